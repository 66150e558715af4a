//! Methods and ranks side by side on the caller's data.

use crate::data::{Dataset, Fold, Split};
use crate::error::{Error, Result};
use crate::methods::ReductionMethod;
use crate::options::{FitOptions, Rank};
use crate::prepare::check_request;
use crate::runtime::progress::StopReason;
use crate::select::{Fit, fit_with};
use crate::validate::{Evaluation, Score};

/// One method at one rank.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ComparedFit {
    /// The fit, which has not seen the scored data.
    pub fit: Fit,
    /// Its error on those data, against their variation.
    pub score: Score,
    /// The forecast of each scored run, from its first state.
    pub evaluations: Vec<Evaluation>,
}

/// The result of [`compare`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// The data that were scored, in words.
    pub scored_on: String,
    /// Each method at the first rank, then at the next. After an interruption, those that were finished.
    pub fits: Vec<ComparedFit>,
}

/// Fits each method at each rank with the same options and time budget, and scores all on the same unseen data.
///
/// Those are [`FitOptions::test`] or else the first fold of a [`Split`]. No fit sees them, even to choose a setting.
/// With no ranks, all methods get the rank that the options give the first.
pub fn compare(
    data: &Dataset,
    methods: &[&dyn ReductionMethod],
    ranks: &[usize],
    options: &FitOptions,
) -> Result<Comparison> {
    check_request(data, options)?;
    let data = &data.without_outliers()?;
    let test = options.test.as_ref().map(Dataset::without_outliers).transpose()?;
    for method in methods {
        method.configure(data, &mut options.clone())?;
    }
    let (fitted, scored, fold, scored_on) = match &test {
        Some(test) => (data.clone(), test, Fold::whole(test.trajectories()), "the test runs".to_owned()),
        None => {
            let Split { folds, description } = Split::new(data, 1)?;
            let too_few = || Error::data("the runs are too short to hold any part out", "Give other runs with --test");
            let fold = folds.into_iter().next().ok_or_else(too_few)?;
            (fold.fitted(data)?, data, fold, description)
        }
    };
    let mut options = FitOptions { test: None, ..options.clone() };
    // The fits would overwrite each other's.
    options.execution.checkpoint = None;
    options.execution.resume = false;
    let ranks = if ranks.is_empty() { vec![options.rank] } else { ranks.iter().copied().map(Rank::Exactly).collect() };
    let mut comparison = Comparison { scored_on, fits: Vec::new() };
    for rank in ranks {
        options.rank = rank;
        for &method in methods {
            let fit = fit_with(method, &fitted, &options).map_err(|error| error.at(method.name()))?;
            if fit.report.stop == StopReason::Interrupted {
                return Ok(comparison);
            }
            options.rank = Rank::Exactly(fit.model.rank());
            let evaluations = fit.model.evaluate_fold(scored, &fold)?;
            comparison.fits.push(ComparedFit { score: Score::of(&evaluations), evaluations, fit });
        }
    }
    Ok(comparison)
}

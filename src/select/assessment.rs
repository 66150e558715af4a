//! How good the chosen model is on the held-out data, beside what else could have been had.

use ndarray::{Array1, Array2, Axis, s};
use serde::Serialize;

use super::candidate::{Candidate, best, reach};
use super::validation::{Reach, ValidationSet, ValidationWindow};
use crate::error::Result;
use crate::model::Model;
use crate::objective::{Output, stack};
use crate::prepare::{Frame, Problem};
use crate::runtime::linalg::{SymmetricEigen, sum_of_squares};

/// Errors of forecasts on data that a model was not fitted to.
///
/// They are root mean squares of the scaled variables, or of the outputs, relative to the data's
/// variation: ‖X − its mean over time‖. They are infinite after a blow-up. The saved model has since
/// been fitted to these data too.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct HeldOut {
    /// What was held out, in words. `None` if nothing was, and the errors are those of the training data.
    pub data: Option<String>,
    /// The snapshots in each forecast, where chaos rules out forecasts of whole runs.
    pub horizon: Option<usize>,
    /// The error of the chosen model.
    pub error: f64,
    /// That of the same forecasts before they reach the held-out data, where those are the ends of runs.
    pub before: Option<f64>,
    /// The error of Operator Inference with its best ridge, if it was tried.
    pub opinf: Option<f64>,
    /// That of the best model without a guarantee, if the method is stable and one was tried.
    pub unconstrained: Option<f64>,
    /// What projection onto the best subspace of this rank leaves, with no dynamics.
    pub floor: f64,
    /// The estimated noise in the data, which no forecast can remove; zero if it does not matter.
    pub noise: f64,
    /// The state with the largest error against its own variation. `None` for a fit to outputs, after
    /// a blow-up, and for fields too large to keep their modes in memory.
    pub worst_state: Option<StateError>,
}

impl HeldOut {
    /// The end of a run may be nearly at rest, so a forecast is no better than its worse part.
    pub(super) fn worse_error(&self) -> f64 {
        self.error.max(self.before.unwrap_or(0.0))
    }
}

/// The error of one state variable.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct StateError {
    /// Its place among the states, from zero.
    pub index: usize,
    /// Its name, or else its number from 1.
    pub name: String,
    /// The error, relative to its own variation.
    pub error: f64,
}

/// The errors of the chosen model and its baselines, all scored on this validation set, and the forecasts that they are of.
pub(super) fn assess(
    validation: &ValidationSet<'_>,
    frame: &Frame,
    chosen: &Candidate,
    tried: &[Candidate],
    names: &[String],
) -> Result<(HeldOut, Reach)> {
    let opinf = best(tried.iter().filter(|candidate| candidate.is_opinf()));
    let unconstrained = best(tried.iter().filter(|candidate| chosen.form.stable && !candidate.form.stable));
    let mut reach = reach([chosen].into_iter().chain(unconstrained));
    // Only chaos excuses a model that follows short forecasts alone.
    if reach == Reach::Short
        && !validation.is_chaotic(chosen.model())?
        && !unconstrained.map_or(Ok(false), |baseline| validation.is_chaotic(baseline.model()))?
    {
        reach = Reach::Long;
    }
    let (problem, windows) = (validation.problem, validation.windows(reach));
    let is_state = matches!(problem.settings.output, Output::State);
    // No model sees what the pre-projection left out.
    let kept = frame.subspace.captured(frame.subspace.dimension());
    let outside = if is_state {
        ((1.0 - kept).max(0.0) / kept * windows.len() as f64 / validation.variation(reach)).sqrt()
    } else {
        0.0
    };
    let error = |candidate: &Candidate| candidate.score.at(reach).hypot(outside);
    let held_out = HeldOut {
        data: None,
        horizon: (reach == Reach::Short).then(|| (windows[0].run.len() - 1) * frame.stride + 1),
        error: error(chosen),
        before: (windows[0].from > 0).then(|| chosen.score.seen.hypot(outside)),
        opinf: opinf.map(error),
        unconstrained: unconstrained.map(error),
        floor: floor(validation, reach, chosen.form.has_offset())?[1].hypot(outside),
        noise: validation.noise().hypot(if problem.noise.is_some() { outside } else { 0.0 }),
        worst_state: if is_state { worst_state(validation, reach, frame, chosen.model(), names)? } else { None },
    };
    Ok((held_out, reach))
}

/// About the least error that any model of this rank can have on the validation set.
pub(super) fn limit(validation: &ValidationSet<'_>) -> Result<f64> {
    let [seen, held_out] = floor(validation, Reach::Long, true)?;
    Ok(seen.max(held_out).max(validation.noise()))
}

/// The errors of projecting the outputs onto their own leading modes, before the held-out snapshots and on them.
fn floor(validation: &ValidationSet<'_>, reach: Reach, is_centred: bool) -> Result<[f64; 2]> {
    let Problem { trajectories, settings, backend, .. } = validation.problem;
    let outputs =
        trajectories.iter().map(|run| settings.output.observe(backend, &run.states()?)).collect::<Result<Vec<_>>>()?;
    let (roots, all) = (crate::objective::root_weights(trajectories, &outputs)?, stack(&outputs)?);
    let mean = roots.pow2().column(0).dot(&all) * (f64::from(is_centred) / sum_of_squares(&roots));
    let weighted = (all - &mean) * &roots;
    // An output map may be as wide as the full state.
    let modes = match weighted.ncols() <= weighted.nrows() {
        true => SymmetricEigen::new(&weighted.t().dot(&weighted))?.vectors,
        false => crate::runtime::linalg::Svd::new(&weighted)?.right,
    };
    let modes = modes.slice(s![.., ..settings.rank.min(modes.ncols())]);
    let projected = |window: &ValidationWindow| (&window.outputs - &mean).dot(&modes).dot(&modes.t()) + &mean;
    Ok(validation.output_errors(reach, validation.windows(reach).iter().map(projected)))
}

fn worst_state(
    validation: &ValidationSet<'_>,
    reach: Reach,
    frame: &Frame,
    model: &Model,
    names: &[String],
) -> Result<Option<StateError>> {
    let (Some(modes), Some(forecasts)) = (frame.subspace.stored(), validation.forecasts(model, reach)?) else {
        return Ok(None);
    };
    let [mut errors, mut variation] = [(); 2].map(|()| Array2::zeros([modes.ncols(); 2]));
    for (window, forecast) in validation.windows(reach).iter().zip(forecasts) {
        let missed = (forecast - window.run.states()?).slice_move(s![window.from.., ..]);
        errors.scaled_add(window.weight() / missed.nrows() as f64, &missed.t().dot(&missed));
    }
    for window in validation.windows(Reach::Long) {
        let (moved, share) = (
            &window.run.states()? - &window.mean,
            validation.windows(reach).len() as f64 / validation.windows(Reach::Long).len() as f64,
        );
        variation.scaled_add(share * window.weight() / moved.nrows() as f64, &moved.t().dot(&moved));
    }
    let [errors, variation]: [Array1<f64>; 2] =
        [errors, variation].map(|moments| (modes.dot(&moments) * modes).sum_axis(Axis(1)));
    let least = 1e-12 * crate::runtime::linalg::largest_magnitude(&variation);
    let moving = (0..errors.len()).filter(|&index| variation[index] > least);
    let worst = moving
        .map(|index| (index, (errors[index].max(0.0) / variation[index]).sqrt()))
        .max_by(|left, right| left.1.total_cmp(&right.1));
    Ok(worst.map(|(index, error)| StateError {
        index,
        name: names.get(index).cloned().unwrap_or_else(|| (index + 1).to_string()),
        error,
    }))
}

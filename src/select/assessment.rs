//! How good the saved model is, beside what else could have been had.

use ndarray::{Array1, Array2, s};
use serde::Serialize;

use super::candidate::{Candidate, Outcome, Selection};
use super::rule::{EXACT, best_at};
use crate::data::{Clock, FEW_VARIABLES, Trajectory};
use crate::error::Result;
use crate::objective::{Output, root_weights, stack};
use crate::prepare::{Problem, noise_variances};
use crate::runtime::linalg::{Svd, SymmetricEigen, largest_magnitude, mean_row, sum_of_squares};
use crate::validate::{Forecasts, FreeRun, Reach, Score, ValidationSet};

/// Errors of forecasts on data that a model was not fitted to.
///
/// They are root mean squares of the scaled variables, or of the outputs, relative to each run's
/// variation: ‖X − its mean over time‖. They are infinite after a blow-up or at a wall. The saved model has since
/// been fitted to these data too, so [`training`](Self::training) and [`free_run`](Self::free_run) are of that one.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct HeldOut {
    /// What was held out, in words. `None` if nothing was, and the errors are those of the training data.
    pub data: Option<String>,
    /// The snapshots in each forecast, where chaos rules out forecasts of whole runs.
    pub horizon: Option<usize>,
    /// The error of the chosen model.
    pub error: f64,
    /// How far that would typically move on other data of the same kind.
    pub standard_error: f64,
    /// That of the same forecasts before they reach the held-out data, where those are the ends of runs.
    pub before: Option<f64>,
    /// The error of the saved model on all the runs that it was fitted to.
    pub training: f64,
    /// The error of Operator Inference with its best ridge, if it was tried.
    pub opinf: Option<f64>,
    /// That of the best model without a guarantee, if the method is stable and one was tried.
    pub unconstrained: Option<f64>,
    /// That of a constant: the mean of the fitted data.
    pub constant: f64,
    /// What projection onto the best subspace of this rank leaves, with no dynamics.
    pub floor: f64,
    /// The estimated noise in the data, which no forecast can remove; zero if it does not matter.
    pub noise: f64,
    /// In chaos, the error that this noise in the first state gives a forecast by itself; otherwise zero.
    pub amplified_noise: f64,
    /// The state with the largest error against its own variation. `None` for a fit to outputs, after
    /// a blow-up, and for fields too large to keep their modes in memory.
    pub worst_state: Option<StateError>,
    /// The saved model far beyond the record, if the data keep moving.
    pub free_run: Option<FreeRun>,
    #[serde(skip)]
    pub(super) score: Score,
}

impl HeldOut {
    /// The error that the verdict rests on: the largest of those on the held-out data, before them, and in training.
    pub fn worst_error(&self) -> f64 {
        self.error.max(self.before.unwrap_or(0.0)).max(self.training)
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

/// `outside` is the mean squared norm of what the pre-projection left out of the held-out data, which no model sees.
pub(super) fn assess(
    selection: Selection<'_>,
    outcome: &Outcome,
    baselines: &[Candidate],
    outside: f64,
    names: &[String],
) -> Result<HeldOut> {
    let (problem, validation, chosen) = (selection.problem(), selection.validation, &outcome.chosen);
    let saved = &outcome.saved().model;
    let free_run = validation.free_run(saved)?;
    // Finer steps than those that chose the model, so that the score is that of the user's forecast.
    let expected = |reach: Reach| 0.1 * chosen.scores.at(reach).error().min(1.0);
    let mut reach = Reach::Long;
    let mut held_out = validation.forecasts(&chosen.models(), reach, expected(reach))?;
    let is_excused = free_run.is_some_and(|free_run| free_run.excuses_long_forecasts());
    if is_excused && held_out.score().error().max(held_out.lead_in()) > super::POOR {
        reach = Reach::Short;
        held_out = validation.forecasts(&chosen.models(), reach, expected(reach))?;
    }
    let score = held_out.score();
    let training = ValidationSet::whole(problem, &problem.trajectories)?;
    let is_same = validation.is_like(&training) && outcome.refitted.is_none();
    let fitted = if is_same { None } else { Some(training.forecasts(&[saved], reach, expected(reach))?) };
    let fitted = fitted.as_ref().unwrap_or(&held_out);

    let is_state = matches!(problem.settings.output, Output::State);
    let outside = if is_state { validation.relative(outside) } else { 0.0 };
    let lowest = |is_wanted: &dyn Fn(&Candidate) -> bool| {
        let baseline = best_at(reach, baselines.iter().filter(|candidate| is_wanted(candidate)))?;
        Some(baseline.scores.at(reach).error().hypot(outside))
    };
    let mean = mean_row(&stack(&outputs(problem, &selection.folds[0])?)?);
    let constant = validation.score_of(reach, |truth| Array2::zeros(truth.raw_dim()) + &mean);
    let mut worst = state_errors(selection, validation, &held_out)?;
    worst.extend(state_errors(selection, &training, fitted)?);
    let worst = worst.into_iter().max_by(|left, right| left.error.total_cmp(&right.error));
    let name = |index: usize| names.get(index).cloned().unwrap_or_else(|| (index + 1).to_string());
    Ok(HeldOut {
        data: None,
        horizon: (reach == Reach::Short).then(|| (validation.horizon(reach) - 1) * selection.frame.stride + 1),
        error: score.error().hypot(outside),
        standard_error: score.standard_error(),
        before: validation.has_lead_in(reach).then(|| held_out.lead_in().hypot(outside)),
        training: fitted.score().error().hypot(outside),
        opinf: lowest(&Candidate::is_opinf),
        unconstrained: lowest(&|candidate| chosen.form.stable && !candidate.form.stable),
        constant: constant.error().hypot(outside),
        floor: floor(validation, reach, chosen.form.has_free_offset())?.hypot(outside),
        noise: validation.noise().hypot(if problem.noise.is_some() { outside } else { 0.0 }),
        amplified_noise: if reach == Reach::Short { training.amplified_noise(saved)? } else { 0.0 },
        worst_state: worst.map(|worst| StateError { name: name(worst.index), ..worst }),
        free_run,
        score,
    })
}

/// About the least error that any model of this rank can have on the validation set.
pub(super) fn limit(validation: &ValidationSet<'_>) -> Result<f64> {
    let training = ValidationSet::whole(validation.problem, &validation.problem.trajectories)?;
    Ok(floor(validation, Reach::Long, true)?.max(floor(&training, Reach::Long, true)?).max(validation.noise()))
}

fn outputs(problem: &Problem, runs: &[Trajectory]) -> Result<Vec<Array2<f64>>> {
    runs.iter().map(|run| problem.observe(&run.states()?)).collect()
}

/// The error of projecting the outputs onto their own leading modes.
fn floor(validation: &ValidationSet<'_>, reach: Reach, is_centred: bool) -> Result<f64> {
    let problem = validation.problem;
    let outputs = outputs(problem, &problem.trajectories)?;
    let roots = root_weights(&problem.trajectories, &outputs)?;
    let all = stack(&outputs)?;
    let mean = roots.pow2().column(0).dot(&all) * (f64::from(is_centred) / sum_of_squares(&roots));
    let weighted = (all - &mean) * &roots;
    // An output map may be as wide as the full state.
    let modes = match weighted.ncols() <= weighted.nrows() {
        true => SymmetricEigen::new(&weighted.t().dot(&weighted))?.vectors,
        false => Svd::new(&weighted)?.right,
    };
    let modes = modes.slice(s![.., ..problem.rank().min(modes.ncols())]);
    Ok(validation.score_of(reach, |truth| (truth - &mean).dot(&modes).dot(&modes.t()) + &mean).error())
}

/// The error of each state that moves, as yet without its name. One that is mostly noise cannot be forecast, and is left out.
fn state_errors(
    selection: Selection<'_>,
    set: &ValidationSet<'_>,
    forecasts: &Forecasts<'_>,
) -> Result<Vec<StateError>> {
    let problem = selection.problem();
    let rows = match (&problem.sensors, &problem.settings.output, selection.frame.subspace.stored()) {
        (Some(sensors), ..) => &Array2::eye(sensors.matrix.nrows()),
        (None, Output::State, Some(modes)) => modes,
        _ => return Ok(Vec::new()),
    };
    let Some(sums) = forecasts.by_variable(rows) else { return Ok(Vec::new()) };
    let mut noise = Array1::zeros(rows.nrows());
    if rows.nrows() <= FEW_VARIABLES {
        let values: Vec<_> = outputs(problem, &problem.trajectories)?.iter().map(|own| own.dot(&rows.t())).collect();
        noise = noise_variances(&problem.trajectories, &values, Clock::UNCHANGED) * set.relative(1.0).powi(2);
    }
    let least = EXACT * EXACT * largest_magnitude(&sums.variations);
    let is_signal = |&index: &usize| sums.variations[index] > least.max(super::verdict::BEATEN * noise[index]);
    let error = |index: usize| (sums.errors[index].max(0.0) / sums.variations[index]).sqrt();
    Ok((0..rows.nrows())
        .filter(is_signal)
        .map(|index| StateError { index, name: String::new(), error: error(index) })
        .collect())
}

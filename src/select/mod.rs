//! Any method behind one call, [`fit`]. This module alone chooses among models.

mod account;
mod assessment;
mod auto;
mod candidate;
mod check;
mod continuation;
mod curve;
mod delivery;
mod direct;
mod parallel;
mod prescribed;
mod regularisation;
mod report;
mod search;
mod split;
mod starts;
mod validation;
mod verdict;

use std::sync::Arc;

pub use self::assessment::{HeldOut, StateError};
pub use self::auto::{Attempt, Guarantee};
use self::candidate::{Candidate, Selection, Source, leader};
pub use self::check::{check_gradient, check_gradient_with};
use self::curve::{Curved, curve};
use self::delivery::{Delivery, deliver};
pub use self::report::{Fit, FitReport, Trial};
use self::split::Split;
use self::validation::ValidationSet;
#[cfg(feature = "html")]
pub(crate) use self::verdict::POOR;
pub use self::verdict::Verdict;
use crate::basis::REDUCING;
use crate::data::{Dataset, Survey, Sweep};
use crate::error::{Error, Result};
use crate::methods::{Approach, ReductionMethod};
use crate::model::{Form, Metadata};
use crate::options::FitOptions;
use crate::prepare::{Restatement, check_request, prepare};
use crate::runtime::monitor::{Deadline, Monitor};
use crate::runtime::progress::{Progress, Watch};
use crate::runtime::team::Team;
use crate::train::{Checkpoint, Trainer, TrainingState, original_request};

/// What a fit arrived at.
struct Outcome {
    chosen: Candidate,
    /// The chosen model once it has been fitted to all the data.
    state: TrainingState,
    tried: Vec<Candidate>,
}

/// Fits a reduced model to data, and judges it.
///
/// A poor fit is no error: see [`FitReport::verdict`]. The same data and options give the same model
/// on one machine, whatever the thread count, unless a time budget or an interruption cuts the fit short.
pub fn fit(data: &Dataset, options: &FitOptions) -> Result<Fit> {
    fit_with(options.method.implementation(), data, options)
}

/// Like [`fit`], for any method. It takes the place of [`FitOptions::method`].
pub fn fit_with(method: &dyn ReductionMethod, data: &Dataset, options: &FitOptions) -> Result<Fit> {
    fit_as_rank(&Team::default(), method, data, options)
}

/// Like [`fit`], for every rank of a team at once, on data that they have [read together](Dataset::read_together).
///
/// Only the leader gets the result, and only it reads and writes the checkpoint. Any rank's observer can stop
/// all. The sums of training depend on the number of ranks in their last bits, so the model differs a little.
pub fn fit_together(team: &Team, data: &Dataset, options: &FitOptions) -> Result<Option<Fit>> {
    Ok(Some(fit_as_rank(team, options.method.implementation(), data, options)?).filter(|_| team.leads()))
}

/// What all attempts of a fit have in common.
struct Shared {
    sweep: Sweep,
    survey: Option<Arc<Survey>>,
    checkpoint: Checkpoint,
}

fn fit_as_rank(team: &Team, method: &dyn ReductionMethod, data: &Dataset, options: &FitOptions) -> Result<Fit> {
    let options = &mut options.clone();
    method.configure(data, options)?;
    check_request(data, options)?;
    let mut sweep = Sweep::new(team, &Watch::new(options.execution.observer.clone()), &data.snapshots());
    sweep.watch.tell(Progress { phase: REDUCING, fraction: 0.0, cost: None });
    let checkpoint = Checkpoint::open(options, &sweep)?;
    sweep.is_dealt = checkpoint.is_dealt();
    let survey = data.survey(&sweep)?;
    checkpoint.tie_to(method.name(), data, options, survey.as_deref())?;
    let options = &if checkpoint.is_inherited() { original_request(options, data.width()) } else { options.clone() };

    let shared = &mut Shared { sweep, survey, checkpoint };
    let fitted =
        if options.auto { auto::fit(method, data, options, shared) } else { fit_one(method, data, options, shared) };
    let mut fit = fitted.inspect_err(|_| shared.checkpoint.salvage())?;
    if team.broadcast(Some(options.execution.evaluates && fit.evaluations.is_empty()))? {
        fit.evaluations = fit.model.evaluate_runs(data.trajectories(), f64::NEG_INFINITY, &shared.sweep)?;
    }
    Ok(fit)
}

/// The fit of one form and rank.
fn fit_one(method: &dyn ReductionMethod, data: &Dataset, request: &FitOptions, shared: &mut Shared) -> Result<Fit> {
    let Shared { sweep, survey, checkpoint } = shared;
    let mut monitor = Monitor::new(&sweep.team, &sweep.watch);
    let restatement = Restatement::new(data, request)?;
    let (options, prepared) = (&*restatement.options, prepare(&restatement, sweep, survey.clone())?);
    let (problem, frame) = (&prepared.problem, &prepared.frame);
    // The passes over large data cannot be cut short, and must not use up the time for training.
    monitor.deadline = Deadline::after(options.execution.time_budget);
    checkpoint.turn_to(problem)?;
    let trainer = Trainer { problem, monitor: &monitor, checkpoint };

    let last_stage = prescribed::last_stage(method, options);
    let split = if last_stage.is_some() || method.is_intrusive() { Split::none(problem) } else { Split::new(problem)? };
    let validation = ValidationSet::new(problem, &split)?;
    let judge = |state: &TrainingState| validation.score(&state.model);
    let selection = Selection { trainer, method, options, data: &split.fitted, judge: &judge, choose: leader };
    let mut outcome = match (method.approach(), last_stage) {
        (Approach::Direct, _) => direct::solve(selection, frame)?,
        (_, Some(last)) => prescribed::follow(selection, frame, last)?,
        (_, None) => search::search(selection, frame, &validation)?,
    };
    trainer.checkpoint.write()?;
    let mut finished = outcome.state.model.clone();
    if options.is_curved() {
        Curved { chosen: outcome.chosen, finished } = curve(&validation, &split.fitted, &outcome.chosen, &finished)?;
    }

    let Delivery { mut model, evaluations } = deliver(data, request, &restatement, &prepared, &finished)?;
    if model.certificate()?.is_some_and(|certificate| !certificate.holds()) {
        let cause = "the model's decay is lost in rounding, so it has no certificate";
        return Err(Error::numerical(cause, "Raise the margin, or lower the rank"));
    }
    let range = account::trained_range(data, problem, &finished, &model)?;
    let report = account::report(data, selection, &prepared, &split, &validation, outcome)?;
    model.metadata = Metadata { range, ..account::metadata(data, method.name(), &report) };
    Ok(Fit { model, report, evaluations })
}

/// The best training state that a checkpoint of version 1 had reached, if the fit began with one.
fn inherited(selection: Selection<'_>, form: Form) -> Result<Vec<Candidate>> {
    let positions = selection.trainer.checkpoint.inherited(selection.trainer.problem, form).into_iter();
    let all =
        positions.map(|state| selection.enter("checkpoint", Source::Given, form, state)).collect::<Result<Vec<_>>>()?;
    Ok(all.first().map(|_| (selection.choose)(&all).clone()).into_iter().collect())
}

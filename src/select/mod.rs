//! The five methods behind one call, [`fit`]. This module alone chooses among models.

mod account;
mod assessment;
mod auto;
mod candidate;
mod check;
mod climb;
mod curve;
mod delivery;
mod exam;
mod prescribed;
mod report;
mod restraints;
mod rivals;
mod search;
mod split;
mod starts;
mod verdict;

use std::sync::Arc;

pub use self::assessment::{HeldOut, StateError};
pub use self::auto::{Attempt, Guarantee};
use self::candidate::{Candidate, Contest, Source};
pub use self::check::check_gradient;
use self::curve::{Curved, curve};
use self::delivery::{Delivery, deliver};
use self::exam::Exam;
pub use self::report::{Fit, FitReport, Trial};
use self::split::Split;
#[cfg(feature = "html")]
pub(crate) use self::verdict::POOR;
pub use self::verdict::Verdict;
use crate::basis::REDUCING;
use crate::data::{Dataset, Survey, Sweep};
use crate::error::{Error, Result};
use crate::methods::{equations, galerkin};
use crate::model::{Form, Metadata};
use crate::options::{FitOptions, Method};
use crate::prepare::{Restatement, check_request, prepare};
use crate::runtime::monitor::{Deadline, Monitor};
use crate::runtime::progress::{Progress, Watch};
use crate::runtime::team::Team;
use crate::train::{Journal, Position, Trainer, original_request};

/// What a fit arrived at.
struct Outcome {
    chosen: Candidate,
    /// The chosen model once it has been fitted to all the data.
    position: Position,
    tried: Vec<Candidate>,
}

/// Fits a reduced model to data, and judges it.
///
/// A poor fit is no error: see [`FitReport::verdict`]. The same data and options give the same model
/// on one machine, whatever the thread count, unless a time budget or an interruption cuts the fit short.
pub fn fit(data: &Dataset, options: &FitOptions) -> Result<Fit> {
    fit_as_rank(&Team::default(), data, options)
}

/// Like [`fit`], for every rank of a team at once, on data that they have [read together](Dataset::read_together).
///
/// Only the leader gets the result, and only it reads and writes the checkpoint. Any rank's observer can stop
/// all. The sums of training depend on the number of ranks in their last bits, so the model differs a little.
pub fn fit_together(team: &Team, data: &Dataset, options: &FitOptions) -> Result<Option<Fit>> {
    Ok(Some(fit_as_rank(team, data, options)?).filter(|_| team.leads()))
}

/// What all attempts of a fit have in common.
struct Shared {
    sweep: Sweep,
    survey: Option<Arc<Survey>>,
    journal: Journal,
}

fn fit_as_rank(team: &Team, data: &Dataset, options: &FitOptions) -> Result<Fit> {
    check_request(data, options)?;
    let mut sweep = Sweep::new(team, &Watch::new(options.execution.observer.clone()), &data.snapshots());
    sweep.watch.tell(Progress { phase: REDUCING, fraction: 0.0, cost: None });
    let journal = Journal::open(options, &sweep)?;
    sweep.is_dealt = journal.is_dealt();
    let survey = data.survey(&sweep)?;
    journal.tie_to(data, options, survey.as_deref())?;
    let options = &if journal.is_inherited() { original_request(options, data.width()) } else { options.clone() };

    let shared = &mut Shared { sweep, survey, journal };
    let fitted = if options.auto { auto::fit(data, options, shared) } else { fit_one(data, options, shared) };
    let mut fit = fitted.inspect_err(|_| shared.journal.salvage())?;
    if team.broadcast(Some(options.execution.evaluates && fit.evaluations.is_empty()))? {
        fit.evaluations = fit.model.evaluate_runs(data.trajectories(), f64::NEG_INFINITY, &shared.sweep)?;
    }
    Ok(fit)
}

/// The fit of one form and rank.
fn fit_one(data: &Dataset, request: &FitOptions, shared: &mut Shared) -> Result<Fit> {
    let Shared { sweep, survey, journal } = shared;
    let equations = (request.method == Method::PodGalerkin).then(|| equations(request, data.inputs())).transpose()?;
    let mut monitor = Monitor::new(&sweep.team, &sweep.watch);
    let restatement = Restatement::new(data, request)?;
    let (options, prepared) = (&*restatement.options, prepare(&restatement, sweep, survey.clone())?);
    let (problem, frame) = (&prepared.problem, &prepared.frame);
    // The passes over large data cannot be cut short, and must not use up the time for training.
    monitor.deadline = Deadline::after(options.execution.time_budget);
    journal.turn_to(problem)?;
    let trainer = Trainer { problem, monitor: &monitor, journal };

    let last_stage = prescribed::last_stage(options);
    let split = if last_stage.is_some() || equations.is_some() { Split::none(problem) } else { Split::new(problem)? };
    let exam = Exam::new(problem, &split)?;
    let mut outcome = match (equations, last_stage) {
        (Some(equations), _) => {
            let position = Position::untrained(galerkin(problem, frame, equations)?, 0.0, problem.cautious_substeps());
            let (form, score) = (problem.form(false, problem.rests[0]), exam.score(&position.model)?);
            let chosen = Candidate {
                start: "none".to_owned(),
                source: Source::Given,
                form,
                position: position.clone(),
                score,
                handicap: 1.0,
            };
            Outcome { chosen, position, tried: Vec::new() }
        }
        (None, Some(last)) => prescribed::follow(trainer, frame, options, last)?,
        (None, None) => search::search(trainer, frame, options, &split, &exam)?,
    };
    trainer.journal.write()?;
    let mut finished = outcome.position.model.clone();
    if options.is_curved() {
        Curved { chosen: outcome.chosen, finished } = curve(&exam, &split.fitted, &outcome.chosen, &finished)?;
    }

    let Delivery { mut model, evaluations } = deliver(data, request, &restatement, &prepared, &finished)?;
    if model.certificate()?.is_some_and(|certificate| !certificate.holds()) {
        let cause = "the model's decay is lost in rounding, so it has no certificate";
        return Err(Error::numerical(cause, "Raise the margin, or lower the rank"));
    }
    let range = account::trained_range(data, problem, &finished, &model)?;
    let report = account::report(data, options, &prepared, &monitor, &split, &exam, outcome)?;
    model.metadata = Metadata { range, ..account::metadata(data, options, &report) };
    Ok(Fit { model, report, evaluations })
}

/// The best position that a checkpoint of version 1 had reached, if the fit began with one.
fn inherited(contest: Contest<'_>, form: Form) -> Result<Vec<Candidate>> {
    let positions = contest.trainer.journal.inherited(contest.trainer.problem, form).into_iter();
    let all = positions
        .map(|position| contest.enter("checkpoint", Source::Given, form, position))
        .collect::<Result<Vec<_>>>()?;
    Ok(all.first().map(|_| (contest.choose)(&all).clone()).into_iter().collect())
}

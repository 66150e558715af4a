//! Any method behind one call, [`fit`]. This module alone chooses among models.

mod account;
mod advice;
mod assessment;
mod auto;
mod calibration;
mod candidate;
mod conclusion;
mod curve;
mod delivery;
mod direct;
mod parallel;
mod prescribed;
mod refit;
mod report;
mod rounds;
mod rule;
mod search;
mod starts;
mod tightening;
mod training;
mod verdict;

use std::sync::Arc;

pub use self::assessment::{HeldOut, StateError};
pub use self::auto::{Attempt, Guarantee};
use self::candidate::{Selection, optional};
use self::delivery::{Delivery, deliver};
pub use self::report::{Fit, FitReport, Trial};
pub use self::verdict::Verdict;
use crate::basis::REDUCING;
use crate::data::{Dataset, Fold, Split, Survey, Sweep};
use crate::error::{Error, Result};
use crate::methods::{Approach, ReductionMethod};
use crate::model::{Metadata, Model};
use crate::options::FitOptions;
use crate::pilot::{Pilot, held, were_held};
use crate::prepare::{Problem, Restatement, check_request, prepare};
use crate::runtime::monitor::{Deadline, Monitor};
use crate::runtime::progress::{Progress, Watch};
use crate::runtime::team::Team;
use crate::train::{Checkpoint, Schedule, Trainer};
use crate::validate::{POOR, ValidationSet};

/// Another fold is added for as long as an iteration over all of them takes less than this many seconds.
const CHEAP: f64 = 3e-3;

/// The share of a time budget that the pilot model may take.
const PILOT_SHARE: f64 = 0.3;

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
    if options.ball.is_some() && (!method.is_stable() || matches!(method.approach(), Approach::Direct)) {
        let cause = format!("the method {} does not train for a certified ball", method.name());
        return Err(Error::settings(cause, "Leave out --ball; --confine bounds a model of any method"));
    }
    let mut sweep = Sweep::new(team, &Watch::new(options.execution.observer.clone()), &data.snapshots());
    sweep.watch.tell(Progress { phase: REDUCING, fraction: 0.0, cost: None });
    let checkpoint = Checkpoint::open(options, &sweep)?;
    sweep.is_dealt = checkpoint.is_dealt();
    let known_notices = data.notices().len();
    let mut data = data.without_outliers()?;
    options.test = options.test.as_ref().map(Dataset::without_outliers).transpose()?;
    let holds_inputs = optional(were_held(&data, options))?.unwrap_or(false);
    if holds_inputs {
        (data, options.test) = (held(&data), options.test.as_ref().map(held));
    }
    let data = &data;
    let survey = data.survey(&sweep)?;
    checkpoint.tie_to(method.name(), data, options, survey.as_deref())?;
    let options = &checkpoint.request(options, data.width());

    let shared = &mut Shared { sweep, survey, checkpoint };
    let fitted =
        if options.auto { auto::fit(method, data, options, shared) } else { fit_one(method, data, options, shared) };
    let mut fit = fitted.inspect_err(|_| shared.checkpoint.salvage())?;
    fit.report.notices.extend_from_slice(&data.notices()[known_notices..]);
    if holds_inputs {
        let caveat = "the inputs move in steps, so each sample was held; --interpolation linear joins them by ramps";
        fit.report.caveats.push(caveat.to_owned());
        fit.report.flags = fit.report.flags.map(|flags| flags + " --interpolation hold");
    }
    if team.broadcast(Some(options.execution.evaluates && fit.evaluations.is_empty()))? {
        fit.evaluations = fit.model.evaluate_runs(data.trajectories(), f64::NEG_INFINITY, &shared.sweep)?;
    }
    Ok(fit)
}

/// As many folds as are cheap. The middle of a run that settles would be no forecast, and is never held out.
fn split(problem: &Problem, options: &FitOptions) -> Result<Split> {
    let runs = &problem.trajectories;
    let is_open = options.recipe.stages.is_empty() && (problem.persistent || Split::takes_whole_runs(runs));
    let affordable = CHEAP / Schedule::new(problem).seconds_for_all_data();
    Split::of(runs, if is_open { (affordable as usize).max(1) } else { 1 })
}

/// The fit of one form and rank.
fn fit_one(method: &dyn ReductionMethod, data: &Dataset, request: &FitOptions, shared: &mut Shared) -> Result<Fit> {
    let Shared { sweep, survey, checkpoint } = shared;
    let mut monitor = Monitor::new(&sweep.team, &sweep.watch);
    monitor.deadline = Deadline::after(request.execution.time_budget).share(PILOT_SHARE);
    let pilot = Pilot::new(data, request, &monitor)?;
    let time_left = request.execution.time_budget.map(|budget| budget.saturating_sub(monitor.started.elapsed()));
    let (mut request, mut survey) = (request.clone(), survey.clone());
    if let Some(pilot) = &pilot {
        request.test = request.test.map(|test| pilot.restated(&test)).transpose()?;
        // The errors are wanted against the data as they were given.
        (request.execution.evaluates, request.execution.time_budget) = (false, time_left);
        survey = pilot.data.survey(sweep)?;
    }
    let (data, request) = (pilot.as_ref().map_or(data, |pilot| &pilot.data), &request);
    let last_stage = prescribed::last_stage(method, request);
    let holds_out = last_stage.is_none() && !method.is_intrusive() && request.test.is_none();
    let restatement = Restatement::new(data, request, holds_out)?;
    let prepared = prepare(&restatement, sweep, survey)?;
    let (options, problem) = (&*restatement.options, &prepared.problem);
    // The passes over large data cannot be cut short, and must not use up the time for training.
    monitor.deadline = Deadline::after(options.execution.time_budget);
    checkpoint.turn_to(problem)?;

    let all = &problem.trajectories;
    let split = match &restatement.split {
        Some(split) => split.clone(),
        None if holds_out => split(problem, options)?,
        None => Split::default(),
    };
    let (folds, validation, held_out) = if split.folds.is_empty() {
        let scored = prepared.test.as_ref().map_or(all, |test| &test.runs);
        let description = prepared.test.as_ref().map(|_| "the test runs".to_owned());
        (vec![all.clone()], ValidationSet::new(problem, scored, &[Fold::whole(scored)])?, description)
    } else {
        let folds = split.folds.iter().map(|fold| fold.rest_of(all)).collect();
        (folds, ValidationSet::new(problem, all, &split.folds)?, Some(split.description))
    };
    let trainer = Trainer { problem, monitor: &monitor, checkpoint };
    let selection = Selection {
        trainer,
        method,
        options,
        frame: &prepared.frame,
        folds: &folds,
        validation: &validation,
        prescribed: None,
    };
    let mut outcome = match (method.approach(), last_stage) {
        (Approach::Direct, _) => direct::solve(selection)?,
        (_, Some(last)) => prescribed::follow(selection, last)?,
        (_, None) => rounds::search(selection)?,
    };
    checkpoint.write()?;
    let ball_to_data = selection.reframe(&mut outcome)?;
    if options.is_curved() {
        curve::curve(selection, &mut outcome)?;
    }

    let uncertainty = optional(calibration::uncertainty(selection, &outcome, account::outside(&prepared)?))?;
    let finished = &Model { uncertainty, ..problem.enclosed(&outcome.saved().model) };
    let Delivery { mut model, evaluations } = deliver(data, request, &restatement, &prepared, finished)?;
    if model.certificate()?.is_some_and(|certificate| !certificate.holds()) {
        let cause = "the model's decay is lost in rounding, so it has no certificate";
        return Err(Error::numerical(cause, "Raise the margin, or lower the rank"));
    }
    let range = account::trained_range(data, problem, finished, &model)?;
    let unlearnable = match &pilot {
        Some(pilot) => pilot.unlearnable.clone(),
        None => account::unlearnable(data, request, problem)?,
    };
    let mut report = account::report(data, selection, &prepared, held_out, &outcome, ball_to_data, &unlearnable)?;
    let first_state_error = account::first_state_error(problem, finished)?;
    model.metadata = Metadata { range, first_state_error, ..account::metadata(data, method.name(), &report) };
    if let Some(pilot) = &pilot {
        model = pilot.restore(model)?;
        report.caveats.extend(account::pilot_caveats(data, &model));
    }
    Ok(Fit { model, report, evaluations })
}

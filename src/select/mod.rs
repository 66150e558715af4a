//! The five methods behind one call, [`fit`]. This module alone chooses among models.

mod account;
mod assessment;
mod auto;
mod candidate;
mod check;
mod climb;
mod curve;
mod exam;
mod prescribed;
mod report;
mod restraints;
mod search;
mod split;
mod starts;
mod verdict;

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

pub use self::assessment::{HeldOut, StateError};
pub use self::auto::{Attempt, Guarantee};
use self::candidate::{Candidate, Contest, Source};
pub use self::check::check_gradient;
use self::curve::{Curved, curve};
use self::exam::Exam;
pub use self::report::{Fit, FitReport, Trial};
use self::split::Split;
#[cfg(feature = "html")]
pub(crate) use self::verdict::POOR;
pub use self::verdict::Verdict;
use crate::data::Dataset;
use crate::error::{Error, Result};
use crate::infer::{equations, galerkin};
use crate::model::{Form, Metadata};
use crate::monitor::{Allotment, Deadline, Monitor};
use crate::options::{FitOptions, Method};
use crate::prepare::{Restatement, check_request, prepare};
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
    check_request(data, options)?;
    Monitor::new(&options.execution).begin("reducing the data", 0.0);
    let journal = &mut Journal::open(data, options)?;
    let options = &if journal.is_inherited() { original_request(options, data.width()) } else { options.clone() };
    if options.auto { auto::fit(data, options, journal) } else { fit_one(data, options, journal) }
}

/// The fit of one form and rank.
fn fit_one(data: &Dataset, request: &FitOptions, journal: &mut Journal) -> Result<Fit> {
    let equations = (request.method == Method::PodGalerkin).then(|| equations(request, data.inputs())).transpose()?;
    let mut monitor = Monitor::new(&request.execution);
    let restatement = Restatement::new(data, request)?;
    let (options, prepared) = (&*restatement.options, prepare(&restatement)?);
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

    let history = problem.sensors.as_ref().map(|sensors| sensors.history_of(&finished));
    let mut model = restatement.restore(frame.export(&finished)?, history);
    model.output = request.output.matrix(data.width())?;
    if model.certificate()?.is_some_and(|certificate| !certificate.holds()) {
        let cause = "the model's decay is lost in rounding, so it has no certificate";
        return Err(Error::numerical(cause, "Raise the margin, or lower the rank"));
    }
    let range = account::trained_range(data, problem, &finished, &model)?;
    let report = account::report(data, options, &prepared, &monitor, &split, &exam, outcome)?;
    model.metadata = Metadata { range, ..account::metadata(data, options, &report) };
    Ok(Fit { model, report })
}

/// The best position that a checkpoint of version 1 had reached, if the fit began with one.
fn inherited(contest: Contest<'_>, form: Form) -> Result<Vec<Candidate>> {
    let positions = contest.trainer.journal.inherited(contest.trainer.problem, form).into_iter();
    let all = positions
        .map(|position| contest.enter("checkpoint", Source::Given, form, position))
        .collect::<Result<Vec<_>>>()?;
    Ok(all.first().map(|_| (contest.choose)(&all).clone()).into_iter().collect())
}

/// One phase of work: a task for each item, side by side, within a share of the time that is left.
fn side_by_side<T: Sync, R: Send>(
    monitor: &Monitor,
    phase: &'static str,
    items: &[T],
    share: f64,
    task: impl Fn(&T, Allotment) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    monitor.begin(phase, items.len() as f64);
    let (end, waiting) = (monitor.deadline.share(share), AtomicUsize::new(items.len()));
    let run = |item: &T| {
        let rounds = waiting.fetch_sub(1, Ordering::Relaxed).div_ceil(rayon::current_num_threads());
        task(item, Allotment { deadline: end.share(1.0 / rounds as f64), work: 1.0 })
    };
    items.par_iter().with_max_len(1).map(run).collect()
}

//! The search among forms and ranks. Each attempt is an ordinary fit, so its flags repeat it.

mod attempt;
mod effort;
mod shape;
mod steps;

use std::time::Instant;

use self::attempt::kept;
pub use self::attempt::{Attempt, Guarantee};
use self::effort::Effort;
use self::shape::{Shape, flags};
use super::candidate::optional;
use super::rule::ROOM;
use super::{Fit, Shared, fit_one};
use crate::data::Dataset;
use crate::error::{Error, ErrorKind, Result};
use crate::limits::MAX_PARAMETERS;
use crate::methods::ReductionMethod;
use crate::options::{FitOptions, Rank};
use crate::pilot::Hints;
use crate::prepare::parameter_range;

/// An attempt, with what it says of those that might follow.
struct Done {
    shape: Shape,
    attempt: Attempt,
    /// What projection at its rank leaves, and what noise does.
    floor: f64,
    noise: f64,
    /// Dropped once it can no longer be kept, since a model may be as large as a few snapshots.
    fit: Option<Fit>,
}

struct AutoSearch<'a> {
    method: &'a dyn ReductionMethod,
    data: &'a Dataset,
    given: &'a FitOptions,
    /// The inputs that are parameters, or could be.
    constants: Vec<usize>,
    done: Vec<Done>,
    /// Every shape that was tried, including those that the data refused.
    visited: Vec<Shape>,
    effort: Effort,
    hints: Hints,
}

pub(super) fn fit(
    method: &dyn ReductionMethod,
    data: &Dataset,
    given: &FitOptions,
    shared: &mut Shared,
) -> Result<Fit> {
    let constants: Vec<usize> = match &given.parameters[..] {
        [] => (0..data.inputs()).filter(|&input| parameter_range(data, input).is_ok()).take(MAX_PARAMETERS).collect(),
        named => named.to_vec(),
    };
    let effort = Effort::new(data, constants.len());
    let hints =
        optional(Hints::new(data, &FitOptions { parameters: constants.clone(), ..given.clone() }))?.unwrap_or_default();
    let mut search =
        AutoSearch { method, data, given, constants, done: Vec::new(), visited: Vec::new(), effort, hints };
    let (started, mut cut_short, mut gradients) = (Instant::now(), None, 0);
    while let Some(shape) = search.next().filter(|_| cut_short.is_none()) {
        let mut options = shape.options(given, &search.constants);
        let left = given.execution.time_budget.map(|budget| budget.saturating_sub(started.elapsed()));
        options.execution.time_budget = left;
        search.visited.push(shape);
        match options.check().and_then(|()| fit_one(shape.method(method), data, &options, shared)) {
            Ok(fit) => {
                cut_short = Some(fit.report.stop).filter(|stop| stop.is_early());
                gradients += fit.report.gradients;
                search.enter(shape, fit);
            }
            // The first attempt has shown the data and the given options to be sound.
            Err(error)
                if !search.done.is_empty()
                    && matches!(error.kind(), ErrorKind::Settings | ErrorKind::Data | ErrorKind::Numerical) => {}
            Err(error) => return Err(error),
        }
    }
    let mut fit = search.conclude()?;
    let report = &mut fit.report;
    (report.stop, report.gradients, report.seconds) =
        (cut_short.unwrap_or(report.stop), gradients, started.elapsed().as_secs_f64());
    Ok(fit)
}

impl AutoSearch<'_> {
    fn attempts(&self) -> Vec<&Attempt> {
        self.done.iter().map(|done| &done.attempt).collect()
    }

    fn enter(&mut self, shape: Shape, fit: Fit) {
        let (shape, held_out) = (Shape { rank: Rank::Exactly(fit.model.rank()), ..shape }, &fit.report.held_out);
        self.effort.add(shape, fit.report.work);
        self.visited.push(shape);
        let (attempt, floor, noise) = (Attempt::new(shape, &fit), held_out.floor, held_out.noise);
        self.done.push(Done { shape, attempt, floor, noise, fit: Some(fit) });
        // A standard error reaches at most √2 times as far. Only doubtful attempts can lose their place to a worse one.
        let is_steady = |done: &&Done| !done.attempt.is_chaotic && !done.attempt.may_imitate_controller;
        let steady = self.done.iter().filter(is_steady).map(|done| done.attempt.score.error());
        let lowest = steady.fold(f64::INFINITY, f64::min);
        self.done.iter_mut().filter(|done| done.attempt.score.error() > ROOM * lowest).for_each(|done| done.fit = None);
    }

    fn conclude(mut self) -> Result<Fit> {
        let kept = kept(&self.attempts()).unwrap_or(0);
        self.done[kept].attempt.is_kept = true;
        let lost = || Error::numerical("the best attempt was not kept", "Report this as a bug");
        let mut fit = self.done[kept].fit.take().ok_or_else(lost)?;
        let options = self.done[kept].shape.options(self.given, &self.constants);
        fit.report.flags =
            Some(flags(self.done[kept].shape.method(self.method), &options, fit.model.rank(), self.data));
        if self.done[kept].attempt.guarantee == Guarantee::None && self.method.is_stable() {
            let certified = self.done.iter().filter(|done| done.attempt.guarantee != Guarantee::None);
            let [error, best] =
                [self.done[kept].attempt.error, certified.map(|done| done.attempt.error).fold(f64::INFINITY, f64::min)];
            fit.report.caveats.push(format!(
                "this model has no certificate, and may blow up: its error is {error:.1e}, and that of the best certified \
                 one {best:.1e}; add --method {} to insist on a certificate, or --confine 2 to bound this one",
                self.method.name()
            ));
        }
        fit.report.attempts = self.done.into_iter().map(|done| done.attempt).collect();
        Ok(fit)
    }
}

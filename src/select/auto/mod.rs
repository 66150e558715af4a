//! The search among forms and ranks. Each attempt is an ordinary fit, so its flags repeat it.
//!
//! From the simplest model, it tries the cheapest shape that is one step from the best so far, or from
//! the one that would be kept, until none is left or worth its time.

mod attempt;
mod effort;
mod shape;

use std::time::Instant;

pub use self::attempt::{Attempt, Guarantee};
use self::attempt::{EQUAL, comparable_errors, kept};
use self::effort::Effort;
use self::shape::{Shape, flags};
use super::verdict::{NEGLIGIBLE, POOR};
use super::{Fit, fit_one};
use crate::data::Dataset;
use crate::error::{Error, ErrorKind, Result};
use crate::limits::MAX_PARAMETERS;
use crate::optimize::StopReason;
use crate::options::{Decoder, FitOptions, Method, Rank};
use crate::prepare::parameter_range;
use crate::train::Journal;

/// A history is tried for up to this many sensors, if no model without one does this well.
const FEW_SENSORS: usize = 8;
const ACCURATE: f64 = 0.01;
/// It then lasts about one period, within these counts of snapshots.
const HISTORY_TURNOVERS: f64 = 6.0;
const HISTORY_SNAPSHOTS: [usize; 2] = [10, 50];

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

struct Search<'a> {
    data: &'a Dataset,
    given: &'a FitOptions,
    /// The inputs that are parameters, or could be.
    constants: Vec<usize>,
    done: Vec<Done>,
    /// Every shape that was tried, including those that the data refused.
    visited: Vec<Shape>,
    effort: Effort,
}

pub(super) fn fit(data: &Dataset, given: &FitOptions, journal: &mut Journal) -> Result<Fit> {
    let constants: Vec<usize> = match &given.parameters[..] {
        [] => (0..data.inputs()).filter(|&input| parameter_range(data, input).is_ok()).take(MAX_PARAMETERS).collect(),
        named => named.to_vec(),
    };
    let effort = Effort::new(data, constants.len());
    let mut search = Search { data, given, constants, done: Vec::new(), visited: Vec::new(), effort };
    let (started, mut cut_short, mut gradients) = (Instant::now(), None, 0);
    while let Some(shape) = search.next().filter(|_| cut_short.is_none()) {
        let mut options = shape.options(given, &search.constants);
        let left = given.execution.time_budget.map(|budget| budget.saturating_sub(started.elapsed()));
        options.execution.time_budget = left;
        search.visited.push(shape);
        match options.check().and_then(|()| fit_one(data, &options, journal)) {
            Ok(fit) => {
                cut_short = Some(fit.report.stop)
                    .filter(|stop| matches!(stop, StopReason::Interrupted | StopReason::TimeBudget));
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

impl Search<'_> {
    fn attempts(&self) -> Vec<&Attempt> {
        self.done.iter().map(|done| &done.attempt).collect()
    }

    fn enter(&mut self, shape: Shape, fit: Fit) {
        let (shape, held_out) = (Shape { rank: Rank::Exactly(fit.model.rank()), ..shape }, &fit.report.held_out);
        self.effort.add(shape, fit.report.work);
        self.visited.push(shape);
        let (attempt, floor, noise) = (Attempt::new(shape, &fit), held_out.floor, held_out.noise);
        self.done.push(Done { shape, attempt, floor, noise, fit: Some(fit) });
        // Only chaotic attempts can lose their place to a later, worse one.
        let steady = self.done.iter().filter(|done| !done.attempt.is_chaotic).map(|done| done.attempt.error);
        let lowest = steady.fold(f64::INFINITY, f64::min).max(NEGLIGIBLE);
        self.done.iter_mut().filter(|done| done.attempt.error > EQUAL * lowest).for_each(|done| done.fit = None);
    }

    /// The shape to try next, if any is worth it.
    fn next(&self) -> Option<Shape> {
        let given = self.given;
        let simplest = Shape {
            rank: given.rank,
            degree: given.degree.unwrap_or(1),
            decoder: given.decoder.unwrap_or_default(),
            history: given.history.unwrap_or(1),
            has_parameters: !given.parameters.is_empty(),
            method: given.method,
        };
        let (attempts, Some(kept)) = (self.attempts(), kept(&self.attempts())) else { return Some(simplest) };
        let errors = comparable_errors(&attempts);
        let is_open = |shape: &Shape| {
            !self.visited.contains(shape) && (given.execution.time_budget.is_some() || self.effort.affords(*shape))
        };
        let cheapest = |shapes: Vec<Shape>| {
            shapes
                .into_iter()
                .filter(is_open)
                .min_by(|left, right| self.effort.of(*left).total_cmp(&self.effort.of(*right)))
        };
        if errors[kept] <= EQUAL * NEGLIGIBLE {
            return cheapest(self.equals(&self.done[kept]));
        }
        // Models with a history have their own best, which may begin far behind.
        let best_with = |history: usize| {
            (0..errors.len())
                .filter(|&index| attempts[index].history == history)
                .min_by(|&left, &right| errors[left].total_cmp(&errors[right]))
        };
        let best = best_with(attempts[attempts.len() - 1].history)?;
        let mut near: Vec<Shape> =
            [best, kept].into_iter().flat_map(|index| self.neighbours(&self.done[index])).collect();
        near.extend((!self.constants.is_empty()).then_some(Shape { has_parameters: true, ..self.done[0].shape }));
        cheapest(near).or_else(|| cheapest(vec![Shape { history: self.history(&self.done[kept])?, ..simplest }]))
    }

    /// The shapes that could be kept over an exact model, for a stronger guarantee or a lower degree.
    fn equals(&self, done: &Done) -> Vec<Shape> {
        let (shape, is_certified) = (done.shape, done.attempt.guarantee != Guarantee::None);
        let degrees = (shape.degree - 1).max(1)..=if is_certified { shape.degree } else { 3 };
        let is_allowed = |degree: &usize| self.given.degree.is_none_or(|given| given == *degree);
        degrees.filter(is_allowed).map(|degree| Shape { degree, method: self.given.method, ..shape }).collect()
    }

    /// The history to try after all else, which is the given one or none unless sensors are few and the best model is poor.
    fn history(&self, kept: &Done) -> Option<usize> {
        let is_lacking = self.data.width() <= FEW_SENSORS && kept.attempt.error > ACCURATE.max(2.0 * kept.noise);
        if self.given.history.is_some() || !is_lacking || self.done.iter().any(|done| done.attempt.history > 1) {
            return Some(self.given.history.unwrap_or(1));
        }
        let runs = self.data.trajectories();
        let step = runs[0].duration() / (runs[0].len() - 1) as f64;
        let period = (HISTORY_TURNOVERS * kept.fit.as_ref()?.report.time_unit / step) as usize;
        let history = period.clamp(HISTORY_SNAPSHOTS[0], HISTORY_SNAPSHOTS[1]);
        Some(runs.iter().map(|run| run.len() / 8).fold(history, usize::min).max(1))
    }

    /// The shapes that differ from an attempt in one choice that is open and could help.
    fn neighbours(&self, done: &Done) -> Vec<Shape> {
        let (given, Done { shape, attempt: Attempt { rank, error, .. }, floor, noise, .. }) = (self.given, done);
        let (shape, rank, is_hidden) = (*shape, *rank, shape.history > 1);
        let mut near = Vec::new();
        let degrees = (shape.degree - 1).max(1)..=3;
        near.extend(degrees.filter(|_| given.degree.is_none()).map(|degree| Shape { degree, ..shape }));
        if given.rank == Rank::Automatic {
            let higher = Some(rank + rank.div_ceil(3))
                .map(|higher| if is_hidden { higher } else { higher.min(self.data.width()) });
            // An automatic rank leaves out a few percent, so a lower one can do only where the error is larger.
            let may_spare = |&lower: &usize| match is_hidden {
                _ if self
                    .done
                    .iter()
                    .any(|other| (other.attempt.rank, other.shape.history) == (lower, shape.history)) =>
                {
                    false
                }
                true => lower > self.data.width(),
                false => lower > 0 && ((2.0 * floor).max(0.1)..=POOR).contains(error),
            };
            let lower = Some(rank - 1).filter(may_spare);
            let ranks = higher.filter(|_| *error > EQUAL * noise).into_iter().chain(lower);
            near.extend(ranks.map(|rank| Shape { rank: Rank::Exactly(rank), ..shape }));
        }
        if given.decoder.is_none() && !is_hidden && (3.0 * floor > *error || shape.decoder == Decoder::Quadratic) {
            near.extend([Decoder::Linear, Decoder::Quadratic].map(|decoder| Shape { decoder, ..shape }));
        }
        near.extend((!self.constants.is_empty()).then_some(Shape { has_parameters: true, ..shape }));
        let may_give_up =
            !(given.must_certify || given.must_rest || given.trapping) && *error > EQUAL * floor.hypot(*noise);
        // A linear model that follows its data is stable anyway.
        let degree = given.degree.unwrap_or(shape.degree.max(if shape.has_parameters { 1 } else { 2 }));
        near.extend(may_give_up.then_some(Shape { method: unconstrained(given.method), degree, ..shape }));
        near.push(Shape { method: given.method, ..shape });
        near
    }

    fn conclude(mut self) -> Result<Fit> {
        let kept = kept(&self.attempts()).unwrap_or(0);
        self.done[kept].attempt.is_kept = true;
        let lost = || Error::numerical("the best attempt was not kept", "Report this as a bug");
        let mut fit = self.done[kept].fit.take().ok_or_else(lost)?;
        let options = self.done[kept].shape.options(self.given, &self.constants);
        fit.report.flags = Some(flags(&options, fit.model.rank(), self.data));
        if fit.model.lyapunov.is_none() && self.given.method.is_stable() {
            let certified = self.done.iter().filter(|done| done.attempt.guarantee != Guarantee::None);
            let [error, best] =
                [self.done[kept].attempt.error, certified.map(|done| done.attempt.error).fold(f64::INFINITY, f64::min)];
            fit.report.caveats.push(format!(
                "this model has no certificate, and may blow up: its error is {error:.1e}, and that of the best certified \
                 one {best:.1e}; add --method {} to insist on a certificate",
                self.given.method
            ));
        }
        fit.report.attempts = self.done.into_iter().map(|done| done.attempt).collect();
        Ok(fit)
    }
}

fn unconstrained(method: Method) -> Method {
    if method.trains() { Method::NiTrom } else { Method::OpInf }
}

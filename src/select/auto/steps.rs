//! Which shape a search tries next.
//!
//! From the simplest model, it is the cheapest that is one step from the best so far, or from the one
//! that would be kept, until none is left or worth its time.

use super::attempt::{NEGLIGIBLE, comparable, kept};
use super::{Attempt, AutoSearch, Done, Guarantee, Shape};
use crate::options::{Decoder, Rank};
use crate::pilot::Action;
use crate::select::POOR;
use crate::select::rule::BEHIND;
use crate::validate::Score;

/// A history is tried for up to this many sensors, if no model without one does this well.
const FEW_SENSORS: usize = 8;
const ACCURATE: f64 = 0.01;
/// It then lasts about one period, within these counts of snapshots.
const HISTORY_DURATION: f64 = 6.0;
const HISTORY_SNAPSHOTS: [usize; 2] = [10, 50];

impl AutoSearch<'_> {
    /// The shape to try next, if any is worth it.
    pub fn next(&self) -> Option<Shape> {
        let given = self.given;
        let simplest = Shape {
            rank: given.rank,
            degree: given.degree.unwrap_or(1),
            decoder: given.decoder.unwrap_or_default(),
            history: given.history.unwrap_or(1),
            has_parameters: !given.parameters.is_empty(),
            action: Action::of(given),
            is_free: false,
        };
        let (attempts, Some(kept)) = (self.attempts(), kept(&self.attempts())) else {
            // More latent states than sensors take a history.
            let needed = match given.rank {
                Rank::Exactly(rank) if rank > self.data.width() => self.affordable_history(3 * rank),
                _ => 1,
            };
            return Some(Shape { history: given.history.unwrap_or(needed), ..simplest });
        };
        let errors: Vec<f64> = comparable(&attempts).iter().map(Score::error).collect();
        let is_open = |shape: &Shape| {
            !self.visited.contains(shape)
                && self.effort.is_determined(*shape)
                && (given.execution.time_budget.is_some() || self.effort.affords(*shape))
        };
        let cheapest = |shapes: Vec<Shape>| {
            shapes
                .into_iter()
                .filter(is_open)
                .min_by(|left, right| self.effort.of(*left).total_cmp(&self.effort.of(*right)))
        };
        if errors[kept] <= BEHIND * NEGLIGIBLE {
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
        cheapest(near).or_else(|| {
            let (shape, history) = (self.done[kept].shape, self.history(&self.done[kept])?);
            // Hidden states can imitate most ways for inputs to act, so first those are tried on the faintest hint.
            let is_hinted =
                |action: &Action| history > simplest.history && self.hints.lead(*action, shape.action) > 1.0;
            let actions = shape.action.extensions().map(|(action, _)| action).filter(is_hinted);
            cheapest(actions.map(|action| Shape { action, degree: simplest.degree, is_free: false, ..shape }).collect())
                .or_else(|| cheapest(vec![Shape { history, ..simplest }]))
        })
    }

    /// The shapes that could be kept over an exact model, for a stronger guarantee or a lower degree.
    fn equals(&self, done: &Done) -> Vec<Shape> {
        let (shape, lacks_certificate) =
            (done.shape, done.attempt.guarantee > Guarantee::Trapped && self.method.is_stable());
        let degrees = (shape.degree - 1).max(1)..=if lacks_certificate { 3 } else { shape.degree };
        let is_allowed = |degree: &usize| self.given.degree.is_none_or(|given| given == *degree);
        degrees.filter(is_allowed).map(|degree| Shape { degree, is_free: false, ..shape }).collect()
    }

    /// The history to try after all else, which is the given one or none unless sensors are few and the best model is poor.
    fn history(&self, kept: &Done) -> Option<usize> {
        let is_lacking = self.data.width() <= FEW_SENSORS && kept.attempt.error > ACCURATE.max(2.0 * kept.noise);
        if self.given.history.is_some() || !is_lacking || self.done.iter().any(|done| done.attempt.history > 1) {
            return Some(self.given.history.unwrap_or(1));
        }
        let run = &self.data.trajectories()[0];
        let step = run.duration() / (run.len() - 1) as f64;
        Some(self.affordable_history((HISTORY_DURATION * kept.fit.as_ref()?.report.time_unit / step) as usize))
    }

    /// A history of about this many snapshots, as far as the runs can spare them.
    fn affordable_history(&self, wanted: usize) -> usize {
        let history = wanted.clamp(HISTORY_SNAPSHOTS[0], HISTORY_SNAPSHOTS[1]);
        self.data.trajectories().iter().map(|run| run.len() / 4).fold(history, usize::min).max(1)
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
            let may_spare = |lower: &usize| match is_hidden {
                true => *lower > self.data.width(),
                false => *lower > 0 && ((2.0 * floor).max(0.1)..=POOR).contains(error),
            };
            // With hidden states, a degree that has paid at this rank may pay as well at the last.
            let is_new = |lower: &usize| {
                let is_other = |other: &Done| other.attempt.rank != *lower || other.shape.history != shape.history;
                is_hidden || self.done.iter().all(is_other)
            };
            let lower = Some(rank - 1).filter(may_spare).filter(is_new);
            let ranks = higher.filter(|_| *error > BEHIND * noise).into_iter().chain(lower);
            near.extend(ranks.map(|rank| Shape { rank: Rank::Exactly(rank), ..shape }));
        }
        if given.decoder.is_none() && !is_hidden && (3.0 * floor > *error || shape.decoder == Decoder::Quadratic) {
            near.extend([Decoder::Linear, Decoder::Quadratic].map(|decoder| Shape { decoder, ..shape }));
        }
        near.extend((!self.constants.is_empty()).then_some(Shape { has_parameters: true, ..shape }));
        let actions = shape.action.extensions().map(|(action, _)| action);
        let is_promising =
            |&action: &Action| *error > BEHIND * noise && self.hints.lead(action, shape.action) > BEHIND * BEHIND;
        near.extend(actions.filter(is_promising).map(|action| Shape { action, ..shape }));
        near.extend(shape.action.reductions(Action::of(given)).map(|action| Shape { action, ..shape }));
        let must_certify = given.must_certify || given.must_rest || given.trapping || given.ball.is_some();
        let may_give_up = !must_certify && *error > BEHIND * floor.hypot(*noise);
        // A linear model that follows its data is stable anyway.
        let degree = given.degree.unwrap_or(shape.degree.max(if shape.has_parameters { 1 } else { 2 }));
        near.extend(may_give_up.then_some(Shape {
            is_free: self.method.without_guarantee().is_some(),
            degree,
            ..shape
        }));
        near.push(Shape { is_free: false, ..shape });
        near
    }
}

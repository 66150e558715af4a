//! The one rule: within a standard error of the best, keep the strongest guarantee, and then the simplest model.

use std::cmp::Reverse;

use super::candidate::{Candidate, Source};
use super::verdict::{BEATEN, POOR};
use crate::error::Result;
use crate::validate::{Reach, Score, ValidationSet};

/// Errors below this are the rounding of the data, and tell no model from another.
pub(super) const EXACT: f64 = 1e-7;
/// Forecasts with an error above this, half the data's variance, have lost track of them.
pub(super) const LOST: f64 = 0.7;
/// An error is clearly behind another if it is this many times as large.
pub(super) const BEHIND: f64 = 1.1;
/// It leaves room for other work if it is this many times as large.
pub(super) const ROOM: f64 = 1.5;

/// Long forecasts, unless no candidate can follow them.
pub(super) fn reach<'a>(candidates: impl IntoIterator<Item = &'a Candidate>) -> Reach {
    let follows = |candidate: &Candidate| candidate.scores.short.is_none() || candidate.scores.long.error() <= LOST;
    if candidates.into_iter().any(follows) { Reach::Long } else { Reach::Short }
}

/// The candidates that are not far worse than another on the run as a whole.
fn sound<'a>(candidates: &[&'a Candidate], reach: Reach) -> Vec<&'a Candidate> {
    let error = |candidate: &Candidate| candidate.scores.worst_at(reach).max(EXACT);
    let least = candidates.iter().map(|candidate| error(candidate)).fold(f64::INFINITY, f64::min);
    candidates.iter().copied().filter(|candidate| error(candidate) <= BEATEN * least).collect()
}

/// The candidate with the lowest error, which further work goes on from; of equal ones, the first.
pub(super) fn best<'a>(candidates: impl IntoIterator<Item = &'a Candidate>) -> Option<&'a Candidate> {
    let all: Vec<&Candidate> = candidates.into_iter().collect();
    best_at(reach(all.iter().copied()), all)
}

pub(super) fn best_at<'a>(reach: Reach, candidates: impl IntoIterator<Item = &'a Candidate>) -> Option<&'a Candidate> {
    let all: Vec<&Candidate> = candidates.into_iter().collect();
    let error = |candidate: &Candidate| candidate.scores.at(reach).error();
    sound(&all, reach).into_iter().min_by(|left, right| error(left).total_cmp(&error(right)))
}

/// The [`best`] of some candidates, of which there must be one.
pub(super) fn leader(candidates: &[Candidate]) -> &Candidate {
    best(candidates).unwrap_or(&candidates[0])
}

/// Whether a score is one that the rule cannot tell from the best.
pub(super) fn is_equal(score: &Score, best: &Score) -> bool {
    score.error() <= EXACT || (score.is_as_good_as(best) && score.error() <= BEHIND * best.error())
}

/// The place of the least complex among the scores that are equal to the lowest; of equally complex ones, the best.
pub(super) fn simplest_of_equals<C: Ord>(scores: &[&Score], complexity: impl Fn(usize) -> C) -> Option<usize> {
    let by_error = |left: &usize, right: &usize| scores[*left].error().total_cmp(&scores[*right].error());
    let lowest = scores[(0..scores.len()).min_by(by_error)?];
    let equals = (0..scores.len()).filter(|&place| is_equal(scores[place], lowest));
    equals.min_by(|left, right| complexity(*left).cmp(&complexity(*right)).then(by_error(left, right)))
}

fn preferred<'a>(candidates: &[&'a Candidate], reach: Reach) -> Option<&'a Candidate> {
    let sound = sound(candidates, reach);
    let scores: Vec<&Score> = sound.iter().map(|candidate| candidate.scores.at(reach)).collect();
    // A start that was given needs no fitting, and a model that has followed longer forecasts is the better founded.
    let complexity = |place: usize| {
        let Candidate { form, source, .. } = sound[place];
        (form.rest, *source != Source::Given, form.degree, Reverse(sound[place].state().horizons.last()))
    };
    simplest_of_equals(&scores, complexity).map(|place| sound[place])
}

/// The candidate that a fit keeps. There must be one.
///
/// It is the preferred one among those that follow the data and whose free run is like them. Short forecasts count
/// only for a model that is chaotic, or that is unstable without the input that held the plant. If there is no such
/// candidate, long forecasts decide alone.
pub(super) fn keep<'a>(candidates: &[&'a Candidate], validation: &ValidationSet<'_>) -> Result<&'a Candidate> {
    let mut left = candidates.to_vec();
    loop {
        let reach = reach(left.iter().copied());
        let Some(choice) = preferred(&left, reach).filter(|choice| choice.scores.at(reach).error() <= LOST) else {
            return Ok(preferred(candidates, Reach::Long).unwrap_or(candidates[0]));
        };
        let is_admissible = match validation.free_run(choice.model())? {
            None => true,
            Some(free_run) if reach == Reach::Long => !free_run.strays(),
            Some(free_run) => free_run.excuses_long_forecasts() || is_unstable_plant(choice, validation)?,
        };
        if is_admissible {
            return Ok(choice);
        }
        left.retain(|candidate| !std::ptr::eq(*candidate, choice));
    }
}

/// Whether a candidate follows short forecasts of driven data well, and blows up in long ones by its own linear growth.
pub(super) fn is_unstable_plant(candidate: &Candidate, validation: &ValidationSet<'_>) -> Result<bool> {
    let follows = candidate.scores.at(Reach::Short).error() <= LOST && candidate.scores.long.error() > POOR.recip();
    let is_free = validation.problem.is_driven() && !candidate.form.stable;
    Ok(follows && is_free && candidate.model().mean_dynamics().growth_rate()? > 0.0)
}

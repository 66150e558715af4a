//! The one rule: within a standard error of the best, keep the strongest guarantee, and then the simplest model.

use std::cmp::Reverse;

use super::candidate::{Candidate, Source};
use super::verdict::BEATEN;
use crate::error::Result;
use crate::validate::POOR;
use crate::validate::{FreeRun, Reach, Score, ValidationSet};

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

/// Whether a score is within a standard error of the lowest. Few windows make that large, so it may not be clearly behind.
fn is_equal(score: &Score, lowest: &Score) -> bool {
    score.error() <= EXACT || (score.is_as_good_as(lowest) && score.error() <= BEHIND * lowest.error())
}

/// The place of the least complex among the scores that are equal to the lowest; of equally complex ones, the best.
pub(super) fn simplest_of_equals<C: Ord>(
    scores: &[&Score],
    is_equal: impl Fn(&Score, &Score) -> bool,
    complexity: impl Fn(usize) -> C,
) -> Option<usize> {
    let by_error = |left: &usize, right: &usize| scores[*left].error().total_cmp(&scores[*right].error());
    let lowest = scores[(0..scores.len()).min_by(by_error)?];
    let equals = (0..scores.len()).filter(|&place| is_equal(scores[place], lowest));
    equals.min_by(|left, right| complexity(*left).cmp(&complexity(*right)).then(by_error(left, right)))
}

/// The candidate that the rule prefers by its scores alone.
pub(super) fn preferred<'a>(
    candidates: &[&'a Candidate],
    reach: Reach,
    validation: &ValidationSet<'_>,
) -> Option<&'a Candidate> {
    let sound = sound(candidates, reach);
    let scores: Vec<&Score> = sound.iter().map(|candidate| candidate.scores.at(reach)).collect();
    let noise = validation.noise();
    // Short forecasts from noisy states favour a model that damps what it should amplify, so a small lead says little.
    let is_biased = reach == Reach::Short && noise > 0.0;
    let training_pays = is_biased || best_at(reach, sound.iter().copied())?.is_trained();
    // A start that was given needs no fitting. Of trained models, one that has followed longer forecasts is the better founded.
    let complexity = |place: usize| {
        let (Candidate { form, source, .. }, state) = (sound[place], sound[place].state());
        let followed = state
            .horizons
            .last()
            .filter(|_| state.cost.is_some_and(|cost| cost.sqrt() <= (0.5 * POOR).hypot(ROOM * noise)));
        (!form.stable, form.rest, *source != Source::Given, form.degree, Reverse(followed.filter(|_| training_pays)))
    };
    let is_near = |score: &Score, lowest: &Score| {
        is_equal(score, lowest) || (is_biased && score.error() <= BEHIND * BEHIND * lowest.error())
    };
    let choice = sound[simplest_of_equals(&scores, is_near, complexity)?];
    // Of direct fits that differ by their penalty alone, the one with the heaviest is the simplest. With noise
    // the score leans that way already.
    let is_sibling =
        |other: &&Candidate| (&other.start, other.source, other.form) == (&choice.start, choice.source, choice.form);
    let equals = sound
        .iter()
        .copied()
        .filter(is_sibling)
        .filter(|other| is_equal(other.scores.at(reach), choice.scores.at(reach)));
    let heaviest = equals.max_by(|left, right| left.state().penalty.total_cmp(&right.state().penalty));
    heaviest.filter(|_| choice.source.basis().is_some() && noise == 0.0).or(Some(choice))
}

/// Whether a model's free run lets it be judged by forecasts of this length.
pub(super) fn is_admissible(candidate: &Candidate, reach: Reach, validation: &ValidationSet<'_>) -> Result<bool> {
    let passes = |run: FreeRun| if reach == Reach::Long { !run.strays() } else { run.excuses_long_forecasts() };
    Ok(validation.free_run(candidate.model())?.is_none_or(passes))
}

/// The candidate that a fit keeps: the preferred one among those that follow the data and are admissible. If there is
/// none, long forecasts decide alone. There must be a candidate.
pub(super) fn keep<'a>(candidates: &[&'a Candidate], validation: &ValidationSet<'_>) -> Result<&'a Candidate> {
    let mut left = candidates.to_vec();
    loop {
        let reach = reach(left.iter().copied());
        let choice = preferred(&left, reach, validation);
        let Some(choice) = choice.filter(|_| left.iter().any(|other| other.scores.at(reach).error() <= LOST)) else {
            return Ok(preferred(candidates, Reach::Long, validation).unwrap_or(candidates[0]));
        };
        if is_admissible(choice, reach, validation)? {
            return Ok(choice);
        }
        left.retain(|candidate| !std::ptr::eq(*candidate, choice));
    }
}

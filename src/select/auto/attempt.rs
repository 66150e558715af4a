//! One form and rank that has been fitted, and the rule that keeps one of them.

use std::fmt;

use serde::Serialize;

use super::Shape;
use crate::model::Rest;
use crate::options::Decoder;
use crate::select::rule::simplest_of_equals;
use crate::select::verdict::BEATEN;
use crate::select::{Fit, POOR};
use crate::validate::Score;

/// Errors below this are not worth a weaker guarantee or a larger model.
pub(super) const NEGLIGIBLE: f64 = 1e-5;

/// What a model promises without input. The strongest comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Guarantee {
    /// Every trajectory comes to rest.
    Rests,
    /// Every trajectory enters a ball.
    Trapped,
    /// It has no certificate, but a wall keeps every trajectory near the data.
    Confined,
    /// Nothing: it has no certificate.
    None,
}

impl fmt::Display for Guarantee {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Rests => "comes to rest",
            Self::Trapped => "trapped",
            Self::Confined => "confined",
            Self::None => "none",
        })
    }
}

/// One of the fits that [`auto`](crate::FitOptions::auto) compared.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Attempt {
    /// The number of latent states.
    pub rank: usize,
    /// The degree that the dynamics were allowed.
    pub degree: usize,
    /// The decoder.
    pub decoder: Decoder,
    /// The snapshots that a forecast begins from.
    pub history: usize,
    /// How many of the inputs are parameters.
    pub parameters: usize,
    /// Whether inputs multiply states and each other.
    pub bilinear: bool,
    /// Whether they act on the states at once.
    pub feedthrough: bool,
    /// Whether they may have a dead time.
    pub delay: bool,
    /// What its certificate says.
    pub guarantee: Guarantee,
    /// Its held-out error, or that on the way there or on the training runs if that is worse.
    pub error: f64,
    /// Whether that is of short forecasts, since it is chaotic.
    pub is_chaotic: bool,
    /// The time that it took.
    pub seconds: f64,
    /// Whether it is the result.
    pub is_kept: bool,
    #[serde(skip)]
    pub(super) score: Score,
    /// Whether it leaves much unexplained, and has the means to follow a controller in place of the plant.
    #[serde(skip)]
    pub(super) may_imitate_controller: bool,
}

impl Attempt {
    pub(super) fn new(shape: Shape, fit: &Fit) -> Self {
        let Fit { model, report, .. } = fit;
        let is_poor = report.verdict == crate::Verdict::Poor;
        let held_out = &report.held_out;
        let is_unexplained = held_out.worst_error() > 2.0 * held_out.floor.hypot(held_out.noise).max(NEGLIGIBLE);
        let is_driven = model.inputs() > model.parameters.len();
        Self {
            may_imitate_controller: is_driven && is_unexplained && (shape.history > 1 || shape.action.feedthrough),
            rank: model.rank(),
            degree: shape.degree,
            decoder: shape.decoder,
            history: shape.history,
            parameters: model.parameters.len(),
            bilinear: shape.action.bilinear,
            feedthrough: shape.action.feedthrough,
            delay: shape.action.delay,
            guarantee: match report.form {
                _ if model.lyapunov.is_none() && model.confinement.is_some() => Guarantee::Confined,
                _ if model.lyapunov.is_none() => Guarantee::None,
                Rest::Trapping => Guarantee::Trapped,
                _ => Guarantee::Rests,
            },
            error: report.held_out.worst_error(),
            is_chaotic: report.held_out.horizon.is_some(),
            seconds: report.seconds,
            is_kept: false,
            // A model that strays, or loses a variable, is poor whatever its error.
            score: report.held_out.score.at_least(report.held_out.worst_error().max(if is_poor {
                POOR
            } else {
                NEGLIGIBLE
            })),
        }
    }
}

/// The scores that attempts are compared by. Short forecasts count only if no model follows long ones.
pub(super) fn comparable(attempts: &[&Attempt]) -> Vec<Score> {
    let one_follows = attempts.iter().any(|attempt| !attempt.is_chaotic && attempt.error <= POOR);
    let score = |attempt: &&Attempt| {
        if attempt.is_chaotic && one_follows { Score::exactly(f64::INFINITY) } else { attempt.score.clone() }
    };
    attempts.iter().map(score).collect()
}

/// The place of the one that the rule keeps. Forms differ far more than one fit's candidates, so the whole standard
/// error counts.
///
/// Under feedback the input betrays the disturbances, so a model of the controller forecasts such data a little better
/// than the true plant does. One that may be such takes the place of a plain one only if that is poor or beaten.
pub(super) fn kept(attempts: &[&Attempt]) -> Option<usize> {
    let plain = attempts.iter().filter(|attempt| attempt.history == 1 && !attempt.feedthrough);
    let plain_error = plain.map(|attempt| attempt.error).fold(f64::INFINITY, f64::min);
    let mut scores = comparable(attempts);
    for (score, attempt) in scores.iter_mut().zip(attempts) {
        if attempt.may_imitate_controller && plain_error <= POOR.min(BEATEN * attempt.error) {
            *score = Score::exactly(f64::INFINITY);
        }
    }
    simplest_of_equals(&Vec::from_iter(&scores), Score::is_as_good_as, |place| {
        let &Attempt { guarantee, history, parameters, rank, degree, decoder, bilinear, feedthrough, delay, .. } =
            attempts[place];
        (guarantee, history, parameters, rank, degree, decoder, bilinear, delay, feedthrough)
    })
}

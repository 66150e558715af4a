//! One form and rank that has been fitted, and the rule that keeps one of them.

use std::fmt;

use serde::Serialize;

use super::super::verdict::{NEGLIGIBLE, POOR};
use super::Shape;
use crate::model::Rest;
use crate::options::Decoder;
use crate::select::Fit;

/// Errors within this factor of the best count as equal.
pub(super) const EQUAL: f64 = 1.1;

/// What a model promises without input. The strongest comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Guarantee {
    /// Every trajectory comes to rest.
    Rests,
    /// Every trajectory enters a ball.
    Trapped,
    /// Nothing: it has no certificate.
    None,
}

impl fmt::Display for Guarantee {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Rests => "comes to rest",
            Self::Trapped => "trapped",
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
    /// What its certificate says.
    pub guarantee: Guarantee,
    /// Its held-out error, or that on the way there if that is worse.
    pub error: f64,
    /// Whether that is of short forecasts, since it is chaotic.
    pub is_chaotic: bool,
    /// The time that it took.
    pub seconds: f64,
    /// Whether it is the result.
    pub is_kept: bool,
}

impl Attempt {
    pub(super) fn new(shape: Shape, fit: &Fit) -> Self {
        let Fit { model, report, .. } = fit;
        Self {
            rank: model.rank(),
            degree: shape.degree,
            decoder: shape.decoder,
            history: shape.history,
            parameters: model.parameters.len(),
            guarantee: match report.form {
                _ if model.lyapunov.is_none() => Guarantee::None,
                Rest::Trapping => Guarantee::Trapped,
                _ => Guarantee::Rests,
            },
            error: report.held_out.worse_error(),
            is_chaotic: report.held_out.horizon.is_some(),
            seconds: report.seconds,
            is_kept: false,
        }
    }
}

/// The errors that attempts are compared by. Short forecasts count only if no model follows long ones.
pub(super) fn comparable_errors(attempts: &[&Attempt]) -> Vec<f64> {
    let one_follows = attempts.iter().any(|attempt| !attempt.is_chaotic && attempt.error <= POOR);
    let error = |attempt: &&Attempt| {
        if attempt.is_chaotic && one_follows { f64::INFINITY } else { attempt.error.max(NEGLIGIBLE) }
    };
    attempts.iter().map(error).collect()
}

/// Among those about as good as the best, the one with the strongest guarantee, and then the simplest.
pub(super) fn kept(attempts: &[&Attempt]) -> Option<usize> {
    let errors = comparable_errors(attempts);
    let lowest = errors.iter().copied().fold(f64::INFINITY, f64::min);
    (0..attempts.len()).filter(|&index| errors[index] <= EQUAL * lowest).min_by_key(|&index| {
        let &Attempt { guarantee, history, parameters, rank, degree, decoder, .. } = attempts[index];
        (guarantee, history, parameters, rank, degree, decoder)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_strongest_guarantee_and_then_the_simplest_model_is_kept_among_equals() {
        let attempt = |rank, degree, guarantee, error| Attempt {
            rank,
            degree,
            decoder: Decoder::Linear,
            history: 1,
            parameters: 0,
            guarantee,
            error,
            is_chaotic: false,
            seconds: 0.0,
            is_kept: false,
        };
        let free = attempt(2, 2, Guarantee::None, 0.100);
        let [trapped, large, small] = [(2, Guarantee::Trapped), (4, Guarantee::Rests), (3, Guarantee::Rests)]
            .map(|(rank, guarantee)| attempt(rank, 3, guarantee, 0.109));
        assert_eq!(kept(&[&free, &attempt(2, 2, Guarantee::Rests, 0.111)]), Some(0));
        assert_eq!(kept(&[&free, &trapped]), Some(1));
        assert_eq!(kept(&[&free, &trapped, &large, &small]), Some(3));
        assert_eq!(kept(&[&free, &Attempt { is_chaotic: true, ..attempt(2, 2, Guarantee::Rests, 0.01) }]), Some(0));
    }
}

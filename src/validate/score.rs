//! A relative error with its standard error.

use serde::{Deserialize, Serialize};

use super::Evaluation;

/// With fewer forecasts than this, each is cut into blocks of time, so that there are this many parts.
const PARTS: usize = 8;

/// The error of some forecasts against the data's variation.
///
/// It is the root mean square over several parts, which are the forecasts or, if those are few, blocks of their times.
/// The scatter of the parts gives the standard error.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Score {
    /// The squared error of each part.
    squares: Vec<f64>,
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len().max(1) as f64
}

fn standard_error_of_mean(values: &[f64]) -> f64 {
    let centre = mean(values);
    let squares: Vec<f64> = values.iter().map(|value| (value - centre).powi(2)).collect();
    (mean(&squares) / values.len().saturating_sub(1).max(1) as f64).sqrt()
}

impl Score {
    /// The score of these forecasts, each of which counts alike.
    pub fn of(evaluations: &[Evaluation]) -> Self {
        let squares = |evaluation: &Evaluation| {
            evaluation.variation_error_by_time().into_iter().map(|error| error * error).collect()
        };
        Self::of_squares(&evaluations.iter().map(squares).collect::<Vec<_>>())
    }

    /// From the squared relative error of each forecast at each of its times.
    pub(crate) fn of_squares(forecasts: &[Vec<f64>]) -> Self {
        let blocks = PARTS.div_ceil(forecasts.len().max(1));
        let mut squares = Vec::new();
        for errors in forecasts {
            for block in 0..blocks {
                let own = &errors[block * errors.len() / blocks..(block + 1) * errors.len() / blocks];
                let square = own.iter().sum::<f64>() * blocks as f64 / errors.len().max(1) as f64;
                squares.push(if square.is_nan() { f64::INFINITY } else { square });
            }
        }
        Self { squares }
    }

    /// A squared error that has no scatter.
    pub(crate) fn exactly(square: f64) -> Self {
        Self { squares: vec![if square.is_nan() { f64::INFINITY } else { square }] }
    }

    /// The same scatter, relative to the error, about an error that is at least this.
    pub(crate) fn at_least(&self, error: f64) -> Self {
        let factor = (error / self.error()).powi(2).max(1.0);
        match factor.is_finite() {
            true => Self { squares: self.squares.iter().map(|square| square * factor).collect() },
            false => Self::exactly(error * error),
        }
    }

    /// The relative error, which is infinite after a blow-up.
    pub fn error(&self) -> f64 {
        mean(&self.squares).sqrt()
    }

    /// How far the error would typically move on other data of the same kind.
    pub fn standard_error(&self) -> f64 {
        match self.error() {
            error if error > 0.0 && error.is_finite() => standard_error_of_mean(&self.squares) / (2.0 * error),
            error => error,
        }
    }

    /// Whether this is within one standard error of another score on the same data, or below it.
    pub fn is_as_good_as(&self, other: &Self) -> bool {
        self.error() <= other.error()
            || mean(&self.squares) - mean(&other.squares) < standard_error_of_mean(&other.squares)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn score(errors: [f64; 8]) -> Score {
        Score::of_squares(&errors.map(|error| vec![error * error; 3]))
    }

    #[test]
    fn the_scatter_of_the_parts_decides_which_losses_count() {
        let errors = [0.1, 0.2, 0.1, 0.3, 0.2, 0.1, 0.2, 0.2];
        let best = score(errors);
        assert!((best.error() - 0.035f64.sqrt()).abs() < 1e-12 && (best.standard_error() - 0.02525).abs() < 1e-4);
        assert!(score(errors.map(|error| 1.1 * error)).is_as_good_as(&best));
        assert!(!score(errors.map(|error| 1.2 * error)).is_as_good_as(&best));
        assert!(!score([0.21; 8]).is_as_good_as(&score([0.2; 8])));
        assert!(!Score::exactly(f64::NAN).is_as_good_as(&best));
    }
}

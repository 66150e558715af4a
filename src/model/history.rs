//! What a model with more latent states than sensors needs to infer its state.

use ndarray::{Array1, Array2};

use crate::error::{Error, Result, expect_finite, expect_shape};

/// A forecast begins at the latent state z that best explains its first few snapshots. It minimises
///
/// ```text
/// count · log Σₜ ‖weights ∘ (xₜ − x̂ₜ)‖² + (z − mean)ᵀ precision (z − mean)
/// ```
///
/// where `count` is the number of values in those snapshots. The second term settles what they leave open.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct History {
    /// How many snapshots a forecast sees.
    pub snapshots: usize,
    /// The weight of each sensor, with shape (n).
    pub weights: Array1<f64>,
    /// The mean latent state in training, with shape (r).
    pub mean: Array1<f64>,
    /// The inverse of its covariance, with shape (r, r).
    pub precision: Array2<f64>,
}

impl History {
    pub(super) fn check(&self, states: usize, rank: usize) -> Result<()> {
        if self.snapshots == 0 {
            return Err(Error::damaged("its history is not a count of snapshots"));
        }
        expect_shape("the history's weights", self.weights.shape(), &[states])?;
        expect_shape("the history's mean", self.mean.shape(), &[rank])?;
        expect_shape("the history's precision", self.precision.shape(), &[rank; 2])?;
        expect_finite("the history", self.weights.iter().chain(&self.mean).chain(&self.precision))
    }
}

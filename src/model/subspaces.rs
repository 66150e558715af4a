//! The two subspaces of the oblique projection, as modes that can be drawn.

use ndarray::{Array1, Array2};

use super::Model;
use crate::error::Result;
use crate::runtime::linalg::{SymmetricEigen, inverse, largest_magnitude, orthonormalize};

/// Orthonormal bases of a model's two subspaces, each with shape (n, r). The first k test modes span what the model
/// watches in order to find the first k trial modes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ProjectionModes {
    /// The shapes that forecasts are made of, from the most energetic in the training data to the least.
    pub trial: Array2<f64>,
    /// The shapes that the model is sensitive to.
    pub test: Array2<f64>,
    /// The share of the variance of the training data, as the model has them, in each trial mode.
    pub shares: Array1<f64>,
}

impl Model {
    /// Its trial and test modes; `None` with a history, where the states do not span them.
    ///
    /// A model that does not know the covariance of its latent states orders them by their ranges.
    pub fn projection_modes(&self) -> Result<Option<ProjectionModes>> {
        if self.history.is_some() || self.width() < self.rank() {
            return Ok(None);
        }
        let by_range = || Array2::from_diag(&self.metadata.range.half_spans(self.rank()).pow2());
        let covariance = self.uncertainty.as_ref().map_or_else(by_range, |own| own.covariance.clone());
        let basis = orthonormalize(&self.decoder);
        let coordinates = basis.t().dot(&self.decoder);
        let SymmetricEigen { values, mut vectors } =
            SymmetricEigen::new(&coordinates.dot(&covariance).dot(&coordinates.t()))?;
        // A mode has no sign of its own, so its largest entry is made positive.
        for mut vector in vectors.columns_mut() {
            let mode = basis.dot(&vector);
            let peak = largest_magnitude(&mode);
            vector *= if mode.iter().any(|&entry| entry == peak) { 1.0 } else { -1.0 };
        }
        let duals = inverse(&vectors).dot(&coordinates).dot(&self.encoder);
        let variances = values.mapv(|variance| variance.max(0.0));
        Ok(Some(ProjectionModes {
            trial: basis.dot(&vectors),
            test: orthonormalize(&duals.t()),
            shares: &variances / variances.sum().max(f64::MIN_POSITIVE),
        }))
    }
}

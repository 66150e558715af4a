//! Where the training data lie among a model's latent states, and a wall at a multiple of that.

use ndarray::{Array1, Array2};
use serde::Serialize;

use super::Model;
use crate::error::{Error, Result, expect_finite, expect_positive, expect_shape};
use crate::runtime::linalg::cholesky;

/// The smallest ball about the data's mean that holds them: `(z − centre)ᵀ metric (z − centre) ≤ 1`. Its norm is
/// that of the scaled variables.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Extent {
    pub centre: Array1<f64>,
    pub metric: Array2<f64>,
}

impl Extent {
    pub(super) fn check(&self, rank: usize) -> Result<()> {
        expect_shape("the extent's centre", self.centre.shape(), &[rank])?;
        expect_shape("the extent's metric", self.metric.shape(), &[rank; 2])?;
        expect_finite("the extent", self.centre.iter().chain(&self.metric))
    }

    /// The same ball for `forward · z`, where `backward` is the inverse of `forward`.
    pub fn in_coordinates(&self, forward: &Array2<f64>, backward: &Array2<f64>) -> Self {
        Self { centre: forward.dot(&self.centre), metric: backward.t().dot(&self.metric).dot(backward) }
    }
}

/// A wall that keeps any dynamics near the training data. It is imposed and not learned, and so is a weaker
/// guarantee than a [`Certificate`](super::Certificate).
///
/// Distances are from the data's mean, as multiples of their own largest.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Confinement {
    /// Up to this distance, the dynamics are as they were learned.
    pub inner: f64,
    /// No trajectory goes out past this one.
    pub outer: f64,
    /// Beyond it, the distance falls at least at this rate, whatever the input.
    pub rate: f64,
}

impl Confinement {
    /// The wall begins halfway between the data and this multiple of them.
    pub(crate) fn new(factor: f64, rate: f64) -> Self {
        Self { inner: 0.5 * (1.0 + factor), outer: factor, rate }
    }

    pub(super) fn check(self, extent: Option<&Extent>) -> Result<()> {
        expect_positive("the wall's inner radius", self.inner)?;
        expect_positive("the wall's thickness", self.outer - self.inner)?;
        expect_positive("the wall's rate", self.rate)?;
        match extent.and_then(|extent| cholesky(&extent.metric)) {
            Some(_) => Ok(()),
            None => Err(Error::damaged("it has a wall, but no positive definite \"extent_metric\"")),
        }
    }
}

impl Model {
    /// Its wall, if it was fitted with [`confine`](crate::FitOptions::confine).
    pub fn confinement(&self) -> Option<Confinement> {
        self.confinement
    }
}

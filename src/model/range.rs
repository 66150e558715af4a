//! The latent states and inputs that a model was trained on.

use ndarray::{Array1, ArrayRef1, ArrayRef2, Axis, concatenate};
use serde::{Deserialize, Serialize};

use super::Model;
use crate::data::Trajectory;
use crate::error::{Result, expect_shape};

/// A value may lie this share of its range outside it and still count as within.
const SLACK: f64 = 0.25;

/// The lowest and highest value of each latent state, then of each input.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct TrainedRange(Vec<[f64; 2]>);

impl TrainedRange {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Widens it to hold these latent states and inputs, a row for each time.
    pub fn include(&mut self, latent: &ArrayRef2<f64>, inputs: &ArrayRef2<f64>) {
        self.0.resize(latent.ncols() + inputs.ncols(), [f64::MAX, f64::MIN]);
        for ([lowest, highest], values) in self.0.iter_mut().zip(latent.columns().into_iter().chain(inputs.columns())) {
            values.iter().for_each(|&value| (*lowest, *highest) = (lowest.min(value), highest.max(value)));
        }
    }

    /// The latent state in the middle of the range; the origin if that is unknown.
    pub fn middle(&self, rank: usize) -> Array1<f64> {
        Array1::from_shape_fn(rank, |state| self.0.get(state).map_or(0.0, |[lowest, highest]| 0.5 * (lowest + highest)))
    }

    /// Half the range of each latent state; one if that is unknown.
    pub fn half_spans(&self, rank: usize) -> Array1<f64> {
        Array1::from_shape_fn(rank, |state| self.0.get(state).map_or(1.0, |[lowest, highest]| 0.5 * (highest - lowest)))
    }

    /// The largest magnitude of each entry of `offset + matrix · z` within the range.
    pub fn reach_of(&self, matrix: &ArrayRef2<f64>, offset: &ArrayRef1<f64>) -> Option<Vec<f64>> {
        let spans = self.0.get(..matrix.ncols()).map(|own| self.half_spans(own.len()))?;
        let middle = matrix.dot(&self.middle(matrix.ncols())) + offset;
        Some((middle.abs() + matrix.abs().dot(&spans)).to_vec())
    }

    /// The largest magnitude of each input.
    pub fn reach_of_inputs(&self, rank: usize) -> Option<Vec<f64>> {
        Some(self.0.get(rank..)?.iter().map(|[lowest, highest]| lowest.abs().max(highest.abs())).collect())
    }

    /// The lowest and highest value of each of so many inputs; none if that is unknown.
    pub fn inputs(&self, rank: usize, count: usize) -> &[[f64; 2]] {
        self.0.get(rank..).filter(|ranges| ranges.len() == count).unwrap_or_default()
    }

    fn holds(&self, values: &ArrayRef1<f64>) -> bool {
        let is_within = |([lowest, highest], value): (&[f64; 2], &f64)| {
            let slack = SLACK * (highest - lowest) + 1e-6 * highest.abs();
            (lowest - slack..=highest + slack).contains(value)
        };
        self.0.iter().zip(values).all(is_within)
    }
}

impl Model {
    /// The first time at which a trajectory's latent state or input lies well outside the range of
    /// the training data. `None` if none does, or if the model does not know its range.
    pub fn leaves_trained_range(&self, trajectory: &Trajectory) -> Result<Option<f64>> {
        expect_shape("the trajectory's state", &[trajectory.width()], &[self.width()])?;
        let trajectory = &self.net(trajectory)?;
        let latent = (&trajectory.states()? - &self.offset).dot(&self.encoder.t());
        let values = concatenate![Axis(1), latent, trajectory.input.at(trajectory.times())];
        let mut rows = values.outer_iter().zip(trajectory.times());
        Ok(rows.find(|(values, _)| !self.metadata.range.holds(values)).map(|(_, &time)| time))
    }
}

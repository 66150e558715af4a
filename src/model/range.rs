//! The latent states and inputs that a model was trained on.

use ndarray::{ArrayRef1, ArrayRef2, Axis, concatenate};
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
        let latent = (&trajectory.states()? - &self.offset).dot(&self.encoder.t());
        let values = concatenate![Axis(1), latent, trajectory.input.at(trajectory.times())];
        let mut rows = values.outer_iter().zip(trajectory.times());
        Ok(rows.find(|(values, _)| !self.metadata.range.holds(values)).map(|(_, &time)| time))
    }
}

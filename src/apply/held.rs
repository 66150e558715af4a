//! The inputs that a controller has held, for as long as a dead time keeps them on their way.

use std::collections::VecDeque;

use ndarray::Array2;

use crate::data::{Input, Interpolation};
use crate::error::Result;
use crate::model::Model;

struct Hold {
    since: f64,
    values: Vec<f64>,
}

pub(super) struct HeldInputs {
    longest_delay: f64,
    holds: VecDeque<Hold>,
}

impl HeldInputs {
    pub fn new(model: &Model) -> Self {
        Self { longest_delay: model.delays().iter().copied().fold(0.0, f64::max), holds: VecDeque::new() }
    }

    /// The input, before its dead time, once these values are held from this time on.
    pub fn from(&mut self, since: f64, values: &[f64]) -> Result<Input> {
        if self.longest_delay == 0.0 {
            return Ok(Input::constant(values));
        }
        self.holds.retain(|hold| hold.since < since);
        self.holds.push_back(Hold { since, values: values.to_vec() });
        while self.holds.get(1).is_some_and(|next| next.since < since - self.longest_delay) {
            self.holds.pop_front();
        }
        let samples =
            Array2::from_shape_fn((self.holds.len(), values.len()), |(row, input)| self.holds[row].values[input]);
        Input::sampled(self.holds.iter().map(|hold| hold.since).collect(), samples, Interpolation::Hold)
    }
}

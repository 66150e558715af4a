//! What a model remembers of its data and its fit.

use serde::{Deserialize, Serialize};

use super::Model;
use crate::data::{Dataset, Interpolation, ReadOptions};

/// What a model file records besides its numbers.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Metadata {
    /// The method that made the model, such as `gasnitrom`.
    pub method: String,
    /// The names of the states; empty if they have none.
    pub state_names: Vec<String>,
    /// The names of the inputs; empty if they have none.
    pub input_names: Vec<String>,
    /// How sampled inputs were interpolated in training.
    pub interpolation: Interpolation,
    /// The settings that the fit used, by name.
    pub settings: std::collections::BTreeMap<String, String>,
}

impl Metadata {
    /// What a model of these data knows of them.
    pub(crate) fn of(data: &Dataset) -> Self {
        Self {
            state_names: data.state_names().to_vec(),
            input_names: data.input_names().to_vec(),
            interpolation: data.trajectories()[0].input.interpolation(),
            ..Self::default()
        }
    }
}

impl Model {
    /// Options that find this model's states and inputs by name, and interpolate inputs as in training.
    /// Other choices, such as the time column, the step or columns picked by number, must be made again.
    pub fn read_options(&self) -> ReadOptions {
        ReadOptions {
            inputs: self.metadata.input_names.clone(),
            interpolation: self.metadata.interpolation,
            expected_names: self.metadata.state_names.clone(),
            expected_width: Some(self.width()),
            ..ReadOptions::default()
        }
    }
}

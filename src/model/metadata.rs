//! What a model remembers of its data and its fit.

use serde::{Deserialize, Serialize};

use super::{Model, TrainedRange};
use crate::data::{Dataset, Interpolation, RememberedOptions, StateArray};
use crate::io::ReadOptions;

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
    /// How the data were read.
    #[serde(skip_serializing_if = "RememberedOptions::is_empty")]
    pub(crate) reading: RememberedOptions,
    #[serde(skip_serializing_if = "TrainedRange::is_empty")]
    pub(crate) range: TrainedRange,
    /// The share of the first states of the training runs that encoding and decoding missed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) first_state_error: Option<f64>,
}

impl Metadata {
    /// What a model of these data knows of them.
    pub(crate) fn of(data: &Dataset) -> Self {
        Self {
            state_names: data.state_names().to_vec(),
            input_names: data.input_names().to_vec(),
            interpolation: data.trajectories()[0].input.interpolation(),
            reading: RememberedOptions::clone(&data.trajectories()[0].presentation.remembered),
            ..Self::default()
        }
    }
}

impl Model {
    /// Options that read data as this model's own were read: its states and inputs by name, and each other
    /// choice, such as the time column or the step, for any file that it suits. A field that is set goes first.
    pub fn read_options(&self) -> ReadOptions {
        let mut remembered = self.metadata.reading.clone();
        let width = remembered.fields.iter().map(StateArray::width).fold(0, usize::saturating_add);
        if !remembered.mask.leaves(self.width(), width)
            || remembered.fields.iter().any(|field| field.time_axis > field.shape.len())
        {
            // The model has been lifted to other states.
            (remembered.fields, remembered.mask) = Default::default();
        }
        ReadOptions {
            remembered,
            inputs: self.metadata.input_names.clone(),
            interpolation: if self.inputs() > 0 { self.metadata.interpolation } else { Interpolation::default() },
            expected_names: self.metadata.state_names.clone(),
            expected_width: Some(self.width()),
            history: self.history.as_ref().map_or(0, |history| history.snapshots),
            ..ReadOptions::default()
        }
    }
}

//! How a trajectory stood in its file, so that it can be accounted for and a forecast written the same way.

use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::mask::Mask;
use super::numbers::count;

#[derive(Clone, Debug, Default)]
pub(crate) struct Presentation {
    /// The file, or the folder of snapshots.
    pub source: Option<PathBuf>,
    /// Every file that was read for it.
    pub files: Arc<[PathBuf]>,
    /// The one of those that its derivatives are from.
    pub derivative_file: Option<PathBuf>,
    /// Which of its file's runs it is, if that has several.
    pub run: Option<RunLabel>,
    pub time_name: Option<String>,
    /// Where the times came from, in words.
    pub time_source: String,
    /// The seconds in one unit of them, if that is known.
    pub time_unit: Option<f64>,
    /// The VTK files of the first snapshot, whose mesh a forecast can be written on.
    pub mesh: Vec<PathBuf>,
    /// Whether the remembered mask has been taken off its fields.
    pub is_masked: bool,
    /// How many snapshots it had before any window was cut.
    pub snapshots_read: usize,
    /// The arrays that make up the state, in order; empty for a table.
    pub fields: Vec<StateArray>,
    pub state_names: Vec<String>,
    pub input_names: Vec<String>,
    /// Whether the user has left it open how the inputs run between their samples.
    pub is_interpolation_assumed: bool,
    /// The used columns of a table, in the file's order.
    pub column_order: Vec<String>,
    pub remembered: Arc<RememberedOptions>,
}

/// One of several runs in a file.
#[derive(Clone, Debug, Default)]
pub(crate) struct RunLabel {
    pub label: String,
    /// The column that holds the labels, in a table.
    pub column: Option<String>,
    /// The axis that counts the runs, in a batch.
    pub axis: Option<usize>,
}

/// An array that is the state, or a part of it. Its entries are taken with the last index
/// running fastest: the real parts, and then any imaginary ones.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct StateArray {
    pub name: String,
    /// The shape of one snapshot.
    pub shape: Vec<usize>,
    /// Where time stood among the axes.
    pub time_axis: usize,
    pub complex: bool,
}

impl StateArray {
    /// The entries of one snapshot.
    pub fn points(&self) -> usize {
        count(&self.shape)
    }

    /// The states that it gives.
    pub fn width(&self) -> usize {
        self.points().saturating_mul(1 + usize::from(self.complex))
    }

    pub fn layout(&self) -> Layout {
        if self.time_axis == 0 { Layout::TimeRows } else { Layout::TimeColumns }
    }

    /// Its shape without the axes of length one.
    pub fn extents(&self) -> Vec<usize> {
        self.shape.iter().copied().filter(|&extent| extent != 1).collect()
    }
}

/// Which way round a matrix of snapshots is stored in a file. For a field, whether time is its first axis or its last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Layout {
    /// A row for each time: times × states.
    TimeRows,
    /// A column for each time: states × times.
    TimeColumns,
}

/// The character between a number's whole and fractional parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DecimalMark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// How a model's data were read. Unlike an option, each applies only to a file that it suits, since
/// a model is also run on files that are laid out in another way, such as its own forecasts.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct RememberedOptions {
    pub time: Option<String>,
    pub states: Vec<String>,
    pub input_time: Option<String>,
    pub runs: Option<String>,
    pub snapshot_files: Option<bool>,
    pub step: Option<f64>,
    /// The name of the times that the step replaced. A file with other times keeps them.
    pub replaced_time: Option<String>,
    pub layout: Option<Layout>,
    pub decimal: Option<DecimalMark>,
    pub day_first: Option<bool>,
    pub encoding: Option<String>,
    pub sheet: Option<String>,
    /// The arrays of the state, unless it was one real vector.
    pub fields: Vec<StateArray>,
    /// Their entries that are no states.
    #[serde(skip_serializing_if = "Mask::is_empty")]
    pub mask: Mask,
    /// The seconds in one unit of time, if the data said.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_unit: Option<f64>,
}

impl RememberedOptions {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// The names of the arrays that the state was in.
    pub fn state_arrays(&self) -> Vec<String> {
        if self.fields.is_empty() {
            self.states.clone()
        } else {
            self.fields.iter().map(|field| field.name.clone()).collect()
        }
    }
}

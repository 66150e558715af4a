//! How a trajectory stood in its file, so that it can be accounted for and a forecast written the same way.

use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::format::names::suggests_run;
use super::format::numbers::count;
use super::{Habits, Layout};

#[derive(Clone, Debug, Default)]
pub(crate) struct Presentation {
    /// The file, or the folder of snapshots.
    pub source: Option<PathBuf>,
    /// Every file that was read for it.
    pub files: Arc<[PathBuf]>,
    /// The one of those that its derivatives are from.
    pub derivative_file: Option<PathBuf>,
    /// Which of its file's runs it is, if that has several.
    pub run: Option<Run>,
    pub time_name: Option<String>,
    /// Where the times came from, in words.
    pub time_source: String,
    /// How many snapshots it had before any window was cut.
    pub snapshots_read: usize,
    /// The arrays that make up the state, in order; empty for a table.
    pub fields: Vec<Field>,
    pub state_names: Vec<String>,
    pub input_names: Vec<String>,
    /// The used columns of a table, in the file's order.
    pub column_order: Vec<String>,
    pub habits: Arc<Habits>,
}

/// One of several runs in a file.
#[derive(Clone, Debug, Default)]
pub(crate) struct Run {
    pub label: String,
    /// The column that holds the labels, in a table.
    pub column: Option<String>,
    /// The axis that counts the runs, in a batch.
    pub axis: Option<usize>,
}

impl std::fmt::Display for Run {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}{}", if suggests_run(&self.label) { "" } else { "run " }, self.label)
    }
}

/// An array that is the state, or a part of it. Its entries are taken with the last index
/// running fastest: the real parts, and then any imaginary ones.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Field {
    pub name: String,
    /// The shape of one snapshot.
    pub shape: Vec<usize>,
    /// Where time stood among the axes.
    pub time_axis: usize,
    pub complex: bool,
}

impl Field {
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

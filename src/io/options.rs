//! The choices that say how files are read.

use crate::data::{DecimalMark, Interpolation, Layout, Presentation, RememberedOptions};

/// How files are read. The default finds time and states by itself, and refuses what is ambiguous.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The column or array of times, or for a `.npy` file the file of times. The default is `t`, `time` or the like.
    /// For a folder of snapshots, `name` takes the number in each file's name.
    pub time: Option<String>,
    /// The columns or arrays of states. The default is every other column, or the one array that matches the times.
    pub states: Vec<String>,
    /// The columns or arrays of inputs.
    pub inputs: Vec<String>,
    /// The column or array of the inputs' times, if they are not those of the states.
    pub input_time: Option<String>,
    /// What tells the runs in one file apart: a column, an axis by its name or its number from one, or `none`.
    pub runs: Option<String>,
    /// Whether each numbered file in a folder is one snapshot rather than one run, where their contents do not tell.
    pub snapshot_files: Option<bool>,
    /// A constant step from time zero, used in place of any times in the file.
    pub step: Option<f64>,
    /// Which way round a matrix or table is, where the number of times does not tell.
    pub layout: Option<Layout>,
    /// How inputs run between their samples.
    pub interpolation: Interpolation,
    /// The decimal mark of a text file, where its numbers do not tell.
    pub decimal: Option<DecimalMark>,
    /// Whether the day comes first in a date such as 01/02/2024, where the other dates do not tell.
    pub day_first: Option<bool>,
    /// The code page of a text file that is neither UTF-8 nor marked, such as `windows-1251`.
    pub encoding: Option<String>,
    /// The sheet of a workbook, by its name or its number from one.
    pub sheet: Option<String>,
    /// Lets a file give the first state alone, or a model's history, which is all that a forecast needs.
    pub first_state_only: bool,
    /// Leaves out the snapshots before this time. Unlike a later [`window`](crate::Dataset::window), it
    /// spares a fit of large data one pass over them.
    pub from: Option<f64>,
    /// The same for those after this time.
    pub to: Option<f64>,
    /// Whether several ranks read the files, each its own share of those that can be streamed.
    pub(crate) is_shared: bool,
    /// The states that a table with a header must have, in the order wanted.
    pub(crate) expected_names: Vec<String>,
    pub(crate) expected_width: Option<usize>,
    /// The snapshots that a model with a history begins from.
    pub(crate) history: usize,
    /// Whether a table keeps the rows that lack some states, with NaN for those.
    pub(crate) keeps_missing: bool,
    pub(crate) remembered: RememberedOptions,
}

impl ReadOptions {
    /// How many snapshots must have their states, unless all must.
    pub(super) fn needed_states(&self) -> Option<usize> {
        self.first_state_only.then_some(self.history.max(1))
    }

    /// The name of the times that is given, or else remembered.
    pub(super) fn time_name(&self) -> Option<&str> {
        self.time.as_deref().or(self.remembered.time.as_deref())
    }

    /// Whether a file can do without times of its own.
    pub(crate) fn has_step(&self) -> bool {
        self.step.or(self.remembered.step).is_some()
    }

    /// The step to use for a file that has these times, if any, under this name.
    pub(super) fn step_in_place_of(&self, name: Option<&str>, times: &[f64]) -> Option<f64> {
        // A forecast has the name that was replaced, but its times already go by the step, perhaps with gaps.
        let goes_by = |step: f64| times.windows(2).any(|pair| (pair[1] - pair[0] - step).abs() < 1e-9 * step);
        let was_replaced = self.time.is_none() && name == self.remembered.replaced_time.as_deref();
        self.step.or(self.remembered.step.filter(|&step| name.is_none() || (was_replaced && !goes_by(step))))
    }

    /// What a model is to remember of these options, given how the first run turned out.
    pub(super) fn to_remember(&self, first: &Presentation) -> RememberedOptions {
        let (time_name, fields) = (first.time_name.as_ref(), &first.fields[..]);
        let is_plain = matches!(fields, [only] if !only.complex && only.extents().len() < 2);
        RememberedOptions {
            time: self.time.clone(),
            states: self.states.clone(),
            input_time: self.input_time.clone(),
            runs: self.runs.clone(),
            snapshot_files: self.snapshot_files,
            step: self.step,
            replaced_time: self.step.and(time_name.or(self.time.as_ref()).cloned()),
            layout: self.layout,
            decimal: self.decimal,
            day_first: self.day_first,
            encoding: self.encoding.clone(),
            sheet: self.sheet.clone(),
            fields: if is_plain && !first.is_masked && first.mesh.is_empty() { Vec::new() } else { fields.to_vec() },
            mask: self.remembered.mask.clone(),
            time_unit: self.remembered.time_unit.or(first.time_unit),
        }
    }
}

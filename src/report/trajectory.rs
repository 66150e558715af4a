//! Writing a trajectory in the shape in which it, or the data behind it, was read.

use std::path::Path;

use ndarray::{Array2, ArrayRef2, Axis, aview1};

use super::Table;
use crate::atomic::write_atomically;
use crate::data::format::npz::ArchiveWriter;
use crate::data::format::{extension, mat, npy};
use crate::data::{Layout, Trajectory, array_of};
use crate::error::Result;

/// The given names, or else `x1`, `x2` and so on.
fn names_or_numbered(names: &[String], prefix: &str, count: usize) -> Vec<String> {
    let name = |index: usize| {
        names.get(index).filter(|name| !name.is_empty()).cloned().unwrap_or_else(|| format!("{prefix}{}", index + 1))
    };
    (0..count).map(name).collect()
}

impl Trajectory {
    /// Writes times, states and inputs atomically, in the format of the path's extension.
    ///
    /// `.npz` and `.mat` get named arrays and `.npy` the states alone, each the way round that they
    /// were read. Anything else is a [`Table`] with a row for each time.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.write(path.as_ref())
    }

    fn write(&self, path: &Path) -> Result<()> {
        let (states, inputs) = (self.states()?, self.input.at(self.times()));
        let time_name = self.presentation.time_name.as_deref().unwrap_or("t");
        match extension(path).as_str() {
            "npy" => write_atomically(path, |file| npy::write(file, &self.oriented(&states))),
            "npz" => ArchiveWriter::write(path, |archive| {
                archive.numbers(time_name, &aview1(self.times()))?;
                self.arrays(&states, &inputs).iter().try_for_each(|(name, matrix)| archive.numbers(name, matrix))
            }),
            "mat" => write_atomically(path, |file| {
                mat::write_header(file)?;
                mat::write_variable(file, &identifier(time_name), &aview1(self.times()).insert_axis(Axis(1)))?;
                self.arrays(&states, &inputs)
                    .iter()
                    .try_for_each(|(name, matrix)| mat::write_variable(file, &identifier(name), matrix))
            }),
            _ => self.table(time_name, &states, &inputs).write(path),
        }
    }

    fn oriented(&self, matrix: &ArrayRef2<f64>) -> Array2<f64> {
        if self.presentation.layout == Some(Layout::TimeColumns) { matrix.t().to_owned() } else { matrix.to_owned() }
    }

    /// The states, then each array that inputs were read from.
    fn arrays(&self, states: &ArrayRef2<f64>, inputs: &Array2<f64>) -> Vec<(String, Array2<f64>)> {
        let names = names_or_numbered(&self.presentation.input_names, "u", inputs.ncols());
        let mut arrays = Vec::new();
        let mut first = 0;
        for group in names.chunk_by(|left, right| array_of(left) == array_of(right)) {
            arrays.push((
                array_of(&group[0]).to_owned(),
                self.oriented(&inputs.slice(ndarray::s![.., first..first + group.len()])),
            ));
            first += group.len();
        }
        let fallback = if arrays.iter().any(|(name, _)| name == "x") { "states" } else { "x" };
        arrays
            .insert(0, (self.presentation.array_name.as_deref().unwrap_or(fallback).to_owned(), self.oriented(states)));
        arrays
    }

    fn table(&self, time_name: &str, states: &ArrayRef2<f64>, inputs: &Array2<f64>) -> Table {
        let presentation = &self.presentation;
        let mut columns = vec![(time_name.to_owned(), aview1(self.times()))];
        columns.extend(
            names_or_numbered(&presentation.state_names, "x", states.ncols()).into_iter().zip(states.columns()),
        );
        columns.extend(
            names_or_numbered(&presentation.input_names, "u", inputs.ncols()).into_iter().zip(inputs.columns()),
        );
        let order: std::collections::HashMap<&String, usize> = presentation.column_order.iter().zip(0..).collect();
        columns.sort_by_key(|(name, _)| order.get(name).copied());
        columns.into_iter().fold(Table::default(), |table, (name, values)| table.numbers(name, values.iter().copied()))
    }
}

/// A name that MATLAB can give to a variable.
fn identifier(name: &str) -> String {
    let letters: String =
        name.chars().map(|letter| if letter.is_ascii_alphanumeric() { letter } else { '_' }).take(60).collect();
    if letters.starts_with(|letter: char| letter.is_ascii_alphabetic()) { letters } else { format!("v{letters}") }
}

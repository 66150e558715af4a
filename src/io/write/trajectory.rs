//! Writing trajectories in the shape in which they, or the data behind them, were read.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use ndarray::{Array2, Axis, aview1, concatenate};

use super::names::{names_or_numbered, time_name};
use super::table::{self, Table};
use super::{arrays, format_of, mesh};
use crate::data::{Dataset, Trajectory, check_size};
use crate::error::{Error, Result};
use crate::io::format::extension;
use crate::io::format::names::distinct;

impl Trajectory {
    /// Writes times, states and inputs atomically, in the format of the path's extension.
    ///
    /// `.npz`, `.mat` and `.h5` get named arrays and `.npy` the states alone, each in the shape in which
    /// it was read. The extensions of a [`Table`] get a row for each time. For data from VTK files, `.pvd` lists a
    /// file for each time, on the same mesh, in a folder beside it. Any other is refused.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        write(std::slice::from_ref(self), path.as_ref())
    }

    /// A name under which it can be saved much as it was read: that of its source, with another
    /// extension added if the source's format is not written.
    pub fn file_name(&self) -> PathBuf {
        let source = self.source().unwrap_or(Path::new(self.name()));
        let name = PathBuf::from(source.file_name().unwrap_or("run".as_ref()));
        let kind = extension(source);
        match self.presentation.fields.is_empty() {
            false if !self.presentation.mesh.is_empty() && kind == "pvd" => name,
            false if !self.presentation.mesh.is_empty() => name.with_added_extension("pvd"),
            true if table::EXTENSIONS.contains(&kind.as_str()) => name,
            true => name.with_added_extension("csv"),
            false if arrays::EXTENSIONS.contains(&kind.as_str()) => name,
            false => name.with_added_extension("npz"),
        }
    }

    fn run_label(&self, index: usize) -> String {
        self.presentation.run.as_ref().map_or_else(|| format!("{}", index + 1), |run| run.label.clone())
    }
}

impl Dataset {
    /// Writes all trajectories to one file, as [`Trajectory::save`] writes one. A table gets a column that
    /// tells them apart. A batch keeps its axis; other runs become cells in a `.mat`, and groups otherwise.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        write(self.trajectories(), path.as_ref())
    }
}

fn write(runs: &[Trajectory], path: &Path) -> Result<()> {
    let kind = format_of(path, "csv");
    let written = if arrays::EXTENSIONS.contains(&kind.as_str()) {
        arrays::write(runs, path)
    } else if table::EXTENSIONS.contains(&kind.as_str()) {
        as_table(runs).and_then(|table| table.write(path))
    } else if kind == "pvd" {
        mesh::write(runs, path)
    } else {
        let remedy = "End the name in .csv, .tsv, .txt, .parquet, .npz, .npy, .mat, .h5 or, for a VTK mesh, .pvd";
        Err(Error::settings(format!("a trajectory cannot be written as .{kind}"), remedy))
    };
    written.map_err(|error| error.in_file(path))
}

fn as_table(runs: &[Trajectory]) -> Result<Table> {
    let first = &runs[0];
    let presentation = &runs[0].presentation;
    let mut names = names_or_numbered(&presentation.input_names, "u", first.input.width());
    // Named columns are those of the states alone.
    let states_of = if presentation.state_names.is_empty() { Trajectory::unmasked_states } else { Trajectory::states };
    let width = states_of(&first.slice(0..1))?.ncols();
    let states = names_or_numbered(&presentation.state_names, "x", first.width());
    names.extend(if width > first.width() { presentation.remembered.mask.named(states) } else { states });
    let own_name = presentation.time_name.as_deref().filter(|_| presentation.fields.is_empty());
    names.push(own_name.unwrap_or(time_name(first)).to_owned());
    let run_column = presentation.run.as_ref().and_then(|run| run.column.clone());
    names.extend(run_column.or((runs.len() > 1).then(|| "run".to_owned())));
    // Where two would share a name, those that a model looks for keep theirs.
    let names = distinct(&names.iter().map(String::as_str).collect::<Vec<_>>(), str::to_owned);

    let mut values = Array2::zeros((0, first.input.width() + width + 1));
    for run in runs {
        check_size(values.nrows() + run.len(), values.ncols())?;
        let inputs = run.input.at(run.times());
        let states = states_of(run)?;
        let times = aview1(run.times());
        let rows = concatenate(Axis(1), &[inputs.view(), states.view(), times.insert_axis(Axis(1))]);
        rows.and_then(|rows| values.append(Axis(0), rows.view())).map_err(Error::damaged)?;
    }
    let inputs = first.input.width();
    let time = values.ncols() - 1;
    let mut columns: Vec<usize> = (time..names.len()).rev().chain(inputs..time).chain(0..inputs).collect();
    let order: HashMap<&String, usize> = presentation.column_order.iter().zip(0..).collect();
    columns.sort_by_key(|&column| order.get(&names[column]).copied());
    let labels = || runs.iter().enumerate().flat_map(|(index, run)| vec![run.run_label(index); run.len()]);
    let add = |table: Table, column: usize| match column <= time {
        true => table.numbers(&names[column], values.column(column).iter().copied()),
        false => table.text(&names[column], labels()),
    };
    Ok(columns.into_iter().fold(Table::default(), add))
}

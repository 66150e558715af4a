//! Trajectories as the named arrays of `.npz`, `.npy`, `.mat` and HDF5 files.

use std::path::Path;

use ndarray::{ArrayD, ArrayView2, Axis, aview1, s, stack};

use super::archive::ArchiveWriter;
use super::atomic::write_atomically;
use super::names::{names_or_numbered, time_name};
use crate::data::{Layout, StateArray, Trajectory};
use crate::error::{Error, Result};
use crate::io::format::array::Dense;
use crate::io::format::names::{array_of, distinct, identifier, leaf};
use crate::io::format::{self, extension, mat, npy};

pub(super) const EXTENSIONS: [&str; 5] = ["npz", "npy", "mat", "h5", "hdf5"];

/// An array with one value for the whole file, or one for each run.
struct OutputVariable {
    name: String,
    values: Vec<Dense>,
}

/// The columns of a (times, states) matrix in the shape of a field.
fn shaped(columns: ArrayView2<'_, f64>, field: &StateArray) -> Result<Dense> {
    let part = |index: usize| -> Result<ArrayD<f64>> {
        let part = columns.slice(s![.., index * field.points()..(index + 1) * field.points()]).to_owned();
        let mut axes: Vec<usize> = (1..=field.shape.len()).collect();
        axes.insert(field.time_axis, 0);
        let shape = [&[columns.nrows()], &field.shape[..]].concat();
        Ok(part.into_shape_clone(shape).map_err(Error::damaged)?.permuted_axes(axes))
    };
    Ok(Dense { real: part(0)?, imaginary: field.complex.then(|| part(1)).transpose()? })
}

/// The arrays that the columns of a matrix are cut into.
fn cut(matrix: ArrayView2<'_, f64>, fields: &[StateArray]) -> Result<Vec<Dense>> {
    let mut first = 0;
    let next = |field: &StateArray| {
        first += field.width();
        shaped(matrix.slice(s![.., first - field.width()..first]), field)
    };
    fields.iter().map(next).collect()
}

fn matrix_field(name: &str, width: usize, layout: Layout) -> StateArray {
    StateArray {
        name: name.to_owned(),
        shape: vec![width],
        time_axis: usize::from(layout == Layout::TimeColumns),
        complex: false,
    }
}

/// The arrays that the inputs were read from, the arrays of the state, and the times. With `one_state`, several
/// arrays of the state are joined.
fn variables(runs: &[Trajectory], one_state: bool) -> Result<Vec<OutputVariable>> {
    let first = &runs[0];
    let layout = first.presentation.fields.first().map_or(Layout::TimeRows, StateArray::layout);
    let names = names_or_numbered(&first.presentation.input_names, "u", first.input.width());
    let groups = names.chunk_by(|left, right| array_of(left) == array_of(right));
    let inputs: Vec<StateArray> =
        groups.map(|group| matrix_field(leaf(array_of(&group[0])), group.len(), layout)).collect();
    let mut states = first.presentation.fields.clone();
    if states.is_empty() || (one_state && states.len() > 1) {
        states = vec![matrix_field("", states.iter().map(StateArray::width).sum::<usize>().max(first.width()), layout)];
    }
    let unnamed = if inputs.iter().any(|input| input.name == "x") { "states" } else { "x" };
    let name = |field: &StateArray| match leaf(&field.name) {
        name if name.is_empty() || name.ends_with('}') => unnamed.to_owned(),
        name => name.to_owned(),
    };
    let names = inputs
        .iter()
        .map(|input| input.name.clone())
        .chain(states.iter().map(name))
        .chain([time_name(first).to_owned()]);
    let mut variables: Vec<OutputVariable> = names.map(|name| OutputVariable { name, values: Vec::new() }).collect();
    for run in runs {
        let times = Dense::real(aview1(run.times()).to_owned().into_dyn());
        let values = cut(run.input.at(run.times()).view(), &inputs)?
            .into_iter()
            .chain(cut(run.unmasked_states()?.view(), &states)?);
        variables.iter_mut().zip(values.chain([times])).for_each(|(variable, value)| variable.values.push(value));
    }
    Ok(variables)
}

/// Joins the runs along the axis that counted them. The times, which come last, are shared.
fn join_batch(variables: &mut [OutputVariable], axis: usize) -> Result<()> {
    let Some((times, others)) = variables.split_last_mut() else { return Ok(()) };
    times.values.truncate(1);
    for OutputVariable { values, .. } in others {
        let join = |parts: Vec<&ArrayD<f64>>| {
            stack(Axis(axis.min(parts[0].ndim())), &parts.iter().map(|part| part.view()).collect::<Vec<_>>())
                .map_err(Error::damaged)
        };
        let imaginary: Option<Vec<_>> = values.iter().map(|value| value.imaginary.as_ref()).collect();
        *values = vec![Dense {
            real: join(values.iter().map(|value| &value.real).collect())?,
            imaginary: imaginary.map(join).transpose()?,
        }];
    }
    Ok(())
}

/// Each array with its path, which for one of several runs is in a group such as `run2/`.
fn paths(variables: &[OutputVariable]) -> Vec<(String, &Dense)> {
    let mut paths = Vec::new();
    for OutputVariable { name, values } in variables {
        let path = |index: usize| if values.len() == 1 { name.clone() } else { format!("run{}/{name}", index + 1) };
        paths.extend(values.iter().enumerate().map(|(index, value)| (path(index), value)));
    }
    paths.sort_by(|left, right| left.0.cmp(&right.0));
    paths
}

pub(super) fn write(runs: &[Trajectory], path: &Path) -> Result<()> {
    let kind = extension(path);
    let mut variables = variables(runs, kind == "npy")?;
    let is_like_first =
        |run: &Trajectory| run.times() == runs[0].times() && run.presentation.fields == runs[0].presentation.fields;
    let axis = runs[0].presentation.run.as_ref().and_then(|run| run.axis);
    if let Some(axis) = axis.filter(|_| runs.len() > 1 && runs.iter().all(is_like_first)) {
        join_batch(&mut variables, axis)?;
    }
    let names: Vec<&str> = variables.iter().map(|variable| &*variable.name).collect();
    // A slash would make a group.
    let spell = |name: &str| if name.contains('/') { identifier(name) } else { name.to_owned() };
    let names = distinct(&names, if kind == "mat" { identifier } else { spell });
    variables.iter_mut().zip(names).for_each(|(variable, name)| variable.name = name);
    match kind.as_str() {
        "npy" => match &variables[variables.len() - 2].values[..] {
            [states] => write_atomically(path, |file| npy::write_dense(file, states)),
            _ => Err(Error::settings("a .npy file cannot hold several runs", "End the name in .npz")),
        },
        "npz" => ArchiveWriter::write(path, |archive| {
            paths(&variables).iter().try_for_each(|(name, array)| archive.dense(name, array))
        }),
        "mat" => write_atomically(path, |file| {
            mat::write_header(file)?;
            variables.iter().try_for_each(|OutputVariable { name, values }| match &values[..] {
                [only] => mat::write_array(file, name, only),
                cells => mat::write_cells(file, name, cells),
            })
        }),
        #[cfg(feature = "hdf5")]
        _ => write_atomically(path, |file| format::hdf5::write(file, &paths(&variables))),
        #[cfg(not(feature = "hdf5"))]
        _ => Err(format::not_built("hdf5")),
    }
}

//! One run from many files that each hold a snapshot, in memory that does not grow with their number.

use std::path::PathBuf;

use ndarray::{Array1, arr0};

use super::arrays;
use super::log::Log;
use super::stack::stack;
use crate::data::Trajectory;
use crate::data::numbers::Numbers;
use crate::error::{Error, Result};
use crate::io::ReadOptions;
use crate::io::format::array::{NamedArray, Parts, Role};
use crate::io::format::names::leaf;
use crate::io::format::scratch::Spilled;
use crate::io::format::vtk::{self, Mesh, TimeStep};

/// A series with more values than this waits on disk (32 MiB).
const MOST_HELD: usize = 1 << 22;
/// An array of up to this many values takes less memory than the note of its place on disk.
const LEAST_SPILLED: usize = 16;

/// The same array without its file's decoder, and with its numbers on disk.
fn spilled(array: &NamedArray, is_wanted: bool) -> Result<NamedArray> {
    let moved = |numbers: Numbers| match numbers.is_in_memory() && array.size() > LEAST_SPILLED {
        true => Ok(Numbers::new(Spilled::new(&numbers.read_all()?)?, &numbers.shape())),
        false => Ok(numbers),
    };
    let unwanted = || Err(Error::data("it was left out of the series", "Name it in --state"));
    let parts = match if is_wanted { array.parts() } else { unwanted() } {
        Ok(Parts { real, imaginary, dating }) => {
            Ok(Parts { real: moved(real)?, imaginary: imaginary.map(moved).transpose()?, dating })
        }
        // It is only an error if the array is needed.
        Err(fault) => Err(fault),
    };
    Ok(array.derived(array.shape.clone(), || parts))
}

/// The arrays of each of so many snapshots.
pub(super) fn records(
    count: usize,
    options: &ReadOptions,
    mut read: impl FnMut(usize) -> Result<Vec<NamedArray>>,
) -> Result<Vec<Vec<NamedArray>>> {
    let is_wanted = |array: &NamedArray| {
        let mut named = options.states.iter().chain(&options.inputs).chain(&options.time);
        options.states.is_empty()
            || array.size() <= LEAST_SPILLED
            || named.any(|name| leaf(name).eq_ignore_ascii_case(leaf(&array.name)))
    };
    let record = |index: usize| {
        let arrays = read(index)?;
        if arrays.iter().map(NamedArray::size).fold(0, usize::saturating_add).saturating_mul(count) <= MOST_HELD {
            return Ok(arrays);
        }
        arrays.iter().map(|array| spilled(array, is_wanted(array))).collect()
    };
    (0..count).map(record).collect()
}

pub(super) fn vector(name: &str, values: Vec<f64>) -> NamedArray {
    NamedArray::in_memory(name, Array1::from(values).into_dyn())
}

/// The arrays of a snapshot, with this time in place of any that they have.
pub(super) fn at_time(time: f64, label: &str, arrays: Vec<NamedArray>) -> Vec<NamedArray> {
    let time = NamedArray::in_memory("time", arr0(time).into_dyn()).with_role(Role::Time);
    let fields = arrays.into_iter().filter(|array| array.role != Some(Role::Time));
    [time].into_iter().chain(fields).map(|array| array.in_record(label.to_owned())).collect()
}

/// The run of records that each have their time.
pub(super) fn timed_run(
    records: &[Vec<NamedArray>],
    files: Vec<PathBuf>,
    options: &ReadOptions,
    log: &mut Log,
) -> Result<Vec<Trajectory>> {
    let (arrays, options) = stack(records, options, log)?;
    let mut runs = arrays::trajectories(arrays, &options, log)?;
    runs.iter_mut().for_each(|run| run.presentation.files = files.clone().into());
    Ok(runs)
}

/// The fields of one file as a run of one snapshot, so that their points are never taken for times.
pub(super) fn lone(arrays: Vec<NamedArray>, options: &ReadOptions, log: &mut Log) -> Result<Vec<Trajectory>> {
    let time = arrays
        .iter()
        .find(|array| array.role == Some(Role::Time))
        .and_then(|time| time.values().ok()?.first().copied());
    timed_run(&[at_time(time.unwrap_or(0.0), "the snapshot", arrays)], Vec::new(), options, log)
}

/// The run that a `.pvd` lists.
pub(super) fn listed_run(steps: Vec<TimeStep>, options: &ReadOptions, log: &mut Log) -> Result<Vec<Trajectory>> {
    let list = log.subject.clone();
    let read = |index: usize| {
        let TimeStep { time, files } = &steps[index];
        let listed = |error: Error| error.or_else_try(&format!("It is listed in {list}"));
        Ok(at_time(
            *time,
            &files[0].display().to_string(),
            Mesh::open(files, vtk::Parts::Fields).map_err(listed)?.arrays(),
        ))
    };
    let files = steps.iter().flat_map(|step| step.files.clone()).collect();
    let mut runs = timed_run(&records(steps.len(), options, read)?, files, options, log)?;
    runs.iter_mut().for_each(|run| run.presentation.mesh.clone_from(&steps[0].files));
    Ok(runs)
}

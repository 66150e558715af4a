//! A trajectory from a `.npy` file and the files beside it.
//!
//! In the NiTROM layout, `traj_NNN.npy` holds states × times and `time.npy` the times. Optional
//! `weight_NNN.npy`, `forcing_NNN.npy` and `deriv_NNN.npy` hold the trajectory's energy scale, a
//! constant vector added to the right-hand side, and the right-hand side without that vector.

use std::path::{Path, PathBuf};

use super::arrays;
use super::log::Log;
use super::opened::Opened;
use super::per_state::{matrix_in, only_array, read_matrix};
use crate::data::{Layout, Snapshots, Trajectory};
use crate::error::{Error, Result, expect_shape};
use crate::io::ReadOptions;
use crate::io::format::array::NamedArray;
use crate::io::format::{Contents, file_name};

const TIME_FILES: [&str; 2] = ["time.npy", "t.npy"];
const COMPANIONS: [&str; 3] = ["weight_", "forcing_", "deriv_"];

/// Whether a file in a folder belongs to other files, and is no trajectory itself.
pub(super) fn is_companion(path: &Path, time_file: Option<&str>) -> bool {
    let name = file_name(path);
    let has_trajectory = |suffix: &str| path.with_file_name(format!("traj_{suffix}")).is_file();
    TIME_FILES.contains(&&*name)
        || time_file.is_some_and(|named| Path::new(named).file_name() == path.file_name())
        || COMPANIONS.iter().any(|prefix| name.strip_prefix(prefix).is_some_and(has_trajectory))
}

/// The file of times that goes with a file of states: the one that is named, or else `time.npy` or `t.npy` beside it.
pub(super) fn time_file(path: &Path, options: &ReadOptions) -> Option<PathBuf> {
    let beside = |name: &str| Some(path.with_file_name(name)).filter(|beside| beside.is_file() && beside != path);
    match &options.time {
        Some(name) => beside(name).or_else(|| Some(name.into())),
        None => {
            let remembered = options.remembered.time.as_deref();
            let by_name = remembered.and_then(|name| Path::new(name).file_name()?.to_str());
            let elsewhere = || remembered.map(PathBuf::from).filter(|file| file.is_file());
            by_name.into_iter().chain(TIME_FILES).find_map(beside).or_else(elsewhere)
        }
    }
}

/// The vector in a file of times, named after that file.
pub(super) fn times(file: &Path) -> Result<NamedArray> {
    let read = || {
        let mut array = match Opened::new(file, &ReadOptions::default())?.contents {
            Contents::Arrays(arrays) => only_array(arrays)?,
            table => NamedArray::in_memory("", matrix_in(table, &[])?.values.into_dyn()),
        };
        arrays::times_in(&array)?;
        array.name = file_name(file);
        Ok(array)
    };
    read().map_err(|error: Error| error.in_file(file))
}

pub(super) fn trajectories(
    path: &Path,
    mut arrays: Vec<NamedArray>,
    options: &ReadOptions,
    log: &mut Log,
) -> Result<Vec<Trajectory>> {
    if !options.inputs.is_empty() || !options.states.is_empty() {
        return Err(Error::settings(
            "a .npy file has no names for --inputs or --state to find",
            "Save times, states and inputs together as .npz",
        ));
    }
    let time_file = time_file(path, options);
    let times = time_file.as_deref().map(times).transpose()?;
    if times.is_none() && !options.has_step() {
        let remedy = "Put them in time.npy beside it, name their file with --time, or give the step with --dt";
        return Err(Error::data("a .npy file holds no times", remedy));
    }
    let name = file_name(path);
    let suffix = name.strip_prefix("traj_");
    let mut options = ReadOptions { states: vec![String::new()], ..options.clone() };
    options.step = arrays::step_in_place_of(times.as_ref(), &options);
    options.time = times.as_ref().map(|times| times.name.clone());
    if suffix.is_some() && times.is_some() {
        // The NiTROM layout settles what the shapes leave open.
        options.remembered.layout.get_or_insert(Layout::TimeColumns);
    }
    arrays.extend(times.clone());
    let read = |mut run: Trajectory| {
        let [weight, forcing, derivatives] = COMPANIONS.map(|prefix| {
            suffix.map(|suffix| path.with_file_name(format!("{prefix}{suffix}"))).filter(|file| file.is_file())
        });
        run.presentation.files = [&time_file, &weight, &forcing, &derivatives].into_iter().flatten().cloned().collect();
        if let Some(file) = weight {
            run = run.with_energy(vector(&file, "the weight", 1)?[0]).map_err(|error| error.in_file(file))?;
        }
        if let Some(file) = forcing {
            run.forcing = Some(vector(&file, "the forcing", run.width())?)
                .filter(|forcing| forcing.iter().any(|&entry| entry != 0.0));
        }
        match derivatives.filter(|_| !options.first_state_only) {
            Some(file) => {
                with_derivatives(run, &file, times.as_ref(), options.step).map_err(|error| error.in_file(file))
            }
            None => Ok(run),
        }
    };
    arrays::trajectories(arrays, &options, log)?.into_iter().map(read).collect()
}

fn vector(file: &Path, name: &str, length: usize) -> Result<ndarray::Array1<f64>> {
    let values = read_matrix(file, &[])?.values.into_flat();
    expect_shape(name, values.shape(), &[length]).map(|()| values).map_err(|error| error.in_file(file))
}

/// Adds derivatives that are laid out as the run's states are.
fn with_derivatives(
    mut run: Trajectory,
    file: &Path,
    times: Option<&NamedArray>,
    step: Option<f64>,
) -> Result<Trajectory> {
    run.presentation.derivative_file = Some(file.to_owned());
    let Contents::Arrays(arrays) = Opened::new(file, &ReadOptions::default())?.contents else {
        return Err(Error::damaged("it holds no array"));
    };
    let array = only_array(arrays)?;
    let field = &run.presentation.fields[0];
    let length = array.shape.get(field.time_axis).copied().unwrap_or(0);
    let mut shape = field.shape.clone();
    shape.insert(field.time_axis, times.map_or(length, NamedArray::size));
    expect_shape("the array of derivatives", &array.shape, &shape)?;
    let parts = array.parts()?.map(|numbers| numbers.with_first(field.time_axis));
    let mut rates =
        Snapshots::joined([parts.real].into_iter().chain(parts.imaginary.filter(|_| field.complex)).collect())?;
    if run.len() < length {
        // Snapshots with missing states were skipped.
        let all = arrays::times_or_steps(times, step, length)?;
        rates = rates.select(run.times.iter().map(|time| all.partition_point(|earlier| earlier < time)).collect());
    }
    run.with_derivative_snapshots(rates)
}

//! A trajectory from a `.npy` file and the files beside it.
//!
//! In the NiTROM layout, `traj_NNN.npy` holds states × times and `time.npy` the times. Optional
//! `weight_NNN.npy`, `forcing_NNN.npy` and `deriv_NNN.npy` hold the trajectory's energy scale, a
//! constant vector added to the right-hand side, and the right-hand side without that vector.

use std::path::{Path, PathBuf};

use super::orientation::Hints;
use super::{ReadOptions, as_matrix, as_times, read_matrix};
use crate::data::format::npy::{self, NpyMatrix};
use crate::data::{Layout, Snapshots, Trajectory};
use crate::error::{Error, Result, expect_shape};

const TIME_FILES: [&str; 2] = ["time.npy", "t.npy"];
const COMPANIONS: [&str; 3] = ["weight_", "forcing_", "deriv_"];

/// Whether a file in a folder belongs to other files, and is no trajectory itself.
pub(super) fn is_companion(path: &Path, time_file: Option<&str>) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let has_trajectory = |suffix: &str| path.with_file_name(format!("traj_{suffix}")).is_file();
    TIME_FILES.contains(&&*name)
        || time_file.is_some_and(|named| Path::new(named).file_name() == path.file_name())
        || COMPANIONS.iter().any(|prefix| name.strip_prefix(prefix).is_some_and(has_trajectory))
}

fn snapshots(path: &Path, hints: Hints) -> Result<(Snapshots, Layout)> {
    let Some(matrix) = NpyMatrix::open(path)? else {
        let array = npy::read(path)?;
        // A vector has only one way to be read.
        let hints = if array.ndim() < 2 { Hints { layout: None, ..hints } } else { hints };
        let (values, layout) = hints.orient(as_matrix(array)?)?;
        return Ok((Snapshots::in_memory(values), layout));
    };
    let layout = hints.layout_of([matrix.rows(), matrix.columns()])?;
    Ok((Snapshots::on_disk(if layout == Layout::TimeRows { matrix } else { matrix.transpose() }), layout))
}

fn time_file(path: &Path, options: &ReadOptions) -> Result<Option<PathBuf>> {
    let found = match &options.time {
        Some(name) => Some(path.with_file_name(name)).filter(|beside| beside.is_file()).or_else(|| Some(name.into())),
        None => {
            TIME_FILES.iter().map(|name| path.with_file_name(name)).find(|beside| beside.is_file() && beside != path)
        }
    };
    if found.is_none() && options.step.is_none() {
        let remedy = "Put them in time.npy beside it, name their file with --time, or give the step with --dt";
        return Err(Error::data("a .npy file holds no times", remedy));
    }
    Ok(found)
}

pub(super) fn trajectory(path: &Path, options: &ReadOptions) -> Result<Trajectory> {
    if !options.inputs.is_empty() || !options.states.is_empty() {
        return Err(Error::settings(
            "a .npy file has no names for --inputs or --state to find",
            "Save times, states and inputs together as .npz",
        ));
    }
    let read_times = |file: PathBuf| as_times(read_matrix(&file, &[])?.values).map_err(|error| error.in_file(file));
    let time_file = time_file(path, options)?;
    let times = time_file.clone().map(read_times).transpose()?;
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let suffix = name.strip_prefix("traj_");

    let hints = Hints { times: times.as_ref().map(Vec::len), states: options.expected_width, layout: options.layout };
    let (states, layout) = snapshots(path, hints).or_else(|error| {
        // The NiTROM layout settles what the shapes leave open.
        let conventional = suffix.is_some() && times.is_some() && options.layout.is_none();
        if conventional { snapshots(path, Hints { layout: Some(Layout::TimeColumns), ..hints }) } else { Err(error) }
    })?;
    let mut trajectory =
        Trajectory::from_snapshots(options.even_times(states.len()).or(times).unwrap_or_default(), states)?;
    trajectory.presentation.layout = Some(layout);

    let [weight, forcing, derivatives] = COMPANIONS.map(|prefix| {
        suffix.map(|suffix| path.with_file_name(format!("{prefix}{suffix}"))).filter(|file| file.is_file())
    });
    trajectory.presentation.files =
        [&time_file, &weight, &forcing, &derivatives].into_iter().flatten().cloned().collect();
    let vector = |file: &Path, name: &str, length: usize| {
        let values = read_matrix(file, &[])?.values.into_flat();
        expect_shape(name, values.shape(), &[length]).map(|()| values).map_err(|error| error.in_file(file))
    };
    if let Some(file) = weight {
        trajectory = trajectory.with_energy(vector(&file, "the weight", 1)?[0]).map_err(|error| error.in_file(file))?;
    }
    if let Some(file) = forcing {
        trajectory.forcing = Some(vector(&file, "the forcing", trajectory.width())?)
            .filter(|forcing| forcing.iter().any(|&entry| entry != 0.0));
    }
    if let Some(file) = derivatives {
        let rates = snapshots(&file, Hints { layout: Some(layout), ..hints });
        trajectory = rates
            .and_then(|(rates, _)| trajectory.with_derivative_snapshots(rates))
            .map_err(|error| error.in_file(file))?;
    }
    Ok(trajectory)
}

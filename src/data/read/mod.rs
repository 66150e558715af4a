//! From files and folders to trajectories.

mod arrays;
mod folder;
mod npy_file;
mod orientation;
mod table;

use std::path::Path;

use ndarray::{Array2, ArrayD};

pub(crate) use self::arrays::array_of;
use super::format::npz::Archive;
use super::format::{Columns, Format, NamedArray, delimited, heading, mat, npy, parquet};
use super::{Dataset, DecimalMark, Interpolation, Layout, Trajectory};
use crate::error::{Error, Result, expect_finite, expect_positive};

/// How files are read. The default finds time and states by itself, and refuses what is ambiguous.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The column or array of times, or for a `.npy` file the file of times. The default is `t` or `time`.
    pub time: Option<String>,
    /// The columns, or the one array, of states. The default is all that is not time or input.
    pub states: Vec<String>,
    /// The columns or arrays of inputs.
    pub inputs: Vec<String>,
    /// A constant step from time zero, used in place of any times in the file.
    pub step: Option<f64>,
    /// Which way round a matrix is, where the number of times does not tell.
    pub layout: Option<Layout>,
    /// How inputs run between their samples.
    pub interpolation: Interpolation,
    /// The decimal mark of a text file, where its numbers do not tell.
    pub decimal: Option<DecimalMark>,
    /// The code page of a text file that is neither UTF-8 nor marked, such as `windows-1251`.
    pub encoding: Option<String>,
    /// Lets the states of a table be blank after its first row, which is all that a forecast needs.
    pub first_state_only: bool,
    /// The states that a table with a header must have, in the order wanted.
    pub(crate) expected_names: Vec<String>,
    pub(crate) expected_width: Option<usize>,
}

impl ReadOptions {
    fn even_times(&self, count: usize) -> Option<Vec<f64>> {
        self.step.map(|step| (0..count).map(|index| index as f64 * step).collect())
    }
}

enum Contents {
    Table(Columns),
    Arrays(Vec<NamedArray>),
    /// Left unread, so that it can be streamed.
    Npy,
}

impl Contents {
    fn of(path: &Path, options: &ReadOptions) -> Result<Self> {
        let bytes = || std::fs::read(path).map_err(|cause| Error::reading(path, cause));
        Ok(match Format::of(path)? {
            Format::Text => Self::Table(delimited::read(bytes()?, options)?),
            Format::Parquet => Self::Table(parquet::read(path)?),
            Format::Npz => Self::Arrays(Archive::open(path)?.into_arrays()),
            Format::Mat => Self::Arrays(mat::read(&bytes()?)?),
            Format::Npy => Self::Npy,
        })
    }
}

fn read_trajectory(path: &Path, options: &ReadOptions, notices: &mut Vec<String>) -> Result<Trajectory> {
    let mut trajectory = match Contents::of(path, options)? {
        Contents::Table(mut columns) => {
            let trajectory = table::trajectory(&mut columns, options)?;
            notices.extend(columns.notices.iter().map(|notice| format!("{}: {notice}", path.display())));
            trajectory
        }
        Contents::Arrays(arrays) => arrays::trajectory(arrays, options)?,
        Contents::Npy => npy_file::trajectory(path, options)?,
    };
    trajectory.presentation.files.push(path.to_owned());
    Ok(trajectory.with_name(path.display().to_string()))
}

impl Dataset {
    /// Reads trajectories. Each path is one trajectory or a folder of them.
    ///
    /// Formats are CSV, TSV, whitespace-separated text, Parquet, `.npy`, `.npz` and MATLAB v5.
    /// `.npy` snapshots stay on disk and are streamed when needed.
    pub fn read<P: AsRef<Path>>(paths: impl IntoIterator<Item = P>, options: &ReadOptions) -> Result<Self> {
        options.step.map_or(Ok(()), |step| expect_positive("the time step", step))?;
        let mut options = options.clone();
        let (mut trajectories, mut notices) = (Vec::new(), Vec::new());
        for path in paths {
            for file in folder::files(path.as_ref(), options.time.as_deref(), &mut notices)? {
                let trajectory =
                    read_trajectory(&file, &options, &mut notices).map_err(|error| error.in_file(&file))?;
                // Later tables are matched to the first by name, whatever their order.
                if options.expected_names.is_empty() {
                    options.expected_names.clone_from(&trajectory.presentation.state_names);
                }
                trajectories.push(trajectory);
            }
        }
        Ok(Self { notices, ..Self::new(trajectories)? })
    }

    /// The index, from zero, of the state with this name in any letter case, or with this number from one.
    pub fn state_index(&self, name: &str) -> Result<usize> {
        position_or_number(self.state_names().iter().map(String::as_str), self.width(), name).ok_or_else(|| {
            let remedy = format!("Give a column's name, or a number from 1 to {}", self.width());
            Error::settings(format!("there is no state {name:?}"), remedy)
        })
    }

    /// Reads values that belong to this data set's states, such as an equilibrium or an output
    /// matrix, from a file in any format that holds one vector or matrix.
    ///
    /// The result has a column for each state. A header is matched to the states' names; otherwise
    /// the matrix is transposed if only its rows match the states.
    pub fn read_per_state(&self, path: impl AsRef<Path>) -> Result<Array2<f64>> {
        Ok(self.per_state(path.as_ref())?.values)
    }

    /// Reads a system's input matrix, with shape (states, inputs), like [`read_per_state`](Self::read_per_state).
    /// A square one is taken as it stands, unless its header names the states.
    pub fn read_input_matrix(&self, path: impl AsRef<Path>) -> Result<Array2<f64>> {
        let Matrix { values, by_name } = self.per_state(path.as_ref())?;
        Ok(if values.is_square() && !by_name { values } else { values.reversed_axes() })
    }

    fn per_state(&self, path: &Path) -> Result<Matrix> {
        let matrix = read_matrix(path, self.state_names())?;
        match matrix.values.dim() {
            (_, columns) if columns == self.width() => Ok(matrix),
            (rows, _) if rows == self.width() => Ok(Matrix { values: matrix.values.reversed_axes(), ..matrix }),
            (rows, columns) => {
                let cause = format!("it is {rows} × {columns}, but the data have {} states", self.width());
                Err(Error::data(cause, "Give a value for each state").in_file(path))
            }
        }
    }
}

struct Matrix {
    values: Array2<f64>,
    /// Whether its columns were picked by the names in a header.
    by_name: bool,
}

/// A file that holds a single matrix or vector. A table whose header has the `names` gives those columns.
fn read_matrix(path: &Path, names: &[String]) -> Result<Matrix> {
    let unnamed = |array| as_matrix(array).map(|values| Matrix { values, by_name: false });
    let read = || {
        let matrix = match Contents::of(path, &ReadOptions::default())? {
            Contents::Table(columns) => table::matrix(&columns, names)?,
            Contents::Npy => unnamed(npy::read(path)?)?,
            Contents::Arrays(arrays) => match <[NamedArray; 1]>::try_from(arrays) {
                Ok([only]) => unnamed(only.values?)?,
                Err(arrays) => {
                    return Err(Error::format(
                        format!("it holds {} arrays", arrays.len()),
                        "Save the one that is needed by itself",
                    ));
                }
            },
        };
        expect_finite("the array", &matrix.values).map(|()| matrix)
    };
    read().map_err(|error| error.in_file(path))
}

/// An array of up to two dimensions, not counting those of length one. A vector becomes a column.
fn as_matrix(array: ArrayD<f64>) -> Result<Array2<f64>> {
    let shape = array.shape().to_vec();
    let mut array = if array.ndim() > 2 { array.squeeze() } else { array };
    while array.ndim() < 2 {
        let last = ndarray::Axis(array.ndim());
        array.insert_axis_inplace(last);
    }
    let remedy = "Reshape it to times × states, and save each run as its own file";
    let matrix = array.into_dimensionality().ok().filter(|matrix: &Array2<f64>| !matrix.is_empty());
    matrix.ok_or_else(|| Error::data(format!("the shape {shape:?} is not that of a matrix with entries"), remedy))
}

/// The times in a matrix of one row or column.
fn as_times(matrix: Array2<f64>) -> Result<Vec<f64>> {
    if matrix.nrows() > 1 && matrix.ncols() > 1 {
        return Err(Error::data(format!("the times have shape {:?}", matrix.shape()), "Give them as a vector"));
    }
    let times: Vec<f64> = matrix.into_iter().collect();
    super::check_times(&times).map(|()| times)
}

/// The position of a name: its exact spelling if that is there, otherwise in any letter case.
fn position_of<'a>(names: impl Iterator<Item = &'a str> + Clone, wanted: &str) -> Option<usize> {
    let folded = wanted.trim().to_lowercase();
    names
        .clone()
        .position(|name| name == wanted)
        .or_else(|| names.into_iter().position(|name| name.to_lowercase() == folded))
}

/// The position of a name or, failing that, the one of `count` that it gives as a number from one.
fn position_or_number<'a>(names: impl Iterator<Item = &'a str> + Clone, count: usize, wanted: &str) -> Option<usize> {
    position_of(names, wanted).or_else(|| wanted.parse::<usize>().ok()?.checked_sub(1).filter(|&index| index < count))
}

/// Whether a name for time could as well be that of a temperature.
fn may_name_temperature(name: &str) -> bool {
    name.starts_with('T') && !name.to_lowercase().starts_with("time")
}

/// The one of several names that stands for time. Where `t` is there, a `T` is a temperature.
fn position_of_time<'a>(names: impl Iterator<Item = &'a str> + Clone) -> Result<Option<usize>> {
    let rival = names.clone().find(|name| name.to_lowercase().starts_with("time"));
    let candidates: Vec<(usize, &str)> = names.enumerate().filter(|(_, name)| heading::names_time(name)).collect();
    let plain: Vec<_> = candidates.iter().filter(|(_, name)| !may_name_temperature(name)).collect();
    let ambiguous = |first: &str, second: &str| {
        Error::format(format!("both {first:?} and {second:?} could be the time"), "Choose with --time")
    };
    match (candidates.as_slice(), plain.as_slice()) {
        ([], _) => Ok(None),
        ([(_, name)], []) if let Some(rival) = rival => Err(ambiguous(name, rival)),
        ([(index, _)], _) | (_, [(index, _)]) => Ok(Some(*index)),
        _ => Err(ambiguous(candidates[0].1, candidates[1].1)),
    }
}

/// The first few of some names, for a message.
fn listing(names: impl Iterator<Item = String>) -> String {
    let names: Vec<String> = names.take(13).collect();
    if names.len() > 12 { format!("{}, …", names[..12].join(", ")) } else { names.join(", ") }
}

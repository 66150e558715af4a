//! Files that hold one vector or matrix, such as an equilibrium or a file of times.

use std::path::Path;

use ndarray::{Array2, ArrayD};

use super::opened::Opened;
use super::table::{find, is_filler};
use crate::data::Dataset;
use crate::error::{Error, Result, expect_finite};
use crate::io::ReadOptions;
use crate::io::format::Contents;
use crate::io::format::array::NamedArray;
use crate::io::format::columns::DecodedTable;

impl Dataset {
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

pub(super) struct Matrix {
    pub values: Array2<f64>,
    /// Whether its columns were picked by the names in a header.
    by_name: bool,
}

/// A table with no time. If it has a header and as many columns as there are `names`, or more, they are found by name.
fn table_matrix(table: &DecodedTable, names: &[String]) -> Result<Matrix> {
    let all: Vec<usize> = (0..table.columns.len()).filter(|&index| !is_filler(table, index)).collect();
    let by_name = table.has_header && names.len() > 1 && all.len() >= names.len();
    let chosen = if by_name { names.iter().map(|name| find(table, name)).collect::<Result<_>>()? } else { all };
    let values = Array2::from_shape_fn((table.rows(), chosen.len()), |(row, at)| table.columns[chosen[at]].values[row]);
    match values.indexed_iter().find(|(_, value)| !value.is_finite()) {
        Some(((row, at), _)) => Err(table.unusable_cell(chosen[at], row)),
        None => Ok(Matrix { values, by_name }),
    }
}

pub(super) fn only_array(arrays: Vec<NamedArray>) -> Result<NamedArray> {
    <[NamedArray; 1]>::try_from(arrays).map(|[only]| only).map_err(|arrays| {
        Error::format(format!("it holds {} arrays", arrays.len()), "Save the one that is needed by itself")
    })
}

/// The single matrix or vector in a file's contents. A table whose header has the `names` gives those columns.
pub(super) fn matrix_in(contents: Contents, names: &[String]) -> Result<Matrix> {
    let matrix = match contents {
        Contents::Table(table) => table_matrix(&table, names)?,
        Contents::Arrays(arrays) => Matrix { values: as_matrix(only_array(arrays)?.values()?)?, by_name: false },
        Contents::Series(_) => return Err(super::series::not_one_file()),
    };
    expect_finite("the array", &matrix.values).map(|()| matrix)
}

pub(super) fn read_matrix(path: &Path, names: &[String]) -> Result<Matrix> {
    matrix_in(Opened::new(path, &ReadOptions::default())?.contents, names).map_err(|error| error.in_file(path))
}

/// An array of up to two dimensions, not counting those of length one. A vector becomes a column.
fn as_matrix(array: ArrayD<f64>) -> Result<Array2<f64>> {
    let shape = array.shape().to_vec();
    let mut array = if array.ndim() > 2 { array.squeeze() } else { array };
    while array.ndim() < 2 {
        let last = ndarray::Axis(array.ndim());
        array.insert_axis_inplace(last);
    }
    let remedy = "Reshape it to a vector or a matrix";
    let matrix = array.into_dimensionality().ok().filter(|matrix: &Array2<f64>| !matrix.is_empty());
    matrix.ok_or_else(|| Error::data(format!("the shape {shape:?} is not that of a matrix with entries"), remedy))
}

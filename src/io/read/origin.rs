//! Data that a program holds, read by the same rules as files.

use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ndarray::ArrayD;

use crate::data::DecimalMark;
use crate::data::numbers::{BlockStore, Numbers, Values, count, extents};
use crate::error::{Error, Result, expect_shape};
use crate::io::format::Contents;
use crate::io::format::array::{NamedArray, Parts};
use crate::io::format::columns::{Column, DecodedTable};

/// A larger array is left where it is, and read a block at a time (32 MiB).
const MOST_COPIED_VALUES: usize = 1 << 22;

/// Gives the entries within a range of indices on each axis, or says why it cannot.
type ReadBlock = dyn Fn(&[Range<usize>]) -> std::result::Result<ArrayD<f64>, String> + Send + Sync;

/// An array that stays with its owner, who hands over blocks of it.
#[derive(Clone)]
pub struct HeldArray {
    name: String,
    shape: Vec<usize>,
    is_complex: bool,
    axis_names: Vec<String>,
    read: Arc<ReadBlock>,
}

impl HeldArray {
    /// `read` gives the entries within a range of indices on each axis. It is called from any thread.
    pub fn new(
        name: impl Into<String>,
        shape: Vec<usize>,
        read: impl Fn(&[Range<usize>]) -> std::result::Result<ArrayD<f64>, String> + Send + Sync + 'static,
    ) -> Self {
        Self { name: name.into(), shape, is_complex: false, axis_names: Vec::new(), read: Arc::new(read) }
    }

    /// Declares it complex: its blocks have one more axis, of real and imaginary parts.
    pub fn complex(self) -> Self {
        Self { is_complex: true, ..self }
    }

    /// Declares that its first axis is time, so that no other is considered.
    pub fn with_time_first(self) -> Self {
        self.with_axis_names(vec!["time".to_owned()])
    }

    /// Names its axes, from the first. They then tell time and runs apart as the dimensions of a NetCDF file do.
    pub fn with_axis_names(self, axis_names: Vec<String>) -> Self {
        Self { axis_names, ..self }
    }

    fn named(&self) -> NamedArray {
        let stored: Vec<usize> = self.shape.iter().copied().chain(self.is_complex.then_some(2)).collect();
        let numbers = Numbers::new(self.clone(), &stored);
        let is_complex = self.is_complex;
        let mut array = NamedArray::new(&self.name, self.shape.clone(), move || {
            let is_small = count(&stored) <= MOST_COPIED_VALUES;
            let numbers = if is_small { Numbers::in_memory(numbers.read_all()?.into_owned()) } else { numbers };
            Ok(Parts::of_pairs(numbers, is_complex))
        });
        array.axis_names.clone_from(&self.axis_names);
        array
    }
}

impl BlockStore for HeldArray {
    fn read(&self, block: &[Range<usize>]) -> Result<Values> {
        let values = (self.read)(block).map_err(|cause| {
            Error::data(
                format!("a block cannot be read: {cause}"),
                "Keep the array open and unchanged while it is used",
            )
        })?;
        expect_shape("a block of the array", values.shape(), &extents(block))?;
        Ok(values.into())
    }
}

impl fmt::Debug for HeldArray {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("HeldArray")
            .field("name", &self.name)
            .field("shape", &self.shape)
            .finish_non_exhaustive()
    }
}

/// A column of a table in memory.
#[derive(Clone)]
pub struct HeldColumn(Column);

impl HeldColumn {
    /// Numbers, with NaN for those that are missing.
    pub fn numbers(name: impl Into<String>, values: Vec<f64>) -> Self {
        Self(Column { name: name.into(), values, ..Column::default() })
    }

    /// Cells as a text file would have them, such as dates or the labels of runs.
    pub fn text(name: impl Into<String>, cells: &[String]) -> Self {
        let mut column = Column { name: name.into(), ..Column::default() };
        cells.iter().for_each(|cell| column.push_text(cell, DecimalMark::Point));
        Self(column)
    }
}

#[derive(Clone)]
enum Held {
    Table(Vec<HeldColumn>),
    Arrays(Vec<HeldArray>),
}

/// What [`Dataset::read_from`](crate::Dataset::read_from) reads: a path, or data in memory.
#[derive(Clone)]
pub struct Origin {
    /// The path, or what messages call the data.
    pub(super) name: PathBuf,
    held: Option<Arc<Held>>,
}

impl Origin {
    /// Columns of one length, read like a table with a header.
    pub fn table(name: &str, columns: Vec<HeldColumn>) -> Result<Self> {
        for HeldColumn(Column { name, values, .. }) in &columns {
            expect_shape(&format!("column {name:?}"), &[values.len()], &[columns[0].0.values.len()])?;
        }
        if columns.first().is_none_or(|column| column.0.values.is_empty()) {
            return Err(Error::data("the table is empty", "Give a row for each time").in_file(name));
        }
        Ok(Self { name: name.into(), held: Some(Arc::new(Held::Table(columns))) })
    }

    /// Arrays, read like those of an `.npz` file.
    pub fn arrays(name: &str, arrays: Vec<HeldArray>) -> Self {
        Self { name: name.into(), held: Some(Arc::new(Held::Arrays(arrays))) }
    }

    /// The folder that it would be read with: its own, or that of its OpenFOAM case.
    pub(super) fn home(&self) -> Option<&Path> {
        let own = || self.name.parent().filter(|_| self.name.is_file());
        let home = super::openfoam::case_of(&self.name).or_else(own).filter(|_| self.held.is_none())?;
        Some(if home == Path::new("") { Path::new(".") } else { home })
    }

    /// `None` for a path.
    pub(super) fn contents(&self) -> Option<Contents> {
        Some(match self.held.as_deref()? {
            Held::Arrays(arrays) => Contents::Arrays(arrays.iter().map(HeldArray::named).collect()),
            Held::Table(held) => {
                let columns = held.iter().map(|column| column.0.clone()).collect();
                Contents::Table(DecodedTable { columns, has_header: true, ..DecodedTable::default() })
            }
        })
    }
}

impl<P: AsRef<Path>> From<P> for Origin {
    fn from(path: P) -> Self {
        Self { name: path.as_ref().to_owned(), held: None }
    }
}

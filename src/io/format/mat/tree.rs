//! MATLAB's structs and cell arrays, of either version, as a flat list of arrays.
//!
//! A field is named as in `sol.t`. Each element of a struct array and each row of cells is a record.

use std::collections::HashSet;

use crate::error::Error;
use crate::io::format::array::NamedArray;

/// Containers are followed to this depth.
pub(crate) const MAX_DEPTH: usize = 16;

pub(crate) enum MatlabVariable {
    /// As yet without its name.
    Array(NamedArray),
    /// With the first index running fastest.
    Cells { rows: usize, cells: Vec<MatlabVariable> },
    /// The fields of each element.
    Structs(Vec<Vec<(String, MatlabVariable)>>),
}

impl MatlabVariable {
    /// Something that holds no full array of numbers, such as "a sparse matrix".
    pub fn other(kind: &str) -> Self {
        let remedy = "Save full numeric arrays, as from full(), table2array() or seconds()";
        Self::Array(NamedArray::unusable("", Error::format(format!("it is {kind}"), remedy)))
    }

    /// The long axes of an array of numbers, which tell times from states.
    fn axes(&self) -> Option<usize> {
        match self {
            Self::Array(array) if array.fault.is_none() => Some(array.long_axes().len()),
            _ => None,
        }
    }

    pub fn flatten(self, name: &str, record: Option<&str>, arrays: &mut Vec<NamedArray>) {
        let numbered = |index: usize, count: usize| match (record, count) {
            (outer, 1) => outer.map(str::to_owned),
            (None, _) => Some(format!("{}", index + 1)),
            (Some(outer), _) => Some(format!("{outer}.{}", index + 1)),
        };
        match self {
            Self::Array(mut array) => {
                (array.name, array.record) = (name.to_owned(), record.map(str::to_owned));
                arrays.push(array);
            }
            Self::Structs(elements) => {
                let count = elements.len();
                for (index, fields) in elements.into_iter().enumerate() {
                    for (field, value) in fields {
                        value.flatten(&format!("{name}.{field}"), numbered(index, count).as_deref(), arrays);
                    }
                }
            }
            Self::Cells { rows, cells } => {
                // A single row or column is a list of runs if its cells are alike, and otherwise one run.
                let are_alike = cells.iter().filter_map(Self::axes).collect::<HashSet<_>>().len() < 2;
                let is_single = rows <= 1 || rows == cells.len();
                let rows = if !is_single {
                    rows
                } else if are_alike {
                    cells.len().max(1)
                } else {
                    1
                };
                let has_columns = cells.len() > rows;
                for (index, cell) in cells.into_iter().enumerate() {
                    let name = if has_columns { format!("{name}{{{}}}", index / rows + 1) } else { name.to_owned() };
                    cell.flatten(&name, numbered(index % rows, rows).as_deref(), arrays);
                }
            }
        }
    }
}

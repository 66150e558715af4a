//! Trajectories from the columns of a table.

mod dates;
mod roles;
mod rows;
mod runs;
mod shape;

pub(super) use self::dates::read_dates;
use self::roles::ColumnRoles;
pub(super) use self::shape::{are_points, of_lone_matrix};
use super::log::Log;
use super::time;
use crate::data::{Presentation, RunLabel, Trajectory};
use crate::error::{Error, Result};
use crate::io::ReadOptions;
use crate::io::format::columns::DecodedTable;
use crate::io::format::names::{listing, position_or_number, suggests_counter};

fn quoted_names(table: &DecodedTable) -> String {
    listing(table.names().map(|name| format!("{name:?}")))
}

/// A column by name or, failing that, by its number from one.
pub(super) fn find(table: &DecodedTable, name: &str) -> Result<usize> {
    position_or_number(table.names(), table.columns.len(), name).ok_or_else(|| {
        if table.has_header {
            let cause = format!("it has no column {name:?}; its columns are {}", quoted_names(table));
            Error::data(cause, "Correct the name, in the file or in --time, --state or --inputs")
        } else {
            Error::data(
                format!("it has no header to find {name:?} in"),
                format!("Give a column number from 1 to {}", table.columns.len()),
            )
        }
    })
}

/// Whether a column is where pandas and R write their index.
fn is_index(table: &DecodedTable, column: usize) -> bool {
    let name = &table.columns[column].name;
    table.has_header && (name.is_empty() || (suggests_counter(name) && name.starts_with(['U', '_'])))
}

/// Whether a column has neither a name nor values, or holds an index of row numbers, in any order.
pub(super) fn is_filler(table: &DecodedTable, column: usize) -> bool {
    let values = &table.columns[column].values;
    let is_blank = table.columns[column].name.is_empty() && values.iter().all(|value| value.is_nan());
    let counts = || values.iter().all(|value| value.fract() == 0.0) && table.columns[column].dating.is_none();
    is_blank || (is_index(table, column) && counts())
}

pub(super) fn trajectories(table: DecodedTable, options: &ReadOptions, log: &mut Log) -> Result<Vec<Trajectory>> {
    let mut table = shape::with_time_in_rows(table, options, log)?;
    read_dates(&mut table, options, log);
    let roles = ColumnRoles::assign(&table, options, log)?;

    let names = |columns: &[usize]| -> Vec<String> {
        columns.iter().filter(|_| table.has_header).map(|&column| table.columns[column].name.clone()).collect()
    };
    let unit = roles.time.and_then(|time| Some(table.columns[time].dating.as_ref()?.unit()));
    let presentation = Presentation {
        time_name: names(roles.time.as_slice()).pop().filter(|name| !name.is_empty()),
        time_source: time::source(roles.time.map(|time| table.label(time)), unit, roles.step),
        time_unit: roles.time.filter(|&time| roles.step.is_none() && table.columns[time].dating.is_some()).map(|_| 1.0),
        state_names: names(&roles.states),
        input_names: if table.has_header { names(&roles.inputs) } else { options.inputs.clone() },
        column_order: names(&roles.used()),
        ..Presentation::default()
    };
    let read = |group: runs::RunRows| {
        let run = group.label.map(|label| RunLabel { label, column: names(roles.run.as_slice()).pop(), axis: None });
        let trajectory = rows::RunReader { table: &table, roles: &roles, rows: &group.rows, run: run.as_ref() }
            .trajectory(options, log)?;
        Ok(Trajectory { presentation: Presentation { run, ..presentation.clone() }, ..trajectory })
    };
    runs::groups(&table, roles.run).into_iter().map(read).collect()
}

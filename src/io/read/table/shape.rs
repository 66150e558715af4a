//! Bringing a table to one form: a row for each time.

use std::collections::HashSet;

use ndarray::Ix2;

use crate::data::{DecimalMark, Layout};
use crate::error::{Error, Result};
use crate::io::ReadOptions;
use crate::io::format::array::NamedArray;
use crate::io::format::columns::{Column, DecodedTable, Word};
use crate::io::format::moment;
use crate::io::format::names::{means_time, names_coordinate, names_time, suggests_coordinate, suggests_time};
use crate::io::format::number::is_number;
use crate::io::read::log::{Flag, Log};
use crate::io::read::time;

/// The table with a column for each of its rows. A first column of text gives their names.
fn transposed(table: &DecodedTable, log: &mut Log) -> DecodedTable {
    let has_names = table.columns[0].numbers().next().is_none();
    let has_index = super::is_filler(table, 0) && !has_names;
    let (corner, body) = table.columns.split_at(usize::from(has_names || has_index));
    let name = |row: usize| table.columns[0].word_at(row).filter(|_| has_names).unwrap_or_default().to_owned();
    let mut turned =
        DecodedTable { has_header: has_names, ..DecodedTable::named((0..table.rows()).map(name).collect()) };
    for (row, source) in body.iter().enumerate() {
        turned.columns.iter_mut().zip(&source.values).for_each(|(column, &value)| column.values.push(value));
        source.words.iter().for_each(|word| turned.columns[word.row].words.push(Word { row, text: word.text.clone() }));
    }
    let name = corner.first().map(|corner| corner.name.clone()).unwrap_or_default();
    // Numbers in the header are a row like any other, unless they merely count the columns.
    let counts = name.is_empty() && body.iter().enumerate().all(|(index, column)| column.name == index.to_string());
    if table.has_header
        && !counts
        && body.iter().all(|column| is_number(&column.name) || moment::is_moment(&column.name))
    {
        let mut header = Column { name, ..Column::default() };
        body.iter().for_each(|column| header.push_text(&column.name, DecimalMark::Point));
        turned.columns.insert(0, header);
    }
    if has_index {
        log.note("left out the file's first column, which holds the numbers of rows");
    }
    log.note("read with a column for each time, so the rows and columns named here are the file's columns and rows");
    turned
}

/// Whether the rows of a table are points in space: its format or its names say so, or its x and y make a lattice.
pub(in crate::io::read) fn are_points(table: &DecodedTable) -> bool {
    let levels = |axis: &str| {
        let column = table.columns.iter().find(|column| suggests_coordinate(&column.name, axis));
        column.map_or(1, |column| column.values.iter().map(|value| value.to_bits()).collect::<HashSet<_>>().len())
    };
    let lattice = ["x", "y", "z"].map(levels);
    let is_lattice = lattice.iter().filter(|&&levels| levels > 1).count() > 1
        && lattice.iter().fold(1, |points: usize, &levels| points.saturating_mul(levels)) == table.rows();
    table.is_spatial || is_lattice || table.names().any(names_coordinate)
}

/// A file's only matrix as a table without a header, if its time is asked for by the number of a column.
pub(in crate::io::read) fn of_lone_matrix(
    arrays: &[NamedArray],
    options: &ReadOptions,
) -> Result<Option<DecodedTable>> {
    let is_column = |time: &str| time.parse::<usize>().is_ok() && arrays.iter().all(|array| array.name != time);
    let matrices: Vec<&NamedArray> = arrays.iter().filter(|array| array.size() > 1).collect();
    let ([matrix], true) = (&matrices[..], options.time_name().is_some_and(is_column)) else { return Ok(None) };
    let Ok(values) = matrix.values()?.into_dimensionality::<Ix2>() else { return Ok(None) };
    let columns =
        values.columns().into_iter().map(|values| Column { values: values.to_vec(), ..Column::default() }).collect();
    Ok(Some(DecodedTable { columns, ..DecodedTable::default() }))
}

/// Whether a table without a header has, by the look of it, its times along its first row.
fn has_times_along_first_row(table: &DecodedTable) -> bool {
    let row: Vec<f64> = table.columns.iter().filter_map(|column| column.values.first().copied()).collect();
    let increases = |values: &[f64]| values.is_sorted_by(|earlier, later| earlier < later);
    let is_wide = !table.has_header && table.rows() > 1 && row.len() > table.rows().max(4);
    is_wide && increases(&row) && (time::ticks_evenly(&row) || !increases(&table.columns[0].values))
}

pub(super) fn with_time_in_rows(table: DecodedTable, options: &ReadOptions, log: &mut Log) -> Result<DecodedTable> {
    let is_time = |column: &Column| {
        let is_named = (names_time(&column.name) || suggests_time(&column.name))
            && !column.name.contains(|letter: char| letter.is_ascii_digit());
        is_named && column.numbers().next().is_some() && time::rises(&column.values)
    };
    if table.columns.is_empty() || table.time.is_some() || table.columns.iter().any(is_time) {
        return Ok(table);
    }
    log.mark_used(Flag::Layout);
    let has_a_row_for_each =
        |width: usize| table.rows().checked_sub(width + options.inputs.len()) < Some(2) && table.rows() >= width;
    let suits = !options.remembered.states.is_empty() || options.expected_width.is_some_and(has_a_row_for_each);
    let layout = options.layout.or(options.remembered.layout.filter(|_| suits));
    let is_open = layout.is_none() && options.time.is_none() && options.expected_width.is_none();
    let are_runs = options.snapshot_files == Some(false)
        || table
            .columns
            .iter()
            .any(|column| means_time(&column.name) && column.values.windows(2).any(|pair| pair[0] != pair[1]));
    if is_open && !are_runs && are_points(&table) {
        let remedy =
            "Give the files of all the times together. If its rows are times after all, pass --layout time-rows";
        return Err(Error::format("its rows are points in space, and not times", remedy));
    } else if is_open && has_times_along_first_row(&table) {
        let remedy = "Pass --layout time-columns if that row holds the times, or else --layout time-rows";
        if !options.has_step() {
            return Err(Error::format("the table has no header, and its first row looks like times", remedy));
        }
        log.note("its first row looks like times; if it is, pass --layout time-columns in place of --dt");
    }
    Ok(if layout == Some(Layout::TimeColumns) { transposed(&table, log) } else { table })
}

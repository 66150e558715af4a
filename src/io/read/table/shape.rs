//! Bringing a table to one form: a row for each time.

use crate::data::{DecimalMark, Layout};
use crate::io::ReadOptions;
use crate::io::format::columns::{Column, DecodedTable, Word};
use crate::io::format::moment;
use crate::io::format::names::{names_time, suggests_time};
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

pub(super) fn with_time_in_rows(table: DecodedTable, options: &ReadOptions, log: &mut Log) -> DecodedTable {
    let is_time = |column: &Column| {
        let is_named = (names_time(&column.name) || suggests_time(&column.name))
            && !column.name.contains(|letter: char| letter.is_ascii_digit());
        is_named && column.numbers().next().is_some() && time::rises(&column.values)
    };
    if table.columns.is_empty() || table.time.is_some() || table.columns.iter().any(is_time) {
        return table;
    }
    log.mark_used(Flag::Layout);
    let has_a_row_for_each =
        |width: usize| table.rows().checked_sub(width + options.inputs.len()) < Some(2) && table.rows() >= width;
    let suits = !options.remembered.states.is_empty() || options.expected_width.is_some_and(has_a_row_for_each);
    let is_turned = options.layout.or(options.remembered.layout.filter(|_| suits)) == Some(Layout::TimeColumns);
    if is_turned { transposed(&table, log) } else { table }
}

//! Tables in text.
//!
//! polars' CSV reader is not used here, because it knows no runs of spaces or Fortran exponents and
//! cannot name the line of a bad cell.

use super::columns::{DecodedTable, means_missing};
use super::cut_short::is_cut_short;
use super::dialect::{RowCells, comment, count_numbers, is_value, split};
use super::heading::TableHeading;
use super::text::{self, Line};
use super::{Contents, solver};
use crate::data::check_size;
use crate::error::{Error, Result};
use crate::io::ReadOptions;

pub(super) fn read(bytes: Vec<u8>, options: &ReadOptions) -> Result<Contents> {
    let decoded = text::decode(bytes, options)?;
    let lines: Vec<Line<'_>> = text::lines(&decoded.text).collect();
    // A forecast needs no more than the times of its later rows.
    let may_be_cut = !decoded.text.ends_with(['\n', '\r', '\x1a']) && !options.first_state_only;
    let (whole, cut) = lines.split_at(lines.len() - usize::from(may_be_cut && is_cut_short(&lines)));
    let history = || {
        let mut table = solver::history(whole, options).unwrap_or_else(|| table(whole, options))?;
        table
            .notices
            .extend(cut.iter().map(|line| format!("left out line {}, where the file is cut short", line.number)));
        Ok(Contents::Table(table))
    };
    let mut contents = solver::fields(&lines).unwrap_or_else(history)?;
    if let Contents::Table(table) = &mut contents
        && decoded.guessed
        && table.names().any(|name| !name.is_ascii())
    {
        table.notices.push(
            "the column names are not UTF-8 and were read as Windows-1252; --encoding chooses another code page"
                .to_owned(),
        );
    }
    Ok(contents)
}

/// The cells of a row, without any comment after them.
fn cells<'a>(line: &Line<'a>, delimiter: char) -> RowCells<'a> {
    let comment_start = line.text.match_indices(" # ").map(|(at, _)| at).find(|&at| {
        // In a cell of text, the mark is part of that text.
        let (before, after) = line.text.split_at(at);
        let is_in_text = delimiter != ' '
            && after.contains(delimiter)
            && !split(before, delimiter).last().is_some_and(|cell| is_value(cell));
        before.matches('"').count() % 2 == 0 && !is_in_text
    });
    split(&line.text[..comment_start.unwrap_or(line.text.len())], delimiter)
}

/// A table in no solver's own layout.
pub(super) fn table(lines: &[Line<'_>], options: &ReadOptions) -> Result<DecodedTable> {
    let Some(TableHeading { dialect, names, start, notice }) = TableHeading::find(lines, options) else {
        return Err(Error::format("it has no rows of numbers", "Give a table with a row for each time"));
    };
    let is_full = |cells: RowCells<'_>| count_numbers(&cells) >= dialect.numbers && cells.len() >= dialect.width;
    // Where the first column holds text, that text may begin like a comment.
    let starts_with_text =
        cells(&lines[start], dialect.delimiter).first().is_some_and(|cell| !is_value(cell) && !means_missing(cell));
    let is_row = |line: &Line<'_>| {
        comment(line.text).is_none() || (starts_with_text && names.is_some() && is_full(cells(line, dialect.delimiter)))
    };
    let start =
        start - lines[..start].iter().rev().take_while(|line| comment(line.text).is_some() && is_row(line)).count();
    let rows: Vec<Line<'_>> = lines[start..].iter().filter(|line| is_row(line)).copied().collect();
    let mark = dialect.decimal_mark(&rows, options)?;

    // The first row may have values that no other has.
    let first_width = rows.first().map_or(0, |line| cells(line, dialect.delimiter).len());
    let width = names.as_ref().map_or(first_width.max(dialect.width), Vec::len);
    check_size(rows.len(), width)?;
    let mut table = DecodedTable::named(names.clone().unwrap_or_else(|| vec![String::new(); width]));
    table.has_header = names.is_some();
    let is_numeric = |line: &&Line<'_>| {
        let cells = split(line.text, dialect.delimiter);
        comment(line.text).is_none() && !cells.is_empty() && count_numbers(&cells) == cells.len()
    };
    let above = lines[..start].iter().filter(is_numeric);
    let passed_over = above.map(|line| format!("left out line {}, whose numbers stand above the table", line.number));
    table.notices = notice.map_or_else(|| passed_over.collect(), |notice| vec![notice]);
    for line in &rows {
        let mut cells = cells(line, dialect.delimiter);
        // A remark in the last column may have delimiters of its own.
        if table.has_header
            && cells.len() > width
            && cells[width - 1].starts_with(char::is_alphabetic)
            && !is_value(&cells[width - 1])
        {
            cells.truncate(width);
        }
        // Files that were joined repeat their header.
        if !names.as_ref().is_some_and(|names| cells.iter().eq(names)) {
            table.push_row(line.number, &cells, mark)?;
        }
    }
    Ok(table)
}

//! What stands above the rows of a text table: titles, column names and units.

use super::columns::means_missing;
use super::dialect::{DELIMITERS, Dialect, RowCells, comment, count_numbers, is_value, split};
use super::names::{names_time, suggests_time};
use super::number::{self, is_number};
use super::text::Line;
use crate::data::DecimalMark;
use crate::io::ReadOptions;

/// A header is looked for in this many lines.
const MOST_PREAMBLE: usize = 2000;

pub(super) struct TableHeading {
    pub dialect: Dialect,
    pub names: Option<Vec<String>>,
    /// The index of the first line of data.
    pub start: usize,
    pub notice: Option<String>,
}

/// Whether a spreadsheet would run this text as a formula.
pub(crate) fn looks_like_formula(text: &str) -> bool {
    text.starts_with(['=', '+', '-', '@', '\t', '\r'])
}

/// The names on a line, which may be a comment.
fn names_on(line: &Line<'_>, delimiter: char) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for cell in split(comment(line.text).unwrap_or(line.text), delimiter) {
        // A unit belongs to the name before it, and a date is joined to its time of day as in the rows.
        let continues = |name: &str| {
            cell.starts_with(['(', '[']) || (name.eq_ignore_ascii_case("date") && cell.eq_ignore_ascii_case("time"))
        };
        match names.last_mut().filter(|name| delimiter == ' ' && continues(name)) {
            Some(name) => *name = format!("{name} {cell}"),
            // An apostrophe keeps a spreadsheet from running a name, and is no part of it.
            None => {
                names.push(cell.strip_prefix('\'').filter(|rest| looks_like_formula(rest)).unwrap_or(&cell).to_owned())
            }
        }
    }
    names
}

impl TableHeading {
    /// `None` if there are no rows of numbers.
    pub fn find(lines: &[Line<'_>], options: &ReadOptions) -> Option<Self> {
        let dialect = Some(Dialect::of(lines)).filter(|dialect| dialect.numbers > 0)?;
        let chosen = options.time_name().filter(|time| !is_number(time));
        let is_time = |name: &str| names_time(name) || chosen.is_some_and(|time| name.eq_ignore_ascii_case(time));
        // Prose may mention time too, so a less usual name counts only in a header that fits the rows.
        let fits = |heading: &Self| heading.names.as_ref().is_some_and(|names| names.len() >= dialect.width);
        let is_short_name = |name: &str| suggests_time(name) && name.split_whitespace().count() < 4;
        Self::with_time(lines, dialect, &is_time)
            .or_else(|| Self::with_time(lines, dialect, &is_short_name).filter(fits))
            .or_else(|| Self::without_time(lines, dialect, options))
    }

    /// The last line above the data that names the time and is as wide as the rows.
    fn with_time(lines: &[Line<'_>], dialect: Dialect, is_time: &dyn Fn(&str) -> bool) -> Option<Self> {
        let mut found = None;
        let mut full_rows = 0;
        for (index, line) in lines.iter().enumerate().take(MOST_PREAMBLE) {
            // One row of numbers can be a date or some sizes; two are the data.
            full_rows += usize::from(
                comment(line.text).is_none() && count_numbers(&split(line.text, dialect.delimiter)) >= dialect.numbers,
            );
            for delimiter in [dialect.delimiter].into_iter().chain(DELIMITERS) {
                let mut names = names_on(line, delimiter);
                let Some(time) = names.iter().position(|name| is_time(name)) else { continue };
                // A comment may be spaced differently from the rows below it.
                let own = if comment(line.text).is_some() && names.len() == dialect.width {
                    dialect
                } else {
                    Dialect { delimiter, ..dialect }
                };
                let is_row =
                    |line: &Line<'_>| comment(line.text).is_none() && !is_units(&split(line.text, own.delimiter), time);
                let start = (index + 1..lines.len()).find(|&below| is_row(&lines[below]))?;
                let first_row = split(lines[start].text, own.delimiter);
                let is_table = own.delimiter == dialect.delimiter;
                if is_table && names.len() + 1 == dialect.width && lines[start].text.starts_with('"') {
                    // R writes no name for its column of quoted row numbers.
                    names.insert(0, String::new());
                }
                let fits = (is_table && names.len() == dialect.width)
                    || (names.len() > 1 && names.len() == first_row.len() && count_numbers(&first_row) > 1);
                // A header that does not fit is still better than none: the rows will show what is wrong.
                if fits
                    || (found.is_none()
                        && is_table
                        && delimiter != ' '
                        && names.len() > 1
                        && count_numbers(&first_row) > 1)
                {
                    found = Some(Self { dialect: own, names: Some(names), start, notice: None });
                    break;
                }
            }
            if full_rows > 1 || found.as_ref().is_some_and(|heading| index >= heading.start && full_rows > 0) {
                break;
            }
        }
        found
    }

    /// The first row of numbers, and the nearest line above it that is as wide.
    fn without_time(lines: &[Line<'_>], dialect: Dialect, options: &ReadOptions) -> Option<Self> {
        let start = lines.iter().position(|line| comment(line.text).is_none() && starts_data(line, dialect))?;
        // Prose can have as many words as the table has columns, so a comment counts only where no time is expected.
        let above = lines[..start].iter().rev().filter(|line| comment(line.text).is_none() || options.has_step());
        // Last columns that are empty, or have a value in the first row only, leave the rows shorter than the header.
        let widest = lines[start].text.matches(dialect.delimiter).count() + 1;
        let widths =
            dialect.width
                ..=if dialect.delimiter == ' ' { split(lines[start].text, ' ').len() } else { widest }
                    .max(dialect.width);
        let fits = |names: &Vec<String>| widths.contains(&names.len()) && !names.iter().all(|name| is_value(name));
        let mut heading = Self {
            dialect,
            names: above.map(|line| names_on(line, dialect.delimiter)).find(fits),
            start,
            notice: None,
        };
        if start == 0 {
            heading.skip_column_numbers(lines, options);
        }
        Some(heading)
    }

    /// pandas heads unnamed columns with 0, 1, 2, …, which a short first row could also be.
    fn skip_column_numbers(&mut self, lines: &[Line<'_>], options: &ReadOptions) {
        let [first, second, ..] = lines else { return };
        let cells = split(first.text, self.dialect.delimiter);
        let has_index = cells.first().is_some_and(|cell| cell.is_empty());
        let numbered = &cells[usize::from(has_index)..];
        if numbered.len() < 2 || numbered.iter().enumerate().any(|(index, cell)| *cell != index.to_string()) {
            return;
        }
        let next_time =
            split(second.text, self.dialect.delimiter).first().and_then(|cell| number::parse(cell, DecimalMark::Point));
        let is_header = has_index
            || numbered.len() > 4
            || (numbered.len() > 2 && (options.has_step() || next_time.is_some_and(|time| time <= 0.0)));
        let role = if is_header { "column numbers" } else { "data; remove it if it numbers the columns" };
        self.notice = Some(format!("its first line counts from 0, and is taken as {role}"));
        self.start = usize::from(is_header);
        if has_index {
            self.names = Some(cells.iter().map(|cell| cell.to_string()).collect());
        }
    }
}

/// Whether a line below the header gives units, in which 1 means none, and is not a faulty row.
fn is_units(cells: &RowCells<'_>, time: usize) -> bool {
    let is_unit = |cell: &str| !is_value(cell) && (cell == "-" || !means_missing(cell));
    let has_unit = cells.get(time).is_some_and(|cell| is_unit(cell));
    let is_blank = cells.iter().all(|cell| cell.is_empty() || is_unit(cell));
    is_blank || (has_unit && cells.iter().all(|cell| !is_value(cell) || cell == "1"))
}

/// Whether a line near the top is the first row of data, perhaps a faulty one, and not a title.
fn starts_data(line: &Line<'_>, dialect: Dialect) -> bool {
    let cells = split(line.text, dialect.delimiter);
    let numbers = count_numbers(&cells);
    let has_no_words = cells.iter().all(|cell| is_value(cell) || means_missing(cell));
    let is_wide = 2 * cells.len() > dialect.width || line.text.matches(dialect.delimiter).count() + 1 == dialect.width;
    let starts_with_number = cells.first().is_some_and(|cell| is_value(cell));
    (numbers >= dialect.numbers && cells.len() <= dialect.width)
        || (numbers > 0 && is_wide && (has_no_words || (starts_with_number && 2 * numbers >= cells.len())))
}

//! How the rows of a text table are written: their delimiter, width and decimal mark.

use std::borrow::Cow;

use super::moment::{is_date, is_moment};
use super::number::{self, DecimalEvidence, is_number};
use super::text::Line;
use crate::data::DecimalMark;
use crate::error::{Error, Result};
use crate::io::ReadOptions;

/// A space stands for any run of white space. Of equally good delimiters the first wins.
pub(super) const DELIMITERS: [char; 5] = ['\t', ';', ',', '|', ' '];
const COMMENT_MARKS: [&str; 4] = ["#", "%", "!", "//"];
/// What a spreadsheet writes, after `#`, in a cell that has no value.
const CELL_ERRORS: [&str; 7] = ["N/A", "REF!", "DIV/0!", "VALUE!", "NUM!", "NAME?", "NULL!"];
const SAMPLED_LINES: usize = 24;

pub(super) type RowCells<'a> = Vec<Cow<'a, str>>;

/// The line with no padding outside its quotes, since the csv crate only sees a quote that starts a cell.
fn unpadded(line: &str, delimiter: char) -> String {
    let mut tight = String::new();
    let mut quoted = false;
    for letter in line.trim_start_matches(' ').chars() {
        quoted ^= letter == '"';
        let letter = if delimiter == ' ' && letter == '\t' && !quoted { ' ' } else { letter };
        if quoted || letter != ' ' || !tight.ends_with(delimiter) {
            tight.push(letter);
        }
    }
    tight
}

/// The cells of a line, without any empty ones at its end.
pub(super) fn split(line: &str, delimiter: char) -> RowCells<'_> {
    let mut cells: RowCells<'_> = if line.contains('"') {
        let line = unpadded(line, delimiter);
        let mut reader =
            csv::ReaderBuilder::new().has_headers(false).delimiter(delimiter as u8).from_reader(line.as_bytes());
        let on_one_line = |cell: &str| cell.trim().replace("\r\n", " ").replace(['\r', '\n'], " ").into();
        reader.records().flatten().next().unwrap_or_default().iter().map(on_one_line).collect()
    } else if delimiter == ' ' {
        line.split_whitespace().map(Cow::from).collect()
    } else {
        line.split(delimiter).map(|cell| cell.trim().into()).collect()
    };
    while cells.last().is_some_and(|cell| cell.is_empty()) {
        cells.pop();
    }
    if delimiter == ' ' && line.contains(':') {
        // A date and its time of day are one value.
        cells.dedup_by(|time, date| {
            let is_pair = time.contains(':') && is_date(date) && is_moment(time);
            if is_pair {
                *date = format!("{date} {time}").into();
            }
            is_pair
        });
    }
    cells
}

/// The text of a comment line.
pub(super) fn comment(line: &str) -> Option<&str> {
    let rest = COMMENT_MARKS.iter().find_map(|mark| line.trim_start().strip_prefix(mark))?;
    Some(rest).filter(|rest| !CELL_ERRORS.iter().any(|error| rest.starts_with(error)))
}

/// Whether a cell holds a number, a date or a duration.
pub(super) fn is_value(cell: &str) -> bool {
    is_number(cell) || is_moment(cell)
}

pub(super) fn count_numbers(cells: &RowCells<'_>) -> usize {
    cells.iter().filter(|cell| is_value(cell)).count()
}

#[derive(Clone, Copy)]
pub(super) struct Dialect {
    pub delimiter: char,
    pub width: usize,
    /// The numbers in a typical row.
    pub numbers: usize,
}

impl Dialect {
    /// Judged from the last lines, where no title can be.
    pub fn of(lines: &[Line<'_>]) -> Self {
        let sample: Vec<&str> = lines
            .iter()
            .rev()
            .map(|line| line.text)
            .filter(|text| comment(text).is_none())
            .take(SAMPLED_LINES)
            .collect();
        let judge = |delimiter: char| {
            let rows: Vec<RowCells<'_>> =
                sample.iter().map(|line| split(line, delimiter)).filter(|cells| count_numbers(cells) > 0).collect();
            let median = |measure: fn(&RowCells<'_>) -> usize| {
                let mut counts: Vec<usize> = rows.iter().map(measure).collect();
                counts.sort_unstable();
                counts.get(counts.len() / 2).copied().unwrap_or(0)
            };
            // Decimal commas cut a row into many numbers too, but leave scraps such as "5;1" or "5 100" between them.
            let is_scrap = |cell: &str| {
                let is_split = if delimiter == ',' { cell.contains(' ') || !is_number(cell) } else { !is_number(cell) };
                is_split
                    && !is_moment(cell)
                    && cell.contains(DELIMITERS)
                    && !cell.contains(|letter: char| letter.is_alphabetic() && !"eEdD".contains(letter))
            };
            let score: isize =
                rows.iter().flatten().map(|cell| if is_scrap(cell) { -2 } else { isize::from(is_value(cell)) }).sum();
            (score, Self { delimiter, width: median(|cells| cells.len()), numbers: median(count_numbers) })
        };
        let best = DELIMITERS.into_iter().rev().map(judge).max_by_key(|(score, _)| *score);
        best.map_or(Self { delimiter: ',', width: 0, numbers: 0 }, |(_, dialect)| dialect)
    }

    pub fn decimal_mark(self, rows: &[Line<'_>], options: &ReadOptions) -> Result<DecimalMark> {
        if let Some(mark) = options.decimal {
            return Ok(mark);
        }
        let mut ambiguous = None;
        for line in rows {
            for cell in split(line.text, self.delimiter) {
                match number::evidence(&cell) {
                    DecimalEvidence::Proves(mark) => return Ok(mark),
                    // Only files with semicolons use a point between thousands.
                    DecimalEvidence::Ambiguous
                        if ambiguous.is_none() && (cell.contains(',') || self.delimiter == ';') =>
                    {
                        let cause = format!(
                            "{cell:?} could have a decimal mark or a thousands separator, and no other value tells"
                        );
                        ambiguous = Some(
                            Error::format(cause, "Pass --decimal comma or --decimal point")
                                .at(format!("line {}", line.number)),
                        );
                    }
                    _ => {}
                }
            }
        }
        ambiguous.map_or(Ok(DecimalMark::Point), |error| options.remembered.decimal.ok_or(error))
    }
}

//! COMSOL's spreadsheet export of a field: a row for each point, and a column for each expression at each time,
//! named like `T (K) @ t=0.1`.

use ndarray::{Array1, arr0};

use super::OPENING_LINES;
use crate::data::DecimalMark::Point;
use crate::error::{Error, Result};
use crate::io::format::Contents;
use crate::io::format::array::{NamedArray, Role};
use crate::io::format::columns::DecodedTable;
use crate::io::format::dialect::{Dialect, comment, split};
use crate::io::format::number;
use crate::io::format::text::Line;

struct Heading {
    expression: String,
    time: f64,
}

/// The headings after those of the coordinates, given the number of all columns.
fn headings(header: &str, width: usize) -> Result<Vec<Heading>> {
    let is_separator = |letter: char| letter.is_whitespace() || ",;\"".contains(letter);
    let parts: Vec<&str> = header.split('@').collect();
    let unfit =
        || Error::format(format!("its header does not name the {width} columns"), "Export it again, as a spreadsheet");
    let coordinates = width.checked_sub(parts.len() - 1).ok_or_else(unfit)?;
    let mut before = parts[0];
    for _ in 0..coordinates {
        before = before.trim_start_matches(is_separator).split_once(is_separator).ok_or_else(unfit)?.1;
    }
    let mut headings = Vec::new();
    for part in &parts[1..] {
        let (setting, rest) = part.split_once("t=").ok_or_else(unfit)?;
        let (time, after) = rest.split_once(is_separator).unwrap_or((rest, ""));
        if setting.contains('=') || after.contains('=') {
            let remedy = "Export each value of the parameters to a file of its own, without the sweep";
            return Err(Error::format("its columns belong to a sweep over parameters", remedy));
        }
        // The unit is no part of the name.
        let expression = before.trim_matches(is_separator).split(" (").next().unwrap_or_default().to_owned();
        headings.push(Heading { expression, time: number::parse(time, Point).ok_or_else(unfit)? });
        before = after;
    }
    Ok(headings)
}

fn snapshots(header: &Line<'_>, rows: &[Line<'_>]) -> Result<Vec<NamedArray>> {
    let Dialect { delimiter, width, .. } = Dialect::of(rows);
    let headings = headings(comment(header.text).unwrap_or_default(), width)
        .map_err(|error| error.at(format!("line {}", header.number)))?;
    let mut table = DecodedTable::named(vec![String::new(); width]);
    for line in rows {
        let cells = split(line.text, delimiter);
        if cells.len() < width {
            return Err(Error::damaged(format!("line {} has {} of {width} values", line.number, cells.len())));
        }
        table.push_row(line.number, &cells, Point)?;
    }
    let mut arrays: Vec<NamedArray> = Vec::new();
    for (Heading { expression, time }, column) in headings.iter().zip(width - headings.len()..) {
        if let Some(word) = table.columns[column].text().next() {
            return Err(table.unusable_cell(column, word.row));
        }
        let values = Array1::from(std::mem::take(&mut table.columns[column].values)).into_dyn();
        let record = format!("t = {time}");
        if *expression == headings[0].expression {
            arrays.push(NamedArray::in_memory("time", arr0(*time).into_dyn()).in_record(record.clone()));
        }
        arrays.push(NamedArray::in_memory(expression, values).with_role(Role::Quantity).in_record(record));
    }
    Ok(arrays)
}

pub(super) fn read(lines: &[Line<'_>]) -> Option<Result<Contents>> {
    let is_header = |line: &Line<'_>| {
        line.text.trim_start().starts_with('%') && line.text.contains(" @ ") && line.text.contains("t=")
    };
    let start = lines.iter().take(OPENING_LINES).position(is_header)?;
    if let Some(second) = lines[start + 1..].iter().find(|line| is_header(line)) {
        let error = Error::format("it has a second header", "Export all the times and expressions as one spreadsheet");
        return Some(Err(error.at(format!("line {}", second.number))));
    }
    let rows: Vec<Line<'_>> = lines[start..].iter().filter(|line| comment(line.text).is_none()).copied().collect();
    Some(snapshots(&lines[start], &rows).map(Contents::Arrays))
}

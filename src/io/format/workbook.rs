//! Excel workbooks, through calamine. A sheet is spelled out as text, so that its titles, units and
//! dates are found by the rules of any other table.

use std::io::BufReader;

use calamine::{DataRef, Dimensions, ExcelDateTime, Reader, SheetVisible, Xlsx};
use chrono::{NaiveDate, NaiveDateTime, NaiveTime, TimeDelta};

use super::columns::DecodedTable;
use super::dialect::{count_numbers, split};
use super::names::{names_time, suggests_time};
use super::source::{self, ByteSource, unpacked_length};
use super::text::Line;
use super::{delimited, npz};
use crate::data::check_size;
use crate::error::{Error, Result};
use crate::io::ReadOptions;
use crate::io::format::names::listing;
use crate::limits::MAX_UNPACKED_BYTES;

type Workbook = Xlsx<BufReader<Box<dyn source::ReadSeek>>>;

/// A day that Excel counts before this one is in its first year, and is a clock that has run past midnight.
const FIRST_DATE: f64 = 367.0;

fn spelled_moment(moment: &ExcelDateTime) -> String {
    let days = moment.as_f64();
    if moment.is_duration() || days < FIRST_DATE {
        return format!("{:.6}s", days * 86_400.0);
    }
    // The decoder rounds to milliseconds. A date's sixteen digits hold tens of microseconds.
    let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
    let rounded = NaiveDate::from_ymd_opt(year.into(), month.into(), day.into())
        .and_then(|date| date.and_hms_milli_opt(hour.into(), minute.into(), second.into(), milli.into()));
    let exact = |rounded: NaiveDateTime| {
        let of_day = (rounded.time() - NaiveTime::MIN).num_microseconds()?;
        let lost = (days.fract() * 8.64e9).round() as i64 * 10 - of_day;
        rounded.checked_add_signed(TimeDelta::microseconds(if lost.abs() <= 1000 { lost } else { 0 }))
    };
    rounded.and_then(exact).map_or("#N/A".to_owned(), |exact| format!("{}T{}", exact.date(), exact.time()))
}

/// Gives each cell under a heading that spans several columns the name of both, and makes the two rows one.
fn join_headings(rows: &mut Vec<(usize, String)>, merged: &[Dimensions]) {
    let spans = |number: usize| merged.iter().filter(move |span| span.start.0 as usize + 1 == number);
    let is_names = |row: &str| count_numbers(&split(row, '\t')) == 0;
    let is_heading = |pair: &[(usize, String)]| {
        let cells = split(&pair[0].1, '\t');
        // One cell alone is a title.
        let has_several = cells.iter().filter(|cell| !cell.is_empty()).count() > 1;
        has_several
            && is_names(&pair[0].1)
            && is_names(&pair[1].1)
            && spans(pair[0].0).any(|span| span.end.1 > span.start.1)
    };
    let Some(at) = rows.windows(2).position(is_heading) else { return };
    let [upper, lower] = [at, at + 1].map(|row| split(&rows[row].1, '\t'));
    let name = |column: usize| {
        let span = spans(rows[at].0).find(|span| (span.start.1..=span.end.1).contains(&(column as u32)));
        let parts = [upper.get(span.map_or(column, |span| span.start.1 as usize)), lower.get(column)];
        quoted(&parts.into_iter().flatten().filter(|part| !part.is_empty()).cloned().collect::<Vec<_>>().join(" "))
    };
    rows[at + 1].1 = (0..upper.len().max(lower.len())).map(name).collect::<Vec<_>>().join("\t");
    rows.remove(at);
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "\"\""))
}

fn spelled(cell: &DataRef<'_>) -> String {
    match cell {
        DataRef::Empty => String::new(),
        DataRef::Int(number) => number.to_string(),
        // With an exponent, no number can be taken for one with a thousands separator.
        DataRef::Float(number) if number.fract() != 0.0 => format!("{number:e}"),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(truth) => u8::from(*truth).to_string(),
        DataRef::SharedString(text) => quoted(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => quoted(text),
        DataRef::DateTime(moment) => spelled_moment(moment),
        DataRef::Error(_) => "#N/A".to_owned(),
    }
}

fn sheet(workbook: &mut Workbook, name: &str, options: &ReadOptions) -> Result<DecodedTable> {
    let merged = workbook.merge_cells_by_sheet_name(name).map_err(Error::damaged)?;
    let mut cells = workbook.worksheet_cells_reader(name).map_err(Error::damaged)?;
    let mut rows: Vec<(usize, String)> = Vec::new();
    let mut column: usize = 0;
    let mut bytes: usize = 0;
    while let Some(cell) = cells.next_cell().map_err(Error::damaged)? {
        let number = cell.get_position().0 as usize + 1;
        let place = cell.get_position().1 as usize;
        let text = spelled(cell.get_value());
        if text.is_empty() {
            continue;
        } else if rows.last().is_none_or(|(last, _)| *last != number) {
            rows.push((number, String::new()));
            column = 0;
        }
        check_size(rows.len(), place)?;
        // One long text can be shared by any number of cells.
        bytes += text.len() + place.saturating_sub(column);
        if bytes > MAX_UNPACKED_BYTES {
            return Err(source::too_much_to_unpack());
        } else if let Some((_, row)) = rows.last_mut() {
            *row += &("\t".repeat(place.saturating_sub(column)) + &text);
        }
        column = place;
    }
    join_headings(&mut rows, &merged);
    let lines: Vec<Line<'_>> = rows.iter().map(|(number, text)| Line { number: *number, text }).collect();
    delimited::table(&lines, options)
}

pub(super) fn read(source: &ByteSource, options: &ReadOptions) -> Result<DecodedTable> {
    let mut zip = npz::open_zip(source)?;
    let mut room = MAX_UNPACKED_BYTES;
    for index in 0..zip.len() {
        room -= unpacked_length(zip.by_index(index).map_err(Error::damaged)?, room)?;
    }
    let mut workbook: Workbook = Xlsx::new(BufReader::new(source.reader()?)).map_err(Error::damaged)?;
    let names = workbook.sheet_names();
    let listed = |names: &mut dyn Iterator<Item = &String>| listing(names.map(|name| format!("{name:?}")));
    let find = |wanted: &String| {
        let by_number = || names.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
        names.iter().find(|name| name.to_lowercase() == wanted.to_lowercase()).or_else(by_number)
    };
    let chosen = match &options.sheet {
        None => options.remembered.sheet.as_ref().and_then(find),
        Some(wanted) => Some(find(wanted).ok_or_else(|| {
            let cause = format!("it has no sheet {wanted:?}; its sheets are {}", listed(&mut names.iter()));
            Error::data(cause, "Correct the name in --sheet")
        })?),
    };
    let mut sheets: Vec<(&String, Result<DecodedTable>)> = Vec::new();
    let shown = workbook.sheets_metadata().iter().filter(|sheet| sheet.visible == SheetVisible::Visible);
    let shown: Vec<String> = shown.map(|sheet| sheet.name.clone()).collect();
    for name in names.iter().filter(|name| chosen.map_or(shown.contains(name), |chosen| chosen == *name)) {
        sheets.push((name, sheet(&mut workbook, name, options).map_err(|error| error.at(format!("sheet {name:?}")))));
    }
    // A table with a column of times goes before any other table, and that before a sheet with none.
    let merit = |table: &Result<DecodedTable>| {
        table.as_ref().ok().map(|table| table.names().any(|name| names_time(name) || suggests_time(name)))
    };
    let best = sheets.iter().map(|(_, table)| merit(table)).max().flatten();
    sheets.retain(|(_, table)| merit(table) == best);
    if sheets.len() > 1 && best.is_some() {
        let cause =
            format!("the data could be on any of the sheets {}", listed(&mut sheets.iter().map(|(name, _)| *name)));
        return Err(Error::format(cause, "Choose one with --sheet"));
    }
    let (name, table) = sheets.into_iter().next().ok_or_else(|| Error::damaged("it has no sheets"))?;
    let mut table = table?;
    if names.len() > 1 {
        let others = listed(&mut names.iter().filter(|other| *other != name));
        table.notices.push(format!("read the sheet {name:?} and left out {others}; --sheet chooses another"));
    }
    Ok(table)
}

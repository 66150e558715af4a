//! LabVIEW measurement files (`.lvm`): a header, then segments that may each have a header of their own.
//!
//! Time is `X_Value`, or comes from `X0` and `Delta_X`. Segments are joined.

use super::OPENING_LINES;
use crate::data::DecimalMark;
use crate::error::{Error, Result};
use crate::io::ReadOptions;
use crate::io::format::columns::DecodedTable;
use crate::io::format::dialect::{Dialect, split};
use crate::io::format::number::{self};
use crate::io::format::text::Line;

const MARK: &str = "LabVIEW Measurement";
const TIME: &str = "X_Value";

pub(super) fn read(lines: &[Line<'_>], options: &ReadOptions) -> Option<Result<DecodedTable>> {
    lines.iter().take(OPENING_LINES).find(|line| line.text.trim_start_matches(['"', ' ']).starts_with(MARK))?;
    let start = lines.iter().position(|line| line.text.trim_start_matches(['"', ' ']).starts_with(TIME))?;
    let delimiter = lines[start].text.chars().find(|letter| "\t,;".contains(*letter)).unwrap_or(' ');
    Some(table(lines, start, delimiter, options))
}

fn table(lines: &[Line<'_>], start: usize, delimiter: char, options: &ReadOptions) -> Result<DecodedTable> {
    let names: Vec<String> = split(lines[start].text, delimiter).into_iter().map(String::from).collect();
    let mut in_header = false;
    let is_row = |line: &&Line<'_>| {
        let is_names = line.text.trim_start_matches(['"', ' ']).starts_with(TIME);
        in_header = !is_names && (in_header || line.text.starts_with("Channels") || line.text.starts_with("***"));
        !is_names && !in_header
    };
    let rows: Vec<Line<'_>> = lines[start..].iter().filter(is_row).copied().collect();
    let setting = |key: &str| {
        let mut settings = lines[..start].iter().map(|line| split(line.text, delimiter));
        settings.find(|cells| cells.first().is_some_and(|first| first == key))?.get(1).map(|value| value.to_string())
    };
    let declared =
        setting("Decimal_Separator").map(|mark| if mark == "," { DecimalMark::Comma } else { DecimalMark::Point });
    let dialect = Dialect { delimiter, width: names.len(), numbers: names.len() };
    let mark = dialect.decimal_mark(&rows, options).or_else(|ambiguity| declared.ok_or(ambiguity))?;

    let mut table = DecodedTable { time: Some(0), ..DecodedTable::named(names) };
    rows.iter().try_for_each(|line| table.push_row(line.number, &split(line.text, delimiter), mark))?;
    // Without a column of times, the header gives their start and step.
    let number = |key| number::parse(&setting(key)?, mark);
    let has_times = table.columns[0].numbers().next().is_some();
    if let (false, Some(first), Some(step)) = (has_times, number("X0"), number("Delta_X")) {
        table.columns[0].values.iter_mut().enumerate().for_each(|(row, time)| *time = first + row as f64 * step);
    }
    // Each channel may have a column of times of its own.
    let time = table.columns.remove(0);
    if table.columns.iter().any(|column| column.name == TIME && !column.numbers().eq(time.numbers())) {
        return Err(Error::data("its channels have different times", "Resample them to one set of times"));
    }
    table.columns.retain(|column| column.name != TIME);
    table.columns.insert(0, time);
    Ok(table)
}

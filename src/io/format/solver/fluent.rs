//! Fluent's report files, whose header is a list such as `("Time Step" "cd" "flow-time")`.
//!
//! Time is `flow-time`, never the step count.

use super::OPENING_LINES;
use crate::error::Result;
use crate::io::ReadOptions;
use crate::io::format::columns::DecodedTable;
use crate::io::format::dialect::{Dialect, comment, count_numbers, split};
use crate::io::format::text::Line;

fn header(line: &Line<'_>) -> Option<Vec<String>> {
    let list = line.text.trim().strip_prefix("(\"")?.strip_suffix(')')?;
    Some(list.split('"').step_by(2).filter(|name| !name.is_empty()).map(|name| name.trim().to_owned()).collect())
}

pub(super) fn read(lines: &[Line<'_>], options: &ReadOptions) -> Option<Result<DecodedTable>> {
    let (start, names) =
        lines.iter().take(OPENING_LINES).enumerate().find_map(|(at, line)| Some((at, header(line)?)))?;
    let time = names.iter().position(|name| name == "flow-time");
    let mut table = DecodedTable { time, ..DecodedTable::named(names) };
    // A run that is continued writes its titles again.
    let is_title = |line: &Line<'_>| line.text.contains('"') && count_numbers(&split(line.text, ' ')) == 0;
    let rows: Vec<Line<'_>> =
        lines[start..].iter().filter(|line| !is_title(line) && comment(line.text).is_none()).copied().collect();
    let dialect = Dialect::of(&rows);
    let filled = dialect.decimal_mark(&rows, options).and_then(|mark| {
        rows.iter().try_for_each(|line| table.push_row(line.number, &split(line.text, dialect.delimiter), mark))
    });
    Some(filled.map(|()| table))
}

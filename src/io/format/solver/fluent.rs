//! Fluent's report files, whose header is a list such as `("Time Step" "cd" "flow-time")`.
//!
//! Time is `flow-time`, never the step count. A run that is continued writes its header again, perhaps in another order.

use super::{OPENING_LINES, joined};
use crate::error::Result;
use crate::io::ReadOptions;
use crate::io::format::columns::DecodedTable;
use crate::io::format::dialect::{Dialect, comment, count_numbers, split};
use crate::io::format::text::Line;

fn header(line: &Line<'_>) -> Option<Vec<String>> {
    let list = line.text.trim().strip_prefix("(\"")?.strip_suffix(')')?;
    Some(list.split('"').step_by(2).filter(|name| !name.is_empty()).map(|name| name.trim().to_owned()).collect())
}

fn is_row(line: &Line<'_>) -> bool {
    let is_title = line.text.contains('"') && count_numbers(&split(line.text, ' ')) == 0;
    !is_title && header(line).is_none() && comment(line.text).is_none()
}

fn table(lines: &[Line<'_>], options: &ReadOptions) -> Result<DecodedTable> {
    let rows: Vec<Line<'_>> = lines.iter().copied().filter(is_row).collect();
    let dialect = Dialect::of(&rows);
    let mark = dialect.decimal_mark(&rows, options)?;
    joined(lines.chunk_by(|_, next| header(next).is_none()).map(|part| {
        let names = header(&part[0]).unwrap_or_default();
        let time = names.iter().position(|name| name == "flow-time");
        let mut table = DecodedTable { time, ..DecodedTable::named(names) };
        for line in part.iter().filter(|line| is_row(line)) {
            table.push_row(line.number, &split(line.text, dialect.delimiter), mark)?;
        }
        Ok(table)
    }))
}

pub(super) fn read(lines: &[Line<'_>], options: &ReadOptions) -> Option<Result<DecodedTable>> {
    let start = lines.iter().take(OPENING_LINES).position(|line| header(line).is_some())?;
    Some(table(&lines[start..], options))
}

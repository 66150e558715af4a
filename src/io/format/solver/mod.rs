//! The text layouts of particular programs. Each has a recogniser, which gives `None` for a file of any other.

mod comsol;
mod fluent;
mod labview;
mod openfoam;
mod tecplot;

use super::Contents;
use super::columns::DecodedTable;
use super::text::Line;
use crate::error::Result;
use crate::io::ReadOptions;

/// A program's mark is looked for in this many lines.
const OPENING_LINES: usize = 50;

/// Those that have a row for each time.
pub(super) fn history(lines: &[Line<'_>], options: &ReadOptions) -> Option<Result<DecodedTable>> {
    labview::read(lines, options).or_else(|| fluent::read(lines, options)).or_else(|| openfoam::read(lines, options))
}

/// Those that may hold fields.
pub(super) fn fields(lines: &[Line<'_>]) -> Option<Result<Contents>> {
    comsol::read(lines).or_else(|| tecplot::read(lines))
}

/// One table from the parts of a file that has a header before each.
fn joined(parts: impl Iterator<Item = Result<DecodedTable>>) -> Result<DecodedTable> {
    let mut whole = DecodedTable::default();
    for part in parts {
        whole.append(part?)?;
    }
    Ok(whole)
}

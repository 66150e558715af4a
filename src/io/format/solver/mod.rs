//! The text layouts of particular programs. Each has a recogniser, which gives `None` for a file of any other.

mod fluent;
mod labview;
mod openfoam;
mod tecplot;

use super::Contents;
use super::text::Line;
use crate::error::Result;
use crate::io::ReadOptions;

/// A program's mark is looked for in this many lines.
const OPENING_LINES: usize = 50;

pub(super) fn read(lines: &[Line<'_>], options: &ReadOptions) -> Option<Result<Contents>> {
    let table = labview::read(lines, options)
        .or_else(|| fluent::read(lines, options))
        .or_else(|| openfoam::read(lines, options));
    table.map(|table| table.map(Contents::Table)).or_else(|| tecplot::read(lines))
}

//! Arrays that lie in a file as plain numbers, with the last index running fastest.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use ndarray::Dimension;

use super::element::Element;
use super::source::ByteSource;
use crate::data::numbers::{BlockStore, Values, count, extents};
use crate::error::Result;

pub(super) const BUFFER_BYTES: usize = 1 << 20;

#[derive(Clone, Debug)]
pub(super) struct Raw {
    pub shape: Vec<usize>,
    pub element: Element,
    /// The bytes before the first number.
    pub start: u64,
}

impl Raw {
    pub fn read(&self, file: &mut (impl Read + Seek), block: &[Range<usize>]) -> io::Result<Values> {
        // Axes that are read whole join the one before, until a few lines of a matrix are left.
        let mut shape = [&[1, 1], &self.shape[..]].concat();
        let mut ranges = [&[0..1, 0..1], block].concat();
        let mut width = 1;
        let mut entries = 0..1;
        while shape.len() > 1 && entries.len() == width && (width * self.element.size < BUFFER_BYTES / 16) {
            let (Some(extent), Some(range)) = (shape.pop(), ranges.pop()) else { break };
            (entries, width) = (range.start * width..range.end * width, extent * width);
        }
        let line_count = shape.pop().unwrap_or(1);
        let lines = ranges.pop().unwrap_or(0..1);
        let size = self.element.size;
        let line_bytes = width * size;
        let wanted_bytes = entries.len() * size;
        // Reading across short gaps is faster than seeking over each.
        let together = if line_bytes - wanted_bytes <= 4096 { (BUFFER_BYTES / line_bytes.max(1)).max(1) } else { 1 };
        let mut buffer = Vec::new();
        let mut values = Vec::with_capacity(count(&extents(block)));
        for outer in ndarray::indices(extents(&ranges)).into_iter().take_while(|_| wanted_bytes > 0) {
            let axes = shape.iter().zip(&ranges).zip(outer.slice());
            let matrix = axes.fold(0, |flat, ((extent, range), index)| flat * extent + range.start + index);
            for first in lines.clone().step_by(together) {
                buffer.resize((together.min(lines.end - first) - 1) * line_bytes + wanted_bytes, 0);
                let offset = (matrix * line_count + first) * line_bytes + entries.start * size;
                file.seek(SeekFrom::Start(self.start + offset as u64))?;
                file.read_exact(&mut buffer)?;
                buffer.chunks(line_bytes).for_each(|line| self.element.decode(&line[..wanted_bytes], &mut values));
            }
        }
        Values::from_shape_vec(extents(block), values).map_err(io::Error::other)
    }
}

/// A raw array in a user's file.
pub(super) struct InFile {
    pub raw: Raw,
    pub source: ByteSource,
}

impl BlockStore for InFile {
    fn read(&self, block: &[Range<usize>]) -> Result<Values> {
        self.raw.read(&mut self.source.reader()?, block).map_err(|cause| self.source.unreadable(cause))
    }
}

#[cfg(test)]
mod tests {
    use super::super::element::NumberKind;
    use super::*;

    #[test]
    fn blocks_are_read_from_narrow_and_wide_arrays() {
        for width in [5, 9000] {
            let shape = vec![3, 4, 2, width];
            let array = Values::from_shape_vec(shape.clone(), (0..24 * width).map(|n| n as f64).collect()).unwrap();
            let mut file = io::Cursor::new(
                [0; 8].into_iter().chain(array.iter().flat_map(|n| n.to_be_bytes())).collect::<Vec<_>>(),
            );
            let raw = Raw { shape, element: Element::new(NumberKind::Float, 8, true).unwrap(), start: 8 };
            for block in [[0..3, 0..4, 0..2, 0..width], [1..3, 1..3, 0..2, 0..width], [1..3, 2..4, 1..2, 2..4]] {
                assert_eq!(raw.read(&mut file, &block).unwrap(), array.read(&block).unwrap());
            }
        }
    }
}

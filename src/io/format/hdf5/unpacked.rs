//! A chunked dataset, unpacked into a scratch file as its parts are first asked for.
//!
//! A pass over the data that cuts across its chunks would otherwise unpack all of them for every
//! block. Of several ranks, each unpacks only the chunks that its own share touches.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use ndarray::{ArrayD, Dimension};

use crate::data::numbers::{BlockStore, IndexRanges, Values, count, extents};
use crate::error::{Error, Result};
use crate::io::format::element::Element;
use crate::io::format::raw::Raw;

/// Small chunks are unpacked together, in cells of at least this many values (2 MiB).
const CELL_VALUES: usize = 1 << 18;

/// One file serves all datasets, since a folder may have thousands. It has no name, and so cannot be left behind.
static SCRATCH: Mutex<Weak<Mutex<File>>> = Mutex::new(Weak::new());

fn scratch_failure(cause: io::Error) -> Error {
    Error::writing(&std::env::temp_dir(), cause).or_else_try("TMPDIR names another folder for unpacked arrays")
}

fn scratch() -> Result<Arc<Mutex<File>>> {
    let mut shared = SCRATCH.lock().unwrap_or_else(PoisonError::into_inner);
    let new = || tempfile::tempfile().map(|file| Arc::new(Mutex::new(file))).map_err(scratch_failure);
    shared.upgrade().map_or_else(new, Ok).inspect(|file| *shared = Arc::downgrade(file))
}

pub(super) struct Unpacked<S> {
    packed: S,
    shape: Vec<usize>,
    /// The shape of a cell.
    cell: Vec<usize>,
    scratch: Arc<Mutex<File>>,
    /// Where each cell that has been unpacked begins in the scratch file.
    starts: Mutex<HashMap<IndexRanges, u64>>,
}

impl<S: BlockStore> Unpacked<S> {
    /// Axes beyond those of a chunk are not cut.
    pub fn new(packed: S, shape: &[usize], chunk: &[u32]) -> Result<Self> {
        let within =
            |axis: usize| chunk.get(axis).map_or(shape[axis], |&extent| (extent as usize).clamp(1, shape[axis]));
        let mut cell: Vec<usize> = (0..shape.len()).map(within).collect();
        while let Some(axis) = (0..shape.len())
            .filter(|&axis| cell[axis] < shape[axis] && count(&cell) < CELL_VALUES)
            .max_by_key(|&axis| shape[axis] / cell[axis])
        {
            cell[axis] = shape[axis].min(2 * cell[axis]);
        }
        Ok(Self { packed, shape: shape.to_vec(), cell, scratch: scratch()?, starts: Mutex::default() })
    }

    /// A block of one cell, with its ranges counted from the cell's corner.
    fn read_within(&self, cell: &IndexRanges, block: &[Range<usize>]) -> Result<Values> {
        let mut starts = self.starts.lock().unwrap_or_else(PoisonError::into_inner);
        let file = || self.scratch.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&start) = starts.get(cell) {
            let raw = Raw { shape: extents(cell), element: Element::DOUBLE, start };
            return raw.read(&mut *file(), block).map_err(scratch_failure);
        }
        let values = self.packed.read(cell)?;
        let bytes: Vec<[u8; 8]> = values.iter().map(|value| value.to_le_bytes()).collect();
        let mut file = file();
        let start = file.seek(SeekFrom::End(0)).map_err(scratch_failure)?;
        file.write_all(bytes.as_flattened()).map_err(scratch_failure)?;
        starts.insert(cell.clone(), start);
        values.read(block)
    }
}

/// The part of `range` that lies in `within`, counted from the start of that.
fn overlap(range: &Range<usize>, within: &Range<usize>) -> Range<usize> {
    range.start.max(within.start) - within.start..range.end.min(within.end) - within.start
}

impl<S: BlockStore> BlockStore for Unpacked<S> {
    fn read(&self, block: &[Range<usize>]) -> Result<Values> {
        let mut values = ArrayD::zeros(extents(block));
        let touched: IndexRanges =
            block.iter().zip(&self.cell).map(|(range, &size)| range.start / size..range.end.div_ceil(size)).collect();
        for place in ndarray::indices(extents(&touched)) {
            let range = |(axis, step): (usize, &usize)| {
                let start = (touched[axis].start + step) * self.cell[axis];
                start..self.shape[axis].min(start + self.cell[axis])
            };
            let cell: IndexRanges = place.slice().iter().enumerate().map(range).collect();
            let own: IndexRanges = block.iter().zip(&cell).map(|(wanted, cell)| overlap(wanted, cell)).collect();
            values
                .slice_each_axis_mut(|axis| overlap(&cell[axis.axis.index()], &block[axis.axis.index()]).into())
                .assign(&self.read_within(&cell, &own)?);
        }
        Ok(values.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_are_read_across_cells_and_unpack_only_those_that_they_touch() {
        let shape = [9, 301, 500];
        let array = Values::from_shape_vec(&shape[..], (0..count(&shape)).map(|n| n as f64).collect()).unwrap();
        let unpacked = Unpacked::new(array.clone(), &shape, &[4, 70]).unwrap();
        assert_eq!(unpacked.cell, [4, 140, 500]);
        for (block, cells) in [([3..5, 0..9, 7..8], 2), ([2..4, 139..301, 0..500], 4), ([0..9, 0..301, 3..499], 9)] {
            assert_eq!(unpacked.read(&block).unwrap(), array.read(&block).unwrap());
            assert_eq!(unpacked.starts.lock().unwrap().len(), cells);
        }
    }
}

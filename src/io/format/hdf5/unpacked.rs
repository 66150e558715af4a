//! A chunked dataset, unpacked into a scratch file as its parts are first asked for.
//!
//! A pass over the data that cuts across its chunks would otherwise unpack all of them for every
//! block. Of several ranks, each unpacks only the chunks that its own share touches.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use ndarray::{ArrayD, Dimension};

use crate::data::numbers::{BlockStore, IndexRanges, Values, count, extents, overlap};
use crate::error::Result;
use crate::io::format::scratch::Spilled;

/// Small chunks are unpacked together, in cells of at least this many values (2 MiB).
const CELL_VALUES: usize = 1 << 18;

pub(super) struct Unpacked<S> {
    packed: S,
    shape: Vec<usize>,
    /// The shape of a cell.
    cell: Vec<usize>,
    /// The cells that have been unpacked.
    cells: Mutex<HashMap<IndexRanges, Spilled>>,
}

impl<S: BlockStore> Unpacked<S> {
    /// Axes beyond those of a chunk are not cut.
    pub fn new(packed: S, shape: &[usize], chunk: &[u32]) -> Self {
        let within =
            |axis: usize| chunk.get(axis).map_or(shape[axis], |&extent| (extent as usize).clamp(1, shape[axis]));
        let mut cell: Vec<usize> = (0..shape.len()).map(within).collect();
        while let Some(axis) = (0..shape.len())
            .filter(|&axis| cell[axis] < shape[axis] && count(&cell) < CELL_VALUES)
            .max_by_key(|&axis| shape[axis] / cell[axis])
        {
            cell[axis] = shape[axis].min(2 * cell[axis]);
        }
        Self { packed, shape: shape.to_vec(), cell, cells: Mutex::default() }
    }

    /// A block of one cell, with its ranges counted from the cell's corner.
    fn read_within(&self, cell: &IndexRanges, block: &[Range<usize>]) -> Result<Values> {
        let mut cells = self.cells.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(spilled) = cells.get(cell) {
            return spilled.read(block);
        }
        let values = self.packed.read(cell)?;
        cells.insert(cell.clone(), Spilled::new(&values)?);
        values.read(block)
    }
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
        let unpacked = Unpacked::new(array.clone(), &shape, &[4, 70]);
        assert_eq!(unpacked.cell, [4, 140, 500]);
        for (block, cells) in [([3..5, 0..9, 7..8], 2), ([2..4, 139..301, 0..500], 4), ([0..9, 0..301, 3..499], 9)] {
            assert_eq!(unpacked.read(&block).unwrap(), array.read(&block).unwrap());
            assert_eq!(unpacked.cells.lock().unwrap().len(), cells);
        }
    }
}

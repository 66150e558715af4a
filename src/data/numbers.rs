//! Arrays of any dimension that are read a block at a time, wherever they are kept.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use ndarray::{ArcArray, ArcArray2, ArrayD, Axis, IxDyn};

use crate::data::check_size;
use crate::error::{Error, Result};

/// A range of indices for each axis.
pub(crate) type IndexRanges = Vec<Range<usize>>;
pub(crate) type Values = ArcArray<f64, IxDyn>;

/// Where the numbers of an array are kept.
pub(crate) trait BlockStore: Send + Sync {
    fn read(&self, block: &[Range<usize>]) -> Result<Values>;

    fn is_in_memory(&self) -> bool {
        false
    }
}

impl BlockStore for Values {
    fn read(&self, block: &[Range<usize>]) -> Result<Values> {
        let mut part = self.clone();
        part.slice_each_axis_inplace(|axis| block[axis.axis.index()].clone().into());
        Ok(part)
    }

    fn is_in_memory(&self) -> bool {
        true
    }
}

/// Arrays of one shape along a new first axis.
struct Stack(Vec<Numbers>);

impl BlockStore for Stack {
    fn read(&self, block: &[Range<usize>]) -> Result<Values> {
        let mut stacked = ArrayD::zeros(extents(block));
        for (mut out, layer) in stacked.outer_iter_mut().zip(&self.0[block[0].clone()]) {
            out.assign(&layer.read(&block[1..])?);
        }
        Ok(stacked.into())
    }

    fn is_in_memory(&self) -> bool {
        self.0.iter().all(Numbers::is_in_memory)
    }
}

pub(crate) fn extents(block: &[Range<usize>]) -> Vec<usize> {
    block.iter().map(Range::len).collect()
}

pub(crate) fn whole(shape: &[usize]) -> IndexRanges {
    shape.iter().map(|&extent| 0..extent).collect()
}

/// The part of `range` that lies in `within`, counted from the start of that.
pub(crate) fn overlap(range: &Range<usize>, within: &Range<usize>) -> Range<usize> {
    let from_start = |index: usize| index.clamp(within.start, within.end) - within.start;
    from_start(range.start)..from_start(range.end)
}

/// The entries of an array of this shape.
pub(crate) fn count(shape: &[usize]) -> usize {
    shape.iter().fold(1, |count, &extent| count.saturating_mul(extent))
}

/// The few blocks that hold, in order, some consecutive entries of an array whose last index runs fastest.
pub(crate) fn covering(shape: &[usize], entries: Range<usize>) -> Vec<IndexRanges> {
    let Some((_, inner)) = shape.split_first() else { return entries.map(|_| IndexRanges::new()).collect() };
    let stride = count(inner);
    let mut next = entries.start;
    let mut blocks = Vec::new();
    while next < entries.end {
        let index = next / stride;
        let within = next % stride;
        let layers = if within == 0 { (entries.end - next) / stride } else { 0 };
        let (outer, part) = match layers {
            0 => (index..index + 1, within..stride.min(entries.end - index * stride)),
            _ => (index..index + layers, 0..stride),
        };
        next += outer.len() * part.len();
        blocks
            .extend(covering(inner, part).into_iter().map(|block| [outer.clone()].into_iter().chain(block).collect()));
    }
    blocks
}

/// A view of a store. Reordering its axes or fixing an index reads nothing.
#[derive(Clone)]
pub(crate) struct Numbers {
    store: Arc<dyn BlockStore>,
    /// The part of the store that is seen.
    seen: IndexRanges,
    /// The stored axis behind each axis of the view. The others are fixed at one index.
    axes: Vec<usize>,
}

impl Numbers {
    pub fn new(store: impl BlockStore + 'static, shape: &[usize]) -> Self {
        Self { store: Arc::new(store), seen: whole(shape), axes: (0..shape.len()).collect() }
    }

    pub fn in_memory(values: ArrayD<f64>) -> Self {
        let shape = values.shape().to_vec();
        Self::new(values.into_shared(), &shape)
    }

    /// One or more arrays of the same shape, along a new first axis.
    pub fn stacked(layers: Vec<Self>) -> Self {
        let shape = [vec![layers.len()], layers[0].shape()].concat();
        Self::new(Stack(layers), &shape)
    }

    pub fn shape(&self) -> Vec<usize> {
        self.axes.iter().map(|&axis| self.seen[axis].len()).collect()
    }

    /// The entries for each index of the first axis.
    pub fn row_width(&self) -> usize {
        count(&self.shape()[1..])
    }

    pub fn is_in_memory(&self) -> bool {
        self.store.is_in_memory()
    }

    pub fn reversed(mut self) -> Self {
        self.axes.reverse();
        self
    }

    pub fn with_first(mut self, axis: usize) -> Self {
        self.axes[..=axis].rotate_right(1);
        self
    }

    /// The array at one index of an axis, which it then lacks.
    pub fn at(mut self, axis: usize, index: usize) -> Self {
        self.seen[self.axes.remove(axis)] = index..index + 1;
        self
    }

    fn read(&self, block: &[Range<usize>]) -> Result<Values> {
        check_size(count(&extents(block)), 1)?;
        let mut stored = self.seen.clone();
        self.axes.iter().zip(block).for_each(|(&axis, range)| stored[axis] = range.clone());
        let fixed = (0..stored.len()).filter(|axis| !self.axes.contains(axis));
        let mut values =
            self.store.read(&stored)?.permuted_axes(self.axes.iter().copied().chain(fixed).collect::<Vec<_>>());
        while values.ndim() > block.len() {
            values.index_axis_inplace(Axis(block.len()), 0);
        }
        Ok(values)
    }

    pub fn read_all(&self) -> Result<Values> {
        self.read(&whole(&self.shape()))
    }

    /// Some columns of the matrix that has the first axis as its rows and the others flattened, in consecutive pieces.
    pub fn pieces(&self, rows: Range<usize>, columns: Range<usize>) -> Result<Vec<ArcArray2<f64>>> {
        let piece = |block: IndexRanges| {
            let shape = (rows.len(), count(&extents(&block)));
            self.read(&[vec![rows.clone()], block].concat())?.into_shape_clone(shape).map_err(Error::damaged)
        };
        covering(&self.shape()[1..], columns).into_iter().map(piece).collect()
    }
}

impl fmt::Debug for Numbers {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Numbers").field("shape", &self.shape()).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_range_of_columns_is_read_in_order() {
        let array = ndarray::Array::range(0.0, 120.0, 1.0).into_shape_with_order(vec![2, 3, 4, 5]).unwrap();
        let view = Numbers::in_memory(array.clone()).with_first(2);
        let expected = array.permuted_axes(vec![2, 0, 1, 3]).into_shape_clone((4, 30)).unwrap();
        for (start, end) in (0..30).flat_map(|start| (start + 1..=30).map(move |end| (start, end))) {
            let pieces = view.pieces(1..3, start..end).unwrap();
            let joined = ndarray::concatenate(Axis(1), &pieces.iter().map(|piece| piece.view()).collect::<Vec<_>>());
            assert_eq!(joined.unwrap(), expected.slice(ndarray::s![1..3, start..end]));
        }
    }
}

//! Sums of listed rows of a matrix: the one kernel that moves weights between their layouts.

use cubecl::calculate_cube_count_elemwise;
use cubecl::prelude::*;

use super::adapter::{Adapter, Buffer, argument};
use super::budget::UNITS;

/// A matrix within a buffer.
#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    buffer: &'a Buffer,
    offset: usize,
    row_stride: usize,
    column_stride: usize,
}

impl<'a> View<'a> {
    /// The rows of a buffer from `first` on.
    pub fn rows(buffer: &'a Buffer, first: usize, columns: usize) -> Self {
        Self { buffer, offset: first * columns, row_stride: columns, column_stride: 1 }
    }

    /// A buffer that holds a matrix of this many rows column after column.
    pub fn transposed(buffer: &'a Buffer, rows: usize) -> Self {
        Self { buffer, offset: 0, row_stride: 1, column_stride: rows }
    }

    fn strides(self) -> StridesLaunch {
        StridesLaunch::new(self.offset, self.row_stride, self.column_stride)
    }
}

#[derive(CubeLaunch, CubeType)]
struct Strides {
    offset: usize,
    row: usize,
    column: usize,
}

/// For each row of a result, the rows of a source that add up to it.
pub(super) struct Gather {
    pub rows: usize,
    /// Where each row's list starts in `sources`, and where the last one ends.
    starts: Buffer,
    sources: Buffer,
}

impl Gather {
    pub fn new(adapter: &Adapter, lists: &[Vec<usize>]) -> crate::Result<Self> {
        let ends = lists.iter().scan(0, |end, list| {
            *end += list.len();
            Some(*end)
        });
        Ok(Self {
            rows: lists.len(),
            starts: adapter.indices(std::iter::once(0).chain(ends))?,
            sources: adapter.indices(lists.iter().flatten().copied())?,
        })
    }

    pub fn run(&self, source: View, result: View, columns: usize) {
        let adapter = Adapter::of(source.buffer);
        let units = CubeDim::new_1d(adapter.limits().max_units_per_cube.min(UNITS as u32));
        gather::launch(
            &adapter.client,
            calculate_cube_count_elemwise(&adapter.client, self.rows * columns, units),
            units,
            argument(&self.starts),
            argument(&self.sources),
            argument(source.buffer),
            source.strides(),
            argument(result.buffer),
            result.strides(),
            self.rows,
            columns,
            adapter.float(),
        );
    }
}

#[cube(launch)]
fn gather<F: Float>(
    starts: &[u32],
    sources: &[u32],
    source: &[F],
    from: Strides,
    result: &mut [F],
    to: Strides,
    rows: usize,
    columns: usize,
    #[define(F)] _float: ElemType,
) {
    let row = ABSOLUTE_POS / columns;
    let column = ABSOLUTE_POS % columns;
    if row < rows {
        let mut sum = F::zero();
        for listed in starts[row]..starts[row + 1] {
            sum += source[from.offset + sources[listed as usize] as usize * from.row + column * from.column];
        }
        result[to.offset + row * to.row + column * to.column] = sum;
    }
}

//! The matrix product behind the row layout: `out[row][column] = Σₖ scalars[row, k] · matrix[k][column]`.
//!
//! A general routine would repack the weights on every call. Here they are packed once per rollout,
//! and each call streams them past a tile of accumulators that stays in registers.

#![expect(unsafe_code, reason = "bounds checks in the innermost loop would take the slots of multiply-adds")]
#![expect(clippy::needless_range_loop, reason = "indices that the compiler unrolls, shared by several arrays")]

use std::ops::Range;

use crate::runtime::simd::Arithmetic;

/// The most rows in a tile.
pub(super) const TILE_ROWS: usize = 4;

/// The most vectors across a tile: as many as leave room in the registers.
const fn widest<S: Arithmetic>() -> usize {
    if S::REGISTERS >= 32 { 6 } else { 3 }
}

/// The levels in one turn of the innermost loop. Beside a narrow tile, its counting is a fifth of the instructions.
const fn unrolled<S: Arithmetic>() -> usize {
    if S::REGISTERS >= 32 { 1 } else { 4 }
}

/// The columns of vectors that are multiplied together.
#[inline(always)]
pub(super) fn panels<S: Arithmetic>(vectors: usize) -> impl Iterator<Item = Range<usize>> {
    let count = vectors.div_ceil(widest::<S>());
    let (width, wider) = (vectors / count, vectors % count);
    (0..count).map(move |panel| panel * width + panel.min(wider)..(panel + 1) * width + (panel + 1).min(wider))
}

pub(super) struct Product<'a, S: Arithmetic> {
    pub rows: usize,
    pub depth: usize,
    /// The vectors in a row of `matrix` and of the output.
    pub width: usize,
    pub scalars: &'a [S::Number],
    pub row_stride: usize,
    /// Its [`panels`] one after another, each with its rows in order.
    pub matrix: &'a [S::Vector],
    pub out_stride: usize,
    /// Whether the product adds to its output, or overwrites it.
    pub accumulates: bool,
}

impl<S: Arithmetic> Product<'_, S> {
    pub fn run(&self, simd: S, out: &mut [S::Vector]) {
        simd.vectorized(
            #[inline(always)]
            || {
                for panel in panels::<S>(self.width) {
                    for row in (0..self.rows).step_by(TILE_ROWS) {
                        match self.rows - row {
                            1 => self.panel::<1>(simd, row, &panel, out),
                            2 => self.panel::<2>(simd, row, &panel, out),
                            3 => self.panel::<3>(simd, row, &panel, out),
                            _ => self.panel::<TILE_ROWS>(simd, row, &panel, out),
                        }
                    }
                }
            },
        );
    }

    #[inline(always)]
    fn panel<const ROWS: usize>(&self, simd: S, row: usize, columns: &Range<usize>, out: &mut [S::Vector]) {
        match columns.len() {
            1 => self.tile::<ROWS, 1>(simd, row, columns, out),
            2 => self.tile::<ROWS, 2>(simd, row, columns, out),
            4 if widest::<S>() > 3 => self.tile::<ROWS, 4>(simd, row, columns, out),
            5 if widest::<S>() > 3 => self.tile::<ROWS, 5>(simd, row, columns, out),
            6 if widest::<S>() > 3 => self.tile::<ROWS, 6>(simd, row, columns, out),
            _ => self.tile::<ROWS, 3>(simd, row, columns, out),
        }
    }

    #[inline(always)]
    fn tile<const ROWS: usize, const WIDTH: usize>(
        &self,
        simd: S,
        row: usize,
        columns: &Range<usize>,
        out: &mut [S::Vector],
    ) {
        if self.depth == 0 {
            return;
        }
        let matrix = &self.matrix[columns.start * self.depth..].as_chunks::<WIDTH>().0[..self.depth];
        let scalars = &self.scalars[row * self.row_stride..][..(ROWS - 1) * self.row_stride + self.depth];
        let out = &mut out[row * self.out_stride + columns.start..];
        let mut sums = [[simd.constant(0.0); WIDTH]; ROWS];
        if self.accumulates {
            for row in 0..ROWS {
                sums[row].copy_from_slice(&out[row * self.out_stride..][..WIDTH]);
            }
        }
        let (mut next_vectors, mut next_scalars, mut left) = (matrix.as_ptr(), scalars.as_ptr(), self.depth);
        'levels: loop {
            for _ in 0..unrolled::<S>() {
                // SAFETY: the pointer has moved fewer than `depth` times, and `matrix` was sliced to that length.
                let vectors = unsafe { next_vectors.read() };
                for row in 0..ROWS {
                    // SAFETY: likewise, `scalars` was sliced to end at the last level of the last row.
                    let scalar = simd.splat(unsafe { next_scalars.add(row * self.row_stride).read() });
                    for column in 0..WIDTH {
                        sums[row][column] = simd.mul_add(scalar, vectors[column], sums[row][column]);
                    }
                }
                (next_vectors, next_scalars) = (next_vectors.wrapping_add(1), next_scalars.wrapping_add(1));
                // With no exit between them, the compiler would interleave the levels and run out of registers.
                left -= 1;
                if left == 0 {
                    break 'levels;
                }
            }
        }
        for row in 0..ROWS {
            out[row * self.out_stride..][..WIDTH].copy_from_slice(&sums[row]);
        }
    }
}

//! Products of tiny matrices, for which a library would spend most of its time packing.

use crate::runtime::simd::vectorized;

const LANES: usize = 4;

/// The length of a row that holds this many numbers in whole vectors.
pub(crate) fn padded(length: usize) -> usize {
    length.next_multiple_of(LANES)
}

/// `out += left · right`, where `out` and `right` have [`padded`] rows of this width, and `left`
/// gives the entry in a row and a column.
pub(crate) fn multiply_add(out: &mut [f64], left: impl Fn(usize, usize) -> f64, right: &[f64], width: usize) {
    vectorized(
        #[inline(always)]
        move || {
            for (row, out) in out.chunks_exact_mut(width).enumerate() {
                let (wide, narrow) = out.split_at_mut(width - width % (4 * LANES));
                add_blocks::<{ 4 * LANES }>(wide, 0, |column| left(row, column), right, width);
                add_blocks::<LANES>(narrow, wide.len(), |column| left(row, column), right, width);
            }
        },
    );
}

/// Part of one row of the product, from the column `first` on. Each block stays in registers.
#[inline(always)]
fn add_blocks<const BLOCK: usize>(
    out: &mut [f64],
    first: usize,
    factor: impl Fn(usize) -> f64,
    right: &[f64],
    width: usize,
) {
    for (index, block) in out.as_chunks_mut::<BLOCK>().0.iter_mut().enumerate() {
        let (mut sums, mut start, mut inner) = (*block, first + index * BLOCK, 0);
        while let Some(values) = right.get(start..start + BLOCK) {
            let factor = factor(inner);
            for lane in 0..BLOCK {
                sums[lane] += factor * values[lane];
            }
            (start, inner) = (start + width, inner + 1);
        }
        *block = sums;
    }
}

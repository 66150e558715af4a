//! The right-hand side and its derivatives in the row layout.

use pulp::Simd;

use super::{RowPacking, SAMPLES_PER_PRODUCT};
use crate::limits::MAX_RANK;
use crate::rollout::fused::aligned::{load, scalars, scalars_mut, vectors, vectors_mut};
use crate::rollout::fused::product::{Product, Storage};
use crate::rollout::fused::sweep::Field;
use crate::rollout::fused::weights::triangle;

/// Ones, then zeros: a window on it keeps the first few lanes of a vector.
const MASKS: [f64; 16] = [1., 1., 1., 1., 1., 1., 1., 1., 0., 0., 0., 0., 0., 0., 0., 0.];

pub(super) struct RowField<'a> {
    pub packing: &'a mut RowPacking,
    pub members: usize,
}

impl RowField<'_> {
    /// Writes the terms of a state to one row of the buffer. `sample` counts the states that come
    /// before it in `inputs`.
    #[inline(always)]
    fn write_terms<S: Simd>(&mut self, simd: S, state: &[S::f64s], inputs: &[f64], sample: usize) {
        let RowPacking { terms, term_stride, .. } = *self.packing;
        let lanes = S::F64_LANES;
        let out = &mut self.packing.term_values[sample % SAMPLES_PER_PRODUCT * term_stride..][..term_stride];
        // A row of the triangle runs over into the start of the next, so the starts are written last.
        for (column, &others) in state.iter().enumerate().rev() {
            let first_row = column * lanes;
            let mut place = triangle(first_row) + first_row;
            for (row, &value) in (first_row..).zip(&scalars::<S>(state)[first_row..terms.rank]) {
                vectors_mut::<S>(&mut out[place..place + lanes])[0] = simd.mul_f64s(simd.splat_f64s(value), others);
                place += row + 1;
            }
        }
        out[terms.first_state()..terms.first_input()].copy_from_slice(&scalars::<S>(state)[..terms.rank]);
        let (stage, slot) = (sample / self.members, sample % self.members);
        for channel in 0..terms.inputs {
            out[terms.first_input() + channel] = inputs[(stage * terms.inputs + channel) * self.members + slot];
        }
        out[terms.constant()] = 1.0;
    }
}

#[inline(always)]
fn inner_product<S: Simd>(simd: S, left: &[S::f64s], right: &[S::f64s]) -> f64 {
    let ((left, left_rest), (right, right_rest)) = (left.as_chunks::<4>(), right.as_chunks::<4>());
    let mut sums = [simd.splat_f64s(0.0); 4];
    for (left, right) in left.iter().zip(right) {
        for part in 0..4 {
            sums[part] = simd.mul_add_e_f64s(left[part], right[part], sums[part]);
        }
    }
    let mut sum = simd.add_f64s(simd.add_f64s(sums[0], sums[1]), simd.add_f64s(sums[2], sums[3]));
    for (&left, &right) in left_rest.iter().zip(right_rest) {
        sum = simd.mul_add_e_f64s(left, right, sum);
    }
    simd.reduce_sum_f64s(sum)
}

/// The gradient with respect to a state, from that with respect to its products and itself.
#[inline(always)]
fn through_terms<S: Simd>(simd: S, rank: usize, state: &[S::f64s], by_terms: &[f64], out: &mut [S::f64s]) {
    let lanes = S::F64_LANES;
    let mut across = [0.0; MAX_RANK];
    for (column, out) in out.iter_mut().enumerate() {
        *out = load::<S>(&by_terms[triangle(rank) + column * lanes..]);
    }
    // A product's second factor collects along the lanes, and its first across them.
    for (row, (&value, across)) in scalars::<S>(state)[..rank].iter().zip(&mut across).enumerate() {
        let (value, last) = (simd.splat_f64s(value), row / lanes);
        let products = &vectors::<S>(&by_terms[triangle(row)..])[..=last];
        let (state, out) = (&state[..=last], &mut out[..=last]);
        let diagonal = simd.mul_f64s(products[last], load::<S>(&MASKS[MASKS.len() / 2 - 1 - row % lanes..]));
        out[last] = simd.mul_add_e_f64s(diagonal, value, out[last]);
        let mut sum = simd.mul_f64s(diagonal, state[last]);
        for column in 0..last {
            out[column] = simd.mul_add_e_f64s(products[column], value, out[column]);
            sum = simd.mul_add_e_f64s(products[column], state[column], sum);
        }
        *across = simd.reduce_sum_f64s(sum);
    }
    for (out, &across) in out.iter_mut().zip(vectors::<S>(&across)) {
        *out = simd.add_f64s(*out, across);
    }
}

impl<S: Simd> Field<S> for RowField<'_> {
    #[inline(always)]
    fn block_vectors(&self) -> usize {
        self.members * self.packing.width
    }

    /// Many, because forming the gradient evicts the weights from the cache.
    #[inline(always)]
    fn steps_per_batch(&self) -> usize {
        64
    }

    #[inline(always)]
    fn rates(&mut self, simd: S, state: &[S::f64s], inputs: &[f64], rates: &mut [S::f64s]) {
        let RowPacking { terms, width, term_stride, spare_rates, .. } = *self.packing;
        let rate_vectors = self.packing.rate_vectors();
        for (slot, (state, rates)) in state.chunks_exact(width).zip(rates.chunks_exact_mut(width)).enumerate() {
            self.write_terms(simd, state, inputs, slot);
            let values = vectors::<S>(&self.packing.term_values[slot * term_stride..][..term_stride]);
            let rows = vectors::<S>(&self.packing.packed)[rate_vectors * terms.count()..].chunks_exact(values.len());
            for (rate, row) in scalars_mut::<S>(&mut rates[rate_vectors..])[..spare_rates].iter_mut().zip(rows) {
                *rate = inner_product(simd, row, values);
            }
        }
        let product = Product {
            rows: self.members,
            depth: terms.count(),
            width: rate_vectors,
            scalars: &self.packing.term_values,
            row_stride: term_stride,
            depth_stride: 1,
            matrix: vectors::<S>(&self.packing.packed),
            matrix_storage: Storage::Panels,
            out_storage: Storage::Rows(width),
            accumulates: false,
        };
        product.run(simd, rates);
    }

    #[inline(always)]
    fn pull_back(&mut self, simd: S, state: &[S::f64s], cotangent: &[S::f64s], out: &mut [S::f64s]) {
        let RowPacking { terms, width, term_stride, .. } = *self.packing;
        let product = Product {
            rows: self.members,
            depth: terms.rank,
            width: self.packing.state_term_vectors(),
            scalars: scalars::<S>(cotangent),
            row_stride: width * S::F64_LANES,
            depth_stride: 1,
            matrix: vectors::<S>(&self.packing.packed),
            matrix_storage: Storage::Panels,
            out_storage: Storage::Rows(term_stride / S::F64_LANES),
            accumulates: false,
        };
        product.run(simd, vectors_mut::<S>(&mut self.packing.by_terms));
        let rows = state.chunks_exact(width).zip(out.chunks_exact_mut(width));
        for ((state, out), by_terms) in rows.zip(self.packing.by_terms.chunks_exact(term_stride)) {
            through_terms(simd, terms.rank, state, by_terms, out);
        }
    }

    #[inline(always)]
    fn accumulate(&mut self, simd: S, states: &[S::f64s], inputs: &[f64], cotangents: &[S::f64s]) {
        let RowPacking { terms, width, term_stride, .. } = *self.packing;
        let batch = SAMPLES_PER_PRODUCT * width;
        for (index, (states, cotangents)) in states.chunks(batch).zip(cotangents.chunks(batch)).enumerate() {
            for (sample, state) in (index * SAMPLES_PER_PRODUCT..).zip(states.chunks_exact(width)) {
                self.write_terms(simd, state, inputs, sample);
            }
            let product = Product {
                rows: terms.rank,
                depth: states.len() / width,
                width: terms.count().div_ceil(S::F64_LANES),
                scalars: scalars::<S>(cotangents),
                row_stride: 1,
                depth_stride: width * S::F64_LANES,
                matrix: vectors::<S>(&self.packing.term_values),
                matrix_storage: Storage::Rows(term_stride / S::F64_LANES),
                out_storage: Storage::Panels,
                accumulates: true,
            };
            product.run(simd, vectors_mut::<S>(&mut self.packing.gradient));
        }
    }
}

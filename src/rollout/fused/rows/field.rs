//! The right-hand side and its derivatives in the row layout.

use pulp::Simd;
use rayon::prelude::*;

use super::RowPacking;
use super::gradient::{BLOCK_STAGES, Slice, Stages};
use super::terms::{self, Inputs, write_others, write_products};
use crate::rollout::NODES;
use crate::rollout::fused::aligned::{scalars, scalars_mut, vectors, vectors_mut};
use crate::rollout::fused::product::{Product, Storage};
use crate::rollout::fused::sweep::Field;
use crate::simd::vectorized_with;

pub(super) struct RowField<'a> {
    pub packing: &'a mut RowPacking,
    pub members: usize,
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

impl<S: Simd> Field<S> for RowField<'_> {
    #[inline(always)]
    fn block_vectors(&self) -> usize {
        self.members * self.packing.width
    }

    /// Many, because forming the gradient evicts the weights from the cache.
    #[inline(always)]
    fn steps_per_batch(&self) -> usize {
        8 * BLOCK_STAGES / NODES.len()
    }

    #[inline(always)]
    fn rates(&mut self, simd: S, state: &[S::f64s], inputs: &[f64], rates: &mut [S::f64s]) {
        let RowPacking { terms, width, term_stride, spare_rates, .. } = *self.packing;
        let rate_vectors = self.packing.rate_vectors();
        for (slot, (state, rates)) in state.chunks_exact(width).zip(rates.chunks_exact_mut(width)).enumerate() {
            let values = &mut self.packing.term_values[slot * term_stride..][..term_stride];
            write_products(simd, state, 0..terms.rank, values);
            write_others(terms, scalars::<S>(state), Inputs { values: inputs, members: self.members }, slot, values);
            let values = vectors::<S>(values);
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
        for ((state, out), by_terms) in rows.zip(self.packing.by_terms.chunks_exact_mut(term_stride)) {
            if terms.cubic {
                let products = &mut self.packing.term_values[..term_stride];
                write_products(simd, state, 0..terms.rank, products);
                terms::pull_back_triples(simd, terms, scalars::<S>(state), products, by_terms);
            }
            terms::pull_back(simd, terms.rank, state, by_terms, out);
        }
    }

    #[inline(always)]
    fn accumulate(&mut self, simd: S, states: &[S::f64s], inputs: &[f64], cotangents: &[S::f64s]) {
        let stages = Stages { states, cotangents, inputs: Inputs { values: inputs, members: self.members } };
        let add = |slice: &mut Slice| {
            vectorized_with(
                simd,
                #[inline(always)]
                || slice.add(simd, &stages),
            )
        };
        match self.packing.gradient.as_mut_slice() {
            [only] => add(only),
            slices => slices.par_iter_mut().with_max_len(1).for_each(add),
        }
    }
}

//! The right-hand side and its derivatives in the row layout.

use super::samples::Stages;
use super::terms::{self, Inputs, write_others, write_products};
use super::{Rates, RowPacking};
use crate::rollout::fused::product::Product;
use crate::rollout::fused::sweep::Field;
use crate::runtime::simd::{Arithmetic, inner_products_with, scalars, scalars_mut, vectors, vectors_mut};

pub(super) struct RowField<'a, S: Arithmetic> {
    pub packing: &'a mut RowPacking<S>,
    pub members: usize,
}

impl<S: Arithmetic> Field<S> for RowField<'_, S> {
    #[inline(always)]
    fn block_vectors(&self) -> usize {
        self.members * self.packing.width
    }

    /// Many, because forming the gradient evicts the weights from the cache.
    #[inline(always)]
    fn steps_per_batch(&self) -> usize {
        512
    }

    #[inline(always)]
    fn rates(&mut self, simd: S, state: &[S::Vector], inputs: &[S::Number], rates: &mut [S::Vector]) {
        let RowPacking { terms, width, term_stride, rates: Rates { vectors: rate_vectors, spare }, .. } = *self.packing;
        for (slot, (state, rates)) in state.chunks_exact(width).zip(rates.chunks_exact_mut(width)).enumerate() {
            let values = &mut self.packing.term_values[slot * term_stride..][..term_stride];
            write_products(simd, terms.rank, state, values);
            write_others(terms, scalars::<S>(state), Inputs { values: inputs, members: self.members }, slot, values);
            let rows = self.packing.packed[rate_vectors * S::LANES * terms.count()..].chunks_exact(term_stride);
            for (rate, row) in scalars_mut::<S>(&mut rates[rate_vectors..])[..spare].iter_mut().zip(rows) {
                *rate = inner_products_with(simd, [row], [values])[0][0];
            }
        }
        let product = Product {
            rows: self.members,
            depth: terms.count(),
            width: rate_vectors,
            scalars: &self.packing.term_values,
            row_stride: term_stride,
            matrix: vectors::<S>(&self.packing.packed),
            out_stride: width,
            accumulates: false,
        };
        product.run(simd, rates);
    }

    #[inline(always)]
    fn pull_back(&mut self, simd: S, state: &[S::Vector], cotangent: &[S::Vector], out: &mut [S::Vector]) {
        let RowPacking { terms, width, term_stride, .. } = *self.packing;
        let product = Product {
            rows: self.members,
            depth: terms.rank,
            width: self.packing.state_term_vectors(),
            scalars: scalars::<S>(cotangent),
            row_stride: width * S::LANES,
            matrix: vectors::<S>(&self.packing.packed),
            out_stride: term_stride / S::LANES,
            accumulates: false,
        };
        product.run(simd, vectors_mut::<S>(&mut self.packing.by_terms));
        let rows = state.chunks_exact(width).zip(out.chunks_exact_mut(width));
        for ((state, out), by_terms) in rows.zip(self.packing.by_terms.chunks_exact_mut(term_stride)) {
            if terms.cubic {
                let products = &mut self.packing.term_values[..term_stride];
                write_products(simd, terms.rank, state, products);
                terms::pull_back_triples(simd, terms, scalars::<S>(state), products, by_terms);
            }
            terms::pull_back(simd, terms.rank, state, by_terms, out);
        }
    }

    #[inline(always)]
    fn accumulate(&mut self, simd: S, states: &[S::Vector], inputs: &[S::Number], cotangents: &[S::Vector]) {
        let stages = Stages { states, cotangents, inputs: Inputs { values: inputs, members: self.members } };
        self.packing.gradient.add(simd, &stages);
    }
}

//! The right-hand side and its derivatives in the row layout.

use super::products::{self, Inputs, write_others, write_triangle};
use super::samples::Stages;
use super::{RateSplit, RowPacking};
use crate::rollout::fused::product::Product;
use crate::rollout::fused::sweep::BlockField;
use crate::runtime::simd::{Arithmetic, inner_products_with, scalars, scalars_mut, vectors, vectors_mut};

pub(super) struct RowField<'a, S: Arithmetic> {
    pub packing: &'a mut RowPacking<S>,
    pub members: usize,
}

impl<S: Arithmetic> BlockField<S> for RowField<'_, S> {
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
        let RowPacking { monomials, width, stride, rates: RateSplit { vectors: rate_vectors, spare }, .. } =
            *self.packing;
        let inputs = Inputs { values: inputs, members: self.members };
        for (slot, (state, rates)) in state.chunks_exact(width).zip(rates.chunks_exact_mut(width)).enumerate() {
            let values = &mut self.packing.values[slot * stride..][..stride];
            write_triangle(simd, monomials.rank, state, values);
            write_others(&monomials, &self.packing.runs, scalars::<S>(state), inputs.of(monomials, slot), values);
            let rows = self.packing.packed[rate_vectors * S::LANES * monomials.count()..].chunks_exact(stride);
            for (rate, row) in scalars_mut::<S>(&mut rates[rate_vectors..])[..spare].iter_mut().zip(rows) {
                *rate = inner_products_with(simd, [row], [values])[0][0];
            }
        }
        let product = Product {
            rows: self.members,
            depth: monomials.count(),
            width: rate_vectors,
            scalars: &self.packing.values,
            row_stride: stride,
            matrix: vectors::<S>(&self.packing.packed),
            out_stride: width,
            accumulates: false,
        };
        product.run(simd, rates);
    }

    #[inline(always)]
    fn pull_back(
        &mut self,
        simd: S,
        state: &[S::Vector],
        inputs: &[S::Number],
        cotangent: &[S::Vector],
        out: &mut [S::Vector],
    ) {
        let RowPacking { monomials, width, stride, .. } = *self.packing;
        let product = Product {
            rows: self.members,
            depth: monomials.rank,
            width: self.packing.differentiated_vectors(),
            scalars: scalars::<S>(cotangent),
            row_stride: width * S::LANES,
            matrix: vectors::<S>(&self.packing.packed),
            out_stride: stride / S::LANES,
            accumulates: false,
        };
        product.run(simd, vectors_mut::<S>(&mut self.packing.by_monomials));
        let (runs, inputs) = (&self.packing.runs, Inputs { values: inputs, members: self.members });
        for (slot, (state, out)) in state.chunks_exact(width).zip(out.chunks_exact_mut(width)).enumerate() {
            let by_monomials = &mut self.packing.by_monomials[slot * stride..][..stride];
            if !runs.is_empty() {
                let values = &mut self.packing.values[..stride];
                write_triangle(simd, monomials.rank, state, values);
                write_others(&monomials, runs, scalars::<S>(state), inputs.of(monomials, slot), values);
                products::pull_back_runs(simd, runs, values, by_monomials);
            }
            products::pull_back(simd, &monomials, state, by_monomials, out);
        }
    }

    #[inline(always)]
    fn accumulate(&mut self, simd: S, states: &[S::Vector], inputs: &[S::Number], cotangents: &[S::Vector]) {
        let stages = Stages { states, cotangents, inputs: Inputs { values: inputs, members: self.members } };
        self.packing.gradient.add(simd, &stages);
    }
}

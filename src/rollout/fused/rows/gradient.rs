//! The gradient with respect to the weights: cotangents times terms, summed over stages.
//!
//! It is kept in slices of terms, which any idle thread can take. That evens out groups of unequal
//! size, and no sum changes its order.

use std::ops::Range;

use pulp::Simd;

use super::terms::{Inputs, write_others, write_products};
use crate::rollout::fused::aligned::{Aligned, scalars, vectors, vectors_mut};
use crate::rollout::fused::product::{Product, Storage, panels, widest};
use crate::rollout::fused::weights::{Terms, Weights, triangle};

/// The states whose terms are multiplied into the gradient at once.
const SAMPLES_PER_PRODUCT: usize = 32;
/// Stages are summed in blocks of this many, the latest block first, as it is still in the cache.
pub(super) const BLOCK_STAGES: usize = 256;

/// The states and cotangents of consecutive stages of one group.
pub(super) struct Stages<'a, S: Simd> {
    pub states: &'a [S::f64s],
    pub cotangents: &'a [S::f64s],
    pub inputs: Inputs<'a>,
}

pub(super) struct Slice {
    terms: Terms,
    /// Its terms, counted in vectors.
    columns: Range<usize>,
    /// The rows of the triangle of products that reach into those.
    rows: Range<usize>,
    /// The terms of a few states, of which only this slice's are written.
    term_values: Aligned,
    /// In panels, with a row for each rate.
    sums: Aligned,
}

impl Slice {
    /// At most `count` slices that cover all terms.
    pub fn cover<S: Simd>(terms: Terms, count: usize) -> Vec<Self> {
        let lanes = S::F64_LANES;
        let all = terms.count().div_ceil(lanes);
        let size = all.div_ceil(count).next_multiple_of(widest::<S>());
        let rows_before = |term: usize| (0..terms.rank).take_while(|&row| triangle(row) < term).count();
        let slice = |first: usize| {
            let columns = first..all.min(first + size);
            let first_row = if terms.cubic { 0 } else { rows_before(columns.start * lanes + 1) - 1 };
            Self {
                terms,
                rows: first_row..rows_before(columns.end * lanes),
                term_values: Aligned::zeros(SAMPLES_PER_PRODUCT * terms.stride(lanes)),
                sums: Aligned::zeros(terms.rank * columns.len() * lanes),
                columns,
            }
        };
        (0..all).step_by(size).map(slice).collect()
    }

    pub fn clear(&mut self) {
        self.sums.fill(0.0);
    }

    #[inline(always)]
    pub fn add<S: Simd>(&mut self, simd: S, stages: &Stages<'_, S>) {
        let count = stages.states.len() / self.terms.rank.div_ceil(S::F64_LANES);
        let block = BLOCK_STAGES * stages.inputs.members;
        for end in (1..=count).rev().step_by(block) {
            for first in (end.saturating_sub(block)..end).step_by(SAMPLES_PER_PRODUCT) {
                self.add_samples(simd, stages, first..end.min(first + SAMPLES_PER_PRODUCT));
            }
        }
    }

    #[inline(always)]
    fn add_samples<S: Simd>(&mut self, simd: S, stages: &Stages<'_, S>, samples: Range<usize>) {
        let (terms, lanes) = (self.terms, S::F64_LANES);
        let (width, stride) = (terms.rank.div_ceil(lanes), terms.stride(lanes));
        for (sample, out) in samples.clone().zip(self.term_values.chunks_exact_mut(stride)) {
            let state = &stages.states[sample * width..][..width];
            write_products(simd, state, self.rows.clone(), out);
            if self.columns.end * lanes > terms.first_state() {
                write_others(terms, scalars::<S>(state), stages.inputs, sample, out);
            }
        }
        let product = Product {
            rows: terms.rank,
            depth: samples.len(),
            width: self.columns.len(),
            scalars: scalars::<S>(&stages.cotangents[samples.start * width..]),
            row_stride: 1,
            depth_stride: width * lanes,
            matrix: &vectors::<S>(&self.term_values)[self.columns.start..],
            matrix_storage: Storage::Rows(stride / lanes),
            out_storage: Storage::Panels,
            accumulates: true,
        };
        product.run(simd, vectors_mut::<S>(&mut self.sums));
    }

    /// Copies the sums to their place in the whole gradient.
    pub fn write_to<S: Simd>(&self, gradient: &mut Weights) {
        let (lanes, first) = (S::F64_LANES, self.columns.start);
        for panel in panels::<S>(self.columns.len()) {
            let terms = (first + panel.start) * lanes..self.terms.count().min((first + panel.end) * lanes);
            let sums = self.sums[panel.start * lanes * self.terms.rank..].chunks_exact(panel.len() * lanes);
            for (row, sums) in gradient.rows_mut().zip(sums) {
                row[terms.clone()].copy_from_slice(&sums[..terms.len()]);
            }
        }
    }
}

//! The layout for large ranks and lone trajectories: each trajectory is a row of whole vectors.
//!
//! No lane is wasted on a missing trajectory, so a batch can be split between cores at no cost.

mod field;
mod gradient;
mod samples;
mod terms;

use self::field::RowField;
use self::gradient::Gradient;
use super::aligned::Aligned;
use super::group::Group;
use super::product::{TILE_ROWS, panels};
use super::weights::{Terms, Weights};
use super::{Packing, sweep};
use crate::rollout::Adjoint;
use crate::runtime::simd::{Arithmetic, Real};

/// How the rates are divided.
#[derive(Clone, Copy)]
struct Rates {
    /// The vectors of them that go through matrix products.
    vectors: usize,
    /// The last few, if they would leave most of a vector empty. Each is an inner product instead.
    spare: usize,
}

pub(super) struct RowPacking<S: Arithmetic> {
    terms: Terms,
    /// The vectors in a state.
    width: usize,
    rates: Rates,
    term_stride: usize,
    /// The weights as the present sweep reads them.
    packed: Aligned<S::Number>,
    /// The terms of one block.
    term_values: Aligned<S::Number>,
    /// The gradient with respect to the terms of one block.
    by_terms: Aligned<S::Number>,
    gradient: Gradient<S>,
}

impl<S: Arithmetic> RowPacking<S> {
    pub fn new(terms: Terms, parallel: bool) -> Self {
        let (rank, lanes) = (terms.rank, S::LANES);
        let width = rank.div_ceil(lanes);
        let spare = if rank > lanes && 2 * (rank % lanes) < lanes { rank % lanes } else { 0 };
        let rates = Rates { vectors: (rank - spare).div_ceil(lanes), spare };
        let term_stride = terms.stride(lanes);
        Self {
            terms,
            width,
            rates,
            term_stride,
            packed: Aligned::zeros(width * lanes * term_stride),
            term_values: Aligned::zeros(TILE_ROWS * term_stride),
            by_terms: Aligned::zeros(TILE_ROWS * term_stride),
            gradient: Gradient::new(terms, rates, parallel),
        }
    }

    /// The vectors of terms that depend on the state.
    fn state_term_vectors(&self) -> usize {
        self.terms.first_input().div_ceil(S::LANES)
    }

    /// Packs the weights with the rates along the lanes, followed by the spare rates' rows.
    fn pack_by_rate(&mut self, weights: &Weights) {
        let (lanes, count, vectors) = (S::LANES, self.terms.count(), self.rates.vectors);
        for panel in panels::<S>(vectors) {
            let packed = &mut self.packed[panel.start * lanes * count..panel.end * lanes * count];
            let rows =
                &weights.values[panel.start * lanes * count..weights.values.len().min(panel.end * lanes * count)];
            for (term, packed) in packed.chunks_exact_mut(panel.len() * lanes).enumerate() {
                let (used, padding) = packed.split_at_mut(rows.len() / count);
                used.iter_mut().enumerate().for_each(|(rate, weight)| *weight = Real::of(rows[rate * count + term]));
                padding.fill(Real::ZERO);
            }
        }
        let spare = self.packed[vectors * lanes * count..].chunks_exact_mut(self.term_stride);
        for (packed, row) in spare.zip(weights.rows().skip(vectors * lanes)) {
            copy_padded(row, packed);
        }
    }

    /// Packs the weights of the terms that depend on the state, with those terms along the lanes.
    fn pack_by_term(&mut self, weights: &Weights) {
        let (lanes, Terms { rank, .. }) = (S::LANES, self.terms);
        for panel in panels::<S>(self.state_term_vectors()) {
            let terms = panel.start * lanes..self.terms.first_input().min(panel.end * lanes);
            let packed = self.packed[terms.start * rank..].chunks_exact_mut(panel.len() * lanes);
            packed.zip(weights.rows()).for_each(|(packed, row)| copy_padded(&row[terms.clone()], packed));
        }
    }
}

fn copy_padded<T: Real>(values: &[f64], out: &mut [T]) {
    let (used, padding) = out.split_at_mut(values.len());
    used.iter_mut().zip(values).for_each(|(out, &value)| *out = T::of(value));
    padding.fill(Real::ZERO);
}

impl<S: Arithmetic> Packing<S> for RowPacking<S> {
    fn forward(&mut self, simd: S, weights: &Weights, groups: &mut [Group<S::Number>], adjoint: Adjoint) {
        self.pack_by_rate(weights);
        for group in groups {
            let mut field = RowField { packing: self, members: group.members.arrangement.slots };
            sweep::forward(simd, &mut field, group, adjoint);
        }
    }

    fn backward(
        &mut self,
        simd: S,
        weights: &Weights,
        groups: &mut [Group<S::Number>],
        cotangents: &[f64],
        scratch: &mut Aligned<S::Number>,
    ) -> Weights {
        self.gradient.clear();
        self.pack_by_term(weights);
        for group in groups {
            let mut field = RowField { packing: self, members: group.members.arrangement.slots };
            sweep::backward(simd, &mut field, group, cotangents, scratch);
        }
        self.gradient.sum()
    }
}

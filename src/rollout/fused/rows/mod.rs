//! The layout for large ranks and lone trajectories: each trajectory is a row of whole vectors.
//!
//! No lane is wasted on a missing trajectory, so a batch can be split between cores at no cost.

mod field;
mod gradient;
mod terms;

use pulp::Simd;

use self::field::RowField;
use self::gradient::Slice;
use super::aligned::Aligned;
use super::group::{Arrangement, Group};
use super::product::{TILE_ROWS, panels};
use super::weights::{Terms, Weights};
use super::{Packing, sweep};
use crate::rollout::Adjoint;

/// The slices of the gradient, where it is worth sharing between threads.
const SLICES: usize = 4;

pub(super) struct RowPacking {
    terms: Terms,
    lanes: usize,
    /// The vectors in a state.
    width: usize,
    /// The last few rates, if they would leave most of a vector empty. Each is an inner product instead.
    spare_rates: usize,
    term_stride: usize,
    /// The weights as the present sweep reads them.
    packed: Aligned,
    /// The terms of one block.
    term_values: Aligned,
    /// The gradient with respect to the terms of one block.
    by_terms: Aligned,
    gradient: Vec<Slice>,
}

impl RowPacking {
    pub fn new<S: Simd>(_: S, terms: Terms, parallel: bool) -> Self {
        let (rank, lanes) = (terms.rank, S::F64_LANES);
        let width = rank.div_ceil(lanes);
        let term_stride = terms.stride(lanes);
        Self {
            terms,
            lanes,
            width,
            spare_rates: if rank > lanes && 2 * (rank % lanes) < lanes { rank % lanes } else { 0 },
            term_stride,
            packed: Aligned::zeros(width * lanes * term_stride),
            term_values: Aligned::zeros(TILE_ROWS * term_stride),
            by_terms: Aligned::zeros(TILE_ROWS * term_stride),
            gradient: Slice::cover::<S>(terms, if parallel { SLICES } else { 1 }),
        }
    }

    /// The vectors of rates that the matrix product gives.
    fn rate_vectors(&self) -> usize {
        self.width - usize::from(self.spare_rates > 0)
    }

    /// The vectors of terms that depend on the state.
    fn state_term_vectors(&self) -> usize {
        self.terms.first_input().div_ceil(self.lanes)
    }

    /// Packs the weights with the rates along the lanes, followed by the spare rates' rows.
    fn pack_by_rate<S: Simd>(&mut self, weights: &Weights) {
        let (lanes, count, vectors) = (self.lanes, self.terms.count(), self.rate_vectors());
        for panel in panels::<S>(vectors) {
            let packed = &mut self.packed[panel.start * lanes * count..panel.end * lanes * count];
            let rows =
                &weights.values[panel.start * lanes * count..weights.values.len().min(panel.end * lanes * count)];
            for (term, packed) in packed.chunks_exact_mut(panel.len() * lanes).enumerate() {
                let (used, padding) = packed.split_at_mut(rows.len() / count);
                used.iter_mut().enumerate().for_each(|(rate, weight)| *weight = rows[rate * count + term]);
                padding.fill(0.0);
            }
        }
        let spare = self.packed[vectors * lanes * count..].chunks_exact_mut(self.term_stride);
        for (packed, row) in spare.zip(weights.rows().skip(vectors * lanes)) {
            copy_padded(row, packed);
        }
    }

    /// Packs the weights of the terms that depend on the state, with those terms along the lanes.
    fn pack_by_term<S: Simd>(&mut self, weights: &Weights) {
        let (lanes, Terms { rank, .. }) = (self.lanes, self.terms);
        for panel in panels::<S>(self.state_term_vectors()) {
            let terms = panel.start * lanes..self.terms.first_input().min(panel.end * lanes);
            let packed = self.packed[terms.start * rank..].chunks_exact_mut(panel.len() * lanes);
            packed.zip(weights.rows()).for_each(|(packed, row)| copy_padded(&row[terms.clone()], packed));
        }
    }
}

fn copy_padded(values: &[f64], out: &mut [f64]) {
    let (used, padding) = out.split_at_mut(values.len());
    used.copy_from_slice(values);
    padding.fill(0.0);
}

impl<S: Simd> Packing<S> for RowPacking {
    fn arrangement(&self, members: usize) -> Arrangement {
        let padded = self.width * self.lanes;
        Arrangement {
            rank: self.terms.rank,
            slots: members,
            slot_stride: padded,
            state_stride: 1,
            length: members * padded,
        }
    }

    fn capacity(&self) -> usize {
        TILE_ROWS
    }

    fn forward(&mut self, simd: S, weights: &Weights, groups: &mut [Group], adjoint: Adjoint) {
        self.pack_by_rate::<S>(weights);
        for group in groups {
            let mut field = RowField { packing: self, members: group.members.arrangement.slots };
            sweep::forward(simd, &mut field, group, adjoint);
        }
    }

    fn backward(
        &mut self,
        simd: S,
        weights: &Weights,
        groups: &mut [Group],
        cotangents: &[f64],
        scratch: &mut Aligned,
    ) -> Weights {
        self.gradient.iter_mut().for_each(Slice::clear);
        self.pack_by_term::<S>(weights);
        for group in groups {
            let mut field = RowField { packing: self, members: group.members.arrangement.slots };
            sweep::backward(simd, &mut field, group, cotangents, scratch);
        }
        let mut gradient = Weights::zeros(self.terms);
        self.gradient.iter().for_each(|slice| slice.write_to::<S>(&mut gradient));
        gradient
    }
}

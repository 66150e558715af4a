//! The layout for large ranks and lone trajectories: each trajectory is a row of whole vectors.
//!
//! No lane is wasted on a missing trajectory, so a batch can be split between cores at no cost.

mod field;
mod gradient;
mod products;
mod samples;

use self::field::RowField;
use self::gradient::WeightGradient;
use super::aligned::Aligned;
use super::group::RolloutGroup;
use super::product::{TILE_ROWS, panels};
use super::weights::Weights;
use super::{Packing, sweep};
use crate::model::{Monomials, ProductRun, Term};
use crate::rollout::Adjoint;
use crate::runtime::simd::{Arithmetic, Real};

/// How the rates are divided.
#[derive(Clone, Copy)]
struct RateSplit {
    /// The vectors of them that go through matrix products.
    vectors: usize,
    /// The last few, if they would leave most of a vector empty. Each is an inner product instead.
    spare: usize,
}

pub(super) struct RowPacking<S: Arithmetic> {
    monomials: Monomials,
    /// The products beyond the triangle.
    runs: Vec<ProductRun>,
    /// The vectors in a state.
    width: usize,
    rates: RateSplit,
    /// The room for the monomials of one state, which are written a whole vector at a time.
    stride: usize,
    /// The weights as the present sweep reads them.
    packed: Aligned<S::Number>,
    /// The monomials of one block.
    values: Aligned<S::Number>,
    /// The gradient with respect to the monomials of one block.
    by_monomials: Aligned<S::Number>,
    gradient: WeightGradient<S>,
}

impl<S: Arithmetic> RowPacking<S> {
    pub fn new(monomials: Monomials, parallel: bool) -> Self {
        let (rank, lanes) = (monomials.rank, S::LANES);
        let width = rank.div_ceil(lanes);
        let spare = if rank > lanes && 2 * (rank % lanes) < lanes { rank % lanes } else { 0 };
        let rates = RateSplit { vectors: (rank - spare).div_ceil(lanes), spare };
        let stride = (monomials.count() + lanes).next_multiple_of(lanes);
        let beyond_triangle = monomials.terms().filter(|&term| term != Term::Quadratic);
        Self {
            monomials,
            runs: beyond_triangle.flat_map(|term| monomials.runs_of(term)).collect(),
            width,
            rates,
            stride,
            packed: Aligned::zeros(width * lanes * stride),
            values: Aligned::zeros(TILE_ROWS * stride),
            by_monomials: Aligned::zeros(TILE_ROWS * stride),
            gradient: WeightGradient::new(monomials, rates, parallel),
        }
    }

    /// The vectors of monomials that depend on the state.
    fn differentiated_vectors(&self) -> usize {
        self.monomials.range(Term::Linear).end.div_ceil(S::LANES)
    }

    /// Packs the weights with the rates along the lanes, followed by the spare rates' rows.
    fn pack_by_rate(&mut self, weights: &Weights) {
        let (lanes, count, vectors) = (S::LANES, self.monomials.count(), self.rates.vectors);
        for panel in panels::<S>(vectors) {
            let packed = &mut self.packed[panel.start * lanes * count..panel.end * lanes * count];
            let rows =
                &weights.values[panel.start * lanes * count..weights.values.len().min(panel.end * lanes * count)];
            for (monomial, packed) in packed.chunks_exact_mut(panel.len() * lanes).enumerate() {
                let (used, padding) = packed.split_at_mut(rows.len() / count);
                used.iter_mut()
                    .enumerate()
                    .for_each(|(rate, weight)| *weight = Real::of(rows[rate * count + monomial]));
                padding.fill(Real::ZERO);
            }
        }
        let spare = self.packed[vectors * lanes * count..].chunks_exact_mut(self.stride);
        for (packed, row) in spare.zip(weights.rows().skip(vectors * lanes)) {
            copy_padded(row, packed);
        }
    }

    /// Packs the weights of the monomials that depend on the state, with those monomials along the lanes.
    fn pack_by_monomial(&mut self, weights: &Weights) {
        let (lanes, Monomials { rank, .. }) = (S::LANES, self.monomials);
        for panel in panels::<S>(self.differentiated_vectors()) {
            let monomials = panel.start * lanes..self.monomials.range(Term::Linear).end.min(panel.end * lanes);
            let packed = self.packed[monomials.start * rank..].chunks_exact_mut(panel.len() * lanes);
            packed.zip(weights.rows()).for_each(|(packed, row)| copy_padded(&row[monomials.clone()], packed));
        }
    }
}

fn copy_padded<T: Real>(values: &[f64], out: &mut [T]) {
    let (used, padding) = out.split_at_mut(values.len());
    used.iter_mut().zip(values).for_each(|(out, &value)| *out = T::of(value));
    padding.fill(Real::ZERO);
}

impl<S: Arithmetic> Packing<S> for RowPacking<S> {
    fn forward(&mut self, simd: S, weights: &Weights, groups: &mut [RolloutGroup<S::Number>], adjoint: Adjoint) {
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
        groups: &mut [RolloutGroup<S::Number>],
        cotangents: &[f64],
        scratch: &mut Aligned<S::Number>,
    ) -> Weights {
        self.gradient.clear();
        self.pack_by_monomial(weights);
        for group in groups {
            let mut field = RowField { packing: self, members: group.members.arrangement.slots };
            sweep::backward(simd, &mut field, group, cotangents, scratch);
        }
        self.gradient.sum()
    }
}

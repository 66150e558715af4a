//! The layout for small ranks: a vector for each state, and a trajectory in each lane.
//!
//! The rank is a compile-time constant, so a whole state stays in registers.

use pulp::Simd;

use super::Packing;
use super::aligned::{Aligned, vectors, vectors_mut};
use super::group::{Arrangement, Group};
use super::sweep::{self, Field};
use super::weights::{Terms, Weights, triangle};
use crate::rollout::Adjoint;

/// Above this rank a lone trajectory is faster with its states along the lanes.
const LONE_RANK: usize = 6;

/// This layout, if it suits the problem.
pub(super) fn packing<S: Simd>(terms: Terms, batch: usize) -> Option<Box<dyn Packing<S>>> {
    // Processors with no vectors are too rare to compile this layout for, once for each rank.
    if const { S::F64_LANES == 1 } {
        return None;
    }
    // The products of three states would not fit in registers.
    if terms.cubic || (batch == 1 && terms.rank > LONE_RANK) {
        return None;
    }
    macro_rules! by_rank {
        ($($rank:literal)*) => {
            match terms.rank {
                $($rank => Some(Box::new(LanePacking::<$rank>(vec![[0.0; $rank]; terms.count()]))),)*
                _ => None,
            }
        };
    }
    by_rank!(1 2 3 4 5 6 7 8 9 10 11 12)
}

/// The weights, with a row for each term.
struct LanePacking<const RANK: usize>(Vec<[f64; RANK]>);

impl<S: Simd, const RANK: usize> Packing<S> for LanePacking<RANK> {
    fn arrangement(&self, _members: usize) -> Arrangement {
        let lanes = S::F64_LANES;
        Arrangement { rank: RANK, slots: lanes, slot_stride: 1, state_stride: lanes, length: RANK * lanes }
    }

    fn capacity(&self) -> usize {
        S::F64_LANES
    }

    fn forward(&mut self, simd: S, weights: &Weights, groups: &mut [Group], adjoint: Adjoint) {
        for (rate, row) in weights.rows().enumerate() {
            self.0.iter_mut().zip(row).for_each(|(term, &weight)| term[rate] = weight);
        }
        let mut field = LaneField::<S, RANK> { weights: &self.0, gradient: &mut [] };
        for group in groups {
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
        let mut by_lane = Aligned::zeros(self.0.len() * RANK * S::F64_LANES);
        let gradient = vectors_mut::<S>(&mut by_lane).as_chunks_mut().0;
        let mut field = LaneField::<S, RANK> { weights: &self.0, gradient };
        for group in groups {
            sweep::backward(simd, &mut field, group, cotangents, scratch);
        }
        let mut sum = Weights::zeros(weights.terms);
        for (rate, row) in sum.rows_mut().enumerate() {
            let shares = by_lane.chunks_exact(S::F64_LANES).skip(rate).step_by(RANK);
            row.iter_mut().zip(shares).for_each(|(total, lanes)| *total = lanes.iter().sum());
        }
        sum
    }
}

struct LaneField<'a, S: Simd, const RANK: usize> {
    weights: &'a [[f64; RANK]],
    /// Each lane's share of the gradient with respect to the weights.
    gradient: &'a mut [[S::f64s; RANK]],
}

#[inline(always)]
fn add_term<S: Simd, const RANK: usize>(simd: S, sums: &mut [S::f64s; RANK], weights: &[f64; RANK], term: S::f64s) {
    for rate in 0..RANK {
        sums[rate] = simd.mul_add_e_f64s(simd.splat_f64s(weights[rate]), term, sums[rate]);
    }
}

#[inline(always)]
fn weigh<S: Simd, const RANK: usize>(simd: S, weights: &[f64; RANK], cotangent: &[S::f64s; RANK]) -> S::f64s {
    let mut sum = simd.mul_f64s(simd.splat_f64s(weights[0]), cotangent[0]);
    for rate in 1..RANK {
        sum = simd.mul_add_e_f64s(simd.splat_f64s(weights[rate]), cotangent[rate], sum);
    }
    sum
}

/// Adds `Σ term(stage) · cotangents[stage]` to one row of the gradient.
#[inline(always)]
fn correlate<S: Simd, const RANK: usize>(
    simd: S,
    row: &mut [S::f64s; RANK],
    cotangents: &[[S::f64s; RANK]],
    term: impl Fn(usize) -> S::f64s,
) {
    let mut sums = *row;
    for (stage, cotangent) in cotangents.iter().enumerate() {
        let term = term(stage);
        for rate in 0..RANK {
            sums[rate] = simd.mul_add_e_f64s(term, cotangent[rate], sums[rate]);
        }
    }
    *row = sums;
}

impl<S: Simd, const RANK: usize> Field<S> for LaneField<'_, S, RANK> {
    #[inline(always)]
    fn block_vectors(&self) -> usize {
        RANK
    }

    /// Few enough that states and cotangents stay in the level-1 cache.
    #[inline(always)]
    fn steps_per_batch(&self) -> usize {
        40 / RANK
    }

    #[inline(always)]
    fn rates(&mut self, simd: S, state: &[S::f64s], inputs: &[f64], rates: &mut [S::f64s]) {
        let state = &state[..RANK];
        let (own, forcing) = self.weights.split_at(triangle(RANK) + RANK);
        let inputs = vectors::<S>(inputs);
        let mut sums = [simd.splat_f64s(0.0); RANK];
        add_term(simd, &mut sums, &forcing[inputs.len()], simd.splat_f64s(1.0));
        for (weights, &input) in forcing.iter().zip(inputs) {
            add_term(simd, &mut sums, weights, input);
        }
        for row in 0..RANK {
            add_term(simd, &mut sums, &own[triangle(RANK) + row], state[row]);
        }
        for row in 0..RANK {
            for column in 0..row + 1 {
                add_term(simd, &mut sums, &own[triangle(row) + column], simd.mul_f64s(state[row], state[column]));
            }
        }
        rates[..RANK].copy_from_slice(&sums);
    }

    #[inline(always)]
    fn pull_back(&mut self, simd: S, state: &[S::f64s], cotangent: &[S::f64s], out: &mut [S::f64s]) {
        let (state, out) = (&state[..RANK], &mut out[..RANK]);
        let own = &self.weights[..triangle(RANK) + RANK];
        let cotangent = cotangent.as_chunks::<RANK>().0[0];
        for row in 0..RANK {
            let square = weigh(simd, &own[triangle(row) + row], &cotangent);
            let linear = weigh(simd, &own[triangle(RANK) + row], &cotangent);
            let mut sum = simd.mul_add_e_f64s(square, simd.add_f64s(state[row], state[row]), linear);
            for column in 0..row {
                let product = weigh(simd, &own[triangle(row) + column], &cotangent);
                sum = simd.mul_add_e_f64s(product, state[column], sum);
                out[column] = simd.mul_add_e_f64s(product, state[row], out[column]);
            }
            out[row] = sum;
        }
    }

    #[inline(always)]
    fn accumulate(&mut self, simd: S, states: &[S::f64s], inputs: &[f64], cotangents: &[S::f64s]) {
        let cotangents = cotangents.as_chunks::<RANK>().0;
        let states = &states.as_chunks::<RANK>().0[..cotangents.len()];
        let (own, forcing) = self.gradient.split_at_mut(triangle(RANK) + RANK);
        for row in 0..RANK {
            for column in 0..row + 1 {
                correlate(
                    simd,
                    &mut own[triangle(row) + column],
                    cotangents,
                    #[inline(always)]
                    |stage| simd.mul_f64s(states[stage][row], states[stage][column]),
                );
            }
            correlate(simd, &mut own[triangle(RANK) + row], cotangents, |stage| states[stage][row]);
        }
        let (inputs, width, one) = (vectors::<S>(inputs), forcing.len() - 1, simd.splat_f64s(1.0));
        for channel in 0..width {
            correlate(simd, &mut forcing[channel], cotangents, |stage| inputs[stage * width + channel]);
        }
        correlate(simd, &mut forcing[width], cotangents, |_| one);
    }
}

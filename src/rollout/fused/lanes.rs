//! The layout for small ranks: a vector for each state, and a trajectory in each lane.
//!
//! The rank is a compile-time constant, so a whole state stays in registers.

use super::Packing;
use super::aligned::Aligned;
use super::group::RolloutGroup;
use super::sweep::{self, BlockField};
use super::weights::{Weights, triangle};
use crate::model::Monomials;
use crate::rollout::Adjoint;
use crate::runtime::simd::{Arithmetic, Real, vectors, vectors_mut};

/// Above this rank a state does not fit in registers.
pub(super) const MAX_RANK: usize = 12;
/// Above this rank a lone trajectory is faster with its states along the lanes.
const LONE_RANK: usize = 6;

/// This layout takes a copy of the sweeps for each rank. Processors with no vectors are too rare for
/// that, and f32 gains nothing where each step waits for the last.
const fn is_compiled<S: Arithmetic>() -> bool {
    S::LANES > 1 && size_of::<S::Number>() == size_of::<f64>()
}

pub(super) fn suits<S: Arithmetic>(monomials: Monomials, batch: usize) -> bool {
    // No products beyond those of two states would fit in registers.
    let is_quadratic = monomials.nonlinear().len() == triangle(monomials.rank);
    is_compiled::<S>() && is_quadratic && monomials.rank <= if batch == 1 { LONE_RANK } else { MAX_RANK }
}

/// The packing for monomials that this layout [`suits`].
pub(super) fn packing<S: Arithmetic>(monomials: Monomials) -> Box<dyn Packing<S>> {
    macro_rules! by_rank {
        ($($rank:literal)*) => {
            match monomials.rank {
                $($rank if const { is_compiled::<S>() } => {
                    Box::new(LanePacking::<S::Number, $rank>(vec![[Real::ZERO; $rank]; monomials.count()]))
                })*
                _ => unreachable!("the layout suits these monomials"),
            }
        };
    }
    by_rank!(1 2 3 4 5 6 7 8 9 10 11 12)
}

/// The weights, with a row for each monomial.
struct LanePacking<T, const RANK: usize>(Vec<[T; RANK]>);

impl<S: Arithmetic, const RANK: usize> Packing<S> for LanePacking<S::Number, RANK> {
    fn forward(&mut self, simd: S, weights: &Weights, groups: &mut [RolloutGroup<S::Number>], adjoint: Adjoint) {
        for (rate, row) in weights.rows().enumerate() {
            self.0.iter_mut().zip(row).for_each(|(monomial, &weight)| monomial[rate] = Real::of(weight));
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
        groups: &mut [RolloutGroup<S::Number>],
        cotangents: &[f64],
        scratch: &mut Aligned<S::Number>,
    ) -> Weights {
        let mut by_lane = Aligned::zeros(self.0.len() * RANK * S::LANES);
        let gradient = vectors_mut::<S>(&mut by_lane).as_chunks_mut().0;
        let mut field = LaneField::<S, RANK> { weights: &self.0, gradient };
        for group in groups {
            sweep::backward(simd, &mut field, group, cotangents, scratch);
        }
        let mut sum = Weights::zeros(weights.monomials);
        for (rate, row) in sum.rows_mut().enumerate() {
            let shares = by_lane.chunks_exact(S::LANES).skip(rate).step_by(RANK);
            row.iter_mut()
                .zip(shares)
                .for_each(|(total, lanes)| *total = lanes.iter().copied().sum::<S::Number>().into());
        }
        sum
    }
}

struct LaneField<'a, S: Arithmetic, const RANK: usize> {
    weights: &'a [[S::Number; RANK]],
    /// Each lane's share of the gradient with respect to the weights.
    gradient: &'a mut [[S::Vector; RANK]],
}

#[inline(always)]
fn add_monomial<S: Arithmetic, const RANK: usize>(
    simd: S,
    sums: &mut [S::Vector; RANK],
    weights: &[S::Number; RANK],
    monomial: S::Vector,
) {
    for rate in 0..RANK {
        sums[rate] = simd.mul_add(simd.splat(weights[rate]), monomial, sums[rate]);
    }
}

#[inline(always)]
fn weigh<S: Arithmetic, const RANK: usize>(
    simd: S,
    weights: &[S::Number; RANK],
    cotangent: &[S::Vector; RANK],
) -> S::Vector {
    let mut sum = simd.mul(simd.splat(weights[0]), cotangent[0]);
    for rate in 1..RANK {
        sum = simd.mul_add(simd.splat(weights[rate]), cotangent[rate], sum);
    }
    sum
}

/// Adds `Σ monomial(stage) · cotangents[stage]` to one row of the gradient.
#[inline(always)]
fn correlate<S: Arithmetic, const RANK: usize>(
    simd: S,
    row: &mut [S::Vector; RANK],
    cotangents: &[[S::Vector; RANK]],
    monomial: impl Fn(usize) -> S::Vector,
) {
    let mut sums = *row;
    for (stage, cotangent) in cotangents.iter().enumerate() {
        let monomial = monomial(stage);
        for rate in 0..RANK {
            sums[rate] = simd.mul_add(monomial, cotangent[rate], sums[rate]);
        }
    }
    *row = sums;
}

impl<S: Arithmetic, const RANK: usize> BlockField<S> for LaneField<'_, S, RANK> {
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
    fn rates(&mut self, simd: S, state: &[S::Vector], inputs: &[S::Number], rates: &mut [S::Vector]) {
        let state = &state[..RANK];
        let (own, forcing) = self.weights.split_at(triangle(RANK) + RANK);
        let inputs = vectors::<S>(inputs);
        let mut sums = [simd.constant(0.0); RANK];
        add_monomial(simd, &mut sums, &forcing[inputs.len()], simd.constant(1.0));
        for (weights, &input) in forcing.iter().zip(inputs) {
            add_monomial(simd, &mut sums, weights, input);
        }
        for row in 0..RANK {
            add_monomial(simd, &mut sums, &own[triangle(RANK) + row], state[row]);
        }
        for row in 0..RANK {
            for column in 0..row + 1 {
                add_monomial(simd, &mut sums, &own[triangle(row) + column], simd.mul(state[row], state[column]));
            }
        }
        rates[..RANK].copy_from_slice(&sums);
    }

    #[inline(always)]
    fn pull_back(
        &mut self,
        simd: S,
        state: &[S::Vector],
        _: &[S::Number],
        cotangent: &[S::Vector],
        out: &mut [S::Vector],
    ) {
        let (state, out) = (&state[..RANK], &mut out[..RANK]);
        let own = &self.weights[..triangle(RANK) + RANK];
        let cotangent = cotangent.as_chunks::<RANK>().0[0];
        for row in 0..RANK {
            let square = weigh(simd, &own[triangle(row) + row], &cotangent);
            let linear = weigh(simd, &own[triangle(RANK) + row], &cotangent);
            let mut sum = simd.mul_add(square, simd.add(state[row], state[row]), linear);
            for column in 0..row {
                let product = weigh(simd, &own[triangle(row) + column], &cotangent);
                sum = simd.mul_add(product, state[column], sum);
                out[column] = simd.mul_add(product, state[row], out[column]);
            }
            out[row] = sum;
        }
    }

    #[inline(always)]
    fn accumulate(&mut self, simd: S, states: &[S::Vector], inputs: &[S::Number], cotangents: &[S::Vector]) {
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
                    |stage| simd.mul(states[stage][row], states[stage][column]),
                );
            }
            correlate(simd, &mut own[triangle(RANK) + row], cotangents, |stage| states[stage][row]);
        }
        let (inputs, width, one) = (vectors::<S>(inputs), forcing.len() - 1, simd.constant(1.0));
        for channel in 0..width {
            correlate(simd, &mut forcing[channel], cotangents, |stage| inputs[stage * width + channel]);
        }
        correlate(simd, &mut forcing[width], cotangents, |_| one);
    }
}

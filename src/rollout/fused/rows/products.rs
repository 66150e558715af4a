//! From a state to its monomials, and from their gradient back.

use crate::limits::MAX_RANK;
use crate::model::{Monomials, ProductRun, Term};
use crate::rollout::fused::weights::triangle;
use crate::runtime::simd::{Arithmetic, Real, inner_products_with, load, scalars, vectors, vectors_mut};

/// The most lanes in a vector.
const MAX_LANES: usize = 16;

/// The inputs of a group, by stage, channel and slot.
#[derive(Clone, Copy)]
pub(super) struct Inputs<'a, T> {
    pub values: &'a [T],
    pub members: usize,
}

impl<T: Real> Inputs<'_, T> {
    /// The channels of one state. `sample` counts the states that come before it.
    #[inline(always)]
    pub fn of(self, monomials: Monomials, sample: usize) -> impl Iterator<Item = T> {
        let (stage, slot) = (sample / self.members, sample % self.members);
        (0..monomials.inputs)
            .map(move |channel| self.values[(stage * monomials.inputs + channel) * self.members + slot])
    }
}

/// Writes the triangle of a state's products, and some numbers after it.
#[inline(always)]
pub(super) fn write_triangle<S: Arithmetic>(simd: S, rank: usize, state: &[S::Vector], out: &mut [S::Number]) {
    let lanes = S::LANES;
    // A row of the triangle runs over into the start of the next, so the starts are written last.
    for (column, &others) in state.iter().enumerate().rev() {
        let first_row = column * lanes;
        let mut place = triangle(first_row) + first_row;
        for (row, &value) in (first_row..).zip(&scalars::<S>(state)[first_row..rank]) {
            vectors_mut::<S>(&mut out[place..place + lanes])[0] = simd.mul(simd.splat(value), others);
            place += row + 1;
        }
    }
}

/// Writes the monomials after the triangle: the variables, and then the products that these runs form.
#[inline(always)]
pub(super) fn write_others<T: Real>(
    monomials: &Monomials,
    runs: &[ProductRun],
    state: &[T],
    inputs: impl Iterator<Item = T>,
    out: &mut [T],
) {
    out[monomials.range(Term::Linear)].copy_from_slice(&state[..monomials.rank]);
    out[monomials.range(Term::Input)].iter_mut().zip(inputs).for_each(|(variable, input)| *variable = input);
    out[monomials.range(Term::Constant)].fill(T::ONE);
    for run in runs {
        let factor = out[run.factor];
        let [sources, targets] = run.split(out);
        targets.iter_mut().zip(sources).for_each(|(product, source)| *product = factor * *source);
    }
}

/// Adds the gradient with respect to the products of these runs to that with respect to their factors.
#[inline(always)]
pub(super) fn pull_back_runs<S: Arithmetic>(
    simd: S,
    runs: &[ProductRun],
    values: &[S::Number],
    by_monomials: &mut [S::Number],
) {
    for run in runs.iter().rev() {
        let [by_sources, by_targets] = run.split(by_monomials);
        by_sources.iter_mut().zip(&*by_targets).for_each(|(sum, &by_target)| *sum += values[run.factor] * by_target);
        let [[by_factor]] = inner_products_with(simd, [&values[run.source..][..run.length]], [by_targets]);
        by_monomials[run.factor] += by_factor;
    }
}

/// The gradient with respect to a state, from that with respect to its triangle of products and itself.
#[inline(always)]
pub(super) fn pull_back<S: Arithmetic>(
    simd: S,
    monomials: &Monomials,
    state: &[S::Vector],
    by_monomials: &[S::Number],
    out: &mut [S::Vector],
) {
    let (rank, lanes) = (monomials.rank, S::LANES);
    // Ones, then zeros: a window on it keeps the first few lanes of a vector.
    let masks = [[S::Number::ONE; MAX_LANES], [S::Number::ZERO; MAX_LANES]];
    let mut across = [S::Number::ZERO; MAX_RANK.next_multiple_of(MAX_LANES)];
    for (column, out) in out.iter_mut().enumerate() {
        *out = load::<S>(&by_monomials[monomials.nonlinear().end + column * lanes..]);
    }
    // A product's second factor collects along the lanes, and its first across them.
    let bands = scalars::<S>(state)[..rank].chunks(lanes).zip(across.chunks_mut(lanes));
    for (band, (values, across)) in bands.enumerate() {
        let (before, own) = (&state[..band], state[band]);
        let (out_before, out_own) = out.split_at_mut(band);
        let (mut along, mut place) = (out_own[0], triangle(band * lanes));
        for (lane, (&value, across)) in values.iter().zip(across).enumerate() {
            let (value, products) = (simd.splat(value), vectors::<S>(&by_monomials[place..][..(band + 1) * lanes]));
            let diagonal = simd.mul(products[band], load::<S>(&masks.as_flattened()[MAX_LANES - 1 - lane..]));
            along = simd.mul_add(diagonal, value, along);
            let mut sum = simd.mul(diagonal, own);
            for ((out, &product), &other) in out_before.iter_mut().zip(products).zip(before) {
                *out = simd.mul_add(product, value, *out);
                sum = simd.mul_add(product, other, sum);
            }
            *across = simd.sum_lanes(sum);
            place += band * lanes + lane + 1;
        }
        out_own[0] = along;
    }
    for (out, &across) in out.iter_mut().zip(vectors::<S>(&across)) {
        *out = simd.add(*out, across);
    }
}

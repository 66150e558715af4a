//! From a state to its terms, and from their gradient back.

use crate::limits::MAX_RANK;
use crate::rollout::fused::weights::{Terms, pyramid, triangle};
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
    pub fn of(self, terms: Terms, sample: usize) -> impl Iterator<Item = T> {
        let (stage, slot) = (sample / self.members, sample % self.members);
        (0..terms.inputs).map(move |channel| self.values[(stage * terms.inputs + channel) * self.members + slot])
    }
}

/// Writes the triangle of a state's products, and some numbers after it.
#[inline(always)]
pub(super) fn write_products<S: Arithmetic>(simd: S, rank: usize, state: &[S::Vector], out: &mut [S::Number]) {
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

/// Writes the terms after the products, all of which a cubic term needs.
#[inline(always)]
pub(super) fn write_others<T: Real>(terms: Terms, state: &[T], inputs: Inputs<'_, T>, slot: usize, out: &mut [T]) {
    out[terms.first_state()..terms.first_triple()].copy_from_slice(&state[..terms.rank]);
    if terms.cubic {
        let (products, triples) = out.split_at_mut(terms.first_triple());
        for (row, &factor) in state[..terms.rank].iter().enumerate() {
            let triples = &mut triples[pyramid(row)..pyramid(row + 1)];
            triples.iter_mut().zip(&*products).for_each(|(triple, &product)| *triple = factor * product);
        }
    }
    out[terms.first_input()..].iter_mut().zip(inputs.of(terms, slot)).for_each(|(term, input)| *term = input);
    out[terms.constant()] = T::ONE;
}

/// Adds the gradient with respect to the products of three states to that with respect to their factors.
#[inline(always)]
pub(super) fn pull_back_triples<S: Arithmetic>(
    simd: S,
    terms: Terms,
    state: &[S::Number],
    products: &[S::Number],
    by_terms: &mut [S::Number],
) {
    let (by_lower, by_triples) = by_terms.split_at_mut(terms.first_triple());
    for (row, &factor) in state[..terms.rank].iter().enumerate() {
        let by_triples = &by_triples[pyramid(row)..pyramid(row + 1)];
        by_lower.iter_mut().zip(by_triples).for_each(|(by_product, &by_triple)| *by_product += factor * by_triple);
        by_lower[terms.first_state() + row] +=
            inner_products_with(simd, [&products[..by_triples.len()]], [by_triples])[0][0];
    }
}

/// The gradient with respect to a state, from that with respect to its products and itself.
#[inline(always)]
pub(super) fn pull_back<S: Arithmetic>(
    simd: S,
    rank: usize,
    state: &[S::Vector],
    by_terms: &[S::Number],
    out: &mut [S::Vector],
) {
    let lanes = S::LANES;
    // Ones, then zeros: a window on it keeps the first few lanes of a vector.
    let masks = [[S::Number::ONE; MAX_LANES], [S::Number::ZERO; MAX_LANES]];
    let mut across = [S::Number::ZERO; MAX_RANK.next_multiple_of(MAX_LANES)];
    for (column, out) in out.iter_mut().enumerate() {
        *out = load::<S>(&by_terms[triangle(rank) + column * lanes..]);
    }
    // A product's second factor collects along the lanes, and its first across them.
    let bands = scalars::<S>(state)[..rank].chunks(lanes).zip(across.chunks_mut(lanes));
    for (band, (values, across)) in bands.enumerate() {
        let (before, own) = (&state[..band], state[band]);
        let (out_before, out_own) = out.split_at_mut(band);
        let (mut along, mut place) = (out_own[0], triangle(band * lanes));
        for (lane, (&value, across)) in values.iter().zip(across).enumerate() {
            let (value, products) = (simd.splat(value), vectors::<S>(&by_terms[place..][..(band + 1) * lanes]));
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

//! From a state to its terms, and from their gradient back.

use std::ops::Range;

use pulp::Simd;

use crate::limits::MAX_RANK;
use crate::rollout::fused::aligned::{load, scalars, vectors, vectors_mut};
use crate::rollout::fused::weights::{Terms, pyramid, triangle};

/// Ones, then zeros: a window on it keeps the first few lanes of a vector.
const MASKS: [f64; 16] = [1., 1., 1., 1., 1., 1., 1., 1., 0., 0., 0., 0., 0., 0., 0., 0.];

/// The inputs of a group, by stage, channel and slot.
#[derive(Clone, Copy)]
pub(super) struct Inputs<'a> {
    pub values: &'a [f64],
    pub members: usize,
}

/// Writes these rows of the triangle of a state's products, and some numbers after them.
#[inline(always)]
pub(super) fn write_products<S: Simd>(simd: S, state: &[S::f64s], rows: Range<usize>, out: &mut [f64]) {
    let lanes = S::F64_LANES;
    // A row of the triangle runs over into the start of the next, so the starts are written last.
    for (column, &others) in state[..rows.end.div_ceil(lanes)].iter().enumerate().rev() {
        let first_row = rows.start.max(column * lanes);
        let mut place = triangle(first_row) + column * lanes;
        for (row, &value) in (first_row..).zip(&scalars::<S>(state)[first_row..rows.end]) {
            vectors_mut::<S>(&mut out[place..place + lanes])[0] = simd.mul_f64s(simd.splat_f64s(value), others);
            place += row + 1;
        }
    }
}

/// Writes the terms after the products, all of which a cubic term needs. `sample` counts the states that come before this one in `inputs`.
#[inline(always)]
pub(super) fn write_others(terms: Terms, state: &[f64], inputs: Inputs<'_>, sample: usize, out: &mut [f64]) {
    out[terms.first_state()..terms.first_triple()].copy_from_slice(&state[..terms.rank]);
    if terms.cubic {
        let (products, triples) = out.split_at_mut(terms.first_triple());
        for (row, factor) in state[..terms.rank].iter().enumerate() {
            let triples = &mut triples[pyramid(row)..pyramid(row + 1)];
            triples.iter_mut().zip(&*products).for_each(|(triple, product)| *triple = factor * product);
        }
    }
    let (stage, slot) = (sample / inputs.members, sample % inputs.members);
    for channel in 0..terms.inputs {
        out[terms.first_input() + channel] = inputs.values[(stage * terms.inputs + channel) * inputs.members + slot];
    }
    out[terms.constant()] = 1.0;
}

/// Adds the gradient with respect to the products of three states to that with respect to their factors.
#[inline(always)]
pub(super) fn pull_back_triples<S: Simd>(simd: S, terms: Terms, state: &[f64], products: &[f64], by_terms: &mut [f64]) {
    let (by_lower, by_triples) = by_terms.split_at_mut(terms.first_triple());
    for (row, factor) in state[..terms.rank].iter().enumerate() {
        let by_triples = &by_triples[pyramid(row)..pyramid(row + 1)];
        by_lower.iter_mut().zip(by_triples).for_each(|(by_product, by_triple)| *by_product += factor * by_triple);
        let (whole, rest) = S::as_simd_f64s(by_triples);
        let add = |sum, (&left, &right)| simd.mul_add_e_f64s(left, right, sum);
        let sum = whole.iter().zip(S::as_simd_f64s(products).0).fold(simd.splat_f64s(0.0), add);
        let rest = rest.iter().zip(&products[by_triples.len() - rest.len()..]).map(|(left, right)| left * right);
        by_lower[terms.first_state() + row] += simd.reduce_sum_f64s(sum) + rest.sum::<f64>();
    }
}

/// The gradient with respect to a state, from that with respect to its products and itself.
#[inline(always)]
pub(super) fn pull_back<S: Simd>(simd: S, rank: usize, state: &[S::f64s], by_terms: &[f64], out: &mut [S::f64s]) {
    let lanes = S::F64_LANES;
    let mut across = [0.0; MAX_RANK];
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
            let (value, products) = (simd.splat_f64s(value), vectors::<S>(&by_terms[place..][..(band + 1) * lanes]));
            let diagonal = simd.mul_f64s(products[band], load::<S>(&MASKS[MASKS.len() / 2 - 1 - lane..]));
            along = simd.mul_add_e_f64s(diagonal, value, along);
            let mut sum = simd.mul_f64s(diagonal, own);
            for ((out, &product), &other) in out_before.iter_mut().zip(products).zip(before) {
                *out = simd.mul_add_e_f64s(product, value, *out);
                sum = simd.mul_add_e_f64s(product, other, sum);
            }
            *across = simd.reduce_sum_f64s(sum);
            place += band * lanes + lane + 1;
        }
        out_own[0] = along;
    }
    for (out, &across) in out.iter_mut().zip(vectors::<S>(&across)) {
        *out = simd.add_f64s(*out, across);
    }
}

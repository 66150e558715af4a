//! The gradient with respect to the weights: terms times cotangents, summed over stages.
//!
//! It is kept in slices of terms, which any idle thread can take. That evens out groups of unequal
//! size, and no sum changes its order. Terms are formed with the samples along the lanes, so that
//! each is a product of whole vectors.

use super::Rates;
use super::terms::Inputs;
use crate::rollout::fused::aligned::Aligned;
use crate::rollout::fused::product::{Product, Storage, TILE_ROWS};
use crate::rollout::fused::weights::{Terms, Weights};
use crate::simd::{Arithmetic, Real, scalars, vectors, vectors_mut};

/// The samples, each a trajectory at a stage, and the terms that are multiplied into the gradient at once.
const SAMPLES: usize = 64;
const TERMS: usize = 4 * TILE_ROWS;

/// The states and cotangents of consecutive stages of one group.
pub(super) struct Stages<'a, S: Arithmetic> {
    pub states: &'a [S::Vector],
    pub cotangents: &'a [S::Vector],
    pub inputs: Inputs<'a, S::Number>,
}

pub(super) struct Slice<S: Arithmetic> {
    terms: Terms,
    rates: Rates,
    first_term: usize,
    /// The [`Terms::factors`] of its own terms.
    factors: Vec<Vec<usize>>,
    /// A row of samples for each factor.
    factor_values: Aligned<S::Number>,
    /// A row of samples for each of a few terms.
    term_values: Aligned<S::Number>,
    /// A row of samples of the cotangent for each spare rate.
    spare_cotangents: Aligned<S::Number>,
    /// For each term the whole vectors of rates, then for each spare rate a vector that is yet to be summed.
    sums: Aligned<S::Number>,
}

impl<S: Arithmetic> Slice<S> {
    /// At most `count` slices that cover all terms.
    pub fn cover(terms: Terms, rates: Rates, count: usize) -> Vec<Self> {
        let size = terms.count().div_ceil(count).next_multiple_of(TILE_ROWS);
        let slice = |(index, factors): (usize, &[Vec<usize>])| {
            let mut factor_values = Aligned::zeros((terms.rank + terms.inputs + 1) * SAMPLES);
            factor_values[(terms.rank + terms.inputs) * SAMPLES..].fill(Real::ONE);
            Self {
                terms,
                rates,
                first_term: index * size,
                factors: factors.to_vec(),
                factor_values,
                term_values: Aligned::zeros(TERMS * SAMPLES),
                spare_cotangents: Aligned::zeros(rates.spare * SAMPLES),
                sums: Aligned::zeros(factors.len() * (rates.vectors + rates.spare) * S::LANES),
            }
        };
        terms.factors().chunks(size).enumerate().map(slice).collect()
    }

    pub fn clear(&mut self) {
        self.sums.fill(Real::ZERO);
    }

    #[inline(always)]
    pub fn add(&mut self, simd: S, stages: &Stages<'_, S>) {
        let width = self.terms.rank.div_ceil(S::LANES);
        let blocks = stages.states.chunks(SAMPLES * width).zip(stages.cotangents.chunks(SAMPLES * width));
        for (block, (states, cotangents)) in blocks.enumerate() {
            if states.len() < SAMPLES * width {
                // Whole rows are multiplied, so nothing may linger past the last sample.
                self.factor_values[..(self.terms.rank + self.terms.inputs) * SAMPLES].fill(Real::ZERO);
                self.spare_cotangents.fill(Real::ZERO);
            }
            for (place, (state, cotangent)) in
                states.chunks_exact(width).zip(cotangents.chunks_exact(width)).enumerate()
            {
                let (by_state, by_input) = self.factor_values.split_at_mut(self.terms.rank * SAMPLES);
                set_column(by_state, place, scalars::<S>(state).iter().copied());
                set_column(by_input, place, stages.inputs.of(self.terms, block * SAMPLES + place));
                set_column(
                    &mut self.spare_cotangents,
                    place,
                    scalars::<S>(&cotangent[self.rates.vectors..]).iter().copied(),
                );
            }
            self.add_samples(simd, cotangents);
        }
    }

    /// Adds the share of the samples whose factors have been written.
    #[inline(always)]
    fn add_samples(&mut self, simd: S, cotangents: &[S::Vector]) {
        let (width, stride) = (self.terms.rank.div_ceil(S::LANES), self.rates.vectors + self.rates.spare);
        let (rows, spare_rows) =
            (self.factor_values.as_chunks::<SAMPLES>().0, self.spare_cotangents.as_chunks::<SAMPLES>().0);
        let row = |factor: usize| vectors::<S>(&rows[factor]);
        for (factors, sums) in
            self.factors.chunks(TERMS).zip(vectors_mut::<S>(&mut self.sums).chunks_mut(TERMS * stride))
        {
            for (term, (factors, values)) in
                factors.iter().zip(self.term_values.as_chunks_mut::<SAMPLES>().0).enumerate()
            {
                let values = vectors_mut::<S>(values);
                for ((value, &first), &second) in values.iter_mut().zip(row(factors[0])).zip(row(factors[1])) {
                    *value = simd.mul(first, second);
                }
                if let Some(&third) = factors.get(2) {
                    for (value, &third) in values.iter_mut().zip(row(third)) {
                        *value = simd.mul(*value, third);
                    }
                }
                for (total, cotangents) in sums[term * stride + self.rates.vectors..].iter_mut().zip(spare_rows) {
                    let mut sum = *total;
                    for (&value, &cotangent) in values.iter().zip(vectors::<S>(cotangents)) {
                        sum = simd.mul_add(value, cotangent, sum);
                    }
                    *total = sum;
                }
            }
            let product = Product {
                rows: factors.len(),
                depth: cotangents.len() / width,
                width: self.rates.vectors,
                scalars: &self.term_values,
                row_stride: SAMPLES,
                matrix: cotangents,
                matrix_storage: Storage::Rows(width),
                out_stride: stride,
                accumulates: true,
            };
            product.run(simd, sums);
        }
    }

    /// Copies the sums to their place in the whole gradient.
    pub fn write_to(&self, gradient: &mut Weights) {
        let (whole, stride) = (self.rates.vectors * S::LANES, (self.rates.vectors + self.rates.spare) * S::LANES);
        for (rate, row) in gradient.rows_mut().enumerate() {
            let shares = match rate.checked_sub(whole) {
                None => rate..rate + 1,
                Some(spare) => whole + spare * S::LANES..whole + (spare + 1) * S::LANES,
            };
            for (weight, sums) in row[self.first_term..].iter_mut().zip(self.sums.chunks_exact(stride)) {
                *weight = sums[shares.clone()].iter().map(|&share| share.into()).sum();
            }
        }
    }
}

/// Writes one sample into rows of samples.
#[inline(always)]
fn set_column<T>(rows: &mut [T], place: usize, values: impl Iterator<Item = T>) {
    rows.as_chunks_mut::<SAMPLES>().0.iter_mut().zip(values).for_each(|(row, value)| row[place] = value);
}

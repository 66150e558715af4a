//! The gradient with respect to the weights: monomials times cotangents, summed over stages.
//!
//! It is kept in slices of monomials, which any idle thread can take. That evens out groups of unequal
//! size, and no sum changes its order. Monomials are formed with the samples along the lanes, so that
//! each is a product of whole vectors.

use rayon::prelude::*;

use super::RateSplit;
use super::samples::{SAMPLES, SampleRows, Stages};
use crate::model::Monomials;
use crate::rollout::fused::aligned::Aligned;
use crate::rollout::fused::product::{Product, TILE_ROWS};
use crate::rollout::fused::weights::Weights;
use crate::runtime::simd::{Arithmetic, Real, vectors, vectors_mut};

/// The monomials that are multiplied into the gradient at once.
const MONOMIALS: usize = 4 * TILE_ROWS;
/// The slices, where the gradient is worth sharing between threads.
const SLICES: usize = 4;
/// The sets of samples that are then laid out together: few enough to stay in the level-2 cache for all slices.
const SETS: usize = 8;

pub(super) struct WeightGradient<S: Arithmetic> {
    monomials: Monomials,
    sets: Vec<SampleRows<S>>,
    slices: Vec<Slice<S>>,
}

impl<S: Arithmetic> WeightGradient<S> {
    pub fn new(monomials: Monomials, rates: RateSplit, parallel: bool) -> Self {
        let (slices, sets) = if parallel { (SLICES, SETS) } else { (1, 1) };
        let size = monomials.count().div_ceil(slices).next_multiple_of(TILE_ROWS);
        let slice = |(index, factors): (usize, &[Vec<usize>])| Slice {
            rates,
            first_monomial: index * size,
            factors: factors.to_vec(),
            values: Aligned::zeros(MONOMIALS * SAMPLES),
            sums: Aligned::zeros(factors.len() * (rates.vectors + rates.spare) * S::LANES),
        };
        let mut factors = monomials.factors();
        let one = monomials.rank + monomials.inputs;
        factors.iter_mut().for_each(|factors| factors.resize(factors.len().max(2), one));
        let slices = factors.chunks(size).enumerate().map(slice).collect();
        Self { monomials, sets: (0..sets).map(|_| SampleRows::new(monomials, rates)).collect(), slices }
    }

    pub fn clear(&mut self) {
        self.slices.iter_mut().for_each(|slice| slice.sums.fill(Real::ZERO));
    }

    pub fn add(&mut self, simd: S, stages: &Stages<'_, S>) {
        let count = stages.states.len() / self.monomials.rank.div_ceil(S::LANES);
        let mut firsts = (0..count).step_by(SAMPLES);
        while firsts.len() > 0 {
            let used = firsts.len().min(self.sets.len());
            let sets = &mut self.sets[..used];
            sets.iter_mut().zip(&mut firsts).for_each(|(samples, first)| samples.fill(stages, first));
            let add = |slice: &mut Slice<S>| {
                for samples in &*sets {
                    simd.vectorized(
                        #[inline(always)]
                        || slice.add(simd, samples),
                    );
                }
            };
            match self.slices.as_mut_slice() {
                [only] => add(only),
                slices => slices.par_iter_mut().with_max_len(1).for_each(add),
            }
        }
    }

    pub fn sum(&self) -> Weights {
        let mut gradient = Weights::zeros(self.monomials);
        self.slices.iter().for_each(|slice| slice.write_to(&mut gradient));
        gradient
    }
}

struct Slice<S: Arithmetic> {
    rates: RateSplit,
    first_monomial: usize,
    /// The factors of its own monomials, made up to two with ones.
    factors: Vec<Vec<usize>>,
    /// A row of samples for each of a few monomials.
    values: Aligned<S::Number>,
    /// For each monomial the whole vectors of rates, then for each spare rate a vector that is yet to be summed.
    sums: Aligned<S::Number>,
}

impl<S: Arithmetic> Slice<S> {
    #[inline(always)]
    fn add(&mut self, simd: S, samples: &SampleRows<S>) {
        let (stride, spare_rows) = (self.rates.vectors + self.rates.spare, samples.spare_cotangents());
        for (factors, sums) in
            self.factors.chunks(MONOMIALS).zip(vectors_mut::<S>(&mut self.sums).chunks_mut(MONOMIALS * stride))
        {
            for (monomial, (factors, values)) in
                factors.iter().zip(self.values.as_chunks_mut::<SAMPLES>().0).enumerate()
            {
                let values = vectors_mut::<S>(values);
                let pairs = samples.factor(factors[0]).iter().zip(samples.factor(factors[1]));
                for (value, (&first, &second)) in values.iter_mut().zip(pairs) {
                    *value = simd.mul(first, second);
                }
                for &further in &factors[2..] {
                    for (value, &further) in values.iter_mut().zip(samples.factor(further)) {
                        *value = simd.mul(*value, further);
                    }
                }
                for (total, cotangents) in sums[monomial * stride + self.rates.vectors..].iter_mut().zip(spare_rows) {
                    let mut sum = *total;
                    for (&value, &cotangent) in values.iter().zip(vectors::<S>(cotangents)) {
                        sum = simd.mul_add(value, cotangent, sum);
                    }
                    *total = sum;
                }
            }
            let product = Product {
                rows: factors.len(),
                depth: samples.count,
                width: self.rates.vectors,
                scalars: &self.values,
                row_stride: SAMPLES,
                matrix: samples.cotangents(),
                out_stride: stride,
                accumulates: true,
            };
            product.run(simd, sums);
        }
    }

    /// Copies the sums to their place in the whole gradient.
    fn write_to(&self, gradient: &mut Weights) {
        let (whole, stride) = (self.rates.vectors * S::LANES, (self.rates.vectors + self.rates.spare) * S::LANES);
        for (rate, row) in gradient.rows_mut().enumerate() {
            let shares = match rate.checked_sub(whole) {
                None => rate..rate + 1,
                Some(spare) => whole + spare * S::LANES..whole + (spare + 1) * S::LANES,
            };
            for (weight, sums) in row[self.first_monomial..].iter_mut().zip(self.sums.chunks_exact(stride)) {
                *weight = sums[shares.clone()].iter().map(|&share| share.into()).sum();
            }
        }
    }
}

//! SampleRows, each a trajectory at a stage, laid out for the gradient's products.

use super::RateSplit;
use super::products::Inputs;
use crate::model::Monomials;
use crate::rollout::fused::aligned::Aligned;
use crate::rollout::fused::product::panels;
use crate::runtime::simd::{Arithmetic, Real, scalars, vectors, vectors_mut};

/// The samples that are multiplied into the gradient at once.
pub(super) const SAMPLES: usize = 64;

/// The states and cotangents of consecutive stages of one group.
pub(super) struct Stages<'a, S: Arithmetic> {
    pub states: &'a [S::Vector],
    pub cotangents: &'a [S::Vector],
    pub inputs: Inputs<'a, S::Number>,
}

pub(super) struct SampleRows<S: Arithmetic> {
    monomials: Monomials,
    rates: RateSplit,
    pub count: usize,
    /// A row of samples for each of the variables `[z, u, 1]`, and then for the cotangent of each spare rate.
    rows: Aligned<S::Number>,
    /// The cotangents of the other rates, in panels.
    cotangents: Aligned<S::Number>,
}

impl<S: Arithmetic> SampleRows<S> {
    pub fn new(monomials: Monomials, rates: RateSplit) -> Self {
        let one = monomials.rank + monomials.inputs;
        let mut rows = Aligned::zeros((one + 1 + rates.spare) * SAMPLES);
        rows[one * SAMPLES..][..SAMPLES].fill(Real::ONE);
        Self { monomials, rates, count: 0, rows, cotangents: Aligned::zeros(rates.vectors * S::LANES * SAMPLES) }
    }

    /// Takes as many samples as fit, from `first` on.
    pub fn fill(&mut self, stages: &Stages<'_, S>, first: usize) {
        let Self { monomials, rates, .. } = *self;
        let width = monomials.rank.div_ceil(S::LANES);
        self.count = SAMPLES.min(stages.states.len() / width - first);
        let span = first * width..(first + self.count) * width;
        let (states, cotangents) = (&stages.states[span.clone()], &stages.cotangents[span]);

        let (by_state, rest) = self.rows.as_chunks_mut::<SAMPLES>().0.split_at_mut(monomials.rank);
        let (by_input, rest) = rest.split_at_mut(monomials.inputs);
        let by_spare = &mut rest[1..];
        if self.count < SAMPLES {
            // Whole rows are multiplied, so nothing may linger past the last sample.
            [&mut *by_state, by_input, by_spare].into_iter().for_each(|rows| rows.fill([Real::ZERO; SAMPLES]));
        }
        for (place, (state, cotangent)) in states.chunks_exact(width).zip(cotangents.chunks_exact(width)).enumerate() {
            set_column(by_state, place, scalars::<S>(state).iter().copied());
            set_column(by_input, place, stages.inputs.of(monomials, first + place));
            set_column(by_spare, place, scalars::<S>(&cotangent[rates.vectors..]).iter().copied());
        }
        for panel in panels::<S>(rates.vectors) {
            let packed =
                vectors_mut::<S>(&mut self.cotangents)[panel.start * self.count..].chunks_exact_mut(panel.len());
            for (packed, cotangent) in packed.zip(cotangents.chunks_exact(width)) {
                packed.copy_from_slice(&cotangent[panel.clone()]);
            }
        }
    }

    #[inline(always)]
    pub fn factor(&self, factor: usize) -> &[S::Vector] {
        vectors::<S>(&self.rows[factor * SAMPLES..][..SAMPLES])
    }

    #[inline(always)]
    pub fn spare_cotangents(&self) -> &[[S::Number; SAMPLES]] {
        &self.rows.as_chunks().0[self.monomials.rank + self.monomials.inputs + 1..]
    }

    #[inline(always)]
    pub fn cotangents(&self) -> &[S::Vector] {
        vectors::<S>(&self.cotangents)
    }
}

#[inline(always)]
fn set_column<T>(rows: &mut [[T; SAMPLES]], place: usize, values: impl Iterator<Item = T>) {
    rows.iter_mut().zip(values).for_each(|(row, value)| row[place] = value);
}

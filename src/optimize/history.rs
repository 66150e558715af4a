//! The curvature pairs of L-BFGS.
//!
//! At rank 50 the history outweighs every cache, and reading it is the optimiser's whole cost. So
//! it is kept in f32, and the two-loop recursion runs on inner products alone, which leaves two
//! passes over it for each iteration. Sums run over fixed chunks, whatever the thread count.

use std::collections::VecDeque;

use ndarray::{Array1, Array2, s};
use rayon::prelude::*;

use super::dot;
use crate::runtime::simd::{inner_products, vectorized};

const CHUNK: usize = 2048;
/// Vectors with fewer chunks are not worth a second thread.
const CHUNKS_PER_TASK: usize = 8;
const FEWEST_FOR_SPREADS: usize = 4;

struct Pair {
    step: Vec<f32>,
    change: Vec<f32>,
}

/// For each entry, its sum of squares over all pairs.
pub(super) struct Spreads {
    pub steps: Vec<f64>,
    pub changes: Vec<f64>,
}

pub(super) struct CurvatureHistory {
    pairs: VecDeque<Pair>,
    capacity: usize,
    /// Inner products of step i with change j, for i ≤ j.
    step_change: Array2<f64>,
    change_change: Array2<f64>,
}

impl CurvatureHistory {
    pub fn new(capacity: usize) -> Self {
        let square = || Array2::zeros((capacity, capacity));
        Self { pairs: VecDeque::new(), capacity, step_change: square(), change_change: square() }
    }

    pub fn clear(&mut self) {
        self.pairs.clear();
    }

    /// Records a step and the change in gradient over it, unless they show no positive curvature.
    pub fn push(&mut self, step: &[f64], change: &[f64]) {
        let size = dot(step, step).sqrt() * dot(change, change).sqrt();
        if !size.is_normal() || dot(step, change) <= 1e-6 * size {
            return;
        }
        if self.pairs.len() == self.capacity {
            self.pairs.pop_front();
            for products in [&mut self.step_change, &mut self.change_change] {
                let kept = products.slice(s![1.., 1..]).to_owned();
                products.slice_mut(s![..-1, ..-1]).assign(&kept);
            }
        }
        // A pair means the same at any common scale; this one keeps it within the range of f32.
        let scale = size.sqrt().recip();
        let narrow = |values: &[f64]| values.iter().map(|value| (value * scale) as f32).collect();
        self.pairs.push_back(Pair { step: narrow(step), change: narrow(change) });
    }

    /// `None` while there are too few pairs to tell entries apart.
    pub fn spreads(&self) -> Option<Spreads> {
        let zeros = vec![0.0; self.pairs.get(FEWEST_FOR_SPREADS - 1)?.step.len()];
        let mut spreads = Spreads { steps: zeros.clone(), changes: zeros };
        for Pair { step, change } in &self.pairs {
            for (sums, values) in [(&mut spreads.steps, step), (&mut spreads.changes, change)] {
                sums.iter_mut().zip(values).for_each(|(sum, &value)| *sum += f64::from(value).powi(2));
            }
        }
        Some(spreads)
    }

    /// Restates the pairs in units that are so many times as large. A step times a change stays the same.
    pub fn rescale(&mut self, factors: &[f64]) {
        for Pair { step, change } in &mut self.pairs {
            for ((step, change), &factor) in step.iter_mut().zip(change).zip(factors) {
                (*step, *change) = (*step / factor as f32, *change * factor as f32);
            }
        }
        let count = self.pairs.len();
        let mut products = Array2::zeros((count, count));
        for start in (0..factors.len()).step_by(CHUNK) {
            let mut changes = Array2::zeros((count, CHUNK.min(factors.len() - start)));
            for (mut row, pair) in changes.outer_iter_mut().zip(&self.pairs) {
                row.iter_mut().zip(&pair.change[start..]).for_each(|(wide, &value)| *wide = value.into());
            }
            products += &changes.dot(&changes.t());
        }
        self.change_change.slice_mut(s![..count, ..count]).assign(&products);
    }

    /// The quasi-Newton direction, if there is any history. Call it after every `push`.
    pub fn direction(&mut self, gradient: &[f64]) -> Option<Vec<f64>> {
        let newest = self.pairs.len().checked_sub(1)?;
        let products = self.products(gradient);
        let (step_gradient, change_gradient) = (products.column(0), products.column(2));
        self.step_change.slice_mut(s![..=newest, newest]).assign(&products.column(1));
        self.change_change.slice_mut(s![..=newest, newest]).assign(&products.column(3));
        self.change_change.slice_mut(s![newest, ..=newest]).assign(&products.column(3));

        let (mixed, changes) = (&self.step_change, &self.change_change);
        let scale = mixed[[newest, newest]] / changes[[newest, newest]];
        let (mut removed, mut added) = (Array1::zeros(newest + 1), Array1::zeros(newest + 1));
        for pair in (0..=newest).rev() {
            let later: f64 = (pair + 1..=newest).map(|other| removed[other] * mixed[[pair, other]]).sum();
            removed[pair] = (step_gradient[pair] - later) / mixed[[pair, pair]];
        }
        for pair in 0..=newest {
            let initial = scale * (change_gradient[pair] - changes.slice(s![pair, ..=newest]).dot(&removed));
            let earlier: f64 = (0..pair).map(|other| added[other] * mixed[[other, pair]]).sum();
            added[pair] = removed[pair] - (initial + earlier) / mixed[[pair, pair]];
        }
        Some(self.combine(gradient, -scale, &-added, &(removed * scale)))
    }

    /// A row for each pair: its step, then its change, against the gradient and the newest change.
    fn products(&self, gradient: &[f64]) -> Array2<f64> {
        let chunk_products = |(chunk, gradient): (usize, &[f64])| {
            let range = chunk * CHUNK..chunk * CHUNK + gradient.len();
            let newest: Vec<f64> =
                self.pairs[self.pairs.len() - 1].change[range.clone()].iter().map(|&value| value.into()).collect();
            let products = |pair: &Pair| {
                inner_products([&pair.step[range.clone()], &pair.change[range.clone()]], [gradient, &newest])
            };
            let rows: Vec<[[f64; 2]; 2]> = self.pairs.iter().map(products).collect();
            Array2::from_shape_fn((rows.len(), 4), |(pair, column)| rows[pair][column / 2][column % 2])
        };
        let chunks: Vec<_> =
            gradient.par_chunks(CHUNK).enumerate().with_min_len(CHUNKS_PER_TASK).map(chunk_products).collect();
        chunks.iter().fold(Array2::zeros((self.pairs.len(), 4)), |sum, chunk| sum + chunk)
    }

    /// `scale · gradient + Σ of_steps · steps + Σ of_changes · changes`.
    fn combine(&self, gradient: &[f64], scale: f64, of_steps: &Array1<f64>, of_changes: &Array1<f64>) -> Vec<f64> {
        let mut sum: Vec<f64> = gradient.iter().map(|value| value * scale).collect();
        sum.par_chunks_mut(CHUNK).enumerate().with_min_len(CHUNKS_PER_TASK).for_each(|(chunk, sum)| {
            vectorized(
                #[inline(always)]
                || {
                    for (index, pair) in self.pairs.iter().enumerate() {
                        let (of_step, of_change) = (of_steps[index], of_changes[index]);
                        let stored = pair.step[chunk * CHUNK..].iter().zip(&pair.change[chunk * CHUNK..]);
                        for (sum, (&step, &change)) in sum.iter_mut().zip(stored) {
                            *sum += of_step * f64::from(step) + of_change * f64::from(change);
                        }
                    }
                },
            );
        });
        sum
    }
}

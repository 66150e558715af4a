//! The wall of a confined model. With d the state less the data's mean, ρ² = dᵀMd, and f the learned rates,
//!
//! ```text
//! dz/dt = f − s(ρ) max(0, g) d        where        g = dᵀMf / ρ² + σ
//! ```
//!
//! and s rises smoothly from 0 at the inner radius to 1 at the outer. Beyond that, ρ falls at least at the rate σ.

use ndarray::{Array1, Array2, Axis};

use super::right_hand_side::Tangent;
use crate::model::{Confinement, Extent, Model};

#[derive(Clone)]
pub(crate) struct Wall {
    extent: Extent,
    confinement: Confinement,
}

/// ρ² and dᵀMf.
struct Radial {
    square: f64,
    power: f64,
}

impl Wall {
    pub fn of(model: &Model) -> Option<Self> {
        Some(Self { confinement: model.confinement?, extent: model.extent.clone()? })
    }

    /// The same wall for `forward · z`.
    pub(super) fn in_coordinates(self, forward: &Array2<f64>, backward: &Array2<f64>) -> Self {
        Self { extent: self.extent.in_coordinates(forward, backward), ..self }
    }

    /// The state and the rates are given entry by entry, since they lie in lanes.
    fn radial(&self, state: impl Fn(usize) -> f64, rate: impl Fn(usize) -> f64) -> Radial {
        let Extent { centre, metric } = &self.extent;
        let mut sums = Radial { square: 0.0, power: 0.0 };
        for (index, row) in metric.outer_iter().enumerate() {
            let pull: f64 =
                row.iter().zip(centre).enumerate().map(|(own, (entry, mean))| entry * (state(own) - mean)).sum();
            sums.square += pull * (state(index) - centre[index]);
            sums.power += pull * rate(index);
        }
        sums
    }

    /// ρ.
    pub(super) fn distance(&self, state: impl Fn(usize) -> f64) -> f64 {
        self.radial(state, |_| 0.0).square.sqrt()
    }

    pub(super) fn is_reached(&self, state: impl Fn(usize) -> f64) -> bool {
        self.distance(state) > self.confinement.inner
    }

    /// How far into the wall a distance lies, from 0 to 1.
    fn depth(&self, distance: f64) -> f64 {
        let Confinement { inner, outer, .. } = self.confinement;
        ((distance - inner) / (outer - inner)).clamp(0.0, 1.0)
    }

    /// s.
    fn strength(&self, distance: f64) -> f64 {
        let depth = self.depth(distance);
        depth * depth * (3.0 - 2.0 * depth)
    }

    /// s max(0, g).
    fn damping(&self, Radial { square, power }: &Radial) -> f64 {
        let strength = self.strength(square.sqrt());
        if strength > 0.0 { strength * (power / square + self.confinement.rate).max(0.0) } else { 0.0 }
    }

    /// Adds its push to the rates of each lane.
    pub(super) fn push<const LANES: usize>(&self, states: &[[f64; LANES]], rates: &mut [[f64; LANES]]) {
        for lane in 0..LANES {
            let damping = self.damping(&self.radial(|index| states[index][lane], |index| rates[index][lane]));
            for ((rate, state), mean) in rates.iter_mut().zip(states).zip(&self.extent.centre) {
                rate[lane] -= damping * (state[lane] - mean);
            }
        }
    }

    /// The rates and the Jacobian with the wall, from those without it.
    pub(super) fn confined(&self, state: &Array1<f64>, learned: Tangent) -> Tangent {
        let Tangent { rates, mut jacobian } = learned;
        let radial = self.radial(|index| state[index], |index| rates[index]);
        let damping = self.damping(&radial);
        if damping == 0.0 {
            return Tangent { rates, jacobian };
        }
        let (Extent { centre, metric }, Confinement { inner, outer, rate }) = (&self.extent, self.confinement);
        let (away, distance, growth) = (state - centre, radial.square.sqrt(), radial.power / radial.square);
        let pull = metric.dot(&away);
        let depth = self.depth(distance);
        let by_strength = &pull * (6.0 * depth * (1.0 - depth) / (outer - inner) / distance);
        let by_growth = (metric.dot(&rates) + pull.dot(&jacobian) - &pull * (2.0 * growth)) / radial.square;
        let by_damping = by_strength * (growth + rate) + by_growth * self.strength(distance);
        jacobian -= &away.view().insert_axis(Axis(1)).dot(&by_damping.insert_axis(Axis(0)));
        jacobian.diag_mut().mapv_inplace(|entry| entry - damping);
        Tangent { rates: rates - away * damping, jacobian }
    }

    /// The derivative of the rates with the wall by those without it.
    pub(super) fn by_learned_rates(&self, state: &Array1<f64>, rates: &Array1<f64>) -> Array2<f64> {
        let radial = self.radial(|index| state[index], |index| rates[index]);
        let strength = if self.damping(&radial) > 0.0 { self.strength(radial.square.sqrt()) } else { 0.0 };
        let away = (state - &self.extent.centre).insert_axis(Axis(1));
        Array2::eye(state.len()) - away.dot(&away.t()).dot(&self.extent.metric) * (strength / radial.square)
    }

    /// Where a step of this size ends that would have ended at `next` without the wall. However long the step, it
    /// does not pass the outer radius, and from beyond that it comes nearer at the wall's rate.
    pub(super) fn after_step(&self, state: &Array1<f64>, next: Array1<f64>, size: f64) -> Array1<f64> {
        let Confinement { inner, outer, rate } = self.confinement;
        let before = self.distance(|index| state[index]);
        let next = if self.distance(|index| next[index]).is_finite() { next } else { state.clone() };
        let after = self.distance(|index| next[index]);
        if after <= inner {
            return next;
        }
        let wanted = before.max(inner) * (-rate * size).exp();
        let pushed = after * (wanted / after).min(1.0).powf(self.strength(before));
        (next - &self.extent.centre) * (pushed.min(outer.max(wanted)) / after) + &self.extent.centre
    }
}

//! The implicit midpoint rule, which inherits a certified model's energy balance at any step size.
//!
//! With m the mean of the states z and z′ before and after a step of size h, and g = c + B u at its middle,
//!
//! ```text
//! ‖z′‖² − ‖z‖² = 2h m · (A m + g)
//! ```

use ndarray::{Array1, Array2, Axis};

use super::Forecast;
use super::right_hand_side::Tangent;
use super::solve::InitialValueProblem;
use super::system::System;
use crate::runtime::linalg::{all_finite, norm, solve};

const NEWTON_ITERATIONS: usize = 8;

/// One step, under the input at its middle.
pub(super) struct MidpointStep<'a> {
    system: &'a System,
    inputs: Vec<f64>,
    size: f64,
    /// g and A.
    at_origin: Tangent,
}

impl<'a> MidpointStep<'a> {
    pub fn new(system: &'a System, inputs: Vec<f64>, size: f64) -> Self {
        let at_origin = system.rhs.tangent(&Array1::zeros(system.rhs.monomials.rank), &inputs);
        Self { system, inputs, size, at_origin }
    }

    /// A matrix N with N z = f(z) − g at this state. If the nonlinear terms conserve energy, their part is skew.
    fn frozen(&self, state: &Array1<f64>) -> Array2<f64> {
        let jacobian = |share: f64| self.system.rhs.tangent(&(state * share), &self.inputs).jacobian;
        let linear = &self.at_origin.jacobian;
        if self.system.conserves_energy() {
            let change = jacobian(1.0) - linear;
            return (&change - &change.t()) / 3.0 + linear;
        }
        // The mean Jacobian on the way from the origin. Simpson's rule is exact for it.
        (jacobian(0.5) * 4.0 + jacobian(1.0) + linear) / 6.0
    }

    /// For a certified model with a cubic term, the radius of the ball that it enters under this input.
    fn ball(&self) -> Option<f64> {
        let bounds = self.system.bounds.as_ref().filter(|_| !self.system.conserves_energy())?;
        let unforced = self.system.rhs.tangent(&Array1::zeros(self.at_origin.rates.len()), &[]).rates;
        Some(bounds.radius + norm(&(unforced - &self.at_origin.rates)) / bounds.decay_rate)
    }

    /// m.
    pub fn middle(&self, state: &Array1<f64>) -> Array1<f64> {
        let half = 0.5 * self.size;
        let identity = Array2::<f64>::eye(state.len());
        let mut middle = state.clone();
        for _ in 0..NEWTON_ITERATIONS {
            let Tangent { rates, jacobian } = self.system.rhs.tangent(&middle, &self.inputs);
            let correction = solve(&(&identity - jacobian * half), &(state + rates * half - &middle));
            if !all_finite(&correction) {
                break;
            }
            middle += &correction;
            if norm(&correction) <= 1e-9 * norm(&middle) {
                break;
            }
        }
        // Far from the data Newton's method may not converge. This last solve, with the nonlinear terms
        // frozen, changes nothing if it did, and keeps the energy balance if it did not.
        let start = state + &self.at_origin.rates * half;
        let has_strayed = norm(&middle) > 2.0 * norm(&start).max(self.ball().unwrap_or(0.0));
        if self.system.bounds.is_some() && has_strayed {
            middle.assign(state);
        }
        solve(&(identity - self.frozen(&middle) * half), &start)
    }

    /// z′.
    fn next(&self, state: &Array1<f64>) -> Array1<f64> {
        let middle = self.middle(state);
        let next = &middle * 2.0 - state;
        if self.system.bounds.is_none() {
            return next;
        }
        if !all_finite(&next) {
            return state.clone();
        }
        // The solve's rounding grows with the state, and could outweigh a small loss of energy. A
        // frozen cubic term keeps no balance, so there the certified ball is the limit.
        let energy = state.dot(state);
        let power = middle.dot(&(self.at_origin.jacobian.dot(&middle) + &self.at_origin.rates));
        let allowed = self.ball().map_or(energy + 2.0 * self.size * power, |radius| energy.max(radius * radius));
        let ceiling = allowed.max((1.0 - 1e-6) * energy);
        let reached = next.dot(&next);
        if reached > ceiling { next * (ceiling / reached).sqrt() } else { next }
    }
}

/// Takes this many equal steps from each time to the next.
pub(super) fn integrate(system: &System, problem: &InitialValueProblem<'_>, substeps: usize) -> Forecast {
    let mut state = problem.initial.clone();
    let mut states = Array2::zeros((problem.times.len(), state.len()));
    states.row_mut(0).assign(&state);
    let wall = system.rhs.wall.as_ref();
    let is_at_wall = |state: &Array1<f64>| wall.is_some_and(|wall| wall.is_reached(|index| state[index]));
    let mut at_wall = is_at_wall(&state).then_some(problem.times[0]);
    for (interval, pair) in problem.times.windows(2).enumerate() {
        let size = (pair[1] - pair[0]) / substeps as f64;
        for substep in 0..substeps {
            let time = pair[0] + substep as f64 * size;
            let inputs = problem.input.at(&[time + 0.5 * size]).into_iter().collect();
            let next = MidpointStep::new(system, inputs, size).next(&state);
            state = wall.iter().fold(next, |next, wall| wall.after_step(&state, next, size));
            at_wall = at_wall.or(is_at_wall(&state).then_some(time + size));
            if !all_finite(&state) || norm(&state) > problem.escape_radius {
                states.slice_axis_inplace(Axis(0), (..=interval).into());
                return Forecast::BlowUp { time: time + size, before: states };
            }
        }
        states.row_mut(interval + 1).assign(&state);
    }
    Forecast::Complete(states).confined_since(at_wall)
}

//! The implicit midpoint rule, which inherits a certified model's energy balance at any step size.

use ndarray::{Array1, Array2};

use super::system::System;
use super::{Attempt, Forecast, Record};
use crate::runtime::linalg::{all_finite, norm, solve};

const NEWTON_ITERATIONS: usize = 8;

/// The state after one step.
pub(super) fn step(system: &System<'_>, state: &Array1<f64>, time: f64, size: f64) -> Array1<f64> {
    let half = 0.5 * size;
    let forcing = system.forcing(time + half, time + half);
    let identity = Array2::<f64>::eye(state.len());
    let mut middle = state.clone();
    for _ in 0..NEWTON_ITERATIONS {
        let residual = state + system.rate(&middle, &forcing) * half - &middle;
        let correction = solve(&(&identity - system.jacobian(&middle) * half), &residual);
        if !all_finite(&correction) {
            break;
        }
        middle += &correction;
        if norm(&correction) <= 1e-9 * norm(&middle) {
            break;
        }
    }
    // Far from the data Newton's method may not converge. This last solve, with the quadratic term
    // frozen, changes nothing if it did, and keeps the energy balance if it did not.
    let start = state + &forcing * half;
    let ball = system.cubic_ball(&forcing);
    if system.is_certified() && norm(&middle) > 2.0 * norm(&start).max(ball.unwrap_or(0.0)) {
        middle.assign(state);
    }
    let middle = solve(&(identity - system.frozen(&middle) * half), &start);
    let mut next = &middle * 2.0 - state;
    if system.is_certified() {
        // The solve's rounding grows with the state, and could outweigh a small loss of energy. A
        // frozen cubic term keeps no balance, so there the certified ball is the limit.
        let balance = || state.dot(state) + 2.0 * size * middle.dot(&(system.linear.dot(&middle) + forcing));
        let allowed = ball.map_or_else(balance, |radius| state.dot(state).max(radius * radius));
        let ceiling = allowed.max(0.0).max((1.0 - 1e-6) * state.dot(state));
        if !all_finite(&next) {
            return state.clone();
        } else if next.dot(&next) > ceiling {
            next *= (ceiling / next.dot(&next)).sqrt();
        }
    }
    next
}

/// Two half steps, with their distance from one whole step as the error.
pub(super) fn attempt(system: &System<'_>, state: &Array1<f64>, time: f64, size: f64) -> Attempt {
    let half = 0.5 * size;
    let fine = step(system, &step(system, state, time, half), time + half, half);
    Attempt { error: norm(&(step(system, state, time, size) - &fine)) / 3.0, state: fine }
}

pub(super) fn integrate(system: &System<'_>, mut state: Array1<f64>, times: &[f64], substeps: usize) -> Forecast {
    let escape_radius = system.escape_radius(&state, times);
    let mut record = Record::new(times, &state);
    for pair in times.windows(2) {
        let size = (pair[1] - pair[0]) / substeps as f64;
        for substep in 0..substeps {
            let time = pair[0] + substep as f64 * size;
            state = step(system, &state, time, size);
            if !all_finite(&state) || norm(&state) > escape_radius {
                return record.blow_up(time + size);
            }
        }
        record.push(&state);
    }
    Forecast::Complete(record.states)
}

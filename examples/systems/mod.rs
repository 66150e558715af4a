//! What the examples of extending the testbed share: a time stepper, and Burgers' equation.

// Each example uses a part of this.
#![allow(dead_code)]

use std::f64::consts::TAU;

use gasnitrom::ndarray::{Array1, Array2, Axis};
use gasnitrom::{Dataset, Result, Trajectory};

const STEPS_PER_SNAPSHOT: usize = 100;
const POINTS: usize = 48;
const VISCOSITY: f64 = 0.15;

/// Evenly spaced snapshots of `dx/dt = rates(t, x)`, by the explicit midpoint rule. A state is one row.
pub fn simulate(
    rates: impl Fn(f64, &Array2<f64>) -> Array2<f64>,
    first: Array1<f64>,
    snapshots: usize,
    interval: f64,
) -> Result<Trajectory> {
    let step = interval / STEPS_PER_SNAPSHOT as f64;
    let times: Vec<f64> = (0..snapshots).map(|snapshot| snapshot as f64 * interval).collect();
    let mut states = Array2::zeros((snapshots, first.len()));
    let mut state = first.insert_axis(Axis(0));
    for (mut snapshot, &start) in states.outer_iter_mut().zip(&times) {
        snapshot.assign(&state.row(0));
        for time in (0..STEPS_PER_SNAPSHOT).map(|count| start + count as f64 * step) {
            let halfway = rates(time, &state) * (0.5 * step) + &state;
            state += &(rates(time + 0.5 * step, &halfway) * step);
        }
    }
    Trajectory::new(times, states)
}

/// Burgers' equation on a ring, with the differences that conserve energy. Each row is one state.
pub fn burgers(states: &Array2<f64>) -> Array2<f64> {
    let spacing = TAU / POINTS as f64;
    Array2::from_shape_fn(states.raw_dim(), |(row, point)| {
        let [left, here, right] = [POINTS - 1, 0, 1].map(|offset| states[[row, (point + offset) % POINTS]]);
        let advection = (left + here + right) * (right - left) / (6.0 * spacing);
        VISCOSITY * (left - 2.0 * here + right) / (spacing * spacing) - advection
    })
}

/// A wave of Burgers' equation that steepens and decays.
pub fn wave(amplitude: f64, overtone: f64) -> Result<Trajectory> {
    let angles = Array1::from_shape_fn(POINTS, |point| TAU * point as f64 / POINTS as f64);
    let first = angles.sin() * amplitude + (angles * 2.0).sin() * overtone;
    simulate(|_, state| burgers(state), first, 80, 0.2)
}

/// Five such waves to learn from.
pub fn waves() -> Result<Dataset> {
    let starts = [[0.5, 0.2], [0.8, -0.3], [1.0, 0.0], [1.2, 0.3], [1.4, -0.2]];
    Dataset::new(starts.into_iter().map(|[amplitude, overtone]| wave(amplitude, overtone)).collect::<Result<_>>()?)
}

//! One fourth-order step, explicit or diagonally implicit, with a third-order estimate of its error.

use ndarray::{Array2, ArrayRef1};

use super::field::Field;
use crate::data::Input;
use crate::runtime::linalg::inverse;
use crate::runtime::small_product::{multiply_add, padded};

pub(super) const STAGES: usize = 5;
const NEWTON_ITERATIONS: usize = 10;

/// The last stage of both methods is the result of the step.
pub(super) struct Tableau {
    pub nodes: [f64; STAGES],
    /// The weight of each rate in each stage; those on the diagonal are all equal.
    pub coupling: [[f64; STAGES]; STAGES],
    error: [f64; STAGES],
}

/// RK4. The rate at its result serves only the error.
pub(super) static EXPLICIT: Tableau = Tableau {
    nodes: [0.0, 0.5, 0.5, 1.0, 1.0],
    coupling: [
        [0.0; STAGES],
        [0.5, 0.0, 0.0, 0.0, 0.0],
        [0.0, 0.5, 0.0, 0.0, 0.0],
        [0.0, 0.0, 1.0, 0.0, 0.0],
        [1.0 / 6.0, 1.0 / 3.0, 1.0 / 3.0, 1.0 / 6.0, 0.0],
    ],
    error: [0.0, 0.0, 0.0, 1.0 / 6.0, -1.0 / 6.0],
};

/// The L-stable SDIRK4 of Hairer & Wanner.
pub(super) static IMPLICIT: Tableau = Tableau {
    nodes: [0.25, 0.75, 0.55, 0.5, 1.0],
    coupling: [
        [0.25, 0.0, 0.0, 0.0, 0.0],
        [0.5, 0.25, 0.0, 0.0, 0.0],
        [17.0 / 50.0, -1.0 / 25.0, 0.25, 0.0, 0.0],
        [371.0 / 1360.0, -137.0 / 2720.0, 15.0 / 544.0, 0.25, 0.0],
        [25.0 / 24.0, -49.0 / 48.0, 125.0 / 16.0, -85.0 / 12.0, 0.25],
    ],
    error: [-3.0 / 16.0, -27.0 / 32.0, 25.0 / 32.0, 0.0, 0.25],
};

#[derive(Clone, Copy)]
pub(super) struct Step {
    pub time: f64,
    pub size: f64,
    pub tableau: &'static Tableau,
}

impl Step {
    /// The weight of a stage's own rate in it; zero if the step is explicit.
    pub fn implicit_weight(self) -> f64 {
        self.size * self.tableau.coupling[0][0]
    }

    pub fn write_inputs(self, stage: usize, input: &Input, values: &mut [f64]) {
        if !values.is_empty() {
            input.write(self.time + self.tableau.nodes[stage] * self.size, self.time + 0.5 * self.size, values);
        }
    }
}

/// `(I − weight · J)⁻¹`, with padded rows like those of the Jacobian J.
pub(super) fn resolvent(jacobian: &[f64], rank: usize, weight: f64) -> Vec<f64> {
    let width = padded(rank);
    let entry = |(row, column): (usize, usize)| f64::from(row == column) - weight * jacobian[row * width + column];
    let mut resolvent = vec![0.0; jacobian.len()];
    for ((row, column), &value) in inverse(&Array2::from_shape_fn((rank, rank), entry)).indexed_iter() {
        resolvent[row * width + column] = value;
    }
    resolvent
}

fn inner_product(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(left, right)| left * right).sum()
}

fn length(vector: &[f64]) -> f64 {
    inner_product(vector, vector).sqrt()
}

fn applied(matrix: &[f64], vector: &[f64]) -> Vec<f64> {
    matrix.chunks_exact(vector.len()).map(|row| inner_product(row, vector)).collect()
}

/// A state, and the room to try steps from it.
pub(super) struct Stepper<'a> {
    field: &'a Field,
    input: &'a Input,
    pub state: Vec<f64>,
    /// The state at each stage of the last attempt.
    pub stages: Vec<f64>,
    rates: Vec<f64>,
    error: Vec<f64>,
    monomials: Vec<f64>,
    jacobian: Vec<f64>,
    /// The largest norm of the state so far.
    largest: f64,
}

impl<'a> Stepper<'a> {
    pub fn new(field: &'a Field, input: &'a Input, first: &ArrayRef1<f64>) -> Self {
        let (mut state, width) = (first.to_vec(), padded(first.len()));
        state.resize(width, 0.0);
        Self {
            field,
            input,
            largest: length(&state),
            state,
            stages: vec![0.0; STAGES * width],
            rates: vec![0.0; STAGES * width],
            error: vec![0.0; width],
            monomials: vec![0.0; field.monomials.width()],
            jacobian: vec![0.0; first.len() * width],
        }
    }

    /// A bound on the eigenvalues of the Jacobian.
    pub fn fastest_rate(&mut self) -> f64 {
        self.field.jacobian(&self.state, &mut self.jacobian);
        let rows = self.jacobian.chunks_exact(self.state.len());
        rows.map(|row| row.iter().map(|slope| slope.abs()).sum()).fold(0.0, f64::max)
    }

    /// Tries a step, and returns its error relative to the largest state; infinite if it failed.
    /// Implicit stages are solved to well within `tolerance`.
    pub fn attempt(&mut self, step: Step, tolerance: f64) -> f64 {
        let (monomials, width, weight) = (self.field.monomials, self.state.len(), step.implicit_weight());
        let resolvent = (weight > 0.0).then(|| {
            self.field.jacobian(&self.state, &mut self.jacobian);
            resolvent(&self.jacobian, monomials.rank, weight)
        });
        for (stage, state) in self.stages.chunks_exact_mut(width).enumerate() {
            let (earlier, rate) = self.rates[..(stage + 1) * width].split_at_mut(stage * width);
            state.copy_from_slice(&self.state);
            multiply_add(state, |_, other| step.size * step.tableau.coupling[stage][other], earlier, width);
            step.write_inputs(stage, self.input, &mut self.monomials[monomials.input_range()]);
            let mut evaluate = |state: &[f64], rate: &mut [f64]| {
                monomials.write(state, &mut self.monomials);
                self.field.rates(&self.monomials, rate);
            };
            let Some(resolvent) = &resolvent else {
                evaluate(state, rate);
                continue;
            };
            let known = state.to_vec();
            state.copy_from_slice(&self.state);
            let has_converged = (0..NEWTON_ITERATIONS).any(|_| {
                evaluate(state, rate);
                let residual: Vec<f64> =
                    (0..width).map(|entry| known[entry] + weight * rate[entry] - state[entry]).collect();
                let correction = applied(resolvent, &residual);
                state.iter_mut().zip(&correction).for_each(|(entry, correction)| *entry += correction);
                length(&correction) <= 1e-3 * tolerance * self.largest.max(length(state))
            });
            if !has_converged {
                return f64::INFINITY;
            }
            // Unlike the right-hand side itself, this does not amplify what Newton's method left.
            (0..width).for_each(|entry| rate[entry] = (state[entry] - known[entry]) / weight);
        }
        self.error.fill(0.0);
        multiply_add(&mut self.error, |_, stage| step.size * step.tableau.error[stage], &self.rates, width);
        // Stiff directions forget their error within the step.
        let error =
            resolvent.map_or_else(|| length(&self.error), |resolvent| length(&applied(&resolvent, &self.error)));
        let reached = length(&self.stages[(STAGES - 1) * width..]);
        if (error + reached).is_finite() {
            error / self.largest.max(reached).max(f64::MIN_POSITIVE)
        } else {
            f64::INFINITY
        }
    }

    /// Moves to the result of the last attempt.
    pub fn accept(&mut self) {
        let width = self.state.len();
        self.state.copy_from_slice(&self.stages[(STAGES - 1) * width..]);
        self.largest = self.largest.max(length(&self.state));
    }
}

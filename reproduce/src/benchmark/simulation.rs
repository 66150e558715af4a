//! Solving the benchmark systems, and the random parts of their data.

use gasnitrom::{Input, Interpolation, Trajectory};
use ndarray::{Array1, Array2, ArrayView1};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use crate::Result;

/// A right-hand side of the state and one input, and an RK4 step that resolves it.
pub(super) struct System<F> {
    pub rates: F,
    pub step: f64,
}

pub(super) fn evenly(end: f64, intervals: u16) -> Vec<f64> {
    (0..=intervals).map(|index| end * f64::from(index) / f64::from(intervals)).collect()
}

impl<F: Fn(ArrayView1<'_, f64>, f64) -> Array1<f64>> System<F> {
    pub fn free(&self, first: Array1<f64>, times: &[f64]) -> Result<Trajectory> {
        self.driven(first, times, Input::none())
    }

    pub fn driven(&self, mut state: Array1<f64>, times: &[f64], input: Input) -> Result<Trajectory> {
        let mut states = Array2::zeros((times.len(), state.len()));
        states.row_mut(0).assign(&state);
        for (index, pair) in times.windows(2).enumerate() {
            let count = ((pair[1] - pair[0]) / self.step).ceil();
            let size = (pair[1] - pair[0]) / count;
            for step in 0..count as usize {
                let rate = |state: Array1<f64>, share: f64| {
                    (self.rates)(state.view(), input.at(&[pair[0] + (step as f64 + share) * size]).sum())
                };
                let first = rate(state.clone(), 0.0);
                let second = rate(&state + &first * (0.5 * size), 0.5);
                let third = rate(&state + &second * (0.5 * size), 0.5);
                let fourth = rate(&state + &third * size, 1.0);
                state += &((first + (second + third) * 2.0 + fourth) * (size / 6.0));
            }
            states.row_mut(index + 1).assign(&state);
        }
        Ok(Trajectory::new(times.to_vec(), states)?.with_input(input))
    }
}

/// One drawing of every system's random parts. The seed zero is that of the table of errors.
#[derive(Clone, Copy, Default)]
pub(super) struct Draw(pub u32);

impl Draw {
    /// The dice of the system with this number.
    pub fn dice(self, system: u32) -> Dice {
        Dice(ChaCha8Rng::seed_from_u64(u64::from(self.0) << 32 | u64::from(system)))
    }

    /// A factor near one, for the first state of a system that has no other random part.
    pub fn factor(self) -> f64 {
        if self.0 == 0 { 1.0 } else { self.dice(0).uniform(0.7, 1.3) }
    }
}

pub(super) struct Dice(ChaCha8Rng);

impl Dice {
    pub fn uniform(&mut self, low: f64, high: f64) -> f64 {
        self.0.random_range(low..high)
    }

    pub fn normal(&mut self) -> f64 {
        (-2.0 * (1.0 - self.uniform(0.0, 1.0)).ln()).sqrt() * self.uniform(0.0, std::f64::consts::TAU).cos()
    }

    pub fn normals(&mut self, count: usize) -> Array1<f64> {
        Array1::from_shape_simple_fn(count, || self.normal())
    }

    /// Eight sinusoids about a level, with frequencies up to `fastest`, sampled at these times.
    pub fn signal(&mut self, times: &[f64], level: f64, deviation: f64, fastest: f64) -> Result<Input> {
        let waves: [[f64; 2]; 8] = std::array::from_fn(|_| [self.uniform(0.05, 1.0) * fastest, self.uniform(0.0, 6.0)]);
        let sample = |(row, _): (usize, usize)| {
            level + 0.5 * deviation * waves.iter().map(|[rate, phase]| (rate * times[row] + phase).sin()).sum::<f64>()
        };
        Ok(Input::sampled(times.to_vec(), Array2::from_shape_fn((times.len(), 1), sample), Interpolation::Linear)?)
    }

    /// A run with white noise of this share of its root mean square variation.
    pub fn noisy(&mut self, run: &Trajectory, share: f64) -> Result<Trajectory> {
        let states = run.states()?;
        let deviation = share * states.var_axis(ndarray::Axis(0), 0.0).mean().unwrap_or(0.0).sqrt();
        Ok(run.with_states(run.times().to_vec(), states.mapv(|value| value + deviation * self.normal()))?)
    }
}

/// This many consecutive pieces of a run, from a time on.
pub(super) fn pieces(run: &Trajectory, from: f64, length: f64, count: u8) -> Result<Vec<Trajectory>> {
    let piece = |index: u8| Ok(run.window(from + f64::from(index) * length, from + f64::from(index + 1) * length)?);
    (0..count).map(piece).collect()
}

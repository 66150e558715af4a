//! Runge–Kutta steps that are sized for each interval, with the sensitivities of their result.
//!
//! This runs on the host, one trajectory at a time, for Levenberg–Marquardt and for comparing
//! models. Its steps follow the error, so no model can lean on them, and they turn implicit where
//! the model is stiff.

mod field;
mod sensitivity;
mod step;

use ndarray::{Array2, ArrayRef1, aview1};

pub(crate) use self::field::Field;
pub(crate) use self::sensitivity::Columns;
use self::step::{EXPLICIT, IMPLICIT, Step, Stepper};
use crate::data::Trajectory;
pub(crate) use crate::model::monomials::{Monomials, choices, products, without};
pub(crate) use crate::runtime::small_product::multiply_add;

/// An interval that takes more steps than this may be limited by stability rather than by accuracy.
const MANY_STEPS: f64 = 16.0;
/// Explicit steps are unstable from about this multiple of the fastest time scale.
const STABILITY_LIMIT: f64 = 2.0;

/// How the steps between snapshots are chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stepping {
    /// This many equal steps of RK4.
    Fixed(usize),
    /// Steps whose error is this share of the largest state so far.
    Within(f64),
}

impl Stepping {
    /// Steps that add a few percent at most to a relative `error`, over this many turnovers.
    pub fn resolving(error: f64, turnovers: f64) -> Self {
        Self::Within((0.03 * error / turnovers.max(1.0)).clamp(1e-10, 1e-4))
    }

    pub fn halved(self) -> Self {
        match self {
            Self::Fixed(count) => Self::Fixed(2 * count),
            Self::Within(tolerance) => Self::Within(tolerance / 16.0),
        }
    }
}

/// A forecast, and the steps that it took.
pub(crate) struct Path {
    /// A row for each snapshot.
    pub states: Array2<f64>,
    steps: Vec<Step>,
    /// The state at each stage of each step.
    stages: Vec<f64>,
    /// How many steps lead up to each snapshot after the first.
    reached: Vec<usize>,
}

impl Path {
    /// The latent states at the times of `run`, under its input. `None` if the model blows up, or
    /// moves far faster than the snapshots could show.
    pub fn new(field: &Field, run: &Trajectory, first: &ArrayRef1<f64>, stepping: Stepping) -> Option<Self> {
        let (rank, corners) = (first.len(), run.input.corners());
        let states = Array2::zeros((run.len(), rank));
        let mut path = Self { states, steps: Vec::new(), stages: Vec::new(), reached: Vec::new() };
        path.states.row_mut(0).assign(first);
        let mut stepper = Stepper::new(field, &run.input, first);
        let mut control = Control { size: f64::INFINITY, stiff: false, attempts: 500 };
        let mut corners = &corners[corners.partition_point(|&corner| corner <= run.times()[0])..];
        for (interval, pair) in run.times().windows(2).enumerate() {
            match stepping {
                Stepping::Fixed(count) => {
                    let size = (pair[1] - pair[0]) / count as f64;
                    for index in 0..count {
                        let step = Step { time: pair[0] + index as f64 * size, size, tableau: &EXPLICIT };
                        stepper.attempt(step, 0.0).is_finite().then(|| path.accept(step, &mut stepper))?;
                    }
                }
                Stepping::Within(tolerance) => {
                    // No step crosses a corner of the input.
                    corners = &corners[corners.iter().take_while(|&&corner| corner <= pair[0]).count()..];
                    let inner = corners.iter();
                    let mut from = pair[0];
                    for &to in inner.take_while(|&&corner| corner < pair[1]).chain([&pair[1]]) {
                        control.cross(&mut path, &mut stepper, from..to, tolerance)?;
                        from = to;
                    }
                }
            }
            path.reached.push(path.steps.len());
            path.states.row_mut(interval + 1).assign(&aview1(&stepper.state[..rank]));
        }
        Some(path)
    }

    fn accept(&mut self, step: Step, stepper: &mut Stepper<'_>) {
        self.steps.push(step);
        self.stages.extend_from_slice(&stepper.stages);
        stepper.accept();
    }

    /// The steps that it took.
    pub fn steps(&self) -> usize {
        self.steps.len()
    }
}

/// What the choice of steps carries from one interval to the next.
struct Control {
    size: f64,
    stiff: bool,
    /// How many more steps may be tried.
    attempts: usize,
}

impl Control {
    fn cross(
        &mut self,
        path: &mut Path,
        stepper: &mut Stepper<'_>,
        times: std::ops::Range<f64>,
        tolerance: f64,
    ) -> Option<()> {
        // Enough for a state that turns over several times between snapshots.
        self.attempts += (4.0 / tolerance.sqrt().sqrt()) as usize;
        let span = times.end - times.start;
        let mut left = span;
        while left > 0.0 {
            self.attempts = self.attempts.checked_sub(1)?;
            let size = left / (left / self.size).ceil().max(1.0);
            self.stiff = (self.stiff || span > MANY_STEPS * size) && size * stepper.fastest_rate() > STABILITY_LIMIT;
            let step = Step { time: times.end - left, size, tableau: if self.stiff { &IMPLICIT } else { &EXPLICIT } };
            let excess = stepper.attempt(step, tolerance) / tolerance;
            let factor = (0.9 / excess.sqrt().sqrt()).clamp(0.2, 5.0);
            // A step cut short by the end of the interval says little about the next.
            self.size = if factor == 5.0 { self.size.max(size * factor) } else { size * factor };
            if excess <= 1.0 {
                path.accept(step, stepper);
                left -= size;
            }
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array1, Array3, array};

    use super::*;
    use crate::Dynamics;

    #[test]
    fn a_stiff_system_on_logarithmic_times_takes_few_steps() {
        let dynamics = Dynamics::new(array![[-1e7, 0.0], [1e7, -0.5]], Array3::zeros([2; 3])).unwrap();
        let times = [vec![0.0], Array1::logspace(10.0, -9.0, 1.0, 100).to_vec()].concat();
        let run = Trajectory::new(times.clone(), Array2::zeros((101, 2))).unwrap();
        let path = Path::new(&Field::of(&dynamics), &run, &array![1.0, 0.0], Stepping::Within(1e-7)).unwrap();
        for (state, time) in path.states.outer_iter().zip(times) {
            let (fast, slow) = ((-1e7 * time).exp(), (-0.5 * time).exp());
            assert!((state[0] - fast).abs() < 1e-6 && (state[1] - (slow - fast)).abs() < 1e-6, "t = {time}");
        }
        assert!(path.steps() < 600, "{}", path.steps());
    }

    #[test]
    fn a_blow_up_gives_no_path() {
        let dynamics = Dynamics::new(array![[0.0]], array![[[1.0]]]).unwrap();
        let run = Trajectory::new(vec![0.0, 0.5, 3.0], Array2::zeros((3, 1))).unwrap();
        assert!(Path::new(&Field::of(&dynamics), &run, &array![1.0], Stepping::Within(1e-6)).is_none());
    }
}

//! Forecasts: adaptive and energy-stable integration of a model, and their errors.

mod adaptive;
mod batch;
pub(crate) mod controlled;
mod dormand_prince;
mod first_state;
mod lanes;
mod midpoint;
mod observations;
mod system;

use ndarray::{Array1, Array2, ArrayRef1};

pub(crate) use self::observations::Observations;
use self::system::System;
use crate::data::{Input, Trajectory, check_size, check_times};
use crate::error::{Error, Result, expect_finite, expect_positive, expect_shape};
use crate::model::{Certificate, Dynamics, Model};
use crate::runtime::linalg::{cholesky, inverse, symmetric_part};

/// How a forecast steps through time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Integrator {
    /// Dormand–Prince 5(4) with error control. A model too stiff or fast for it moves on to the
    /// implicit midpoint rule, so a certified model always finishes.
    Adaptive {
        /// The error allowed in each step, relative to the size of the state.
        tolerance: f64,
    },
    /// The implicit midpoint rule with fixed steps: second order, and at any step size the
    /// Lyapunov function of an unforced, decaying model never rises.
    ImplicitMidpoint {
        /// Steps between consecutive times.
        substeps: usize,
    },
}

impl Default for Integrator {
    fn default() -> Self {
        Self::Adaptive { tolerance: 1e-9 }
    }
}

/// States with shape (times, states), all finite, and how far they can be trusted.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Forecast {
    /// A state for every time.
    Complete(Array2<f64>),
    /// A bounded state for every time, but from `since` on the motion was too fast to resolve.
    /// This happens to certified models far outside their data.
    Unresolved {
        /// The states.
        states: Array2<f64>,
        /// The time from which the tolerance was not met.
        since: f64,
    },
    /// The solution grew without bound, which a certified model cannot do.
    BlowUp {
        /// When it left all reasonable range.
        time: f64,
        /// The states at the times before that.
        before: Array2<f64>,
    },
}

impl Forecast {
    /// A state for every time, or an error that gives the time of the blow-up.
    pub fn states(&self) -> Result<&Array2<f64>> {
        match self {
            Self::Complete(states) | Self::Unresolved { states, .. } => Ok(states),
            Self::BlowUp { time, .. } => Err(Error::numerical(
                format!("the model blows up at t = {time}"),
                "Forecast a shorter time, or fit with a stable method (gasnitrom or gasopinf)",
            )),
        }
    }

    /// The states at the times that were reached.
    pub fn reached(&self) -> &Array2<f64> {
        match self {
            Self::Complete(states) | Self::Unresolved { states, .. } | Self::BlowUp { before: states, .. } => states,
        }
    }

    /// The time of the blow-up, if there was one.
    pub fn blow_up(&self) -> Option<f64> {
        if let Self::BlowUp { time, .. } = self { Some(*time) } else { None }
    }

    fn map(mut self, transform: impl FnOnce(&Array2<f64>) -> Result<Array2<f64>>) -> Result<Self> {
        let (Self::Complete(states) | Self::Unresolved { states, .. } | Self::BlowUp { before: states, .. }) =
            &mut self;
        *states = transform(states)?;
        expect_finite("the forecast", &*states)?;
        Ok(self)
    }
}

impl Model {
    /// The states at `times`, a row for each, starting from `initial` at the first of them.
    ///
    /// This is the usual way to forecast. [`replay`](Self::replay) takes the first state, or the
    /// history, and the input from data. Any parameters are constant channels of the input.
    pub fn forecast(&self, initial: &ArrayRef1<f64>, times: &[f64], input: &Input) -> Result<Forecast> {
        self.check_history(1)?;
        check_size(times.len(), self.width())?;
        self.forecast_latent(&self.encode(initial)?, times, input, Integrator::default())?
            .map(|latent| self.decode(latent))
    }

    /// Like [`forecast`](Self::forecast), but from and to latent states, and with a choice of integrator.
    pub fn forecast_latent(
        &self,
        initial: &ArrayRef1<f64>,
        times: &[f64],
        input: &Input,
        integrator: Integrator,
    ) -> Result<Forecast> {
        check_times(times)?;
        self.integrate(&self.dynamics_under(input, times)?, initial, times, input, integrator)
    }

    /// The states at `times` from the [`first_state`](Self::first_state) of a trajectory, under its input and forcing.
    /// The times begin at the trajectory's first or later, and may run past its last.
    pub fn replay(&self, trajectory: &Trajectory, times: &[f64], integrator: Integrator) -> Result<Forecast> {
        check_size(times.len(), self.width())?;
        let start = trajectory.times()[0];
        let lead = usize::from(times.first().is_some_and(|&first| first > start));
        self.replay_latent(trajectory, &[&[start][..lead], times].concat(), integrator)?
            .map(|latent| self.decode(&latent.slice(ndarray::s![lead.., ..])))
    }

    pub(crate) fn replay_latent(
        &self,
        trajectory: &Trajectory,
        times: &[f64],
        integrator: Integrator,
    ) -> Result<Forecast> {
        let initial = self.first_state(trajectory)?;
        let run = || {
            check_times(times)?;
            self.integrate(&self.dynamics_of(trajectory, times)?, &initial, times, &trajectory.input, integrator)
        };
        run().map_err(|error| trajectory.blame(error))
    }

    /// The dynamics at the parameters that an input holds at these times.
    fn dynamics_under(&self, input: &Input, times: &[f64]) -> Result<Dynamics> {
        Ok(self.dynamics_at(&self.parameter_values(input, times)?))
    }

    /// The same for a trajectory's input, with its forcing.
    fn dynamics_of(&self, trajectory: &Trajectory, times: &[f64]) -> Result<Dynamics> {
        let mut dynamics = self.dynamics_under(&trajectory.input, times)?;
        if let Some(forcing) = &trajectory.forcing {
            dynamics.constant += &self.encoder.dot(forcing);
        }
        Ok(dynamics)
    }

    fn integrate(
        &self,
        dynamics: &Dynamics,
        initial: &ArrayRef1<f64>,
        times: &[f64],
        input: &Input,
        integrator: Integrator,
    ) -> Result<Forecast> {
        check_size(times.len(), self.rank())?;
        expect_shape("the initial latent state", initial.shape(), &[self.rank()])?;
        expect_finite("the initial latent state", initial)?;
        expect_finite("the energy of the initial state", &[initial.dot(initial)])?;
        if input.width() != 0 {
            expect_shape("the input", &[input.width()], &[self.inputs()])?;
            expect_finite("the input", &input.at(times))?;
        }
        let run = |system: System<'_>, initial: Array1<f64>| match integrator {
            Integrator::Adaptive { tolerance } => {
                expect_positive("the tolerance", tolerance)?;
                adaptive::integrate(&system, initial, times, tolerance)
            }
            Integrator::ImplicitMidpoint { substeps } => {
                expect_positive("the number of sub-steps", substeps as f64)?;
                Ok(midpoint::integrate(&system, initial, times, substeps))
            }
        };
        // A certified model runs in the coordinates where its Lyapunov function is the squared norm.
        let certificate = self.lyapunov.as_ref().map(|lyapunov| Certificate::of(dynamics, lyapunov)).transpose()?;
        let root = self.lyapunov.as_ref().and_then(|lyapunov| cholesky(&symmetric_part(lyapunov)));
        match root.zip(certificate.and_then(|certificate| certificate.bounds)) {
            Some((root, bounds)) => {
                let back = inverse(&root);
                let system = System::new(dynamics.in_coordinates(&root, &back), input, Some(bounds));
                run(system, root.dot(initial))?.map(|states| Ok(states.dot(&back.t())))
            }
            None => run(System::new(dynamics.clone(), input, None), initial.to_owned()),
        }
    }
}

/// The states that an integrator has reached.
struct Record {
    states: Array2<f64>,
    count: usize,
}

impl Record {
    fn new(times: &[f64], initial: &Array1<f64>) -> Self {
        let mut record = Self { states: Array2::zeros((times.len(), initial.len())), count: 0 };
        record.push(initial);
        record
    }

    fn push(&mut self, state: &Array1<f64>) {
        self.states.row_mut(self.count).assign(state);
        self.count += 1;
    }

    fn blow_up(self, time: f64) -> Forecast {
        Forecast::BlowUp { time, before: self.states.slice_move(ndarray::s![..self.count, ..]) }
    }
}

/// One step's result and an estimate of its error.
struct Attempt {
    state: Array1<f64>,
    error: f64,
}

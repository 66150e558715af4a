//! A model's forecasts, of one trajectory or of many on all cores.

use ndarray::{Array2, ArrayRef1, ArrayRef2, s};
use rayon::prelude::*;

use super::system::{LANES, System};
use crate::data::{Input, Trajectory, check_size, check_times};
use crate::error::{Error, Result, expect_finite, expect_positive, expect_shape};
use crate::model::{Dynamics, Model};

/// How a forecast steps through time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Integrator {
    /// Dormand–Prince 5(4) with error control, and the implicit SDIRK4 wherever the model is stiff. A certified
    /// model that is too fast for both moves on to the implicit midpoint rule, so it always finishes.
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

impl Integrator {
    fn check(self) -> Result<()> {
        match self {
            Self::Adaptive { tolerance } => expect_positive("the tolerance", tolerance),
            Self::ImplicitMidpoint { substeps } => expect_positive("the number of sub-steps", substeps as f64),
        }
    }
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
    /// A bounded state for every time, but from `since` on the model's [wall](crate::Confinement) has held it back.
    /// The learned dynamics have then left the data, so the forecast is not to be trusted.
    Confined {
        /// The states.
        states: Array2<f64>,
        /// When it first reached the wall.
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
            Self::Complete(states) | Self::Unresolved { states, .. } | Self::Confined { states, .. } => Ok(states),
            Self::BlowUp { time, .. } => Err(Error::numerical(
                format!("the model blows up at t = {time}"),
                "Forecast a shorter time, or fit with a stable method (gasnitrom or gasopinf)",
            )),
        }
    }

    /// The states at the times that were reached.
    pub fn reached(&self) -> &Array2<f64> {
        match self {
            Self::Complete(states)
            | Self::Unresolved { states, .. }
            | Self::Confined { states, .. }
            | Self::BlowUp { before: states, .. } => states,
        }
    }

    /// The time of the blow-up, if there was one.
    pub fn blow_up(&self) -> Option<f64> {
        if let Self::BlowUp { time, .. } = self { Some(*time) } else { None }
    }

    /// When it reached the model's wall, if it did.
    pub fn at_wall(&self) -> Option<f64> {
        if let Self::Confined { since, .. } = self { Some(*since) } else { None }
    }

    pub(crate) fn confined_since(self, at_wall: Option<f64>) -> Self {
        match (self, at_wall) {
            (Self::Complete(states) | Self::Unresolved { states, .. }, Some(since)) => Self::Confined { states, since },
            (forecast, _) => forecast,
        }
    }

    pub(super) fn map(mut self, transform: impl FnOnce(&Array2<f64>) -> Result<Array2<f64>>) -> Result<Self> {
        let (Self::Complete(states)
        | Self::Unresolved { states, .. }
        | Self::Confined { states, .. }
        | Self::BlowUp { before: states, .. }) = &mut self;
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
        check_times(times)?;
        expect_shape("the state", initial.shape(), &[self.width()])?;
        let first = self.encode(&(&initial.view() - &self.fed_through(input, &times[..1])?.row(0)))?;
        self.forecast_latent(&first, times, input, Integrator::default())?
            .map(|latent| self.with_fed_through(self.decode(latent)?, input, times))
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
        integrator.check()?;
        let system = System::new(self, &self.dynamics_at(&self.parameter_values(input, times)?))?;
        let input = &self.acting(input);
        let problem = system.problem(initial, times, input, integrator)?;
        system.forecast(&[problem], integrator).remove(0)
    }

    /// The states at `times` from the [`first_state`](Self::first_state) of a trajectory, under its input and forcing.
    /// The times begin at the trajectory's first or later, and may run past its last.
    pub fn replay(&self, trajectory: &Trajectory, times: &[f64], integrator: Integrator) -> Result<Forecast> {
        Ok(self.replay_batch(std::slice::from_ref(trajectory), times, integrator)?.remove(0))
    }

    /// What [`replay`](Self::replay) gives for each trajectory, to the integrator's tolerance, but far sooner.
    ///
    /// Neighbours with the same parameters and forcing advance side by side, each with its own steps.
    pub fn replay_batch(&self, runs: &[Trajectory], times: &[f64], integrator: Integrator) -> Result<Vec<Forecast>> {
        check_size(times.len(), self.width())?;
        self.replay_each(runs, times, integrator, |run, latent| {
            self.with_fed_through(self.decode(latent)?, &run.input, times)
        })
    }

    /// The latent forecast at a trajectory's own times.
    pub(crate) fn replay_latent(&self, run: &Trajectory) -> Result<Forecast> {
        self.replay_latent_at(run, run.times(), Integrator::default())
    }

    /// Like [`replay`](Self::replay), but gives the latent states.
    pub fn replay_latent_at(&self, run: &Trajectory, times: &[f64], integrator: Integrator) -> Result<Forecast> {
        Ok(self.replay_each(std::slice::from_ref(run), times, integrator, |_, latent| Ok(latent.to_owned()))?.remove(0))
    }

    /// `decode` is applied to the latent states of each forecast while they are in the cache.
    fn replay_each(
        &self,
        runs: &[Trajectory],
        times: &[f64],
        integrator: Integrator,
        decode: impl Fn(&Trajectory, &ArrayRef2<f64>) -> Result<Array2<f64>> + Sync,
    ) -> Result<Vec<Forecast>> {
        check_times(times)?;
        integrator.check()?;
        let side_by_side = |system: &System, runs: &[Trajectory]| {
            let own_times: Vec<Vec<f64>> = runs.iter().map(|run| from_start_of(run, times)).collect();
            let inputs: Vec<Input> = runs.iter().map(|run| self.acting(&run.input)).collect();
            let problem = |((run, times), input)| {
                let initial = self.first_state(run)?;
                system.problem(&initial, Vec::as_slice(times), input, integrator).map_err(|error| run.blame(error))
            };
            let problems = runs.iter().zip(&own_times).zip(&inputs).map(problem).collect::<Result<Vec<_>>>()?;
            let finish = |((forecast, run), own): ((Result<Forecast>, &Trajectory), &Vec<f64>)| {
                let wanted = s![own.len() - times.len().., ..];
                forecast.map_err(|error| run.blame(error))?.map(|latent| decode(run, &latent.slice(wanted)))
            };
            system.forecast(&problems, integrator).into_par_iter().zip(runs).zip(&own_times).map(finish).collect()
        };
        let with_one_system = |runs: &[Trajectory]| {
            let dynamics = self.dynamics_of(&runs[0], times).map_err(|error| runs[0].blame(error))?;
            let system = System::new(self, &dynamics)?;
            // The midpoint rule takes its forecasts in turn.
            let lanes = if matches!(integrator, Integrator::Adaptive { .. }) { LANES } else { 1 };
            joined(runs.par_chunks(lanes).map(|runs| side_by_side(&system, runs)).collect())
        };
        let parameters = |run: &Trajectory| self.parameter_values(&run.input, times).ok();
        let is_alike =
            |run: &Trajectory, next: &Trajectory| run.forcing == next.forcing && parameters(run) == parameters(next);
        let groups: Vec<&[Trajectory]> = runs.chunk_by(is_alike).collect();
        joined(groups.into_par_iter().map(with_one_system).collect())
    }

    /// The dynamics at the parameters that a trajectory's input holds at these times, with its forcing.
    pub(crate) fn dynamics_of(&self, trajectory: &Trajectory, times: &[f64]) -> Result<Dynamics> {
        let mut dynamics = self.dynamics_at(&self.parameter_values(&trajectory.input, times)?);
        if let Some(forcing) = &trajectory.forcing {
            self.check_width(trajectory)?;
            dynamics.constant += &self.encoder.dot(forcing);
        }
        Ok(dynamics)
    }
}

/// The times, with a run's first in front if they begin later.
fn from_start_of(run: &Trajectory, times: &[f64]) -> Vec<f64> {
    let start = Some(run.times()[0]).filter(|&start| start < times[0]);
    start.into_iter().chain(times.iter().copied()).collect()
}

/// The forecasts of all groups in their order, or the first error.
fn joined(groups: Vec<Result<Vec<Forecast>>>) -> Result<Vec<Forecast>> {
    Ok(groups.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}

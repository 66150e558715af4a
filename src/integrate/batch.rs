//! Many forecasts of one model, on all cores.

use ndarray::Array2;
use rayon::prelude::*;

use super::lanes::{self, LANES, Member, Polynomial};
use super::system::System;
use super::{Forecast, Integrator};
use crate::data::{Input, Trajectory, check_size, check_times};
use crate::error::{Result, expect_positive};
use crate::model::{Certificate, Model};
use crate::runtime::linalg::{all_finite, cholesky, inverse, symmetric_part};

impl Model {
    /// What [`replay`](Self::replay) gives for each trajectory, to the integrator's tolerance, but far sooner.
    ///
    /// Neighbours with the same parameters advance side by side, each with its own steps. A forecast
    /// that is stiff or blows up is run by itself.
    pub fn replay_batch(&self, runs: &[Trajectory], times: &[f64], integrator: Integrator) -> Result<Vec<Forecast>> {
        check_times(times)?;
        check_size(times.len(), self.width().max(self.rank()))?;
        let values = |run: &Trajectory| self.parameter_values(&run.input, times).ok();
        let families: Vec<&[Trajectory]> =
            runs.chunk_by(|run, next| values(run).is_some_and(|own| Some(own) == values(next))).collect();
        let replay = |runs: &[Trajectory]| match (integrator, runs) {
            (Integrator::Adaptive { tolerance }, [_, _, ..]) => self.replay_together(runs, times, tolerance),
            _ => runs.par_iter().map(|run| self.replay(run, times, integrator)).collect(),
        };
        joined(families.into_par_iter().map(replay).collect())
    }

    fn replay_together(&self, runs: &[Trajectory], times: &[f64], tolerance: f64) -> Result<Vec<Forecast>> {
        expect_positive("the tolerance", tolerance)?;
        let dynamics = self.dynamics_under(&runs[0].input, times)?;
        // Errors are measured as for a single forecast: in the Lyapunov function's norm, if there is one.
        let certificate = self.lyapunov.as_ref().map(|lyapunov| Certificate::of(&dynamics, lyapunov)).transpose()?;
        let bounds = certificate.and_then(|certificate| certificate.bounds);
        let root =
            self.lyapunov.as_ref().filter(|_| bounds.is_some()).and_then(|metric| cholesky(&symmetric_part(metric)));
        let root = root.unwrap_or_else(|| Array2::eye(self.rank()));
        let back = inverse(&root);
        let (dynamics, no_input) = (dynamics.in_coordinates(&root, &back), Input::none());
        let polynomial = Polynomial::of(&dynamics);
        let unforced = System::new(dynamics, &no_input, bounds);

        let group = |runs: &[Trajectory]| -> Result<Vec<Forecast>> {
            let members = runs.iter().map(|run| {
                let has_input = [0, self.inputs()].contains(&run.input.width());
                let is_plain = has_input && run.forcing.is_none() && run.times()[0] == times[0];
                let initial = root.dot(&is_plain.then(|| self.first_state(run))?.ok()?);
                let escape_radius = unforced.escape_radius(&initial, &[times[0], times[times.len() - 1]]);
                Some(Member { initial, input: &run.input, escape_radius })
            });
            let reached = lanes::integrate(&polynomial, members.collect(), times, tolerance);
            let finish = |(run, latent): (&Trajectory, Option<Array2<f64>>)| {
                let states = latent.map(|latent| self.decode(&latent.dot(&back.t()))).transpose()?;
                match states.filter(|states| all_finite(states)) {
                    Some(states) => Ok(Forecast::Complete(states)),
                    None => self.replay(run, times, Integrator::Adaptive { tolerance }),
                }
            };
            runs.par_iter().zip(reached).map(finish).collect()
        };
        joined(runs.par_chunks(LANES).map(group).collect())
    }
}

fn joined(groups: Result<Vec<Vec<Forecast>>>) -> Result<Vec<Forecast>> {
    Ok(groups?.into_iter().flatten().collect())
}

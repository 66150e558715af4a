//! Automatic stages: the optimiser, the horizons and the iterations.
//!
//! They are sized by counting operations, never by the clock, so that the same data give the same
//! fit on a fast or a busy machine.
//!
//! Horizons grow from a characteristic time, by factors of 4 under Levenberg–Marquardt and of 2 under L-BFGS. The former's
//! sub-steps are sized to add 3% to the error; the latter's are halved until that moves the cost by under 5%.

use super::windows::{
    FEWEST_SNAPSHOTS, MARQUARDT_WORK, STAGE_SNAPSHOTS, marquardt_seconds, marquardt_work, weights, windows,
};
use crate::data::Trajectory;
use crate::objective::Output;
use crate::options::{Optimizer, OptimizerChoice, Stage};
use crate::prepare::{Problem, longest};
use crate::rollout::Adjoint;
use crate::runtime::backend::Kernel;

/// For each iteration of Levenberg–Marquardt, L-BFGS gets about this long, within these counts.
const SECONDS_FOR_EACH: f64 = 0.15;
const ITERATIONS_FOR_EACH: [usize; 2] = [3, 25];

#[derive(Clone, Copy)]
pub(crate) struct Schedule<'a> {
    pub problem: &'a Problem,
    pub is_marquardt: bool,
}

/// Whether Levenberg–Marquardt can afford enough snapshots, as it can up to rank 10, or 7 with a cubic term.
fn is_small(problem: &Problem) -> bool {
    // A family's members share the sums, but the linear system is in the weights of all.
    let solving = (weights(problem) * problem.trajectories[0].members()).saturating_pow(3) / 3;
    marquardt_work(problem) <= MARQUARDT_WORK / FEWEST_SNAPSHOTS && solving <= MARQUARDT_WORK
}

/// What makes the cost more than a sum of squares, if anything does.
fn obstacle(problem: &Problem) -> Option<&'static str> {
    let has_map = matches!(problem.settings.output, Output::Map(_));
    if problem.settings.penalties.is_empty() { has_map.then_some("output map") } else { Some("extra penalty") }
}

impl<'a> Schedule<'a> {
    /// With the optimiser that the caller chose, or else as [`OptimizerChoice::Automatic`] says.
    pub fn new(problem: &'a Problem) -> Self {
        let asks_for_adjoint =
            problem.backend.kernel() == Kernel::Tensor || problem.settings.adjoint != Adjoint::Discrete;
        let is_marquardt = match problem.optimizer {
            OptimizerChoice::Automatic => is_small(problem) && obstacle(problem).is_none() && !asks_for_adjoint,
            choice => choice == OptimizerChoice::Marquardt,
        };
        Self { problem, is_marquardt }
    }

    /// Whether Levenberg–Marquardt runs any of the caller's stages or, if there are none, of these.
    pub fn uses_marquardt(self, given: &[Stage]) -> bool {
        if given.is_empty() { self.is_marquardt } else { given.iter().any(|stage| stage.optimizer.is_marquardt()) }
    }

    /// A sentence for where one of the caller's additions has changed the automatic choice of optimiser.
    pub fn changed_optimizer(self) -> Option<String> {
        let is_open = self.problem.optimizer == OptimizerChoice::Automatic && is_small(self.problem);
        let obstacle = obstacle(self.problem).filter(|_| is_open)?;
        Some(format!(
            "Levenberg–Marquardt takes no {obstacle}, so this fit used L-BFGS; to compare it with a fit that has none, \
             choose L-BFGS for both"
        ))
    }

    /// The longest horizon that automatic stages reach.
    pub fn longest_horizon(self, data: &[Trajectory]) -> usize {
        let longest = longest(data);
        // Stopping a little short of the record leaves room for several windows.
        if self.problem.persistent {
            (longest - longest / 20).min(STAGE_SNAPSHOTS / 4)
        } else {
            longest.min(STAGE_SNAPSHOTS)
        }
    }

    /// Horizons that grow from about a characteristic time to the whole record.
    pub fn horizons(self, data: &[Trajectory]) -> Vec<usize> {
        let growth: f64 = if self.is_marquardt { 4.0 } else { 2.0 };
        let last = self.longest_horizon(data) as f64;
        let first = self
            .problem
            .dimensionless_step
            .recip()
            .min(last / 8.0)
            .max(self.problem.shortest_horizon() as f64)
            .min(last);
        let count = ((last / first).ln() / growth.ln()).ceil();
        let horizon = |step: usize| (first * (last / first).powf(step as f64 / count.max(1.0))).round() as usize;
        let mut horizons: Vec<usize> = (0..=count as usize).map(horizon).collect();
        horizons.dedup();
        horizons
    }

    /// A stage with the effort of this many iterations of Levenberg–Marquardt.
    pub fn stage(self, data: &[Trajectory], horizon: usize, effort: usize) -> Stage {
        if self.is_marquardt {
            return Stage::new(horizon, Optimizer::LevenbergMarquardt { iterations: effort });
        }
        let with = |iterations: usize| Stage::new(horizon, Optimizer::PreconditionedLbfgs { iterations });
        let affordable = (SECONDS_FOR_EACH / self.seconds(data, &with(1))) as usize;
        with(effort * affordable.clamp(ITERATIONS_FOR_EACH[0], ITERATIONS_FOR_EACH[1]))
    }

    /// Roughly how long an iteration of Levenberg–Marquardt would take on every snapshot.
    pub fn seconds_for_all_data(self) -> f64 {
        marquardt_seconds(self.problem, &self.problem.trajectories, self.problem.first_substeps())
    }

    /// Roughly how long forecasts of this many snapshots take on the host.
    pub fn seconds_to_forecast(self, snapshots: usize) -> f64 {
        (snapshots * self.problem.first_substeps()) as f64 * (2e-6 + 2e-9 * weights(self.problem) as f64)
    }

    /// Roughly how long a stage takes on one core, if it uses all its iterations.
    pub fn seconds(self, data: &[Trajectory], stage: &Stage) -> f64 {
        if stage.optimizer.is_marquardt() {
            let windows = windows(self.problem, data, stage);
            return stage.optimizer.iterations() as f64
                * marquardt_seconds(self.problem, &windows, self.problem.first_substeps());
        }
        let (rank, width) = (self.problem.rank() as f64, self.problem.width() as f64);
        let rows = windows(self.problem, data, stage).iter().map(Trajectory::len).sum::<usize>() as f64;
        let stages = 4.0 * rows * (self.problem.first_substeps() + 1) as f64;
        let terms = if self.problem.degree > 2 { rank * (rank + 6.0) / 3.0 } else { rank };
        let rollout = stages * (1.5 * terms * rank * (rank + 3.0) / 15e9 + 1e-8);
        let decoding = rows * width * (3.0 * rank / 8e9 + 6e-9);
        let parameters = 3.0 * rank.powi(4) / 8e9 + 8e-8 * (rank.powi(3) + 2.0 * width * rank);
        stage.optimizer.iterations() as f64 * (4e-4 + rollout + decoding + parameters)
    }
}

//! A stage of a gradient method, with its time steps kept honest.

use std::sync::Arc;

use ndarray::Array2;

use super::{Descent, Schedule, StageSpec, Trainer, TrainingState};
use crate::data::Trajectory;
use crate::error::Result;
use crate::model::{Block, Parameters};
use crate::objective::Penalty;
use crate::options::{Optimizer, Stage};
use crate::prepare::longest;
use crate::runtime::monitor::Budget;
use crate::runtime::progress::StopReason;

const MOST_SUBSTEPS: usize = 64;
const FIRST_STATES_AT_ONCE: usize = 8;

/// Whether a cost is the same with halved steps. Where it is not, the model leans on its integrator's error.
pub(crate) fn steps_agree(cost: f64, with_halved_steps: f64) -> bool {
    (cost - with_halved_steps).abs() <= 0.05 * cost.min(with_halved_steps) + 1e-8
}

/// A stage under way.
struct StageRun<'a> {
    trainer: Trainer<'a>,
    spec: StageSpec<'a>,
    budget: Budget,
    parameters: Parameters,
    substeps: usize,
    penalty: f64,
    /// Those that have run, which a recovery or a refinement may add to.
    optimizers: Vec<Optimizer>,
}

pub(super) fn run(
    trainer: Trainer<'_>,
    spec: StageSpec<'_>,
    windows: &[Trajectory],
    from: &TrainingState,
    budget: Budget,
) -> Result<TrainingState> {
    let (problem, optimizer) = (trainer.problem, spec.stage.optimizer);
    let parameters = from.parameters.clone().map_or_else(|| from.model.to_parameters(spec.form), Ok)?;
    let substeps = match from.horizons.last() {
        _ if from.parameters.is_none() => problem.first_substeps(),
        // What one horizon needed, the next may not.
        Some(&last) if last < longest(windows) => {
            problem.first_substeps().max(from.substeps.div_ceil(2)).min(from.substeps)
        }
        _ => from.substeps,
    };
    let mut run = StageRun { trainer, spec, budget, parameters, substeps, penalty: 0.0, optimizers: Vec::new() };
    let first_cost = run.refine(windows)?;
    run.penalty = spec.regularisation.penalty.at(from.cost, first_cost);
    if !first_cost.is_finite() {
        run.recover(windows)?;
    }
    if spec.own_first_states {
        run.free_first_states(windows)?;
    }
    let mut stop = run.descend(windows, optimizer, budget.work)?;
    let mut trained_with = run.substeps;
    let mut cost = run.refine(windows)?;
    for _ in 0..2 {
        if run.substeps == trained_with || stop.is_early() {
            break;
        }
        trained_with = run.substeps;
        stop = run.descend(windows, optimizer.as_lbfgs(optimizer.iterations() / 4), 0.0)?;
        cost = run.refine(windows)?;
    }
    trainer.monitor.tally().work += Schedule::new(problem).seconds(spec.data, &spec.stage);
    let parameters = run.parameters.without(Block::Departures);
    let mut reached = TrainingState {
        model: problem.model(&parameters)?,
        parameters: Some(parameters),
        horizons: from.horizons.clone(),
        substeps: run.substeps,
        cost: Some(cost),
        penalty: run.penalty,
        stop,
        optimizers: from.optimizers.clone(),
    };
    run.optimizers.into_iter().for_each(|optimizer| reached.note_optimizer(optimizer));
    Ok(reached)
}

impl StageRun<'_> {
    fn descend(&mut self, windows: &[Trajectory], optimizer: Optimizer, work: f64) -> Result<StopReason> {
        self.optimizers.push(optimizer);
        let growth = self.spec.growth_penalty.map(|penalty| Arc::new(penalty) as Arc<dyn Penalty>);
        let precision = self.spec.stage.rollout_precision;
        let objective = self.trainer.problem.objective(windows, self.substeps, self.penalty, growth, precision)?;
        let objective = &mut objective.shared_by(&self.trainer.monitor.team)?;
        let budget = Budget { work, ..self.budget };
        Descent { objective, monitor: self.trainer.monitor, form: self.spec.form, budget }
            .run(&mut self.parameters, optimizer)
    }

    fn cost(&self, windows: &[Trajectory], substeps: usize) -> Result<f64> {
        self.trainer.problem.misfit(windows, substeps)?.shared_by(&self.trainer.monitor.team)?.cost(&self.parameters)
    }

    /// Makes each forecast's first state a parameter, beginning with the one that suits it best.
    fn free_first_states(&mut self, windows: &[Trajectory]) -> Result<()> {
        let problem = self.trainer.problem;
        let model = problem.model(&self.parameters)?;
        let stepping = problem.stepping(1.0, longest(windows));
        let mut firsts = Vec::new();
        // At a high rank this takes long, so it heeds a request to stop. The other forecasts keep their snapshots.
        for some in windows
            .chunks(FIRST_STATES_AT_ONCE)
            .take_while(|_| self.trainer.monitor.reason_to_stop(self.budget.deadline).is_none())
        {
            firsts.extend(problem.first_states(&model, some, stepping)?);
        }
        let test_basis = self.parameters.matrix(Block::TestBasis).unwrap_or_else(|| Array2::eye(model.rank()));
        let mut departures = Array2::zeros((windows.len(), model.rank()));
        for ((mut departure, window), first) in departures.outer_iter_mut().zip(windows).zip(firsts) {
            let first = model.decoder.dot(&first) + &model.offset;
            departure.assign(&(first - window.initial_state()?).dot(&test_basis));
        }
        self.parameters = std::mem::take(&mut self.parameters).with(Block::Departures, &departures);
        Ok(())
    }

    /// Adds sub-steps until halving them hardly changes the cost, and returns that cost.
    fn refine(&mut self, windows: &[Trajectory]) -> Result<f64> {
        let first = self.cost(windows, self.substeps)?;
        if self.trainer.problem.substeps.is_some() {
            return Ok(first);
        }
        let (mut substeps, mut cost) = (self.substeps, first);
        // In chaos no step is fine enough, so a finite cost may at most double the count.
        let most = if first.is_finite() { 2 * substeps } else { 8 * substeps }.min(MOST_SUBSTEPS);
        while substeps < most && !steps_agree(cost, self.cost(windows, 2 * substeps)?) {
            substeps = (substeps + substeps.div_ceil(3)).min(most);
            cost = self.cost(windows, substeps)?;
        }
        // If finer steps overflow too, the model itself is at fault.
        if !cost.is_finite() {
            return Ok(first);
        }
        self.substeps = substeps;
        Ok(cost)
    }

    /// Brings a model that overflows within the stage's horizon to where it does not: by training on
    /// the longest horizon that it survives and, failing that, by weakening its nonlinear terms.
    fn recover(&mut self, windows: &[Trajectory]) -> Result<()> {
        for _ in 0..4 {
            let mut horizon = longest(windows);
            while horizon > 2 {
                horizon = (horizon * 4 / 5).max(2);
                let shorter =
                    super::windows(self.trainer.problem, self.spec.data, &Stage { horizon, ..self.spec.stage });
                if self.cost(&shorter, self.substeps)?.is_finite() {
                    self.descend(&shorter, Optimizer::Lbfgs { iterations: 30 }, 0.0)?;
                    break;
                }
            }
            if self.cost(windows, self.substeps)?.is_finite() {
                return Ok(());
            }
        }
        for _ in 0..30 {
            let is_nonlinear = |block: &Block| block.term().is_some_and(|term| term.degree() > 1);
            for block in self.parameters.blocks().filter(is_nonlinear).collect::<Vec<_>>() {
                let range = self.parameters.range(block);
                self.parameters.values[range].iter_mut().for_each(|value| *value *= 0.7);
            }
            if self.cost(windows, self.substeps)?.is_finite() {
                break;
            }
        }
        Ok(())
    }
}

//! One model taken through one stage of training, and the checkpoint that remembers the result.

mod checkpoint;
mod descent;
mod gradient;
mod marquardt;
mod schedule;
mod state;
mod windows;

use serde::{Deserialize, Serialize};

pub(crate) use self::checkpoint::{Checkpoint, Entries, PackedState, Spelled, together};
pub(crate) use self::descent::Descent;
pub(crate) use self::gradient::steps_agree;
pub(crate) use self::schedule::Schedule;
pub(crate) use self::state::TrainingState;
pub(crate) use self::windows::windows;
use crate::data::Trajectory;
use crate::error::Result;
use crate::model::Form;
use crate::objective::GrowthPenalty;
use crate::options::Stage;
use crate::prepare::{Problem, longest};
use crate::runtime::monitor::{Budget, Monitor};

/// The weight of ‖H‖² + ‖G‖² in a cost.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Weight {
    Fixed(f64),
    /// This multiple of the cost that has been reached. The worse a model can fit, the more of what
    /// H could add is noise.
    OfCost(f64),
}

impl Weight {
    /// The weight, given the cost reached before this stage and that within it. The lower counts,
    /// so that a forecast which has lost the data is not taken for noise.
    fn at(self, before: Option<f64>, within: f64) -> f64 {
        match self {
            Self::Fixed(weight) => weight,
            Self::OfCost(multiple) => multiple * before.unwrap_or(1.0).min(within).min(1.0),
        }
    }
}

/// What keeps a model from fitting its data too closely.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Regularisation {
    pub penalty: Weight,
    /// Short forecasts begin this far from their snapshot, relative to the data's size, in a random
    /// direction. Data on a thin orbit say nothing of its surroundings, and this makes them attracting.
    pub perturbation: f64,
}

impl Regularisation {
    pub fn by(penalty: Weight) -> Self {
        Self { penalty, perturbation: 0.0 }
    }

    /// The regularisation whose share of the cost is this many times as large.
    pub fn times(self, factor: f64) -> Self {
        match self.penalty {
            _ if self.perturbation > 0.0 => Self { perturbation: self.perturbation * factor.sqrt(), ..self },
            Weight::Fixed(weight) => Self::by(Weight::Fixed(weight * factor)),
            Weight::OfCost(multiple) => Self::by(Weight::OfCost(multiple * factor)),
        }
    }
}

/// What a stage is to fit, and how.
#[derive(Clone, Copy)]
pub(crate) struct StageSpec<'a> {
    pub data: &'a [Trajectory],
    pub form: Form,
    pub stage: Stage,
    pub regularisation: Regularisation,
    pub growth_penalty: Option<GrowthPenalty>,
    /// Whether each forecast gets its own first state.
    pub own_first_states: bool,
}

impl StageSpec<'_> {
    /// The snapshots that its longest forecast spans.
    fn horizon(self) -> usize {
        self.stage.horizon.min(longest(self.data))
    }
}

/// What all stages of a fit have in common.
#[derive(Clone, Copy)]
pub(crate) struct Trainer<'a> {
    pub problem: &'a Problem,
    pub monitor: &'a Monitor,
    pub checkpoint: &'a Checkpoint,
}

impl Trainer<'_> {
    /// The training state after one stage, from the checkpoint if that has it.
    pub fn train(self, spec: StageSpec<'_>, from: &TrainingState, budget: Budget) -> Result<TrainingState> {
        let StageSpec { data, form, stage, regularisation, growth_penalty, own_first_states } = spec;
        let lengths: Vec<usize> = data.iter().map(Trajectory::len).collect();
        let settings = together(&[
            &lengths,
            &form,
            &stage,
            &regularisation,
            &growth_penalty,
            &own_first_states,
            &self.problem.substeps,
        ]);
        let mut reached = self.remembered(&settings, from, budget, |from| {
            let windows = windows::perturbed(self.problem, data, &stage, regularisation.perturbation);
            let run = if stage.optimizer.is_marquardt() { marquardt::run } else { gradient::run };
            let mut reached = run(self, spec, &windows, from, budget)?;
            if reached.horizons.last().is_none_or(|&last| last < spec.horizon()) {
                reached.horizons.push(spec.horizon());
            }
            Ok(reached)
        })?;
        // Earlier releases did not record their optimisers.
        if reached.optimizers.is_empty() {
            reached.optimizers.clone_from(&from.optimizers);
            reached.note_optimizer(stage.optimizer);
        }
        Ok(reached)
    }

    /// The result of some work that these settings and this training state decide. It is taken from the
    /// checkpoint, or goes on from where it was cut short.
    pub fn remembered(
        self,
        settings: &dyn Spelled,
        from: &TrainingState,
        budget: Budget,
        work: impl FnOnce(&TrainingState) -> Result<TrainingState>,
    ) -> Result<TrainingState> {
        let key = self.checkpoint.key(from, settings);
        let reached = match self.checkpoint.recall(&key, from, self.problem) {
            Some(finished) if !finished.stop.is_early() => {
                self.monitor.advance(budget.work, None);
                return Ok(finished);
            }
            unfinished => work(unfinished.as_ref().unwrap_or(from))?,
        };
        // Sums that another rank has failed to add to are not worth keeping.
        self.monitor.team.check()?;
        self.checkpoint.record(key, &reached)?;
        Ok(reached)
    }
}

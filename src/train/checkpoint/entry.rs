//! A training state as plain numbers, for the checkpoint and for other ranks.

use serde::{Deserialize, Serialize};

use crate::model::{Block, Parameters, Sizes};
use crate::prepare::Problem;
use crate::runtime::progress::StopReason;
use crate::train::TrainingState;

/// A [`TrainingState`] as it is stored.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Entry {
    #[serde(skip)]
    pub values: Vec<f64>,
    /// The blocks that the values make up; none if they are the numbers of a model.
    blocks: Vec<Block>,
    stable: bool,
    horizons: Vec<usize>,
    substeps: usize,
    /// JSON has no infinity, so an overflow is the largest number.
    cost: Option<f64>,
    penalty: f64,
    stop: StopReason,
    #[serde(default)]
    optimizers: Vec<String>,
}

impl Entry {
    pub fn of(state: &TrainingState) -> Self {
        Self {
            values: state.values(),
            blocks: state.parameters.iter().flat_map(Parameters::blocks).collect(),
            stable: state.model.lyapunov.is_some(),
            horizons: state.horizons.clone(),
            substeps: state.substeps,
            cost: state.cost.map(|cost| cost.min(f64::MAX)),
            penalty: state.penalty,
            stop: state.stop,
            optimizers: state.optimizers.clone(),
        }
    }

    /// The training state, if it has the sizes of the one that it was reached `from`.
    pub fn state(self, from: &TrainingState, problem: &Problem) -> Option<TrainingState> {
        let Self { values, blocks, stable, horizons, substeps, cost, penalty, stop, optimizers } = self;
        let (model, parameters) = if blocks.is_empty() {
            (from.model_holding(&values, stable)?, None)
        } else {
            let parameters = parameters_holding(&blocks, values, problem)?;
            (problem.model(&parameters).ok()?, Some(parameters))
        };
        let cost = cost.map(|cost| if cost < f64::MAX { cost } else { f64::INFINITY });
        Some(TrainingState { model, parameters, horizons, substeps, cost, penalty, stop, optimizers })
    }
}

/// A training state on its way to another rank.
#[derive(Serialize, Deserialize)]
pub(crate) struct PackedState {
    values: Vec<f64>,
    entry: Entry,
}

impl PackedState {
    pub fn of(state: &TrainingState) -> Self {
        let mut entry = Entry::of(state);
        Self { values: std::mem::take(&mut entry.values), entry }
    }

    pub fn unpack(self, from: &TrainingState, problem: &Problem) -> Option<TrainingState> {
        Entry { values: self.values, ..self.entry }.state(from, problem)
    }
}

/// These blocks of a problem's parameters, if there are just enough values for them.
pub(super) fn parameters_holding(blocks: &[Block], values: Vec<f64>, problem: &Problem) -> Option<Parameters> {
    let sizes = Sizes { states: problem.width(), rank: problem.rank(), inputs: problem.inputs() };
    let layout =
        Parameters::family(&vec![Parameters::random(blocks, sizes, 0).ok()?; problem.trajectories[0].members()])
            .ok()?;
    (layout.values.len() == values.len()).then(|| layout.holding(values))
}

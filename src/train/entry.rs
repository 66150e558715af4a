//! A position as plain numbers, for the checkpoint and for other ranks.

use serde::{Deserialize, Serialize};

use super::Position;
use crate::model::{Block, Parameters, Sizes};
use crate::prepare::Problem;
use crate::runtime::progress::StopReason;

/// A [`Position`] as it is stored.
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
}

impl Entry {
    pub fn of(position: &Position) -> Self {
        Self {
            values: position.values(),
            blocks: position.parameters.iter().flat_map(Parameters::blocks).collect(),
            stable: position.model.lyapunov.is_some(),
            horizons: position.horizons.clone(),
            substeps: position.substeps,
            cost: position.cost.map(|cost| cost.min(f64::MAX)),
            penalty: position.penalty,
            stop: position.stop,
        }
    }

    /// The position, if it has the sizes of the one that it was reached `from`.
    pub fn position(self, from: &Position, problem: &Problem) -> Option<Position> {
        let Self { values, blocks, stable, horizons, substeps, cost, penalty, stop } = self;
        let (model, parameters) = if blocks.is_empty() {
            (from.model_holding(&values, stable)?, None)
        } else {
            let parameters = parameters_holding(&blocks, values, problem)?;
            (problem.model(&parameters).ok()?, Some(parameters))
        };
        let cost = cost.map(|cost| if cost < f64::MAX { cost } else { f64::INFINITY });
        Some(Position { model, parameters, horizons, substeps, cost, penalty, stop })
    }
}

/// A position on its way to another rank.
#[derive(Serialize, Deserialize)]
pub(crate) struct PackedPosition {
    values: Vec<f64>,
    entry: Entry,
}

impl PackedPosition {
    pub fn of(position: &Position) -> Self {
        let mut entry = Entry::of(position);
        Self { values: std::mem::take(&mut entry.values), entry }
    }

    pub fn unpack(self, from: &Position, problem: &Problem) -> Option<Position> {
        Entry { values: self.values, ..self.entry }.position(from, problem)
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

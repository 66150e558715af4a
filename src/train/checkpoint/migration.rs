//! Checkpoints of version 1, whose entries are parameters in that version's training coordinates.

use ndarray::Array1;
use serde::{Deserialize, Serialize};

use super::entry::parameters_holding;
use crate::model::{Block, Form};
use crate::options::{FitOptions, Rank};
use crate::prepare::{AUTOMATIC_SHARE, Problem, pod_bases};
use crate::train::TrainingState;

/// How far one optimisation had come.
#[derive(Serialize, Deserialize)]
pub(super) struct Inherited {
    #[serde(skip)]
    pub values: Vec<f64>,
    horizons: Vec<usize>,
    substeps: usize,
}

/// The rank that version 1 took where none was given.
pub(super) fn original_rank(rank: Rank) -> Rank {
    if rank == Rank::Automatic { Rank::Energy(AUTOMATIC_SHARE) } else { rank }
}

/// The options under which a fit has the form and the coordinates that version 1 gave it.
pub(super) fn original_request(options: &FitOptions, states: usize) -> FitOptions {
    let mut options = FitOptions { rank: original_rank(options.rank), ..options.clone() };
    if !options.trapping {
        options.preparation.equilibrium.get_or_insert_with(|| Array1::zeros(states));
    }
    options
}

pub(super) fn decode(run: &Inherited, problem: &Problem, form: Form) -> Option<TrainingState> {
    let with_bases = [&Block::BASES[..], &form.blocks()].concat();
    let parameters = parameters_holding(&with_bases, run.values.clone(), problem).or_else(|| {
        // A fit of derivatives does not record its bases. If they were not these, its score will show it.
        let pod = pod_bases(problem).decoder;
        let dynamics = parameters_holding(&form.blocks(), run.values.clone(), problem)?;
        Some(dynamics.with(Block::TrialBasis, &pod).with(Block::TestBasis, &pod))
    })?;
    let untrained = TrainingState::untrained(problem.model(&parameters).ok()?, 0.0, run.substeps.max(1));
    Some(TrainingState { parameters: Some(parameters), horizons: run.horizons.clone(), ..untrained })
}

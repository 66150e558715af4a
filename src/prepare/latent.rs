//! Bases from the data, and the data in their latent coordinates.

use std::fmt;

use ndarray::{Array2, s};

use super::{Problem, longest};
use crate::basis::{EncoderDecoder, balanced_bases};
use crate::data::Trajectory;
use crate::error::Result;
use crate::model::Model;
use crate::objective::{CostSettings, InputMatrix};
use crate::runtime::linalg::SymmetricEigen;

/// More snapshots than this are sampled evenly for a fit of derivatives.
const MOST_SAMPLES: usize = 4000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Basis {
    Pod,
    Balanced { ridge: f64 },
}

impl Basis {
    /// One that stays near POD, and one that trusts faint directions.
    pub const BALANCED: [Self; 2] = [Self::Balanced { ridge: 1e-4 }, Self::Balanced { ridge: 1e-8 }];

    pub fn of(self, problem: &Problem, data: &[Trajectory]) -> Result<EncoderDecoder> {
        let Self::Balanced { ridge } = self else {
            let decoder = pod_modes(problem, data)?.slice_move(s![.., ..problem.rank()]);
            return Ok(EncoderDecoder { encoder: decoder.t().to_owned(), decoder });
        };
        let runs = data.iter().map(|run| Ok(run.states()?.into_owned())).collect::<Result<Vec<Array2<f64>>>>()?;
        let reach = problem.short_horizon().min(longest(data) / 3).max(1);
        let output = problem.settings.output.matrix(problem.width())?;
        balanced_bases(&runs, output.as_deref(), problem.rank(), reach, ridge)
    }
}

/// All POD modes of some of the data, as an orthogonal matrix. Those of all the data are the axes.
pub(crate) fn pod_modes(problem: &Problem, data: &[Trajectory]) -> Result<Array2<f64>> {
    let count = |runs: &[Trajectory]| runs.iter().map(Trajectory::len).sum::<usize>();
    if count(data) == count(&problem.trajectories) || problem.width() == problem.rank() {
        return Ok(Array2::eye(problem.width()));
    }
    let mut moments = Array2::zeros([problem.width(); 2]);
    for run in data {
        let states = run.states()?;
        moments += &states.t().dot(&states);
    }
    Ok(SymmetricEigen::new(&moments)?.vectors)
}

/// Training coordinates are POD coordinates, so the POD basis of all the data is the first few axes.
pub(crate) fn pod_bases(problem: &Problem) -> EncoderDecoder {
    let decoder = Array2::eye(problem.width()).slice_move(s![.., ..problem.rank()]);
    EncoderDecoder { encoder: decoder.t().to_owned(), decoder }
}

impl fmt::Display for Basis {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Pod => formatter.write_str("POD"),
            Self::Balanced { ridge } => write!(formatter, "balanced (ridge {ridge:e})"),
        }
    }
}

/// Trajectories in latent coordinates, each with its derivatives.
pub(crate) struct Latent {
    pub bases: EncoderDecoder,
    pub trajectories: Vec<Trajectory>,
    /// B, where it is tied to the encoder.
    pub tied_input: Option<Array2<f64>>,
}

impl Latent {
    /// The first `horizon` snapshots of each trajectory.
    pub fn new(problem: &Problem, data: &[Trajectory], bases: EncoderDecoder, horizon: usize) -> Result<Self> {
        let stride = data.iter().map(|run| run.len().min(horizon)).sum::<usize>().div_ceil(MOST_SAMPLES);
        let encode = |run: &Trajectory| {
            let rows = s![..run.len().min(horizon);stride, ..];
            let times = run.times().iter().take(horizon).step_by(stride).copied().collect();
            let states = Trajectory::new(times, run.states()?.slice(rows).dot(&bases.encoder.t()))?;
            let latent = states
                .with_derivatives(run.rates()?.slice(rows).dot(&bases.encoder.t()))?
                .with_input(run.input.clone());
            Ok(Trajectory { energy: run.energy, shares: run.shares.clone(), ..latent })
        };
        let tied_input = match &problem.settings.input {
            InputMatrix::Tied(matrix) => Some(bases.encoder.dot(matrix)),
            InputMatrix::Learned => None,
        };
        Ok(Self { trajectories: data.iter().map(encode).collect::<Result<_>>()?, tied_input, bases })
    }

    /// A model's bases, with an orthonormal encoder.
    pub fn bases_of(model: &Model) -> EncoderDecoder {
        let Model { encoder, decoder, .. } = model.with_orthonormal_encoder();
        EncoderDecoder { encoder, decoder }
    }

    /// The problem's settings, for a cost on these trajectories.
    pub fn settings(&self, problem: &Problem) -> CostSettings {
        let input = self.tied_input.clone().map_or(InputMatrix::Learned, InputMatrix::Tied);
        CostSettings { input, ..problem.settings.clone() }
    }
}

//! What defines a cost, apart from the data.

use std::sync::Arc;

use ndarray::Array2;

use super::{Output, Penalty, QuadraticPenalty};
use crate::data::Trajectory;
use crate::error::{Error, Result, expect_finite, expect_not_negative, expect_positive, expect_shape};
use crate::limits::{MAX_SUBSTEPS, MAX_VALUES};
use crate::model::{Damping, ParameterRange, Sizes, check_rank};
use crate::rollout::{Adjoint, pieces};
use crate::runtime::backend::Precision;

/// Where the model's input matrix B comes from. Without inputs there is none.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum InputMatrix {
    /// B is a parameter.
    #[default]
    Learned,
    /// B is the encoder times this known input matrix of the full system, with shape (states, inputs).
    Tied(Array2<f64>),
}

/// What defines a cost, apart from the data.
#[derive(Clone)]
#[non_exhaustive]
pub struct CostSettings {
    /// The number of latent states.
    pub rank: usize,
    /// RK4 steps between snapshots.
    pub substeps: usize,
    /// Snapshots further apart than this get the sub-steps for each equal piece of at most this length.
    pub longest_interval: Option<f64>,
    /// What the trajectory cost compares.
    pub output: Output,
    /// Where B comes from.
    pub input: InputMatrix,
    /// The decay rate ε that stable dynamics have at least.
    pub margin: f64,
    /// A radius ρ, in the units of the states. [Stable](crate::Block::STABLE) dynamics then damp so much more that
    /// ‖x̂ − offset‖ settles below ρ √(1 + ‖u‖²). A tied input matrix, M, or the c of a held equilibrium is not covered.
    pub ball: Option<f64>,
    /// How the gradient of a rollout is formed.
    pub adjoint: Adjoint,
    /// With `F32` the fused CPU kernel rolls out in f32 above rank 12: nearly twice as fast, and good
    /// to about six digits for data of moderate size. All else keeps the backend's precision.
    pub rollout_precision: Precision,
    /// Terms added to the cost. In a family, each is the mean over the members.
    pub penalties: Vec<Arc<dyn Penalty>>,
    /// The weight of ‖G‖² + ‖N‖² + ‖M‖² in the cost.
    pub cubic_penalty: f64,
    /// The inputs that are parameters. The dynamics are then a [`family`](crate::Parameters::family).
    pub parameters: Vec<ParameterRange>,
    /// For a bilinear model, the lowest and highest value of each input that is no parameter.
    pub input_ranges: Vec<[f64; 2]>,
}

impl CostSettings {
    /// Five sub-steps, the whole state as output, a learned B, no margin and no penalty.
    pub fn new(rank: usize) -> Self {
        let (output, input, adjoint, penalties, cubic_penalty, parameters) = Default::default();
        Self {
            rank,
            substeps: 5,
            longest_interval: None,
            output,
            input,
            margin: 0.0,
            ball: None,
            adjoint,
            rollout_precision: Precision::F64,
            penalties,
            cubic_penalty,
            parameters,
            input_ranges: Vec::new(),
        }
    }

    /// With `weight · (‖H‖² + ‖G‖²)` added to the cost.
    pub(crate) fn penalised(mut self, weight: f64) -> Self {
        self.penalties.extend((weight > 0.0).then(|| Arc::new(QuadraticPenalty { weight }) as Arc<dyn Penalty>));
        Self { cubic_penalty: weight, ..self }
    }

    pub(super) fn damping(&self) -> Damping<'_> {
        Damping { margin: self.margin, ball: self.ball, input_ranges: &self.input_ranges }
    }

    /// Fails unless a bilinear model with so many inputs has a range for each.
    pub(super) fn check_input_ranges(&self, inputs: usize) -> Result<()> {
        expect_shape("the list of the inputs' ranges", &[self.input_ranges.len()], &[inputs])?;
        self.input_ranges
            .iter()
            .try_for_each(|[lowest, highest]| expect_positive("the span of an input", highest - lowest))
    }

    pub(super) fn check(&self, trajectories: &[Trajectory], sizes: Sizes) -> Result<()> {
        check_rank(self.rank)?;
        expect_not_negative("the margin", self.margin)?;
        self.ball.map_or(Ok(()), |radius| expect_positive("the ball's radius", radius))?;
        expect_not_negative("the cubic penalty", self.cubic_penalty)?;
        if let InputMatrix::Tied(matrix) = &self.input {
            expect_shape("the tied input matrix", matrix.shape(), &[sizes.states, sizes.inputs])?;
            expect_finite("the tied input matrix", matrix)?;
        }
        if let Some(forced) = trajectories.iter().find(|trajectory| trajectory.forcing.is_some()) {
            return Err(
                forced.blame(Error::data("it has a forcing vector", "Use `fit`, or give the forcing as a tied input"))
            );
        }
        check_substeps(self.substeps)?;
        self.longest_interval.map_or(Ok(()), |longest| expect_positive("the longest interval", longest))?;
        let intervals = trajectories.iter().flat_map(|run| run.times().windows(2));
        let rows = intervals.map(|pair| pieces(pair[1] - pair[0], self.longest_interval));
        let stages = rows.fold(trajectories.len(), usize::saturating_add).saturating_mul(4 * self.substeps);
        if stages.saturating_mul(self.rank.max(8)) > MAX_VALUES {
            let cause = format!("storing {stages} RK4 stages takes more than the limit of {MAX_VALUES} values");
            return Err(Error::settings(cause, "Use fewer sub-steps or a shorter horizon"));
        }
        Ok(())
    }
}

pub(crate) fn check_substeps(substeps: usize) -> Result<()> {
    if (1..=MAX_SUBSTEPS).contains(&substeps) {
        return Ok(());
    }
    Err(Error::settings(format!("the number of sub-steps is {substeps}"), format!("Choose 1 to {MAX_SUBSTEPS}")))
}

//! How a model is trained: starts, stages and penalties.

use std::sync::Arc;

use crate::error::{Error, Result, expect_not_negative, expect_positive};
use crate::model::{Model, Stabilization};
use crate::objective::{GrowthPenalty, Penalty, check_substeps};
use crate::rollout::Adjoint;
use crate::runtime::backend::Precision;

/// The steps in a block of [`Optimizer::AlternatingAdamW`], for the dynamics and for the bases.
pub(crate) const ADAMW_STEPS: usize = 15;
pub(crate) const BASIS_STEPS: usize = 10;

pub(crate) const LBFGS: &str = "L-BFGS";
pub(crate) const MARQUARDT: &str = "Levenberg-Marquardt";

/// Where training begins.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Start {
    /// Operator Inference on the POD modes.
    Pod,
    /// Operator Inference on oblique bases, found by regressing the future on the present.
    Balanced,
    /// A given model of the same states and rank.
    Model(Box<Model>),
}

/// How one stage adjusts the parameters.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Optimizer {
    /// Riemannian L-BFGS on all parameters together.
    Lbfgs {
        /// The most iterations.
        iterations: usize,
    },
    /// The same, with a scale for each parameter that it learns from its own steps. On the cavity it
    /// needs under half the iterations.
    PreconditionedLbfgs {
        /// The most iterations.
        iterations: usize,
    },
    /// Coordinate descent: blocks of L-BFGS on the dynamics and on the bases in turn.
    AlternatingLbfgs {
        /// The number of blocks, of both kinds together.
        blocks: usize,
        /// The most iterations in a block.
        iterations: usize,
    },
    /// Coordinate descent with the paper's first-order steps: blocks of 15 AdamW steps on the
    /// dynamics (rate 1e-4, decay 1e-5) and 10 gradient steps on the bases (rate 5e-3) in turn.
    AlternatingAdamW {
        /// The number of blocks, of both kinds together.
        blocks: usize,
    },
    /// Levenberg–Marquardt, on the host in f64 with any backend. A step costs the seventh power of
    /// the rank. It takes no output map and no extra penalty.
    LevenbergMarquardt {
        /// The most iterations.
        iterations: usize,
    },
}

impl Optimizer {
    /// Its name in a report.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Lbfgs { .. } | Self::PreconditionedLbfgs { .. } | Self::AlternatingLbfgs { .. } => LBFGS,
            Self::AlternatingAdamW { .. } => "AdamW",
            Self::LevenbergMarquardt { .. } => MARQUARDT,
        }
    }

    /// The most iterations that it takes.
    pub(crate) fn iterations(self) -> usize {
        match self {
            Self::Lbfgs { iterations }
            | Self::PreconditionedLbfgs { iterations }
            | Self::LevenbergMarquardt { iterations } => iterations,
            Self::AlternatingLbfgs { blocks, iterations } => blocks.saturating_mul(iterations),
            Self::AlternatingAdamW { blocks } => blocks.saturating_mul(ADAMW_STEPS + BASIS_STEPS) / 2,
        }
    }

    /// The L-BFGS on all parameters that is most like it.
    pub(crate) fn as_lbfgs(self, iterations: usize) -> Self {
        match self {
            Self::PreconditionedLbfgs { .. } => Self::PreconditionedLbfgs { iterations },
            _ => Self::Lbfgs { iterations },
        }
    }

    pub(crate) fn is_marquardt(self) -> bool {
        matches!(self, Self::LevenbergMarquardt { .. })
    }
}

/// The optimiser of the stages that a fit plans for itself, and of GasOpInf.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum OptimizerChoice {
    /// Levenberg–Marquardt up to about rank 10, and otherwise L-BFGS. It is also L-BFGS with an extra penalty,
    /// an output map, the tensor kernel or the continuous adjoint, so choose one to compare fits with and without those.
    #[default]
    Automatic,
    /// [`Optimizer::LevenbergMarquardt`].
    Marquardt,
    /// [`Optimizer::Lbfgs`].
    Lbfgs,
}

/// Where the forecasts of a stage begin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Windows {
    /// All along each record. In a transient, the longer they are, the more weight goes to the first.
    #[default]
    Automatic,
    /// At each trajectory's first state.
    FromStart,
    /// At every this many snapshots.
    Every(usize),
}

/// One optimisation over forecasts of one length.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stage {
    /// The snapshots in each forecast, the first included. Shorter trajectories are used whole.
    pub horizon: usize,
    /// Where the forecasts begin.
    pub windows: Windows,
    /// How the parameters are adjusted.
    pub optimizer: Optimizer,
    /// The [`rollout_precision`](crate::CostSettings::rollout_precision) with which a gradient method
    /// searches. The costs that are reported and compared keep the backend's precision.
    pub rollout_precision: Precision,
}

impl Stage {
    /// A stage with automatic windows.
    pub fn new(horizon: usize, optimizer: Optimizer) -> Self {
        Self { horizon, windows: Windows::default(), optimizer, rollout_precision: Precision::F64 }
    }
}

/// How a model is trained. Whatever is empty or `None` is chosen automatically and reported.
///
/// Choices are made on held-out data. But a recipe with stages and, for NiTROM and GasNiTROM, a
/// penalty is followed to the letter: nothing is held out, and what is left is chosen by training cost.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Recipe {
    /// The starts to try. The one that leads to the best model is kept.
    pub starts: Vec<Start>,
    /// How a start is made stable; both ways are tried if `None`.
    pub stabilization: Option<Stabilization>,
    /// The stages, usually with growing horizons. OpInf and GasOpInf use only the last horizon.
    pub stages: Vec<Stage>,
    /// The optimiser, where there are no stages. Any stages must agree with it.
    pub optimizer: OptimizerChoice,
    /// RK4 steps between snapshots. If `None`, they are sized to keep their error well below the model's.
    pub substeps: Option<usize>,
    /// The weight of ‖H‖² + ‖G‖² in the cost. If `None`, it is chosen like the start.
    pub penalty: Option<f64>,
    /// If NiTROM ends with an unstable A, it repeats its last stage with this penalty until A is stable.
    pub growth_penalty: Option<GrowthPenalty>,
    /// The caller's own penalties, on the operators in training units.
    pub extra_penalties: Vec<Arc<dyn Penalty>>,
    /// The decay rate that a stable model has at least, in the inverse of the data's time unit. The
    /// default is 0.001 over the longest trajectory's duration.
    pub margin: Option<f64>,
    /// How gradients of a rollout are formed.
    pub adjoint: Adjoint,
}

impl Recipe {
    /// The recipe of the GasNiTROM paper, for forecasts of up to `horizon` snapshots, meant for
    /// [`keep_units`](crate::Preparation::keep_units).
    ///
    /// It has five sub-steps, no penalty on H, and coordinate descent over the paper's horizons: by
    /// L-BFGS up to 30 snapshots and by AdamW beyond. NiTROM gets a [`GrowthPenalty`] if its A ends
    /// unstable. The caller supplies the paper's starts.
    pub fn published(horizon: usize) -> Self {
        let stage = |horizon: usize| Stage {
            horizon,
            windows: Windows::FromStart,
            optimizer: if horizon <= 30 {
                Optimizer::AlternatingLbfgs { blocks: 17, iterations: 60 }
            } else {
                Optimizer::AlternatingAdamW { blocks: 40 }
            },
            rollout_precision: Precision::F64,
        };
        let published = [5, 10, 12, 15, 17, 20, 22, 25, 27, 30, 35].into_iter().chain((40..).step_by(10));
        Self {
            stages: published
                .take_while(|&shorter| shorter < horizon.min(10_000))
                .chain([horizon])
                .map(stage)
                .collect(),
            stabilization: Some(Stabilization::Clip),
            substeps: Some(5),
            penalty: Some(0.0),
            growth_penalty: Some(GrowthPenalty { weight: 1e-3, time: 100.0 }),
            ..Self::default()
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        self.penalty.map_or(Ok(()), |penalty| expect_not_negative("the penalty", penalty))?;
        self.margin.map_or(Ok(()), |margin| expect_positive("the margin", margin))?;
        if let Some(GrowthPenalty { weight, time }) = self.growth_penalty {
            expect_positive("the growth penalty's weight", weight)
                .and(expect_positive("the growth penalty's time", time))?;
        }
        self.substeps.map_or(Ok(()), check_substeps)?;
        let disagrees = |stage: &&Stage| match self.optimizer {
            OptimizerChoice::Automatic => false,
            OptimizerChoice::Marquardt => stage.optimizer.name() != MARQUARDT,
            OptimizerChoice::Lbfgs => stage.optimizer.name() != LBFGS,
        };
        if let Some(stage) = self.stages.iter().find(disagrees) {
            let cause = format!("a stage uses {}, but another optimiser was chosen", stage.optimizer.name());
            return Err(Error::settings(cause, "Leave the choice automatic, or change the stage"));
        }
        match self.stages.iter().find(|stage| stage.horizon < 2 || stage.windows == Windows::Every(0)) {
            Some(stage) => Err(Error::settings(
                format!("a stage has a horizon of {} snapshots, or windows with no spacing", stage.horizon),
                "Give horizons of at least 2, and window spacings of at least 1",
            )),
            None => Ok(()),
        }
    }
}

//! Small, provably stable models of large dynamical systems, learned from their trajectories.
//!
//! An independent implementation of GasNiTROM (Errico, Padovan & Bodony, arXiv:2603.21254) and of
//! the methods that it is compared with. A [`Model`] is an oblique projection onto a few latent
//! states with polynomial dynamics, and it carries a [`Certificate`] that no trajectory can blow up.
//!
//! ```
//! use gasnitrom::ndarray::Array2;
//! use gasnitrom::{Dataset, FitOptions, Input, Trajectory, fit};
//!
//! // A damped travelling wave on 30 points. `Dataset::read` takes files instead.
//! let wave = |time: f64, point: usize| (-0.2 * time).exp() * (0.2 * point as f64 - time).sin();
//! let times: Vec<f64> = (0..40).map(|step| 0.2 * f64::from(step)).collect();
//! let states = Array2::from_shape_fn((40, 30), |(step, point)| wave(times[step], point));
//! let data = Dataset::new(vec![Trajectory::new(times, states.clone())?])?;
//!
//! let model = fit(&data, &FitOptions::new(2))?.model;
//! assert!(model.certificate()?.is_some_and(|certificate| certificate.holds()));
//!
//! let forecast = model.forecast(&states.row(0), &[0.0, 12.0], &Input::none())?;
//! assert!((forecast.states()?[[1, 5]] - wave(12.0, 5)).abs() < 1e-3);
//! # Ok::<(), gasnitrom::Error>(())
//! ```
//!
//! Arrays of snapshots always have a row for each time.
//!
//! | To | Use |
//! |---|---|
//! | read or build data | [`Dataset`], [`Trajectory`], [`Input`] |
//! | fit | [`fit`], [`FitOptions`] |
//! | forecast and score | [`Model::forecast`], [`Model::replay_batch`], [`Model::evaluate`] |
//! | compare methods and ranks, or validate by hand | [`compare`](fn@compare), [`validate`] |
//! | see what a model does | [`Model::best_bound`], [`Model::linearized`], [`Model::equations`], and `report::Page` with the feature `html` |
//! | estimate and control | [`Model::bands`], [`Model::filter`], [`Model::step_jacobians`], [`Model::forecast_with_feedback`] |
//! | save, load and export | [`Model::save`], [`Model::load`], [`Model::export`] |
//! | add a method, and compare it on equal terms | [`ReductionMethod`], [`fit_with`], [`check_gradient_with`] |
//! | add an output or a penalty, and check it | [`OutputMap`], [`Penalty`], [`check_gradient`] |
//! | work with costs and gradients directly | [`Objective`], [`Parameters`], [`GradientCheck`] |
//! | share a fit among MPI ranks | [`Team`], [`Dataset::read_together`], [`fit_together`], and the feature `mpi` |
//! | choose a device | [`Backend`], and the features `ndarray`, `flex` and `wgpu` |

mod apply;
mod basis;
mod check;
#[cfg(feature = "cli")]
pub mod cli;
mod compare;
mod data;
mod error;
mod integrate;
mod io;
pub mod limits;
mod methods;
mod model;
mod objective;
mod optimize;
mod options;
mod pilot;
mod prepare;
pub mod report;
mod rollout;
mod runtime;
mod select;
mod train;
pub mod validate;

/// Burn's tensors, on which an [`OutputMap`] or a [`Penalty`] is written.
pub use burn_tensor as burn;
pub use ndarray;

pub use crate::apply::{Bands, ClosedLoop, Estimate, Exported, Filter, FilterOptions, Jacobians};
pub use crate::basis::Pod;
pub use crate::check::{check_gradient, check_gradient_with};
pub use crate::compare::{ComparedFit, Comparison, compare};
pub use crate::data::{Dataset, DecimalMark, Input, Interpolation, Layout, Scaling, Trajectory};
pub use crate::error::{Error, ErrorKind, Result};
pub use crate::integrate::{Forecast, Integrator};
pub use crate::io::{HeldArray, HeldColumn, Origin, ReadOptions};
pub use crate::methods::{Approach, ReducedProblem, ReductionMethod};
pub use crate::model::{
    BestBound, Confinement, Decay, Linearization, Mode, ProjectionModes, StabilitySweep, TrappingBall,
};
pub use crate::model::{
    Block, Bounds, Certificate, Drift, Dynamics, History, Metadata, Model, ParameterRange, Parameters, Rest, Sizes,
    Stabilization,
};
pub use crate::objective::{
    BlockCheck, CostSettings, Gradient, GradientCheck, GradientReport, GrowthPenalty, InputMatrix, JacobianCheck,
    Objective, Output, OutputMap, Penalty, PenaltyGradient, QuadraticPenalty, RateCost, RateCostValue, RateSamples,
};
pub use crate::options::{
    Decoder, Delay, Equations, Execution, FitOptions, Method, Optimizer, OptimizerChoice, Preparation, Rank, Recipe,
    Stage, Start, Windows,
};
pub use crate::rollout::Adjoint;
pub use crate::runtime::backend::{Backend, InstructionSet, Kernel, Precision};
pub use crate::runtime::progress::StopReason;
pub use crate::runtime::progress::{Observer, Progress};
pub use crate::runtime::team::Team;
pub use crate::runtime::traffic::Traffic;
pub use crate::select::{
    Attempt, Fit, FitReport, Guarantee, HeldOut, StateError, Trial, Verdict, fit, fit_together, fit_with,
};
pub use crate::validate::Evaluation;

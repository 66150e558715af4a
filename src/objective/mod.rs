//! Costs and their closed-form gradients, written once on Burn tensors.
//!
//! Both costs weigh trajectory j by `1 / (trajectories · snapshots · energy)`, so that a cost is a
//! mean squared relative error.

mod check;
mod derivative;
mod output;
mod penalty;
mod settings;
mod squares;
mod trajectory;
mod weights;

use std::time::{Duration, Instant};

use burn_tensor::Tensor;

pub use self::check::{BlockCheck, GradientCheck, GradientReport};
pub(crate) use self::derivative::Samples;
pub use self::output::{Output, OutputMap};
pub use self::penalty::{GrowthPenalty, Penalty, PenaltyGradient, QuadraticPenalty};
pub(crate) use self::settings::check_substeps;
pub use self::settings::{CostSettings, InputMatrix};
pub(crate) use self::squares::{Rates, Squares, fitted_first_state};
pub(crate) use self::weights::{mean_energy, root_weights, stack};
use crate::backend::Backend;
use crate::data::{Trajectory, check_alike};
use crate::error::{Result, expect_shape};
use crate::linalg::all_finite;
use crate::model::{Assembly, BlockTensors, Coordinates, Drift, Model, ModelGradient, Operators, Parameters, Sizes};
use crate::tensors::to_host;

/// A cost with its gradient.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Gradient {
    /// The cost; infinite if the model overflowed, and the blocks are then zero.
    pub cost: f64,
    /// The Euclidean gradient, not projected onto any manifold.
    pub blocks: Parameters,
}

/// The value of a cost as a tensor of one entry, and its gradient if that was asked for.
struct Misfit {
    cost: Tensor<1>,
    gradient: Option<ModelGradient>,
}

/// The part of a cost that sums over trajectories.
trait DataTerm: Send {
    fn misfit(&mut self, coordinates: &Coordinates, operators: Operators, with_gradient: bool) -> Result<Misfit>;
}

type TermBuilder = fn(&Backend, &[Trajectory], &CostSettings) -> Result<Box<dyn DataTerm>>;

/// A cost on given data, ready to be evaluated at any [`Parameters`].
pub struct Objective {
    backend: Backend,
    trajectories: Vec<Trajectory>,
    settings: CostSettings,
    sizes: Sizes,
    build: TermBuilder,
    term: Box<dyn DataTerm>,
    tied_input: Option<Tensor<2>>,
    time_on_data: Duration,
}

impl Objective {
    /// The cost of NiTROM and GasNiTROM: the error of a forecast from each trajectory's first state.
    pub fn trajectory(backend: &Backend, trajectories: &[Trajectory], settings: &CostSettings) -> Result<Self> {
        Self::new(backend, trajectories, settings, trajectory::build)
    }

    /// The cost of OpInf and GasOpInf: the error in the time derivative. The trajectories hold
    /// latent states, so the parameters have no bases.
    pub fn derivative(backend: &Backend, latent: &[Trajectory], settings: &CostSettings) -> Result<Self> {
        Self::new(backend, latent, settings, derivative::build)
    }

    fn new(
        backend: &Backend,
        trajectories: &[Trajectory],
        settings: &CostSettings,
        build: TermBuilder,
    ) -> Result<Self> {
        check_alike(trajectories)?;
        let sizes =
            Sizes { states: trajectories[0].width(), rank: settings.rank, inputs: trajectories[0].input.width() };
        settings.check(trajectories, sizes)?;
        let tied_input = match &settings.input {
            InputMatrix::Tied(matrix) if sizes.inputs > 0 => Some(backend.matrix(matrix)),
            _ => None,
        };
        Ok(Self {
            term: build(backend, trajectories, settings)?,
            backend: backend.clone(),
            trajectories: trajectories.to_vec(),
            settings: settings.clone(),
            sizes,
            build,
            tied_input,
            time_on_data: Duration::ZERO,
        })
    }

    /// The dimensions that parameters must have.
    pub fn sizes(&self) -> Sizes {
        self.sizes
    }

    /// The cost; infinite if the model overflows.
    pub fn cost(&mut self, parameters: &Parameters) -> Result<f64> {
        let blocks = self.upload(parameters)?;
        scalar(self.forward(blocks)?)
    }

    /// The cost and its closed-form gradient.
    pub fn gradient(&mut self, parameters: &Parameters) -> Result<Gradient> {
        let blocks = self.upload(parameters)?;
        let (assembly, operators) = Assembly::new(blocks, self.tied_input.as_ref(), self.settings.margin)?;
        let (misfit, penalties) = self.evaluate(&assembly, operators, true)?;
        let cost = scalar(misfit.cost)?;
        if let Some(mut gradient) = misfit.gradient.filter(|_| cost.is_finite()) {
            for penalty in penalties {
                gradient.operators = penalty.add_to(gradient.operators)?;
            }
            let blocks = assembly.pull_back(gradient).download(parameters)?;
            if all_finite(&ndarray::aview1(&blocks.values)) {
                return Ok(Gradient { cost, blocks });
            }
        }
        Ok(Gradient { cost: f64::INFINITY, blocks: parameters.holding(vec![0.0; parameters.values.len()]) })
    }

    /// The model that the parameters describe.
    pub fn model(&self, parameters: &Parameters) -> Result<Model> {
        parameters.check_finite()?;
        let (_, operators) = Assembly::new(self.upload(parameters)?, self.tied_input.as_ref(), self.settings.margin)?;
        Model::from_parameters(parameters, operators, self.settings.margin)
    }

    /// Time spent in sums over the data, as opposed to the parameterisation and transfers.
    pub(crate) fn time_on_data(&self) -> Duration {
        self.time_on_data
    }

    fn upload(&self, parameters: &Parameters) -> Result<BlockTensors> {
        parameters.check(self.sizes, self.trajectories.len(), self.sizes.inputs > 0 && self.tied_input.is_none())?;
        Ok(BlockTensors::upload(&self.backend, parameters))
    }

    /// The forward code alone, which is also what autodiff differentiates.
    fn forward(&mut self, blocks: BlockTensors) -> Result<Tensor<1>> {
        let (assembly, operators) = Assembly::new(blocks, self.tied_input.as_ref(), self.settings.margin)?;
        Ok(self.evaluate(&assembly, operators, false)?.0.cost)
    }

    fn evaluate(
        &mut self,
        assembly: &Assembly,
        operators: Operators,
        with_gradient: bool,
    ) -> Result<(Misfit, Vec<PenaltyGradient>)> {
        // Penalties go first: the rollout reads H without a copy only if nothing else holds it.
        let drift = Drift { linear: operators.linear.clone(), quadratic: operators.quadratic.clone() };
        let (mut values, mut gradients) = (Vec::new(), Vec::new());
        for penalty in &self.settings.penalties {
            let value = penalty.value(&drift)?;
            expect_shape("a penalty's value", &value.dims(), &[1])?;
            values.push(value);
            if with_gradient {
                gradients.push(penalty.gradient(&drift)?);
            }
        }
        drop(drift);

        // The one sum over trajectories. To spread them over processes, add up `misfit` here.
        let start = Instant::now();
        let mut misfit = self.term.misfit(&assembly.coordinates, operators, with_gradient)?;
        self.time_on_data += start.elapsed();

        misfit.cost = values.into_iter().fold(misfit.cost, |sum, value| sum + value);
        Ok((misfit, gradients))
    }
}

fn scalar(cost: Tensor<1>) -> Result<f64> {
    Ok(to_host(cost)?.first().copied().filter(|cost| cost.is_finite()).unwrap_or(f64::INFINITY))
}

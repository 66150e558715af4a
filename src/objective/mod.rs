//! Costs and their closed-form gradients, written on Burn tensors. [`squares`] has them again on the host, for Levenberg–Marquardt.
//!
//! Both costs weigh trajectory j by `1 / (trajectories · snapshots · energy)`, so that a cost is a
//! mean squared relative error.

mod check;
mod derivative;
mod family;
mod output;
mod penalty;
mod settings;
mod shared;
mod squares;
mod trajectory;
mod weights;

use std::sync::Arc;
use std::time::{Duration, Instant};

use burn_tensor::Tensor;

pub use self::check::{BlockCheck, GradientCheck, GradientReport};
pub(crate) use self::derivative::{DerivativeError, Samples};
pub use self::derivative::{RateCost, RateCostValue, RateSamples};
use self::family::MixGroups;
pub use self::output::{Output, OutputMap};
use self::penalty::Penalties;
pub use self::penalty::{GrowthPenalty, Penalty, PenaltyGradient, QuadraticPenalty};
pub(crate) use self::settings::check_substeps;
pub use self::settings::{CostSettings, InputMatrix};
pub use self::squares::JacobianCheck;
pub(crate) use self::squares::{FirstStates, Rates, Squares};
pub(crate) use self::weights::{mean_energy, root_weights, stack};
use crate::data::{Trajectory, check_alike};
use crate::error::Result;
use crate::model::{
    Assembly, Block, BlockTensors, Coordinates, Model, ModelGradient, Operators, ParameterRange, Parameters, Sizes,
    check_ranges, separated,
};
use crate::runtime::backend::Backend;
use crate::runtime::linalg::all_finite;
use crate::runtime::team::Team;
use crate::runtime::tensors::to_host;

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

type TermBuilder = Arc<dyn Fn(&Backend, &[Trajectory], &CostSettings) -> Result<Box<dyn DataTerm>> + Send + Sync>;

/// A cost on given data, ready to be evaluated at any [`Parameters`].
pub struct Objective {
    backend: Backend,
    trajectories: Vec<Trajectory>,
    settings: CostSettings,
    /// Those of the settings, now that the trajectories are without them.
    ranges: Vec<ParameterRange>,
    sizes: Sizes,
    build: TermBuilder,
    /// This rank's trajectories.
    groups: MixGroups,
    team: Team,
    tied_input: Option<Tensor<2>>,
    time_on_data: Duration,
}

impl Objective {
    /// The cost of NiTROM and GasNiTROM: the error of a forecast from each trajectory's first state.
    pub fn trajectory(backend: &Backend, trajectories: &[Trajectory], settings: &CostSettings) -> Result<Self> {
        Self::new(backend, trajectories, settings, Arc::new(trajectory::build))
    }

    /// The cost of OpInf and GasOpInf: the error in the time derivative. The trajectories hold
    /// latent states, so the parameters have no bases.
    pub fn derivative(backend: &Backend, latent: &[Trajectory], settings: &CostSettings) -> Result<Self> {
        Self::of_rates(backend, latent, settings, Arc::new(DerivativeError))
    }

    /// Any other cost of the rates at the snapshots of latent trajectories.
    pub fn of_rates(
        backend: &Backend,
        latent: &[Trajectory],
        settings: &CostSettings,
        cost: Arc<dyn RateCost>,
    ) -> Result<Self> {
        let build = move |backend: &Backend, latent: &[Trajectory], settings: &CostSettings| {
            derivative::build(backend, latent, settings, cost.clone())
        };
        Self::new(backend, latent, settings, Arc::new(build))
    }

    fn new(
        backend: &Backend,
        trajectories: &[Trajectory],
        settings: &CostSettings,
        build: TermBuilder,
    ) -> Result<Self> {
        check_alike(trajectories)?;
        check_ranges(&settings.parameters, trajectories[0].input.width())?;
        let separate = |run: &Trajectory| separated(run, &settings.parameters);
        let trajectories = &trajectories.iter().map(separate).collect::<Result<Vec<_>>>()?;
        let sizes =
            Sizes { states: trajectories[0].width(), rank: settings.rank, inputs: trajectories[0].input.width() };
        settings.check(trajectories, sizes)?;
        let tied_input = match &settings.input {
            InputMatrix::Tied(matrix) if sizes.inputs > 0 => Some(backend.matrix(matrix)),
            _ => None,
        };
        Ok(Self {
            groups: MixGroups::new(backend, trajectories, 0..trajectories.len(), settings, &build)?,
            team: Team::default(),
            backend: backend.clone(),
            trajectories: trajectories.to_vec(),
            settings: CostSettings { parameters: Vec::new(), ..settings.clone() },
            ranges: settings.parameters.clone(),
            sizes,
            build,
            tied_input,
            time_on_data: Duration::ZERO,
        })
    }

    /// The dimensions that parameters must have. Their inputs are those that B multiplies.
    pub fn sizes(&self) -> Sizes {
        self.sizes
    }

    /// This rank's part of the cost. The leader's has the penalties.
    fn own_cost(&mut self, parameters: &Parameters) -> Result<f64> {
        let blocks = self.upload(parameters)?;
        scalar(self.forward(blocks)?)
    }

    fn own_gradient(&mut self, parameters: &Parameters) -> Result<Gradient> {
        let blocks = self.upload(parameters)?;
        let (assembly, operators) = self.assemble(blocks)?;
        let (misfit, penalties) = self.evaluate(&assembly, operators, true)?;
        let cost = scalar(misfit.cost)?;
        if let Some(mut gradient) = misfit.gradient.filter(|_| cost.is_finite()) {
            let members = gradient.operators.into_iter().zip(penalties);
            gradient.operators =
                members.map(|(sum, own)| own.gradients.into_iter().fold(sum, Operators::plus)).collect();
            let blocks = assembly.pull_back(gradient).download(parameters)?;
            if all_finite(&ndarray::aview1(&blocks.values)) {
                return Ok(Gradient { cost, blocks });
            }
        }
        Ok(Gradient { cost: f64::INFINITY, blocks: parameters.holding(vec![0.0; parameters.values.len()]) })
    }

    /// The model that the parameters describe.
    pub fn model(&self, parameters: &Parameters) -> Result<Model> {
        Ok(self.model_in_training(parameters)?.with_parameters(&self.ranges))
    }

    /// The same, with a family still as its members.
    pub(crate) fn model_in_training(&self, parameters: &Parameters) -> Result<Model> {
        parameters.check_finite()?;
        let (_, operators) = self.assemble(self.upload(parameters)?)?;
        Model::from_parameters(parameters, operators, self.settings.damping())
    }

    /// Time spent in sums over the data, as opposed to the parameterisation and transfers.
    pub(crate) fn time_on_data(&self) -> Duration {
        self.time_on_data
    }

    fn upload(&self, parameters: &Parameters) -> Result<BlockTensors> {
        parameters.check(self.sizes, &self.trajectories, self.sizes.inputs > 0 && self.tied_input.is_none())?;
        if parameters.has(Block::InputProducts) {
            self.settings.check_input_ranges(self.sizes.inputs)?;
        }
        Ok(BlockTensors::upload(&self.backend, parameters))
    }

    fn assemble(&self, blocks: BlockTensors) -> Result<(Assembly, Vec<Operators>)> {
        Assembly::new(blocks, self.trajectories[0].members(), self.tied_input.as_ref(), self.settings.damping())
    }

    /// The forward code alone, which is also what autodiff differentiates.
    fn forward(&mut self, blocks: BlockTensors) -> Result<Tensor<1>> {
        let (assembly, operators) = self.assemble(blocks)?;
        Ok(self.evaluate(&assembly, operators, false)?.0.cost)
    }

    fn evaluate(
        &mut self,
        assembly: &Assembly,
        members: Vec<Operators>,
        with_gradient: bool,
    ) -> Result<(Misfit, Vec<Penalties>)> {
        // Penalties go first: the rollout reads H without a copy only if nothing else holds it.
        let share = f64::from(self.team.leads()) / members.len() as f64;
        let penalise = |member: &Operators| Penalties::new(&self.settings, member, share, with_gradient);
        let penalties = members.iter().map(penalise).collect::<Result<Vec<_>>>()?;

        let start = Instant::now();
        let mut misfit = self.groups.misfit(&assembly.coordinates, members, with_gradient)?;
        self.time_on_data += start.elapsed();

        misfit.cost =
            penalties.iter().flat_map(|member| &member.values).fold(misfit.cost, |sum, value| sum + value.clone());
        Ok((misfit, penalties))
    }
}

fn scalar(cost: Tensor<1>) -> Result<f64> {
    Ok(to_host(cost)?.first().copied().filter(|cost| cost.is_finite()).unwrap_or(f64::INFINITY))
}

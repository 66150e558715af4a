//! Costs of the rates at latent snapshots, such as the derivative cost `Σ weight · ‖dz/dt − f(z, u)‖²`.

use std::sync::Arc;

use burn_tensor::Tensor;
use ndarray::{Array1, Array2, ArrayRef2, Axis};

use super::{CostSettings, DataTerm, Misfit, root_weights, stack};
use crate::data::Trajectory;
use crate::error::{Error, Result, expect_shape};
use crate::model::{Coordinates, Features, ModelGradient, Operators, Term};
use crate::runtime::backend::Backend;
use crate::runtime::tensors::{Rows, squared_norm};

/// The snapshots of several trajectories as independent rows.
pub(crate) struct Samples {
    pub states: Array2<f64>,
    pub rates: Array2<f64>,
    pub inputs: Array2<f64>,
    /// A column with the square root of each row's weight.
    pub roots: Array2<f64>,
    /// The share of each member of a family in each row.
    shares: Array2<f64>,
}

impl Samples {
    pub fn new(trajectories: &[Trajectory]) -> Result<Self> {
        let states = trajectories.iter().map(|run| Ok(run.states()?.into_owned())).collect::<Result<Vec<_>>>()?;
        let rates = trajectories.iter().map(Trajectory::rates).collect::<Result<Vec<_>>>()?;
        let inputs: Vec<_> = trajectories.iter().map(|run| run.input.at(run.times())).collect();
        let shares =
            |run: &Trajectory| Array2::from_shape_fn((run.len(), run.members()), |(_, member)| run.mix()[member]);
        Ok(Self {
            roots: root_weights(trajectories, &states)?,
            states: stack(&states)?,
            rates: stack(&rates)?,
            inputs: stack(&inputs)?,
            shares: stack(&trajectories.iter().map(shares).collect::<Vec<_>>())?,
        })
    }

    /// Weighted features, once for each member and times its share, side by side.
    pub fn for_members(&self, features: &ArrayRef2<f64>) -> Array2<f64> {
        let (weights, width) = (&self.shares * &self.roots, features.ncols());
        let entry = |(row, column): (usize, usize)| features[[row, column % width]] * weights[[row, column / width]];
        Array2::from_shape_fn((features.nrows(), weights.ncols() * width), entry)
    }
}

/// A cost that depends on a model through its rates f(z, u) at the latent snapshots, written on Burn tensors.
///
/// [`GradientCheck`](crate::GradientCheck) tells whether its gradient matches its value.
pub trait RateCost: Send + Sync {
    /// The cost of a model's `rates`, which have a row for each sample.
    fn evaluate(&self, samples: &RateSamples, rates: Tensor<2>) -> Result<RateCostValue>;
}

/// The snapshots of latent trajectories, one after another. Each tensor has the shape (samples, r).
///
/// In a fit, more than 4,000 snapshots are sampled evenly.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RateSamples {
    /// The latent states.
    pub states: Tensor<2>,
    /// Their time derivatives, given or estimated.
    pub derivatives: Tensor<2>,
    /// The square root of each sample's weight, in every column.
    pub root_weights: Tensor<2>,
    /// The time to the next sample, in every column; zero at the end of a trajectory.
    pub steps: Tensor<2>,
}

/// The value of a [`RateCost`], and its gradient.
#[derive(Clone, Debug)]
pub struct RateCostValue {
    /// The cost, as a tensor of one entry.
    pub cost: Tensor<1>,
    /// Its gradient with respect to the rates.
    pub by_rates: Tensor<2>,
}

/// The cost of OpInf and GasOpInf.
pub(crate) struct DerivativeError;

impl RateCost for DerivativeError {
    fn evaluate(&self, samples: &RateSamples, rates: Tensor<2>) -> Result<RateCostValue> {
        let residual = (rates - samples.derivatives.clone()) * samples.root_weights.clone();
        Ok(RateCostValue { cost: squared_norm(&residual), by_rates: residual * samples.root_weights.clone() * 2.0 })
    }
}

struct RateTerm {
    cost: Arc<dyn RateCost>,
    samples: RateSamples,
    features: Features,
}

pub(super) fn build(
    backend: &Backend,
    latent: &[Trajectory],
    settings: &CostSettings,
    cost: Arc<dyn RateCost>,
) -> Result<Box<dyn DataTerm>> {
    expect_shape("a latent state", &[latent[0].width()], &[settings.rank])?;
    let Samples { states, rates, inputs, roots, .. } = Samples::new(latent)?;
    let steps = latent.iter().flat_map(|run| run.times().windows(2).map(|pair| pair[1] - pair[0]).chain([0.0]));
    let in_every_column = |column: &ArrayRef2<f64>| backend.matrix(&(Array2::ones(states.raw_dim()) * column));
    let samples = RateSamples {
        states: backend.matrix(&states),
        derivatives: backend.matrix(&rates),
        root_weights: in_every_column(&roots),
        steps: in_every_column(&Array1::from_iter(steps).insert_axis(Axis(1))),
    };
    let features = Features::new(samples.states.clone(), (inputs.ncols() > 0).then(|| backend.matrix(&inputs)));
    Ok(Box::new(RateTerm { cost, samples, features }))
}

impl DataTerm for RateTerm {
    fn misfit(&mut self, coordinates: &Coordinates, operators: Operators, with_gradient: bool) -> Result<Misfit> {
        if coordinates.projection.is_some() || coordinates.departures.is_some() {
            return Err(Error::settings(
                "the derivative cost has no projection or first states to adjust",
                "Leave out those blocks",
            ));
        }
        let (shift, rows) = (coordinates.shift.as_ref(), || Rows::like(&self.samples.states));
        // Shifting quadratic operators leaves the features the same for every evaluation. Any other term costs
        // far more than its features, so there the states are shifted.
        let of_operators = shift.and_then(|shift| ShiftedDrift::new(&operators, shift));
        let of_states = shift.filter(|_| of_operators.is_none());
        let moved =
            |shift| Features::new(self.features.states.clone() - rows().repeat(shift), self.features.inputs.clone());
        let features = of_states.map_or_else(|| self.features.clone(), moved);
        let shifted = of_operators.as_ref().map_or_else(|| operators.clone(), ShiftedDrift::operators);
        let RateCostValue { cost, by_rates } = self.cost.evaluate(&self.samples, shifted.rates(&features))?;
        expect_shape("a cost's value", &cost.dims(), &[1])?;
        expect_shape("a cost's gradient for the rates", &by_rates.dims(), &self.samples.states.dims())?;
        let gradient = with_gradient.then(|| {
            let by_shifted = shifted.gradient(&features, by_rates.clone());
            let (by_operators, shift) = match of_operators {
                Some(drift) => drift.pull_back(by_shifted),
                None => (by_shifted, of_states.map(|_| -rows().sum(&operators.pull_back(&features, by_rates)))),
            };
            ModelGradient { operators: vec![by_operators], decoder: None, test_basis: None, shift, departures: None }
        });
        Ok(Misfit { cost, gradient })
    }
}

/// The operators that give, at z, what quadratic ones give at z − m: A − 2H m in place of A, and f(−m) in place of c.
struct ShiftedDrift<'a> {
    operators: &'a Operators,
    shift: &'a Tensor<2>,
    /// Hᵢⱼₖ + Hᵢₖⱼ, with a column for each k.
    doubled: Tensor<2>,
    at_origin: Features,
}

impl<'a> ShiftedDrift<'a> {
    fn new(operators: &'a Operators, shift: &'a Tensor<2>) -> Option<Self> {
        let [_, rank] = shift.dims();
        let is_quadratic = operators.terms().iter().all(|term| term.degree() < 2 || term == Term::Quadratic);
        let quadratic = operators.get(Term::Quadratic).filter(|_| is_quadratic)?.clone().reshape([rank; 3]);
        let doubled = (quadratic.clone() + quadratic.swap_dims(1, 2)).reshape([rank * rank, rank]);
        Some(Self { operators, shift, doubled, at_origin: Features::new(-shift.clone(), None) })
    }

    fn operators(&self) -> Operators {
        let [_, rank] = self.shift.dims();
        let change = self.doubled.clone().matmul(self.shift.clone().transpose()).reshape([rank, rank]);
        let constant = self.operators.rates(&self.at_origin).transpose();
        self.operators.clone().adding(Term::Linear, -change).with(Term::Constant, constant)
    }

    /// From a gradient with respect to the shifted operators, those with respect to the given ones and to m.
    fn pull_back(self, mut by_shifted: Operators) -> (Operators, Option<Tensor<2>>) {
        let [_, rank] = self.shift.dims();
        let by_linear = by_shifted.get(Term::Linear).map(|matrix| matrix.clone().reshape([rank * rank, 1]));
        let by_constant = by_shifted.take(Term::Constant).map(Tensor::transpose);
        let Some((by_linear, by_constant)) = by_linear.zip(by_constant) else { return (by_shifted, None) };
        let spread = by_linear.clone().matmul(self.shift.clone()).reshape([rank; 3]);
        let through_linear = (spread.clone() + spread.swap_dims(1, 2)).flatten(1, 2);
        let gradient = by_shifted.plus(self.operators.gradient(&self.at_origin, by_constant.clone()));
        let by_shift =
            self.operators.pull_back(&self.at_origin, by_constant) + by_linear.transpose().matmul(self.doubled);
        (gradient.adding(Term::Quadratic, -through_linear), Some(-by_shift))
    }
}

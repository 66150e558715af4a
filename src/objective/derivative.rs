//! The derivative cost `Σ weight · ‖dz/dt − f(z, u)‖²`, on latent states.

use burn_tensor::Tensor;
use ndarray::{Array2, ArrayRef2};

use super::{CostSettings, DataTerm, Misfit, root_weights, stack};
use crate::data::Trajectory;
use crate::error::{Error, Result, expect_shape};
use crate::model::{Coordinates, Features, ModelGradient, Operators};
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

struct DerivativeTerm {
    features: Features,
    rates: Tensor<2>,
    roots: Tensor<2>,
}

pub(super) fn build(backend: &Backend, latent: &[Trajectory], settings: &CostSettings) -> Result<Box<dyn DataTerm>> {
    expect_shape("a latent state", &[latent[0].width()], &[settings.rank])?;
    let samples = Samples::new(latent)?;
    let inputs = (samples.inputs.ncols() > 0).then(|| backend.matrix(&samples.inputs));
    Ok(Box::new(DerivativeTerm {
        features: Features::new(backend.matrix(&samples.states), inputs),
        rates: backend.matrix(&samples.rates),
        roots: backend.matrix(&(Array2::ones(samples.rates.raw_dim()) * &samples.roots)),
    }))
}

impl DataTerm for DerivativeTerm {
    fn misfit(&mut self, coordinates: &Coordinates, operators: Operators, with_gradient: bool) -> Result<Misfit> {
        if coordinates.projection.is_some() || coordinates.departures.is_some() {
            return Err(Error::settings(
                "the derivative cost has no projection or first states to adjust",
                "Leave out those blocks",
            ));
        }
        let (shift, rows) = (coordinates.shift.as_ref(), || Rows::like(&self.rates));
        // Shifting the operators leaves the features the same for every evaluation. A cubic term costs
        // far more than its features, so there the states are shifted.
        let of_states = shift.filter(|_| operators.cubic.is_some());
        let of_operators = shift.filter(|_| of_states.is_none());
        let moved =
            |shift| Features::new(self.features.states.clone() - rows().repeat(shift), self.features.inputs.clone());
        let features = of_states.map_or_else(|| self.features.clone(), moved);
        let shifted = of_operators.map_or_else(|| operators.clone(), |shift| operators.shifted(shift));
        let residual = (shifted.rates(&features) - self.rates.clone()) * self.roots.clone();
        let gradient = with_gradient.then(|| {
            let by_rates = residual.clone() * self.roots.clone() * 2.0;
            let by_shifted = shifted.gradient(&features, by_rates.clone());
            let (by_operators, shift) = match of_operators {
                Some(shift) => operators.pull_back_shift(shift, by_shifted),
                None => (
                    by_shifted,
                    of_states.map(|_| -rows().sum(&operators.jacobian().pull_back(features.states, by_rates))),
                ),
            };
            ModelGradient { operators: vec![by_operators], decoder: None, test_basis: None, shift, departures: None }
        });
        Ok(Misfit { cost: squared_norm(&residual), gradient })
    }
}

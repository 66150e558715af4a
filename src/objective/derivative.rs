//! The derivative cost `Σ weight · ‖dz/dt − f(z, u)‖²`, on latent states.

use burn_tensor::Tensor;
use ndarray::Array2;

use super::{CostSettings, DataTerm, Misfit, root_weights, stack};
use crate::backend::Backend;
use crate::data::Trajectory;
use crate::error::{Error, Result, expect_shape};
use crate::model::{Coordinates, Features, ModelGradient, Operators};
use crate::tensors::squared_norm;

/// The snapshots of several trajectories as independent rows.
pub(crate) struct Samples {
    pub states: Array2<f64>,
    pub rates: Array2<f64>,
    pub inputs: Array2<f64>,
    /// A column with the square root of each row's weight.
    pub roots: Array2<f64>,
}

impl Samples {
    pub fn new(trajectories: &[Trajectory]) -> Result<Self> {
        let states = trajectories.iter().map(|run| Ok(run.states()?.into_owned())).collect::<Result<Vec<_>>>()?;
        let rates = trajectories.iter().map(Trajectory::rates).collect::<Result<Vec<_>>>()?;
        let inputs: Vec<_> = trajectories.iter().map(|run| run.input.at(run.times())).collect();
        Ok(Self {
            roots: root_weights(trajectories, &states)?,
            states: stack(&states)?,
            rates: stack(&rates)?,
            inputs: stack(&inputs)?,
        })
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
        // Shifting the operators, not the states, leaves the features the same for every evaluation.
        let shifted = coordinates.shift.as_ref().map_or_else(|| operators.clone(), |shift| operators.shifted(shift));
        let residual = (shifted.rates(&self.features) - self.rates.clone()) * self.roots.clone();
        let gradient = with_gradient.then(|| {
            let by_shifted = shifted.gradient(&self.features, residual.clone() * self.roots.clone() * 2.0);
            let (operators, shift) = match &coordinates.shift {
                Some(shift) => operators.pull_back_shift(shift, by_shifted),
                None => (by_shifted, None),
            };
            ModelGradient { operators, decoder: None, test_basis: None, shift, departures: None }
        });
        Ok(Misfit { cost: squared_norm(&residual), gradient })
    }
}

//! The trajectory cost `Σ weight · ‖y − h(D z)‖²`, where z is rolled out from the first state.

use std::sync::Arc;

use burn_tensor::Tensor;
use ndarray::{Array2, Axis};

use super::{CostSettings, DataTerm, Misfit, Output, OutputMap, root_weights, stack};
use crate::data::Trajectory;
use crate::error::{Result, expect_shape};
use crate::model::{Coordinates, ModelGradient, Operators};
use crate::rollout::{self, Rollout, StepSchedule};
use crate::runtime::backend::Backend;
use crate::runtime::tensors::{Rows, squared_norm};

#[expect(clippy::large_enum_variant, reason = "there is one for each cost")]
enum OutputFunction {
    /// With no matrix, the whole state.
    Linear(Option<Tensor<2>>),
    Map(Arc<dyn OutputMap>),
}

struct TrajectoryTerm {
    rollout: Box<dyn Rollout>,
    initial_states: Tensor<2>,
    observer: OutputFunction,
    /// The observed outputs, times the root of their weights.
    targets: Tensor<2>,
    /// Those roots. A linear observer applies them to latent states, which are fewer than outputs.
    roots: Tensor<2>,
}

pub(super) fn build(
    backend: &Backend,
    trajectories: &[Trajectory],
    settings: &CostSettings,
) -> Result<Box<dyn DataTerm>> {
    let (mut initial_states, mut outputs) = (Vec::new(), Vec::new());
    for trajectory in trajectories {
        initial_states.push(trajectory.initial_state()?.insert_axis(Axis(0)));
        outputs.push(settings.output.observe(backend, &trajectory.states()?)?);
    }
    let roots = root_weights(trajectories, &outputs)?;
    let targets = stack(&outputs)? * &roots;
    let (observer, width) = match &settings.output {
        Output::Map(map) => (OutputFunction::Map(map.clone()), targets.ncols()),
        linear => (
            OutputFunction::Linear(linear.matrix(trajectories[0].width())?.map(|matrix| backend.matrix(&matrix))),
            settings.rank,
        ),
    };
    Ok(Box::new(TrajectoryTerm {
        rollout: rollout::plan(
            backend,
            StepSchedule::new(trajectories, settings.substeps, settings.longest_interval),
            settings.rank,
            settings.adjoint,
            settings.rollout_precision,
        ),
        initial_states: backend.matrix(&stack(&initial_states)?),
        observer,
        roots: backend.matrix(&Array2::from_shape_fn((roots.len(), width), |(row, _)| roots[[row, 0]])),
        targets: backend.matrix(&targets),
    }))
}

/// The cost of given latent states and, on request, its gradient with respect to them and the decoder.
struct Comparison {
    cost: Tensor<1>,
    by_latent: Option<Tensor<2>>,
    by_decoder: Option<Tensor<2>>,
}

/// `left · right`, where an absent `right` is the identity.
fn times(left: Tensor<2>, right: Option<Tensor<2>>) -> Tensor<2> {
    match right {
        Some(right) => left.matmul(right),
        None => left,
    }
}

impl TrajectoryTerm {
    fn compare(&self, latent: Tensor<2>, decoder: Option<Tensor<2>>, with_gradient: bool) -> Result<Comparison> {
        let (mut by_latent, mut by_decoder) = (None, None);
        let residual = match &self.observer {
            OutputFunction::Linear(matrix) => {
                let readout = matrix.clone().map(|matrix| times(matrix, decoder.clone())).or(decoder);
                let weighted = latent * self.roots.clone();
                let residual = times(weighted.clone(), readout.clone().map(Tensor::transpose)) - self.targets.clone();
                if with_gradient {
                    by_latent = Some(times(residual.clone(), readout) * self.roots.clone() * 2.0);
                    let by_readout = weighted.transpose().matmul(residual.clone()) * 2.0;
                    by_decoder = Some(times(by_readout, matrix.clone()).transpose());
                }
                residual
            }
            OutputFunction::Map(map) => {
                let states = times(latent.clone(), decoder.clone().map(Tensor::transpose));
                let outputs = map.apply(states.clone());
                expect_shape("the output map's result", &outputs.dims(), &self.targets.dims())?;
                let residual = outputs * self.roots.clone() - self.targets.clone();
                if with_gradient {
                    let by_states = map.pull_back(states.clone(), residual.clone() * self.roots.clone() * 2.0);
                    expect_shape("the output map's pull-back", &by_states.dims(), &states.dims())?;
                    by_latent = Some(times(by_states.clone(), decoder));
                    by_decoder = Some(by_states.transpose().matmul(latent));
                }
                residual
            }
        };
        Ok(Comparison { cost: squared_norm(&residual), by_latent, by_decoder })
    }
}

impl DataTerm for TrajectoryTerm {
    fn misfit(&mut self, coordinates: &Coordinates, operators: Operators, with_gradient: bool) -> Result<Misfit> {
        let Coordinates { projection, shift, departures } = coordinates;
        let mut initial =
            times(self.initial_states.clone(), projection.as_ref().map(|projection| projection.test.clone()));
        if let Some(shift) = shift {
            initial = initial - Rows::like(&self.initial_states).repeat(shift);
        }
        if let Some(departures) = departures {
            initial = initial + departures.clone();
        }
        let mut latent = self.rollout.forward(operators, initial)?;
        if let Some(shift) = shift {
            latent = latent + Rows::like(&self.targets).repeat(shift);
        }
        let decoder = projection.as_ref().map(|projection| projection.decoder.clone());
        let Comparison { cost, by_latent, by_decoder } = self.compare(latent, decoder, with_gradient)?;
        let Some(by_latent) = by_latent else { return Ok(Misfit { cost, gradient: None }) };

        let through_outputs = shift.as_ref().map(|_| Rows::like(&by_latent).sum(&by_latent));
        let sensitivity = self.rollout.backward(by_latent)?;
        let gradient = ModelGradient {
            operators: vec![sensitivity.operators],
            decoder: by_decoder,
            shift: through_outputs.map(|sum| sum - Rows::like(&self.initial_states).sum(&sensitivity.initial)),
            departures: departures.as_ref().map(|_| sensitivity.initial.clone()),
            test_basis: Some(self.initial_states.clone().transpose().matmul(sensitivity.initial)),
        };
        Ok(Misfit { cost, gradient: Some(gradient) })
    }
}

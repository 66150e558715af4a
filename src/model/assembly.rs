//! From parameters to the tensors of a model, and from their gradients back.

use burn_tensor::Tensor;

use super::operators::Operators;
use super::parameters::{Block, Parameters};
use super::projection::{Bases, Projection};
use super::stable::{Drift, StableFactors, StableForm};
use crate::backend::Backend;
use crate::error::{Error, Result};
use crate::tensors::to_host;

/// The blocks of [`Parameters`] as tensors. Vectors become rows.
#[derive(Clone, Default)]
pub(crate) struct BlockTensors {
    pub matrices: Vec<(Block, Tensor<2>)>,
    /// S or H; a model has just one of them.
    pub cube: Option<(Block, Tensor<3>)>,
}

impl BlockTensors {
    pub fn upload(backend: &Backend, parameters: &Parameters) -> Self {
        let mut tensors = Self::default();
        for block in parameters.blocks() {
            let Some(view) = parameters.get(block) else { continue };
            let values = parameters.values[parameters.range(block)].to_vec();
            match *view.shape() {
                [first, second, third] => tensors.cube = Some((block, backend.tensor(values, [first, second, third]))),
                [rows, columns] => tensors.matrices.push((block, backend.tensor(values, [rows, columns]))),
                _ => tensors.matrices.push((block, backend.tensor(values, [1, view.len()]))),
            }
        }
        tensors
    }

    /// The values on the host, laid out like `parameters`; zero for blocks that are absent here.
    pub fn download(self, parameters: &Parameters) -> Result<Parameters> {
        let mut values = vec![0.0; parameters.values.len()];
        for (block, tensor) in self.matrices {
            values[parameters.range(block)].copy_from_slice(&to_host(tensor)?);
        }
        if let Some((block, tensor)) = self.cube {
            values[parameters.range(block)].copy_from_slice(&to_host(tensor)?);
        }
        Ok(parameters.holding(values))
    }

    fn take(&mut self, block: Block) -> Option<Tensor<2>> {
        let index = self.matrices.iter().position(|(present, _)| *present == block)?;
        Some(self.matrices.swap_remove(index).1)
    }

    fn need(&mut self, block: Block) -> Result<Tensor<2>> {
        self.take(block).ok_or_else(|| missing(block))
    }

    fn put(&mut self, block: Block, tensor: Option<Tensor<2>>) {
        self.matrices.extend(tensor.map(|tensor| (block, tensor)));
    }
}

fn missing(block: Block) -> Error {
    Error::settings(format!("the parameters lack the block {block}"), "Add it")
}

/// How states become latent states and back: `z = Ψᵀx − m` and `x̂ = D(z + m)`.
pub(crate) struct Coordinates {
    /// Absent where the states are already latent.
    pub projection: Option<Projection>,
    pub shift: Option<Tensor<2>>,
    /// What is added to each trajectory's first latent state.
    pub departures: Option<Tensor<2>>,
}

/// A cost's gradient with respect to the tensors of the model.
pub(crate) struct ModelGradient {
    pub operators: Operators,
    pub decoder: Option<Tensor<2>>,
    pub test_basis: Option<Tensor<2>>,
    pub shift: Option<Tensor<2>>,
    pub departures: Option<Tensor<2>>,
}

/// What is kept from assembling a model, to carry a gradient back to its parameters.
pub(crate) struct Assembly {
    pub coordinates: Coordinates,
    stable: Option<StableForm>,
    tied_input: Option<Tensor<2>>,
}

impl Assembly {
    /// `tied_input` is the full system's input matrix, where B is that matrix encoded.
    pub fn new(mut blocks: BlockTensors, tied_input: Option<&Tensor<2>>, margin: f64) -> Result<(Self, Operators)> {
        let projection = match blocks.take(Block::TrialBasis) {
            Some(trial) => Some(Projection::new(Bases { trial, test: blocks.need(Block::TestBasis)? })?),
            None => None,
        };
        let (_, cube) = blocks.cube.take().ok_or_else(|| missing(Block::Exchange))?;
        let (stable, drift) = match blocks.take(Block::Linear) {
            Some(linear) => (None, Drift { linear, quadratic: cube }),
            None => {
                let form = StableForm::new(StableFactors {
                    rotation: blocks.need(Block::Rotation)?,
                    dissipation: blocks.need(Block::Dissipation)?,
                    metric_factor: blocks.need(Block::MetricFactor)?,
                    exchange: cube,
                })?;
                let drift = form.drift(margin);
                (Some(form), drift)
            }
        };
        let input = match (tied_input, &projection) {
            (Some(full), Some(projection)) => Some(projection.test.clone().transpose().matmul(full.clone())),
            (Some(full), None) => Some(full.clone()),
            (None, _) => blocks.take(Block::Input),
        };
        let operators = Operators {
            linear: drift.linear,
            quadratic: drift.quadratic,
            input,
            constant: blocks.take(Block::Constant),
        };
        let coordinates =
            Coordinates { projection, shift: blocks.take(Block::Shift), departures: blocks.take(Block::Departures) };
        Ok((Self { coordinates, stable, tied_input: tied_input.cloned() }, operators))
    }

    pub fn pull_back(self, gradient: ModelGradient) -> BlockTensors {
        let ModelGradient { operators, decoder, mut test_basis, shift, departures } = gradient;
        let mut blocks = BlockTensors::default();
        match (self.tied_input, operators.input) {
            (Some(full), Some(by_input)) => {
                test_basis = test_basis.map(|direct| direct + full.matmul(by_input.transpose()))
            }
            (_, by_input) => blocks.put(Block::Input, by_input),
        }
        if let (Some(projection), Some(by_decoder), Some(by_test)) = (self.coordinates.projection, decoder, test_basis)
        {
            let bases = projection.pull_back(by_decoder, by_test);
            blocks.matrices.extend([(Block::TrialBasis, bases.trial), (Block::TestBasis, bases.test)]);
        }
        match self.stable {
            Some(form) => {
                let factors = form.pull_back(Drift { linear: operators.linear, quadratic: operators.quadratic });
                blocks.matrices.extend([
                    (Block::Rotation, factors.rotation),
                    (Block::Dissipation, factors.dissipation),
                    (Block::MetricFactor, factors.metric_factor),
                ]);
                blocks.cube = Some((Block::Exchange, factors.exchange));
            }
            None => {
                blocks.matrices.push((Block::Linear, operators.linear));
                blocks.cube = Some((Block::Quadratic, operators.quadratic));
            }
        }
        blocks.put(Block::Constant, operators.constant);
        blocks.put(Block::Shift, shift);
        blocks.put(Block::Departures, departures);
        blocks
    }
}

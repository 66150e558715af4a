//! From parameters to the tensors of a model, and from their gradients back.

use burn_tensor::{Tensor, Transaction};

use super::least_cubic_damping;
use super::operators::Operators;
use super::parameters::{Block, Parameters};
use super::projection::{Bases, Projection};
use super::stable::{Drift, StableFactors, StableForm};
use super::stable_cubic::{CubicFactors, StableCubic};
use crate::error::{Error, Result};
use crate::runtime::backend::Backend;
use crate::runtime::tensors::all_to_host;

/// The blocks of [`Parameters`] as tensors. Vectors become rows, and four indices become two pairs.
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
                [first, second, third, fourth] => {
                    tensors.matrices.push((block, backend.tensor(values, [first * second, third * fourth])));
                }
                [rows, columns] => tensors.matrices.push((block, backend.tensor(values, [rows, columns]))),
                _ => tensors.matrices.push((block, backend.tensor(values, [1, view.len()]))),
            }
        }
        tensors
    }

    /// The values on the host, laid out like `parameters`; zero for blocks that are absent here.
    pub fn download(self, parameters: &Parameters) -> Result<Parameters> {
        let mut values = vec![0.0; parameters.values.len()];
        let (mut blocks, mut tensors) = (Vec::new(), Transaction::default());
        for (block, tensor) in self.matrices {
            blocks.push(block);
            tensors = tensors.register(tensor);
        }
        if let Some((block, tensor)) = self.cube {
            blocks.push(block);
            tensors = tensors.register(tensor);
        }
        for (block, entries) in blocks.into_iter().zip(all_to_host(tensors)?) {
            values[parameters.range(block)].copy_from_slice(&entries);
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

    /// The blocks of each member of a family.
    fn split(self, count: usize) -> Vec<Self> {
        fn part<const D: usize>(tensor: &Tensor<D>, index: usize, count: usize) -> Tensor<D> {
            // Stacked vectors lie side by side in one row.
            let axis = usize::from(tensor.dims()[0] == 1);
            let length = tensor.dims()[axis] / count;
            tensor.clone().narrow(axis, index * length, length)
        }
        if count == 1 {
            return vec![self];
        }
        let member = |index: usize| {
            let own = |(block, tensor): &(Block, Tensor<2>)| {
                (*block, if block.is_shared() { tensor.clone() } else { part(tensor, index, count) })
            };
            let cube = self.cube.as_ref().map(|(block, tensor)| (*block, part(tensor, index, count)));
            Self { matrices: self.matrices.iter().map(own).collect(), cube }
        };
        (0..count).map(member).collect()
    }

    /// The transpose of `split`, for gradients, up to the shapes that `download` ignores.
    fn joined(self, other: Self) -> Self {
        let join = |((block, own), (_, other)): ((Block, Tensor<2>), (Block, Tensor<2>))| {
            (block, if block.is_shared() { own + other } else { Tensor::cat(vec![own, other], 0) })
        };
        let cube =
            self.cube.zip(other.cube).map(|((block, own), (_, other))| (block, Tensor::cat(vec![own, other], 0)));
        Self { matrices: self.matrices.into_iter().zip(other.matrices).map(join).collect(), cube }
    }
}

fn missing(block: Block) -> Error {
    Error::settings(format!("the parameters lack the block {block}"), "Add it")
}

/// How states become latent states and back: `z = Ψᵀx − m` and `x̂ = D(z + m)`.
#[derive(Clone)]
pub(crate) struct Coordinates {
    /// Absent where the states are already latent.
    pub projection: Option<Projection>,
    pub shift: Option<Tensor<2>>,
    /// What is added to each trajectory's first latent state.
    pub departures: Option<Tensor<2>>,
}

/// A cost's gradient with respect to the tensors of the model.
pub(crate) struct ModelGradient {
    /// One for each member.
    pub operators: Vec<Operators>,
    pub decoder: Option<Tensor<2>>,
    pub test_basis: Option<Tensor<2>>,
    pub shift: Option<Tensor<2>>,
    pub departures: Option<Tensor<2>>,
}

/// What is kept from assembling the operators of one member.
struct Member {
    drift: Option<StableForm>,
    cubic: Option<StableCubic>,
}

impl Member {
    fn new(mut blocks: BlockTensors, margin: f64) -> Result<(Self, Operators)> {
        let (_, cube) = blocks.cube.take().ok_or_else(|| missing(Block::Exchange))?;
        let factor = blocks.take(Block::MetricFactor);
        let metric_factor = || factor.clone().ok_or_else(|| missing(Block::MetricFactor));
        let (drift, Drift { linear, quadratic }) = match blocks.take(Block::Linear) {
            Some(linear) => (None, Drift { linear, quadratic: cube }),
            None => {
                let form = StableForm::new(StableFactors {
                    rotation: blocks.need(Block::Rotation)?,
                    dissipation: blocks.need(Block::Dissipation)?,
                    metric_factor: metric_factor()?,
                    exchange: cube,
                })?;
                let drift = form.drift(margin);
                (Some(form), drift)
            }
        };
        let exchange = blocks.take(Block::CubicExchange);
        let stable_cubic = |exchange: Tensor<2>| {
            let dissipation = blocks.need(Block::CubicDissipation)?;
            let factors = CubicFactors { exchange, dissipation, metric_factor: metric_factor()? };
            Ok::<_, Error>(StableCubic::new(factors, least_cubic_damping(margin)))
        };
        let cubic = exchange.map(stable_cubic).transpose()?;
        let operators = Operators {
            linear,
            quadratic,
            cubic: cubic.as_ref().map(StableCubic::operator).or(blocks.take(Block::Cubic)),
            input: blocks.take(Block::Input),
            constant: blocks.take(Block::Constant),
        };
        Ok((Self { drift, cubic }, operators))
    }

    fn pull_back(self, gradient: Operators) -> BlockTensors {
        let Operators { linear, quadratic, cubic, input, constant } = gradient;
        let (mut blocks, mut by_metric_factor) = (BlockTensors::default(), Vec::new());
        match self.drift {
            Some(form) => {
                let factors = form.pull_back(Drift { linear, quadratic });
                blocks
                    .matrices
                    .extend([(Block::Rotation, factors.rotation), (Block::Dissipation, factors.dissipation)]);
                blocks.cube = Some((Block::Exchange, factors.exchange));
                by_metric_factor.push(factors.metric_factor);
            }
            None => {
                blocks.matrices.push((Block::Linear, linear));
                blocks.cube = Some((Block::Quadratic, quadratic));
            }
        }
        match (self.cubic, cubic) {
            (Some(form), Some(by_cubic)) => {
                let factors = form.pull_back(by_cubic);
                blocks.matrices.extend(Block::STABLE_CUBIC.into_iter().zip([factors.exchange, factors.dissipation]));
                by_metric_factor.push(factors.metric_factor);
            }
            (_, by_cubic) => blocks.put(Block::Cubic, by_cubic),
        }
        blocks.put(Block::MetricFactor, by_metric_factor.into_iter().reduce(|sum, term| sum + term));
        blocks.put(Block::Input, input);
        blocks.put(Block::Constant, constant);
        blocks
    }
}

/// What is kept from assembling a model, to carry a gradient back to its parameters.
pub(crate) struct Assembly {
    pub coordinates: Coordinates,
    members: Vec<Member>,
    tied_input: Option<Tensor<2>>,
}

impl Assembly {
    /// The operators of so many members. `tied_input` is the full system's input matrix, where B is that matrix encoded.
    pub fn new(
        mut blocks: BlockTensors,
        count: usize,
        tied_input: Option<&Tensor<2>>,
        margin: f64,
    ) -> Result<(Self, Vec<Operators>)> {
        let projection = match blocks.take(Block::TrialBasis) {
            Some(trial) => Some(Projection::new(Bases { trial, test: blocks.need(Block::TestBasis)? })?),
            None => None,
        };
        let encoded_input = tied_input.map(|full| match &projection {
            Some(projection) => projection.test.clone().transpose().matmul(full.clone()),
            None => full.clone(),
        });
        let coordinates =
            Coordinates { projection, shift: blocks.take(Block::Shift), departures: blocks.take(Block::Departures) };
        let (mut members, mut all) = (Vec::new(), Vec::new());
        for blocks in blocks.split(count) {
            let (member, operators) = Member::new(blocks, margin)?;
            members.push(member);
            all.push(Operators { input: encoded_input.clone().or(operators.input), ..operators });
        }
        Ok((Self { coordinates, members, tied_input: tied_input.cloned() }, all))
    }

    pub fn pull_back(self, gradient: ModelGradient) -> BlockTensors {
        let ModelGradient { mut operators, decoder, mut test_basis, shift, departures } = gradient;
        if let Some(full) = self.tied_input {
            for by_input in operators.iter_mut().filter_map(|member| member.input.take()) {
                test_basis = test_basis.map(|direct| direct + full.clone().matmul(by_input.transpose()));
            }
        }
        let members = self.members.into_iter().zip(operators).map(|(member, gradient)| member.pull_back(gradient));
        let mut blocks = members.reduce(BlockTensors::joined).unwrap_or_default();
        if let (Some(projection), Some(by_decoder), Some(by_test)) = (self.coordinates.projection, decoder, test_basis)
        {
            let bases = projection.pull_back(by_decoder, by_test);
            blocks.matrices.extend([(Block::TrialBasis, bases.trial), (Block::TestBasis, bases.test)]);
        }
        blocks.put(Block::Shift, shift);
        blocks.put(Block::Departures, departures);
        blocks
    }
}

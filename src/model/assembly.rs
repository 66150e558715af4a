//! From parameters to the tensors of a model, and from their gradients back.

use burn_tensor::{Tensor, Transaction};

use super::operators::{Features, Operators};
use super::parameters::{Block, Parameters};
use super::projection::{Bases, Projection};
use super::stable::{StableFactors, StableForm};
use super::stable_ball::BallDamping;
use super::stable_bilinear::{BilinearFactors, StableBilinear};
use super::stable_cubic::{CubicFactors, StableCubic};
use super::{Term, least_cubic_damping};
use crate::error::{Error, Result};
use crate::runtime::backend::Backend;
use crate::runtime::tensors::all_to_host;

/// The blocks of [`Parameters`] as matrices, with a row for each index of their first axis.
#[derive(Clone, Default)]
pub(crate) struct BlockTensors(pub Vec<(Block, Tensor<2>)>);

impl BlockTensors {
    pub fn upload(backend: &Backend, parameters: &Parameters) -> Self {
        let upload = |block: Block| {
            let rows = parameters.get(block)?.shape()[0];
            let values = parameters.values[parameters.range(block)].to_vec();
            let columns = values.len() / rows;
            Some((block, backend.tensor(values, [rows, columns])))
        };
        Self(parameters.blocks().filter_map(upload).collect())
    }

    /// The values on the host, laid out like `parameters`; zero for blocks that are absent here.
    pub fn download(self, parameters: &Parameters) -> Result<Parameters> {
        let mut values = vec![0.0; parameters.values.len()];
        let (blocks, tensors): (Vec<Block>, Vec<Tensor<2>>) = self.0.into_iter().unzip();
        let transaction = tensors.into_iter().fold(Transaction::default(), Transaction::register);
        for (block, entries) in blocks.into_iter().zip(all_to_host(transaction)?) {
            values[parameters.range(block)].copy_from_slice(&entries);
        }
        Ok(parameters.holding(values))
    }

    fn take(&mut self, block: Block) -> Option<Tensor<2>> {
        let index = self.0.iter().position(|(present, _)| *present == block)?;
        Some(self.0.swap_remove(index).1)
    }

    fn need(&mut self, block: Block) -> Result<Tensor<2>> {
        self.take(block).ok_or_else(|| missing(block))
    }

    fn put(&mut self, block: Block, tensor: Option<Tensor<2>>) {
        self.0.extend(tensor.map(|tensor| (block, tensor)));
    }

    /// The blocks of each member of a family.
    fn split(self, count: usize) -> Vec<Self> {
        if count == 1 {
            return vec![self];
        }
        let member = |index: usize| {
            let own = |(block, tensor): (Block, Tensor<2>)| {
                let rows = tensor.dims()[0] / count;
                (block, if block.is_shared() { tensor } else { tensor.narrow(0, index * rows, rows) })
            };
            Self(self.0.iter().cloned().map(own).collect())
        };
        (0..count).map(member).collect()
    }

    /// The transpose of `split`, for gradients, up to the shapes that `download` ignores.
    fn joined(self, other: Self) -> Self {
        let join = |((block, own), (_, other)): ((Block, Tensor<2>), (Block, Tensor<2>))| {
            (block, if block.is_shared() { own + other } else { Tensor::cat(vec![own, other], 0) })
        };
        Self(self.0.into_iter().zip(other.0).map(join).collect())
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

/// What a stable form damps by at least.
#[derive(Clone, Copy)]
pub(crate) struct Damping<'a> {
    pub margin: f64,
    /// The radius that the trapping ball is kept within.
    pub ball: Option<f64>,
    /// The inputs for which a bilinear term may add no energy.
    pub input_ranges: &'a [[f64; 2]],
}

/// The stable forms of one member. Any other operator is a block of the parameters as it stands.
struct StableParts {
    drift: Option<StableForm>,
    bilinear: Option<StableBilinear>,
    ball: Option<BallDamping>,
    cubic: Option<StableCubic>,
}

impl StableParts {
    fn assemble(
        mut blocks: BlockTensors,
        damping: Damping<'_>,
        decoder: Option<Tensor<2>>,
    ) -> Result<(Self, Operators)> {
        let Damping { margin, ball, input_ranges } = damping;
        let mut operators: Operators =
            Term::all().filter_map(|term| Some((term, blocks.take(term.row().block)?))).collect();
        let mut parts = Self { drift: None, bilinear: None, ball: None, cubic: None };
        let Some(metric_factor) = blocks.take(Block::MetricFactor) else { return Ok((parts, operators)) };
        let [rank, _] = metric_factor.dims();
        if let Some(exchange) = blocks.take(Block::Exchange) {
            let form = StableForm::new(StableFactors {
                rotation: blocks.need(Block::Rotation)?,
                dissipation: blocks.need(Block::Dissipation)?,
                metric_factor: metric_factor.clone(),
                exchange: exchange.reshape([rank; 3]),
            })?;
            operators = operators.with_drift(form.drift(margin));
            if let Some(rotation) = blocks.take(Block::BilinearRotation) {
                let [high, low] = [Block::HighDissipation, Block::LowDissipation].map(|block| blocks.need(block));
                let factors = BilinearFactors { rotation, high: high?, low: low? };
                let bilinear = StableBilinear::new(&factors, form.metric(), input_ranges);
                operators = bilinear.added_to(operators);
                parts.bilinear = Some(bilinear);
            }
            parts.drift = Some(form);
            if let Some(radius) = ball {
                let ball = BallDamping::new(radius, metric_factor.clone(), decoder, &operators)?;
                operators = ball.damped(operators);
                parts.ball = Some(ball);
            }
        }
        if let Some(exchange) = blocks.take(Block::CubicExchange) {
            let factors = CubicFactors {
                exchange: exchange.reshape([rank * rank; 2]),
                dissipation: blocks.need(Block::CubicDissipation)?.reshape([rank * rank; 2]),
                metric_factor,
            };
            let form = StableCubic::new(factors, least_cubic_damping(margin));
            operators = operators.with(Term::Cubic, form.operator());
            parts.cubic = Some(form);
        }
        Ok((parts, operators))
    }

    /// Any part for the decoder is added to `by_decoder`.
    fn pull_back(self, mut gradient: Operators, by_decoder: &mut Option<Tensor<2>>) -> BlockTensors {
        let mut blocks = BlockTensors::default();
        let mut by_metric_factor = Vec::new();
        if let Some(through_ball) = self.ball.and_then(|ball| ball.pull_back(&mut gradient)) {
            by_metric_factor.push(through_ball.metric_factor);
            *by_decoder = by_decoder.take().into_iter().chain(through_ball.decoder).reduce(|sum, part| sum + part);
        }
        let (of_bilinear, by_metric) = self.bilinear.and_then(|form| form.pull_back(&mut gradient)).unzip();
        if let Some(BilinearFactors { rotation, high, low }) = of_bilinear {
            blocks.0.extend(Block::STABLE_BILINEAR.into_iter().zip([rotation, high, low]));
        }
        if let Some(factors) = self.drift.and_then(|form| Some(form.pull_back(gradient.take_drift()?, by_metric))) {
            blocks.put(Block::Rotation, Some(factors.rotation));
            blocks.put(Block::Dissipation, Some(factors.dissipation));
            blocks.put(Block::Exchange, Some(factors.exchange.flatten(1, 2)));
            by_metric_factor.push(factors.metric_factor);
        }
        if let Some(factors) = self.cubic.and_then(|form| Some(form.pull_back(gradient.take(Term::Cubic)?))) {
            blocks.put(Block::CubicExchange, Some(factors.exchange));
            blocks.put(Block::CubicDissipation, Some(factors.dissipation));
            by_metric_factor.push(factors.metric_factor);
        }
        blocks.put(Block::MetricFactor, by_metric_factor.into_iter().reduce(|sum, part| sum + part));
        blocks.0.extend(gradient.into_terms().map(|(term, matrix)| (term.row().block, matrix)));
        blocks
    }
}

/// The constant term that makes z = −m, the state zero, an equilibrium: c = −f(−m), where f has the other terms.
struct HeldEquilibrium {
    rest: Features,
    /// Those of each member, without c.
    operators: Vec<Operators>,
}

impl HeldEquilibrium {
    fn completed(&self) -> Vec<Operators> {
        let with_constant = |own: &Operators| own.clone().with(Term::Constant, -own.rates(&self.rest).transpose());
        self.operators.iter().map(with_constant).collect()
    }

    /// The chain rule from c back to the other operators and to m.
    fn pull_back(&self, gradient: &mut ModelGradient) {
        for (own, by_operators) in self.operators.iter().zip(&mut gradient.operators) {
            let Some(by_constant) = by_operators.take(Term::Constant).map(Tensor::transpose) else { continue };
            *by_operators = by_operators.clone().plus(own.gradient(&self.rest, -by_constant.clone()));
            gradient.shift = gradient.shift.take().map(|direct| direct + own.pull_back(&self.rest, by_constant));
        }
    }
}

/// What is kept from assembling a model, to carry a gradient back to its parameters.
pub(crate) struct Assembly {
    pub coordinates: Coordinates,
    members: Vec<StableParts>,
    equilibrium: Option<HeldEquilibrium>,
    tied_input: Option<Tensor<2>>,
}

impl Assembly {
    /// The operators of so many members. `tied_input` is the full system's input matrix, where B is that matrix encoded.
    pub fn new(
        mut blocks: BlockTensors,
        count: usize,
        tied_input: Option<&Tensor<2>>,
        damping: Damping<'_>,
    ) -> Result<(Self, Vec<Operators>)> {
        let projection = match blocks.take(Block::TrialBasis) {
            Some(trial) => Some(Projection::new(Bases { trial, test: blocks.need(Block::TestBasis)? })?),
            None => None,
        };
        let encoded_input = tied_input.map(|full| match &projection {
            Some(projection) => projection.test.clone().transpose().matmul(full.clone()),
            None => full.clone(),
        });
        let decoder = projection.as_ref().map(|projection| projection.decoder.clone());
        let shift = blocks.take(Block::Shift).map(Tensor::transpose);
        let coordinates = Coordinates { projection, shift, departures: blocks.take(Block::Departures) };
        let (mut members, mut all) = (Vec::new(), Vec::new());
        for blocks in blocks.split(count) {
            let (member, operators) = StableParts::assemble(blocks, damping, decoder.clone())?;
            members.push(member);
            all.push(
                encoded_input.iter().fold(operators, |operators, input| operators.with(Term::Input, input.clone())),
            );
        }
        let shift = coordinates.shift.clone().filter(|_| all[0].get(Term::Constant).is_none());
        let equilibrium =
            shift.map(|shift| HeldEquilibrium { rest: Features::new(-shift, None), operators: all.clone() });
        let all = equilibrium.as_ref().map_or(all, HeldEquilibrium::completed);
        Ok((Self { coordinates, members, equilibrium, tied_input: tied_input.cloned() }, all))
    }

    pub fn pull_back(self, mut gradient: ModelGradient) -> BlockTensors {
        if let Some(equilibrium) = &self.equilibrium {
            equilibrium.pull_back(&mut gradient);
        }
        let ModelGradient { mut operators, mut decoder, mut test_basis, shift, departures } = gradient;
        if let Some(full) = self.tied_input {
            for by_input in operators.iter_mut().filter_map(|member| member.take(Term::Input)) {
                test_basis = test_basis.map(|direct| direct + full.clone().matmul(by_input.transpose()));
            }
        }
        let members =
            self.members.into_iter().zip(operators).map(|(member, gradient)| member.pull_back(gradient, &mut decoder));
        let mut blocks = members.reduce(BlockTensors::joined).unwrap_or_default();
        if let (Some(projection), Some(by_decoder), Some(by_test)) = (self.coordinates.projection, decoder, test_basis)
        {
            let bases = projection.pull_back(by_decoder, by_test);
            blocks.0.extend([(Block::TrialBasis, bases.trial), (Block::TestBasis, bases.test)]);
        }
        blocks.put(Block::Shift, shift);
        blocks.put(Block::Departures, departures);
        blocks
    }
}

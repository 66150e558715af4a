//! Random problems for the gradient and backend tests.

use std::sync::Arc;

use gasnitrom::burn::Tensor;
use gasnitrom::ndarray::Array2;
use gasnitrom::*;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

/// y = (x₀ · x, ‖x‖²): nonlinear, and wider than the state. It is a polynomial because a GPU's
/// sine has only the accuracy of f32.
struct Curved;

impl OutputMap for Curved {
    fn apply(&self, states: Tensor<2>) -> Tensor<2> {
        let energy = (states.clone() * states.clone()).sum_dim(1);
        Tensor::cat(vec![states.clone().narrow(1, 0, 1) * states, energy], 1)
    }

    fn pull_back(&self, states: Tensor<2>, cotangents: Tensor<2>) -> Tensor<2> {
        let [rows, width] = states.dims();
        let (by_product, by_energy) = (cotangents.clone().narrow(1, 0, width), cotangents.narrow(1, width, 1));
        let first = states.clone().narrow(1, 0, 1);
        let by_first = (by_product.clone() * states.clone()).sum_dim(1);
        by_product * first
            + by_energy * states.clone() * 2.0
            + states.zeros_like().slice_assign([0..rows, 0..1], by_first)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Inputs {
    Absent,
    Learned,
    Tied,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outputs {
    State,
    Variables,
    Matrix,
    Map,
}

#[derive(Clone, Debug)]
pub struct Case {
    pub seed: u64,
    pub rank: usize,
    pub trajectories: usize,
    pub stable: bool,
    pub trapping: bool,
    /// Whether the trapping form has no constant of its own, and so holds the equilibrium at zero.
    pub holds_equilibrium: bool,
    /// The radius of a stated ball.
    pub ball: Option<f64>,
    pub cubic: bool,
    /// Whether learned inputs multiply states and each other.
    pub bilinear: bool,
    /// How many channels of the input are parameters.
    pub parameters: usize,
    pub penalised: bool,
    /// The derivative cost, in place of the trajectory cost.
    pub derivative: bool,
    pub inputs: Inputs,
    pub outputs: Outputs,
    pub substeps: usize,
    /// Whether each trajectory has its own first state, and long intervals have more steps.
    pub adapted: bool,
    pub adjoint: Adjoint,
    pub rollout_precision: Precision,
}

pub fn random_matrix(random: &mut ChaCha8Rng, rows: usize, columns: usize) -> Array2<f64> {
    Array2::from_shape_simple_fn((rows, columns), || random.random_range(-1.0..1.0))
}

impl Case {
    /// A stable, oblique, forced problem.
    pub fn typical() -> Self {
        Self {
            seed: 1,
            rank: 3,
            trajectories: 2,
            stable: true,
            trapping: false,
            holds_equilibrium: false,
            ball: None,
            cubic: false,
            bilinear: false,
            parameters: 0,
            penalised: false,
            derivative: false,
            inputs: Inputs::Learned,
            outputs: Outputs::State,
            substeps: 2,
            adapted: false,
            adjoint: Adjoint::Discrete,
            rollout_precision: Precision::F64,
        }
    }

    /// An input with the parameters before it. Pairs of trajectories share their values.
    fn with_parameters(&self, input: Input, trajectory: usize) -> Input {
        let count = self.parameters;
        if count == 0 {
            return input;
        }
        Input::function(count + input.width(), move |time, values| {
            (0..count).for_each(|index| values[index] = ((trajectory / 2 + 3 * index) as f64).cos());
            values[count..].copy_from_slice(&input.at(&[time]).row(0).to_vec());
        })
    }

    /// Ragged trajectories with uneven times, any start, and each kind of input in turn.
    pub fn build(&self, backend: &Backend) -> (Objective, Parameters) {
        let mut random = ChaCha8Rng::seed_from_u64(self.seed);
        let states = if self.derivative { self.rank } else { self.rank + 2 };
        let mut data = Vec::new();
        for index in 0..self.trajectories {
            let length = random.random_range(2..5) + usize::from(index == 0);
            let mut time = random.random_range(-2.0..2.0);
            let times: Vec<f64> = (0..length)
                .map(|_| {
                    time += random.random_range(0.1..0.4);
                    time
                })
                .collect();
            let samples = random_matrix(&mut random, length, 2);
            let input = match (index + self.seed as usize % 4) % 4 {
                _ if self.inputs == Inputs::Absent => Input::none(),
                0 => Input::sampled(times.clone(), samples, Interpolation::Linear).unwrap(),
                1 => Input::function(2, |t, u| u.copy_from_slice(&[t.sin(), (3.0 * t).cos()])),
                2 => Input::sampled(times.clone(), samples, Interpolation::Hold).unwrap(),
                _ => Input::constant(&[0.7, -0.4]),
            };
            let input = self.with_parameters(input, index);
            data.push(Trajectory::new(times, random_matrix(&mut random, length, states)).unwrap().with_input(input));
        }

        let mut settings = CostSettings::new(self.rank);
        (settings.substeps, settings.adjoint, settings.margin) = (self.substeps, self.adjoint, 0.01);
        settings.ball = self.ball;
        settings.rollout_precision = self.rollout_precision;
        settings.longest_interval = self.adapted.then_some(0.17);
        settings.output = match self.outputs {
            Outputs::State => Output::State,
            Outputs::Variables => Output::Variables(vec![states - 1, 0]),
            Outputs::Matrix => Output::Matrix(random_matrix(&mut random, 2, states)),
            Outputs::Map => Output::Map(Arc::new(Curved)),
        };
        if self.inputs == Inputs::Tied {
            settings.input = InputMatrix::Tied(random_matrix(&mut random, states, 2));
        }
        if self.penalised {
            settings.penalties =
                vec![Arc::new(QuadraticPenalty { weight: 0.3 }), Arc::new(GrowthPenalty { weight: 0.2, time: 1.5 })];
            settings.cubic_penalty = 0.4;
        }
        settings.parameters =
            (0..self.parameters).map(|input| ParameterRange { input, lowest: -1.0, highest: 1.5 }).collect();
        let mut blocks = match (self.stable, self.cubic) {
            (true, true) if self.trapping => [&Block::FREE[..], &Block::STABLE_CUBIC, &[Block::MetricFactor]].concat(),
            (true, true) => [&Block::STABLE[..], &Block::STABLE_CUBIC].concat(),
            (true, false) => Block::STABLE.to_vec(),
            (false, true) => [&Block::FREE[..], &[Block::Cubic]].concat(),
            (false, false) => Block::FREE.to_vec(),
        };
        blocks.extend(Block::BASES.into_iter().filter(|_| !self.derivative));
        blocks.extend(Block::TRAPPING.into_iter().filter(|_| self.trapping));
        blocks.retain(|&block| !(self.holds_equilibrium && block == Block::Constant));
        blocks.extend((self.inputs == Inputs::Learned).then_some(Block::Input));
        if self.bilinear && self.inputs == Inputs::Learned {
            settings.input_ranges = vec![[-1.0, 1.2], [0.3, 1.0]];
            blocks.push(Block::InputProducts);
            blocks.extend(if blocks.contains(&Block::Linear) {
                &[Block::Bilinear][..]
            } else {
                &Block::STABLE_BILINEAR
            });
        }
        let build = if self.derivative { Objective::derivative } else { Objective::trajectory };
        let objective = build(backend, &data, &settings).unwrap();
        let member = |index: usize| Parameters::random(&blocks, objective.sizes(), self.seed ^ index as u64).unwrap();
        let mut point = Parameters::family(&(0..(2 * self.parameters).max(1)).map(member).collect::<Vec<_>>()).unwrap();
        if self.adapted && !self.derivative {
            point = point.with(Block::Departures, &(random_matrix(&mut random, self.trajectories, self.rank) * 0.2));
        }
        (objective, point)
    }
}

/// The largest distance between two gradients in any block, relative to that block. A block that
/// vanishes by symmetry is measured against a small share of the whole.
pub fn distance(found: &Parameters, expected: &Parameters) -> f64 {
    let size = |block| expected.get(block).unwrap().pow2().sum().sqrt();
    let floor = 1e-3 * expected.blocks().map(size).fold(0.0, f64::max);
    let gap = |block| {
        (&found.get(block).unwrap() - &expected.get(block).unwrap()).pow2().sum().sqrt() / size(block).max(floor)
    };
    expected.blocks().map(gap).max_by(f64::total_cmp).unwrap()
}

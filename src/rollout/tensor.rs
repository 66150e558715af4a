//! The rollout on Burn tensors. Nothing in its time loops touches the host.

use burn_tensor::Tensor;

use super::schedule::Course;
use super::subdivided::RowSelection;
use super::{Adjoint, MIDPOINT_WEIGHTS, NODES, Rollout, Sensitivity, StepSchedule, WEIGHTS, no_forward_sweep};
use crate::error::Result;
use crate::model::{Features, Operators};
use crate::runtime::backend::Backend;

struct BatchStep {
    /// A column with each trajectory's step size.
    size: Tensor<2>,
    inputs: [Option<Tensor<2>>; 4],
}

struct Tape {
    operators: Operators,
    /// The states at which each step's Jacobians are taken.
    stages: Vec<Vec<Tensor<2>>>,
}

pub(super) struct TensorRollout {
    steps: Vec<BatchStep>,
    substeps: usize,
    batch: usize,
    /// The output rows among the padded ones, which run snapshot after snapshot.
    unpadded: RowSelection,
    adjoint: Adjoint,
    tape: Option<Tape>,
}

impl TensorRollout {
    pub fn new(backend: &Backend, schedule: &StepSchedule, adjoint: Adjoint) -> Self {
        let StepSchedule { courses, substeps, inputs: width, .. } = schedule;
        let batch = courses.len();
        let intervals = courses.iter().map(|course| course.step_sizes.len()).max().unwrap_or(0);
        let step = |step: usize| BatchStep {
            size: backend.tensor(courses.iter().map(|course| course.step_size(step / substeps)).collect(), [batch, 1]),
            inputs: std::array::from_fn(|stage| {
                let first = (step * NODES.len() + stage) * width;
                let values = courses.iter().flat_map(|course| (first..first + width).map(|index| course.input(index)));
                (*width > 0).then(|| backend.tensor(values.collect(), [batch, *width]))
            }),
        };
        let rows_of = |(member, course): (usize, &Course)| {
            (0..=course.step_sizes.len()).map(move |snapshot| snapshot * batch + member)
        };
        let chosen: Vec<usize> = courses.iter().enumerate().flat_map(rows_of).collect();
        let unpadded = RowSelection::new(backend, &chosen, (intervals + 1) * batch);
        let steps = (0..intervals * substeps).map(step).collect();
        Self { steps, substeps: *substeps, batch, unpadded, adjoint, tape: None }
    }
}

/// `state + Σ weights · increments`.
fn advance(state: &Tensor<2>, increments: &[Tensor<2>], weights: [f64; 4]) -> Tensor<2> {
    increments.iter().zip(weights).fold(state.clone(), |sum, (increment, weight)| sum + increment.clone() * weight)
}

impl Rollout for TensorRollout {
    fn forward(&mut self, operators: Operators, initial: Tensor<2>) -> Result<Tensor<2>> {
        let mut recorded = Vec::with_capacity(self.steps.len());
        let mut snapshots = vec![initial.clone()];
        let mut state = initial;
        for interval in self.steps.chunks(self.substeps) {
            for step in interval {
                let (mut stages, mut increments) = (Vec::new(), Vec::<Tensor<2>>::new());
                for (node, inputs) in NODES.into_iter().zip(&step.inputs) {
                    let stage =
                        increments.last().map_or_else(|| state.clone(), |last| state.clone() + last.clone() * node);
                    increments.push(operators.rates(&Features::new(stage.clone(), inputs.clone())) * step.size.clone());
                    stages.push(stage);
                }
                let next = advance(&state, &increments, WEIGHTS);
                if self.adjoint == Adjoint::Continuous {
                    let middle = advance(&state, &increments, MIDPOINT_WEIGHTS);
                    stages = vec![state, middle.clone(), middle, next.clone()];
                }
                recorded.push(stages);
                state = next;
            }
            snapshots.push(state.clone());
        }
        self.tape = Some(Tape { operators, stages: recorded });
        Ok(self.unpadded.take(Tensor::cat(snapshots, 0)))
    }

    fn backward(&mut self, cotangents: Tensor<2>) -> Result<Sensitivity> {
        let Tape { operators, stages } = self.tape.take().ok_or_else(no_forward_sweep)?;
        let padded = self.unpadded.spread(cotangents);
        let jump = |snapshot: usize| padded.clone().narrow(0, snapshot * self.batch, self.batch);
        let jacobian = operators.transposed_jacobian();
        let mut gradient = Operators::default();
        let mut adjoint = jump(self.steps.len() / self.substeps);
        for (index, (step, stages)) in self.steps.iter().zip(stages).enumerate().rev() {
            let (mut by_rates, mut by_stages) = (Vec::new(), Vec::<Tensor<2>>::new());
            for stage in (0..NODES.len()).rev() {
                let mut by_increment = adjoint.clone() * WEIGHTS[stage];
                if let Some(later) = by_stages.last() {
                    by_increment = by_increment + later.clone() * NODES[stage + 1];
                }
                let by_rate = by_increment * step.size.clone();
                let features = Features::new(stages[stage].clone(), step.inputs[stage].clone());
                by_stages.push(jacobian.applied(&features, &by_rate));
                by_rates.insert(0, by_rate);
            }
            let inputs: Option<Vec<Tensor<2>>> = step.inputs.iter().cloned().collect();
            let features = Features::new(Tensor::cat(stages, 0), inputs.map(|inputs| Tensor::cat(inputs, 0)));
            gradient = gradient.plus(operators.gradient(&features, Tensor::cat(by_rates, 0)));
            adjoint = by_stages.into_iter().fold(adjoint, |sum, term| sum + term);
            if index % self.substeps == 0 {
                adjoint = adjoint + jump(index / self.substeps);
            }
        }
        Ok(Sensitivity { operators: gradient, initial: adjoint })
    }
}

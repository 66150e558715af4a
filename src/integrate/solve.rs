//! Initial-value problems, solved side by side so that their rates are one matrix product. Each has its own steps.

use std::array::from_fn;

use ndarray::{Array1, Array2};

use super::control::{Allowance, Controller};
use super::step::{Stepper, TimeStep};
use super::{RightHandSide, Stepping};
use crate::data::Input;
use crate::runtime::linalg::norm;
use crate::runtime::simd::vectorized;

pub(super) struct InitialValueProblem<'a> {
    pub initial: Array1<f64>,
    /// The first is that of the initial state.
    pub times: &'a [f64],
    pub input: &'a Input,
    pub allowance: Allowance,
    /// A state with a larger norm has blown up.
    pub escape_radius: f64,
}

pub(super) enum Ending {
    Finished,
    BlowUp { time: f64 },
    OutOfSteps { time: f64, state: Array1<f64> },
}

pub(super) struct Solution {
    /// A row for each of the times that were reached.
    pub states: Array2<f64>,
    pub ending: Ending,
    /// When it first reached a wall.
    pub at_wall: Option<f64>,
}

/// The progress of one problem.
struct Lane<'a> {
    problem: &'a InitialValueProblem<'a>,
    controller: Controller,
    /// The corners of the input that lie ahead. Fixed steps ignore them, as the fused kernels do.
    corners: &'a [f64],
    stop: f64,
    /// The states at the times that were reached, row after row.
    states: Vec<f64>,
    reached: usize,
    ending: Option<Ending>,
    at_wall: Option<f64>,
}

impl<'a> Lane<'a> {
    fn new(problem: &'a InitialValueProblem<'a>, stepping: Stepping) -> Self {
        let start = problem.times[0];
        let corners = if matches!(stepping, Stepping::Fixed(_)) { &[] } else { problem.input.corners() };
        let mut lane = Self {
            problem,
            controller: Controller::new(stepping, problem.allowance, start, norm(&problem.initial)),
            corners: &corners[corners.partition_point(|&corner| corner <= start)..],
            stop: start,
            states: Vec::with_capacity(problem.times.len() * problem.initial.len()),
            reached: 0,
            ending: None,
            at_wall: None,
        };
        lane.arrive(problem.initial.iter().copied());
        lane
    }

    /// Records the state at a stop if that was asked for, and heads for the next.
    fn arrive(&mut self, state: impl Iterator<Item = f64>) {
        let now = self.stop;
        if now == self.problem.times[self.reached] {
            self.states.extend(state);
            self.reached += 1;
        }
        self.corners = &self.corners[self.corners.iter().take_while(|&&corner| corner <= now).count()..];
        match self.problem.times.get(self.reached) {
            Some(&time) => {
                self.stop = self.corners.first().map_or(time, |corner| corner.min(time));
                self.controller.head_for(now, self.stop);
            }
            None => self.ending = Some(Ending::Finished),
        }
    }

    fn plan(&self) -> Option<TimeStep> {
        self.controller.plan().filter(|_| self.ending.is_none())
    }

    fn solution(self, state: impl Iterator<Item = f64>) -> Solution {
        let rank = self.problem.initial.len();
        let out_of_steps = || Ending::OutOfSteps { time: self.controller.time(), state: state.collect() };
        Solution {
            states: Array2::from_shape_vec((self.reached, rank), self.states).expect("each time has a whole state"),
            ending: self.ending.unwrap_or_else(out_of_steps),
            at_wall: self.at_wall,
        }
    }
}

/// Solves up to `LANES` problems. `on_step` is shown each accepted step, the index of the time that it leads
/// towards, and the padded states of its stages.
pub(super) fn solve<const LANES: usize>(
    rhs: &RightHandSide,
    problems: &[InitialValueProblem<'_>],
    stepping: Stepping,
    mut on_step: impl FnMut(TimeStep, usize, &[[f64; LANES]]),
) -> Vec<Solution> {
    let mut lanes: Vec<Lane<'_>> = problems.iter().map(|problem| Lane::new(problem, stepping)).collect();
    let initial: Vec<_> = problems.iter().map(|problem| &problem.initial).collect();
    let mut stepper = Stepper::<LANES>::new(rhs, &initial, problems.iter().map(|problem| problem.input).collect());
    for (index, lane) in lanes.iter_mut().enumerate() {
        lane.at_wall = stepper.is_at_wall(index).then_some(lane.problem.times[0]);
    }
    vectorized(
        #[inline(always)]
        || loop {
            let planned: [Option<TimeStep>; LANES] = from_fn(|index| lanes.get(index)?.plan());
            // All lanes take one method at a time, so those that are stiff wait for the others.
            let tableaus = planned.iter().flatten().map(|step| step.tableau);
            let Some(tableau) = tableaus.min_by_key(|tableau| tableau.is_implicit()) else { break };
            let steps = planned.map(|step| step.filter(|step| step.tableau.is_implicit() == tableau.is_implicit()));
            let estimates = stepper.attempt(tableau, &steps, stepping.tolerance());
            for (index, lane) in lanes.iter_mut().enumerate() {
                let Some(step) = steps[index] else { continue };
                if !lane.controller.accepts(step, estimates[index]) {
                    continue;
                }
                on_step(step, lane.reached, stepper.stages(tableau));
                stepper.accept(index, tableau);
                if lane.at_wall.is_none() && stepper.is_at_wall(index) {
                    lane.at_wall = Some(lane.controller.time());
                }
                if estimates[index].norm > lane.problem.escape_radius {
                    lane.ending = Some(Ending::BlowUp { time: lane.controller.time() });
                } else if lane.controller.has_arrived() {
                    lane.arrive(stepper.state(index));
                }
            }
        },
    );
    lanes.into_iter().enumerate().map(|(index, lane)| lane.solution(stepper.state(index))).collect()
}

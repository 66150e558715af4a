//! A forecast of a model in training, with the steps that it took.

use ndarray::{Array1, Array2, ArrayRef1};

use super::control::Allowance;
use super::solve::{Ending, InitialValueProblem, Solution, solve};
use super::step::TimeStep;
use super::system::LANES;
use super::{RightHandSide, Stepping};
use crate::data::{Input, Trajectory};

/// The steps for a fast transient at the start.
const FIRST_STEPS: f64 = 500.0;
/// Those in one step of a finished model, all of which are stored.
const MOST_STEPS_ACROSS: f64 = 1e5;
/// Up to this many forecasts are quicker in turn than side by side.
const FEW_FORECASTS: usize = 4;

fn problem(run: &Trajectory, initial: Array1<f64>, stepping: Stepping) -> InitialValueProblem<'_> {
    InitialValueProblem {
        initial,
        times: run.times(),
        input: &run.input,
        allowance: Allowance { at_start: FIRST_STEPS, per_stop: stepping.plenty(), per_unit_of_time: 0.0 },
        escape_radius: f64::INFINITY,
    }
}

/// The states of the [`Path`] of each run, without its steps. `None` if any has none, leaves the `escape_radius`
/// or reaches a wall.
pub(crate) fn latent_states(
    rhs: &RightHandSide,
    runs: &[&Trajectory],
    firsts: Vec<Array1<f64>>,
    stepping: Stepping,
    escape_radius: f64,
) -> Option<Vec<Array2<f64>>> {
    let problems: Vec<_> = runs
        .iter()
        .zip(firsts)
        .map(|(run, first)| InitialValueProblem { escape_radius, ..problem(run, first, stepping) })
        .collect();
    let solved = |problems: &[InitialValueProblem<'_>]| match problems.len() {
        1 => solve::<1>(rhs, problems, stepping, |_, _, _| ()),
        _ => solve::<LANES>(rhs, problems, stepping, |_, _, _| ()),
    };
    let solutions = problems.chunks(if problems.len() <= FEW_FORECASTS { 1 } else { LANES }).flat_map(solved);
    let is_sound = |solution: &Solution| matches!(solution.ending, Ending::Finished) && solution.at_wall.is_none();
    solutions.map(|solution| is_sound(&solution).then_some(solution.states)).collect()
}

pub(super) struct TakenStep {
    pub step: TimeStep,
    /// The snapshot that it leads towards.
    pub snapshot: usize,
    /// Where its stages begin among those of the path.
    pub first_value: usize,
}

pub(crate) struct Path {
    /// A row for each snapshot.
    pub states: Array2<f64>,
    pub(super) steps: Vec<TakenStep>,
    /// The padded state at each stage of each step.
    pub(super) stages: Vec<[f64; 1]>,
}

impl Path {
    /// The latent states at the times of `run`, under its input. `None` if the model blows up, or
    /// moves far faster than the snapshots could show.
    pub fn new(rhs: &RightHandSide, run: &Trajectory, first: &ArrayRef1<f64>, stepping: Stepping) -> Option<Self> {
        Self::solving(rhs, problem(run, first.to_owned(), stepping), stepping)
    }

    /// The same over one step of a finished model, which may be long. The times are its start and its end.
    pub fn across(
        rhs: &RightHandSide,
        times: &[f64; 2],
        input: &Input,
        first: Array1<f64>,
        stepping: Stepping,
    ) -> Option<Self> {
        let allowance = Allowance { at_start: MOST_STEPS_ACROSS, per_stop: stepping.plenty(), per_unit_of_time: 0.0 };
        let problem = InitialValueProblem { initial: first, times, input, allowance, escape_radius: f64::INFINITY };
        Self::solving(rhs, problem, stepping)
    }

    fn solving(rhs: &RightHandSide, problem: InitialValueProblem<'_>, stepping: Stepping) -> Option<Self> {
        let mut steps = Vec::new();
        let mut stages = Vec::new();
        let record = |step: TimeStep, snapshot: usize, own: &[[f64; 1]]| {
            steps.push(TakenStep { step, snapshot, first_value: stages.len() });
            stages.extend_from_slice(own);
        };
        let Solution { states, ending, .. } = solve(rhs, &[problem], stepping, record).pop()?;
        matches!(ending, Ending::Finished).then_some(Self { states, steps, stages })
    }

    /// The steps that it took.
    pub fn steps(&self) -> usize {
        self.steps.len()
    }
}

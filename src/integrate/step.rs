//! One Runge–Kutta step, explicit or diagonally implicit, for a trajectory in each lane.

use std::array::from_fn;

use ndarray::{Array1, Array2};

use super::RightHandSide;
use super::tableau::{MAX_STAGES, Tableau};
use crate::data::Input;
use crate::model::Term;
use crate::runtime::linalg::{inverse, norm};
use crate::runtime::small_product::padded;

const NEWTON_ITERATIONS: usize = 10;
/// Implicit stages are solved to this share of the tolerance, or else to rounding.
const NEWTON_SHARE: f64 = 1e-3;

#[derive(Clone, Copy)]
pub(super) struct TimeStep {
    pub time: f64,
    pub size: f64,
    pub tableau: &'static Tableau,
}

impl TimeStep {
    /// The weight of a stage's own rate in it.
    pub fn implicit_weight(self) -> f64 {
        self.size * self.tableau.diagonal
    }

    /// Writes the inputs at one stage. An input without channels leaves them as they are.
    #[inline(always)]
    pub fn write_inputs(self, stage: usize, input: &Input, values: &mut [f64]) {
        if input.width() > 0 {
            input.write(self.time + self.tableau.nodes[stage] * self.size, self.time + 0.5 * self.size, values);
        }
    }
}

/// What an attempt at a step has shown.
#[derive(Clone, Copy)]
pub(super) struct StepEstimate {
    /// The norm of the state that it leads to.
    pub norm: f64,
    /// The norm of its error, which is not finite if it failed.
    pub error: f64,
    /// Its size times the fastest rate of the dynamics, roughly.
    pub stiffness: f64,
}

/// `(I − weight · J)⁻¹`, for a Jacobian J with padded rows.
pub(super) fn resolvent(jacobian: &[f64], rank: usize, weight: f64) -> Array2<f64> {
    let width = padded(rank);
    let entry = |(row, column): (usize, usize)| f64::from(row == column) - weight * jacobian[row * width + column];
    inverse(&Array2::from_shape_fn([rank; 2], entry))
}

#[inline(always)]
fn norms<const LANES: usize>(entries: impl Iterator<Item = [f64; LANES]>) -> [f64; LANES] {
    entries.fold([0.0; LANES], |sum, entry| from_fn(|lane| sum[lane] + entry[lane] * entry[lane])).map(f64::sqrt)
}

/// The states of some trajectories, and the room to try steps from them.
pub(super) struct Stepper<'a, const LANES: usize> {
    rhs: &'a RightHandSide,
    inputs: Vec<&'a Input>,
    rank: usize,
    states: Vec<[f64; LANES]>,
    /// The padded state at each stage of the last attempt, and the rates there.
    stages: Vec<[f64; LANES]>,
    rates: Vec<[f64; LANES]>,
    monomials: Vec<[f64; LANES]>,
    sample: Vec<f64>,
    /// An explicit step's last rates are the next one's first, unless an input may jump in between.
    has_first_rates: bool,
}

impl<'a, const LANES: usize> Stepper<'a, LANES> {
    /// A first state and an input for each lane that is in use.
    pub fn new(rhs: &'a RightHandSide, initial: &[&Array1<f64>], inputs: Vec<&'a Input>) -> Self {
        let rank = rhs.monomials.rank;
        let across = |state: usize| from_fn(|lane| initial.get(lane).map_or(0.0, |own| own[state]));
        Self {
            rhs,
            inputs,
            rank,
            states: (0..rank).map(across).collect(),
            stages: vec![[0.0; LANES]; MAX_STAGES * padded(rank)],
            rates: vec![[0.0; LANES]; MAX_STAGES * padded(rank)],
            monomials: vec![[0.0; LANES]; rhs.monomials.width()],
            sample: vec![0.0; rhs.monomials.inputs],
            has_first_rates: false,
        }
    }

    pub fn state(&self, lane: usize) -> impl Iterator<Item = f64> {
        self.states.iter().map(move |entry| entry[lane])
    }

    pub fn is_at_wall(&self, lane: usize) -> bool {
        self.rhs.wall.as_ref().is_some_and(|wall| wall.is_reached(|state| self.states[state][lane]))
    }

    /// The states at the stages of the last attempt, which had this tableau.
    pub fn stages(&self, tableau: &Tableau) -> &[[f64; LANES]] {
        &self.stages[..tableau.stages() * padded(self.rank)]
    }

    /// Where one entry of a stage's state, or of its rates, lies.
    #[inline(always)]
    fn place(&self, stage: usize, state: usize) -> usize {
        stage * padded(self.rank) + state
    }

    /// `size · Σ weights · rates`, for one entry of the state.
    #[inline(always)]
    fn change(&self, state: usize, weights: &[f64], sizes: &[f64; LANES]) -> [f64; LANES] {
        let mut sum = [0.0; LANES];
        for (stage, weight) in weights.iter().enumerate() {
            let rate = &self.rates[self.place(stage, state)];
            sum = from_fn(|lane| sum[lane] + weight * rate[lane]);
        }
        from_fn(|lane| sum[lane] * sizes[lane])
    }

    /// Sets a stage's state from the rates before it, and its inputs.
    #[inline(always)]
    fn begin_stage(&mut self, stage: usize, weights: &[f64], steps: &[Option<TimeStep>; LANES], sizes: &[f64; LANES]) {
        for state in 0..self.rank {
            let change = self.change(state, weights, sizes);
            let place = self.place(stage, state);
            self.stages[place] = from_fn(|lane| self.states[state][lane] + change[lane]);
        }
        if self.sample.is_empty() {
            return;
        }
        let variables = &mut self.monomials[self.rhs.monomials.range(Term::Input)];
        for (lane, (step, input)) in steps.iter().zip(&self.inputs).enumerate() {
            let Some(step) = step.filter(|_| input.width() > 0) else { continue };
            step.write_inputs(stage, input, &mut self.sample);
            variables.iter_mut().zip(&self.sample).for_each(|(variable, &value)| variable[lane] = value);
        }
    }

    #[inline(always)]
    fn evaluate(&mut self, stage: usize) {
        let own = self.place(stage, 0)..self.place(stage + 1, 0);
        self.rhs.write_monomials(&self.stages[own.clone()], &mut self.monomials);
        self.rhs.write_rates(&self.monomials, &mut self.rates[own.clone()]);
        if let Some(wall) = &self.rhs.wall {
            wall.push(&self.stages[own.clone()], &mut self.rates[own]);
        }
    }

    /// Tries a step of one tableau in each lane that has one.
    #[inline(always)]
    pub fn attempt(
        &mut self,
        tableau: &Tableau,
        steps: &[Option<TimeStep>; LANES],
        tolerance: f64,
    ) -> [StepEstimate; LANES] {
        let sizes = steps.map(|step| step.map_or(0.0, |step| step.size));
        if tableau.is_implicit() {
            return self.attempt_implicitly(tableau, steps, &sizes, tolerance);
        }
        for stage in usize::from(self.has_first_rates)..tableau.stages() {
            self.begin_stage(stage, tableau.coupling[stage], steps, &sizes);
            self.evaluate(stage);
        }
        self.stages[..self.rank].copy_from_slice(&self.states);
        self.has_first_rates = self.sample.is_empty();

        // The last two stages are at one time, so their difference shows how fast the rates change (Hairer & Wanner).
        let last = tableau.stages() - 1;
        let last_difference = |all: &[[f64; LANES]]| {
            let pairs = all[self.place(last, 0)..][..self.rank].iter().zip(&all[self.place(last - 1, 0)..]);
            norms(pairs.map(|(later, earlier)| from_fn::<_, LANES, _>(|lane| later[lane] - earlier[lane])))
        };
        let (of_rates, of_states) = (last_difference(&self.rates), last_difference(&self.stages));
        let reached = norms(self.stages[self.place(last, 0)..][..self.rank].iter().copied());
        let errors = norms((0..self.rank).map(|state| self.change(state, tableau.error, &sizes)));
        from_fn(|lane| StepEstimate {
            norm: reached[lane],
            error: errors[lane],
            stiffness: sizes[lane] * of_rates[lane] / of_states[lane].max(f64::MIN_POSITIVE),
        })
    }

    /// Moves one lane to the result of the last attempt.
    #[inline(always)]
    pub fn accept(&mut self, lane: usize, tableau: &Tableau) {
        let last = self.place(tableau.stages() - 1, 0);
        for state in 0..self.rank {
            self.states[state][lane] = self.stages[last + state][lane];
            self.rates[state][lane] = self.rates[last + state][lane];
        }
    }

    fn attempt_implicitly(
        &mut self,
        tableau: &Tableau,
        steps: &[Option<TimeStep>; LANES],
        sizes: &[f64; LANES],
        tolerance: f64,
    ) -> [StepEstimate; LANES] {
        self.has_first_rates = false;
        self.begin_stage(0, &[], steps, sizes);
        self.rhs.write_monomials(&self.states, &mut self.monomials);
        let mut lanes: Vec<ImplicitLane> =
            (0..LANES).filter_map(|lane| Some(self.linearize(lane, steps[lane]?, tolerance))).collect();
        for stage in 0..tableau.stages() {
            self.begin_stage(stage, tableau.coupling[stage], steps, sizes);
            self.solve_stage(stage, &mut lanes);
        }

        let errors: Vec<_> = (0..self.rank).map(|state| self.change(state, tableau.error, sizes)).collect();
        let reached = norms(self.stages[self.place(tableau.stages() - 1, 0)..][..self.rank].iter().copied());
        let mut estimates = reached.map(|norm| StepEstimate { norm, error: f64::INFINITY, stiffness: 0.0 });
        for own in lanes {
            estimates[own.lane].stiffness = own.stiffness;
            if !own.has_failed {
                // Stiff directions forget their error within the step.
                let error: Array1<f64> = errors.iter().map(|entry| entry[own.lane]).collect();
                estimates[own.lane].error = norm(&own.resolvent.dot(&error));
            }
        }
        estimates
    }

    fn linearize(&self, lane: usize, step: TimeStep, tolerance: f64) -> ImplicitLane {
        let mut jacobian = vec![0.0; self.rank * padded(self.rank)];
        self.rhs.write_jacobian(|place| self.monomials[place][lane], &mut jacobian);
        let inputs = self.monomials[self.rhs.monomials.range(Term::Input)].iter().map(|input| input[lane]);
        self.rhs.confine_jacobian(|state| self.states[state][lane], inputs, &mut jacobian);
        let row_sums = jacobian.chunks_exact(padded(self.rank)).map(|row| row.iter().map(|slope| slope.abs()).sum());
        ImplicitLane {
            lane,
            weight: step.implicit_weight(),
            resolvent: resolvent(&jacobian, self.rank, step.implicit_weight()),
            stiffness: step.size * row_sums.fold(0.0, f64::max),
            tolerance: (NEWTON_SHARE * tolerance).max(16.0 * f64::EPSILON),
            has_failed: false,
        }
    }

    /// Solves `state = known + weight · rate(state)` by a simplified Newton's method. The stage begins as `known`.
    fn solve_stage(&mut self, stage: usize, lanes: &mut [ImplicitLane]) {
        let own = self.place(stage, 0)..self.place(stage, self.rank);
        let known = self.stages[own.clone()].to_vec();
        self.stages[own.clone()].copy_from_slice(&self.states);
        let first_norms = norms(self.states.iter().copied());
        let mut unsolved: Vec<&mut ImplicitLane> = lanes.iter_mut().filter(|lane| !lane.has_failed).collect();
        for _ in 0..NEWTON_ITERATIONS {
            if unsolved.is_empty() {
                break;
            }
            self.evaluate(stage);
            let (states, rates) = (&mut self.stages[own.clone()], &self.rates[own.clone()]);
            unsolved.retain(|&&mut ImplicitLane { lane, weight, ref resolvent, tolerance, .. }| {
                let residual = |entry: usize| known[entry][lane] + weight * rates[entry][lane] - states[entry][lane];
                let correction = resolvent.dot(&Array1::from_shape_fn(known.len(), residual));
                states.iter_mut().zip(&correction).for_each(|(entry, correction)| entry[lane] += correction);
                let size = first_norms[lane].max(norms(states.iter().copied())[lane]);
                let has_converged = norm(&correction) <= tolerance * size;
                !has_converged
            });
        }
        unsolved.into_iter().for_each(|lane| lane.has_failed = true);
        // Unlike the right-hand side itself, this does not amplify what Newton's method left.
        for &mut ImplicitLane { lane, weight, .. } in lanes {
            for (place, known) in own.clone().zip(&known) {
                self.rates[place][lane] = (self.stages[place][lane] - known[lane]) / weight;
            }
        }
    }
}

/// What one lane keeps through an implicit step.
struct ImplicitLane {
    lane: usize,
    weight: f64,
    resolvent: Array2<f64>,
    stiffness: f64,
    tolerance: f64,
    has_failed: bool,
}

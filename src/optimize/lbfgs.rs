//! Riemannian L-BFGS.
//!
//! Pairs are kept as ambient vectors and only the final direction is projected. The direction still
//! descends, since the ambient approximation is positive definite and the gradient is tangent.

use std::collections::VecDeque;

use super::history::CurvatureHistory;
use super::line_search::search;
use super::units::Units;
use super::{Iterate, Minimization, Minimum, StopReason, StoppingRule, dot, iterate};
use crate::error::Result;

/// The run has converged when this many iterations lower the cost by less than `STALL` of it.
const STALL_ITERATIONS: usize = 25;
const STALL: f64 = 1e-6;
/// Units are learned early, and again whenever a large problem's history has been renewed.
const FIRST_LEARNING: usize = 8;
const LEARNING_INTERVAL: usize = 30;

/// Small problems can afford a long memory, which helps most where they are badly conditioned.
fn memory(parameters: usize) -> usize {
    if parameters <= 4000 { 100 } else { 30 }
}

/// Steepest descent, as far as would remove a twentieth of the cost if it fell linearly.
fn cautious_direction(current: &Iterate) -> Vec<f64> {
    let scale = -0.05 * current.cost.abs() / dot(&current.gradient, &current.gradient);
    current.gradient.iter().map(|value| value * scale).collect()
}

fn difference(new: &[f64], mut old: Vec<f64>) -> Vec<f64> {
    old.iter_mut().zip(new).for_each(|(old, new)| *old = new - *old);
    old
}

pub(crate) fn lbfgs(problem: &mut Minimization<'_>, start: Vec<f64>, rule: StoppingRule<'_>) -> Result<Minimum> {
    descend(problem, start, rule, |_| false)
}

/// L-BFGS in [`Units`] that it learns as it goes.
pub(crate) fn preconditioned_lbfgs(
    problem: &mut Minimization<'_>,
    start: Vec<f64>,
    rule: StoppingRule<'_>,
) -> Result<Minimum> {
    descend(problem, start, rule, |iteration| {
        iteration == FIRST_LEARNING || iteration.is_multiple_of(LEARNING_INTERVAL)
    })
}

fn descend(
    problem: &mut Minimization<'_>,
    start: Vec<f64>,
    rule: StoppingRule<'_>,
    learns_at: fn(usize) -> bool,
) -> Result<Minimum> {
    let (mut history, mut units) =
        (CurvatureHistory::new(memory(start.len())), Units::of(problem.manifold, start.len()));
    let (mut recent, mut iteration) = (VecDeque::new(), 0);
    iterate(problem, start, rule, |problem, current| {
        iteration += 1;
        if learns_at(iteration) {
            units.learn(&mut history);
        }
        let mut next = None;
        let manifold = problem.manifold;
        if let Some(direction) = history.direction(&units.multiply(current.gradient.clone())) {
            let mut direction = units.multiply(direction);
            manifold.project(&current.point, &mut direction);
            next = search(problem, current, &direction)?;
        }
        if next.is_none() {
            history.clear();
            next = search(problem, current, &cautious_direction(current))?;
        }
        let Some(next) = next else { return Ok(Some(StopReason::NoDescent)) };
        let previous = std::mem::replace(current, next);
        let mut change = difference(&current.gradient, previous.gradient);
        manifold.project(&current.point, &mut change);
        history.push(&units.divide(difference(&current.point, previous.point)), &units.multiply(change));

        recent.push_back(previous.cost);
        let oldest = if recent.len() >= STALL_ITERATIONS { recent.pop_front() } else { None };
        Ok(oldest.filter(|oldest| oldest - current.cost <= STALL * current.cost.abs()).map(|_| StopReason::Converged))
    })
}

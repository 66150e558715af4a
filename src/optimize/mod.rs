//! Minimisation: by gradients, on products of Grassmann, Stiefel and Euclidean spaces whose points
//! are flat vectors, and of sums of squares. Nothing here knows of models.

mod cone;
mod first_order;
mod history;
mod lbfgs;
mod line_search;
mod manifold;
mod marquardt;
mod normal;
mod units;

use std::fmt;

use serde::{Deserialize, Serialize};

pub(crate) use self::cone::{Cone, lower_triangle, symmetric_from};
pub(crate) use self::first_order::{adamw, gradient_descent};
pub(crate) use self::lbfgs::{lbfgs, preconditioned_lbfgs};
pub(crate) use self::manifold::{Factor, Geometry, Manifold, Stiff};
pub(crate) use self::marquardt::{LeastSquares, levenberg_marquardt};
pub(crate) use self::normal::{Direction, Local, NormalEquations, Pull, Reduced, Step};
use crate::error::Result;

/// Why an optimisation ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum StopReason {
    /// The method has a direct solution.
    Solved,
    /// The cost stopped falling.
    Converged,
    /// The start was kept as it is, since no training did better on held-out data.
    StartOptimal,
    /// The planned iterations were used.
    IterationLimit,
    /// No step lowers the cost, as happens at the limit of rounding.
    NoDescent,
    /// The cost was infinite at the start.
    Overflow,
    /// The time budget was used.
    TimeBudget,
    /// The caller asked to stop.
    Interrupted,
}

impl fmt::Display for StopReason {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Solved => "solved directly",
            Self::Converged => "the cost stopped falling",
            Self::StartOptimal => "training did not improve on the start",
            Self::IterationLimit => "the planned iterations were used",
            Self::NoDescent => "no step lowers the cost any further",
            Self::Overflow => "the model overflows on its training data",
            Self::TimeBudget => "the time budget was used",
            Self::Interrupted => "interrupted",
        })
    }
}

/// A cost, infinite where it cannot be computed, and its Euclidean gradient.
pub(crate) struct Slope {
    pub cost: f64,
    pub gradient: Vec<f64>,
}

/// A function to minimise, and where.
pub(crate) struct Problem<'a> {
    pub manifold: &'a Manifold,
    pub slope: &'a mut dyn FnMut(&[f64]) -> Result<Slope>,
}

/// A point with its cost and Riemannian gradient.
struct Iterate {
    point: Vec<f64>,
    cost: f64,
    gradient: Vec<f64>,
}

impl Problem<'_> {
    fn visit(&mut self, point: Vec<f64>) -> Result<Iterate> {
        let Slope { cost, mut gradient } = (self.slope)(&point)?;
        self.manifold.project(&point, &mut gradient);
        Ok(Iterate { point, cost, gradient })
    }
}

pub(crate) struct StoppingRule<'a> {
    pub iterations: usize,
    /// Called with the cost before each iteration; a reason ends the run.
    pub watch: &'a mut dyn FnMut(f64) -> Option<StopReason>,
}

pub(crate) struct Outcome {
    pub point: Vec<f64>,
    pub reason: StopReason,
}

/// Repeats `step`, which improves the iterate or says why it cannot, until the rule ends the run.
fn iterate(
    problem: &mut Problem<'_>,
    start: Vec<f64>,
    rule: StoppingRule<'_>,
    mut step: impl FnMut(&mut Problem<'_>, &mut Iterate) -> Result<Option<StopReason>>,
) -> Result<Outcome> {
    let mut current = problem.visit(start)?;
    let mut reason = (!current.cost.is_finite()).then_some(StopReason::Overflow);
    for _ in 0..rule.iterations {
        reason = reason.or_else(|| (rule.watch)(current.cost));
        if reason.is_some() {
            break;
        }
        reason = step(problem, &mut current)?;
    }
    Ok(Outcome { point: current.point, reason: reason.unwrap_or(StopReason::IterationLimit) })
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    ndarray::aview1(left).dot(&ndarray::aview1(right))
}

#[cfg(test)]
mod tests;

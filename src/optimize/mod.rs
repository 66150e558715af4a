//! Minimisation: by gradients, on products of Grassmann, Stiefel and Euclidean spaces whose points
//! are flat vectors; of sums of squares; and under matrix inequalities. Nothing here knows of models.

mod barrier;
mod cone;
mod first_order;
mod history;
mod lbfgs;
mod line_search;
mod manifold;
mod marquardt;
mod normal;
mod units;

pub(crate) use self::barrier::Inequalities;
pub(crate) use self::cone::{Cone, lower_triangle, symmetric_from};
pub(crate) use self::first_order::{adamw, gradient_descent};
pub(crate) use self::lbfgs::{lbfgs, preconditioned_lbfgs};
pub(crate) use self::manifold::{Factor, Geometry, Manifold, Stiff};
pub(crate) use self::marquardt::{LeastSquares, levenberg_marquardt};
pub(crate) use self::normal::{Direction, Local, NormalEquations, Pull, Reduced, Step};
use crate::error::Result;
use crate::runtime::progress::StopReason;

/// A cost, infinite where it cannot be computed, and its Euclidean gradient.
pub(crate) struct Slope {
    pub cost: f64,
    pub gradient: Vec<f64>,
}

/// A function to minimise, and where.
pub(crate) struct Minimization<'a> {
    pub manifold: &'a Manifold,
    pub slope: &'a mut dyn FnMut(&[f64]) -> Result<Slope>,
}

/// A point with its cost and Riemannian gradient.
struct Iterate {
    point: Vec<f64>,
    cost: f64,
    gradient: Vec<f64>,
}

impl Minimization<'_> {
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

pub(crate) struct Minimum {
    pub point: Vec<f64>,
    pub reason: StopReason,
}

/// Repeats `step`, which improves the iterate or says why it cannot, until the rule ends the run.
fn iterate(
    problem: &mut Minimization<'_>,
    start: Vec<f64>,
    rule: StoppingRule<'_>,
    mut step: impl FnMut(&mut Minimization<'_>, &mut Iterate) -> Result<Option<StopReason>>,
) -> Result<Minimum> {
    let mut current = problem.visit(start)?;
    let mut reason = (!current.cost.is_finite()).then_some(StopReason::Overflow);
    for _ in 0..rule.iterations {
        reason = reason.or_else(|| (rule.watch)(current.cost));
        if reason.is_some() {
            break;
        }
        reason = step(problem, &mut current)?;
    }
    Ok(Minimum { point: current.point, reason: reason.unwrap_or(StopReason::IterationLimit) })
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    ndarray::aview1(left).dot(&ndarray::aview1(right))
}

#[cfg(test)]
mod tests;

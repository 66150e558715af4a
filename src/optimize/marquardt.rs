//! Levenberg–Marquardt, on any space that has a chart about each point.
//!
//! The damping is a multiple of the cost (Yamashita & Fukushima), so it has no scale of its own and
//! vanishes as a fit becomes exact. The multiple follows how well each step keeps its promise.

use super::normal::{NormalEquations, Pull, Reduced, Step};
use super::{StopReason, StoppingRule};

/// The steps that are tried from one point, with ever more damping.
const MAX_TRIALS: usize = 8;

/// A sum of squares.
pub(crate) trait LeastSquares {
    /// A point with all that is known there.
    type Point;
    /// What turns a step into a new point.
    type Chart;

    fn cost(point: &Self::Point) -> f64;
    fn linearize(&self, point: &Self::Point) -> (NormalEquations, Self::Chart);
    /// What the chart's own curvature adds to the gradient over a step, if it has any.
    fn bend(point: &Self::Point, chart: &Self::Chart, step: &Step) -> Option<Pull>;
    /// `None` if the cost cannot be computed there.
    fn advance(&self, point: &Self::Point, chart: &Self::Chart, step: &Step) -> Option<Self::Point>;
}

/// Improves `point` until the rule ends the run, or two steps in a row each lower the cost by less
/// than `stall` of it and their gains are not growing.
pub(crate) fn levenberg_marquardt<P: LeastSquares>(
    problem: &P,
    point: &mut P::Point,
    stall: f64,
    rule: StoppingRule<'_>,
) -> StopReason {
    let (mut caution, mut last_gain) = (1.0, f64::INFINITY);
    for _ in 0..rule.iterations {
        let cost = P::cost(point);
        if let Some(reason) = (rule.watch)(cost) {
            return reason;
        }
        let (equations, chart) = problem.linearize(point);
        let Some(equations) = Reduced::new(equations) else { return StopReason::NoDescent };
        let attempt = |damping: f64| {
            let damped = equations.damped(damping)?;
            let straight = damped.step(None)?;
            let bent = P::bend(point, &chart, &straight).and_then(|pull| damped.step(Some(&pull)));
            let next = problem.advance(point, &chart, bent.as_ref().unwrap_or(&straight))?;
            (P::cost(&next) < cost).then_some((next, straight.promise))
        };
        let next = (1..=MAX_TRIALS).find_map(|trial| {
            let next = attempt(caution * cost);
            caution *= match &next {
                Some((next, promise)) => (1.0 - (2.0 * (cost - P::cost(next)) / promise - 1.0).powi(3)).clamp(0.2, 2.0),
                None => 2f64.powi(trial as i32 + 1),
            };
            next
        });
        let Some((next, _)) = next else { return StopReason::NoDescent };
        *point = next;
        let gain = 1.0 - P::cost(point) / cost;
        if last_gain < stall && gain < stall.min(2.0 * last_gain) {
            return StopReason::Converged;
        }
        last_gain = gain;
    }
    StopReason::IterationLimit
}

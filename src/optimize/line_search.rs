//! A line search along a retraction, for the weak Wolfe conditions.

use super::{Iterate, Minimization, dot};
use crate::error::Result;

const SUFFICIENT_DECREASE: f64 = 1e-4;
const CURVATURE: f64 = 0.9;
const MAX_TRIALS: usize = 30;

/// A better iterate along `direction`, if there is one. An infinite cost is a step too far.
pub(super) fn search(problem: &mut Minimization<'_>, from: &Iterate, direction: &[f64]) -> Result<Option<Iterate>> {
    let slope = dot(&from.gradient, direction);
    if slope >= 0.0 || !slope.is_finite() {
        return Ok(None);
    }
    let mut best: Option<Iterate> = None;
    let (mut distance, mut overshot) = (1.0, false);
    for _ in 0..MAX_TRIALS {
        let trial = problem.visit(problem.manifold.retract(&from.point, direction, distance))?;
        let to_beat = best.as_ref().map_or(from.cost, |best| best.cost);
        if trial.cost < to_beat && trial.cost <= from.cost + SUFFICIENT_DECREASE * distance * slope {
            if overshot || dot(&trial.gradient, direction) >= CURVATURE * slope {
                return Ok(Some(trial));
            }
            best = Some(trial);
            distance *= 4.0;
        } else if best.is_some() {
            break;
        } else {
            // The minimum of the parabola through both costs and the first slope, within safe bounds.
            let fraction = -0.5 * slope * distance / (trial.cost - from.cost - slope * distance);
            distance *= if fraction.is_nan() { 0.1 } else { fraction.clamp(0.1, 0.5) };
            overshot = true;
        }
    }
    Ok(best)
}

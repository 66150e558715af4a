//! The first-order methods of the published recipe. Both halve a step that raises the cost.

use super::{Iterate, Minimization, Minimum, StopReason, StoppingRule, iterate};
use crate::error::Result;

const MAX_HALVINGS: usize = 20;
const MEAN_DECAY: f64 = 0.9;
const VARIANCE_DECAY: f64 = 0.999;
const EPSILON: f64 = 1e-8;

/// Moves along `direction` by `rate`, halving it until the cost does not rise. Tells whether it moved.
fn descend(problem: &mut Minimization<'_>, current: &mut Iterate, direction: &[f64], rate: &mut f64) -> Result<bool> {
    for _ in 0..MAX_HALVINGS {
        let trial = problem.visit(problem.manifold.retract(&current.point, direction, *rate))?;
        if trial.cost <= current.cost {
            *current = trial;
            return Ok(true);
        }
        *rate *= 0.5;
    }
    Ok(false)
}

pub(crate) fn gradient_descent(
    problem: &mut Minimization<'_>,
    start: Vec<f64>,
    rule: StoppingRule<'_>,
    mut rate: f64,
) -> Result<Minimum> {
    iterate(problem, start, rule, |problem, current| {
        let direction: Vec<f64> = current.gradient.iter().map(|value| -value).collect();
        Ok((!descend(problem, current, &direction, &mut rate)?).then_some(StopReason::NoDescent))
    })
}

/// AdamW with ambient moments and a projected step. The projection also removes the weight decay
/// from curved factors, where shrinking the point is normal to the manifold.
pub(crate) fn adamw(
    problem: &mut Minimization<'_>,
    start: Vec<f64>,
    rule: StoppingRule<'_>,
    mut rate: f64,
    decay: f64,
) -> Result<Minimum> {
    let (mut means, mut variances) = (vec![0.0; start.len()], vec![0.0; start.len()]);
    let mut steps = 0;
    iterate(problem, start, rule, |problem, current| {
        steps += 1;
        let (mean_bias, variance_bias) = (1.0 - MEAN_DECAY.powi(steps), 1.0 - VARIANCE_DECAY.powi(steps));
        let moments = means.iter_mut().zip(&mut variances);
        let mut direction: Vec<f64> = (moments.zip(current.gradient.iter().zip(&current.point)))
            .map(|((mean, variance), (slope, value))| {
                *mean += (1.0 - MEAN_DECAY) * (slope - *mean);
                *variance += (1.0 - VARIANCE_DECAY) * (slope * slope - *variance);
                -(*mean / mean_bias) / ((*variance / variance_bias).sqrt() + EPSILON) - decay * value
            })
            .collect();
        problem.manifold.project(&current.point, &mut direction);
        Ok((!descend(problem, current, &direction, &mut rate)?).then_some(StopReason::NoDescent))
    })
}

//! A stage of Levenberg–Marquardt.

use std::time::Instant;

use super::windows::marquardt_seconds;
use super::{StageSpec, Trainer, TrainingState};
use crate::data::Trajectory;
use crate::error::Result;
use crate::integrate::Stepping;
use crate::objective::{FirstStates, Squares};
use crate::optimize::{LeastSquares, StoppingRule, levenberg_marquardt};
use crate::runtime::monitor::Budget;
use crate::runtime::progress::StopReason;

/// The steps and the penalty suit the cost until that has fallen by this factor, and are then set again.
const ROUND: f64 = 30.0;
/// A stage ends when its cost falls so slowly that all its iterations would remove less than this share.
const WORTHWHILE: f64 = 0.1;
/// The data have eight digits, so a cost below this is their rounding.
const EXACT: f64 = 1e-16;

pub(super) fn run(
    trainer: Trainer<'_>,
    spec: StageSpec<'_>,
    windows: &[Trajectory],
    from: &TrainingState,
    budget: Budget,
) -> Result<TrainingState> {
    let (Trainer { problem, monitor, .. }, started) = (trainer, Instant::now());
    let stepping = |cost: f64| {
        problem.substeps.map_or_else(|| problem.stepping((cost / ROUND).sqrt(), spec.horizon()), Stepping::Fixed)
    };
    let mut squares = Squares::new(windows, &problem.settings, spec.form, stepping(1.0))?;
    squares.team = monitor.team.clone();
    let iterations = spec.stage.optimizer.iterations();
    let (mut left, each) = (iterations, budget.work / iterations.max(1) as f64);
    let fitted: FirstStates<'_> = &|model| problem.first_states(model, windows, stepping(1.0));
    let Some(mut estimate) = squares.start(&from.model, spec.own_first_states.then_some(fitted))? else {
        monitor.advance(budget.work, None);
        return Ok(TrainingState { cost: Some(f64::INFINITY), stop: StopReason::Overflow, ..from.clone() });
    };
    let stop = loop {
        let misfit = estimate.misfit();
        (squares.stepping, squares.penalty) = (stepping(misfit), spec.regularisation.penalty.at(from.cost, misfit));
        let Some(renewed) = squares.renew(&estimate) else { break StopReason::Overflow };
        estimate = renewed;
        let (allowed, target) = (left, Squares::cost(&estimate) / ROUND);
        let mut watch = |cost: f64| {
            let reason = monitor.reason_to_stop(budget.deadline);
            let reason = reason.or((cost < target.max(EXACT)).then_some(StopReason::Converged));
            if reason.is_none() {
                left -= 1;
                monitor.tally().gradients += 1;
                monitor.advance(each, Some(cost));
            }
            reason
        };
        let rule = StoppingRule { iterations: allowed, watch: &mut watch };
        let stop = levenberg_marquardt(&squares, &mut estimate, WORTHWHILE / iterations.max(1) as f64, rule);
        let has_fallen = estimate.misfit() < misfit / ROUND.sqrt() && estimate.misfit() > EXACT;
        if !(has_fallen && matches!(stop, StopReason::Converged | StopReason::NoDescent)) {
            break stop;
        }
    };
    monitor.advance(each * left as f64, None);
    monitor.tally().work += (iterations - left) as f64 * marquardt_seconds(problem, windows, estimate.substeps());
    monitor.tally().add(started.elapsed(), squares.time_on_data());
    let mut reached = TrainingState {
        model: squares.model(&estimate)?,
        parameters: None,
        horizons: from.horizons.clone(),
        substeps: estimate.substeps(),
        cost: Some(estimate.misfit()),
        penalty: squares.penalty,
        stop,
        optimizers: from.optimizers.clone(),
    };
    reached.note_optimizer(spec.stage.optimizer);
    Ok(reached)
}

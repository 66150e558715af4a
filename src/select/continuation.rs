//! Candidates from training: one start taken through a list of stages.

use super::candidate::{Candidate, Selection, Source};
use super::verdict::POOR;
use crate::error::Result;
use crate::objective::GrowthPenalty;
use crate::options::Stage;
use crate::runtime::monitor::Budget;
use crate::train::{Regularisation, Schedule, StageSpec, TrainingState, Weight};

/// Forecasts with this error show little of the data.
pub(super) const LOST: f64 = 0.5;
/// A step in the horizon that would lose the data is halved, down to about this factor.
const SMALLEST_STEP: f64 = 1.5;
const MOST_GROWTH_ROUNDS: usize = 5;

#[derive(Clone, Copy)]
pub(super) struct Continuation<'a> {
    pub stages: &'a [Stage],
    pub regularisation: Regularisation,
    /// Whether to keep to the paper's cost and take every stage, with only the last as a candidate.
    pub is_literal: bool,
}

/// Whether forecasts with this cost have lost the data, as long ones must in chaos. Fitting them
/// would teach a model to give up and predict the mean.
fn is_lost(cost: f64, before: f64) -> bool {
    cost > before + POOR * POOR && cost > 3.0 * before
}

impl Continuation<'_> {
    fn spec<'a>(
        self,
        selection: Selection<'a>,
        start: &Candidate,
        stage: Stage,
        growth_penalty: Option<GrowthPenalty>,
    ) -> StageSpec<'a> {
        let problem = selection.trainer.problem;
        let own_first_states = problem.sensors.is_some()
            || (problem.noise.is_some() && !self.is_literal && self.regularisation.perturbation == 0.0);
        StageSpec {
            data: selection.data,
            form: start.form,
            stage,
            regularisation: self.regularisation,
            growth_penalty,
            own_first_states,
        }
    }
}

/// The stage itself or, if its forecasts would begin lost and its horizon is not the caller's, a shorter one.
fn within_reach(selection: Selection<'_>, state: &TrainingState, mut stage: Stage) -> Result<Stage> {
    let (problem, is_automatic) = (selection.trainer.problem, selection.options.recipe.stages.is_empty());
    let (Some(&reached), Some(before), true) = (state.horizons.last(), state.cost, is_automatic) else {
        return Ok(stage);
    };
    while stage.horizon as f64 > SMALLEST_STEP * (reached + 1) as f64 {
        let windows = crate::train::windows(problem, selection.data, &stage);
        if !is_lost(problem.controlled_cost(&state.model, &windows, problem.stepping(POOR, stage.horizon))?, before) {
            break;
        }
        stage.horizon = (stage.horizon * reached).isqrt() + 1;
    }
    Ok(stage)
}

/// The model after each stage.
pub(super) fn lengthen_horizon(
    selection: Selection<'_>,
    start: &Candidate,
    continuation: Continuation<'_>,
    budget: Budget,
) -> Result<Vec<Candidate>> {
    let (trainer, source) = (selection.trainer, Source::Trajectories(continuation.regularisation));
    let seconds: Vec<f64> = continuation
        .stages
        .iter()
        .map(|stage| Schedule::new(trainer.problem).seconds(selection.data, stage).max(1e-9))
        .collect();
    let work_from = |first: usize| budget.work * seconds[first..].iter().sum::<f64>() / seconds.iter().sum::<f64>();
    let (mut reached, mut state, mut done) = (Vec::new(), start.state.clone(), 0);
    while done < continuation.stages.len() && trainer.monitor.reason_to_stop(budget.deadline).is_none() {
        let before = state.cost.filter(|_| done > 0);
        let stage = if before.is_some() {
            within_reach(selection, &state, continuation.stages[done])?
        } else {
            continuation.stages[done]
        };
        let (is_planned, work) = (stage == continuation.stages[done], work_from(done) - work_from(done + 1));
        let own = Budget {
            deadline: budget.deadline.share(work / work_from(done)),
            work: if is_planned { work } else { 0.0 },
        };
        state = trainer.train(continuation.spec(selection, start, stage, None), &state, own)?;
        done += usize::from(is_planned);
        if !continuation.is_literal {
            reached.push(selection.enter(&start.start, source, start.form, state.clone())?);
            let cost = state.cost.unwrap_or(f64::INFINITY);
            let has_lost = cost > LOST * LOST || before.is_some_and(|before| is_lost(cost, before));
            if !cost.is_finite() || (trainer.problem.persistent && has_lost) {
                break;
            }
        }
    }
    trainer.monitor.advance(work_from(done), None);
    if continuation.is_literal {
        reached.push(selection.enter(&start.start, source, start.form, state)?);
    }
    Ok(reached)
}

/// The paper's remedy for a NiTROM model whose linear part is unstable: its last stage again, with
/// the growth penalty, until it is not.
pub(super) fn remove_growth(selection: Selection<'_>, mut model: Candidate, mut stage: Stage) -> Result<Candidate> {
    // That penalty is no sum of squares.
    if stage.optimizer.is_marquardt() {
        stage = Schedule { is_marquardt: false, ..Schedule::new(selection.trainer.problem) }.stage(
            selection.data,
            stage.horizon,
            stage.optimizer.iterations(),
        );
    }
    let (trainer, growth_penalty) = (selection.trainer, selection.options.recipe.growth_penalty);
    for _ in 0..MOST_GROWTH_ROUNDS {
        if growth_penalty.is_none() || model.model().dynamics.growth_rate()? < 0.0 {
            break;
        }
        trainer.monitor.begin("removing linear growth", 1.0);
        let continuation = Continuation {
            stages: &[],
            regularisation: Regularisation::by(Weight::Fixed(model.state.penalty)),
            is_literal: true,
        };
        let budget = Budget { deadline: trainer.monitor.deadline, work: 1.0 };
        let state = trainer.train(continuation.spec(selection, &model, stage, growth_penalty), &model.state, budget)?;
        model = selection.enter(&model.start, model.source, model.form, state)?;
    }
    Ok(model)
}

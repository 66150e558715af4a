//! Candidates from training: one start taken through a list of stages.

use super::candidate::{Candidate, Contest, Source};
use super::verdict::POOR;
use crate::error::Result;
use crate::objective::GrowthPenalty;
use crate::options::Stage;
use crate::runtime::monitor::Allotment;
use crate::train::{Lesson, Position, Restraint, Schedule, Weight};

/// Forecasts with this error show little of the data.
pub(super) const LOST: f64 = 0.5;
/// A step in the horizon that would lose the data is halved, down to about this factor.
const SMALLEST_STEP: f64 = 1.5;
const MOST_GROWTH_ROUNDS: usize = 5;

#[derive(Clone, Copy)]
pub(super) struct Route<'a> {
    pub stages: &'a [Stage],
    pub restraint: Restraint,
    /// Whether to keep to the paper's cost and take every stage, with only the last as a candidate.
    pub is_literal: bool,
}

/// Whether forecasts with this cost have lost the data, as long ones must in chaos. Fitting them
/// would teach a model to give up and predict the mean.
fn is_lost(cost: f64, before: f64) -> bool {
    cost > before + POOR * POOR && cost > 3.0 * before
}

impl Route<'_> {
    fn lesson<'a>(
        self,
        contest: Contest<'a>,
        start: &Candidate,
        stage: Stage,
        growth_penalty: Option<GrowthPenalty>,
    ) -> Lesson<'a> {
        let problem = contest.trainer.problem;
        let own_first_states =
            problem.sensors.is_some() || (problem.noise.is_some() && !self.is_literal && self.restraint.shake == 0.0);
        Lesson {
            data: contest.data,
            form: start.form,
            stage,
            restraint: self.restraint,
            growth_penalty,
            own_first_states,
        }
    }
}

/// The stage itself or, if its forecasts would begin lost and its horizon is not the caller's, a shorter one.
fn within_reach(contest: Contest<'_>, position: &Position, mut stage: Stage) -> Result<Stage> {
    let (problem, is_automatic) = (contest.trainer.problem, contest.options.recipe.stages.is_empty());
    let (Some(&reached), Some(before), true) = (position.horizons.last(), position.cost, is_automatic) else {
        return Ok(stage);
    };
    while stage.horizon as f64 > SMALLEST_STEP * (reached + 1) as f64 {
        let windows = crate::train::windows(problem, contest.data, &stage);
        if !is_lost(problem.controlled_cost(&position.model, &windows, problem.stepping(POOR, stage.horizon))?, before)
        {
            break;
        }
        stage.horizon = (stage.horizon * reached).isqrt() + 1;
    }
    Ok(stage)
}

/// The model after each stage.
pub(super) fn climb(
    contest: Contest<'_>,
    start: &Candidate,
    route: Route<'_>,
    allotment: Allotment,
) -> Result<Vec<Candidate>> {
    let (trainer, source) = (contest.trainer, Source::Trajectories(route.restraint));
    let seconds: Vec<f64> = route
        .stages
        .iter()
        .map(|stage| Schedule::new(trainer.problem).seconds(contest.data, stage).max(1e-9))
        .collect();
    let work_from = |first: usize| allotment.work * seconds[first..].iter().sum::<f64>() / seconds.iter().sum::<f64>();
    let (mut reached, mut position, mut done) = (Vec::new(), start.position.clone(), 0);
    while done < route.stages.len() && trainer.monitor.reason_to_stop(allotment.deadline).is_none() {
        let before = position.cost.filter(|_| done > 0);
        let stage =
            if before.is_some() { within_reach(contest, &position, route.stages[done])? } else { route.stages[done] };
        let (is_planned, work) = (stage == route.stages[done], work_from(done) - work_from(done + 1));
        let own = Allotment {
            deadline: allotment.deadline.share(work / work_from(done)),
            work: if is_planned { work } else { 0.0 },
        };
        position = trainer.train(route.lesson(contest, start, stage, None), &position, own)?;
        done += usize::from(is_planned);
        if !route.is_literal {
            reached.push(contest.enter(&start.start, source, start.form, position.clone())?);
            let cost = position.cost.unwrap_or(f64::INFINITY);
            let has_lost = cost > LOST * LOST || before.is_some_and(|before| is_lost(cost, before));
            if !cost.is_finite() || (trainer.problem.persistent && has_lost) {
                break;
            }
        }
    }
    trainer.monitor.advance(work_from(done), None);
    if route.is_literal {
        reached.push(contest.enter(&start.start, source, start.form, position)?);
    }
    Ok(reached)
}

/// The paper's remedy for a NiTROM model whose linear part is unstable: its last stage again, with
/// the growth penalty, until it is not.
pub(super) fn remove_growth(contest: Contest<'_>, mut model: Candidate, mut stage: Stage) -> Result<Candidate> {
    // That penalty is no sum of squares.
    if stage.optimizer.is_marquardt() {
        stage = Schedule { is_marquardt: false, ..Schedule::new(contest.trainer.problem) }.stage(
            contest.data,
            stage.horizon,
            stage.optimizer.iterations(),
        );
    }
    let (trainer, growth_penalty) = (contest.trainer, contest.options.recipe.growth_penalty);
    for _ in 0..MOST_GROWTH_ROUNDS {
        if growth_penalty.is_none() || model.model().dynamics.growth_rate()? < 0.0 {
            break;
        }
        trainer.monitor.begin("removing linear growth", 1.0);
        let route =
            Route { stages: &[], restraint: Restraint::by(Weight::Fixed(model.position.penalty)), is_literal: true };
        let allotment = Allotment { deadline: trainer.monitor.deadline, work: 1.0 };
        let position =
            trainer.train(route.lesson(contest, &model, stage, growth_penalty), &model.position, allotment)?;
        model = contest.enter(&model.start, model.source, model.form, position)?;
    }
    Ok(model)
}

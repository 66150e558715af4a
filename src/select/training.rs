//! Candidates from training on trajectories: starts that are taken through growing horizons, and thinned on the way.

use super::candidate::{Candidate, Selection, Source, optional};
use super::parallel::side_by_side;
use super::rule::{LOST, ROOM, best, keep, leader, reach};
use super::verdict::BEATEN;
use crate::error::Result;
use crate::model::{Form, Stabilization};
use crate::objective::GrowthPenalty;
use crate::options::Stage;
use crate::prepare::Basis;
use crate::runtime::monitor::Budget;
use crate::train::{Regularisation, Schedule, StageSpec, Weight, windows};
use crate::validate::{POOR, Reach};

/// The iterations of Levenberg–Marquardt in a stage, or as much L-BFGS.
const EFFORT: usize = 15;
/// A stage that takes more seconds than this, by a count of its operations, must earn the next.
const DEAR: f64 = 1.0;
/// It does so by lowering the error to this share.
const GAIN: f64 = 0.98;
/// The most times that a stage is repeated, with another penalty or against linear growth.
const REPEATS: i32 = 5;

/// Whether forecasts with this cost have lost the data, which those with the cost `before` followed.
fn is_lost(cost: f64, before: f64) -> bool {
    cost > before + POOR * POOR && cost > BEATEN * before
}

/// Whether a candidate no longer follows the forecasts that it did before, in training or on the validation set.
pub(super) fn has_lost_track(after: &Candidate, before: &Candidate) -> bool {
    let error = |candidate: &Candidate| candidate.scores.worst_at(reach([before]));
    let costs = after.state().cost.zip(before.state().cost);
    costs.is_some_and(|(after, before)| is_lost(after, before)) || error(after) > LOST.max(ROOM * error(before))
}

fn gains(after: &Candidate, before: &Candidate) -> bool {
    let reach = reach([after, before]);
    after.scores.at(reach).error() < GAIN * before.scores.at(reach).error()
}

impl<'a> Selection<'a> {
    pub fn schedule(self) -> Schedule<'a> {
        Schedule::new(self.problem())
    }

    /// The caller's stages, or else growing horizons.
    pub fn stages(self) -> Vec<Stage> {
        let (schedule, data) = (self.schedule(), &self.folds[0]);
        match &self.options.recipe.stages[..] {
            [] => schedule.horizons(data).into_iter().map(|horizon| schedule.stage(data, horizon, EFFORT)).collect(),
            given => given.to_vec(),
        }
    }

    /// One more stage for a model: the caller's last, or one at the horizon that it has reached.
    pub fn next_stage(self, horizon: usize) -> Stage {
        self.stage_with(EFFORT, horizon)
    }

    /// The same for the last stage of all, which gets more effort where that is cheap.
    pub fn last_stage(self, horizon: usize) -> Stage {
        self.stage_with(if self.is_dear() { EFFORT } else { 3 * EFFORT }, horizon)
    }

    fn stage_with(self, effort: usize, horizon: usize) -> Stage {
        let (schedule, data) = (self.schedule(), &self.folds[0]);
        let automatic = || schedule.stage(data, horizon.min(schedule.longest_horizon(data)), effort);
        self.options.recipe.stages.last().copied().unwrap_or_else(automatic)
    }

    /// Whether the automatic stages are so dear that they are given up as soon as they gain nothing.
    pub fn is_dear(self) -> bool {
        let seconds = self.schedule().seconds(&self.folds[0], &self.next_stage(usize::MAX));
        self.options.recipe.stages.is_empty() && seconds > DEAR
    }

    pub fn spec(self, fold: usize, from: &Candidate, stage: Stage, regularisation: Regularisation) -> StageSpec<'a> {
        let is_noisy =
            self.problem().noise.is_some() && self.prescribed.is_none() && regularisation.perturbation == 0.0;
        let own_first_states = is_noisy || self.problem().sensors.is_some();
        StageSpec {
            data: &self.folds[fold],
            form: from.form,
            stage,
            regularisation,
            growth_penalty: None,
            own_first_states,
        }
    }

    /// A candidate after one more stage.
    pub fn trained(
        self,
        from: &Candidate,
        stage: Stage,
        regularisation: Regularisation,
        budget: Budget,
    ) -> Result<Candidate> {
        let folds = self.folds.len();
        let train = |fold: usize| {
            let own = Budget {
                deadline: budget.deadline.share(1.0 / (folds - fold) as f64),
                work: budget.work / folds as f64,
            };
            self.trainer.train(self.spec(fold, from, stage, regularisation), &from.states[fold], own)
        };
        self.enter(&from.start, Source::Trajectories(regularisation), from.form, train)
    }

    /// The cost that a candidate would begin a stage with.
    fn cost_at(self, from: &Candidate, stage: Stage, regularisation: Regularisation) -> Result<f64> {
        let (problem, spec) = (self.problem(), self.spec(0, from, stage, regularisation));
        let windows = windows(problem, spec.data, &stage);
        problem.controlled_cost(from.model(), &windows, problem.stepping(POOR, stage.horizon), spec.own_first_states)
    }

    /// The candidates on the way to a stage. A step in the horizon that would lose the data is halved first.
    fn advanced(
        self,
        from: &Candidate,
        stage: Stage,
        regularisation: Regularisation,
        budget: Budget,
    ) -> Result<Vec<Candidate>> {
        let mut path: Vec<Candidate> = Vec::new();
        loop {
            let last = path.last().unwrap_or(from);
            let mut next = stage;
            let reached = last.state().horizons.last().zip(last.state().cost);
            if let Some((&reached, before)) = reached.filter(|_| self.options.recipe.stages.is_empty()) {
                while 2 * next.horizon > 3 * (reached + 1) && is_lost(self.cost_at(last, next, regularisation)?, before)
                {
                    next.horizon = (next.horizon * reached).isqrt() + 1;
                }
            }
            let work = if next == stage { budget.work } else { 0.0 };
            let trained = self.trained(last, next, regularisation, Budget { work, ..budget })?;
            let has_ended = next == stage || self.has_ended(&trained, last)?;
            path.push(trained);
            if has_ended || self.trainer.monitor.reason_to_stop(budget.deadline).is_some() {
                return Ok(path);
            }
        }
    }

    /// Whether longer horizons have nothing more to teach a model. In chaos they would teach it to predict the mean.
    fn has_ended(self, after: &Candidate, before: &Candidate) -> Result<bool> {
        let cost = after.state().cost.unwrap_or(f64::INFINITY);
        let has_lost = cost > LOST * LOST || before.state().cost.is_some_and(|before| is_lost(cost, before));
        let is_idle = self.is_dear() && !gains(after, before) && before.scores.at(reach([before])).error() <= POOR;
        if cost > 1.0 || (is_idle && reach([before]) == Reach::Long) {
            return Ok(true);
        }
        Ok((has_lost || is_idle) && self.validation.free_run(before.model())?.is_some_and(|run| run.is_chaotic))
    }

    /// Takes starts through the stages side by side, within a share of the time that is left, and gives the candidate
    /// after each stage. Those that fall far behind the others drop out.
    pub fn race(
        self,
        phase: &'static str,
        starts: &[Candidate],
        regularisation: Regularisation,
        share: f64,
    ) -> Result<Vec<Candidate>> {
        let Some(first) = best(starts) else { return Ok(Vec::new()) };
        let mut stages = self.stages();
        // Short horizons are only a way to longer ones, which a good start can do without.
        if self.is_dear() && first.scores.worst_at(Reach::Long) <= POOR {
            // Half the effort shows whether training helps at all.
            stages = vec![self.schedule().stage(&self.folds[0], stages[stages.len() - 1].horizon, EFFORT / 2)];
        }
        let deadline = self.trainer.monitor.deadline.share(share);
        let (mut runners, mut reached) = (starts.to_vec(), Vec::new());
        for (index, &stage) in stages.iter().enumerate() {
            if runners.is_empty() || self.trainer.monitor.reason_to_stop(deadline).is_some() {
                break;
            }
            let end = deadline.share(1.0 / (stages.len() - index) as f64);
            let paths = side_by_side(self, phase, &runners, end, |selection: Selection<'_>, place: usize, budget| {
                selection.advanced(&runners[place], stage, regularisation, budget)
            })?;
            let mut going_on = Vec::new();
            for (path, runner) in paths.iter().zip(&runners) {
                let mut latest = path.iter().rev().chain([runner]);
                if let (Some(after), Some(before)) = (latest.next(), latest.next())
                    && !self.has_ended(after, before)?
                {
                    going_on.push(after.clone());
                }
            }
            let reach = reach(&going_on);
            let least = going_on.iter().map(|runner| runner.scores.worst_at(reach)).fold(f64::INFINITY, f64::min);
            going_on.retain(|runner| runner.scores.worst_at(reach) <= BEATEN * least);
            runners = going_on;
            reached.extend(paths.concat());
        }
        Ok(reached)
    }

    /// Takes the best of some candidates through all the horizons again, and keeps one of the old and the new.
    pub fn retrained(
        self,
        phase: &'static str,
        mut all: Vec<Candidate>,
        regularisation: Regularisation,
    ) -> Result<Candidate> {
        let mut start = leader(&all).clone();
        for state in &mut start.states {
            *state = self.untrained(state.model.clone(), state.penalty);
        }
        all.extend(self.race(phase, &[start], regularisation, 0.3)?);
        Ok(keep(&Vec::from_iter(&all), self.validation)?.clone())
    }

    /// Whether a driven plant is unstable, and was held by its input: a linear regression grows by far more than the
    /// record does, and follows brief forecasts far better than when it is made stable.
    pub fn is_plant_unstable(self) -> Result<bool> {
        let problem = self.problem();
        if !problem.is_driven() {
            return Ok(false);
        }
        let form = Form { degree: 1, bilinear: None, ..problem.form(false, problem.rests[0]) };
        let linear = |stabilization| {
            optional(self.regressed("", Source::Regression { basis: Basis::Pod, stabilization }, form, 0.0))
        };
        let Some((free, stable)) = linear(None)?.zip(linear(Some(Stabilization::Lyapunov))?) else { return Ok(false) };
        let growth = free.model().mean_dynamics().growth_rate()? * problem.trajectories[0].duration();
        let cost =
            |candidate: &Candidate| self.cost_at(candidate, self.stages()[0], Regularisation::by(Weight::Fixed(0.0)));
        Ok(growth > BEATEN && BEATEN * cost(&free)? < cost(&stable)?)
    }

    /// From a trained model, raises the regularisation and lowers it tenfold, each for as long as that helps.
    pub fn other_regularisations(self, from: &Candidate, regularisation: Regularisation) -> Result<Vec<Candidate>> {
        let stage = self.next_stage(from.state().horizons.last().copied().unwrap_or(usize::MAX));
        // Perturbing was a remedy, and has done its work.
        let factors = if regularisation.perturbation > 0.0 { &[0.1][..] } else { &[0.1, 10.0] };
        let walk = |selection: Selection<'_>, place: usize, budget: Budget| {
            let mut path: Vec<Candidate> = Vec::new();
            for step in 1..=REPEATS {
                let before = path.last().unwrap_or(from);
                let own = Budget { work: budget.work / f64::from(REPEATS), ..budget };
                let after =
                    selection.trained(before, stage, regularisation.times(f64::powi(factors[place], step)), own)?;
                let helps = gains(&after, before);
                path.push(after);
                if !helps || selection.trainer.monitor.reason_to_stop(budget.deadline).is_some() {
                    break;
                }
            }
            Ok(path)
        };
        let starts = vec![from.clone(); factors.len()];
        Ok(side_by_side(self, "choosing the penalty", &starts, self.trainer.monitor.deadline.share(0.5), walk)?
            .concat())
    }

    /// The paper's remedy for a NiTROM model whose linear part is unstable: its last stage again, with the growth
    /// penalty, until it is not.
    pub fn without_growth(self, model: &Candidate, mut stage: Stage) -> Result<Candidate> {
        // That penalty is no sum of squares.
        if stage.optimizer.is_marquardt() {
            let schedule = Schedule { is_marquardt: false, ..self.schedule() };
            stage = schedule.stage(&self.folds[0], stage.horizon, stage.optimizer.iterations());
        }
        let growth_penalty: Option<GrowthPenalty> = self.options.recipe.growth_penalty;
        let mut model = model.clone();
        for _ in 0..REPEATS {
            if growth_penalty.is_none() || model.model().dynamics.growth_rate()? < 0.0 {
                break;
            }
            self.trainer.monitor.begin("removing linear growth", 1.0);
            let regularisation = Regularisation::by(Weight::Fixed(model.state().penalty));
            let budget = Budget { deadline: self.trainer.monitor.deadline, work: 1.0 };
            let spec = StageSpec { growth_penalty, ..self.spec(0, &model, stage, regularisation) };
            model = self
                .enter(&model.start, model.source, model.form, |_| self.trainer.train(spec, model.state(), budget))?;
        }
        Ok(model)
    }
}

//! The automatic fit: make candidates on part of the data, choose one on the rest, and refit it to all.
//!
//! Cheap candidates come first. Dearer ones are made only while the best so far leaves room for them.
//!
//! | Candidate | How it is made |
//! |---|---|
//! | Linear | OpInf without H, as it is and trained |
//! | Direct | OpInf with 33 ridges, made stable by clipping and by a Lyapunov metric, and refitted by GasOpInf |
//! | Trained | The best start, after each horizon |
//! | Balanced | The same from a basis that regresses coming snapshots on the present one |
//! | Weaker forms | A learned equilibrium, then trapping, if a constant term promises a gain |
//! | Perturbed | If only long forecasts fail: from moved first states, which makes a thin orbit attracting |
//! | Other penalties | From a hundredth of the cost, by factors of ten while that helps |
//! | Unconstrained | Only for the verdict |
//!
//! The refit is kept only if it does no worse on the held-out part.

use super::Outcome;
use super::candidate::{Candidate, EXACT, IMPROVEMENT, Selection, Source, best, leader, reach};
use super::continuation::{Continuation, LOST, lengthen_horizon, remove_growth};
use super::parallel::side_by_side;
use super::regularisation::{self, PENALTY_FACTOR};
use super::starts::{DECADES, Family, families, in_form, optional, refitted, regressed, regressions};
use super::validation::{Reach, ValidationSet};
use super::verdict::{BEATEN, POOR};
use crate::error::Result;
use crate::methods::Solver;
use crate::model::{Form, Rest, Stabilization};
use crate::options::{Stage, Start};
use crate::prepare::{Basis, Frame};
use crate::runtime::monitor::Budget;
use crate::train::{Regularisation, Schedule, Trainer, TrainingState, Weight};

/// The weight of ‖H‖² while starts are compared, as a multiple of the cost.
const FIRST_PENALTY: f64 = 1e-2;
/// How far first states are perturbed in a second attempt, where long forecasts fail.
const PERTURBATION: f64 = 0.02;
/// An unconstrained model is not worth its time once the error is below this.
const ACCURATE: f64 = 0.01;
/// A linear model is trained unless it begins this many times worse than the best.
const HOPELESS: f64 = 10.0;
/// The iterations of Levenberg–Marquardt in a stage while comparing, and in the last.
const EFFORT: usize = 15;
const FINAL_EFFORT: usize = 20;
/// Other starts are worth trying while the error is this many times the least that is possible.
const ROOM: f64 = 1.5;

pub(super) fn search(selection: Selection<'_>, frame: &Frame, validation: &ValidationSet<'_>) -> Result<Outcome> {
    let Selection { trainer, method, options, .. } = selection;
    let (schedule, limit) = (Schedule::new(trainer.problem), super::assessment::limit(validation)?);
    let mut search = Search { selection, frame, schedule, tried: Vec::new(), limit };
    for (index, &rest) in trainer.problem.rests.iter().enumerate() {
        let form = trainer.problem.form(method.is_stable(), rest);
        if index == 0 || (!search.is_over() && search.is_promising(form)?) {
            search.try_form(form)?;
        }
    }
    if method.trains() && options.recipe.penalty.is_none() && trainer.problem.degree > 1 {
        search.try_perturbing()?;
        search.try_regularisations()?;
    }
    if method.trains() && method.is_stable() && schedule.is_marquardt {
        search.try_without_guarantee()?;
    }
    let chosen = search.leader().clone();
    let state = search.finish(&chosen)?;
    Ok(Outcome { chosen, state, tried: search.tried })
}

struct Search<'a> {
    selection: Selection<'a>,
    frame: &'a Frame,
    schedule: Schedule<'a>,
    /// In the order of their making, which is that of simplicity. The first form's starts are among them.
    tried: Vec<Candidate>,
    /// About the least error that the rank and the noise allow.
    limit: f64,
}

impl Search<'_> {
    fn is_eligible(&self, candidate: &Candidate) -> bool {
        candidate.form.stable == self.selection.method.is_stable()
    }

    /// The best model so far that the method may return.
    fn leader(&self) -> &Candidate {
        best(self.tried.iter().filter(|candidate| self.is_eligible(candidate))).unwrap_or(&self.tried[0])
    }

    fn error(&self, candidate: &Candidate) -> f64 {
        candidate.score.worst_at(reach(&self.tried))
    }

    fn is_over(&self) -> bool {
        let monitor = self.selection.trainer.monitor;
        self.error(self.leader()) <= EXACT || monitor.reason_to_stop(monitor.deadline).is_some()
    }

    /// Whether a model could be this many times better than the best so far.
    fn has_room(&self, factor: f64) -> bool {
        !self.is_over() && self.error(self.leader()) > factor * self.limit
    }

    /// Whether a weaker form is worth trying: the best model so far is poor, or an unconstrained one
    /// with an offset would be chosen over it.
    fn is_promising(&mut self, form: Form) -> Result<bool> {
        let is_baseline = |candidate: &&Candidate| !candidate.form.stable && candidate.form.has_offset();
        if !self.tried.iter().any(|candidate| is_baseline(&candidate)) {
            self.tried
                .extend(optional(regressions(self.selection, Basis::Pod, form).map(|(_, candidates)| candidates))?);
        }
        let (leader, handicap) = (self.leader(), self.selection.handicap(form));
        let is_better = |baseline: &Candidate| handicap * self.error(baseline) < leader.handicap * self.error(leader);
        let is_poor = self.error(leader) > POOR && self.has_room(BEATEN);
        let is_beaten = best(self.tried.iter().filter(is_baseline)).is_some_and(is_better);
        // Without a guarantee the two weaker forms are one, and OpInf's candidates are now all made.
        let is_new = form.stable || (self.selection.method.trains() && form.rest != Rest::Trapping);
        Ok(is_new && (is_poor || is_beaten || leader.form.rest == form.rest))
    }

    fn try_form(&mut self, form: Form) -> Result<()> {
        let (selection, problem) = (self.selection, self.selection.trainer.problem);
        let (method, given) = (selection.method, &selection.options.recipe.starts);
        let earlier = match self.tried.is_empty() {
            true => super::inherited(selection, form)?,
            false => in_form(selection, &self.leader().start, self.leader().model(), form)?,
        };
        let linear = match method.trains() && form.degree > 1 {
            true => {
                let source = Source::Regression {
                    basis: Basis::Pod,
                    stabilization: (form.stable || problem.sensors.is_some()).then_some(Stabilization::Lyapunov),
                };
                optional(regressed(selection, "POD, linear", source, Form { degree: 1, ..form }, 0.0))?
            }
            false => None,
        };
        self.tried.extend(linear.iter().chain(&earlier).cloned());
        let mut starts =
            self.starts(if given.is_empty() || method.is_regression() { &[Start::Pod] } else { given }, form)?;
        let has_own_cost = method.own_cost().is_some();
        let is_worth_refitting = !method.trains() || (self.schedule.is_marquardt && !self.is_over());
        if has_own_cost || (form.stable && is_worth_refitting) {
            let solver = if self.schedule.is_marquardt && !has_own_cost { Solver::Marquardt } else { Solver::Lbfgs };
            let penalty = selection.options.recipe.penalty.filter(|_| !method.trains());
            selection.trainer.monitor.begin("fitting derivatives", penalty.map_or(DECADES as f64, |_| 1.0));
            let start = leader(&starts).clone();
            let path = optional(refitted(selection, &start, solver, penalty))?;
            if let Some(better) = best(starts.iter().chain(&path)).filter(|_| given.is_empty()) {
                starts = vec![better.clone()];
            }
            self.tried.extend(path);
        }
        if !method.trains() {
            return Ok(());
        }
        starts.extend(earlier);
        let linear = linear
            .filter(|linear| problem.sensors.is_some() || self.error(linear) < HOPELESS * self.error(self.leader()));
        let count = self.tried.len();
        self.train("training a linear model", linear.as_slice(), 0.1)?;
        // The derivatives of hidden states are guesses, so a trained linear model may be the better start.
        if let Some(trained) = best(&self.tried[count..]).filter(|_| problem.sensors.is_some()) {
            starts.extend(in_form(selection, "trained linear model", trained.model(), form)?);
        }
        self.train("comparing starts", &starts, 0.5)?;
        // Balanced bases come from a linear forecast, which says nothing where long ones fail.
        let can_balance = given.is_empty()
            && problem.width() > problem.rank()
            && problem.sensors.is_none()
            && (problem.is_driven() || reach(&self.tried) == Reach::Long);
        if can_balance && form.rest == problem.rests[0] && self.has_room(ROOM) {
            let starts = optional(self.starts(&[Start::Balanced], form))?;
            self.train("comparing starts", best(&starts).cloned().as_slice(), 0.4)?;
        }
        Ok(())
    }

    /// Enters the candidates of these starts, and returns the best of each that the method can train.
    fn starts(&mut self, starts: &[Start], form: Form) -> Result<Vec<Candidate>> {
        self.selection.trainer.monitor.begin("finding starts", 0.0);
        let trains = self.selection.method.trains();
        let solver =
            if self.schedule.is_marquardt { Some(Solver::HeldFrame) } else { Some(Solver::Lbfgs) }.filter(|_| trains);
        let families = families(self.selection, self.frame, starts, form, solver)?;
        let leaders = families.iter().map(|family| leader(&family.starts).clone()).collect();
        self.tried.extend(
            families.into_iter().flat_map(|Family { regressions, starts }| regressions.into_iter().chain(starts)),
        );
        Ok(leaders)
    }

    /// Trains an unconstrained model, to show what the guarantee costs, unless one has shown that already.
    fn try_without_guarantee(&mut self) -> Result<()> {
        let (selection, start) = (self.selection, leader(&self.tried));
        if !self.has_room(BEATEN)
            || self.error(self.leader()) < ACCURATE
            || BEATEN * self.error(start) < self.error(self.leader())
        {
            return Ok(());
        }
        let stages = if start.is_trained() { vec![self.next_stage(selection, start, EFFORT)] } else { self.horizons() };
        let starts = in_form(
            selection,
            &start.start,
            start.model(),
            Form { stable: false, degree: selection.trainer.problem.degree, ..start.form },
        )?;
        self.train_through("training an unconstrained model", &starts, &stages, self.first_regularisation(), 0.3)
    }

    fn first_regularisation(&self) -> Regularisation {
        Regularisation::by(self.selection.options.recipe.penalty.map_or(Weight::OfCost(FIRST_PENALTY), Weight::Fixed))
    }

    /// The caller's stages, or else growing horizons.
    fn horizons(&self) -> Vec<Stage> {
        let (data, given) = (self.selection.data, &self.selection.options.recipe.stages);
        let stage = |horizon: usize| self.schedule.stage(data, horizon, EFFORT);
        if given.is_empty() { self.schedule.horizons(data).into_iter().map(stage).collect() } else { given.clone() }
    }

    fn train(&mut self, phase: &'static str, starts: &[Candidate], share: f64) -> Result<()> {
        self.train_through(phase, starts, &self.horizons(), self.first_regularisation(), share)
    }

    /// Takes each start through the stages, within a share of the time that is left.
    fn train_through(
        &mut self,
        phase: &'static str,
        starts: &[Candidate],
        stages: &[Stage],
        regularisation: Regularisation,
        share: f64,
    ) -> Result<()> {
        if starts.is_empty() || self.is_over() {
            return Ok(());
        }
        let (selection, continuation) = (self.selection, Continuation { stages, regularisation, is_literal: false });
        let reached =
            side_by_side(selection, phase, starts, share, |selection: Selection<'_>, index: usize, budget| {
                lengthen_horizon(selection, &starts[index], continuation, budget)
            })?;
        // Of models that do equally well, the one that followed the longest forecasts is the best founded.
        self.tried.extend(reached.into_iter().flat_map(|stages| stages.into_iter().rev()));
        Ok(())
    }

    /// One more stage for a trained model: the caller's last, or one at the model's own horizon.
    fn next_stage(&self, selection: Selection<'_>, model: &Candidate, effort: usize) -> Stage {
        let reached = model.state.horizons.last().copied().unwrap_or(usize::MAX);
        // A horizon that only the held-out data limited grows with the data.
        let is_whole = reached >= self.schedule.longest_horizon(self.selection.data);
        let horizon = if is_whole { self.schedule.longest_horizon(selection.data) } else { reached };
        selection
            .options
            .recipe
            .stages
            .last()
            .copied()
            .unwrap_or_else(|| self.schedule.stage(selection.data, horizon, effort))
    }

    /// Trains again from perturbed states, if a model follows short forecasts but none follows long ones.
    fn try_perturbing(&mut self) -> Result<()> {
        let Candidate { score, form, .. } = *self.leader();
        // A first state that is fitted cannot be perturbed.
        let is_hidden = self.selection.trainer.problem.sensors.is_some();
        if is_hidden || score.short.is_none_or(|short| short > POOR) || score.worst_at(Reach::Long) <= POOR {
            return Ok(());
        }
        let (form, count, horizons) =
            (Form { degree: self.selection.trainer.problem.degree, ..form }, self.tried.len(), self.horizons());
        let start =
            best(self.tried.iter().filter(|candidate| candidate.form == form && !candidate.is_trained())).cloned();
        let (regularisation, (short, long)) = (
            Regularisation { perturbation: PERTURBATION, ..self.first_regularisation() },
            horizons.split_at(horizons.len().min(2)),
        );
        self.train_through("training from perturbed initial states", start.as_slice(), short, regularisation, 0.2)?;
        // It helps at once, unless the cause is chaos.
        let helps = self.tried[count..].iter().any(|candidate| candidate.score.long < LOST);
        let reached = self.tried.get(count).filter(|_| helps).cloned();
        self.train_through("training from perturbed initial states", reached.as_slice(), long, regularisation, 0.5)
    }

    /// Tries other regularisations on the best trained model.
    fn try_regularisations(&mut self) -> Result<()> {
        let trained = self.tried.iter().filter(|candidate| self.is_eligible(candidate) && candidate.is_trained());
        let Some(from) = best(trained).filter(|_| !self.is_over()) else { return Ok(()) };
        let reached = regularisation::walk(self.selection, from, self.next_stage(self.selection, from, EFFORT))?;
        self.tried.extend(reached);
        Ok(())
    }

    /// The chosen model, made again from all the data.
    fn finish(&self, chosen: &Candidate) -> Result<TrainingState> {
        let Trainer { problem, monitor, .. } = self.selection.trainer;
        let selection = Selection { data: &problem.trajectories, ..self.selection };
        let stage = self.next_stage(selection, chosen, FINAL_EFFORT);
        monitor.begin("training on all the data", 1.0);
        let again = if monitor.interrupted() { Vec::new() } else { remade(selection, chosen, stage)? };
        let again = best(&again).cloned();
        // It has now seen the held-out data, so it has gone astray if it does worse on them.
        let reach = reach(&self.tried);
        let is_sound = |again: &Candidate| {
            again.score.at(reach) <= IMPROVEMENT * chosen.score.at(reach).max(EXACT)
                && self.error(again) <= ROOM * self.error(chosen).max(EXACT)
        };
        let kept = again.filter(is_sound).unwrap_or_else(|| chosen.clone());
        if !selection.method.trains() {
            return Ok(kept.state);
        }
        Ok(remove_growth(selection, kept, stage)?.state)
    }
}

/// A candidate made in the same way from the contest's data. More data can move the penalty at which
/// a direct fit turns unstable, so heavier ones stand by.
fn remade(selection: Selection<'_>, chosen: &Candidate, stage: Stage) -> Result<Vec<Candidate>> {
    if let Source::Trajectories(regularisation) = chosen.source {
        let budget = Budget { deadline: selection.trainer.monitor.deadline, work: 1.0 };
        return lengthen_horizon(
            selection,
            chosen,
            Continuation { stages: &[stage], regularisation, is_literal: false },
            budget,
        );
    }
    let factors = [PENALTY_FACTOR, PENALTY_FACTOR.sqrt(), 1.0].into_iter();
    let mut again = Vec::new();
    for factor in factors.filter(|&factor| factor == 1.0 || selection.options.recipe.penalty.is_none()) {
        let penalty = factor * chosen.state.penalty;
        match chosen.source {
            Source::Derivatives(solver) => again.extend(optional(refitted(selection, chosen, solver, Some(penalty)))?),
            source => again.extend(optional(regressed(selection, &chosen.start, source, chosen.form, penalty))?),
        }
    }
    Ok(again)
}

//! A useful bound for the kept model.
//!
//! Left alone, training ends with the decay in some direction at the margin, which is tiny, and the certified ball
//! is about the push on the state over that rate. So the model is made again with larger margins, and each result is
//! judged by the best bound that it really has.
//!
//! Training can meet a margin and keep a huge ball, by moving the centre far away or by stretching P. Where it does,
//! the form with a stated ball takes over, which cannot be escaped. Its radius is a worst case, so that too is
//! adjusted by the best bound.

use super::candidate::{Candidate, Outcome, Selection, Source, optional};
use super::rule::{BEHIND, EXACT, ROOM, best_at, is_admissible, leader, reach};
use super::starts::Penalties;
use super::training::has_lost_track;
use super::verdict::BEATEN;
use crate::error::{Error, Result};
use crate::methods::Solver;
use crate::model::{BestBound, Form, LOOSE_BALL, Model, Rest, least_cubic_damping};
use crate::runtime::linalg::norm;
use crate::runtime::monitor::Budget;
use crate::train::{Trainer, TrainingState};

const PHASE: &str = "tightening the bound";
/// A ball of this many times the data, or a rate this many times below the slowest eigenvalue's, is aimed for.
const TIGHT: f64 = 3.0;
/// The margins that are tried for it.
const TRIALS: usize = 4;

/// A candidate in the frame of its best bound.
struct Bounded {
    candidate: Candidate,
    bound: BestBound,
    /// The decay rate that its own P proves, which only a larger margin can change.
    rate: f64,
}

/// How many times further the certified ball reaches than the data.
fn ball_to_data(bound: &BestBound) -> Option<f64> {
    bound.ball.as_ref()?.to_data
}

/// The error that a tighter bound may have. The chosen model may be behind the best already, so this is half the
/// rule's allowance.
pub(super) fn tolerated(error: f64) -> f64 {
    (BEHIND.sqrt() * error).max(EXACT)
}

impl Bounded {
    fn exceeds(&self, limit: f64) -> bool {
        ball_to_data(&self.bound).is_some_and(|ball| ball > limit)
    }

    fn looseness(&self) -> f64 {
        let of_rate = self.bound.decay.as_ref().map(|decay| decay.slowest_rate / decay.rate);
        of_rate.into_iter().chain(ball_to_data(&self.bound)).fold(1.0, f64::max)
    }
}

impl Selection<'_> {
    /// Does some work on models with the margin and the ball of a form.
    pub fn damped_like<T>(self, form: Form, work: impl FnOnce(Selection<'_>) -> T) -> T {
        let problem = &self.problem().damped_like(form);
        work(Selection { trainer: Trainer { problem, ..self.trainer }, ..self })
    }

    /// `None` if it has no certificate.
    fn bounded(self, candidate: &Candidate) -> Result<Option<Bounded>> {
        let mut candidate = candidate.clone();
        let mut bounds = Vec::new();
        for state in &mut candidate.states {
            let Some(bound) = self.problem().best_bound(&state.model)? else { return Ok(None) };
            let model = state.model.in_frame_of(&bound)?;
            if model != state.model {
                *state = TrainingState { model, parameters: None, ..state.clone() };
            }
            bounds.push(bound);
        }
        let own = candidate.model().as_family().certificate()?.and_then(|certificate| certificate.bounds);
        // The rate that a cubic term proves is that at the edge of the ball, and no margin.
        let proven = own.filter(|_| candidate.form.constrains_drift()).map_or(0.0, |own| own.decay_rate);
        Ok(Some(Bounded { rate: proven.max(candidate.form.margin), bound: bounds.swap_remove(0), candidate }))
    }

    /// A margin that would leave nothing of a model of this form.
    fn overwhelming_margin(self, form: Form) -> f64 {
        self.problem().characteristic_rate() / if form.is_held_by_cubic() { least_cubic_damping(1.0) } else { 1.0 }
    }

    /// The solver of derivatives that moves P and the centre too.
    fn free_solver(self) -> Solver {
        if self.schedule().is_marquardt && self.method.own_cost().is_none() { Solver::Marquardt } else { Solver::Lbfgs }
    }

    /// Imposes a form on each of a candidate's models, once they have been moved to some frame, and finishes the
    /// result. `None` if that breaks down.
    fn remade(
        self,
        from: &Candidate,
        form: Form,
        moved: impl Fn(&Model) -> Result<Model>,
        finished: impl FnOnce(Selection<'_>, Candidate, Budget) -> Result<Candidate>,
    ) -> Result<Option<Bounded>> {
        self.trainer.monitor.begin(PHASE, 1.0);
        let budget = Budget { deadline: self.trainer.monitor.deadline.share(0.3), work: 1.0 };
        let remade = self.damped_like(form, |selection| {
            let mut start = Candidate { form, ..from.clone() };
            for state in &mut start.states {
                state.model = moved(&state.model)?.structured(form.structure())?;
                state.parameters = None;
            }
            selection.bounded(&finished(selection, start, budget)?)
        });
        Ok(optional(remade)?.flatten())
    }

    /// A candidate in a form with more damping, fitted once more as it last was.
    fn in_tighter_form(self, from: &Candidate, form: Form) -> Result<Option<Bounded>> {
        self.remade(from, form, Model::with_unit_metric, |selection, start, budget| {
            let solver = match from.source {
                Source::Trajectories(regularisation) => {
                    let stage = selection.next_stage(from.state().horizons.last().copied().unwrap_or(usize::MAX));
                    let trained = selection.trained(&start, stage, regularisation, budget)?;
                    // The least change can lose long forecasts, and only the way through short ones finds them again.
                    let is_affordable = !selection.is_dear() || selection.options.ball.is_some();
                    if is_affordable && has_lost_track(&trained, from) {
                        return selection.retrained(PHASE, vec![trained], regularisation);
                    }
                    return Ok(trained);
                }
                Source::Derivatives { solver, .. } if form.ball.is_none() => solver,
                _ => selection.free_solver(),
            };
            Ok(selection.refitted(&start, solver, Penalties::Given(from.state().penalty), budget.deadline)?.remove(0))
        })
    }

    /// A candidate made anew from the mean and the norm of the data, for a ball of about this many times them.
    fn with_stated_ball(self, from: &Candidate, ball: f64) -> Result<Option<Bounded>> {
        let problem = self.problem();
        // The best bound is well within the stated one.
        let radius = ROOM * ball * problem.extent();
        let form = Form { margin: problem.settings.margin, ball: Some(radius), ..from.form };
        let moved = |model: &Model| problem.in_frame_of_data(model, form.rest == Rest::Trapping);
        self.remade(from, form, moved, |selection, start, budget| {
            let path = selection.refitted(&start, selection.free_solver(), Penalties::OfStart, budget.deadline)?;
            match from.source {
                Source::Trajectories(regularisation) => selection.retrained(PHASE, path, regularisation),
                _ => Ok(leader(&path).clone()),
            }
        })
    }

    /// Whether validation cannot tell a candidate from the chosen one.
    fn is_as_accurate(self, candidate: &Candidate, chosen: &Candidate) -> Result<bool> {
        let reach = reach([chosen]);
        let (own, other) = (candidate.scores.at(reach), chosen.scores.at(reach));
        let is_near = own.error() <= tolerated(other.error())
            && candidate.scores.worst_at(reach) <= BEHIND.sqrt() * tolerated(chosen.scores.worst_at(reach));
        let passes = |candidate: &Candidate| is_admissible(candidate, reach, self.validation);
        Ok(is_near && (passes(candidate)? || !passes(chosen)?))
    }

    /// How many times too loose a candidate's bound is; `None` if it has no certificate.
    pub fn looseness(self, candidate: &Candidate) -> Result<Option<f64>> {
        Ok(self.bounded(candidate)?.map(|own| own.looseness()))
    }

    /// The same if that bound is worth tightening. A margin or a model that the caller gave is left as it is.
    pub fn looseness_to_mend(self, candidate: &Candidate) -> Result<Option<f64>> {
        if self.options.recipe.margin.is_some() || candidate.source == Source::Given {
            return Ok(None);
        }
        Ok(self.looseness(candidate)?.filter(|&looseness| looseness > ROOM * ROOM * TIGHT))
    }

    pub fn meets_demanded_ball(self, candidate: &Candidate) -> Result<bool> {
        let Some(limit) = self.options.ball else { return Ok(true) };
        Ok(self.bounded(candidate)?.is_none_or(|own| !own.exceeds(limit)))
    }

    /// The chosen model with the tightest bound that costs it no accuracy, if that is any tighter.
    pub fn tightened(self, chosen: &Candidate) -> Result<Option<Candidate>> {
        let Some(mut best) = self.bounded(chosen)? else { return Ok(None) };
        let accepted = |trial: Option<Bounded>, best: &Bounded| -> Result<Option<Bounded>> {
            let Some(trial) = trial.filter(|trial| trial.looseness() < best.looseness()) else { return Ok(None) };
            Ok(self.is_as_accurate(&trial.candidate, chosen)?.then_some(trial))
        };
        let mut too_large = self.overwhelming_margin(chosen.form);
        for _ in 0..TRIALS {
            let wanted = best.rate * best.looseness() / TIGHT;
            let margin = wanted.min((too_large / (BEATEN * BEATEN)).max((best.rate * too_large).sqrt()));
            if margin < ROOM * ROOM * best.rate || self.trainer.monitor.must_stop() {
                break;
            }
            match accepted(self.in_tighter_form(&best.candidate, Form { margin, ..chosen.form })?, &best)? {
                Some(trial) => best = trial,
                None => too_large = margin,
            }
        }
        if best.exceeds(LOOSE_BALL) && chosen.form.takes_ball() && !self.trainer.monitor.must_stop() {
            best = accepted(self.with_stated_ball(chosen, TIGHT.powi(3))?, &best)?.unwrap_or(best);
        }
        Ok(Some(best.candidate).filter(|tighter| tighter.form != chosen.form))
    }

    /// The form in which a candidate's ball would be this many times smaller, or a step towards that.
    fn tighter_form(self, Bounded { candidate, rate, .. }: &Bounded, factor: f64) -> Result<Form> {
        let form = candidate.form;
        if !form.takes_ball() {
            let most = (self.overwhelming_margin(form) / BEATEN).max(ROOM * rate);
            return Ok(Form { margin: (rate * factor).min(most), ..form });
        }
        let model = candidate.model().with_unit_metric()?;
        let push = model.members().iter().map(|member| form.push(member)).fold(0.0, f64::max);
        let radius = (push * norm(&model.decoder) / rate).min(form.ball.unwrap_or(f64::INFINITY));
        Ok(Form { ball: Some(radius / factor.min(BEATEN)), ..form })
    }

    /// Damps a candidate ever more, until its ball is within a limit or no longer shrinks.
    fn shrunk(self, mut last: Bounded, limit: f64) -> Result<Bounded> {
        let mut setbacks = 0;
        while let Some(ball) = ball_to_data(&last.bound).filter(|&ball| ball > limit && setbacks < TRIALS) {
            let form = self.tighter_form(&last, BEHIND * (ball / limit).max(BEHIND))?;
            let Some(next) = self.in_tighter_form(&last.candidate, form)? else { break };
            setbacks += usize::from(next.exceeds(ball / BEHIND.sqrt()));
            last = next;
        }
        Ok(last)
    }

    /// A candidate whose ball is no larger than the caller demands, whatever that costs.
    pub fn within_demanded_ball(self, candidate: Candidate) -> Result<Candidate> {
        let Some(limit) = self.options.ball else { return Ok(candidate) };
        let Some(own) = self.bounded(&candidate)?.filter(|own| own.exceeds(limit)) else { return Ok(candidate) };
        let mut reached = Vec::new();
        // From afar, small steps would only drag the centre along.
        if !(candidate.form.takes_ball() && own.exceeds(BEATEN.powi(3) * limit)) {
            reached.push(self.shrunk(own, limit)?);
        }
        let suffices = |own: &Bounded| Ok(!own.exceeds(limit) && self.is_as_accurate(&own.candidate, &candidate)?);
        if candidate.form.takes_ball() && !reached.first().map_or(Ok::<_, Error>(false), suffices)? {
            reached.extend(self.with_stated_ball(&candidate, limit)?.map(|anew| self.shrunk(anew, limit)).transpose()?);
        }
        let within = reached.iter().filter(|own| !own.exceeds(limit)).map(|own| &own.candidate);
        best_at(reach([&candidate]), within).cloned().ok_or_else(|| {
            let least = reached.iter().filter_map(|own| ball_to_data(&own.bound)).fold(f64::INFINITY, f64::min);
            let cause =
                format!("no model was found with a ball under {limit} times the data; the least was {least:.2}");
            Error::numerical(cause, "Give a larger --ball, or bound the model with --confine")
        })
    }

    /// Moves the model that will be saved to the frame of its best bound, and gives that bound's ball against the data.
    pub fn reframe(self, outcome: &mut Outcome) -> Result<Option<f64>> {
        let model = &mut outcome.refitted.as_mut().unwrap_or(&mut outcome.chosen.states[0]).model;
        let Some(bound) = self.problem().best_bound(model)? else { return Ok(None) };
        *model = model.in_frame_of(&bound)?;
        Ok(ball_to_data(&bound))
    }
}

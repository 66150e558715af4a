//! Candidates that take no training on trajectories: direct fits, and the caller's own models.

use super::candidate::{Candidate, Selection, Source, optional, successes};
use super::rule::{best, leader};
use super::verdict::BEATEN;
use crate::basis::EncoderDecoder;
use crate::error::Result;
use crate::methods::{
    RateFitting, Regression, Solver, centred, conformed, conserving_bases, penalty_scale, stabilized,
};
use crate::model::{Dynamics, Form, Model, Rest, Stabilization};
use crate::prepare::{Basis, Latent, pod_bases};
use crate::runtime::monitor::{Budget, Deadline};
use crate::train::{TrainingState, together};

/// GasOpInf's penalties are this many powers of ten below the size of the quadratic terms.
pub(super) const DECADES: usize = 12;
/// A single refit has at most this share of the penalty that would remove the quadratic term.
const REFIT_PENALTY: f64 = 1e-4;

/// The penalties of a fit of derivatives.
#[derive(Clone, Copy)]
pub(super) enum Penalties {
    /// Ever smaller ones, each from the one before, until they no longer help.
    Falling,
    Given(f64),
    /// That of the start, unless it is a heavy one.
    OfStart,
}

impl Selection<'_> {
    /// One fold's data on some bases. A recipe's last horizon limits what a direct fit sees of a transient.
    fn latent(self, fold: usize, bases: EncoderDecoder) -> Result<Latent> {
        let last = self.options.recipe.stages.last().filter(|_| !self.problem().persistent);
        Latent::new(self.problem(), &self.folds[fold], bases, last.map_or(usize::MAX, |stage| stage.horizon))
    }

    fn latent_on(self, fold: usize, basis: Basis) -> Result<Latent> {
        self.latent(fold, basis.of(self.problem(), &self.folds[fold])?)
    }

    fn latents_on(self, basis: Basis) -> Result<Vec<Latent>> {
        (0..self.folds.len()).map(|fold| self.latent_on(fold, basis)).collect()
    }

    fn regression<'b>(self, latent: &'b Latent, form: Form) -> Result<Regression<'b>> {
        Regression::new(latent, form)?.factorised(self.trainer.monitor)
    }

    pub fn stabilizations(self) -> Vec<Stabilization> {
        let given = self.options.recipe.stabilization;
        given.map_or_else(|| vec![Stabilization::Lyapunov, Stabilization::Clip], |only| vec![only])
    }

    /// OpInf on a basis with each ridge, or with the caller's if OpInf is the method.
    pub fn regressions(self, basis: Basis, form: Form) -> Result<Vec<Candidate>> {
        let latents = self.latents_on(basis)?;
        let regressions = latents.iter().map(|latent| self.regression(latent, form)).collect::<Result<Vec<_>>>()?;
        let given = self.options.recipe.penalty.filter(|_| self.method.is_regression());
        let source = Source::Regression { basis, stabilization: None };
        let mut candidates = Vec::new();
        // A start for training can do with half as many.
        let step = if self.method.trains() && self.prescribed.is_none() { 2 } else { 1 };
        for ridge in given.map_or_else(|| regressions[0].ridges(), |ridge| vec![ridge]).into_iter().step_by(step) {
            let solve = |fold: usize| Ok(self.untrained(regressions[fold].solve(ridge)?, ridge));
            candidates.push(self.enter(basis.to_string(), source, Form { stable: false, ..form }, solve)?);
            if self.trainer.monitor.must_stop() {
                break;
            }
        }
        Ok(candidates)
    }

    /// A regression on a basis, made stable in one way.
    pub fn made_stable(self, free: &Candidate, basis: Basis, form: Form, how: Stabilization) -> Result<Candidate> {
        let stabilize = |fold: usize| {
            let model = stabilized(&free.states[fold].model, Some(&self.latent_on(fold, basis)?), form, how)?;
            Ok(self.untrained(model, free.state().penalty))
        };
        self.enter(describe(&free.start, how), Source::Regression { basis, stabilization: Some(how) }, form, stabilize)
    }

    /// The derivatives of hidden states can give a regression that grows too fast to train, so these stand by for it.
    pub fn steadied(self, free: &Candidate, basis: Basis, form: Form) -> Result<Vec<Candidate>> {
        let steady = Form { stable: true, rest: form.rest.min(Rest::LearnedEquilibrium), ..form };
        let mut starts = Vec::new();
        for how in
            self.stabilizations().into_iter().filter(|_| self.problem().sensors.is_some() && self.method.trains())
        {
            if let Some(stable) = optional(self.made_stable(free, basis, steady, how))? {
                starts.extend(self.in_form(&stable.start, &stable.models(), form)?);
            }
        }
        Ok(starts)
    }

    /// The candidate of a regression, or of the conserving solve, with one ridge.
    pub fn regressed(self, name: &str, source: Source, form: Form, ridge: f64) -> Result<Candidate> {
        let solve = |fold: usize| {
            let latent = self.latent_on(fold, source.basis().unwrap_or(Basis::Pod))?;
            let regression = self.regression(&latent, form)?;
            let mut model = match source {
                Source::Conserving { pull: None } => self.conserving(&regression, form, ridge)?,
                Source::Conserving { pull: Some(pull) } => {
                    let latent = self.latent(fold, conserving_bases(&regression.solve(ridge)?, &latent, pull)?)?;
                    self.conserving(&self.regression(&latent, form)?, form, ridge)?
                }
                Source::Regression { stabilization: Some(how), .. } => {
                    stabilized(&regression.solve(ridge)?, Some(&latent), Form { stable: true, ..form }, how)?
                }
                _ => regression.solve(ridge)?,
            };
            model.lyapunov.take_if(|_| !form.stable);
            Ok(self.untrained(model, ridge))
        };
        self.enter(name, source, form, solve)
    }

    /// The conserving solve, about the form's centre, and with any growth that is left in A removed.
    fn conserving(self, regression: &Regression<'_>, form: Form, ridge: f64) -> Result<Model> {
        centred(&regression.solve_conserving(ridge, self.trainer.monitor)?, None, form)?.structured(form.structure())
    }

    /// The conserving solve with ever smaller ridges from this one, for as long as they help.
    pub fn conserving_regressions(self, form: Form, first_ridge: f64) -> Result<Vec<Candidate>> {
        let latents = self.latents_on(Basis::Pod)?;
        let regressions = latents.iter().map(|latent| self.regression(latent, form)).collect::<Result<Vec<_>>>()?;
        let mut path: Vec<Candidate> = Vec::new();
        for ridge in (0..DECADES as i32).map(|step| first_ridge / BEATEN.powi(step)) {
            let solve = |fold: usize| Ok(self.untrained(self.conserving(&regressions[fold], form, ridge)?, ridge));
            path.extend(optional(self.enter("POD, conserving", Source::Conserving { pull: None }, form, solve))?);
            let is_past_best =
                |path: &[Candidate]| path.iter().rev().take(2).all(|last| !std::ptr::eq(last, leader(path)));
            if is_past_best(&path) || self.trainer.monitor.must_stop() {
                break;
            }
        }
        Ok(path)
    }

    /// Any model for each fold, or one for all, as a start of this form. That may take making it stable.
    pub fn in_form(self, name: &str, models: &[&Model], form: Form) -> Result<Vec<Candidate>> {
        let enter = |name: String, how: Option<Stabilization>| {
            let convert = |fold: usize| {
                let mut model = models[fold % models.len()].clone();
                if let Some(how) = how {
                    model = stabilized(&model.map_members(|member| member.with_degree(form.degree)), None, form, how)?;
                }
                Ok(self.untrained(conformed(model, form, &self.problem().settings.input)?, 0.0))
            };
            self.enter(name, Source::Given, form, convert)
        };
        // A proof that rests on a cubic term is none for a form without it, or one that asks more of A and H.
        let is_held_by_cubic = models[0].certificate()?.is_some_and(|certificate| certificate.held_by_cubic_term);
        if !form.stable || (models[0].lyapunov.is_some() && (form.is_held_by_cubic() || !is_held_by_cubic)) {
            return Ok(vec![enter(name.to_owned(), None)?]);
        }
        successes(self.stabilizations().into_iter().map(|how| enter(describe(name, how), Some(how))).collect())
    }

    /// The starts from the caller's model at this place among the starts.
    pub fn given(self, place: usize, model: &Model, form: Form) -> Result<Vec<Candidate>> {
        let name = Some(model.metadata.method.clone()).filter(|name| !name.is_empty());
        let name = name.unwrap_or_else(|| format!("model {}", place + 1));
        self.in_form(&name, &[&self.frame.import(model, self.problem().rank())?], form)
    }

    /// The best model in the checkpoint of an earlier release, if the fit began with one.
    pub fn inherited(self, form: Form) -> Result<Option<Candidate>> {
        let (problem, checkpoint) = (self.problem(), self.trainer.checkpoint);
        let enter = |state: TrainingState| self.enter("checkpoint", Source::Given, form, |_| Ok(state.clone()));
        // Those models did not hold an equilibrium.
        let inherited = checkpoint.inherited(problem, form).into_iter().filter(|_| !form.holds_equilibrium);
        let mut all = inherited.map(enter).collect::<Result<Vec<_>>>()?;
        // A prescribed recipe finds its own entries.
        if self.prescribed.is_none() {
            let EncoderDecoder { encoder, decoder } = pod_bases(problem);
            let idle = Model::new(encoder, decoder, Dynamics::zeros(problem.rank(), problem.inputs()))?;
            let like = self.untrained(conformed(idle, form, &problem.settings.input)?, 0.0);
            for state in checkpoint.carried(&like, problem) {
                all.extend(optional(self.in_form("checkpoint", &[&state.model], form))?.into_iter().flatten());
            }
        }
        Ok(best(&all).cloned())
    }

    /// GasOpInf from a stable start.
    pub fn refitted(
        self,
        start: &Candidate,
        solver: Solver,
        penalties: Penalties,
        deadline: Deadline,
    ) -> Result<Vec<Candidate>> {
        let (trainer, form, basis) = (self.trainer, start.form, start.source.basis());
        let latents = match basis {
            Some(basis) => self.latents_on(basis)?,
            None => (0..self.folds.len())
                .map(|fold| self.latent(fold, Latent::bases_of(&start.states[fold].model)))
                .collect::<Result<_>>()?,
        };
        let scale = penalty_scale(&latents[0])?;
        let penalties = match penalties {
            Penalties::Given(penalty) => vec![penalty],
            Penalties::OfStart => vec![start.state().penalty.min(REFIT_PENALTY * scale)],
            Penalties::Falling if !form.is_penalised() => vec![0.0],
            // An exact solver can tell smaller penalties apart.
            Penalties::Falling => (0..if solver == Solver::Lbfgs { DECADES } else { DECADES * 3 / 2 } as i32)
                .map(|decade| scale * 0.1f64.powi(decade))
                .collect(),
        };
        let own_cost = self.method.own_cost();
        let mut path: Vec<Candidate> = Vec::new();
        for (index, &penalty) in penalties.iter().enumerate() {
            let budget = Budget { deadline: deadline.share(1.0 / (penalties.len() - index) as f64), work: 1.0 };
            let from = path.last().unwrap_or(start);
            let fit = |fold: usize| {
                let latent = &latents[fold];
                let lengths: Vec<usize> = latent.trajectories.iter().map(|run| run.len()).collect();
                let fitting =
                    RateFitting { problem: self.problem(), latent, form, penalty, solver, own_cost: own_cost.as_ref() };
                trainer.remembered(
                    &together(&[&lengths, &form, &penalty, &solver]),
                    &from.states[fold],
                    budget,
                    |from| {
                        let (model, stop) = fitting.fit(&from.model, trainer.monitor, budget)?;
                        Ok(TrainingState { stop, ..self.untrained(model, penalty) })
                    },
                )
            };
            path.push(self.enter(&start.start, Source::Derivatives { basis, solver }, form, fit)?);
            let is_past_best = index >= DECADES / 2 && penalties[index - DECADES / 4] <= leader(&path).state().penalty;
            if is_past_best || trainer.monitor.reason_to_stop(deadline).is_some() {
                break;
            }
        }
        Ok(path)
    }
}

fn describe(name: &str, how: Stabilization) -> String {
    match how {
        Stabilization::Clip => format!("{name}, clipped"),
        Stabilization::Lyapunov => format!("{name}, Lyapunov metric"),
    }
}

/// A start under the name of its refit to the derivatives.
pub(super) fn as_refitted(start: &Candidate) -> Candidate {
    Candidate { start: format!("{}, refitted", start.start.trim_end_matches(", refitted")), ..start.clone() }
}

//! Candidates that take no training on trajectories: direct fits, and the caller's own models.

use super::candidate::{Candidate, Selection, Source};
use crate::error::{Error, ErrorKind, Result};
use crate::methods::{RateFitting, Regression, Solver, conformed, penalty_scale, stabilized};
use crate::model::{Form, Model, Rest, Stabilization};
use crate::options::Start;
use crate::prepare::{Basis, Frame, Latent};
use crate::runtime::monitor::{Budget, Deadline};
use crate::train::{TrainingState, together};

/// GasOpInf's penalties are powers of ten below the size of the quadratic terms: this many, or a few
/// more where the solver is exact enough to tell them apart.
pub(super) const DECADES: usize = 12;
const EXACT_DECADES: usize = 17;
/// Its search ends once this many smaller penalties in a row have done worse than the best.
const PATIENCE: usize = 3;
/// A single refit has at most this share of the penalty that would remove the quadratic term.
const REFIT_PENALTY: f64 = 1e-4;

/// The candidates that come from one basis or one given model.
#[derive(Default)]
pub(super) struct Family {
    /// OpInf with each ridge that was tried.
    pub regressions: Vec<Candidate>,
    /// The models of the method's own form.
    pub starts: Vec<Candidate>,
}

/// A family for each start. One that breaks down is an error only if all do. Stable starts are
/// refitted to the derivatives by `solver`, if there is one.
pub(super) fn families(
    selection: Selection<'_>,
    frame: &Frame,
    starts: &[Start],
    form: Form,
    solver: Option<Solver>,
) -> Result<Vec<Family>> {
    let (mut bases, mut families) = (Vec::new(), Vec::new());
    for (index, start) in starts.iter().enumerate() {
        match start {
            Start::Pod => bases.push(Basis::Pod),
            Start::Balanced => bases.extend(Basis::BALANCED),
            Start::Model(model) => {
                let name = Some(model.metadata.method.clone()).filter(|name| !name.is_empty());
                let name = name.unwrap_or_else(|| format!("model {}", index + 1));
                let starts = in_form(selection, &name, &frame.import(model, selection.trainer.problem.rank())?, form);
                families.push(starts.map(|starts| Family { starts, ..Family::default() }));
            }
        }
    }
    families.extend(selection.trainer.monitor.team.map(bases, |basis| inferred(selection, basis, form, solver)));
    successes(families)
}

/// The results that are no numerical breakdown, if there are any.
fn successes<T>(results: Vec<Result<T>>) -> Result<Vec<T>> {
    let has_one = results.iter().any(Result::is_ok);
    results.into_iter().filter(|result| !(has_one && result.as_ref().is_err_and(is_breakdown))).collect()
}

fn is_breakdown(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Numerical | ErrorKind::Data)
}

/// Nothing in place of a numerical breakdown, for candidates that a fit can do without.
pub(super) fn optional<T: Default>(result: Result<T>) -> Result<T> {
    result.or_else(|error| if is_breakdown(&error) { Ok(T::default()) } else { Err(error) })
}

/// The data on some bases. A recipe's last horizon limits what a direct fit sees of a transient.
fn latent(selection: Selection<'_>, bases: crate::basis::EncoderDecoder) -> Result<Latent> {
    let (problem, last) = (selection.trainer.problem, selection.options.recipe.stages.last());
    Latent::new(
        problem,
        selection.data,
        bases,
        last.filter(|_| !problem.persistent).map_or(usize::MAX, |stage| stage.horizon),
    )
}

fn untrained(selection: Selection<'_>, model: Model, penalty: f64) -> TrainingState {
    TrainingState::untrained(model, penalty, selection.trainer.problem.cautious_substeps())
}

fn stabilizations(selection: Selection<'_>) -> Vec<Stabilization> {
    let given = selection.options.recipe.stabilization;
    given.map_or_else(|| vec![Stabilization::Lyapunov, Stabilization::Clip], |only| vec![only])
}

fn describe(name: &str, how: Stabilization) -> String {
    match how {
        Stabilization::Clip => format!("{name}, clipped"),
        Stabilization::Lyapunov => format!("{name}, Lyapunov metric"),
    }
}

/// Any model as a start of this form, which may take making it stable.
pub(super) fn in_form(selection: Selection<'_>, name: &str, model: &Model, form: Form) -> Result<Vec<Candidate>> {
    let enter = |name: String, model: Model| {
        let model = conformed(model, form, &selection.trainer.problem.settings.input)?;
        selection.enter(name, Source::Given, form, untrained(selection, model, 0.0))
    };
    // A proof that rests on a cubic term is none for a form without it, or one that asks more of A and H.
    let is_held_by_cubic = model.certificate()?.is_some_and(|certificate| certificate.held_by_cubic_term);
    if !form.stable || (model.lyapunov.is_some() && (form.is_held_by_cubic() || !is_held_by_cubic)) {
        return Ok(vec![enter(name.to_owned(), model.clone())?]);
    }
    let model = &model.clone().map_members(|member| member.with_degree(form.degree));
    let stabilize = |how| enter(describe(name, how), stabilized(model, None, form, how)?);
    successes(stabilizations(selection).into_iter().map(stabilize).collect())
}

/// OpInf on a basis with each ridge, or with the caller's if OpInf is the method.
pub(super) fn regressions(selection: Selection<'_>, basis: Basis, form: Form) -> Result<(Latent, Vec<Candidate>)> {
    let Selection { trainer, method, options, data, .. } = selection;
    let latent = latent(selection, basis.of(trainer.problem, data)?)?;
    let regression = Regression::new(&latent, form)?;
    let given = options.recipe.penalty.filter(|_| method.is_regression());
    let mut candidates = Vec::new();
    for ridge in given.map_or_else(|| regression.ridges(), |ridge| vec![ridge]) {
        let (source, state) =
            (Source::Regression { basis, stabilization: None }, untrained(selection, regression.solve(ridge)?, ridge));
        candidates.push(selection.enter(basis.to_string(), source, Form { stable: false, ..form }, state)?);
        trainer.monitor.advance(0.0, None);
        if trainer.monitor.reason_to_stop(trainer.monitor.deadline).is_some() {
            break;
        }
    }
    Ok((latent, candidates))
}

/// OpInf on a basis and, for a stable form, its stable relatives.
fn inferred(selection: Selection<'_>, basis: Basis, form: Form, solver: Option<Solver>) -> Result<Family> {
    let (latent, regressions) = regressions(selection, basis, form)?;
    let chosen = (selection.choose)(&regressions).clone();
    if !form.stable {
        // Derivatives of a guess can give a model that grows too fast to train, so a stable one stands by.
        let steady = Form { stable: true, rest: form.rest.min(Rest::LearnedEquilibrium), ..form };
        let mut starts = vec![chosen.clone()];
        for how in stabilizations(selection)
            .into_iter()
            .filter(|_| selection.trainer.problem.sensors.is_some() && solver.is_some())
        {
            let enter = |model: Model| in_form(selection, &describe(&chosen.start, how), &model, form);
            starts.extend(optional(stabilized(chosen.model(), None, steady, how).and_then(enter))?);
        }
        return Ok(Family { regressions, starts });
    }
    let ridge = chosen.state.penalty;
    let stabilize = |how: Stabilization| {
        let (source, model) = (
            Source::Regression { basis, stabilization: Some(how) },
            stabilized(chosen.model(), Some(&latent), form, how)?,
        );
        let start = selection.enter(describe(&chosen.start, how), source, form, untrained(selection, model, ridge))?;
        let refits = |solver: Solver, penalty: Option<f64>| {
            let start = Candidate { start: format!("{}, refitted", start.start), ..start.clone() };
            follow_penalty(selection, &latent, &start, solver, penalty, selection.trainer.monitor.deadline.share(0.08))
        };
        match solver {
            // A Lyapunov metric leaves the linear part as it is, and L-BFGS is dear.
            Some(Solver::Lbfgs) if how == Stabilization::Lyapunov && form.rest != Rest::Trapping => Ok(vec![start]),
            // On the POD modes this is all of GasOpInf, the paper's own start.
            Some(Solver::Lbfgs) if basis == Basis::Pod && how == Stabilization::Clip => {
                Ok(vec![(selection.choose)(&refits(Solver::Lbfgs, None)?).clone()])
            }
            Some(Solver::Lbfgs) => refits(Solver::Lbfgs, Some(ridge.min(REFIT_PENALTY * penalty_scale(&latent)?))),
            Some(solver) => Ok([vec![start.clone()], optional(refits(solver, None))?].concat()),
            None => Ok(vec![start]),
        }
    };
    let starts: Vec<Vec<Candidate>> =
        successes(selection.trainer.monitor.team.map(stabilizations(selection), stabilize))?;
    Ok(Family { starts: starts.concat(), regressions })
}

/// OpInf with one ridge, made stable in the given way.
pub(super) fn regressed(
    selection: Selection<'_>,
    name: &str,
    source: Source,
    form: Form,
    ridge: f64,
) -> Result<Option<Candidate>> {
    let Source::Regression { basis, stabilization } = source else { return Ok(None) };
    let latent = latent(selection, basis.of(selection.trainer.problem, selection.data)?)?;
    let model = Regression::new(&latent, form)?.solve(ridge)?;
    let stabilize = |how| stabilized(&model, Some(&latent), Form { stable: true, ..form }, how);
    let mut model = stabilization.map_or_else(|| Ok(model.clone()), stabilize)?;
    model.lyapunov.take_if(|_| !form.stable);
    selection.enter(name, source, form, untrained(selection, model, ridge)).map(Some)
}

/// GasOpInf from a stable start, on that start's bases.
pub(super) fn refitted(
    selection: Selection<'_>,
    start: &Candidate,
    solver: Solver,
    penalty: Option<f64>,
) -> Result<Vec<Candidate>> {
    let latent = latent(selection, Latent::bases_of(start.model()))?;
    follow_penalty(selection, &latent, start, solver, penalty, selection.trainer.monitor.deadline)
}

/// GasOpInf with ever smaller penalties, each from the one before, or with just the given one.
fn follow_penalty(
    selection: Selection<'_>,
    latent: &Latent,
    start: &Candidate,
    solver: Solver,
    given: Option<f64>,
    deadline: Deadline,
) -> Result<Vec<Candidate>> {
    let (trainer, form, scale) = (selection.trainer, start.form, penalty_scale(latent)?);
    let decades = 0..if solver == Solver::Lbfgs { DECADES } else { EXACT_DECADES } as i32;
    let given = given.or((form.degree == 1).then_some(0.0));
    let penalties =
        given.map_or_else(|| decades.map(|decade| scale * 0.1f64.powi(decade)).collect(), |given| vec![given]);
    let lengths: Vec<usize> = latent.trajectories.iter().map(|run| run.len()).collect();
    let own_cost = selection.method.own_cost();
    let mut path: Vec<Candidate> = Vec::new();
    for (index, &penalty) in penalties.iter().enumerate() {
        let budget = Budget { deadline: deadline.share(1.0 / (penalties.len() - index) as f64), work: 1.0 };
        let fitting =
            RateFitting { problem: trainer.problem, latent, form, penalty, solver, own_cost: own_cost.as_ref() };
        let from = path.last().unwrap_or(start);
        let state =
            trainer.remembered(&together(&[&lengths, &form, &penalty, &solver]), &from.state, budget, |from| {
                let (model, stop) = fitting.fit(&from.model, trainer.monitor, budget)?;
                Ok(TrainingState { stop, ..untrained(selection, model, penalty) })
            })?;
        path.push(selection.enter(&start.start, Source::Derivatives(solver), form, state)?);
        let is_past_best =
            index >= DECADES / 2 && penalties[index - PATIENCE] <= (selection.choose)(&path).state.penalty;
        if is_past_best || trainer.monitor.reason_to_stop(deadline).is_some() {
            break;
        }
    }
    Ok(path)
}

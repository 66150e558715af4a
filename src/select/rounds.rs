//! The automatic fit: one list of candidates, from the cheapest to the dearest.

use super::candidate::{Candidate, Outcome, Selection, Source, optional, successes};
use super::conclusion::{Kept, conclude};
use super::curve::keep_curved;
use super::rule::{BEHIND, LOST, ROOM, best, keep, leader, preferred, reach};
use super::search::Search;
use super::starts::{DECADES, Penalties, as_refitted};
use super::verdict::BEATEN;
use crate::error::Result;
use crate::methods::{Solver, conformed};
use crate::model::{Form, Stabilization};
use crate::options::Start;
use crate::prepare::Basis;
use crate::runtime::monitor::Budget;
use crate::train::Regularisation;
use crate::validate::{POOR, Reach};

/// How far first states are perturbed in a second attempt, relative to the size of the data.
const PERTURBATION: f64 = 0.02;

/// Each round adds candidates, unless those before it have left it nothing to gain.
type Round = fn(&mut Search<'_>, Form) -> Result<()>;

/// The rounds for the strongest form that suits the data, and for each weaker one that promises to do better.
const FOR_EACH_FORM: [Round; 7] =
    [direct_fits, conserving_fits, derivative_fits, linear_training, training, other_starts, balanced_training];
/// Those for free dynamics, if a wall allows them and they lead.
const BEHIND_A_WALL: [Round; 2] = [training, balanced_training];
/// The rounds for the form that then leads.
const FOR_THE_BEST: [Round; 3] = [perturbed_training, other_penalties, unconstrained_training];

/// Makes the candidates on part of the data, keeps one by the rule, tightens its bound, and refits it to all.
pub(super) fn search(selection: Selection<'_>) -> Result<Outcome> {
    let problem = selection.problem();
    let mut search = Search::new(selection)?;
    for &rest in &problem.rests {
        let form = problem.form(selection.method.is_stable(), rest);
        if search.tried.is_empty() || (!search.is_over() && search.is_promising(form)?) {
            run(&mut search, &FOR_EACH_FORM, form)?;
        }
    }
    if selection.may_forgo_certificate() && !search.is_over() && !search.leader().form.stable {
        let form = search.leader().form;
        run(&mut search, &BEHIND_A_WALL, form)?;
    }
    if selection.method.trains() {
        let form = Form { degree: problem.degree, ..search.leader().form };
        run(&mut search, &FOR_THE_BEST, form)?;
    }
    let mut eligible = search.eligible();
    // No long forecast of an unstable plant can hold, and a model that gives up would seem the best.
    let grows = |candidate: &&Candidate| candidate.model().mean_dynamics().growth_rate().is_ok_and(|rate| rate > 0.0);
    if search.error(search.leader()) > LOST && eligible.iter().any(grows) && selection.is_plant_unstable()? {
        eligible.retain(grows);
    }
    let chosen = if selection.options.is_curved() {
        keep_curved(selection, &eligible)?
    } else {
        keep(&eligible, selection.validation)?
    }
    .clone();
    let Kept { chosen, refitted } = conclude(selection, chosen)?;
    Ok(Outcome { chosen, refitted: refitted.map(|mut refitted| refitted.states.remove(0)), tried: search.tried })
}

fn run(search: &mut Search<'_>, rounds: &[Round], form: Form) -> Result<()> {
    search.entrants.clear();
    for round in rounds {
        if search.tried.is_empty() || !(search.is_over() || search.is_outclassed(form)) {
            round(search, form)?;
        }
    }
    Ok(())
}

/// The caller's models and any from before, and Operator Inference as it is and made stable.
fn direct_fits(search: &mut Search<'_>, form: Form) -> Result<()> {
    let selection = search.selection;
    selection.trainer.monitor.begin("finding starts", 0.0);
    let earlier = match search.tried.is_empty() {
        true => selection.inherited(form)?.into_iter().collect(),
        false => selection.in_form(&search.leader().start, &search.leader().models(), form)?,
    };
    search.add_entrant(earlier);
    let given = &selection.options.recipe.starts;
    let starts = if given.is_empty() || selection.method.is_regression() { &[Start::Pod][..] } else { given };
    let mut families = Vec::new();
    for (place, start) in starts.iter().enumerate() {
        match start {
            Start::Model(model) => search.add_entrant(selection.given(place, model, form)?),
            Start::Pod => families.push(search.inferred(Basis::Pod, form)),
            Start::Balanced => families.extend(Basis::BALANCED.map(|basis| search.inferred(basis, form))),
        }
    }
    search.tried.extend(successes(families)?.concat());
    Ok(())
}

/// The direct solve that conserves energy: that of the POD modes or, if that trails, one that is learned.
fn conserving_fits(search: &mut Search<'_>, form: Form) -> Result<()> {
    let selection = search.selection;
    let is_plain = form.constrains_drift() && form.degree == 2 && form.members == 1 && form.bilinear.is_none();
    let is_open = selection.options.recipe.stabilization.is_none();
    let opinf = search.best_opinf(form);
    let Some(ridge) = opinf.filter(|_| is_plain && is_open).map(|opinf| opinf.state().penalty) else { return Ok(()) };
    if !selection.schedule().is_marquardt {
        search.tried.extend(selection.conserving_regressions(form, BEATEN.powi(3) * ridge)?);
    }
    for pull in [1e-3, 1e-6, 1e-9] {
        if search.trails_opinf(form) && !search.is_over() {
            let source = Source::Conserving { pull: Some(pull) };
            search.tried.extend(optional(selection.regressed(
                "POD, conserving a learned energy",
                source,
                form,
                ridge,
            ))?);
        }
    }
    Ok(())
}

/// GasOpInf: in full if that is the method, or if the best start for training trails OpInf.
fn derivative_fits(search: &mut Search<'_>, form: Form) -> Result<()> {
    let selection = search.selection;
    let has_own_cost = selection.method.own_cost().is_some();
    let penalties = match selection.options.recipe.penalty {
        _ if !form.stable && !has_own_cost => return Ok(()),
        _ if selection.method.trains() && !search.trails_opinf(form) => return Ok(()),
        _ if selection.method.trains() && selection.schedule().is_marquardt => Penalties::Falling,
        _ if selection.method.trains() => Penalties::OfStart,
        given => given.map_or(Penalties::Falling, Penalties::Given),
    };
    let Some(mut start) = best(search.best_fit(form).iter().chain(&search.entrants)).cloned() else { return Ok(()) };
    let mut deadline = selection.trainer.monitor.deadline;
    if selection.method.trains() {
        (start, deadline) = (as_refitted(&start), deadline.share(0.2));
    }
    let solver = if selection.schedule().is_marquardt && !has_own_cost { Solver::Marquardt } else { Solver::Lbfgs };
    selection
        .trainer
        .monitor
        .begin("fitting derivatives", if let Penalties::Falling = penalties { DECADES as f64 } else { 1.0 });
    search.tried.extend(optional(selection.refitted(&start, solver, penalties, deadline))?.into_iter().flatten());
    Ok(())
}

/// A linear model, which is trained unless it begins far behind.
fn linear_training(search: &mut Search<'_>, form: Form) -> Result<()> {
    let selection = search.selection;
    if !selection.method.trains() || form.degree == 1 {
        return Ok(());
    }
    let is_hidden = selection.problem().sensors.is_some();
    let stabilization = (form.stable || is_hidden).then_some(Stabilization::Lyapunov);
    let source = Source::Regression { basis: Basis::Pod, stabilization };
    let Some(linear) = optional(selection.regressed("POD, linear", source, Form { degree: 1, ..form }, 0.0))? else {
        return Ok(());
    };
    let mut starts = vec![linear];
    if form.stable && selection.schedule().is_marquardt {
        let exact =
            selection.refitted(&starts[0], Solver::HeldFrame, Penalties::Falling, selection.trainer.monitor.deadline);
        starts.extend(optional(exact)?.into_iter().flatten());
    }
    let linear = leader(&starts).clone();
    search.tried.extend(starts);
    let handicap = if selection.is_dear() { BEHIND } else { BEATEN * BEATEN };
    if !is_hidden {
        let is_in_reach = search.error(&linear) <= handicap * search.error(search.leader());
        search.entrants.extend(is_in_reach.then_some(linear));
        return Ok(());
    }
    search.train("training a linear model", &[linear], 0.1)?;
    // The derivatives of hidden states are guesses, so a trained linear model may be the better start.
    let is_trained = |candidate: &Candidate| candidate.form == Form { degree: 1, ..form } && candidate.is_trained();
    if let Some(trained) = search.best_where(is_trained) {
        search.entrants.extend(selection.in_form("trained linear model", &trained.models(), form)?);
    }
    Ok(())
}

/// The best direct fit and the other entrants, through growing horizons.
fn training(search: &mut Search<'_>, form: Form) -> Result<()> {
    if !search.selection.method.trains() {
        return Ok(());
    }
    let starts: Vec<Candidate> = search.best_fit(form).into_iter().chain(search.entrants.drain(..)).collect();
    search.train("comparing starts", &starts, 0.5)
}

/// The same from the best direct fit of each other kind, while the error is far above what the data allow.
fn other_starts(search: &mut Search<'_>, form: Form) -> Result<()> {
    let kind = |candidate: &Candidate| as_refitted(candidate).start;
    let mut done: Vec<String> = search.best_fit(form).iter().map(kind).collect();
    let is_open = search.selection.method.trains() && !search.selection.is_dear();
    while is_open && !search.is_over() && search.has_room(BEATEN * BEATEN) && search.error(search.leader()) <= POOR {
        let is_new = |candidate: &Candidate| candidate.source.basis().is_some() && !done.contains(&kind(candidate));
        let Some(start) = search.best_where(|candidate| candidate.form == form && is_new(candidate)) else { break };
        done.push(kind(&start));
        search.train("comparing starts", &[start], 0.3)?;
    }
    Ok(())
}

/// The same from bases that regress coming snapshots on the present one.
fn balanced_training(search: &mut Search<'_>, form: Form) -> Result<()> {
    let (selection, problem) = (search.selection, search.selection.problem());
    let is_open =
        selection.method.trains() && selection.options.recipe.starts.is_empty() && form.rest == problem.rests[0];
    // They come from a linear forecast, which says nothing where long ones fail.
    let is_forecastable = problem.sensors.is_none() && (problem.is_driven() || reach(&search.tried) == Reach::Long);
    if !(is_open && is_forecastable && problem.width() > problem.rank() && search.has_room(ROOM)) {
        return Ok(());
    }
    selection.trainer.monitor.begin("finding starts", 0.0);
    for basis in Basis::BALANCED {
        let starts = optional(search.inferred(basis, form))?;
        search.tried.extend(starts.into_iter().flatten());
    }
    let is_balanced = |candidate: &Candidate| candidate.source.basis().is_some_and(|basis| basis != Basis::Pod);
    let start = search.best_where(|candidate| candidate.form == form && is_balanced(candidate));
    let is_in_reach =
        |start: &Candidate| !selection.is_dear() || search.error(start) <= ROOM * search.error(search.leader());
    let start = start.filter(is_in_reach);
    search.train("comparing starts", start.as_slice(), 0.4)
}

/// If only long forecasts fail, training from perturbed first states, which makes a thin orbit attracting.
fn perturbed_training(search: &mut Search<'_>, form: Form) -> Result<()> {
    let (selection, leader) = (search.selection, search.leader());
    let is_drifting = leader.scores.at(Reach::Short).error() <= POOR && leader.scores.worst_at(Reach::Long) > POOR;
    // A first state that is fitted cannot be perturbed.
    let is_open =
        selection.problem().sensors.is_none() && selection.options.recipe.penalty.is_none() && form.degree > 1;
    if !(is_drifting && is_open)
        || selection.validation.free_run(leader.model())?.is_some_and(|run| run.excuses_long_forecasts())
    {
        return Ok(());
    }
    let regularisation = Regularisation { perturbation: PERTURBATION, ..search.first_regularisation() };
    let start = search.best_fit(form);
    search.tried.extend(selection.race(
        "training from perturbed initial states",
        start.as_slice(),
        regularisation,
        0.5,
    )?);
    Ok(())
}

/// Other penalties on the best trained model.
fn other_penalties(search: &mut Search<'_>, form: Form) -> Result<()> {
    let selection = search.selection;
    let has_paid = !selection.is_dear() || (search.leader().is_trained() && search.has_room(ROOM));
    let is_open = selection.options.recipe.penalty.is_none() && form.is_penalised() && has_paid;
    let trained: Vec<&Candidate> = search.eligible().into_iter().filter(|candidate| candidate.is_trained()).collect();
    let from = preferred(&trained, reach(trained.iter().copied()), selection.validation);
    let Some(mut from) = from.filter(|_| is_open).cloned() else { return Ok(()) };
    let Source::Trajectories(regularisation) = from.source else { return Ok(()) };
    if from.form.degree < form.degree {
        from.form.degree = form.degree;
        for state in &mut from.states {
            state.model = conformed(state.model.clone(), from.form, &selection.problem().settings.input)?;
            state.parameters = None;
        }
    }
    search.tried.extend(selection.other_regularisations(&from, regularisation)?);
    Ok(())
}

/// A model without the guarantee, which may not be kept. It shows what that costs, unless OpInf has shown so already.
fn unconstrained_training(search: &mut Search<'_>, form: Form) -> Result<()> {
    let (selection, start) = (search.selection, leader(&search.tried).clone());
    let error = search.error(search.leader());
    let is_unknown = search.has_room(BEATEN) && error > POOR * POOR && BEATEN * search.error(&start) > error;
    if !(form.stable && selection.schedule().is_marquardt && is_unknown) || search.is_training_idle() {
        return Ok(());
    }
    let free =
        selection.in_form(&start.start, &start.models(), Form { stable: false, rest: start.form.rest, ..form })?;
    let Some(&horizon) = start.state().horizons.last() else {
        return search.train("training an unconstrained model", &free, 0.3);
    };
    selection.trainer.monitor.begin("training an unconstrained model", 1.0);
    let budget = Budget { deadline: selection.trainer.monitor.deadline.share(0.3), work: 1.0 };
    let trained = selection.trained(&free[0], selection.next_stage(horizon), search.first_regularisation(), budget)?;
    search.tried.push(trained);
    Ok(())
}

//! A recipe that leaves nothing to be chosen on held-out data, such as the paper's: followed to the letter.

use super::candidate::{Candidate, Outcome, Selection, Source, successes};
use super::parallel::side_by_side;
use super::rule::leader;
use super::starts::{DECADES, Penalties, as_refitted};
use crate::error::Result;
use crate::methods::{ReductionMethod, Solver};
use crate::model::{Form, Rest, Stabilization};
use crate::options::{FitOptions, Stage, Start};
use crate::prepare::Basis;
use crate::runtime::monitor::Budget;
use crate::train::{Regularisation, Weight, windows};

/// The last stage, if the recipe is such.
pub(super) fn last_stage(method: &dyn ReductionMethod, options: &FitOptions) -> Option<Stage> {
    options.recipe.stages.last().copied().filter(|_| !method.trains() || options.recipe.penalty.is_some())
}

pub(super) fn follow(selection: Selection<'_>, last: Stage) -> Result<Outcome> {
    let (problem, method, monitor) = (selection.problem(), selection.method, selection.trainer.monitor);
    let windows = windows(problem, &problem.trajectories, &last);
    let selection = Selection { prescribed: Some(&windows), ..selection };
    let form = problem.form(method.is_stable(), problem.rests[0]);
    monitor.begin("finding starts", 0.0);
    let mut tried = match selection.inherited(form)? {
        Some(inherited) => vec![inherited],
        None => starts(selection, form)?,
    };
    let chosen = if method.trains() {
        let train = |selection: Selection<'_>, place: usize, budget| {
            Ok(vec![through_stages(selection, &tried[place], budget)?])
        };
        let reached = side_by_side(selection, "training", &tried, monitor.deadline, train)?.concat();
        let chosen = selection.without_growth(leader(&reached), last)?;
        tried.extend(reached);
        chosen
    } else if method.is_regression() {
        leader(&tried).clone()
    } else {
        let penalty = selection.options.recipe.penalty;
        monitor.begin("fitting derivatives", penalty.map_or(DECADES as f64, |_| 1.0));
        let mut start = Candidate { source: Source::Given, ..leader(&tried).clone() };
        start.states[0].model = problem.model(&start.model().to_parameters(form)?)?;
        let penalties = penalty.map_or(Penalties::Falling, Penalties::Given);
        let path = selection.refitted(&start, Solver::Lbfgs, penalties, monitor.deadline)?;
        tried.extend(path.iter().cloned());
        leader(&path).clone()
    };
    Ok(Outcome { chosen: selection.within_demanded_ball(chosen)?, refitted: None, tried })
}

/// The caller's starts, or else those on the POD modes and on balanced bases.
fn starts(selection: Selection<'_>, form: Form) -> Result<Vec<Candidate>> {
    let (problem, method, given) = (selection.problem(), selection.method, &selection.options.recipe.starts);
    let automatic =
        &[Start::Pod, Start::Balanced][..1 + usize::from(method.trains() && problem.width() > problem.rank())];
    let (mut bases, mut families) = (Vec::new(), Vec::new());
    for (place, start) in if given.is_empty() || method.is_regression() { automatic } else { given }.iter().enumerate()
    {
        match start {
            Start::Pod => bases.push(Basis::Pod),
            Start::Balanced => bases.extend(Basis::BALANCED),
            Start::Model(model) => families.push(Ok(selection.given(place, model, form)?)),
        }
    }
    families.extend(selection.trainer.monitor.team.map(bases, |basis| inferred(selection, basis, form)));
    Ok(successes(families)?.concat())
}

/// OpInf on a basis or, for a stable form, its stable relatives.
fn inferred(selection: Selection<'_>, basis: Basis, form: Form) -> Result<Vec<Candidate>> {
    let monitor = selection.trainer.monitor;
    let regressions = selection.regressions(basis, form)?;
    let free = leader(&regressions);
    if !form.stable {
        let mut starts = if selection.method.is_regression() { regressions.clone() } else { vec![free.clone()] };
        starts.extend(selection.steadied(free, basis, form)?);
        return Ok(starts);
    }
    let stabilize = |how: Stabilization| {
        let start = selection.made_stable(free, basis, form, how)?;
        let penalties = match how {
            _ if !selection.method.trains() => return Ok(start),
            // A Lyapunov metric leaves the linear part as it is, and L-BFGS is dear.
            Stabilization::Lyapunov if form.rest != Rest::Trapping => return Ok(start),
            // On the POD modes this is all of GasOpInf, the paper's own start.
            Stabilization::Clip if basis == Basis::Pod => Penalties::Falling,
            _ => Penalties::OfStart,
        };
        let path = selection.refitted(&as_refitted(&start), Solver::Lbfgs, penalties, monitor.deadline.share(0.1))?;
        Ok(leader(&path).clone())
    };
    successes(monitor.team.map(selection.stabilizations(), stabilize))
}

/// A start after every stage, each of which has a share of the time by its size.
fn through_stages(selection: Selection<'_>, start: &Candidate, budget: Budget) -> Result<Candidate> {
    let (trainer, recipe) = (selection.trainer, &selection.options.recipe);
    let regularisation = Regularisation::by(Weight::Fixed(recipe.penalty.unwrap_or(0.0)));
    // A checkpoint's training state has been through the shorter horizons.
    let reached = start.state().horizons.last().copied().unwrap_or(0);
    let done = recipe.stages.partition_point(|stage| stage.horizon < reached).min(recipe.stages.len() - 1);
    let stages = &recipe.stages[done..];
    let seconds: Vec<f64> =
        stages.iter().map(|stage| selection.schedule().seconds(&selection.folds[0], stage).max(1e-9)).collect();
    let mut state = start.state().clone();
    for (index, &stage) in stages.iter().enumerate() {
        if trainer.monitor.reason_to_stop(budget.deadline).is_some() {
            break;
        }
        let own = Budget {
            deadline: budget.deadline.share(seconds[index] / seconds[index..].iter().sum::<f64>()),
            work: budget.work * seconds[index] / seconds.iter().sum::<f64>(),
        };
        state = trainer.train(selection.spec(0, start, stage, regularisation), &state, own)?;
    }
    selection.enter(&start.start, Source::Trajectories(regularisation), start.form, |_| Ok(state.clone()))
}

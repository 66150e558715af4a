//! A method that solves for its own models: the best on the held-out data, made again from all.

use super::Outcome;
use super::candidate::{Selection, Source, leader};
use crate::data::Trajectory;
use crate::error::{Error, Result, expect_shape};
use crate::methods::ReducedProblem;
use crate::model::Model;
use crate::prepare::Frame;
use crate::train::TrainingState;

pub(super) fn solve(selection: Selection<'_>, frame: &Frame) -> Result<Outcome> {
    let (problem, method) = (selection.trainer.problem, selection.method);
    let refusal = |cause: &str, remedy: &str| Error::settings(format!("the method {} {cause}", method.name()), remedy);
    if problem.trajectories[0].members() > 1 {
        return Err(refusal("is direct, and takes no parameters", "Give them as inputs"));
    }
    let checked = |model: Model| {
        let found = [model.width(), model.rank(), model.inputs()];
        expect_shape(
            "its model's (states, rank, inputs)",
            &found,
            &[problem.width(), problem.rank(), problem.inputs()],
        )?;
        if method.is_stable() && model.lyapunov.is_none() {
            return Err(refusal("claims to be stable, but its model has no Lyapunov matrix", "Give it one"));
        }
        Ok(TrainingState::untrained(model, 0.0, problem.cautious_substeps()))
    };
    let solve = |trajectories: &[Trajectory]| -> Result<Vec<TrainingState>> {
        let reduced = ReducedProblem { problem, frame, options: selection.options, trajectories };
        method.solve(&reduced)?.into_iter().map(checked).collect()
    };
    let form = problem.form(method.is_stable(), problem.rests[0]);
    let enter = |state| selection.enter("none", Source::Given, form, state);
    let candidates = solve(selection.data)?.into_iter().map(enter).collect::<Result<Vec<_>>>()?;
    if candidates.is_empty() {
        return Err(refusal("gives no model", "Have it give at least one"));
    }
    let chosen = leader(&candidates);
    let place = candidates.iter().position(|candidate| std::ptr::eq(candidate, chosen)).unwrap_or(0);
    let again = if method.is_intrusive() { None } else { solve(&problem.trajectories)?.into_iter().nth(place) };
    Ok(Outcome { chosen: chosen.clone(), state: again.unwrap_or_else(|| chosen.state.clone()), tried: Vec::new() })
}

//! A method that solves for its own models: the best on the held-out data, made again from all.

use super::candidate::{Candidate, Outcome, Selection, Source};
use super::refit::is_sound;
use super::rule::keep;
use crate::data::{Snapshots, Trajectory};
use crate::error::{Error, Result, expect_shape};
use crate::methods::ReducedProblem;
use crate::model::Model;
use crate::prepare::pod_modes;

pub(super) fn solve(selection: Selection<'_>) -> Result<Outcome> {
    if selection.problem().trajectories[0].members() > 1 {
        return Err(refusal(selection, "is direct, and takes no parameters", "Give them as inputs"));
    }
    if selection.problem().bilinear.is_some() {
        return Err(refusal(selection, "is direct, and takes no bilinear term", "Leave out --bilinear"));
    }
    let candidates = candidates(selection)?;
    let chosen = keep(&Vec::from_iter(&candidates), selection.validation)?;
    let mut refitted = None;
    if selection.holds_out() {
        let place = candidates.iter().position(|candidate| std::ptr::eq(candidate, chosen)).unwrap_or(0);
        if let Some(again) = self::candidates(selection.on_all_data())?.get(place) {
            refitted = is_sound(selection, again, chosen)?.then(|| again.state().clone());
        }
    }
    Ok(Outcome { chosen: chosen.clone(), refitted, tried: Vec::new() })
}

fn refusal(selection: Selection<'_>, cause: &str, remedy: &str) -> Error {
    Error::settings(format!("the method {} {cause}", selection.method.name()), remedy)
}

fn candidates(selection: Selection<'_>) -> Result<Vec<Candidate>> {
    let by_fold = selection.folds.iter().map(|data| models(selection, data)).collect::<Result<Vec<_>>>()?;
    let count = by_fold.iter().map(Vec::len).min().unwrap_or(0);
    if count == 0 {
        return Err(refusal(selection, "gives no model", "Have it give at least one"));
    }
    let form = selection.problem().form(selection.method.is_stable(), selection.problem().rests[0]);
    let enter = |place: usize| {
        selection.enter("none", Source::Given, form, |fold| Ok(selection.untrained(by_fold[fold][place].clone(), 0.0)))
    };
    (0..count).map(enter).collect()
}

/// The method sees the data in their own POD coordinates, which know nothing of what is held out.
fn models(selection: Selection<'_>, data: &[Trajectory]) -> Result<Vec<Model>> {
    let Selection { method, options, frame, .. } = selection;
    let problem = selection.problem();
    let modes = pod_modes(problem, data)?;
    let turned = |run: &Trajectory| {
        let snapshots = Snapshots::in_memory(run.states()?.dot(&modes));
        Trajectory { snapshots, ..run.clone() }.with_derivatives(run.rates()?.dot(&modes))
    };
    let trajectories = &data.iter().map(turned).collect::<Result<Vec<_>>>()?;
    let checked = |model: Model| {
        let found = [model.width(), model.rank(), model.inputs()];
        expect_shape(
            "its model's (states, rank, inputs)",
            &found,
            &[problem.width(), problem.rank(), problem.inputs()],
        )?;
        if method.is_stable() && model.lyapunov.is_none() {
            return Err(refusal(selection, "claims to be stable, but its model has no Lyapunov matrix", "Give it one"));
        }
        model.lifted(&modes)
    };
    method.solve(&ReducedProblem { problem, frame, options, trajectories })?.into_iter().map(checked).collect()
}

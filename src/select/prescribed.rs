//! A recipe that leaves nothing to be chosen on held-out data, such as the paper's: followed to the letter.

use super::Outcome;
use super::candidate::{Selection, cheapest};
use super::continuation::{Continuation, lengthen_horizon, remove_growth};
use super::parallel::side_by_side;
use super::starts::{DECADES, families, refitted};
use super::validation::Score;
use crate::error::Result;
use crate::methods::{Approach, ReductionMethod, Solver};
use crate::options::{FitOptions, Stage, Start};
use crate::prepare::Frame;
use crate::train::{Regularisation, Trainer, TrainingState, Weight, windows};

/// The last stage, if the recipe is such.
pub(super) fn last_stage(method: &dyn ReductionMethod, options: &FitOptions) -> Option<Stage> {
    options.recipe.stages.last().copied().filter(|_| !method.trains() || options.recipe.penalty.is_some())
}

pub(super) fn follow(selection: Selection<'_>, frame: &Frame, last: Stage) -> Result<Outcome> {
    let Selection { trainer, method, options, .. } = selection;
    let (Trainer { problem, monitor, .. }, recipe) = (trainer, &options.recipe);
    let windows = windows(problem, &problem.trajectories, &last);
    let judge = |state: &TrainingState| {
        // Halved steps, so that learning the integrator's error wins nothing.
        let substeps = state.substeps * if state.horizons.is_empty() { 1 } else { 2 };
        Ok(Score {
            long: problem.cost_of(&state.model, &windows, substeps)?.sqrt(),
            seen: 0.0,
            short: None,
            noise: 0.0,
        })
    };
    let selection = Selection { judge: &judge, choose: cheapest, ..selection };
    let form = problem.form(method.is_stable(), problem.rests[0]);
    monitor.begin("finding starts", 0.0);
    let mut starts = super::inherited(selection, form)?;
    let mut tried = Vec::new();
    if starts.is_empty() {
        let automatic =
            &[Start::Pod, Start::Balanced][..1 + usize::from(method.trains() && problem.width() > problem.rank())];
        let given = if recipe.starts.is_empty() || method.is_regression() { automatic } else { &recipe.starts };
        for family in families(selection, frame, given, form, method.trains().then_some(Solver::Lbfgs))? {
            tried.extend(family.regressions.into_iter().filter(|_| method.is_regression()));
            starts.extend(family.starts);
        }
    }
    let finalists = match method.approach() {
        _ if method.is_regression() => starts.clone(),
        Approach::Direct | Approach::Derivatives | Approach::Rates(_) => {
            monitor.begin("fitting derivatives", recipe.penalty.map_or(DECADES as f64, |_| 1.0));
            let mut start = cheapest(&starts).clone();
            start.state.model = problem.model(&start.model().to_parameters(form)?)?;
            refitted(selection, &start, Solver::Lbfgs, recipe.penalty)?
        }
        Approach::Trajectories => {
            let regularisation = Regularisation::by(Weight::Fixed(recipe.penalty.unwrap_or(0.0)));
            let reached =
                side_by_side(selection, "training", &starts, 1.0, |selection: Selection<'_>, index: usize, budget| {
                    let start = &starts[index];
                    // A checkpoint's training state has been through the shorter horizons.
                    let done = start
                        .state
                        .horizons
                        .last()
                        .map_or(0, |&reached| recipe.stages.partition_point(|stage| stage.horizon < reached));
                    let continuation = Continuation {
                        stages: &recipe.stages[done.min(recipe.stages.len() - 1)..],
                        regularisation,
                        is_literal: true,
                    };
                    lengthen_horizon(selection, start, continuation, budget)
                })?
                .concat();
            let chosen = remove_growth(selection, cheapest(&reached).clone(), last)?;
            tried.extend(reached);
            vec![chosen]
        }
    };
    let chosen = cheapest(&finalists).clone();
    tried.extend(starts.into_iter().chain(finalists));
    Ok(Outcome { state: chosen.state.clone(), chosen, tried })
}

//! A recipe that leaves nothing to be chosen on held-out data, such as the paper's: followed to the letter.

use super::Outcome;
use super::candidate::{Contest, cheapest};
use super::climb::{Route, climb, remove_growth};
use super::exam::Score;
use super::rivals::side_by_side;
use super::starts::{DECADES, families, refitted};
use crate::error::Result;
use crate::methods::Solver;
use crate::options::{FitOptions, Method, Stage, Start};
use crate::prepare::Frame;
use crate::train::{Position, Restraint, Trainer, Weight, windows};

/// The last stage, if the recipe is such.
pub(super) fn last_stage(options: &FitOptions) -> Option<Stage> {
    options.recipe.stages.last().copied().filter(|_| !options.method.trains() || options.recipe.penalty.is_some())
}

pub(super) fn follow(trainer: Trainer<'_>, frame: &Frame, options: &FitOptions, last: Stage) -> Result<Outcome> {
    let (Trainer { problem, monitor, .. }, recipe) = (trainer, &options.recipe);
    let windows = windows(problem, &problem.trajectories, &last);
    let judge = |position: &Position| {
        // Halved steps, so that learning the integrator's error wins nothing.
        let substeps = position.substeps * if position.horizons.is_empty() { 1 } else { 2 };
        Ok(Score {
            long: problem.cost_of(&position.model, &windows, substeps)?.sqrt(),
            seen: 0.0,
            short: None,
            noise: 0.0,
        })
    };
    let contest = Contest { trainer, options, data: &problem.trajectories, judge: &judge, choose: cheapest };
    let form = problem.form(options.method.is_stable(), problem.rests[0]);
    monitor.begin("finding starts", 0.0);
    let mut starts = super::inherited(contest, form)?;
    let mut tried = Vec::new();
    if starts.is_empty() {
        let automatic = &[Start::Pod, Start::Balanced]
            [..1 + usize::from(options.method.trains() && problem.width() > problem.rank())];
        let given =
            if recipe.starts.is_empty() || options.method == Method::OpInf { automatic } else { &recipe.starts };
        for family in families(contest, frame, given, form, options.method.trains().then_some(Solver::Lbfgs))? {
            tried.extend(family.regressions.into_iter().filter(|_| options.method == Method::OpInf));
            starts.extend(family.starts);
        }
    }
    let finalists = match options.method {
        Method::GasOpInf => {
            monitor.begin("fitting derivatives", recipe.penalty.map_or(DECADES as f64, |_| 1.0));
            let mut start = cheapest(&starts).clone();
            start.position.model = problem.model(&start.model().to_parameters(form)?)?;
            refitted(contest, &start, Solver::Lbfgs, recipe.penalty)?
        }
        Method::NiTrom | Method::GasNiTrom => {
            let restraint = Restraint::by(Weight::Fixed(recipe.penalty.unwrap_or(0.0)));
            let reached =
                side_by_side(contest, "training", &starts, 1.0, |contest: Contest<'_>, index: usize, allotment| {
                    let start = &starts[index];
                    // A checkpoint's position has been through the shorter horizons.
                    let done = start
                        .position
                        .horizons
                        .last()
                        .map_or(0, |&reached| recipe.stages.partition_point(|stage| stage.horizon < reached));
                    let route = Route {
                        stages: &recipe.stages[done.min(recipe.stages.len() - 1)..],
                        restraint,
                        is_literal: true,
                    };
                    climb(contest, start, route, allotment)
                })?
                .concat();
            let chosen = remove_growth(contest, cheapest(&reached).clone(), last)?;
            tried.extend(reached);
            vec![chosen]
        }
        _ => starts.clone(),
    };
    let chosen = cheapest(&finalists).clone();
    tried.extend(starts.into_iter().chain(finalists));
    Ok(Outcome { position: chosen.position.clone(), chosen, tried })
}

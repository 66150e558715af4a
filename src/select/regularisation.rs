//! Candidates from more or less regularisation, each trained from the one before.

use super::candidate::{Candidate, Selection, Source, leader};
use super::continuation::{Continuation, lengthen_horizon};
use super::parallel::side_by_side;
use crate::error::Result;
use crate::methods::conformed;
use crate::options::Stage;
use crate::runtime::monitor::Budget;

pub(super) const PENALTY_FACTOR: f64 = 10.0;
const MOST_STEPS: i32 = 5;

/// From a trained model, raises the regularisation and lowers it, each for as long as that helps.
pub(super) fn walk(selection: Selection<'_>, from: &Candidate, stage: Stage) -> Result<Vec<Candidate>> {
    let (Source::Trajectories(regularisation), mut from) = (from.source, from.clone()) else { return Ok(Vec::new()) };
    let problem = selection.trainer.problem;
    if from.form.degree < problem.degree {
        (from.form.degree, from.state.parameters) = (problem.degree, None);
        from.state.model = conformed(from.state.model, from.form, &problem.settings.input)?;
    }
    // Perturbing was a remedy, and has done its work.
    let factors = &[PENALTY_FACTOR.recip(), PENALTY_FACTOR][..if regularisation.perturbation > 0.0 { 1 } else { 2 }];
    let starts = vec![from.clone(); factors.len()];
    let paths = side_by_side(
        selection,
        "choosing the penalty",
        &starts,
        0.5,
        |selection: Selection<'_>, index: usize, budget| {
            let (mut path, factor) = (vec![from.clone()], factors[index]);
            for step in 1..=MOST_STEPS {
                let continuation = Continuation {
                    stages: &[stage],
                    regularisation: regularisation.times(factor.powi(step)),
                    is_literal: false,
                };
                let own = Budget { work: budget.work / f64::from(MOST_STEPS), ..budget };
                path.extend(lengthen_horizon(selection, &path[path.len() - 1], continuation, own)?);
                if !std::ptr::eq(leader(&path), &path[path.len() - 1]) {
                    break;
                }
            }
            Ok(path.split_off(1))
        },
    )?;
    Ok(paths.concat())
}

//! Candidates from more or less restraint, each trained from the one before.

use super::candidate::{Candidate, Contest, Source, leader};
use super::climb::{Route, climb};
use super::rivals::side_by_side;
use crate::error::Result;
use crate::methods::conformed;
use crate::options::Stage;
use crate::runtime::monitor::Allotment;

pub(super) const PENALTY_FACTOR: f64 = 10.0;
const MOST_STEPS: i32 = 5;

/// From a trained model, raises the restraint and lowers it, each for as long as that helps.
pub(super) fn walk(contest: Contest<'_>, from: &Candidate, stage: Stage) -> Result<Vec<Candidate>> {
    let (Source::Trajectories(restraint), mut from) = (from.source, from.clone()) else { return Ok(Vec::new()) };
    let problem = contest.trainer.problem;
    if from.form.degree < problem.degree {
        (from.form.degree, from.position.parameters) = (problem.degree, None);
        from.position.model = conformed(from.position.model, from.form, &problem.settings.input)?;
    }
    // Shaking was a remedy, and has done its work.
    let factors = &[PENALTY_FACTOR.recip(), PENALTY_FACTOR][..if restraint.shake > 0.0 { 1 } else { 2 }];
    let starts = vec![from.clone(); factors.len()];
    let paths = side_by_side(
        contest,
        "choosing the penalty",
        &starts,
        0.5,
        |contest: Contest<'_>, index: usize, allotment| {
            let (mut path, factor) = (vec![from.clone()], factors[index]);
            for step in 1..=MOST_STEPS {
                let route =
                    Route { stages: &[stage], restraint: restraint.times(factor.powi(step)), is_literal: false };
                let own = Allotment { work: allotment.work / f64::from(MOST_STEPS), ..allotment };
                path.extend(climb(contest, &path[path.len() - 1], route, own)?);
                if !std::ptr::eq(leader(&path), &path[path.len() - 1]) {
                    break;
                }
            }
            Ok(path.split_off(1))
        },
    )?;
    Ok(paths.concat())
}

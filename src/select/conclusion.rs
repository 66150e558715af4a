//! From the candidate that the rule keeps to the model that is saved.

use super::candidate::{Candidate, Selection, optional};
use super::refit::refit;
use super::rule::{ROOM, reach};
use super::tightening::tolerated;
use crate::error::Result;
use crate::validate::ValidationSet;

pub(super) struct Kept {
    pub chosen: Candidate,
    /// The same from all the data, unless that made it worse.
    pub refitted: Option<Candidate>,
}

impl Kept {
    fn new(selection: Selection<'_>, chosen: Candidate) -> Result<Self> {
        let refitted = selection.damped_like(chosen.form, |selection| refit(selection, &chosen))?;
        Ok(Self { chosen, refitted })
    }

    fn saved(&self) -> &Candidate {
        self.refitted.as_ref().unwrap_or(&self.chosen)
    }
}

/// Refits a candidate. If that has a loose bound, one with a clearly tighter bound takes its place, provided that it follows
/// the training runs as well.
fn tightly_bounded(selection: Selection<'_>, chosen: Candidate) -> Result<Kept> {
    let loose = Kept::new(selection, chosen)?;
    let Some(looseness) = selection.looseness_to_mend(loose.saved())? else { return Ok(loose) };
    let Some(tighter) = selection.tightened(&loose.chosen)? else { return Ok(loose) };
    let tight = Kept::new(selection, tighter)?;
    if !selection.looseness(tight.saved())?.is_some_and(|own| ROOM * own < looseness) {
        return Ok(loose);
    }

    let (problem, reach) = (selection.problem(), reach([&loose.chosen]));
    let training = ValidationSet::whole(problem, &problem.trajectories)?;
    let error = |candidate: &Candidate| -> Result<f64> {
        Ok(training
            .forecasts(&[candidate.model()], reach, candidate.scores.at(reach).error().min(1.0))?
            .score()
            .error())
    };
    let limit = tolerated(error(loose.saved())?);
    if error(tight.saved())? <= limit {
        return Ok(tight);
    }
    Ok(if error(&tight.chosen)? <= limit { Kept { refitted: None, ..tight } } else { loose })
}

pub(super) fn conclude(selection: Selection<'_>, chosen: Candidate) -> Result<Kept> {
    let kept = tightly_bounded(selection, chosen)?;
    if selection.meets_demanded_ball(kept.saved())? {
        return Ok(kept);
    }
    let Kept { chosen, refitted } = Kept::new(selection, selection.within_demanded_ball(kept.chosen)?)?;
    let refitted = refitted.map(|again| optional(selection.on_all_data().within_demanded_ball(again)));
    Ok(Kept { chosen, refitted: refitted.transpose()?.flatten() })
}

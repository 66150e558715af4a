//! The kept model, made again from all the data.

use super::candidate::{Candidate, Selection, Source, optional};
use super::rule::{BEHIND, EXACT, LOST, ROOM, best, is_admissible, reach};
use super::starts::Penalties;
use super::training::has_lost_track;
use super::verdict::BEATEN;
use crate::error::Result;
use crate::methods::Solver;
use crate::runtime::monitor::Budget;
use crate::validate::{POOR, Reach};

const PHASE: &str = "training on all the data";

/// The chosen model, made in the same way from all the data, unless that makes it worse.
pub(super) fn refit(selection: Selection<'_>, chosen: &Candidate) -> Result<Option<Candidate>> {
    let (all, monitor) = (selection.on_all_data(), selection.trainer.monitor);
    // A horizon that only the held-out data limited grows with the data.
    let longest = selection.schedule().longest_horizon(&selection.folds[0]);
    let stage =
        all.last_stage(chosen.state().horizons.last().copied().filter(|&last| last < longest).unwrap_or(usize::MAX));
    let mut again = Vec::new();
    let is_too_late = monitor.interrupted() || (all.is_dear() && monitor.must_stop());
    if selection.holds_out() && !is_too_late {
        monitor.begin(PHASE, 1.0);
        // More data can move the penalty at which a direct fit turns unstable, so heavier ones stand by.
        for factor in
            if selection.options.recipe.penalty.is_some() { &[1.0][..] } else { &[1.0, BEATEN, BEATEN * BEATEN] }
        {
            let penalty = factor * chosen.state().penalty;
            let remade = match chosen.source {
                Source::Given => break,
                Source::Trajectories(_) if *factor > 1.0 => break,
                Source::Trajectories(regularisation) => all
                    .trained(chosen, stage, regularisation, Budget { deadline: monitor.deadline, work: 1.0 })
                    .map(|one| vec![one]),
                Source::Derivatives { solver, .. } => {
                    all.refitted(chosen, solver, Penalties::Given(penalty), monitor.deadline)
                }
                source => all.regressed(&chosen.start, source, chosen.form, penalty).map(|one| vec![one]),
            };
            again.extend(optional(remade)?.into_iter().flatten());
            // P and the centre were found without the held-out data, so they may now be freed.
            if let Source::Derivatives { solver: Solver::HeldFrame, .. } = chosen.source {
                let freed = all.refitted(chosen, Solver::Marquardt, Penalties::Given(penalty), monitor.deadline);
                again.extend(optional(freed)?.into_iter().flatten());
            }
            if monitor.must_stop() {
                break;
            }
        }
    }
    // If the held-out part shows what the rest does not, that is better learned through the short horizons again.
    // So are forecasts that new windows have lost.
    let is_news = chosen.scores.long.error() > POOR.max(ROOM * chosen.scores.lead_in) && reach([chosen]) == Reach::Long;
    if let Source::Trajectories(regularisation) = chosen.source
        && !again.is_empty()
        && !all.is_dear()
    {
        if is_news {
            again.extend(all.race(PHASE, std::slice::from_ref(chosen), regularisation, 1.0)?.pop());
        } else if has_lost_track(&again[0], chosen) {
            again = vec![all.retrained(PHASE, again, regularisation)?];
        }
    }
    let mut refitted = None;
    if let Some(again) = best(&again) {
        refitted = is_sound(selection, again, chosen)?.then(|| again.clone());
    }
    if selection.method.trains() && selection.options.recipe.growth_penalty.is_some() {
        return all.without_growth(refitted.as_ref().unwrap_or(chosen), stage).map(Some);
    }
    Ok(refitted)
}

/// A refit has seen the held-out data, so it has gone astray if it does worse on them, or if only its free run fails.
pub(super) fn is_sound(selection: Selection<'_>, again: &Candidate, chosen: &Candidate) -> Result<bool> {
    let reach = reach([chosen]);
    let error = chosen.scores.worst_at(reach).max(EXACT);
    let tolerance = if selection.validation.noise() > 0.0 { ROOM } else { BEHIND };
    let is_as_close =
        again.scores.at(reach).error() <= tolerance * error && again.scores.worst_at(reach) <= ROOM * error;
    let passes = |candidate: &Candidate| is_admissible(candidate, reach, selection.validation);
    Ok(is_as_close && (error > LOST || passes(again)? || !passes(chosen)?))
}

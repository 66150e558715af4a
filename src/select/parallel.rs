//! Training several candidates side by side: on threads and, with several ranks, on groups of those.
//!
//! Candidates need nothing of each other, so they are dealt out first. Only the ranks that share a
//! candidate divide its forecasts, and sum them in every iteration. Direct fits and held-out scores
//! are repeated on every rank.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde::{Deserialize, Serialize};

use super::candidate::{Candidate, Selection, Source};
use crate::error::{Error, Result};
use crate::runtime::monitor::{Budget, Deadline, GroupTally};
use crate::runtime::team::TaskGroup;
use crate::train::{Entries, PackedState, Regularisation, Trainer};
use crate::validate::Scores;

/// Trains the start with this index, and gives the candidates that it has reached.
pub(super) trait Task: Fn(Selection<'_>, usize, Budget) -> Result<Vec<Candidate>> + Sync {}

impl<T: Fn(Selection<'_>, usize, Budget) -> Result<Vec<Candidate>> + Sync> Task for T {}

/// What a trained candidate has that its start has not.
#[derive(Serialize, Deserialize)]
struct Reached {
    regularisation: Option<Regularisation>,
    states: Vec<PackedState>,
    scores: Scores,
}

impl Reached {
    fn of(candidate: Candidate) -> Self {
        let regularisation =
            if let Source::Trajectories(regularisation) = candidate.source { Some(regularisation) } else { None };
        Self {
            regularisation,
            states: candidate.states.iter().map(PackedState::of).collect(),
            scores: candidate.scores,
        }
    }

    fn candidate(self, selection: Selection<'_>, start: &Candidate) -> Result<Candidate> {
        let lost = || Error::numerical("a model did not survive the way between ranks", "Report this as a bug");
        let unpack = |state: PackedState| state.unpack(start.state(), selection.problem()).ok_or_else(lost);
        let states = self.states.into_iter().map(unpack).collect::<Result<_>>()?;
        let source = self.regularisation.map_or(start.source, Source::Trajectories);
        Ok(Candidate { source, states, scores: self.scores, ..start.clone() })
    }
}

/// What one group tells the others.
#[derive(Serialize, Deserialize)]
struct GroupResults {
    reached: Vec<Result<Vec<Reached>>>,
    entries: Entries,
    group_tally: GroupTally,
}

/// One phase of work: a task for each start, all of which end by this deadline.
pub(super) fn side_by_side(
    selection: Selection<'_>,
    phase: &'static str,
    starts: &[Candidate],
    end: Deadline,
    task: impl Task,
) -> Result<Vec<Vec<Candidate>>> {
    let Trainer { monitor, checkpoint, .. } = selection.trainer;
    let team = &monitor.team;
    if team.size() == 1 || starts.len() == 1 {
        return in_one_team(selection, phase, 0..starts.len(), end, task).into_iter().collect();
    }
    let TaskGroup { team: group, tasks } = team.divide(starts.len())?;
    // So far all ranks have made the same entries.
    checkpoint.take_unshared();
    let own = monitor.for_group(&group);
    let within = Selection { trainer: Trainer { monitor: &own, ..selection.trainer }, ..selection };
    let reached = in_one_team(within, phase, tasks, end, task).into_iter();
    let reached = reached.map(|path| Ok(path?.into_iter().map(Reached::of).collect())).collect();
    let news = GroupResults { reached, entries: checkpoint.take_unshared(), group_tally: own.group_tally() };

    let mut paths = Vec::new();
    let news: Vec<GroupResults> = group.leads().then_some(news).into_iter().collect();
    for GroupResults { reached, entries, group_tally } in team.merge_while(news, &|| own.stand_by())? {
        checkpoint.take_in(entries)?;
        monitor.take_in(group_tally);
        paths.extend(reached);
    }
    let unpack = |(path, start): (Result<Vec<Reached>>, &Candidate)| {
        path?.into_iter().map(|reached| reached.candidate(selection, start)).collect()
    };
    paths.into_iter().zip(starts).map(unpack).collect()
}

fn in_one_team(
    selection: Selection<'_>,
    phase: &'static str,
    tasks: Range<usize>,
    end: Deadline,
    task: impl Task,
) -> Vec<Result<Vec<Candidate>>> {
    let (monitor, waiting) = (selection.trainer.monitor, AtomicUsize::new(tasks.len()));
    monitor.begin(phase, tasks.len() as f64);
    monitor.team.map(tasks.collect(), |index| {
        let rounds = waiting.fetch_sub(1, Ordering::Relaxed).div_ceil(monitor.team.tasks_at_once());
        task(selection, index, Budget { deadline: end.share(1.0 / rounds as f64), work: 1.0 })
    })
}

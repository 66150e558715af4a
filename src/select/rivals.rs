//! Training several candidates side by side: on threads and, with several ranks, on groups of those.
//!
//! Candidates need nothing of each other, so they are dealt out first. Only the ranks that share a
//! candidate divide its forecasts, and sum them in every iteration. Direct fits and held-out scores
//! are repeated on every rank.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde::{Deserialize, Serialize};

use super::candidate::{Candidate, Contest, Source};
use super::exam::Score;
use crate::error::{Error, Result};
use crate::runtime::monitor::{Allotment, Deadline, Takings};
use crate::runtime::team::TaskGroup;
use crate::train::{Entries, PackedPosition, Restraint, Trainer};

/// Trains the start with this index, and gives the candidates that it has reached.
pub(super) trait Task: Fn(Contest<'_>, usize, Allotment) -> Result<Vec<Candidate>> + Sync {}

impl<T: Fn(Contest<'_>, usize, Allotment) -> Result<Vec<Candidate>> + Sync> Task for T {}

/// What a trained candidate has that its start has not.
#[derive(Serialize, Deserialize)]
struct Reached {
    restraint: Option<Restraint>,
    position: PackedPosition,
    score: Score,
}

impl Reached {
    fn of(candidate: Candidate) -> Self {
        let restraint = if let Source::Trajectories(restraint) = candidate.source { Some(restraint) } else { None };
        Self { restraint, position: PackedPosition::of(&candidate.position), score: candidate.score }
    }

    fn candidate(self, contest: Contest<'_>, start: &Candidate) -> Result<Candidate> {
        let lost = || Error::numerical("a model did not survive the way between ranks", "Report this as a bug");
        let position = self.position.unpack(&start.position, contest.trainer.problem).ok_or_else(lost)?;
        let source = self.restraint.map_or(start.source, Source::Trajectories);
        Ok(Candidate { source, position, score: self.score, ..start.clone() })
    }
}

/// What one group tells the others.
#[derive(Serialize, Deserialize)]
struct News {
    reached: Vec<Result<Vec<Reached>>>,
    entries: Entries,
    takings: Takings,
}

/// One phase of work: a task for each start, within a share of the time that is left.
pub(super) fn side_by_side(
    contest: Contest<'_>,
    phase: &'static str,
    starts: &[Candidate],
    share: f64,
    task: impl Task,
) -> Result<Vec<Vec<Candidate>>> {
    let Trainer { monitor, journal, .. } = contest.trainer;
    let (team, end) = (&monitor.team, monitor.deadline.share(share));
    if team.size() == 1 || starts.len() == 1 {
        return in_one_team(contest, phase, 0..starts.len(), end, task).into_iter().collect();
    }
    let TaskGroup { team: group, tasks } = team.divide(starts.len())?;
    // So far all ranks have made the same entries.
    journal.take_news();
    let own = monitor.for_group(&group);
    let within = Contest { trainer: Trainer { monitor: &own, ..contest.trainer }, ..contest };
    let reached = in_one_team(within, phase, tasks, end, task).into_iter();
    let reached = reached.map(|path| Ok(path?.into_iter().map(Reached::of).collect())).collect();
    let news = News { reached, entries: journal.take_news(), takings: own.takings() };

    let mut paths = Vec::new();
    let news: Vec<News> = group.leads().then_some(news).into_iter().collect();
    for News { reached, entries, takings } in team.merge_while(news, &|| own.stand_by())? {
        journal.take_in(entries)?;
        monitor.take_in(takings);
        paths.extend(reached);
    }
    let unpack = |(path, start): (Result<Vec<Reached>>, &Candidate)| {
        path?.into_iter().map(|reached| reached.candidate(contest, start)).collect()
    };
    paths.into_iter().zip(starts).map(unpack).collect()
}

fn in_one_team(
    contest: Contest<'_>,
    phase: &'static str,
    tasks: Range<usize>,
    end: Deadline,
    task: impl Task,
) -> Vec<Result<Vec<Candidate>>> {
    let (monitor, waiting) = (contest.trainer.monitor, AtomicUsize::new(tasks.len()));
    monitor.begin(phase, tasks.len() as f64);
    monitor.team.map(tasks.collect(), |index| {
        let rounds = waiting.fetch_sub(1, Ordering::Relaxed).div_ceil(monitor.team.tasks_at_once());
        task(contest, index, Allotment { deadline: end.share(1.0 / rounds as f64), work: 1.0 })
    })
}

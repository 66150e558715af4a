//! The processes that share a fit: the one seam behind which MPI sits.
//!
//! Every rank runs the same code on the same small problem, and they meet only in the collective
//! calls of [`Team`]. Each of those goes up a binomial tree to the leader and back down, so ranks that
//! have fallen out of step meet in different calls, and say so, rather than wait for each other.

mod communicator;
mod launch;
#[cfg(feature = "mpi")]
mod mpi;
mod partial;
#[cfg(test)]
pub(crate) mod tests;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use self::communicator::{Communicator, out_of_step};
#[cfg(feature = "cli")]
pub(crate) use self::launch::Launch;
pub(crate) use self::partial::{Each, Forest, Partial, Strip, array};
use crate::error::{Error, Result};

/// What can pass between ranks.
pub(crate) trait Payload: Serialize + DeserializeOwned {}

impl<T: Serialize + DeserializeOwned> Payload for T {}

/// The MPI ranks that work together or, by default, this process alone.
///
/// [`Team::run`] gives it. Every rank must make the same calls with it, in the same order and from one thread.
#[derive(Clone, Default)]
pub struct Team {
    /// Absent for one process.
    communicator: Option<Arc<Communicator>>,
    /// Its ranks among all that were launched.
    members: Range<usize>,
    /// Which division into groups it comes from, so that a cancellation does not outlive that.
    division: u64,
}

impl fmt::Debug for Team {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "rank {} of {}", self.rank(), self.size())
    }
}

/// The `index`th of `parts` consecutive ranges of nearly equal length that cover `0..count`. The first are the longer.
fn part(count: usize, parts: usize, index: usize) -> Range<usize> {
    (count * index).div_ceil(parts)..(count * (index + 1)).div_ceil(parts)
}

/// One of the groups that a team has divided into, and the tasks that fall to it.
pub(crate) struct TaskGroup {
    pub team: Team,
    pub tasks: Range<usize>,
}

impl Team {
    /// This process's place in the team, from zero.
    pub fn rank(&self) -> usize {
        self.communicator.as_ref().map_or(0, |communicator| communicator.rank - self.members.start)
    }

    /// The number of processes.
    pub fn size(&self) -> usize {
        self.members.len().max(1)
    }

    /// Whether this is rank 0, which alone should print and write.
    pub fn leads(&self) -> bool {
        self.rank() == 0
    }

    /// This rank's share of so many items. The leader's is never empty, unless there are none.
    pub(crate) fn share(&self, count: usize) -> Range<usize> {
        part(count, self.size(), self.rank())
    }

    /// The parts of all ranks, merged in their order. Only the leader gets the result, but all wait for it.
    pub(crate) fn gather<T: Partial>(&self, own: T) -> Result<Option<T>> {
        let whole = self.send_up(own, &|| ())?;
        self.send_down(Some(()), &|| ()).map(|()| whole)
    }

    /// The same, for every rank.
    pub(crate) fn merge<T: Partial>(&self, own: T) -> Result<T> {
        self.merge_while(own, &|| ())
    }

    /// The same, calling `meanwhile` now and then if other ranks take long.
    pub(crate) fn merge_while<T: Partial>(&self, own: T, meanwhile: &dyn Fn()) -> Result<T> {
        self.send_down(self.send_up(own, meanwhile)?, meanwhile)
    }

    /// The leader's value, for every rank.
    pub(crate) fn broadcast<T: Payload>(&self, value: Option<T>) -> Result<T> {
        self.send_up((), &|| ())?;
        self.send_down(value, &|| ())
    }

    /// What the leader alone works out, or its error, for every rank.
    pub(crate) fn led<T: Payload>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.broadcast(self.leads().then(work))?
    }

    /// Fails unless every rank has come to this point with the leader's value.
    pub(crate) fn agree<T: Payload + Clone + PartialEq>(&self, own: &T) -> Result<()> {
        if self.broadcast(Some(own.clone()))? == *own { Ok(()) } else { Err(self.fail(out_of_step())) }
    }

    /// The ranks that report to this one, nearest first.
    fn children(&self) -> impl DoubleEndedIterator<Item = usize> {
        let rank = self.rank();
        let size = self.size();
        let first = self.members.start;
        let levels = rank.trailing_zeros().min(size.next_power_of_two().ilog2());
        (0..levels).map(move |level| rank + (1 << level)).filter(move |&child| child < size).map(move |own| first + own)
    }

    fn parent(&self) -> Option<usize> {
        self.rank().checked_sub(1).map(|before| self.members.start + (self.rank() & before))
    }

    fn send_up<T: Partial>(&self, mut own: T, meanwhile: &dyn Fn()) -> Result<Option<T>> {
        let Some(communicator) = &self.communicator else { return Ok(Some(own)) };
        for child in self.children() {
            own.merge(communicator.receive(child, meanwhile)?);
        }
        match self.parent() {
            Some(parent) => communicator.send([parent], &own).map(|()| None),
            None => Ok(Some(own)),
        }
    }

    fn send_down<T: Payload>(&self, value: Option<T>, meanwhile: &dyn Fn()) -> Result<T> {
        let Some(communicator) = &self.communicator else { return value.ok_or_else(out_of_step) };
        let value = self
            .parent()
            .map_or_else(|| value.ok_or_else(out_of_step), |parent| communicator.receive(parent, meanwhile))?;
        communicator.send(self.children().rev(), &value).map(|()| value)
    }

    /// The results of tasks that make collective calls: on threads for one process, and otherwise in turn.
    pub(crate) fn map<T: Send, R: Send>(&self, items: Vec<T>, task: impl Fn(T) -> R + Send + Sync) -> Vec<R> {
        match self.size() {
            1 => items.into_par_iter().with_max_len(1).map(task).collect(),
            _ => items.into_iter().map(task).collect(),
        }
    }

    /// How many of those run at once.
    pub(crate) fn tasks_at_once(&self) -> usize {
        if self.size() == 1 { rayon::current_num_threads() } else { 1 }
    }

    /// Divides the ranks into as many groups as there are tasks, or the tasks among the ranks.
    pub(crate) fn divide(&self, tasks: usize) -> Result<TaskGroup> {
        self.agree(&tasks)?;
        let count = tasks.clamp(1, self.size());
        let ranks = |group: usize| part(self.size(), count, group);
        let own = (0..count).find(|&group| ranks(group).contains(&self.rank())).unwrap_or(0);
        let members = self.members.start + ranks(own).start..self.members.start + ranks(own).end;
        let division = self.communicator.as_ref().map_or(0, |communicator| communicator.next_division());
        Ok(TaskGroup {
            team: Self { communicator: self.communicator.clone(), members, division },
            tasks: part(tasks, count, own),
        })
    }

    /// Asks the other groups to stop, without waiting for them.
    pub(crate) fn cancel_groups(&self) {
        if let Some(communicator) = &self.communicator {
            communicator.cancel_groups(self.division);
        }
    }

    pub(crate) fn is_cancelled(&self) -> bool {
        self.communicator
            .as_ref()
            .is_some_and(|communicator| self.division > 0 && communicator.cancelled() == self.division)
    }

    /// Fails if any rank has, so that long work need not be finished in vain.
    pub(crate) fn check(&self) -> Result<()> {
        self.communicator.as_ref().map_or(Ok(()), |communicator| communicator.check())
    }

    /// Ends the work of all ranks, for an error that only this one has met.
    pub(crate) fn fail(&self, error: Error) -> Error {
        self.communicator.iter().for_each(|communicator| communicator.announce_exit(Some(error.to_string())));
        error
    }
}

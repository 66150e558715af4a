//! The values of a matrix of snapshots that are not finite.

use std::collections::BTreeSet;

use ndarray::ArrayRef2;
use serde::{Deserialize, Serialize};

use super::snapshots::{Snapshots, Tile};
use crate::error::{Error, Result};
use crate::runtime::linalg::all_finite;
use crate::runtime::team::Partial;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct NonFinite {
    time: usize,
    state: usize,
    value: f64,
}

/// The snapshots that have such values, and the first of each kind.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Gaps {
    times: BTreeSet<usize>,
    first: Option<NonFinite>,
    infinity: Option<NonFinite>,
}

fn earlier(left: Option<NonFinite>, right: Option<NonFinite>) -> Option<NonFinite> {
    left.into_iter().chain(right).min_by_key(|entry| (entry.time, entry.state))
}

impl Partial for Gaps {
    fn merge(&mut self, later: Self) {
        self.times.extend(later.times);
        (self.first, self.infinity) = (earlier(self.first, later.first), earlier(self.infinity, later.infinity));
    }
}

impl Gaps {
    pub fn of(snapshots: &Snapshots) -> Result<Self> {
        let mut gaps = Self::default();
        snapshots.tiles().iter().try_for_each(|tile| snapshots.read(tile).map(|block| gaps.add(tile, &block)))?;
        Ok(gaps)
    }

    pub fn add(&mut self, tile: &Tile, block: &ArrayRef2<f64>) {
        if all_finite(block) {
            return;
        }
        for ((time, state), &value) in block.indexed_iter().filter(|(_, value)| !value.is_finite()) {
            let entry = NonFinite { time: tile.times.start + time, state: tile.states.start + state, value };
            self.times.insert(entry.time);
            self.first = earlier(self.first, Some(entry));
            self.infinity = earlier(self.infinity, value.is_infinite().then_some(entry));
        }
    }

    pub fn is_empty(&self) -> bool {
        self.times.is_empty()
    }

    /// Fails if there are any. `skipped` snapshots of the file came before these.
    pub fn refuse(&self, skipped: usize) -> Result<()> {
        self.first.map_or(Ok(()), |entry| Err(entry.error(skipped)))
    }

    /// The same for an infinity among the first `needed` snapshots. Unlike NaN, it stands for no missing value.
    pub fn refuse_infinity(&self, needed: usize, skipped: usize) -> Result<()> {
        self.infinity.filter(|entry| entry.time < needed).map_or(Ok(()), |entry| Err(entry.error(skipped)))
    }

    /// Those of so many snapshots that have no gap. It is an error if there are none.
    pub fn complete(&self, count: usize) -> Result<Vec<usize>> {
        match self.first {
            Some(entry) if self.times.len() == count => Err(Error::data(
                format!("every snapshot has a missing value (NaN), such as state {}", entry.state + 1),
                "Only points that are missing at all times in all runs are left out. Fill the others in",
            )),
            _ => Ok((0..count).filter(|time| !self.times.contains(time)).collect()),
        }
    }
}

impl NonFinite {
    fn error(self, skipped: usize) -> Error {
        let remedy = "Remove that snapshot or fill the value in; uneven steps are fine";
        Error::data(format!("the value is {}", self.value), remedy).at(format!(
            "snapshot {}, state {}",
            skipped + self.time + 1,
            self.state + 1
        ))
    }
}

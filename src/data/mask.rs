//! The points of a field that are missing at all times, such as those in a solid body or on land. They are no states.

use std::ops::Range;

use ndarray::{Array2, ArrayRef2, s};
use serde::{Deserialize, Serialize};

use super::snapshots::{Snapshots, Tile};
use crate::error::Result;

/// Runs of consecutive entries of a snapshot, in order.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Mask(Vec<Range<usize>>);

impl Mask {
    /// The entries that are NaN in every snapshot of every run.
    pub fn of(runs: &[Snapshots]) -> Result<Self> {
        let mut is_missing = vec![true; runs[0].width()];
        for (run, tile) in runs.iter().flat_map(|run| run.tiles().into_iter().map(move |tile| (run, tile))) {
            let Tile { states, .. } = &tile;
            if is_missing[states.clone()].contains(&true) {
                for row in run.read(&tile)?.rows() {
                    is_missing[states.clone()]
                        .iter_mut()
                        .zip(row)
                        .for_each(|(is_missing, value)| *is_missing &= value.is_nan());
                }
            }
        }
        let entries: Vec<usize> = (0..is_missing.len()).filter(|&entry| is_missing[entry]).collect();
        Ok(Self(entries.chunk_by(|entry, next| entry + 1 == *next).map(|run| run[0]..run[0] + run.len()).collect()))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(Range::len).fold(0, usize::saturating_add)
    }

    /// Whether it is in order, and leaves this many states of a snapshot with that many entries.
    pub fn leaves(&self, states: usize, entries: usize) -> bool {
        self.0.iter().flat_map(|run| [run.start, run.end]).chain([entries]).is_sorted()
            && entries - self.len() == states
    }

    /// The entries of a snapshot that are states.
    pub fn kept(&self, entries: usize) -> impl Iterator<Item = Range<usize>> {
        let starts = [0].into_iter().chain(self.0.iter().map(|run| run.end));
        starts.zip(self.0.iter().map(|run| run.start).chain([entries])).map(|(start, end)| start..end)
    }

    /// Whole snapshots from rows of states, with NaN in the missing entries.
    pub fn restore(&self, states: &ArrayRef2<f64>) -> Array2<f64> {
        let mut whole = Array2::from_elem((states.nrows(), states.ncols() + self.len()), f64::NAN);
        let mut first = 0;
        for kept in self.kept(whole.ncols()) {
            whole.slice_mut(s![.., kept.clone()]).assign(&states.slice(s![.., first..first + kept.len()]));
            first += kept.len();
        }
        whole
    }

    /// A name for each entry of a snapshot, given those of the states, which keep the model's own numbers.
    pub fn named(&self, states: Vec<String>) -> Vec<String> {
        let (entries, mut states) = (states.len() + self.len(), states.into_iter());
        let mut missing = self.0.iter().flat_map(Range::clone).peekable();
        let name =
            |entry: usize| missing.next_if_eq(&entry).map(|_| format!("masked{}", entry + 1)).or_else(|| states.next());
        (0..entries).filter_map(name).collect()
    }

    /// The mask of several snapshots side by side, each with this many states.
    #[cfg(feature = "cli")]
    pub fn repeated(&self, states: usize, count: usize) -> Self {
        let shifted = |copy: usize| {
            let shift = copy * (states + self.len());
            self.0.iter().map(move |run| run.start + shift..run.end + shift)
        };
        Self((0..count).flat_map(shifted).collect())
    }
}

//! The forecasts that score a stretch of held-out data.

use std::ops::Range;

use ndarray::{Array2, s};

use crate::data::{Stretch, Trajectory};
use crate::prepare::Problem;

/// A long forecast begins at most this many snapshots before the end of what it is scored on.
pub(super) const LONGEST_FORECAST: usize = 10_000;
/// The end of a run is forecast from this many earlier states, the first of the run among them.
const STARTS: usize = 4;

/// A run with what the cost observes of it.
pub(super) struct ObservedRun {
    pub run: Trajectory,
    pub outputs: Array2<f64>,
    /// One over the variation that its errors are measured against.
    pub weight: f64,
}

/// Some held-out snapshots, and the forecasts that are scored on them.
pub(super) struct Window {
    pub fold: usize,
    /// The run from each start to the end of the window, the longest first.
    pub starts: Vec<Trajectory>,
    /// The outputs that are scored.
    pub truth: Array2<f64>,
    /// Those that the longest forecast passes before.
    pub lead_in: Array2<f64>,
    pub weight: f64,
}

/// Cuts the windows of one stretch.
pub(super) struct Cutter<'a> {
    pub problem: &'a Problem,
    pub observed: &'a ObservedRun,
    pub fold: usize,
    pub stretch: &'a Stretch,
}

impl Cutter<'_> {
    /// The snapshots that a forecast reads as its history, and is not scored on.
    fn history(&self) -> usize {
        self.problem.sensors.as_ref().map_or(0, |sensors| sensors.history)
    }

    fn window(&self, starts: &[usize], rows: Range<usize>) -> Window {
        let ObservedRun { run, outputs, weight } = self.observed;
        let unseen = starts[0] + self.history();
        let first = rows.start.max(unseen).min(rows.end - 1);
        Window {
            fold: self.fold,
            starts: starts.iter().map(|&start| run.slice(start..rows.end)).collect(),
            truth: outputs.slice(s![first..rows.end, ..]).to_owned(),
            lead_in: outputs.slice(s![unseen.min(first)..first, ..]).to_owned(),
            weight: *weight,
        }
    }

    /// A whole run is forecast from its first state, and a later stretch from several states before it.
    pub fn long(&self, longest: usize) -> Window {
        let Range { start, end } = self.stretch.rows;
        let latest = start.saturating_sub(self.history());
        let earliest = end.saturating_sub(longest).min(latest.saturating_sub(longest / 2));
        let mut starts: Vec<usize> =
            (0..STARTS).map(|index| earliest + index * (latest - earliest) / (STARTS - 1)).collect();
        starts.dedup();
        self.window(&starts, start..end.min(earliest.saturating_add(longest)))
    }

    /// Up to this many forecasts of a few characteristic times, which overlap by at most three quarters.
    pub fn short(&self, most: usize) -> Vec<Window> {
        let Range { start, end } = self.stretch.rows;
        let first = start.saturating_sub(self.history());
        let length = (self.problem.short_horizon() + self.history()).min(end - first);
        let room = end - first - length;
        let gaps = (4 * room / length).min(most.saturating_sub(1));
        let starts = (0..=gaps).map(|gap| first + gap * room / gaps.max(1));
        starts.map(|start| self.window(&[start], start..start + length)).collect()
    }
}

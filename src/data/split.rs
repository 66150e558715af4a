//! Which data are held out.

use std::ops::Range;

use ndarray::{Array1, Axis, s};

use super::{Dataset, Trajectory};
use crate::error::Result;
use crate::runtime::linalg::sum_of_squares;

/// With this many runs, whole ones are held out: one in so many.
const MANY_RUNS: usize = 4;
/// A run with fewer snapshots has none to spare.
const FEWEST_SNAPSHOTS: usize = 15;
/// The end of a transient holds at least this share of its motion, so that it is more than rest or noise.
const MOTION_OF_END: f64 = 0.01;

/// Consecutive snapshots of one run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stretch {
    /// The run's place among the trajectories, from zero.
    pub run: usize,
    /// The snapshots, from zero.
    pub rows: Range<usize>,
}

/// One division of the data into a part to fit and a part to score.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fold {
    /// What is scored, with at most one stretch from each run.
    pub held_out: Vec<Stretch>,
}

impl Fold {
    /// The fold that scores all of these runs.
    pub(crate) fn whole(runs: &[Trajectory]) -> Self {
        Self { held_out: (0..runs.len()).map(|run| Stretch { run, rows: 0..runs[run].len() }).collect() }
    }

    /// The data without what is held out. A run that loses its middle becomes two.
    pub fn fitted(&self, data: &Dataset) -> Result<Dataset> {
        Dataset::new(self.rest_of(data.trajectories()))
    }

    pub(crate) fn rest_of(&self, runs: &[Trajectory]) -> Vec<Trajectory> {
        let mut pieces = Vec::new();
        for (index, run) in runs.iter().enumerate() {
            let held_out = self.held_out.iter().find(|stretch| stretch.run == index);
            let gap = held_out.map_or(0..0, |stretch| stretch.rows.clone());
            let kept = [0..gap.start.min(run.len()), gap.end..run.len()];
            pieces.extend(kept.into_iter().filter(|rows| !rows.is_empty()).map(|rows| run.slice(rows)));
        }
        pieces
    }
}

/// The folds that a model is validated on.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Split {
    /// There are none if every run is too short to spare any snapshots.
    pub folds: Vec<Fold>,
    /// What they hold out, in words.
    pub description: String,
}

impl Split {
    /// Up to this many folds, and never more than three.
    ///
    /// Of four runs or more, each fold holds out every fourth in the order of their energy, but never the weakest or
    /// the strongest. Of fewer, the first fold holds out the last fifth of each run, or more if that has come to rest,
    /// and the others hold out the fifths before it.
    pub fn new(data: &Dataset, folds: usize) -> Result<Self> {
        Self::of(data.trajectories(), folds)
    }

    pub(crate) fn of(runs: &[Trajectory], folds: usize) -> Result<Self> {
        let mut all = if Self::takes_whole_runs(runs) { by_runs(runs)? } else { by_times(runs)? };
        all.retain(|fold| !fold.held_out.is_empty());
        all.truncate(folds);
        let Some(first) = all.first() else { return Ok(Self::default()) };
        let held: usize = first.held_out.iter().map(|stretch| stretch.rows.len()).sum();
        let whole: usize = first.held_out.iter().map(|stretch| runs[stretch.run].len()).sum();
        let mut description = match runs.len() {
            1 => format!("the last {:.0}% of the run", 100.0 * held as f64 / whole as f64),
            ..MANY_RUNS => format!("the last {:.0}% of each run", 100.0 * held as f64 / whole as f64),
            count => format!("{} of the {count} runs", first.held_out.len()),
        };
        if all.len() > 1 {
            description += &format!(", in the first of {} folds", all.len());
        }
        Ok(Self { folds: all, description })
    }

    pub(crate) fn takes_whole_runs(runs: &[Trajectory]) -> bool {
        runs.len() >= MANY_RUNS
    }
}

fn by_runs(runs: &[Trajectory]) -> Result<Vec<Fold>> {
    let energy = |run: &Trajectory| match run.energy {
        Some(energy) => Ok(energy),
        None => Ok(squared_distances(run, &Array1::zeros(run.width()))?.sum() / run.len() as f64),
    };
    let energies = runs.iter().map(energy).collect::<Result<Vec<f64>>>()?;
    let mut ranked: Vec<usize> = (0..runs.len()).collect();
    ranked.sort_by(|&left, &right| energies[left].total_cmp(&energies[right]));
    let fold = |first: usize| {
        let mut chosen: Vec<usize> = ranked[first..runs.len() - 1].iter().copied().step_by(MANY_RUNS).collect();
        chosen.sort_unstable();
        Fold { held_out: chosen.into_iter().map(|run| Stretch { run, rows: 0..runs[run].len() }).collect() }
    };
    Ok([2, 1, 3].map(fold).into())
}

fn by_times(runs: &[Trajectory]) -> Result<Vec<Fold>> {
    let mut folds = vec![Fold { held_out: Vec::new() }; 3];
    for (index, run) in runs.iter().enumerate().filter(|(_, run)| run.len() >= FEWEST_SNAPSHOTS) {
        let fifth = run.len() / 5;
        folds[0].held_out.push(Stretch { run: index, rows: start_of_end(run)?..run.len() });
        for (later, fold) in folds.iter_mut().enumerate().skip(1) {
            let end = run.len() - later * fifth;
            fold.held_out.push(Stretch { run: index, rows: end - fifth..end });
        }
    }
    Ok(folds)
}

/// Where the last fifth begins, or earlier if the run has come to rest by then, but not before its middle.
fn start_of_end(run: &Trajectory) -> Result<usize> {
    let latest = run.len() - run.len() / 5;
    let end = run.snapshots.slice(latest..run.len());
    let mut rest = Array1::zeros(run.width());
    for tile in end.tiles() {
        let sums = end.read(&tile)?.sum_axis(Axis(0));
        rest.slice_mut(s![tile.states]).scaled_add((end.len() as f64).recip(), &sums);
    }
    let motion = squared_distances(run, &rest)?;
    let mut wanted = MOTION_OF_END * motion.sum();
    let holds_enough = |energy: &f64| {
        wanted -= energy;
        wanted <= 0.0
    };
    Ok(motion.to_vec().iter().rposition(holds_enough).unwrap_or(latest).clamp(run.len() / 2, latest))
}

/// The squared distance of each snapshot from a state.
fn squared_distances(run: &Trajectory, state: &Array1<f64>) -> Result<Array1<f64>> {
    let mut distances = Array1::zeros(run.len());
    for tile in run.snapshots.tiles() {
        let differences = &run.snapshots.read(&tile)? - &state.slice(s![tile.states]);
        distances.slice_mut(s![tile.times]).scaled_add(1.0, &differences.map_axis(Axis(1), |row| sum_of_squares(&row)));
    }
    Ok(distances)
}

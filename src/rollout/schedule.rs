//! The steps of a batch of trajectories and the inputs at their stages.

use super::NODES;
use crate::data::Trajectory;

/// The steps of one trajectory.
pub(super) struct Course {
    /// The row of its first snapshot among those of the whole batch.
    pub first_row: usize,
    /// The size of the steps in each interval between snapshots.
    pub step_sizes: Vec<f64>,
    /// Inputs by step, stage and channel.
    pub inputs: Vec<f64>,
}

pub(crate) struct StepSchedule {
    pub(super) courses: Vec<Course>,
    pub(super) substeps: usize,
    pub(super) inputs: usize,
    pub(super) rows: usize,
    /// The rows that are snapshots. The others end the pieces of a long interval.
    pub(super) snapshots: Vec<usize>,
}

/// The number of pieces that an interval of this span is cut into.
pub(crate) fn pieces(span: f64, longest: Option<f64>) -> usize {
    longest.map_or(1, |longest| (span / longest).ceil().max(1.0) as usize)
}

impl StepSchedule {
    /// An interval is cut into equal pieces no longer than `longest`, and each takes `substeps` steps.
    pub fn new(trajectories: &[Trajectory], substeps: usize, longest: Option<f64>) -> Self {
        let width = trajectories.first().map_or(0, |trajectory| trajectory.input.width());
        let mut schedule = Self { courses: Vec::new(), substeps, inputs: width, rows: 0, snapshots: Vec::new() };
        for trajectory in trajectories {
            let mut times = vec![trajectory.times()[0]];
            schedule.snapshots.push(schedule.rows);
            for pair in trajectory.times().windows(2) {
                let (span, count) = (pair[1] - pair[0], pieces(pair[1] - pair[0], longest));
                times.extend((1..count).map(|piece| pair[0] + span * piece as f64 / count as f64));
                schedule.snapshots.push(schedule.rows + times.len());
                times.push(pair[1]);
            }
            let step_sizes: Vec<f64> = times.windows(2).map(|pair| (pair[1] - pair[0]) / substeps as f64).collect();
            let mut inputs = vec![0.0; step_sizes.len() * substeps * NODES.len() * width];
            for (index, values) in inputs.chunks_mut(width.max(1)).enumerate() {
                let (step, stage) = (index / NODES.len(), index % NODES.len());
                let size = step_sizes[step / substeps];
                let start = times[step / substeps] + (step % substeps) as f64 * size;
                trajectory.input.write(start + NODES[stage] * size, start + 0.5 * size, values);
            }
            schedule.courses.push(Course { first_row: schedule.rows, step_sizes, inputs });
            schedule.rows += times.len();
        }
        schedule
    }
}

impl Course {
    /// Past its end a trajectory takes steps of size zero, which lets ragged ones share a sweep.
    pub fn step_size(&self, interval: usize) -> f64 {
        self.step_sizes.get(interval).copied().unwrap_or(0.0)
    }

    /// An entry of `inputs`, or zero past the end.
    pub fn input(&self, index: usize) -> f64 {
        self.inputs.get(index).copied().unwrap_or(0.0)
    }
}

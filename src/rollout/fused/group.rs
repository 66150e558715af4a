//! A few trajectories that advance together, and the buffers that they keep between calls.

use std::sync::Arc;

use super::aligned::Aligned;
use crate::rollout::{NODES, StepSchedule};
use crate::runtime::simd::Real;

/// Where the states of a group lie in a block.
#[derive(Clone, Copy)]
pub(super) struct Arrangement {
    pub rank: usize,
    /// The trajectories that a block has room for.
    pub slots: usize,
    pub slot_stride: usize,
    pub state_stride: usize,
    /// The numbers in a block, padding included; a whole number of vectors.
    pub length: usize,
}

impl Arrangement {
    #[inline(always)]
    fn index(&self, slot: usize, state: usize) -> usize {
        slot * self.slot_stride + state * self.state_stride
    }

    fn write<T: Real>(&self, block: &mut [T], slot: usize, row: &[f64]) {
        row.iter().enumerate().for_each(|(state, &value)| block[self.index(slot, state)] = T::of(value));
    }

    fn read<T: Real>(&self, block: &[T], slot: usize, row: &mut [f64]) {
        row.iter_mut().enumerate().for_each(|(state, value)| *value = block[self.index(slot, state)].into());
    }
}

/// The trajectories of a group, and where they lie in a block.
pub(super) struct Members {
    schedule: Arc<StepSchedule>,
    indices: Vec<usize>,
    pub arrangement: Arrangement,
}

impl Members {
    /// Adds the rows of `cotangents` that belong to one snapshot of these trajectories to a block.
    #[inline(always)]
    pub fn add_jump<T: Real>(&self, snapshot: usize, cotangents: &[f64], block: &mut [T]) {
        let rank = self.arrangement.rank;
        for (slot, &member) in self.indices.iter().enumerate() {
            let course = &self.schedule.courses[member];
            if snapshot <= course.step_sizes.len() {
                for (state, &value) in cotangents[(course.first_row + snapshot) * rank..][..rank].iter().enumerate() {
                    block[self.arrangement.index(slot, state)] += T::of(value);
                }
            }
        }
    }
}

pub(super) struct RolloutGroup<T> {
    pub members: Members,
    pub intervals: usize,
    pub substeps: usize,
    /// A block for each interval, holding every entry's step size.
    pub step_sizes: Aligned<T>,
    /// Inputs by stage, channel and slot.
    pub inputs: Aligned<T>,
    pub inputs_per_stage: usize,
    /// A block for each stage of each step, and one for the final state.
    pub tape: Aligned<T>,
    /// One block: after the backward sweep, the gradient with respect to the initial states.
    pub adjoint: Aligned<T>,
}

impl<T: Real> RolloutGroup<T> {
    pub fn new(schedule: Arc<StepSchedule>, indices: &[usize], arrangement: Arrangement) -> Self {
        let Arrangement { rank, slots, length, .. } = arrangement;
        let courses = || indices.iter().map(|&member| &schedule.courses[member]);
        let intervals = courses().map(|course| course.step_sizes.len()).max().unwrap_or(0);
        let stages = intervals * schedule.substeps * NODES.len();
        let mut step_sizes = Aligned::zeros(intervals * length);
        let mut inputs = Aligned::zeros(stages * schedule.inputs * slots);
        for (slot, course) in courses().enumerate() {
            for (block, &size) in step_sizes.chunks_exact_mut(length).zip(&course.step_sizes) {
                (0..rank).for_each(|state| block[arrangement.index(slot, state)] = T::of(size));
            }
            for (channel, &value) in inputs.chunks_exact_mut(slots).zip(&course.inputs) {
                channel[slot] = T::of(value);
            }
        }
        Self {
            intervals,
            substeps: schedule.substeps,
            step_sizes,
            inputs,
            inputs_per_stage: schedule.inputs * slots,
            tape: Aligned::zeros((stages + 1) * length),
            adjoint: Aligned::zeros(length),
            members: Members { schedule, indices: indices.to_vec(), arrangement },
        }
    }

    /// Takes this group's rows from the initial states of the whole batch.
    pub fn start(&mut self, initial: &[f64]) {
        let Members { indices, arrangement, .. } = &self.members;
        for (slot, &member) in indices.iter().enumerate() {
            arrangement.write(&mut self.tape, slot, &initial[member * arrangement.rank..][..arrangement.rank]);
        }
    }

    /// Fills this group's rows of the latent states of the whole batch.
    pub fn copy_snapshots(&self, latent: &mut [f64]) {
        let Members { schedule, indices, arrangement } = &self.members;
        for (slot, &member) in indices.iter().enumerate() {
            let course = &schedule.courses[member];
            let rows = latent[course.first_row * arrangement.rank..].chunks_exact_mut(arrangement.rank);
            let blocks = self.tape.chunks(self.substeps * NODES.len() * arrangement.length);
            for (row, block) in rows.zip(blocks).take(course.step_sizes.len() + 1) {
                arrangement.read(block, slot, row);
            }
        }
    }

    /// Fills this group's rows of the gradient with respect to all initial states.
    pub fn copy_adjoint(&self, initial: &mut [f64]) {
        let Members { indices, arrangement, .. } = &self.members;
        for (slot, &member) in indices.iter().enumerate() {
            arrangement.read(&self.adjoint, slot, &mut initial[member * arrangement.rank..][..arrangement.rank]);
        }
    }
}

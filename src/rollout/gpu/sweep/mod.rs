//! The forward and backward sweeps of a batch, cut into dispatches.

mod kernels;

use std::ops::Range;

use cubecl::prelude::{CubeCount, CubeDim, Float};

use self::kernels::{CoursesLaunch, LegLaunch};
use super::adapter::{Adapter, Buffer, argument};
use super::budget::{MAX_MULTIPLY_ADDS, MAX_PASSES, cut, passes};
use super::features::Extended;
use super::field::{DeviceField, FieldShape};
use crate::error::{Error, Result};
use crate::rollout::{Adjoint, MIDPOINT_WEIGHTS, NODES, StepSchedule, WEIGHTS};

const STAGES: usize = NODES.len();

/// The trajectories and steps of one dispatch.
struct Dispatch {
    members: Range<usize>,
    steps: Range<usize>,
}

impl Dispatch {
    fn workgroups(&self) -> CubeCount {
        CubeCount::new_1d(self.members.len() as u32)
    }

    fn leg(&self) -> LegLaunch {
        LegLaunch::new(self.members.start, self.steps.start, self.steps.end)
    }
}

/// The gradient with respect to the first states and to the rates at every stage.
pub(super) struct Swept {
    pub by_initial: Buffer,
    pub by_rates: Buffer,
}

pub(super) struct Sweeps {
    adapter: Adapter,
    adjoint: Adjoint,
    batch: usize,
    rows: usize,
    substeps: usize,
    most_steps: usize,
    first_rows: Buffer,
    step_sizes: Buffer,
    tableau: Buffer,
    /// `[z, u, 1]` at every stage, trajectory after trajectory. A forward sweep fills in z.
    pub stages: Buffer,
}

impl Sweeps {
    pub fn new(adapter: &Adapter, schedule: &StepSchedule, extended: Extended, adjoint: Adjoint) -> Result<Self> {
        let &StepSchedule { ref courses, substeps, inputs, rows, .. } = schedule;
        let mut stages = Vec::new();
        for course in courses {
            for stage in 0..course.step_sizes.len() * substeps * STAGES {
                stages.resize(stages.len() + extended.rank, 0.0);
                stages.extend(course.inputs[stage * inputs..][..inputs].iter().chain(&[1.0]));
            }
        }
        Ok(Self {
            adapter: adapter.clone(),
            adjoint,
            batch: courses.len(),
            rows,
            substeps,
            most_steps: courses.iter().map(|course| course.step_sizes.len() * substeps).max().unwrap_or(0),
            first_rows: adapter.indices(courses.iter().map(|course| course.first_row).chain([rows]))?,
            step_sizes: adapter.floats(courses.iter().flat_map(|course| course.step_sizes.iter().copied()))?,
            tableau: adapter.floats([NODES, WEIGHTS, MIDPOINT_WEIGHTS].concat())?,
            stages: adapter.floats(stages)?,
        })
    }

    pub fn stage_count(&self) -> usize {
        (self.rows - self.batch) * self.substeps * STAGES
    }

    /// The state at every snapshot.
    pub fn forward(&self, rates: &DeviceField, initial: Buffer) -> Result<Buffer> {
        let latent = self.adapter.unwritten(self.rows, rates.shape.extended.rank)?;
        let states = if initial.can_mut() { initial } else { initial.copy() };
        for dispatch in self.dispatches(rates.shape)? {
            kernels::forward::launch(
                &self.adapter.client,
                dispatch.workgroups(),
                CubeDim::new_1d(rates.shape.units() as u32),
                rates.bind(),
                self.bind(),
                dispatch.leg(),
                argument(&states),
                argument(&self.stages),
                argument(&latent),
                rates.shape,
                self.adjoint == Adjoint::Continuous,
                self.adapter.float(),
            );
        }
        Ok(latent)
    }

    pub fn backward(&self, pull_back: &DeviceField, cotangents: &Buffer) -> Result<Swept> {
        let rank = pull_back.shape.extended.rank;
        let adjoints = self.adapter.unwritten(self.batch, rank)?;
        let by_rates = self.adapter.unwritten(self.stage_count(), rank)?;
        for dispatch in self.dispatches(pull_back.shape)?.iter().rev() {
            kernels::backward::launch(
                &self.adapter.client,
                dispatch.workgroups(),
                CubeDim::new_1d(pull_back.shape.units() as u32),
                pull_back.bind(),
                self.bind(),
                dispatch.leg(),
                argument(&self.stages),
                argument(cotangents),
                argument(&adjoints),
                argument(&by_rates),
                pull_back.shape,
                self.adapter.float(),
            );
        }
        Ok(Swept { by_initial: adjoints, by_rates })
    }

    fn bind<F: Float>(&self) -> CoursesLaunch<F> {
        CoursesLaunch::new(
            argument(&self.first_rows),
            argument(&self.step_sizes),
            argument(&self.tableau),
            self.substeps,
        )
    }

    /// As many trajectories side by side as the budget allows, and then as many steps.
    fn dispatches(&self, shape: FieldShape) -> Result<Vec<Dispatch>> {
        let stage_passes = passes(shape.extended.recorded(), shape.units()) + shape.passes();
        let step_passes = STAGES * stage_passes + passes(STAGES, 1) + 1;
        if step_passes > MAX_PASSES {
            return Err(Error::device(
                format!("a step of this model, with {} weights, is too long for one dispatch", shape.multiply_adds()),
                "Use a lower rank, the tensor kernel, or the CPU",
            ));
        }
        let affordable = (MAX_MULTIPLY_ADDS / (STAGES * shape.multiply_adds())).max(1);
        let abreast = self.batch.min(affordable).min(self.adapter.limits().max_cube_count.0 as usize).max(1);
        let steps = (affordable / abreast).min(MAX_PASSES / step_passes);
        let legs = |members: Range<usize>| {
            cut(self.most_steps, steps).map(move |steps| Dispatch { members: members.clone(), steps })
        };
        Ok(cut(self.batch, abreast).flat_map(legs).collect())
    }
}

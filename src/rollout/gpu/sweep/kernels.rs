//! RK4 and its adjoint, for one trajectory in each workgroup. Unit i keeps entry i of the state or its adjoint.

use cubecl::prelude::*;

use super::STAGES;
use crate::rollout::gpu::field::{BoundField, FieldShape, Workspace};

/// Where each row of the tableau starts.
const NODES: usize = 0;
const WEIGHTS: usize = STAGES;
const MIDPOINT_WEIGHTS: usize = 2 * STAGES;

/// The steps of the whole batch.
#[derive(CubeLaunch, CubeType)]
pub(super) struct Courses<F: Float> {
    /// The row of each trajectory's first snapshot, and then the number of rows.
    first_rows: Box<[u32]>,
    step_sizes: Box<[F]>,
    /// RK4's coefficients. They come in a buffer because CubeCL's literals have only the digits of f32.
    tableau: Box<[F]>,
    substeps: usize,
}

/// The part of a sweep that one dispatch takes.
#[derive(CubeLaunch, CubeType)]
pub(super) struct Leg {
    first_member: usize,
    first_step: usize,
    end_step: usize,
}

/// The trajectory of this workgroup.
#[derive(CubeType)]
struct OwnCourse {
    member: usize,
    first_row: usize,
    steps: usize,
}

#[cube]
impl<F: Float> Courses<F> {
    fn own_course(&self, leg: &Leg) -> OwnCourse {
        let member = leg.first_member + CUBE_POS_X as usize;
        let first_row = self.first_rows[member];
        // The loop over steps has barriers, so the compiler must know that all units agree on its length.
        let mut intervals = Shared::<[u32]>::new_slice(1usize);
        if UNIT_POS == 0 {
            intervals[0] = self.first_rows[member + 1] - first_row - 1;
        }
        let steps = workgroup_uniform_load(&intervals[0]) as usize * self.substeps;
        OwnCourse { member, first_row: first_row as usize, steps }
    }

    fn step_size(&self, course: &OwnCourse, step: usize) -> F {
        self.step_sizes[course.first_row - course.member + step / self.substeps]
    }

    /// The place of a step's first stage among those of the batch.
    fn first_stage(&self, course: &OwnCourse, step: usize) -> usize {
        ((course.first_row - course.member) * self.substeps + step) * STAGES
    }
}

/// `states` carries each trajectory from one dispatch to the next.
#[cube(launch)]
pub(super) fn forward<F: Float>(
    rates: &BoundField<F>,
    courses: &Courses<F>,
    leg: &Leg,
    states: &mut [F],
    stages: &mut [F],
    latent: &mut [F],
    #[comptime] shape: FieldShape,
    #[comptime] is_continuous: bool,
    #[define(F)] _float: ElemType,
) {
    let rank = comptime!(shape.extended.rank);
    let width = comptime!(shape.extended.recorded());
    let unit = UNIT_POS as usize;
    let course = courses.own_course(leg);
    let mut workspace = Workspace::<F>::new(shape);
    let mut state = F::zero();
    if unit < rank {
        state = states[course.member * rank + unit];
        if leg.first_step == 0 {
            latent[course.first_row * rank + unit] = state;
        }
    }
    for step in leg.first_step..leg.end_step.min(course.steps) {
        let size = courses.step_size(&course, step);
        let record = courses.first_stage(&course, step) * width;
        let mut increment = F::zero();
        let mut middle = state;
        let mut next = state;
        for stage in 0..STAGES {
            if unit < rank {
                let entry = state + increment * courses.tableau[NODES + stage];
                workspace.extended[unit] = entry;
                stages[record + stage * width + unit] = entry;
            }
            for place in range_stepped(rank + unit, width, comptime!(shape.units())) {
                workspace.extended[place] = stages[record + stage * width + place];
            }
            increment = workspace.evaluate(rates, shape) * size;
            next += increment * courses.tableau[WEIGHTS + stage];
            if is_continuous {
                middle += increment * courses.tableau[MIDPOINT_WEIGHTS + stage];
            }
        }
        state = next;
        if unit < rank {
            if is_continuous {
                stages[record + width + unit] = middle;
                stages[record + 2 * width + unit] = middle;
                stages[record + 3 * width + unit] = next;
            }
            if (step + 1).is_multiple_of(courses.substeps) {
                latent[(course.first_row + (step + 1) / courses.substeps) * rank + unit] = state;
            }
        }
    }
    if unit < rank {
        states[course.member * rank + unit] = state;
    }
}

/// `adjoints` carries each trajectory from one dispatch to the next, and is not read before its last step.
#[cube(launch)]
pub(super) fn backward<F: Float>(
    pull_back: &BoundField<F>,
    courses: &Courses<F>,
    leg: &Leg,
    stages: &[F],
    cotangents: &[F],
    adjoints: &mut [F],
    by_rates: &mut [F],
    #[comptime] shape: FieldShape,
    #[define(F)] _float: ElemType,
) {
    let rank = comptime!(shape.extended.rank);
    let width = comptime!(shape.extended.recorded());
    let unit = UNIT_POS as usize;
    let course = courses.own_course(leg);
    let mut workspace = Workspace::<F>::new(shape);
    let mut adjoint = F::zero();
    if unit < rank {
        if leg.end_step < course.steps {
            adjoint = adjoints[course.member * rank + unit];
        } else {
            adjoint = cotangents[(course.first_row + course.steps / courses.substeps) * rank + unit];
        }
    }
    let end_step = leg.end_step.min(course.steps);
    for rising in leg.first_step..end_step {
        let step = leg.first_step + end_step - 1 - rising;
        let size = courses.step_size(&course, step);
        let mut through_later = F::zero();
        let mut earlier = adjoint;
        for done in 0..STAGES {
            let stage = STAGES - 1 - done;
            let row = courses.first_stage(&course, step) + stage;
            if unit < rank {
                let by_rate = (adjoint * courses.tableau[WEIGHTS + stage] + through_later) * size;
                workspace.extended[width + unit] = by_rate;
                by_rates[row * rank + unit] = by_rate;
            }
            for place in range_stepped(unit, width, comptime!(shape.units())) {
                workspace.extended[place] = stages[row * width + place];
            }
            let by_stage = workspace.evaluate(pull_back, shape);
            through_later = by_stage * courses.tableau[NODES + stage];
            earlier += by_stage;
        }
        adjoint = earlier;
        if unit < rank && step.is_multiple_of(courses.substeps) {
            adjoint += cotangents[(course.first_row + step / courses.substeps) * rank + unit];
        }
    }
    if unit < rank {
        adjoints[course.member * rank + unit] = adjoint;
    }
}

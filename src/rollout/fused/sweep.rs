//! RK4 and its adjoint on whole blocks, whatever their layout.
//!
//! The two entry points enable the instruction set; the sweeps and their field are inlined into them.

use super::aligned::Aligned;
use super::group::RolloutGroup;
use crate::rollout::{Adjoint, MIDPOINT_WEIGHTS, NODES, WEIGHTS};
use crate::runtime::simd::{Arithmetic, Real, scalars_mut, vectors, vectors_mut};

const STAGES: usize = NODES.len();

/// The right-hand side of one group and its derivatives.
pub(super) trait BlockField<S: Arithmetic> {
    /// The vectors in a block.
    fn block_vectors(&self) -> usize;
    /// How many steps' cotangents to gather before they are passed to `accumulate`.
    fn steps_per_batch(&self) -> usize;
    fn rates(&mut self, simd: S, state: &[S::Vector], inputs: &[S::Number], rates: &mut [S::Vector]);
    /// Applies the transposed Jacobian at `state` to `cotangent`.
    fn pull_back(
        &mut self,
        simd: S,
        state: &[S::Vector],
        inputs: &[S::Number],
        cotangent: &[S::Vector],
        out: &mut [S::Vector],
    );
    /// Adds consecutive stages' share to the gradient with respect to the weights.
    fn accumulate(&mut self, simd: S, states: &[S::Vector], inputs: &[S::Number], cotangents: &[S::Vector]);
}

/// `out = state + size · Σ weights · rates`.
#[inline(always)]
fn combine<S: Arithmetic>(
    simd: S,
    state: &[S::Vector],
    size: &[S::Vector],
    rates: &[S::Vector],
    weights: [f64; 4],
    out: &mut [S::Vector],
) {
    let length = state.len();
    for index in 0..length {
        let mut slope = simd.mul(simd.constant(weights[0]), rates[index]);
        for stage in 1..STAGES {
            slope = simd.mul_add(simd.constant(weights[stage]), rates[stage * length + index], slope);
        }
        out[index] = simd.mul_add(size[index], slope, state[index]);
    }
}

pub(super) fn forward<S: Arithmetic>(
    simd: S,
    field: &mut impl BlockField<S>,
    group: &mut RolloutGroup<S::Number>,
    adjoint: Adjoint,
) {
    simd.vectorized(
        #[inline(always)]
        || step_forward(simd, field, group, adjoint),
    );
}

pub(super) fn backward<S: Arithmetic>(
    simd: S,
    field: &mut impl BlockField<S>,
    group: &mut RolloutGroup<S::Number>,
    cotangents: &[f64],
    scratch: &mut Aligned<S::Number>,
) {
    simd.vectorized(
        #[inline(always)]
        || step_backward(simd, field, group, cotangents, scratch),
    );
}

#[inline(always)]
fn step_forward<S: Arithmetic>(
    simd: S,
    field: &mut impl BlockField<S>,
    group: &mut RolloutGroup<S::Number>,
    adjoint: Adjoint,
) {
    let length = field.block_vectors();
    let mut rates = Aligned::zeros(STAGES * length * S::LANES);
    let rates = &mut vectors_mut::<S>(&mut rates)[..STAGES * length];
    let (tape, inputs, width) = (vectors_mut::<S>(&mut group.tape), &*group.inputs, group.inputs_per_stage);
    for (interval, size) in vectors::<S>(&group.step_sizes).chunks_exact(length).enumerate() {
        for step in interval * group.substeps..(interval + 1) * group.substeps {
            let (state, later) = tape[step * STAGES * length..][..(STAGES + 1) * length].split_at_mut(length);
            for stage in 0..STAGES {
                let here = if stage == 0 { &*state } else { &later[(stage - 1) * length..][..length] };
                let rate = &mut rates[stage * length..][..length];
                field.rates(simd, here, &inputs[(step * STAGES + stage) * width..][..width], rate);
                if let Some(&node) = NODES.get(stage + 1) {
                    let (node, next) = (simd.constant(node), &mut later[stage * length..][..length]);
                    for index in 0..length {
                        next[index] = simd.mul_add(simd.mul(node, size[index]), rate[index], state[index]);
                    }
                }
            }
            combine(simd, state, size, rates, WEIGHTS, &mut later[3 * length..]);
            if adjoint == Adjoint::Continuous {
                combine(simd, state, size, rates, MIDPOINT_WEIGHTS, later);
                later.copy_within(..length, length);
                later.copy_within(3 * length.., 2 * length);
            }
        }
    }
}

#[inline(always)]
fn step_backward<S: Arithmetic>(
    simd: S,
    field: &mut impl BlockField<S>,
    group: &mut RolloutGroup<S::Number>,
    cotangents: &[f64],
    scratch: &mut Aligned<S::Number>,
) {
    let length = field.block_vectors();
    let steps = group.intervals * group.substeps;
    let batch = field.steps_per_batch().min(steps).max(1);
    let room = (batch + 1) * STAGES * length * S::LANES;
    if scratch.len() < room {
        *scratch = Aligned::zeros(room);
    }
    let (by_stages, by_rates) = vectors_mut::<S>(scratch).split_at_mut(STAGES * length);
    let (tape, inputs, width) = (vectors::<S>(&group.tape), &*group.inputs, group.inputs_per_stage);
    group.adjoint.fill(Real::ZERO);
    let adjoint = &mut vectors_mut::<S>(&mut group.adjoint)[..length];

    // The steps from `first` up to `end` have their cotangents gathered in `by_rates`.
    let (mut first, mut end) = (steps.saturating_sub(batch), steps);
    for (interval, size) in vectors::<S>(&group.step_sizes).chunks_exact(length).enumerate().rev() {
        group.members.add_jump(interval + 1, cotangents, scalars_mut::<S>(adjoint));
        for step in (interval * group.substeps..(interval + 1) * group.substeps).rev() {
            let states = &tape[step * STAGES * length..][..STAGES * length];
            let by_step = &mut by_rates[(step - first) * STAGES * length..][..STAGES * length];
            for stage in (0..STAGES).rev() {
                let by_rate = &mut by_step[stage * length..][..length];
                for index in 0..length {
                    let mut value = simd.mul(simd.constant(WEIGHTS[stage]), adjoint[index]);
                    if let Some(&node) = NODES.get(stage + 1) {
                        value = simd.mul_add(simd.constant(node), by_stages[(stage + 1) * length + index], value);
                    }
                    by_rate[index] = simd.mul(size[index], value);
                }
                field.pull_back(
                    simd,
                    &states[stage * length..][..length],
                    &inputs[(step * STAGES + stage) * width..][..width],
                    by_rate,
                    &mut by_stages[stage * length..][..length],
                );
            }
            for by_stage in by_stages.chunks_exact(length).rev() {
                for index in 0..length {
                    adjoint[index] = simd.add(adjoint[index], by_stage[index]);
                }
            }
            if step == first {
                let (from, count) = (first * STAGES, (end - first) * STAGES);
                let states = &tape[from * length..][..count * length];
                field.accumulate(simd, states, &inputs[from * width..][..count * width], &by_rates[..count * length]);
                (first, end) = (first.saturating_sub(batch), first);
            }
        }
    }
    group.members.add_jump(0, cotangents, scalars_mut::<S>(adjoint));
}

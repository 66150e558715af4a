//! The weights' gradient: the product of every stage's features, transposed, with the cotangents of its rates.
//!
//! The features are formed as they are used, since at rank 50 they would fill 25 times the room of the stages.

use cubecl::prelude::*;

use super::adapter::{Adapter, Buffer, argument};
use super::budget::{MAX_MULTIPLY_ADDS, MAX_PASSES, cut};
use super::field::{DeviceField, FieldShape};

/// A unit sums for one feature and at most this many entries of the rate, in registers.
const BLOCK: usize = 10;
/// The features in a workgroup.
const FEATURES: usize = 64;
/// A small model's stages are dealt into parts, at most this many, so that about this many units have work.
const MAX_PARTS: usize = 32;
const BUSY_UNITS: usize = 1 << 15;

pub(super) struct GradientProduct {
    pub parts: usize,
    blocks: usize,
    stages: usize,
    /// For each part, a row for each feature.
    sums: Buffer,
}

impl GradientProduct {
    pub fn new(adapter: &Adapter, shape: FieldShape, stages: usize) -> crate::Result<Self> {
        let blocks = shape.extended.rank.div_ceil(BLOCK);
        let parts = (BUSY_UNITS / (shape.features * blocks)).clamp(1, MAX_PARTS);
        Ok(Self { parts, blocks, stages, sums: adapter.unwritten(parts * shape.features, shape.extended.rank)? })
    }

    /// The parts of the gradient, which have yet to be added up.
    pub fn run(&self, field: &DeviceField, stages: &Buffer, by_rates: &Buffer) -> &Buffer {
        let (adapter, shape) = (Adapter::of(stages), field.shape);
        let units = shape.features.min(FEATURES);
        for range in cut(self.stages, (MAX_MULTIPLY_ADDS / shape.multiply_adds()).min(MAX_PASSES * self.parts)) {
            accumulate::launch(
                &adapter.client,
                CubeCount::Static(shape.features.div_ceil(units) as u32, self.blocks as u32, self.parts as u32),
                CubeDim::new_1d(units as u32),
                argument(&field.factors),
                argument(stages),
                argument(by_rates),
                argument(&self.sums),
                range.start,
                range.end,
                shape,
                shape.extended.rank.div_ceil(self.blocks),
                adapter.float(),
            );
        }
        &self.sums
    }
}

/// Adds the stages from `first` to `end` to the sums, which the very first stage starts afresh.
#[cube(launch)]
fn accumulate<F: Float>(
    factors: &[u32],
    stages: &[F],
    by_rates: &[F],
    sums: &mut [F],
    first: usize,
    end: usize,
    #[comptime] shape: FieldShape,
    #[comptime] block: usize,
    #[define(F)] _float: ElemType,
) {
    let rank = comptime!(shape.extended.rank);
    let features = comptime!(shape.features);
    let degree = comptime!(shape.degree);
    let feature = ABSOLUTE_POS_X as usize;
    let first_entry = CUBE_POS_Y as usize * block;
    let part = CUBE_POS_Z as usize;
    if feature < features {
        let mut places = Array::<usize>::new(degree);
        #[unroll]
        for position in 0..degree {
            places[position] = factors[position * features + feature] as usize;
        }
        let mut totals = Array::<F>::new(block);
        #[unroll]
        for offset in 0..block {
            totals[offset] = F::zero();
        }
        for stage in range_stepped(first + part, end, CUBE_COUNT_Z as usize) {
            let mut product = F::one();
            #[unroll]
            for position in 0..degree {
                product *= stages[stage * comptime!(shape.extended.recorded()) + places[position]];
            }
            #[unroll]
            for offset in 0..block {
                // The last block may overhang the rank, and its surplus is dropped below.
                totals[offset] += product * by_rates[stage * rank + (first_entry + offset).min(rank - 1)];
            }
        }
        #[unroll]
        for offset in 0..block {
            if first_entry + offset < rank {
                let place = (part * features + feature) * rank + first_entry + offset;
                sums[place] = totals[offset] + select(first == 0, F::zero(), sums[place]);
            }
        }
    }
}

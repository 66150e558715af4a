//! Weights times features, computed by one workgroup.
//!
//! The units form a tile of features in workgroup memory. Then unit `slice · rank + i` adds up a
//! slice of them for entry i of the result, so that neighbouring units read neighbouring weights.

use cubecl::prelude::*;

use super::adapter::{Adapter, Buffer, argument};
use super::budget::{UNITS, passes};
use super::features::{Extended, Monomial};
use crate::error::Error;

/// The most features in workgroup memory at once. In f64 they fill half of the 16 KiB that WebGPU promises.
const TILE: usize = 1024;

/// The sizes that a shader is compiled for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct FieldShape {
    pub extended: Extended,
    pub features: usize,
    /// The most factors in a feature.
    pub degree: usize,
    /// The units that share each entry of the result.
    slices: usize,
}

impl FieldShape {
    pub fn units(self) -> usize {
        self.slices * self.extended.rank
    }

    pub fn multiply_adds(self) -> usize {
        self.features * self.extended.rank
    }

    /// A bound on one unit's passes through loops in [`Workspace::evaluate`].
    pub fn passes(self) -> usize {
        let in_tile = passes(self.tile(), self.units()) + passes(self.tile(), self.slices);
        self.tiles() * in_tile + passes(self.tiles(), 1) + passes(self.slices, 1)
    }

    fn tiles(self) -> usize {
        self.features.div_ceil(TILE)
    }

    fn tile(self) -> usize {
        self.features.div_ceil(self.tiles())
    }
}

/// A table of features with their weights.
pub(super) struct DeviceField {
    pub shape: FieldShape,
    /// The first factor of every feature, then the second, and so on.
    pub factors: Buffer,
    /// A row for each feature.
    pub weights: Buffer,
}

impl DeviceField {
    pub fn new(adapter: &Adapter, extended: Extended, monomials: &[Monomial]) -> crate::Result<Self> {
        let (features, limits) = (monomials.len(), adapter.limits());
        let most_units = UNITS.min(limits.max_units_per_cube as usize);
        // A slice's sum and the sum over slices follow each other, so they are best of like length.
        let slices = features.isqrt().min(most_units / extended.rank);
        let degree = monomials.iter().map(Vec::len).max().unwrap_or(0);
        let shape = FieldShape { extended, features, degree, slices };
        // One more number stands for the count of steps, which a sweep keeps there too.
        let bytes = (extended.length() + shape.tile() + shape.units() + 1) * adapter.float_bytes();
        if slices == 0 || bytes > limits.max_shared_memory_size {
            return Err(Error::device(
                format!(
                    "rank {} with {} inputs does not fit in the adapter's workgroups",
                    extended.rank, extended.inputs
                ),
                "Use a lower rank, fewer inputs, the tensor kernel, or the CPU",
            ));
        }
        let factor = |position| monomials.iter().map(move |places| *places.get(position).unwrap_or(&extended.one()));
        Ok(Self {
            shape,
            factors: adapter.indices((0..degree).flat_map(factor))?,
            weights: adapter.unwritten(features, extended.rank)?,
        })
    }
}

/// A [`DeviceField`] as a kernel sees it.
#[derive(CubeLaunch, CubeType)]
pub(super) struct BoundField<F: Float> {
    factors: Box<[u32]>,
    weights: Box<[F]>,
}

impl DeviceField {
    pub fn bind<F: Float>(&self) -> BoundFieldLaunch<F> {
        BoundFieldLaunch::new(argument(&self.factors), argument(&self.weights))
    }
}

/// The workgroup memory of a sweep.
#[derive(CubeType)]
pub(super) struct Workspace<F: Float> {
    pub extended: Shared<[F]>,
    tile: Shared<[F]>,
    sums: Shared<[F]>,
}

#[cube]
impl<F: Float> Workspace<F> {
    pub fn new(#[comptime] shape: FieldShape) -> Self {
        Workspace::<F> {
            extended: Shared::new_slice(comptime!(shape.extended.length())),
            tile: Shared::new_slice(comptime!(shape.tile())),
            sums: Shared::new_slice(comptime!(shape.units())),
        }
    }

    /// The field at the extended vector: unit i gets entry i, and units past the rank get zero.
    ///
    /// Every unit must call it. Its barriers also order the caller's writes to the extended vector.
    pub fn evaluate(&mut self, field: &BoundField<F>, #[comptime] shape: FieldShape) -> F {
        let rank = comptime!(shape.extended.rank);
        let features = comptime!(shape.features);
        let tile_length = comptime!(shape.tile());
        let unit = UNIT_POS as usize;
        let mut sum = F::zero();
        for tile in 0..comptime!(shape.tiles()) {
            let first = tile * tile_length;
            let count = (features - first).min(tile_length);
            sync_cube();
            for place in range_stepped(unit, count, comptime!(shape.units())) {
                let mut product = self.extended[field.factors[first + place] as usize];
                #[unroll]
                for position in 1..comptime!(shape.degree) {
                    product *= self.extended[field.factors[position * features + first + place] as usize];
                }
                self.tile[place] = product;
            }
            sync_cube();
            for place in range_stepped(unit / rank, count, comptime!(shape.slices)) {
                sum += field.weights[(first + place) * rank + unit % rank] * self.tile[place];
            }
        }
        self.sums[unit] = sum;
        sync_cube();
        let mut entry = F::zero();
        if unit < rank {
            for slice in 0..comptime!(shape.slices) {
                entry += self.sums[slice * rank + unit];
            }
        }
        entry
    }
}

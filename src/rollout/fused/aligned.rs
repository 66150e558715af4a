//! Buffers that start on a cache line, so that no vector load straddles two.

use std::ops::{Deref, DerefMut};

use pulp::Simd;

const LINE_BYTES: usize = 64;

pub(super) struct Aligned {
    storage: Vec<f64>,
    start: usize,
    length: usize,
}

impl Aligned {
    pub fn zeros(length: usize) -> Self {
        let storage = vec![0.0; length + LINE_BYTES / size_of::<f64>()];
        let start = storage.as_ptr().addr().wrapping_neg() % LINE_BYTES / size_of::<f64>();
        Self { storage, start, length }
    }
}

impl Deref for Aligned {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.storage[self.start..self.start + self.length]
    }
}

impl DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.storage[self.start..self.start + self.length]
    }
}

#[inline(always)]
pub(super) fn vectors<S: Simd>(values: &[f64]) -> &[S::f64s] {
    S::as_simd_f64s(values).0
}

#[inline(always)]
pub(super) fn vectors_mut<S: Simd>(values: &mut [f64]) -> &mut [S::f64s] {
    S::as_mut_simd_f64s(values).0
}

#[inline(always)]
pub(super) fn scalars<S: Simd>(values: &[S::f64s]) -> &[f64] {
    pulp::bytemuck::cast_slice(values)
}

#[inline(always)]
pub(super) fn scalars_mut<S: Simd>(values: &mut [S::f64s]) -> &mut [f64] {
    pulp::bytemuck::cast_slice_mut(values)
}

/// The vector that starts at the first of these numbers, aligned or not.
#[inline(always)]
pub(super) fn load<S: Simd>(values: &[f64]) -> S::f64s {
    vectors::<S>(&values[..S::F64_LANES])[0]
}

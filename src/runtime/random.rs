//! Seeded random arrays, the same on every platform.

use ndarray::{Array, Dimension, ShapeBuilder};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

pub(crate) struct Random(ChaCha8Rng);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    /// Independent uniform entries with zero mean and the given standard deviation.
    pub fn array<D: Dimension>(&mut self, shape: impl ShapeBuilder<Dim = D>, deviation: f64) -> Array<f64, D> {
        let reach = deviation * 3f64.sqrt();
        Array::from_shape_simple_fn(shape, || reach * self.0.random_range(-1.0..1.0))
    }
}

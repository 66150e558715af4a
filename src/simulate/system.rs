//! A model's right-hand side under a given input, ready for many evaluations on the host.

use ndarray::{Array1, Array2, Array3, ArrayRef1};

use crate::data::Input;
use crate::linalg::norm;
use crate::model::{Dynamics, contract_last};
use crate::simd::inner_products;

/// A state this many times larger than anything that the problem suggests has blown up.
const BLOW_UP_FACTOR: f64 = 1e6;

pub(super) struct System<'a> {
    pub linear: Array2<f64>,
    pub input: &'a Input,
    /// Whether A shrinks, and H conserves, the Euclidean norm.
    pub certified: bool,
    dynamics: Dynamics,
    symmetric: Array3<f64>,
    /// Skew in its first two indices if the system is certified.
    transport: Array3<f64>,
    /// For each rate, the weights of the distinct products of two states.
    by_product: Vec<f64>,
}

impl<'a> System<'a> {
    pub fn new(dynamics: Dynamics, input: &'a Input, certified: bool) -> Self {
        let symmetric = dynamics.symmetric_quadratic();
        let mut by_product = Vec::new();
        for slice in symmetric.outer_iter() {
            let lower = slice.indexed_iter().filter(|((row, column), _)| column <= row);
            by_product.extend(lower.map(|((row, column), weight)| if column == row { *weight } else { 2.0 * weight }));
        }
        let transport = if certified { dynamics.skew_quadratic() } else { symmetric.clone() };
        Self { linear: dynamics.linear.clone(), input, certified, dynamics, symmetric, transport, by_product }
    }

    /// `c + B u` at `time`, as seen from `inside` a step.
    pub fn forcing(&self, time: f64, inside: f64) -> Array1<f64> {
        if self.input.width() == 0 {
            return self.dynamics.constant.clone();
        }
        let mut values = vec![0.0; self.input.width()];
        self.input.write(time, inside, &mut values);
        self.dynamics.input.dot(&Array1::from(values)) + &self.dynamics.constant
    }

    pub fn rate(&self, state: &ArrayRef1<f64>, forcing: &ArrayRef1<f64>) -> Array1<f64> {
        let (mut rates, entries) = (self.linear.dot(state) + forcing, state.to_vec());
        let mut products = Vec::with_capacity(self.by_product.len() / entries.len());
        for (row, value) in entries.iter().enumerate() {
            products.extend(entries[..=row].iter().map(|other| value * other));
        }
        for (rate, weights) in rates.iter_mut().zip(self.by_product.chunks_exact(products.len())) {
            *rate += inner_products([weights], [&products])[0][0];
        }
        rates
    }

    pub fn jacobian(&self, state: &ArrayRef1<f64>) -> Array2<f64> {
        contract_last(&self.symmetric, state) * 2.0 + &self.linear
    }

    /// The matrix N with N z = A z + H:zz at z = `state`. If certified, it shrinks every vector.
    pub fn frozen(&self, state: &ArrayRef1<f64>) -> Array2<f64> {
        contract_last(&self.transport, state) + &self.linear
    }

    /// The norm beyond which a run from `initial` has blown up.
    pub fn escape_radius(&self, initial: &ArrayRef1<f64>, times: &[f64]) -> f64 {
        if self.certified {
            return f64::INFINITY;
        }
        let forcing = times.iter().map(|&time| norm(&self.forcing(time, time))).fold(0.0, f64::max);
        // Where the quadratic term catches up with the linear one; infinite for a linear model.
        let saturation = norm(&self.linear) / norm(&self.symmetric);
        let scale = norm(initial).max(forcing * (times[times.len() - 1] - times[0])).max(saturation);
        if scale > 0.0 { (BLOW_UP_FACTOR * scale).min(1e100) } else { 1e100 }
    }
}

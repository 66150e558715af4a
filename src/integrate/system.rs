//! A model's right-hand side under a given input, ready for many evaluations on the host.

use ndarray::{Array1, Array2, Array3, Array4, ArrayRef1, s};

use crate::data::Input;
use crate::integrate::controlled::Monomials;
use crate::model::{Bounds, Dynamics, contract_last, cubic};
use crate::runtime::linalg::norm;
use crate::runtime::simd::inner_products;

/// A state this many times larger than anything that the problem suggests has blown up.
const BLOW_UP_FACTOR: f64 = 1e6;

pub(super) struct System<'a> {
    pub linear: Array2<f64>,
    pub input: &'a Input,
    /// The certified bounds on the Euclidean norm, if there are any.
    bounds: Option<Bounds>,
    dynamics: Dynamics,
    symmetric: Array3<f64>,
    /// Skew in its first two indices if the system is certified and quadratic.
    transport: Array3<f64>,
    symmetric_cubic: Option<Array4<f64>>,
    monomials: Monomials,
    /// For each rate, the weights of the distinct products of states.
    by_product: Vec<f64>,
}

impl<'a> System<'a> {
    pub fn new(dynamics: Dynamics, input: &'a Input, bounds: Option<Bounds>) -> Self {
        let (symmetric, monomials) = (dynamics.symmetric_quadratic(), Monomials::of(&dynamics));
        let conserves = bounds.is_some() && dynamics.cubic.is_none();
        Self {
            linear: dynamics.linear.clone(),
            transport: if conserves { dynamics.skew_quadratic() } else { symmetric.clone() },
            symmetric_cubic: dynamics.cubic.as_deref().map(cubic::symmetric),
            by_product: monomials
                .weights(&dynamics)
                .slice(s![.., monomials.nonlinear_range()])
                .iter()
                .copied()
                .collect(),
            input,
            bounds,
            dynamics,
            symmetric,
            monomials,
        }
    }

    /// The multiply-adds of the nonlinear terms.
    pub fn products(&self) -> usize {
        self.by_product.len()
    }

    pub fn is_certified(&self) -> bool {
        self.bounds.is_some()
    }

    /// For a certified cubic system, the radius of the ball that it enters under the input of this moment.
    pub fn cubic_ball(&self, forcing: &ArrayRef1<f64>) -> Option<f64> {
        let bounds = self.bounds.as_ref().filter(|_| self.symmetric_cubic.is_some())?;
        Some(bounds.radius + norm(&(&forcing.view() - &self.dynamics.constant)) / bounds.decay_rate)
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
        let (mut rates, mut values) = (self.linear.dot(state) + forcing, vec![0.0; self.monomials.width()]);
        self.monomials.write(&state.to_vec(), &mut values);
        let products = &values[self.monomials.nonlinear_range()];
        for (rate, weights) in rates.iter_mut().zip(self.by_product.chunks_exact(products.len().max(1))) {
            *rate += inner_products([weights], [products])[0][0];
        }
        rates
    }

    pub fn jacobian(&self, state: &ArrayRef1<f64>) -> Array2<f64> {
        let lower = contract_last(&self.symmetric, state) * 2.0 + &self.linear;
        self.symmetric_cubic.iter().fold(lower, |lower, array| lower + cubic::frozen(array, state) * 3.0)
    }

    /// The matrix N with N z = A z + H:zz + G:zzz at z = `state`. If the system is certified and
    /// quadratic, it shrinks every vector.
    pub fn frozen(&self, state: &ArrayRef1<f64>) -> Array2<f64> {
        let lower = contract_last(&self.transport, state) + &self.linear;
        self.symmetric_cubic.iter().fold(lower, |lower, array| lower + cubic::frozen(array, state))
    }

    /// The norm beyond which a run from `initial` has blown up.
    pub fn escape_radius(&self, initial: &ArrayRef1<f64>, times: &[f64]) -> f64 {
        if self.is_certified() {
            return f64::INFINITY;
        }
        let forcing = times.iter().map(|&time| norm(&self.forcing(time, time))).fold(0.0, f64::max);
        // Where a nonlinear term catches up with the linear one; infinite for a linear model.
        let by_cubic = self.symmetric_cubic.iter().map(|array| (norm(&self.linear) / norm(array)).sqrt());
        let saturation = by_cubic.fold(norm(&self.linear) / norm(&self.symmetric), f64::min);
        let scale = norm(initial).max(forcing * (times[times.len() - 1] - times[0])).max(saturation);
        if scale > 0.0 { (BLOW_UP_FACTOR * scale).min(1e100) } else { 1e100 }
    }
}

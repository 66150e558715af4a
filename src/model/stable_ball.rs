//! Damping that keeps the trapping ball within a stated radius ρ for every value of the parameters, on Burn tensors.
//!
//! With G = [c, B] all that pushes the state, and Frobenius norms, A gets the further damping
//!
//! ```text
//! γ = ‖D Qᵀ‖ ‖Q⁻ᵀ G‖ / ρ        so that        ‖x̂ − offset‖  settles below  ρ √(1 + ‖u‖²)
//! ```
//!
//! The radius is in the units of the states, so neither the encoder nor P can escape it by a change of scale.

use burn_tensor::Tensor;
use ndarray::Array2;

use super::{Operators, Term};
use crate::error::Result;
use crate::runtime::tensors::{inverse, matrix_like, square_root};

/// Keeps γ smooth where nothing pushes the state.
pub(crate) const LEAST_SQUARED_PUSH: f64 = 1e-24;

/// The intermediate values shared by γ and its gradient. Numbers are matrices of one entry.
pub(super) struct BallDamping {
    metric_factor: Tensor<2>,
    factor_inverse: Tensor<2>,
    /// Absent where the states are already latent.
    decoder: Option<Tensor<2>>,
    /// Q DᵀD.
    weighted_factor: Tensor<2>,
    /// Q⁻ᵀ times each operator that pushes.
    pushes: Vec<(Term, Tensor<2>)>,
    squared_gain: Tensor<2>,
    squared_push: Tensor<2>,
    damping: Tensor<2>,
}

/// What γ adds to the gradients with respect to Q and D.
pub(super) struct BallGradient {
    pub metric_factor: Tensor<2>,
    pub decoder: Option<Tensor<2>>,
}

fn inner_product(left: &Tensor<2>, right: &Tensor<2>) -> Tensor<2> {
    (left.clone() * right.clone()).sum().reshape([1, 1])
}

fn identity_like(square: &Tensor<2>) -> Tensor<2> {
    matrix_like(square, &Array2::eye(square.dims()[0]))
}

impl BallDamping {
    /// Of the operators, only those without a state count.
    pub fn new(
        radius: f64,
        metric_factor: Tensor<2>,
        decoder: Option<Tensor<2>>,
        operators: &Operators,
    ) -> Result<Self> {
        let factor_inverse = inverse(&metric_factor)?;
        let weighted_factor = match decoder.clone() {
            Some(decoder) => metric_factor.clone().matmul(decoder.clone().transpose().matmul(decoder)),
            None => metric_factor.clone(),
        };
        let push = |term: Term| Some((term, factor_inverse.clone().transpose().matmul(operators.get(term)?.clone())));
        let pushes: Vec<_> = Term::all().filter(|term| term.row().states == 0).filter_map(push).collect();
        let squared_gain = inner_product(&weighted_factor, &metric_factor);
        let least = squared_gain.zeros_like() + LEAST_SQUARED_PUSH;
        let squared_push = pushes.iter().fold(least, |sum, (_, push)| sum + inner_product(push, push));
        // Burn's autodiff rounds the derivative of a division by a scalar to f32, so this multiplies.
        let damping = square_root(squared_gain.clone() * squared_push.clone())? * radius.recip();
        Ok(Self {
            metric_factor,
            factor_inverse,
            decoder,
            weighted_factor,
            pushes,
            squared_gain,
            squared_push,
            damping,
        })
    }

    pub fn damped(&self, operators: Operators) -> Operators {
        operators.adding(Term::Linear, -identity_like(&self.metric_factor) * self.damping.clone())
    }

    /// The chain rule from A back through γ. The parts for c and B are added to `gradient`.
    pub fn pull_back(self, gradient: &mut Operators) -> Option<BallGradient> {
        let by_logarithm =
            -inner_product(gradient.get(Term::Linear)?, &identity_like(&self.metric_factor)) * self.damping;
        let by_gain = by_logarithm.clone() / self.squared_gain;
        let mut metric_factor = self.weighted_factor * by_gain.clone();
        for (term, push) in self.pushes {
            let by_operator =
                self.factor_inverse.clone().matmul(push.clone()) * (by_logarithm.clone() / self.squared_push.clone());
            metric_factor = metric_factor - push.matmul(by_operator.clone().transpose());
            *gradient = gradient.clone().adding(term, by_operator);
        }
        let metric_inverse = self.metric_factor.clone().transpose().matmul(self.metric_factor);
        Some(BallGradient {
            metric_factor,
            decoder: self.decoder.map(|decoder| decoder.matmul(metric_inverse) * by_gain),
        })
    }
}

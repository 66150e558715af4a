//! Dynamics that are stable for every value of their parameters, on Burn tensors.
//!
//! ```text
//! P = Q⁻¹Q⁻ᵀ      A = (K − Kᵀ − RRᵀ) P − εI      H[:,:,k] = (S[:,:,k] − S[:,:,k]ᵀ) P
//! ```
//!
//! Then V = zᵀPz obeys dV/dt ≤ −2εV without input. The margin ε keeps that strict where R is singular.

use burn_tensor::Tensor;
use ndarray::Array2;

use crate::error::Result;
use crate::runtime::tensors::{Rows, inverse, matrix_like};

/// K, R, Q and S, or a gradient with respect to them.
pub(crate) struct StableFactors {
    pub rotation: Tensor<2>,
    pub dissipation: Tensor<2>,
    pub metric_factor: Tensor<2>,
    pub exchange: Tensor<3>,
}

/// The operators A and H as tensors.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Drift {
    /// A, with shape (r, r).
    pub linear: Tensor<2>,
    /// H, with shape (r, r, r).
    pub quadratic: Tensor<3>,
}

/// The intermediate values shared by the operators and their gradient.
pub(crate) struct StableForm {
    dissipation: Tensor<2>,
    factor_inverse: Tensor<2>,
    metric: Tensor<2>,
    generator: Tensor<2>,
    skew_exchange: Tensor<3>,
}

fn skew_slices(tensor: Tensor<3>) -> Tensor<3> {
    tensor.clone() - tensor.swap_dims(0, 1)
}

impl StableForm {
    pub fn new(factors: StableFactors) -> Result<Self> {
        let StableFactors { rotation, dissipation, metric_factor, exchange } = factors;
        let factor_inverse = inverse(&metric_factor)?;
        let damping = dissipation.clone().matmul(dissipation.clone().transpose());
        Ok(Self {
            metric: factor_inverse.clone().matmul(factor_inverse.clone().transpose()),
            generator: rotation.clone() - rotation.transpose() - damping,
            skew_exchange: skew_slices(exchange),
            dissipation,
            factor_inverse,
        })
    }

    pub fn drift(&self, margin: f64) -> Drift {
        let mut linear = self.generator.clone().matmul(self.metric.clone());
        if margin != 0.0 {
            let shift = matrix_like(&linear, &Array2::from_diag_elem(linear.dims()[0], margin));
            linear = linear - shift;
        }
        Drift { linear, quadratic: self.metric.clone().unsqueeze().matmul(self.skew_exchange.clone()) }
    }

    /// P.
    pub fn metric(&self) -> Tensor<2> {
        self.metric.clone()
    }

    /// The chain rule from A and H, and from any other use of P, back to K, R, Q and S.
    pub fn pull_back(self, gradient: Drift, by_metric_elsewhere: Option<Tensor<2>>) -> StableFactors {
        let [rank, _] = self.metric.dims();
        let by_generator = gradient.linear.clone().matmul(self.metric.clone());
        let through_quadratic = self.skew_exchange.matmul(gradient.quadratic.clone().swap_dims(1, 2));
        let slices = through_quadratic.reshape([rank, rank * rank]);
        let by_metric =
            self.generator.transpose().matmul(gradient.linear) + Rows::like(&slices).sum(&slices).reshape([rank, rank]);
        let by_metric = by_metric_elsewhere.into_iter().fold(by_metric, |sum, part| sum + part);
        let minus_twice_symmetric = |matrix: Tensor<2>| -(matrix.clone() + matrix.transpose());
        StableFactors {
            rotation: by_generator.clone() - by_generator.clone().transpose(),
            dissipation: minus_twice_symmetric(by_generator).matmul(self.dissipation),
            metric_factor: self
                .factor_inverse
                .transpose()
                .matmul(minus_twice_symmetric(by_metric))
                .matmul(self.metric.clone()),
            exchange: skew_slices(self.metric.unsqueeze().matmul(gradient.quadratic)),
        }
    }
}

//! A cubic term that damps for every value of its parameters, on Burn tensors.
//!
//! With each array as a matrix between pairs of indices, and T′ being T with its first two exchanged,
//!
//! ```text
//! P G = T − T′ − LLᵀ − δI        so that        zᵀP G:zzz = −‖Lᵀ(z ⊗ z)‖² − δ‖z‖⁴
//! ```
//!
//! Far from the origin this outweighs any A and H.

use burn_tensor::Tensor;
use ndarray::Array2;

use crate::runtime::tensors::matrix_like;

/// T, L and Q, or a gradient with respect to them.
pub(crate) struct CubicFactors {
    pub exchange: Tensor<2>,
    pub dissipation: Tensor<2>,
    pub metric_factor: Tensor<2>,
}

/// The intermediate values shared by G and its gradient.
pub(crate) struct StableCubic {
    dissipation: Tensor<2>,
    metric_factor: Tensor<2>,
    /// P⁻¹ = QᵀQ.
    metric_inverse: Tensor<2>,
    /// P G, with a row for each rate.
    generator: Tensor<2>,
}

fn skew(matrix: Tensor<2>) -> Tensor<2> {
    let [pairs, _] = matrix.dims();
    matrix.clone() - matrix.reshape([pairs.isqrt(), pairs.isqrt(), pairs]).swap_dims(0, 1).reshape([pairs, pairs])
}

impl StableCubic {
    pub fn new(factors: CubicFactors, least_damping: f64) -> Self {
        let CubicFactors { exchange, dissipation, metric_factor } = factors;
        let [rank, _] = metric_factor.dims();
        let least = matrix_like(&exchange, &Array2::from_diag_elem(rank * rank, least_damping));
        let generator = skew(exchange) - dissipation.clone().matmul(dissipation.clone().transpose()) - least;
        Self {
            metric_inverse: metric_factor.clone().transpose().matmul(metric_factor.clone()),
            generator: generator.reshape([rank, rank.pow(3)]),
            dissipation,
            metric_factor,
        }
    }

    /// G, with a row for each rate.
    pub fn operator(&self) -> Tensor<2> {
        self.metric_inverse.clone().matmul(self.generator.clone())
    }

    /// The chain rule from G back to T, L and Q.
    pub fn pull_back(self, by_rate: Tensor<2>) -> CubicFactors {
        let by_generator = self.metric_inverse.matmul(by_rate.clone()).reshape(self.dissipation.dims());
        let twice_symmetric = |matrix: Tensor<2>| matrix.clone() + matrix.transpose();
        CubicFactors {
            exchange: skew(by_generator.clone()),
            dissipation: -twice_symmetric(by_generator).matmul(self.dissipation),
            metric_factor: self.metric_factor.matmul(twice_symmetric(by_rate.matmul(self.generator.transpose()))),
        }
    }
}

//! The oblique projection, on Burn tensors: the encoder is Ψᵀ and the decoder is D = Φ(ΨᵀΦ)⁻¹.

use burn_tensor::Tensor;

use crate::error::Result;
use crate::runtime::tensors::inverse;

/// Φ and Ψ, or a gradient with respect to them.
pub(crate) struct Bases {
    pub trial: Tensor<2>,
    pub test: Tensor<2>,
}

#[derive(Clone)]
pub(crate) struct Projection {
    pub test: Tensor<2>,
    pub decoder: Tensor<2>,
    overlap_inverse: Tensor<2>,
}

impl Projection {
    pub fn new(bases: Bases) -> Result<Self> {
        let overlap_inverse = inverse(&bases.test.clone().transpose().matmul(bases.trial.clone()))?;
        Ok(Self { decoder: bases.trial.matmul(overlap_inverse.clone()), test: bases.test, overlap_inverse })
    }

    /// The chain rule from the decoder back to Φ and Ψ, added to Ψ's direct gradient.
    pub fn pull_back(self, by_decoder: Tensor<2>, by_test: Tensor<2>) -> Bases {
        let along = self.decoder.clone().transpose().matmul(by_decoder.clone());
        Bases {
            trial: (by_decoder - self.test.matmul(along.clone())).matmul(self.overlap_inverse.transpose()),
            test: by_test - self.decoder.matmul(along.transpose()),
        }
    }
}

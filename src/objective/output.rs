//! What is observed of a state.

use std::sync::Arc;

use burn_tensor::Tensor;
use ndarray::{Array2, ArrayRef2};

use crate::error::{Error, Result, expect_finite, expect_shape};
use crate::runtime::backend::Backend;
use crate::runtime::tensors::matrix_to_host;

/// A nonlinear output y = h(x), written on Burn tensors. Each row is one state.
///
/// [`GradientCheck`](crate::GradientCheck) tells whether `pull_back` matches `apply`. Here and in a
/// [`Penalty`](crate::Penalty), multiply by a reciprocal rather than divide by a scalar, whose derivative Burn takes in f32.
pub trait OutputMap: Send + Sync {
    /// The outputs, with shape (rows, outputs), of states with shape (rows, states).
    fn apply(&self, states: Tensor<2>) -> Tensor<2>;

    /// The transposed Jacobian of h at each state, applied to that row of `cotangents`.
    fn pull_back(&self, states: Tensor<2>, cotangents: Tensor<2>) -> Tensor<2>;
}

/// The quantities whose forecast error is minimised.
#[derive(Clone, Default)]
#[non_exhaustive]
pub enum Output {
    /// The whole state.
    #[default]
    State,
    /// The state variables with these indices, counted from zero.
    Variables(Vec<usize>),
    /// y = C x, where C has shape (outputs, states).
    Matrix(Array2<f64>),
    /// y = h(x).
    Map(Arc<dyn OutputMap>),
}

impl Output {
    /// C, for linear outputs other than the whole state.
    pub(crate) fn matrix(&self, states: usize) -> Result<Option<Array2<f64>>> {
        let matrix = match self {
            Self::State | Self::Map(_) => return Ok(None),
            Self::Matrix(matrix) => matrix.clone(),
            Self::Variables(indices) => {
                if let Some(index) = indices.iter().find(|&&index| index >= states) {
                    let cause = format!("the output index {index} is beyond the {states} states");
                    return Err(Error::settings(cause, "Count from zero"));
                }
                Array2::from_shape_fn((indices.len(), states), |(output, state)| f64::from(indices[output] == state))
            }
        };
        expect_shape("the (outputs, states) matrix", matrix.shape(), &[matrix.nrows().max(1), states])?;
        expect_finite("the output matrix", &matrix)?;
        Ok(Some(matrix))
    }

    /// The outputs of states on the host, a row for each.
    pub(crate) fn observe(&self, backend: &Backend, states: &ArrayRef2<f64>) -> Result<Array2<f64>> {
        if let Self::Map(map) = self {
            let outputs = matrix_to_host(map.apply(backend.matrix(states)))?;
            expect_shape("the output map's result", outputs.shape(), &[states.nrows(), outputs.ncols().max(1)])?;
            expect_finite("the output map's result", &outputs)?;
            return Ok(outputs);
        }
        Ok(self.matrix(states.ncols())?.map_or_else(|| states.to_owned(), |matrix| states.dot(&matrix.t())))
    }
}

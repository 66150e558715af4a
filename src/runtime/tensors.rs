//! Transfers between tensors and the host, and the few operations that Burn lacks or runs slowly.

use burn_tensor::{Tensor, TensorData, Transaction};
use ndarray::{Array2, ArrayRef2};

use crate::error::{Error, Result};
use crate::runtime::traffic::count_host_read;

pub(crate) fn row_major(matrix: &ArrayRef2<f64>) -> Vec<f64> {
    matrix.as_slice().map_or_else(|| matrix.iter().copied().collect(), <[f64]>::to_vec)
}

/// A constant on the device, and in the precision, of another tensor.
pub(crate) fn matrix_like(other: &Tensor<2>, matrix: &ArrayRef2<f64>) -> Tensor<2> {
    let data = TensorData::new(row_major(matrix), [matrix.nrows(), matrix.ncols()]);
    Tensor::from_data(data, (&other.device(), other.dtype()))
}

/// Reads a tensor's entries in row-major order. On a GPU this waits for the device.
pub(crate) fn to_host<const D: usize>(tensor: Tensor<D>) -> Result<Vec<f64>> {
    count_host_read();
    // NdArray reads a shared tensor an entry at a time. A product copies it whole, and only if it is shared.
    let tensor = if cfg!(any(feature = "flex", feature = "wgpu")) { tensor } else { tensor * 1.0 };
    tensor.try_into_vec_as().map_err(device_failure)
}

/// Reads the entries of several tensors, and waits for a GPU just once.
pub(crate) fn all_to_host(tensors: Transaction) -> Result<Vec<Vec<f64>>> {
    count_host_read();
    let all = tensors.try_execute().map_err(device_failure)?;
    all.into_iter().map(|data| data.try_into_vec_as().map_err(device_failure)).collect()
}

fn device_failure(cause: impl std::fmt::Display) -> Error {
    Error::device(format!("the device failed: {cause}"), "Try a smaller problem, or the CPU")
}

pub(crate) fn matrix_to_host(tensor: Tensor<2>) -> Result<Array2<f64>> {
    let [rows, columns] = tensor.dims();
    let values = to_host(tensor)?;
    Ok(Array2::from_shape_fn((rows, columns), |(row, column)| values[row * columns + column]))
}

/// The inverse of a small matrix, which Burn lacks.
///
/// It is computed on the host. For autodiff, one Newton step `X(2I − YX)` from that constant `X`
/// has the value and the exact first derivative of `Y⁻¹`.
pub(crate) fn inverse(matrix: &Tensor<2>) -> Result<Tensor<2>> {
    let constant = matrix_like(matrix, &crate::runtime::linalg::inverse(&matrix_to_host(matrix.clone())?));
    if !matrix.is_autodiff() {
        return Ok(constant);
    }
    Ok(constant.clone() * 2.0 - constant.clone().matmul(matrix.clone()).matmul(constant))
}

/// The square root of a positive number, as a matrix of one entry.
///
/// Autodiff would differentiate it by a power, which on WGPU has only f32's accuracy. So there it is a Newton step too.
pub(crate) fn square_root(number: Tensor<2>) -> Result<Tensor<2>> {
    if !number.is_autodiff() {
        return Ok(number.sqrt());
    }
    let root = to_host(number.clone())?[0].sqrt();
    Ok(number * (0.5 / root) + 0.5 * root)
}

/// Repeats a row and sums rows, as products with a column of ones. NdArray does that many times
/// faster than it broadcasts or reduces along an axis.
#[derive(Clone, Debug)]
pub(crate) struct Rows(Tensor<2>);

impl Rows {
    pub fn like(matrix: &Tensor<2>) -> Self {
        Self(Tensor::ones([matrix.dims()[0], 1], (&matrix.device(), matrix.dtype())))
    }

    pub fn ones(self) -> Tensor<2> {
        self.0
    }

    pub fn repeat(&self, row: &Tensor<2>) -> Tensor<2> {
        self.0.clone().matmul(row.clone())
    }

    pub fn sum(&self, matrix: &Tensor<2>) -> Tensor<2> {
        self.0.clone().reshape([1, self.0.dims()[0]]).matmul(matrix.clone())
    }
}

/// The sum of squared entries, as a tensor of one entry.
pub(crate) fn squared_norm<const D: usize>(tensor: &Tensor<D>) -> Tensor<1> {
    (tensor.clone() * tensor.clone()).sum()
}

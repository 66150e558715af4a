//! NumPy arrays of f64, passed as their bytes.

use std::collections::BTreeMap;

use gasnitrom::ndarray::{Array, ArrayRef, ArrayViewD, Dimension};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes};

const SIZE: usize = size_of::<f64>();

/// A copy of anything that NumPy takes as an array of f64 with `D` dimensions.
pub fn from_numpy<D: Dimension>(array: &Bound<'_, PyAny>) -> PyResult<Array<f64, D>> {
    let array = array.py().import("numpy")?.call_method1("asarray", (array, "float64"))?;
    let shape: Vec<usize> = array.getattr("shape")?.extract()?;
    let bytes = array.call_method0("tobytes")?.cast_into::<PyBytes>()?;
    let values = bytes.as_bytes().as_chunks::<SIZE>().0.iter().map(|number| f64::from_ne_bytes(*number)).collect();
    Array::from_shape_vec(shape.clone(), values)
        .and_then(Array::into_dimensionality)
        .map_err(|_| PyValueError::new_err(format!("an array of shape {shape:?} has the wrong number of dimensions")))
}

pub fn to_numpy<'py, D: Dimension>(py: Python<'py>, array: &ArrayRef<f64, D>) -> PyResult<Bound<'py, PyAny>> {
    let bytes = PyByteArray::new_with(py, array.len() * SIZE, |bytes| {
        let ordered = array.as_standard_layout();
        for (number, value) in bytes.as_chunks_mut().0.iter_mut().zip(ordered.as_slice().unwrap_or_default()) {
            *number = value.to_ne_bytes();
        }
        Ok(())
    })?;
    py.import("numpy")?.call_method1("ndarray", (array.shape(), "float64", bytes))
}

pub type Arrays<'py> = BTreeMap<String, Bound<'py, PyAny>>;

pub fn named<'py, 'a>(
    py: Python<'py>,
    arrays: impl IntoIterator<Item = (&'static str, ArrayViewD<'a, f64>)>,
) -> PyResult<Arrays<'py>> {
    arrays.into_iter().map(|(name, array)| Ok((name.to_owned(), to_numpy(py, &array)?))).collect()
}

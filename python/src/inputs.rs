//! Inputs and equations that are Python functions.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock};

use gasnitrom::ndarray::{Array2, Ix2};
use gasnitrom::{Equations, Input, Model};
use pyo3::prelude::*;

use crate::arrays::{from_numpy, to_numpy};
use crate::errors::raise;
use crate::threads::lock;

/// Training asks for the same times again and again, and each call waits for the interpreter's lock.
const MOST_REMEMBERED_TIMES: usize = 1 << 17;

/// The first exception of any such function. The library's signals cannot fail, so it is raised once they return.
#[derive(Clone, Default)]
pub struct Failure(Arc<OnceLock<PyErr>>);

impl Failure {
    pub fn has_happened(&self) -> bool {
        self.0.get().is_some()
    }

    /// The exception goes before `result`, which it will have spoiled.
    pub fn or<T>(&self, py: Python<'_>, result: PyResult<T>) -> PyResult<T> {
        self.0.get().map_or(result, |error| Err(error.clone_ref(py)))
    }

    fn call(&self, function: &Py<PyAny>, time: f64) -> Option<Vec<f64>> {
        if self.has_happened() {
            return None;
        }
        let values = Python::try_attach(|py| function.call1(py, (time,))?.extract::<Vec<f64>>(py))?;
        values.map_err(|error| self.0.set(error)).ok()
    }

    /// The equations of a function from states to their rates, each with a row for each.
    pub fn equations(&self, function: Py<PyAny>) -> Equations {
        let failure = self.clone();
        Arc::new(move |states| {
            let rates = Python::try_attach(|py| from_numpy::<Ix2>(&function.bind(py).call1((to_numpy(py, states)?,))?));
            let rates = rates.and_then(|rates| rates.map_err(|error| failure.0.set(error)).ok());
            rates.unwrap_or_else(|| Array2::zeros(states.raw_dim()))
        })
    }

    /// A model's input from a function, or from samples at the first of these times.
    pub fn signal(&self, model: &Model, given: &Bound<'_, PyAny>, times: &[f64]) -> PyResult<Input> {
        if given.is_callable() {
            return Ok(self.input(given.clone().unbind(), model.inputs()));
        }
        let samples = from_numpy::<Ix2>(given)?;
        let times = times.iter().copied().take(samples.nrows()).collect();
        Input::sampled(times, samples, model.metadata().interpolation).map_err(raise)
    }

    /// The input of a function that gives a list of `width` numbers.
    pub fn input(&self, function: Py<PyAny>, width: usize) -> Input {
        let failure = self.clone();
        let known = Mutex::new(HashMap::<u64, Vec<f64>>::new());
        Input::function(width, move |time, out| {
            let mut write = |values: &[f64]| out.iter_mut().zip(values).for_each(|(entry, value)| *entry = *value);
            if let Some(values) = lock(&known).get(&time.to_bits()) {
                return write(values);
            }
            let values = failure.call(&function, time).unwrap_or_else(|| vec![0.0; width]);
            write(&values);
            let mut known = lock(&known);
            if known.len() == MOST_REMEMBERED_TIMES {
                known.clear();
            }
            known.insert(time.to_bits(), values);
        })
    }
}

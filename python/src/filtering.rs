//! Filters, sample by sample and over a record.

use std::sync::Mutex;

use gasnitrom::ndarray::{Array2, Ix2};
use gasnitrom::{FilterOptions, Input};
use pyo3::prelude::*;

use crate::arrays::{Arrays, from_numpy, named, to_numpy};
use crate::errors::raise;
use crate::inputs::Failure;
use crate::latent::Array;
use crate::model::Model;
use crate::threads::{lock, unlocked};

/// `gasnitrom._filter.Sensors`.
#[derive(FromPyObject)]
pub struct Sensors {
    places: Vec<usize>,
    noise: Option<Vec<f64>>,
    process_noise: f64,
    keep_outliers: bool,
}

impl Sensors {
    fn options(self) -> FilterOptions {
        let mut options = FilterOptions::new(self.places);
        (options.sensor_noise, options.process_noise) = (self.noise, self.process_noise);
        options.keeps_outliers = self.keep_outliers;
        options
    }
}

#[pyclass(frozen, module = "gasnitrom._native")]
pub struct Filter(Mutex<gasnitrom::Filter>);

#[pymethods]
impl Filter {
    #[new]
    fn new(model: &Model, sensors: Sensors) -> PyResult<Self> {
        Ok(Self(Mutex::new(model.0.filter(&sensors.options()).map_err(raise)?)))
    }

    /// Gives the sensors whose readings were left out.
    fn update(&self, time: f64, readings: Vec<f64>, inputs: Vec<f64>) -> PyResult<Vec<usize>> {
        let mut filter = lock(&self.0);
        filter.update(time, &readings, &inputs).map_err(raise)?;
        Ok(filter.left_out().to_vec())
    }

    fn latent<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        let latent = lock(&self.0).latent().clone();
        to_numpy(py, &latent)
    }

    fn covariance<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        let covariance = lock(&self.0).covariance().clone();
        to_numpy(py, &covariance)
    }
}

/// The latent states, the row and column of each reading that was left out, and the deviation of each state if that is wanted.
#[pyfunction]
pub fn estimate<'py>(
    model: &Model,
    sensors: Sensors,
    times: Vec<f64>,
    readings: &Array<'py>,
    input: &Array<'py>,
    is_smoothed: bool,
    has_deviations: bool,
) -> PyResult<Arrays<'py>> {
    let (py, model, failure) = (readings.py(), &model.0, Failure::default());
    let readings = from_numpy::<Ix2>(readings)?;
    let input: Input = failure.signal(model, input, &times)?;
    let run = || {
        let estimate = model.estimate(&sensors.options(), &times, &readings, &input, is_smoothed)?;
        Ok((has_deviations.then(|| model.deviations(&estimate)).transpose()?, estimate))
    };
    let (deviations, estimate) = failure.or(py, unlocked(py, || run().map_err(raise)))?;
    let outliers = Array2::from(estimate.outliers.clone()).mapv(|place| place as f64);
    let arrays = [("latent", estimate.latent.view().into_dyn()), ("outliers", outliers.view().into_dyn())];
    named(py, arrays.into_iter().chain(deviations.iter().map(|own| ("deviations", own.view().into_dyn()))))
}

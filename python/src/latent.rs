//! The latent model one step at a time, bands, and feedback.

use gasnitrom::ndarray::{Array2, ArrayRef1, Ix1, Ix2};
use gasnitrom::{Forecast, Jacobians};
use pyo3::prelude::*;

use crate::arrays::{from_numpy, to_numpy};
use crate::errors::raise;
use crate::forecasts::Forecasts;
use crate::inputs::Failure;
use crate::model::Model;
use crate::threads::unlocked;

pub type Array<'py> = Bound<'py, PyAny>;

/// A row for each state.
#[pyfunction]
pub fn encode<'py>(model: &Model, states: &Array<'py>) -> PyResult<Array<'py>> {
    let given = from_numpy::<Ix2>(states)?;
    let mut latent = Array2::zeros((given.nrows(), model.0.rank()));
    for (mut row, state) in latent.outer_iter_mut().zip(given.outer_iter()) {
        row.assign(&model.0.encode(&state).map_err(raise)?);
    }
    to_numpy(states.py(), &latent)
}

#[pyfunction]
pub fn decode<'py>(model: &Model, latent: &Array<'py>, outputs: Option<Vec<usize>>) -> PyResult<Array<'py>> {
    let given = from_numpy::<Ix2>(latent)?;
    let states = outputs.map_or_else(|| model.0.decode(&given), |outputs| model.0.decode_states(&given, &outputs));
    to_numpy(latent.py(), &states.map_err(raise)?)
}

/// One input, which is a function or samples at the first of the times, as it acts at each of them.
#[pyfunction]
pub fn acting<'py>(model: &Model, input: &Array<'py>, times: Vec<f64>) -> PyResult<Array<'py>> {
    let (py, failure) = (input.py(), Failure::default());
    let acting = model.0.acting(&failure.signal(&model.0, input, &times)?);
    to_numpy(py, &failure.or(py, unlocked(py, || Ok(acting.at(&times))))?)
}

/// The rate or, with a duration, a step.
#[pyfunction]
pub fn advance<'py>(
    model: &Model,
    latent: &Array<'py>,
    inputs: Vec<f64>,
    duration: Option<f64>,
) -> PyResult<Array<'py>> {
    let state = from_numpy::<Ix1>(latent)?;
    let result =
        duration.map_or_else(|| model.0.rate(&state, &inputs), |duration| model.0.step(&state, &inputs, duration));
    to_numpy(latent.py(), &result.map_err(raise)?)
}

/// Those of [`advance`].
#[pyfunction]
pub fn jacobians<'py>(
    model: &Model,
    latent: &Array<'py>,
    inputs: Vec<f64>,
    duration: Option<f64>,
) -> PyResult<(Array<'py>, Array<'py>)> {
    let state = from_numpy::<Ix1>(latent)?;
    let result = match duration {
        Some(duration) => model.0.step_jacobians(&state, &inputs, duration),
        None => model.0.jacobians(&state, &inputs),
    };
    let Jacobians { by_state, by_input, .. } = result.map_err(raise)?;
    Ok((to_numpy(latent.py(), &by_state)?, to_numpy(latent.py(), &by_input)?))
}

#[pyfunction]
pub fn bands<'py>(
    model: &Model,
    latent: &Array<'py>,
    times: Vec<f64>,
    level: f64,
    outputs: Option<Vec<usize>>,
) -> PyResult<(Array<'py>, Array<'py>)> {
    let (py, latent) = (latent.py(), from_numpy::<Ix2>(latent)?);
    let bands = unlocked(py, || model.0.bands(&latent, &times, level, outputs.as_deref()).map_err(raise))?;
    Ok((to_numpy(py, &bands.low)?, to_numpy(py, &bands.high)?))
}

/// A batch of one latent forecast. The law gives a list of inputs.
#[pyfunction]
pub fn close_loop<'py>(
    model: &Model,
    initial: &Array<'py>,
    times: Vec<f64>,
    law: &Array<'py>,
) -> PyResult<Forecasts<'py>> {
    let py = initial.py();
    // The library's errors cannot hold an exception, so it waits here, and inputs that are no numbers end the forecast.
    let mut failure = None;
    let ask = |time: f64, state: &ArrayRef1<f64>| {
        let inputs = to_numpy(py, state).and_then(|state| law.call1((time, state))?.extract());
        Ok(inputs.map_err(|error| failure = Some(error)).unwrap_or_else(|()| vec![f64::NAN]))
    };
    let closed = model.0.forecast_with_feedback(&from_numpy::<Ix1>(initial)?, &times, ask);
    let forecast: Forecast = failure.map_or_else(|| closed.map_err(raise), Err)?.latent;
    Forecasts::of(py, &[forecast], times.len(), model.0.rank())
}

//! A batch of forecasts.

use gasnitrom::ndarray::{Array3, Ix1, Ix3, s};
use gasnitrom::{Forecast, Input, Integrator, Trajectory};
use pyo3::prelude::*;
use rayon::prelude::*;

use crate::arrays::{from_numpy, to_numpy};
use crate::errors::raise;
use crate::inputs::Failure;
use crate::model::Model;
use crate::threads::unlocked;

/// `gasnitrom._forecast.Request`.
#[derive(FromPyObject)]
pub struct Request<'py> {
    /// (forecasts, snapshots that each is given, states).
    starts: Bound<'py, PyAny>,
    times: Bound<'py, PyAny>,
    /// One for all or one for each: a function, or samples at the first of the times.
    inputs: Vec<Bound<'py, PyAny>>,
    tolerance: Option<f64>,
    midpoint: Option<usize>,
    /// Whether the starts are latent states, and whether the results are to be.
    is_from_latent: bool,
    is_to_latent: bool,
}

/// The states, which are NaN after a blow-up, and for each forecast when anything went amiss.
#[derive(IntoPyObject)]
pub struct Forecasts<'py> {
    states: Bound<'py, PyAny>,
    blow_ups: Vec<Option<f64>>,
    unresolved: Vec<Option<f64>>,
    at_wall: Vec<Option<f64>>,
    departures: Vec<Option<f64>>,
    /// A sentence for each parameter that is outside its range.
    doubts: Vec<String>,
}

impl<'py> Forecasts<'py> {
    /// Those of so many times and states, without departures or doubts.
    pub fn of(py: Python<'py>, forecasts: &[Forecast], times: usize, width: usize) -> PyResult<Self> {
        let mut states = Array3::from_elem((forecasts.len(), times, width), f64::NAN);
        for (mut out, forecast) in states.outer_iter_mut().zip(forecasts) {
            out.slice_mut(s![..forecast.reached().nrows(), ..]).assign(forecast.reached());
        }
        let unresolved =
            |forecast: &Forecast| if let Forecast::Unresolved { since, .. } = forecast { Some(*since) } else { None };
        Ok(Self {
            states: to_numpy(py, &states)?,
            blow_ups: forecasts.iter().map(Forecast::blow_up).collect(),
            unresolved: forecasts.iter().map(unresolved).collect(),
            at_wall: forecasts.iter().map(Forecast::at_wall).collect(),
            departures: Vec::new(),
            doubts: Vec::new(),
        })
    }
}

#[pyfunction]
pub fn forecast<'py>(py: Python<'py>, model: &Model, request: Request<'py>) -> PyResult<Forecasts<'py>> {
    let model = &model.0;
    let failure = Failure::default();
    let starts = from_numpy::<Ix3>(&request.starts)?;
    let times = from_numpy::<Ix1>(&request.times)?.to_vec();
    let first_times = |count: usize| times.iter().copied().take(count).collect::<Vec<f64>>();
    let inputs = request.inputs.iter().map(|given| failure.signal(model, given, &times));
    let inputs = inputs.collect::<PyResult<Vec<Input>>>()?;
    let integrator = match (request.midpoint, request.tolerance) {
        (Some(substeps), _) => Integrator::ImplicitMidpoint { substeps },
        (None, Some(tolerance)) => Integrator::Adaptive { tolerance },
        (None, None) => Integrator::default(),
    };

    let Request { is_from_latent, is_to_latent, .. } = request;
    let mut forecasts = Vec::new();
    let mut departures = Vec::new();
    let mut doubts = Vec::new();
    let mut run = || -> gasnitrom::Result<()> {
        let mut runs = Vec::new();
        for (start, input) in starts.outer_iter().zip(inputs.iter().cycle()) {
            runs.push(Trajectory::new(first_times(start.nrows()), start.to_owned())?.with_input(input.clone()));
        }
        for run in &runs {
            doubts.extend(model.parameters_out_of_range(run)?);
        }
        if !is_from_latent {
            doubts.extend(model.doubts_about_starts(&runs)?.into_iter().flatten());
        }
        if is_to_latent {
            let latent = |run: &Trajectory| match is_from_latent {
                true => model.forecast_latent(&run.initial_state()?, &times, run.input(), integrator),
                false => model.replay_latent_at(run, &times, integrator),
            };
            forecasts = runs.par_iter().map(latent).collect::<gasnitrom::Result<_>>()?;
            return Ok(());
        }
        forecasts = model.replay_batch(&runs, &times, integrator)?;
        let departure = |(run, forecast): (&Trajectory, &Forecast)| {
            let reached = forecast.reached();
            model.leaves_trained_range(&run.with_states(first_times(reached.nrows()), reached.clone())?)
        };
        departures = runs.par_iter().zip(&forecasts).map(departure).collect::<gasnitrom::Result<_>>()?;
        Ok(())
    };
    failure.or(py, unlocked(py, || run().map_err(raise)))?;
    let width = if is_to_latent { model.rank() } else { model.width() };
    Ok(Forecasts { departures, doubts, ..Forecasts::of(py, &forecasts, times.len(), width)? })
}

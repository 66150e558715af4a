//! The errors of a model's forecasts of data.

use gasnitrom::cli::binding::{self, score_lines, score_summaries};
use gasnitrom::ndarray::aview1;
use gasnitrom::{ErrorKind, Evaluation};
use pyo3::prelude::*;
use serde_json::json;

use crate::arrays::{Arrays, named};
use crate::data::Data;
use crate::errors::raise_as;
use crate::model::Model;
use crate::threads::unlocked;

#[derive(IntoPyObject)]
pub struct Scores<'py> {
    /// A list with an entry for each run, as JSON.
    summaries: String,
    series: Vec<Arrays<'py>>,
    /// The table that the command prints.
    text: String,
}

pub fn score(py: Python<'_>, model: &Model, data: &Data, from: f64) -> PyResult<Vec<Evaluation>> {
    let score = || binding::score(&model.0, &data.set, from).map_err(raise_as(ErrorKind::Data));
    data.failure.or(py, unlocked(py, score))
}

#[pyfunction]
pub fn evaluate<'py>(py: Python<'py>, model: &Model, data: &Data, score_from: f64) -> PyResult<Scores<'py>> {
    let evaluations = score(py, model, data, score_from)?;
    let series = |run: &Evaluation| {
        let lists = [
            ("t", &run.times),
            ("error_by_time", &run.error_by_time),
            ("projection_error_by_time", &run.projection_error_by_time),
            ("error_by_state", &run.error_by_state),
        ];
        named(py, lists.map(|(name, values)| (name, aview1(values).into_dyn())))
    };
    Ok(Scores {
        summaries: json!(score_summaries(&data.set, &evaluations)).to_string(),
        series: evaluations.iter().map(series).collect::<PyResult<_>>()?,
        text: score_lines(&data.set, &evaluations).join("\n"),
    })
}

//! A model: its arrays, its file, and what it makes of data.

use std::collections::BTreeMap;
use std::path::PathBuf;

use gasnitrom::cli::binding::{check_model_output, model_lines, model_summary};
use gasnitrom::ndarray::{ArrayViewD, Ix1, aview1};
use gasnitrom::{Dynamics, ErrorKind, Evaluation};
use pyo3::prelude::*;
use serde_json::json;

use crate::arrays::{from_numpy, to_numpy};
use crate::data::Data;
use crate::errors::{raise, raise_as};
use crate::threads::unlocked;

type Arrays<'py> = BTreeMap<String, Bound<'py, PyAny>>;

fn named<'py, 'a>(
    py: Python<'py>,
    arrays: impl IntoIterator<Item = (&'static str, ArrayViewD<'a, f64>)>,
) -> PyResult<Arrays<'py>> {
    arrays.into_iter().map(|(name, array)| Ok((name.to_owned(), to_numpy(py, &array)?))).collect()
}

#[derive(IntoPyObject)]
struct Scores<'py> {
    /// A list with an entry for each run, as JSON.
    summaries: String,
    series: Vec<Arrays<'py>>,
    /// The table that the command prints.
    text: String,
}

#[derive(IntoPyObject)]
struct Linearized<'py> {
    arrays: Arrays<'py>,
    is_equilibrium: bool,
}

#[pyclass(frozen, module = "gasnitrom._native")]
pub struct Model(pub gasnitrom::Model);

impl Model {
    pub fn score(&self, py: Python<'_>, data: &Data, from: f64) -> PyResult<Vec<Evaluation>> {
        let score = || gasnitrom::cli::binding::score(&self.0, &data.set, from).map_err(raise_as(ErrorKind::Data));
        data.failure.or(py, unlocked(py, score))
    }
}

#[pymethods]
impl Model {
    /// From arrays under the names that they have in the model file.
    #[new]
    fn new(arrays: &Bound<'_, PyAny>) -> PyResult<Self> {
        let item = |name: &str| arrays.get_item(name);
        let (encoder, decoder) = (from_numpy(&item("encoder")?)?, from_numpy(&item("decoder")?)?);
        let (offset, constant) = (from_numpy(&item("offset")?)?, from_numpy(&item("c")?)?);
        let (linear, quadratic, input) = (from_numpy(&item("A")?)?, from_numpy(&item("H")?)?, from_numpy(&item("B")?)?);
        let cubic = arrays.contains("G")?.then(|| from_numpy(&item("G")?)).transpose()?;
        let build = || {
            let dynamics = Dynamics::new(linear, quadratic)?.with_input(input)?.with_constant(constant)?;
            let dynamics = cubic.into_iter().try_fold(dynamics, Dynamics::with_cubic)?;
            gasnitrom::Model::new(encoder, decoder, dynamics)?.with_offset(offset)
        };
        build().map(Self).map_err(raise)
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        unlocked(py, || gasnitrom::Model::load(path).map(Self).map_err(raise))
    }

    #[getter]
    fn rank(&self) -> usize {
        self.0.rank()
    }

    #[getter]
    fn width(&self) -> usize {
        self.0.width()
    }

    #[getter]
    fn inputs(&self) -> usize {
        self.0.inputs()
    }

    #[getter]
    fn history(&self) -> usize {
        self.0.history().map_or(1, |history| history.snapshots)
    }

    /// The place of each parameter among the inputs.
    #[getter]
    fn parameters(&self) -> Vec<usize> {
        self.0.parameters().iter().map(|range| range.input).collect()
    }

    /// A sentence for each parameter that these data take outside its range.
    fn doubts(&self, data: &Data) -> PyResult<Vec<String>> {
        let runs = data.set.trajectories().iter().map(|run| self.0.parameters_out_of_range(run));
        Ok(runs.collect::<gasnitrom::Result<Vec<_>>>().map_err(raise)?.concat())
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        check_model_output(&path, []).map_err(raise_as(ErrorKind::Io))?;
        unlocked(py, || self.0.save(path).map_err(raise))
    }

    /// Under the names that they have in the model file.
    fn arrays<'py>(&self, py: Python<'py>) -> PyResult<Arrays<'py>> {
        self.0.named_arrays().into_iter().map(|(name, array)| Ok((name, to_numpy(py, &array)?))).collect()
    }

    fn at_parameters(&self, values: Vec<f64>) -> PyResult<Self> {
        self.0.at_parameters(&values).map(Self).map_err(raise)
    }

    /// What `inspect --json` prints.
    fn summary(&self, py: Python<'_>) -> PyResult<String> {
        unlocked(py, || model_summary(&self.0).map(|json| json.to_string()).map_err(raise_as(ErrorKind::Numerical)))
    }

    /// What `inspect` prints.
    fn description(&self, py: Python<'_>) -> PyResult<String> {
        unlocked(py, || model_lines(&self.0).map(|lines| lines.join("\n")).map_err(raise_as(ErrorKind::Numerical)))
    }

    fn metadata(&self) -> String {
        json!(self.0.metadata()).to_string()
    }

    fn linearized<'py>(&self, py: Python<'py>, about: Option<Bound<'py, PyAny>>) -> PyResult<Linearized<'py>> {
        let about = about.as_ref().map(from_numpy::<Ix1>).transpose()?;
        let linearize = || about.map_or_else(|| self.0.linearized(), |state| self.0.linearized_about(&state));
        let found = unlocked(py, || linearize().map_err(raise))?;
        let matrices = [("A", &found.linear), ("B", &found.input), ("C", &found.output)];
        let arrays = matrices.map(|(name, matrix)| (name, matrix.view().into_dyn()));
        let arrays = named(py, arrays.into_iter().chain([("state", found.state.view().into_dyn())]))?;
        Ok(Linearized { arrays, is_equilibrium: found.is_equilibrium })
    }

    fn evaluate<'py>(&self, py: Python<'py>, data: &Data, score_from: f64) -> PyResult<Scores<'py>> {
        let evaluations = self.score(py, data, score_from)?;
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
            summaries: json!(gasnitrom::cli::binding::score_summaries(&data.set, &evaluations)).to_string(),
            series: evaluations.iter().map(series).collect::<PyResult<_>>()?,
            text: gasnitrom::cli::binding::score_lines(&data.set, &evaluations).join("\n"),
        })
    }
}

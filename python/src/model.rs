//! A model: its arrays, its file and its description.

use std::path::PathBuf;

use gasnitrom::cli::binding::{Overwriting, model_lines, model_summary};
use gasnitrom::ndarray::Ix1;
use gasnitrom::{Dynamics, ErrorKind};
use pyo3::prelude::*;
use serde_json::json;

use crate::arrays::{Arrays, from_numpy, named, to_numpy};
use crate::errors::{raise, raise_as};
use crate::threads::unlocked;

#[derive(IntoPyObject)]
struct Linearized<'py> {
    arrays: Arrays<'py>,
    is_equilibrium: bool,
}

#[pyclass(frozen, module = "gasnitrom._native")]
pub struct Model(pub gasnitrom::Model);

#[pymethods]
impl Model {
    /// From arrays under the names that they have in the model file.
    #[new]
    fn new(arrays: &Bound<'_, PyAny>) -> PyResult<Self> {
        let item = |name: &str| arrays.get_item(name);
        let encoder = from_numpy(&item("encoder")?)?;
        let decoder = from_numpy(&item("decoder")?)?;
        let offset = from_numpy(&item("offset")?)?;
        let constant = from_numpy(&item("c")?)?;
        let linear = from_numpy(&item("A")?)?;
        let quadratic = from_numpy(&item("H")?)?;
        let input = from_numpy(&item("B")?)?;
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

    fn save(&self, py: Python<'_>, path: PathBuf, force: bool) -> PyResult<()> {
        Overwriting { force }.check_model(&path, []).map_err(raise_as(ErrorKind::Io))?;
        unlocked(py, || self.0.save(path).map_err(raise))
    }

    /// Gives what the user should know.
    fn export(&self, py: Python<'_>, path: PathBuf) -> PyResult<Vec<String>> {
        unlocked(py, || Ok(self.0.export(path).map_err(raise)?.notices))
    }

    fn place_sensors(&self, py: Python<'_>, count: usize) -> PyResult<Vec<usize>> {
        unlocked(py, || self.0.place_sensors(count).map_err(raise))
    }

    fn projection_modes<'py>(&self, py: Python<'py>) -> PyResult<Option<Arrays<'py>>> {
        let Some(modes) = unlocked(py, || self.0.projection_modes().map_err(raise))? else { return Ok(None) };
        let arrays = [("trial", modes.trial.view().into_dyn()), ("test", modes.test.view().into_dyn())];
        named(py, arrays.into_iter().chain([("shares", modes.shares.view().into_dyn())])).map(Some)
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
}

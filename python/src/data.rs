//! Trajectories from paths, tables and arrays, through the command's reader.

use std::ffi::OsString;
use std::ops::Range;
use std::path::PathBuf;

use gasnitrom::cli::binding::{Reading, quietly};
use gasnitrom::ndarray::{ArrayD, Ix1};
use gasnitrom::{Dataset, ErrorKind, HeldArray, HeldColumn, ReadOptions};
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::arrays::from_numpy;
use crate::errors::{raise, raise_as};
use crate::flags::parse;
use crate::inputs::Failure;
use crate::model::Model;
use crate::threads::unlocked;

/// `gasnitrom._held.HeldArray`.
#[derive(FromPyObject)]
struct PythonArray {
    name: String,
    shape: Vec<usize>,
    is_complex: bool,
    axis_names: Vec<String>,
    read: Py<PyAny>,
}

impl PythonArray {
    fn held(self) -> HeldArray {
        let read = move |block: &[Range<usize>]| -> Result<ArrayD<f64>, String> {
            let ends: Vec<[usize; 2]> = block.iter().map(|range| [range.start, range.end]).collect();
            Python::try_attach(|py| from_numpy(&self.read.bind(py).call1((ends,))?))
                .ok_or("Python is shutting down")?
                .map_err(|error| error.to_string())
        };
        let array = HeldArray::new(self.name, self.shape, read).with_axis_names(self.axis_names);
        if self.is_complex { array.complex() } else { array }
    }
}

#[pyclass(frozen, module = "gasnitrom._native")]
pub struct Origin(gasnitrom::Origin);

#[pymethods]
impl Origin {
    #[staticmethod]
    fn path(path: PathBuf) -> Self {
        Self(path.into())
    }

    #[staticmethod]
    fn arrays(name: &str, arrays: Vec<PythonArray>) -> Self {
        Self(gasnitrom::Origin::arrays(name, arrays.into_iter().map(PythonArray::held).collect()))
    }

    /// Each column's cells are a list of text, or an array.
    #[staticmethod]
    fn table(name: &str, headings: Vec<String>, columns: Vec<Bound<'_, PyAny>>) -> PyResult<Self> {
        let column = |(heading, cells): (String, Bound<'_, PyAny>)| {
            Ok(match cells.is_instance_of::<PyList>() {
                true => HeldColumn::text(heading, &cells.extract::<Vec<String>>()?),
                false => HeldColumn::numbers(heading, from_numpy::<Ix1>(&cells)?.to_vec()),
            })
        };
        let columns = headings.into_iter().zip(columns).map(column).collect::<PyResult<_>>()?;
        gasnitrom::Origin::table(name, columns).map(Self).map_err(raise)
    }
}

#[pyclass(frozen, module = "gasnitrom._native")]
pub struct Data {
    pub set: Dataset,
    pub failure: Failure,
    /// The place of each parameter among the inputs.
    pub parameters: Vec<usize>,
    #[pyo3(get)]
    notices: Vec<String>,
}

#[pymethods]
impl Data {
    /// Reads as the command would with these flags: for `model`, if one is to forecast the data.
    #[new]
    fn read(
        py: Python<'_>,
        origins: Vec<PyRef<'_, Origin>>,
        words: Vec<OsString>,
        model: Option<&Model>,
        inputs_follow: bool,
    ) -> PyResult<Self> {
        let origins: Vec<_> = origins.iter().map(|origin| origin.0.clone()).collect();
        let reading = parse::<Reading>(&words)?;
        let mut notices = Vec::new();
        let read = || match model {
            Some(Model(model)) if inputs_follow => {
                let mut options = model.read_options();
                options.inputs.clear();
                options.interpolation = Default::default();
                reading.read(&origins, options)
            }
            Some(Model(model)) => reading.read_for(model, &origins, false),
            None => reading.read(&origins, ReadOptions::default()),
        };
        let set = unlocked(py, || quietly(&mut notices, read).map_err(raise_as(ErrorKind::Data)))?;
        let parameters = reading.parameters(&set).map_err(raise_as(ErrorKind::Settings))?;
        Ok(Self { set, failure: Failure::default(), parameters, notices })
    }

    #[getter]
    fn starts(&self) -> Vec<f64> {
        self.set.trajectories().iter().map(|run| run.times()[0]).collect()
    }

    /// The inputs of each run at its first time.
    #[getter]
    fn first_inputs(&self) -> Vec<Vec<f64>> {
        self.set.trajectories().iter().map(|run| run.input().at(&run.times()[..1]).into_iter().collect()).collect()
    }

    #[getter]
    fn input_names(&self) -> Vec<String> {
        self.set.input_names().to_vec()
    }

    /// A sentence for each of a model's parameters that these data take outside its range.
    fn doubts(&self, model: &Model) -> PyResult<Vec<String>> {
        let runs = self.set.trajectories().iter().map(|run| model.0.parameters_out_of_range(run));
        Ok(runs.collect::<gasnitrom::Result<Vec<_>>>().map_err(raise)?.concat())
    }

    /// The same data under a function of time for each run, which gives inputs of these names.
    fn driven_by(&self, functions: Vec<Py<PyAny>>, names: Vec<String>, parameters: Vec<usize>) -> PyResult<Self> {
        let failure = Failure::default();
        let runs = self.set.trajectories().iter().zip(functions);
        let driven = runs.map(|(run, function)| run.clone().with_input(failure.input(function, names.len())));
        let set = Dataset::new(driven.collect()).and_then(|set| set.with_input_names(names)).map_err(raise)?;
        Ok(Self { set, failure, parameters, notices: self.notices.clone() })
    }
}

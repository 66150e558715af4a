//! Methods and ranks side by side.

use std::ffi::OsString;
use std::path::PathBuf;

use gasnitrom::cli::binding::check_chart_name;
use gasnitrom::{ErrorKind, Method};
use pyo3::prelude::*;
use serde_json::json;

use crate::data::Data;
use crate::errors::{raise, raise_as};
use crate::fitting::{Execution, Fitted, Watched, options_of};

#[pyclass(frozen, module = "gasnitrom._native")]
pub struct Comparison(gasnitrom::Comparison);

#[pymethods]
impl Comparison {
    #[new]
    fn new(
        data: &Data,
        methods: Vec<String>,
        ranks: Vec<usize>,
        words: Vec<OsString>,
        execution: Execution<'_>,
        watch: &Bound<'_, PyAny>,
    ) -> PyResult<Self> {
        let methods = methods.iter().map(|name| name.parse().map(Method::implementation));
        let methods = methods.collect::<gasnitrom::Result<Vec<_>>>().map_err(raise)?;
        let mut options = options_of(watch.py(), data, &words, &mut Vec::new())?;
        // With `auto`, each method stays itself.
        options.must_certify = true;
        let Watched { result, interruption } = execution
            .run(data, options, watch, move |set, options| gasnitrom::compare(set, &methods, &ranks, options))?;
        interruption.map_or(Ok(Self(result)), Err)
    }

    fn fits(&self) -> PyResult<Vec<Fitted>> {
        self.0.fits.iter().map(|compared| Fitted::new(compared.fit.clone(), Vec::new(), None)).collect()
    }

    /// As JSON.
    fn summary(&self) -> String {
        json!({ "scored_on": self.0.scored_on, "fits": self.0.rows() }).to_string()
    }

    fn text(&self) -> String {
        self.0.to_string()
    }

    fn save_chart(&self, path: PathBuf) -> PyResult<()> {
        check_chart_name(&path).map_err(raise_as(ErrorKind::Io))?;
        self.0.chart().save(path).map_err(raise)
    }
}

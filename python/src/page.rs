//! The HTML report.

use std::path::PathBuf;

use gasnitrom::ErrorKind;
use gasnitrom::cli::binding::check_page_name;
use pyo3::prelude::*;

use crate::data::Data;
use crate::errors::{raise, raise_as};
use crate::model::Model;
use crate::scores::score;
use crate::threads::unlocked;

#[pyclass(frozen, module = "gasnitrom._native")]
pub struct Page(gasnitrom::report::Page);

#[pymethods]
impl Page {
    #[new]
    fn new(py: Python<'_>, title: &str, model: &Model, data: Option<&Data>, score_from: f64) -> PyResult<Self> {
        let evaluations = data.map(|data| score(py, model, data, score_from)).transpose()?;
        let draw = || match data.zip(evaluations) {
            Some((data, evaluations)) => gasnitrom::report::Page::new(title, &model.0, &data.set, &evaluations),
            None => gasnitrom::report::Page::without_data(title, &model.0),
        };
        unlocked(py, || draw().map(Self).map_err(raise))
    }

    fn html(&self) -> String {
        self.0.html()
    }

    fn fragment(&self) -> String {
        self.0.fragment()
    }

    fn save(&self, path: PathBuf) -> PyResult<()> {
        check_page_name(&path).map_err(raise_as(ErrorKind::Io))?;
        self.0.save(path).map_err(raise)
    }
}

//! `gasnitrom._native`: the library's public API and the command, for the Python package around it.

mod arrays;
#[path = "../../src/bin/gasnitrom/main.rs"]
#[expect(dead_code, reason = "its `main` belongs to the executable")]
mod command;
mod data;
mod errors;
mod fitting;
mod flags;
mod forecasts;
mod inputs;
mod model;
mod page;
mod threads;

use std::ffi::OsString;
use std::process::ExitCode;

use pyo3::prelude::*;

// The command's files name each other from the root of their crate.
use self::command::{Result, arguments, console, evaluate, inspect, interruption, report, summary, training};

/// Runs the command, and gives its exit status.
#[pyfunction]
fn run_command(py: Python<'_>, words: Vec<OsString>) -> u8 {
    let status = py.detach(|| command::run(words));
    (0..=u8::MAX).find(|&number| ExitCode::from(number) == status).unwrap_or(1)
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    command::quieten_decoders();
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<data::Origin>()?;
    module.add_class::<data::Data>()?;
    module.add_class::<model::Model>()?;
    module.add_class::<page::Page>()?;
    module.add_function(wrap_pyfunction!(flags::flags, module)?)?;
    module.add_function(wrap_pyfunction!(fitting::fit, module)?)?;
    module.add_function(wrap_pyfunction!(fitting::check_gradient, module)?)?;
    module.add_function(wrap_pyfunction!(forecasts::forecast, module)?)?;
    module.add_function(wrap_pyfunction!(run_command, module)?)
}

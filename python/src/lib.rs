//! `gasnitrom._native`: the library's public API and the command, for the Python package around it.

mod arrays;
mod comparing;
mod data;
mod errors;
mod filtering;
mod fitting;
mod flags;
mod forecasts;
mod inputs;
mod latent;
mod model;
mod page;
mod scores;
mod threads;

use std::ffi::OsString;
use std::process::ExitCode;

use gasnitrom::cli;
use pyo3::prelude::*;

/// Runs the command, and gives its exit status.
#[pyfunction]
fn run_command(py: Python<'_>, words: Vec<OsString>) -> u8 {
    let status = py.detach(|| cli::run(words));
    (0..=u8::MAX).find(|&number| ExitCode::from(number) == status).unwrap_or(1)
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    cli::binding::quieten_decoders();
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<comparing::Comparison>()?;
    module.add_class::<data::Origin>()?;
    module.add_class::<data::Data>()?;
    module.add_class::<filtering::Filter>()?;
    module.add_class::<model::Model>()?;
    module.add_class::<page::Page>()?;
    module.add_function(wrap_pyfunction!(flags::flags, module)?)?;
    module.add_function(wrap_pyfunction!(fitting::fit, module)?)?;
    module.add_function(wrap_pyfunction!(fitting::check_gradient, module)?)?;
    module.add_function(wrap_pyfunction!(forecasts::forecast, module)?)?;
    module.add_function(wrap_pyfunction!(latent::encode, module)?)?;
    module.add_function(wrap_pyfunction!(latent::decode, module)?)?;
    module.add_function(wrap_pyfunction!(latent::acting, module)?)?;
    module.add_function(wrap_pyfunction!(latent::advance, module)?)?;
    module.add_function(wrap_pyfunction!(latent::jacobians, module)?)?;
    module.add_function(wrap_pyfunction!(latent::bands, module)?)?;
    module.add_function(wrap_pyfunction!(latent::close_loop, module)?)?;
    module.add_function(wrap_pyfunction!(filtering::estimate, module)?)?;
    module.add_function(wrap_pyfunction!(scores::evaluate, module)?)?;
    module.add_function(wrap_pyfunction!(run_command, module)?)
}

//! The library's errors and the command's, as the package's exceptions.

use gasnitrom::{Error, ErrorKind};
use pyo3::prelude::*;

fn exception(kind: ErrorKind, message: &str) -> PyErr {
    let class = match kind {
        ErrorKind::Io => "FileError",
        ErrorKind::Format | ErrorKind::Data => "DataError",
        ErrorKind::Settings => "SettingsError",
        ErrorKind::Numerical => "NumericalError",
        _ => "Error",
    };
    Python::attach(|py| {
        let built = || {
            let message = py.import("gasnitrom._keywords")?.call_method1("in_keywords", (message,))?;
            py.import("gasnitrom._errors")?.getattr(class)?.call1((message,))
        };
        built().map_or_else(|failure| failure, PyErr::from_value)
    })
}

pub fn raise(error: Error) -> PyErr {
    exception(error.kind(), &error.to_string())
}

/// The command's own errors are plain text, which is taken to be of the kind `otherwise`.
pub fn raise_as(otherwise: ErrorKind) -> impl Fn(Box<dyn std::error::Error>) -> PyErr {
    move |error| exception(error.downcast_ref().map_or(otherwise, Error::kind), &error.to_string())
}

pub fn settings_error(message: &str) -> PyErr {
    exception(ErrorKind::Settings, message)
}

//! The `gasnitrom` command: a thin layer over the library.
//!
//! The Python package compiles these files too, for its own copy of the command and for its keywords.

pub(crate) mod arguments;
mod check_gradient;
pub(crate) mod console;
mod describe;
pub(crate) mod evaluate;
mod fit;
pub(crate) mod inspect;
pub(crate) mod interruption;
mod predict;
pub(crate) mod report;
pub(crate) mod summary;
pub(crate) mod training;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

pub(crate) type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Small, provably stable models of large dynamical systems, learned from their trajectories.
#[derive(Parser)]
#[command(name = "gasnitrom", version)]
struct Command {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Show how data are read, and their POD energies, without fitting
    Describe(describe::Arguments),
    /// Fit a model to trajectories
    Fit(fit::Arguments),
    /// Forecast from the first state of a trajectory, at its times and under its inputs
    Predict(predict::Arguments),
    /// Compare a model's forecasts with trajectories
    Evaluate(evaluate::Arguments),
    /// Write one HTML page that shows a model and its forecasts of trajectories
    Report(report::Arguments),
    /// Show a model, its eigenvalues and equations, and recompute its stability certificate
    Inspect(inspect::Arguments),
    /// Check the closed-form gradient against autodiff and finite differences
    CheckGradient(check_gradient::Arguments),
}

/// The library turns its decoders' panics on a damaged file into errors, so they need no report of their own.
pub(crate) fn quieten_decoders() {
    const DECODERS: [&str; 4] = ["polars", "hdf5-reader", "calamine", "lzf"];
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic.location().is_some_and(|place| DECODERS.iter().any(|name| place.file().contains(name))) {
            report(panic);
        }
    }));
}

/// Runs a command line, which begins with the program's name.
pub(crate) fn run(words: impl IntoIterator<Item = OsString>) -> ExitCode {
    let outcome = match Command::parse_from(words).action {
        Action::Describe(arguments) => describe::run(&arguments),
        Action::Fit(arguments) => fit::run(&arguments),
        Action::Predict(arguments) => predict::run(&arguments),
        Action::Evaluate(arguments) => evaluate::run(&arguments),
        Action::Report(arguments) => report::run(&arguments),
        Action::Inspect(arguments) => inspect::run(&arguments),
        Action::CheckGradient(arguments) => check_gradient::run(&arguments),
    };
    outcome.unwrap_or_else(|error| {
        console::tell("error", &error.to_string());
        ExitCode::FAILURE
    })
}

fn main() -> ExitCode {
    quieten_decoders();
    run(std::env::args_os())
}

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
use gasnitrom::Team;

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

/// A rank other than 0 takes part in a fit, and in nothing else. It is silent even about an error:
/// rank 0 tells of that, and a launcher would end it early if another rank were to fail first.
fn follow(command: Option<Command>) -> ExitCode {
    if let Some(Command { action: Action::Fit(arguments) }) = command {
        console::LISTENER.set(Some(Box::new(|_, _| ())));
        let _ = fit::run(&arguments);
    }
    ExitCode::SUCCESS
}

/// Runs a command line, which begins with the program's name.
pub(crate) fn run(words: impl IntoIterator<Item = OsString>) -> ExitCode {
    let command = Command::try_parse_from(words);
    let is_fit = matches!(command, Ok(Command { action: Action::Fit(_) }));
    if Team::is_launched_as_follower() && (is_fit || cfg!(feature = "mpi")) {
        return follow(command.ok());
    }
    let outcome = match command.unwrap_or_else(|error| error.exit()).action {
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

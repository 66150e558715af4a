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

/// Runs one rank's part of a command. Several ranks share a fit, and leave all else to rank 0.
fn act(team: &Team, command: std::result::Result<Command, clap::Error>) -> Result<ExitCode> {
    let action = match command {
        Ok(command) => command.action,
        Err(usage) if usage.use_stderr() && team.size() > 1 => {
            let text = usage.to_string();
            return Err(text.lines().next().unwrap_or_default().trim_start_matches("error: ").into());
        }
        Err(usage) => {
            // A reader that has seen enough of the help is no error.
            let _ = team.leads().then(|| usage.print());
            return Ok(ExitCode::from(usage.exit_code() as u8));
        }
    };
    if team.size() > 1 && !matches!(action, Action::Fit(_)) {
        console::tell("note", &format!("of {} ranks, only rank 0 runs this command", team.size()));
    }
    match action {
        Action::Fit(arguments) => fit::run(team, &arguments),
        _ if !team.leads() => Ok(ExitCode::SUCCESS),
        Action::Describe(arguments) => describe::run(&arguments),
        Action::Predict(arguments) => predict::run(&arguments),
        Action::Evaluate(arguments) => evaluate::run(&arguments),
        Action::Report(arguments) => report::run(&arguments),
        Action::Inspect(arguments) => inspect::run(&arguments),
        Action::CheckGradient(arguments) => check_gradient::run(&arguments),
    }
}

/// Runs a command line, which begins with the program's name.
pub(crate) fn run(words: impl IntoIterator<Item = OsString>) -> ExitCode {
    let command = Command::try_parse_from(words);
    // Without MPI a launcher's processes may run other commands apart, and only a fit is refused.
    let joins = cfg!(feature = "mpi") || matches!(command, Ok(Command { action: Action::Fit(_) }));
    let is_follower = joins && Team::is_launched_as_follower();
    if is_follower {
        console::LISTENER.set(Some(Box::new(|_, _| ())));
    }
    match if joins { Team::run(|team| act(team, command)) } else { act(&Team::default(), command) } {
        // Rank 0 tells of any error, and a launcher would end it early if another rank were to fail first.
        _ if is_follower => ExitCode::SUCCESS,
        Ok(status) => status,
        Err(error) => {
            console::tell("error", &error.to_string());
            ExitCode::FAILURE
        }
    }
}

fn main() -> ExitCode {
    quieten_decoders();
    run(std::env::args_os())
}

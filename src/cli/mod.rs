//! The `gasnitrom` command: a thin layer over the library.

mod beside;
#[doc(hidden)]
pub mod binding;
mod check_gradient;
mod choice;
mod compare;
mod console;
mod describe;
mod estimate;
mod evaluate;
mod export;
mod fit;
mod inspect;
mod interruption;
mod outputs;
mod predict;
mod reading;
mod report;
mod summary;
mod training;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::runtime::team::{Launch, Team};

type CommandResult<T> = std::result::Result<T, Box<dyn std::error::Error>>;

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
    Describe(describe::DescribeArguments),
    /// Fit a model to trajectories
    Fit(fit::FitArguments),
    /// Fit several methods and ranks, and score them on the same unseen data
    Compare(compare::CompareArguments),
    /// Forecast from the first state of a trajectory, at its times and under its inputs
    Predict(predict::PredictArguments),
    /// Estimate every state from a few sensors, with no first state
    Estimate(estimate::EstimateArguments),
    /// Write a model as C, or as a unit for Simulink and its like
    Export(export::ExportArguments),
    /// Compare a model's forecasts with trajectories
    Evaluate(evaluate::EvaluateArguments),
    /// Write one HTML page that shows a model and its forecasts of trajectories
    Report(report::ReportArguments),
    /// Show a model, its eigenvalues and equations, and recompute its stability certificate
    Inspect(inspect::InspectArguments),
    /// Check the closed-form gradient, and Levenberg-Marquardt's Jacobian, against autodiff and finite differences
    CheckGradient(check_gradient::CheckGradientArguments),
}

/// Runs one rank's part of a command. Several ranks share a fit, and leave all else to rank 0.
fn act(command: std::result::Result<Command, clap::Error>, is_fit: bool) -> CommandResult<ExitCode> {
    let launch = Launch::by_mpi();
    let action = match command.map(|command| command.action) {
        Ok(Action::Fit(arguments)) => Action::Fit(arguments),
        // The other ranks may have sound arguments, and would wait for this one.
        Err(usage) if is_fit && launch.is_some() && usage.use_stderr() => {
            let text = usage.to_string();
            return Team::run(|_| Err(text.lines().next().unwrap_or_default().trim_start_matches("error: ").into()));
        }
        _ if launch.as_ref().is_some_and(|launch| launch.rank > 0) => return Ok(ExitCode::SUCCESS),
        Err(usage) => {
            // A reader that has seen enough of the help is no error.
            let _ = usage.print();
            return Ok(ExitCode::from(usage.exit_code() as u8));
        }
        Ok(action) => {
            launch.inspect(|launch| {
                console::tell("note", &format!("of {} ranks, only rank 0 runs this command", launch.size))
            });
            action
        }
    };
    match action {
        Action::Fit(arguments) => Team::run(|team| fit::run(team, &arguments)),
        Action::Describe(arguments) => describe::run(&arguments),
        Action::Compare(arguments) => compare::run(&arguments),
        Action::Predict(arguments) => predict::run(&arguments),
        Action::Estimate(arguments) => estimate::run(&arguments),
        Action::Export(arguments) => export::run(&arguments),
        Action::Evaluate(arguments) => evaluate::run(&arguments),
        Action::Report(arguments) => report::run(&arguments),
        Action::Inspect(arguments) => inspect::run(&arguments),
        Action::CheckGradient(arguments) => check_gradient::run(&arguments),
    }
}

/// Runs a command line, which begins with the program's name, and gives its exit status.
///
/// It takes charge of the process: it prints, it sets a panic hook, and a fit handles signals.
pub fn run(words: impl IntoIterator<Item = OsString>) -> ExitCode {
    console::quieten_decoders();
    let words: Vec<OsString> = words.into_iter().collect();
    let is_fit = words.get(1).is_some_and(|word| word == "fit");
    let is_follower = is_fit && Team::is_launched_as_follower();
    if is_follower {
        console::LISTENER.set(Some(Box::new(|_, _| ())));
    }
    match act(Command::try_parse_from(words), is_fit) {
        // Rank 0 tells of any error, and a launcher would end it early if another rank were to fail first.
        _ if is_follower => ExitCode::SUCCESS,
        Ok(status) => status,
        Err(error) => {
            console::tell("error", &error.to_string());
            ExitCode::FAILURE
        }
    }
}

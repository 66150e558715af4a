//! `gasnitrom check-gradient`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use ndarray::Array2;
use serde_json::json;

use super::reading::Reading;
use super::training::Training;
use super::{CommandResult, console};
use crate::{Dataset, Input, Rank, ReadOptions, Trajectory};

#[derive(Args)]
pub struct CheckGradientArguments {
    /// Trajectories, or folders of them [default: a small built-in problem]
    data: Vec<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    training: Training,
    #[command(flatten)]
    reading: Reading,
}

/// Two forced runs of six states, with uneven steps and different lengths.
fn built_in_data() -> CommandResult<Dataset> {
    let run = |length: usize| {
        let times: Vec<f64> = (0..length).map(|step| 0.3 * step as f64 + 0.02 * (step * step) as f64).collect();
        let state = |(step, state): (usize, usize)| {
            ((1.0 + 0.4 * state as f64) * times[step] + (length * state) as f64).cos() / (1 + state) as f64
        };
        let states = Array2::from_shape_fn((length, 6), state);
        Ok(Trajectory::new(times, states)?.with_input(Input::function(1, |time, input| input[0] = time.sin())))
    };
    Ok(Dataset::new([4, 9].into_iter().map(run).collect::<crate::Result<_>>()?)?)
}

pub fn run(arguments: &CheckGradientArguments) -> CommandResult<ExitCode> {
    let is_built_in = arguments.data.is_empty();
    if is_built_in && arguments.reading != Reading::default() {
        return Err("flags for reading data were given, but no data. Name the files, or leave the flags out.".into());
    }
    let data =
        if is_built_in { built_in_data()? } else { arguments.reading.read(&arguments.data, ReadOptions::default())? };
    let mut options = arguments.training.options(&data)?;
    options.parameters = arguments.reading.parameters(&data)?;
    if is_built_in && matches!(options.rank, Rank::Energy(_) | Rank::Automatic) {
        // Below the data's rank, so that the projection matters.
        options.rank = Rank::Exactly(3);
    }
    let report = crate::check_gradient(&data, &options)?;
    if arguments.json {
        console::print_json(&json!({ "passed": report.passed(), "report": report }))?;
    } else {
        console::print(&[report.to_string(), (if report.passed() { "passed" } else { "FAILED" }).to_owned()])?;
    }
    Ok(if report.passed() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

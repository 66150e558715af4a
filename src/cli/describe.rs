//! `gasnitrom describe`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use serde_json::json;

use super::CommandResult;
use super::console::{self, field};
use super::reading::Reading;
use crate::ReadOptions;

/// The first modes are all listed, and then those that reach each further nine of the energy.
const LISTED_MODES: usize = 10;

#[derive(Args)]
pub struct DescribeArguments {
    /// Trajectories, or folders of them
    #[arg(required = true)]
    data: Vec<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: Reading,
}

fn energy_lines(captured: &[f64]) -> Vec<String> {
    let nines = |share: f64| (-(1.0 - share).log10()).floor().min(9.0);
    let is_listed = |&index: &usize| index < LISTED_MODES || nines(captured[index]) > nines(captured[index - 1]);
    let line = |index: usize| {
        format!("{:>6}{:>13.6}%{:>12.2e}", index + 1, 100.0 * captured[index], (1.0 - captured[index]).max(0.0).sqrt())
    };
    let heading = format!("{:>6}{:>14}{:>12}", "modes", "POD energy", "projection");
    [String::new(), heading].into_iter().chain((0..captured.len()).filter(is_listed).map(line)).collect()
}

pub fn run(arguments: &DescribeArguments) -> CommandResult<ExitCode> {
    let data = arguments.reading.read_quietly(&arguments.data, ReadOptions::default())?;
    let account = data.account();
    let captured = data.captured_energies()?;
    if arguments.json {
        console::print_json(&json!({ "account": account, "captured_energy": captured }))?;
    } else {
        let notes = account.notices.iter().map(|notice| ("note", notice.clone()));
        let lines = account.summary().into_iter().chain(notes).map(|(heading, line)| field(heading, line));
        console::print(&lines.chain(energy_lines(&captured)).collect::<Vec<_>>())?;
    }
    Ok(ExitCode::SUCCESS)
}

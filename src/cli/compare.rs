//! `gasnitrom compare`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use serde_json::json;

use super::outputs::{self, Overwriting};
use super::reading::Reading;
use super::training::{Training, method_parser, time_budget};
use super::{CommandResult, console, interruption};
use crate::{Method, ReadOptions};

#[derive(Args)]
pub struct CompareArguments {
    /// Trajectories, or folders of them
    #[arg(required = true)]
    data: Vec<PathBuf>,
    /// The methods to compare
    #[arg(long, value_name = "NAMES", value_delimiter = ',', ignore_case = true, value_parser = method_parser())]
    #[arg(default_value = "opinf,gasopinf,nitrom,gasnitrom", conflicts_with = "method")]
    methods: Vec<Method>,
    /// The ranks to compare them at [default: the one that fit would take]
    #[arg(long, value_name = "RANKS", value_delimiter = ',', conflicts_with_all = ["rank", "energy"])]
    ranks: Vec<usize>,
    /// Score on these runs, which --from and --to do not cut [default: a part of the data that is held out]
    #[arg(long, value_name = "DATA", num_args = 1..)]
    test: Vec<PathBuf>,
    /// Give each fit this many seconds
    #[arg(long, value_name = "SECONDS")]
    time_budget: Option<f64>,
    /// Write the table to this .csv, .tsv or .parquet file
    #[arg(long, value_name = "FILE")]
    table: Option<PathBuf>,
    /// Draw the errors over time to this .png or .svg file
    #[arg(long, value_name = "FILE")]
    chart: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    overwriting: Overwriting,
    #[command(flatten)]
    training: Training,
    #[command(flatten)]
    reading: Reading,
}

pub fn run(arguments: &CompareArguments) -> CommandResult<ExitCode> {
    let data = arguments.reading.read(&arguments.data, ReadOptions::default())?;
    let mut options = arguments.training.options(&data)?;
    options.parameters = arguments.reading.parameters(&data)?;
    options.test = arguments.reading.read_test(&arguments.test, &data)?;
    // With --auto, each method stays itself.
    options.must_certify = true;
    options.execution.time_budget = time_budget(arguments.time_budget)?;
    for output in arguments.table.iter().chain(&arguments.chart) {
        let inputs = data.files().chain(options.test.iter().flat_map(|test| test.files()));
        arguments.overwriting.check(output, inputs.chain(arguments.training.files()))?;
    }
    arguments.chart.as_deref().map_or(Ok(()), outputs::check_chart_name)?;
    options.execution.observer = Some(interruption::observer(true));
    interruption::listen()?;
    let methods: Vec<_> = arguments.methods.iter().map(|method| method.implementation()).collect();
    let comparison = crate::compare(&data, &methods, &arguments.ranks, &options)?;
    drop(options);
    if arguments.json {
        console::print_json(&json!({ "scored_on": comparison.scored_on, "fits": comparison.rows() }))?;
    } else {
        console::print(&[comparison.to_string()])?;
    }
    if comparison.fits.len() < methods.len() * arguments.ranks.len().max(1) {
        console::tell("note", "interrupted; the fits that were finished are listed, and no file is written");
        return Ok(interruption::status());
    }
    if let Some(path) = &arguments.table {
        comparison.table().write(path)?;
    }
    if let Some(path) = &arguments.chart {
        comparison.chart().save(path)?;
    }
    Ok(ExitCode::SUCCESS)
}

//! `gasnitrom fit`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;
use serde_json::json;

use super::console::{self, field};
use super::reading::{Reading, print_account};
use super::training::{Training, time_budget};
use super::{CommandResult, evaluate, inspect, interruption, summary};
use crate::{Dataset, Fit, Origin, ReadOptions, StopReason, Team};

#[derive(Args)]
pub struct FitArguments {
    /// Trajectories, or folders of them: text, Parquet, .xlsx, NumPy, MATLAB, HDF5 or NetCDF-4
    #[arg(required = true)]
    data: Vec<PathBuf>,
    /// The model file to write: .npz, or .mat for MATLAB
    #[arg(short, long, value_name = "MODEL")]
    output: PathBuf,
    /// Choose and judge on these runs, which --from and --to do not cut [default: a part of the data that is held out]
    #[arg(long, value_name = "DATA", num_args = 1..)]
    test: Vec<PathBuf>,
    /// Share this many seconds among the stages of training
    #[arg(long, value_name = "SECONDS")]
    time_budget: Option<f64>,
    /// Continue a fit that was interrupted or ran out of time, from its checkpoint, which for model.npz is model.checkpoint.npz
    #[arg(long)]
    resume: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    training: Training,
    #[command(flatten)]
    reading: Reading,
}

/// Refuses what the leader could not write or resume from, before any training.
fn check_files(
    arguments: &FitArguments,
    data: &Dataset,
    test: Option<&Dataset>,
    checkpoint: &Path,
) -> CommandResult<()> {
    let inputs = data.files().chain(test.into_iter().flat_map(Dataset::files));
    console::check_model_output(&arguments.output, inputs.chain(arguments.training.files()))?;
    if arguments.resume && !checkpoint.exists() {
        return Err(
            format!("{}: there is no checkpoint to resume from. Leave out --resume.", checkpoint.display()).into()
        );
    }
    Ok(())
}

pub fn run(team: &Team, arguments: &FitArguments) -> CommandResult<ExitCode> {
    // Alone, a signal during the reading can simply end the process. A rank must first tell the others.
    if team.size() > 1 {
        interruption::listen()?;
    }
    let observer = || Some(interruption::observer(team.leads()));
    let origins = arguments.data.iter().map(Origin::from);
    let reading = arguments.reading.on_top_of(ReadOptions::default());
    let data = arguments.reading.screened(Dataset::read_together(team, origins, &reading, observer())?)?;
    print_account(&data);
    let test = arguments.reading.read_test(&arguments.test, &data)?;
    let checkpoint = arguments.output.with_extension("checkpoint.npz");
    if team.leads() {
        check_files(arguments, &data, test.as_ref(), &checkpoint)?;
    }
    let mut options = arguments.training.options(&data)?;
    options.parameters = arguments.reading.parameters(&data)?;
    options.test = test;
    options.execution.time_budget = time_budget(arguments.time_budget)?;
    options.execution.checkpoint = Some(checkpoint.clone());
    options.execution.resume = arguments.resume;
    (options.execution.observer, options.execution.evaluates) = (observer(), true);
    if team.size() == 1 {
        interruption::listen()?;
    } else {
        console::tell("ranks", &team.size().to_string());
    }
    let fitted = crate::fit_together(team, &data, &options)?;
    drop(options);
    fitted.map_or(Ok(ExitCode::SUCCESS), |fit| deliver(arguments, &data, &checkpoint, fit))
}

/// Saves the model, and says how good it is.
fn deliver(arguments: &FitArguments, data: &Dataset, checkpoint: &Path, fit: Fit) -> CommandResult<ExitCode> {
    let Fit { model, report, evaluations, .. } = fit;
    model.save(&arguments.output)?;
    report.notices.iter().for_each(|notice| console::tell("warning", notice));
    if report.backend.starts_with("WGPU") && report.optimizer == "Levenberg-Marquardt" {
        console::tell(
            "note",
            "a model this small is trained on the host. Give --optimizer lbfgs to train it on the GPU",
        );
    }
    let interrupted = report.stop == StopReason::Interrupted;
    if interrupted {
        console::tell(
            "note",
            "interrupted; the best model so far is saved. Repeat the command with --resume to continue",
        );
    } else if report.stop == StopReason::TimeBudget {
        console::tell(
            "note",
            &format!("the time ran out. To go on from {}, repeat the command with --resume", checkpoint.display()),
        );
    } else if let Err(cause) = std::fs::remove_file(checkpoint) {
        console::tell(
            "note",
            &format!("{} is no longer needed, but could not be removed: {cause}", checkpoint.display()),
        );
    }

    if let Some(advice) = &report.advice {
        console::tell("warning", &format!("the fit is {}: {advice}", report.verdict));
    }
    if arguments.json {
        let trajectories = evaluate::summaries(data, &evaluations);
        console::print_json(
            &json!({ "model": inspect::summary(&model)?, "report": report, "trajectories": trajectories }),
        )?;
    } else {
        let saved = field("saved", arguments.output.display().to_string());
        let sections = [
            summary::attempts(&report),
            summary::choices(&model, &report),
            evaluate::listing(data, &evaluations),
            inspect::certificate(&model)?,
            summary::held_out(&report),
            [summary::verdict(&report), vec![saved]].concat(),
        ];
        console::print(
            &sections.into_iter().filter(|lines| !lines.is_empty()).collect::<Vec<_>>().join(&String::new()),
        )?;
    }
    Ok(if interrupted { interruption::status() } else { ExitCode::SUCCESS })
}

//! `gasnitrom fit`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;
use serde_json::json;

use super::outputs::{self, Overwriting};
use super::reading::{Reading, print_account};
use super::summary::{self, Surroundings};
use super::training::{Training, time_budget};
use super::{CommandResult, console, evaluate, inspect, interruption};
use crate::{Dataset, Fit, Origin, ReadOptions, StopReason, Team};

#[derive(Args)]
pub struct FitArguments {
    /// Trajectories, or folders of them: text, Parquet, .xlsx, NumPy, MATLAB, HDF5, NetCDF-4, VTK or OpenFOAM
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
    overwriting: Overwriting,
    #[command(flatten)]
    training: Training,
    #[command(flatten)]
    reading: Reading,
}

/// Refuses what the leader could not write or resume from, before any training, and gives the place of the checkpoint.
fn check_files(arguments: &FitArguments, data: &Dataset, test: Option<&Dataset>) -> CommandResult<Option<PathBuf>> {
    let files = data.files().chain(test.into_iter().flat_map(Dataset::files));
    let inputs: Vec<&Path> = files.chain(arguments.training.files()).collect();
    arguments.overwriting.check_model(&arguments.output, inputs.iter().copied())?;
    outputs::checkpoint(&arguments.output, &inputs, arguments.resume)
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
    let mut options = arguments.training.options(&data)?;
    options.parameters = arguments.reading.parameters(&data)?;
    options.execution.time_budget = time_budget(arguments.time_budget)?;
    let checkpoint = team.broadcast(team.leads().then(|| check_files(arguments, &data, test.as_ref())).transpose()?)?;
    options.execution.checkpoint.clone_from(&checkpoint);
    options.test = test;
    options.execution.resume = arguments.resume;
    (options.execution.observer, options.execution.evaluates) = (observer(), true);
    if team.size() == 1 {
        interruption::listen()?;
    } else {
        console::tell("ranks", &team.size().to_string());
    }
    let fitted = crate::fit_together(team, &data, &options)?;
    drop(options);
    fitted.map_or(Ok(ExitCode::SUCCESS), |fit| deliver(arguments, &data, checkpoint.as_deref(), fit))
}

/// Removes a checkpoint that has served. Of one that stays, it gives what the user should know.
fn settle(checkpoint: &Path, stop: StopReason) -> Option<String> {
    let name = checkpoint.display();
    match stop {
        StopReason::Interrupted => {
            Some("interrupted; the best model so far is saved. Repeat the command with --resume to continue".to_owned())
        }
        StopReason::TimeBudget => {
            Some(format!("the time ran out. To go on from {name}, repeat the command with --resume"))
        }
        _ => std::fs::remove_file(checkpoint)
            .err()
            .map(|cause| format!("{name} is no longer needed, but could not be removed: {cause}")),
    }
}

/// Saves the model, and says how good it is.
fn deliver(arguments: &FitArguments, data: &Dataset, checkpoint: Option<&Path>, fit: Fit) -> CommandResult<ExitCode> {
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
    if let Some(note) = checkpoint.and_then(|checkpoint| settle(checkpoint, report.stop)) {
        console::tell("note", &note);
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
        let surroundings = Surroundings {
            saved: Some(arguments.output.display().to_string()),
            how_to_use: "`gasnitrom predict` forecasts with it, and `gasnitrom evaluate` tests it on other runs",
            how_to_look: "`gasnitrom report` shows where its forecasts go wrong",
            training_errors: evaluate::listing(data, &evaluations),
        };
        console::print(&summary::lines(&model, &report, surroundings)?)?;
    }
    Ok(if interrupted { interruption::status() } else { ExitCode::SUCCESS })
}

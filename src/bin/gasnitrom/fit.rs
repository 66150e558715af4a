//! `gasnitrom fit`.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::Args;
use gasnitrom::{Fit, FitReport, Model, ReadOptions, StopReason, Trial};
use serde_json::json;

use crate::arguments::Reading;
use crate::console::{self, field};
use crate::training::Training;
use crate::{Result, evaluate, inspect, interruption};

#[derive(Args)]
pub struct Arguments {
    /// Trajectories, or folders of them: CSV, TSV, text, Parquet, .npy, .npz or .mat
    #[arg(required = true)]
    data: Vec<PathBuf>,
    /// The model file to write, an .npz archive
    #[arg(short, long, value_name = "MODEL")]
    output: PathBuf,
    /// Share this many seconds among the stages of training
    #[arg(long, value_name = "SECONDS")]
    time_budget: Option<f64>,
    /// Continue an interrupted fit from its checkpoint, which for model.npz is model.checkpoint.npz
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

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let data = arguments.reading.read(&arguments.data, ReadOptions::default())?;
    console::check_model_output(&arguments.output, data.files().chain(arguments.training.files()))?;
    let checkpoint = arguments.output.with_extension("checkpoint.npz");
    if arguments.resume && !checkpoint.exists() {
        return Err(
            format!("{}: there is no checkpoint to resume from. Leave out --resume.", checkpoint.display()).into()
        );
    }
    let mut options = arguments.training.options(&data)?;
    let budget = |seconds: f64| {
        Duration::try_from_secs_f64(seconds)
            .map_err(|_| format!("--time-budget is {seconds}. Give a number of seconds."))
    };
    options.execution.time_budget = arguments.time_budget.map(budget).transpose()?;
    options.execution.checkpoint = Some(checkpoint.clone());
    options.execution.resume = arguments.resume;
    options.execution.observer = Some(interruption::observer()?);
    let Fit { model, report, .. } = gasnitrom::fit(&data, &options)?;
    drop(options);

    model.save(&arguments.output)?;
    report.notices.iter().for_each(|notice| console::tell("warning", notice));
    let interrupted = report.stop == StopReason::Interrupted;
    if interrupted {
        console::tell(
            "note",
            "interrupted; the best model so far is saved. Repeat the command with --resume to continue",
        );
    } else if let Err(cause) = std::fs::remove_file(&checkpoint) {
        console::tell(
            "note",
            &format!("{} is no longer needed, but could not be removed: {cause}", checkpoint.display()),
        );
    }

    let evaluations = evaluate::score(&model, &data, f64::NEG_INFINITY)?;
    if arguments.json {
        let trajectories = evaluate::summaries(&data, &evaluations);
        console::print_json(
            &json!({ "model": inspect::summary(&model)?, "report": report, "trajectories": trajectories }),
        )?;
    } else {
        let saved = vec![field("saved", arguments.output.display().to_string())];
        let sections =
            [choices(&model, &report), evaluate::listing(&data, &evaluations), inspect::certificate(&model)?, saved];
        console::print(&sections.join(&String::new()))?;
    }
    Ok(if interrupted { interruption::status() } else { ExitCode::SUCCESS })
}

fn choices(model: &Model, report: &FitReport) -> Vec<String> {
    fn among<T>(trials: &[Trial<T>], measure: &str) -> String {
        if trials.len() > 1 { format!(", the best of {} by {measure}", trials.len()) } else { String::new() }
    }
    let method = &model.metadata().method;
    let judged_by = if method.ends_with("opinf") { "trajectory cost" } else { "held-out cost" };
    let horizons: Vec<String> = report.horizons.iter().map(usize::to_string).collect();
    vec![
        field("method", method),
        field(
            "rank",
            format!(
                "{} of {} states; as many POD modes hold {:.4}% of the energy",
                model.rank(),
                model.width(),
                100.0 * report.captured_energy
            ),
        ),
        field("scaling", &report.scaling),
        field("pre-projection", format!("{} modes", report.preprojection)),
        field("start", format!("{}{}", report.start, among(&report.start_trials, "training cost"))),
        field("penalty", format!("{:.1e}{}", report.penalty, among(&report.penalty_trials, judged_by))),
        field(
            "horizons",
            if horizons.is_empty() { "none".to_owned() } else { format!("{} snapshots", horizons.join(", ")) },
        ),
        field("sub-steps", report.substeps.to_string()),
        field("cost", format!("{:.3e}, and {:.3e} with halved steps", report.cost, report.cost_with_halved_steps)),
        field("stopped", format!("{}, after {} gradients and {:.1} s", report.stop, report.gradients, report.seconds)),
    ]
}

//! `gasnitrom evaluate`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use rayon::prelude::*;
use serde_json::{Value, json};

use super::outputs::{self, Overwriting};
use super::reading::Reading;
use super::{CommandResult, console};
use crate::report::{comparison_chart, error_table};
use crate::{Dataset, Evaluation, Forecast, Model, Trajectory};

/// The times at which the error is printed; `--table` has them all.
const PRINTED_TIMES: usize = 9;
/// Larger states are fields, whose entries mean little one by one.
const MOST_LISTED_STATES: usize = 64;

#[derive(Args)]
pub struct EvaluateArguments {
    /// The model file
    model: PathBuf,
    /// Trajectories, or folders of them
    #[arg(required = true)]
    data: Vec<PathBuf>,
    /// Forecast from the first state, but score only the times from this one on
    #[arg(long, value_name = "TIME", allow_negative_numbers = true)]
    score_from: Option<f64>,
    /// Write the error at every time to this .csv, .tsv or .parquet file
    #[arg(long, value_name = "FILE")]
    table: Option<PathBuf>,
    /// Draw truth against forecast to this .png or .svg file
    #[arg(long, value_name = "FILE")]
    chart: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    overwriting: Overwriting,
    #[command(flatten)]
    reading: Reading,
}

/// Forecasts each run from its start, and scores the times from `from` on.
pub fn score(model: &Model, data: &Dataset, from: f64) -> CommandResult<Vec<Evaluation>> {
    let evaluations: Vec<_> = data.trajectories().par_iter().map(|run| model.evaluate_from(run, from)).collect();
    Ok(evaluations.into_iter().collect::<crate::Result<_>>()?)
}

/// Its name, or else its number from 1, and its error against its own variation.
fn worst_state(data: &Dataset, evaluation: &Evaluation) -> Option<(String, f64)> {
    let (index, error) = evaluation.worst_state()?;
    Some((data.state_names().get(index).cloned().unwrap_or_else(|| (index + 1).to_string()), error))
}

/// A line for each trajectory.
pub fn listing(data: &Dataset, evaluations: &[Evaluation]) -> Vec<String> {
    let has_outputs = evaluations.iter().any(|evaluation| evaluation.output_error.is_some());
    let mut lines = vec![format!(
        "{}{:>10}{:>14}{:>12}  trajectory",
        if has_outputs { "   outputs" } else { "" },
        "error",
        "of variation",
        "projection"
    )];
    for (run, evaluation) in data.trajectories().iter().zip(evaluations) {
        let outputs = evaluation.output_error.map(|error| format!("{error:>10.3e}")).unwrap_or_default();
        let remark = match evaluation.latent {
            Forecast::BlowUp { time, .. } => format!(" (blows up at t = {time:.6})"),
            Forecast::Confined { since, .. } => format!(" (reaches the wall at t = {since:.6})"),
            Forecast::Unresolved { since, .. } => format!(" (too fast to resolve from t = {since:.6})"),
            _ => worst_state(data, evaluation)
                .filter(|_| data.width() > 1)
                .map(|(name, error)| console::plain(&format!(" (worst state {name}: {error:.1e} of its variation)")))
                .unwrap_or_default(),
        };
        lines.push(format!(
            "{outputs}{:>10.3e}{:>14.3e}{:>12.3e}  {}{remark}",
            evaluation.error,
            evaluation.variation_error,
            evaluation.projection_error,
            console::plain(run.name())
        ));
    }
    lines
}

fn over_time(run: &Trajectory, evaluation: &Evaluation) -> Vec<String> {
    let last = evaluation.times.len() - 1;
    let gaps = (evaluation.times.len() - 1).min(PRINTED_TIMES - 1);
    let line = |gap: usize| {
        let index = gap * last / gaps.max(1);
        format!(
            "{:>10.3e}{:>12.3e}  t = {}",
            evaluation.error_by_time[index],
            evaluation.projection_error_by_time[index],
            format!("{:.12e}", evaluation.times[index]).parse().unwrap_or(evaluation.times[index])
        )
    };
    [String::new(), format!("{:>10}{:>12}  {}", "error", "projection", console::plain(run.name()))]
        .into_iter()
        .chain((0..=gaps).map(line))
        .collect()
}

/// The same for scripts. An infinite error, after a blow-up, is `null`.
pub fn summaries(data: &Dataset, evaluations: &[Evaluation]) -> Vec<Value> {
    let summary = |(run, evaluation): (&Trajectory, &Evaluation)| {
        json!({
            "name": run.name(),
            "error": evaluation.error,
            "variation_error": evaluation.variation_error,
            "worst_state": worst_state(data, evaluation).map(|(name, error)| json!({ "name": name, "error": error })),
            "projection_error": evaluation.projection_error,
            "output_error": evaluation.output_error,
            "blow_up": evaluation.latent.blow_up(),
            "at_wall": evaluation.latent.at_wall(),
            "resolved": !matches!(evaluation.latent, Forecast::Unresolved { .. }),
            "error_by_state": Some(&evaluation.error_by_state).filter(|errors| errors.len() <= MOST_LISTED_STATES),
        })
    };
    data.trajectories().iter().zip(evaluations).map(summary).collect()
}

pub fn run(arguments: &EvaluateArguments) -> CommandResult<ExitCode> {
    let model = Model::load(&arguments.model)?;
    let data = arguments.reading.read_for(&model, &arguments.data, false)?;
    for output in arguments.table.iter().chain(&arguments.chart) {
        arguments.overwriting.check(output, data.files().chain([arguments.model.as_path()]))?;
    }
    arguments.chart.as_deref().map_or(Ok(()), outputs::check_chart_name)?;
    let evaluations = score(&model, &data, arguments.score_from.unwrap_or(f64::NEG_INFINITY))?;
    if let Some(path) = &arguments.table {
        error_table(&data, &evaluations).write(path)?;
    }
    if let Some(path) = &arguments.chart {
        comparison_chart(&model, &data, &evaluations)?.save(path)?;
    }
    if arguments.json {
        let mut trajectories = summaries(&data, &evaluations);
        for (summary, evaluation) in trajectories.iter_mut().zip(&evaluations) {
            summary["t"] = json!(evaluation.times);
            summary["error_by_time"] = json!(evaluation.error_by_time);
        }
        let mean =
            |error: fn(&Evaluation) -> f64| evaluations.iter().map(error).sum::<f64>() / evaluations.len() as f64;
        console::print_json(
            &json!({ "mean_error": mean(|run| run.error), "mean_variation_error": mean(|run| run.variation_error), "state_names": data.state_names(), "trajectories": trajectories }),
        )?;
    } else {
        let mut lines = listing(&data, &evaluations);
        lines.extend(
            data.trajectories().iter().zip(&evaluations).flat_map(|(run, evaluation)| over_time(run, evaluation)),
        );
        console::print(&lines)?;
    }
    Ok(ExitCode::SUCCESS)
}

//! `gasnitrom predict`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;

use super::beside::with_columns_beside;
use super::outputs::Overwriting;
use super::reading::Reading;
use super::{CommandResult, console};
use crate::limits::MAX_VALUES;
use crate::{Dataset, Forecast, Integrator, Model, Trajectory};

#[derive(Args)]
pub struct PredictArguments {
    /// The model file
    model: PathBuf,
    /// The trajectory that gives the first state, the times and the inputs; or a folder of them
    data: PathBuf,
    /// The file to write, in the format of its extension; for a folder of trajectories, a folder
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Run on past the data's end to this time, with its last inputs held
    #[arg(long, value_name = "TIME", allow_negative_numbers = true)]
    until: Option<f64>,
    /// The step past the data's end [default: the data's last step]
    #[arg(long, requires = "until")]
    step: Option<f64>,
    /// Use the implicit midpoint rule with this many steps between times, in place of adaptive steps
    #[arg(long, value_name = "STEPS")]
    midpoint: Option<usize>,
    /// Add NAME_low and NAME_high beside each state, which should hold this share of the truth, such as 0.9
    #[arg(long, value_name = "LEVEL")]
    bands: Option<f64>,
    #[command(flatten)]
    overwriting: Overwriting,
    #[command(flatten)]
    reading: Reading,
}

impl PredictArguments {
    fn times(&self, run: &Trajectory) -> CommandResult<Vec<f64>> {
        let mut times = run.times().to_vec();
        let Some(until) = self.until else { return Ok(times) };
        let name = run.name();
        let last = times[times.len() - 1];
        let Some(step) =
            self.step.or(times.len().checked_sub(2).map(|before| last - times[before])).filter(|step| *step > 0.0)
        else {
            return Err(format!("{name}: --until has no step to go by. Give a positive one with --step.").into());
        };
        let extra = ((until - last) / step - 1e-6).ceil();
        if !(0.0..=(MAX_VALUES / run.width()) as f64).contains(&extra) {
            return Err(format!(
                "{name}: --until {until} is before its end at {last}, or too far past it. To stop early use --to."
            )
            .into());
        }
        times.extend(
            (1..=extra as usize).map(|index| if index == extra as usize { until } else { last + index as f64 * step }),
        );
        Ok(times)
    }

    /// The forecast as far as it goes. If it blows up, a message is added to `failures`.
    fn forecast(&self, model: &Model, run: &Trajectory, failures: &mut Vec<String>) -> CommandResult<Trajectory> {
        let mut times = self.times(run)?;
        let integrator =
            self.midpoint.map_or_else(Integrator::default, |substeps| Integrator::ImplicitMidpoint { substeps });
        let forecast = model.replay(run, &times, integrator)?;
        if let Forecast::Unresolved { since, .. } = forecast {
            let message = format!(
                "{}: from t = {since} the model moves too fast to resolve; the forecast is bounded but not accurate",
                run.name()
            );
            console::tell("warning", &message);
        }
        if let Some(time) = forecast.at_wall() {
            let message = format!(
                "{}: at t = {time} the forecast reaches the model's wall; it is bounded but not to be trusted",
                run.name()
            );
            console::tell("warning", &message);
        }
        times.truncate(forecast.reached().nrows());
        if let Err(error) = forecast.states() {
            failures.push(format!("{}: {error} The {} rows before it are written.", run.name(), times.len()));
        }
        let forecast = run.with_states(times, forecast.reached().clone())?;
        if let Some(time) = model.leaves_trained_range(&forecast)? {
            let message = format!(
                "{}: at t = {time} the forecast leaves the range that was trained on, so it may be less accurate",
                run.name()
            );
            console::tell("note", &message);
        }
        let Some(level) = self.bands else { return Ok(forecast) };
        let latent = model.replay_latent_at(run, forecast.times(), integrator)?;
        let bands = model.bands(latent.reached(), forecast.times(), level, None)?;
        let direct = model.fed_through(run.input(), forecast.times())?;
        with_columns_beside(model, &forecast, &[("_low", &(bands.low + &direct)), ("_high", &(bands.high + &direct))])
    }

    /// Where in the output folder the forecasts of one file go.
    fn place_in_folder(&self, forecast: &Trajectory) -> CommandResult<PathBuf> {
        let within = forecast.source().and_then(|source| source.strip_prefix(&self.data).ok()?.parent());
        let folder = self.output.join(within.unwrap_or(Path::new("")));
        std::fs::create_dir_all(&folder)
            .map_err(|cause| format!("{}: {cause}. Choose another folder.", folder.display()))?;
        Ok(folder.join(forecast.file_name()))
    }
}

pub fn run(arguments: &PredictArguments) -> CommandResult<ExitCode> {
    let model = Model::load(&arguments.model)?;
    let data = arguments.reading.read_for(&model, std::slice::from_ref(&arguments.data), true)?;
    let output = &arguments.output;
    let runs = data.trajectories();
    let is_folder = output.is_dir() || runs.iter().any(|run| run.source() != runs[0].source());
    if is_folder && !output.is_dir() && output.extension().is_some() {
        return Err(format!(
            "{}: there are {} trajectories to forecast. Give a folder to write them to.",
            output.display(),
            runs.len()
        )
        .into());
    }
    // Every forecast is made before any is written, so that an error leaves the output as it was.
    let mut failures = Vec::new();
    for (run, doubt) in runs.iter().zip(model.doubts_about_starts(runs)?) {
        doubt.iter().for_each(|doubt| console::tell("warning", &format!("{}: {doubt}", run.name())));
    }
    let forecasts =
        runs.iter().map(|run| arguments.forecast(&model, run, &mut failures)).collect::<CommandResult<Vec<_>>>()?;
    let mut written = Vec::new();
    for of_one_file in forecasts.chunk_by(|left, right| left.source() == right.source()) {
        let first = &of_one_file[0];
        let path = if is_folder { arguments.place_in_folder(first)? } else { output.clone() };
        arguments.overwriting.check(&path, data.files().chain([arguments.model.as_path()]))?;
        Dataset::new(of_one_file.to_vec())?.save(&path)?;
        let times: usize = of_one_file.iter().map(|forecast| forecast.times().len()).sum();
        let runs = if of_one_file.len() > 1 { format!(", in {} runs", of_one_file.len()) } else { String::new() };
        written.push(console::plain(&format!("{}: {times} times × {} states{runs}", path.display(), model.width())));
    }
    if !failures.is_empty() {
        failures.iter().for_each(|failure| console::tell("error", failure));
        return Ok(ExitCode::FAILURE);
    }
    console::print(&written)?;
    Ok(ExitCode::SUCCESS)
}

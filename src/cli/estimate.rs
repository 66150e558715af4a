//! `gasnitrom estimate`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use ndarray::Axis;

use super::beside::with_columns_beside;
use super::outputs::Overwriting;
use super::reading::Reading;
use super::{CommandResult, console};
use crate::data::{Cell, outlier_notice};
use crate::io::format::names::listing;
use crate::io::read_sensors;
use crate::{Dataset, FilterOptions, Model, ReadOptions, Trajectory};

#[derive(Args)]
pub struct EstimateArguments {
    /// The model file
    model: PathBuf,
    /// A table with the times, any inputs, and a column for each state that is measured; cells may be empty
    sensors: PathBuf,
    /// The file to write every state to, in the format of its extension
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Use later readings too
    #[arg(long)]
    smooth: bool,
    /// Add the standard deviation of each state, as NAME_deviation
    #[arg(long)]
    deviations: bool,
    /// The standard deviation of the sensors' noise beyond that of the training data: one for all, or one for each
    #[arg(long, value_name = "NOISE", value_delimiter = ',')]
    sensor_noise: Vec<f64>,
    /// A factor on the model's own error, such as for disturbances that it does not know
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0)]
    process_noise: f64,
    #[command(flatten)]
    overwriting: Overwriting,
    #[command(flatten)]
    reading: Reading,
}

/// A column of the file that is a state of the model.
struct Sensor {
    column: usize,
    state: usize,
}

fn sensors(model: &Model, run: &Trajectory) -> CommandResult<Vec<Sensor>> {
    let (labels, names) = (model.state_labels(), &run.presentation.state_names);
    if names.is_empty() && run.width() == model.width() {
        return Ok((0..model.width()).map(|state| Sensor { column: state, state }).collect());
    }
    let mut sensors = Vec::new();
    for (column, name) in names.iter().enumerate() {
        match labels.iter().position(|label| label == name) {
            Some(state) => sensors.push(Sensor { column, state }),
            None => console::tell("note", &format!("the column {name:?} is no state of the model, and is left out")),
        }
    }
    if sensors.is_empty() {
        let states = listing(labels.into_iter());
        return Err(format!(
            "{}: it has none of the model's states. Head each sensor's column by one of {states}.",
            run.name()
        )
        .into());
    }
    console::tell("sensors", &listing(sensors.iter().map(|sensor| labels[sensor.state].clone())));
    Ok(sensors)
}

impl EstimateArguments {
    fn estimated(&self, model: &Model, run: &Trajectory, sensors: &[Sensor]) -> CommandResult<Trajectory> {
        let mut options = FilterOptions::new(sensors.iter().map(|sensor| sensor.state).collect());
        (options.process_noise, options.keeps_outliers) = (self.process_noise, self.reading.keep_outliers);
        options.sensor_noise = match self.sensor_noise[..] {
            [] => None,
            [all] => Some(vec![all; sensors.len()]),
            _ => Some(self.sensor_noise.clone()),
        };
        let readings = run.states()?.select(Axis(1), &sensors.iter().map(|sensor| sensor.column).collect::<Vec<_>>());
        let estimate = model.estimate(&options, run.times(), &readings, run.input(), self.smooth);
        let estimate = estimate.map_err(|error| run.blame(error))?;
        let wild: Vec<Cell> =
            estimate.outliers.iter().map(|&[row, sensor]| Cell { row, state: sensors[sensor].column }).collect();
        if !wild.is_empty() {
            console::tell("note", &outlier_notice(run, &run.readings()?, &wild));
        }
        let states = model.with_fed_through(model.decode(&estimate.latent)?, run.input(), run.times())?;
        let mut whole = Trajectory::new(run.times().to_vec(), states)?.with_input(run.input().clone());
        whole.presentation = run.presentation.clone();
        whole.presentation.state_names.clone_from(&model.metadata().state_names);
        let remembered = model.read_options().remembered;
        (whole.presentation.fields, whole.presentation.is_masked) =
            (remembered.fields.clone(), !remembered.mask.is_empty());
        whole.presentation.remembered = remembered.into();
        whole.presentation.column_order.clear();
        if self.deviations {
            return with_columns_beside(model, &whole, &[("_deviation", &model.deviations(&estimate)?)]);
        }
        Ok(whole)
    }
}

pub fn run(arguments: &EstimateArguments) -> CommandResult<ExitCode> {
    let model = Model::load(&arguments.model)?;
    arguments.overwriting.check(&arguments.output, [arguments.model.as_path(), &arguments.sensors])?;
    let mut options =
        ReadOptions { expected_names: Vec::new(), expected_width: None, history: 0, ..model.read_options() };
    options.remembered.states.clear();
    options.remembered.fields.clear();
    let runs =
        read_sensors(&arguments.sensors, arguments.reading.on_top_of(options), |notice| console::tell("note", notice))?;
    let Some(first) = runs.first() else {
        return Err(format!(
            "{}: it has no readings. Give a table with a row for each time.",
            arguments.sensors.display()
        )
        .into());
    };
    let sensors = sensors(&model, first)?;
    let estimates =
        runs.iter().map(|run| arguments.estimated(&model, run, &sensors)).collect::<CommandResult<Vec<_>>>()?;
    let times: usize = estimates.iter().map(|run| run.times().len()).sum();
    Dataset::new(estimates)?.save(&arguments.output)?;
    console::print(&[console::plain(&format!(
        "{}: {times} times × {} states",
        arguments.output.display(),
        model.width()
    ))])?;
    Ok(ExitCode::SUCCESS)
}

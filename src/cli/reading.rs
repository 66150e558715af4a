//! The flags that say how data files are read.

use clap::{Args, ValueEnum};

use super::choice::choice;
use super::{CommandResult, console};
use crate::data::RememberedOptions;
use crate::{Dataset, DecimalMark, Interpolation, Layout, Model, Origin, ReadOptions};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum LayoutName {
    /// Times × states
    TimeRows,
    /// States × times
    TimeColumns,
}

/// The flags that say how data files are read.
#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Reading data")]
pub struct Reading {
    /// The column or array of times, the file of times for a .npy, or `name` for the numbers in the names of snapshot files [default: t, time or the like]
    #[arg(long, value_name = "NAME")]
    time: Option<String>,
    /// The columns or arrays of states [default: all that is not time or input]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    state: Vec<String>,
    /// The columns or arrays of inputs
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    inputs: Vec<String>,
    /// The columns or scalars that are constant within a run, and on which the dynamics depend
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    parameters: Vec<String>,
    /// The column or array of the inputs' times, if they are not those of the states
    #[arg(long, value_name = "NAME")]
    input_time: Option<String>,
    /// What tells the runs in one file apart: a column, an axis by its name or its number from 1, or `none`
    #[arg(long, value_name = "NAME")]
    runs: Option<String>,
    /// What each numbered file in a folder is, where their contents do not tell
    #[arg(long, value_name = "ROLE", value_parser = choice(&[("run", false), ("snapshot", true)]))]
    each_file: Option<bool>,
    /// A constant time step, in place of any times in the files
    #[arg(long, value_name = "STEP", allow_negative_numbers = true)]
    dt: Option<f64>,
    /// Leave out snapshots before this time
    #[arg(long, value_name = "TIME", allow_negative_numbers = true)]
    from: Option<f64>,
    /// Leave out snapshots after this time
    #[arg(long, value_name = "TIME", allow_negative_numbers = true)]
    to: Option<f64>,
    /// Which way round a matrix or table is, where the number of times does not tell
    #[arg(long)]
    layout: Option<LayoutName>,
    /// How inputs run between samples; past the last they are held [default: linear, or as the model was fitted]
    #[arg(long, value_parser = choice(&[("linear", Interpolation::Linear), ("hold", Interpolation::Hold)]))]
    interpolation: Option<Interpolation>,
    /// Take isolated wild readings, and sentinels such as -9999, as true [default: leave them out, and name them]
    #[arg(long)]
    pub(super) keep_outliers: bool,
    /// The decimal mark of text files, where their numbers do not tell
    #[arg(long, value_parser = choice(&[("point", DecimalMark::Point), ("comma", DecimalMark::Comma)]))]
    decimal: Option<DecimalMark>,
    /// The code page of text files that are not Unicode, such as windows-1251
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// The order in dates such as 01/02/2024, where the other dates do not tell
    #[arg(long, value_name = "ORDER", value_parser = choice(&[("day-first", true), ("month-first", false)]))]
    dates: Option<bool>,
    /// The sheet of a workbook, by its name or its number from 1
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
}

/// Whether an input is this column, or an entry of this array, which may lie within a group or a struct.
fn is_channel_of(input: &str, name: &str) -> bool {
    let [input, name] = [input, name].map(|name| name.trim().to_lowercase());
    let array = input.rsplit_once('[').filter(|_| input.ends_with(']')).map_or(&*input, |(array, _)| array);
    input == name || array.strip_suffix(&name).is_some_and(|group| group.is_empty() || group.ends_with(['/', '.']))
}

/// Says what was read.
pub fn print_account(data: &Dataset) {
    let account = data.account();
    account.summary().iter().for_each(|(heading, line)| console::tell(heading, line));
    account.notices.iter().for_each(|notice| console::tell("note", notice));
}

impl Reading {
    /// The places among the data's inputs of those that are named as parameters.
    pub fn parameters(&self, data: &Dataset) -> CommandResult<Vec<usize>> {
        let mut all = Vec::new();
        for name in &self.parameters {
            let channels: Vec<usize> = (0..)
                .zip(data.input_names())
                .filter(|(_, input)| is_channel_of(input, name))
                .map(|(index, _)| index)
                .collect();
            if channels.is_empty() {
                return Err(format!(
                    "--parameters: no input is called {name:?}. Give the name in its header, not a number."
                )
                .into());
            }
            all.extend(channels);
        }
        Ok(all)
    }

    /// Reads data with these flags on top of `options`, and says what was read.
    pub fn read(&self, paths: &[impl Into<Origin> + Clone], options: ReadOptions) -> CommandResult<Dataset> {
        self.read_quietly(paths, options).inspect(print_account)
    }

    pub(super) fn read_quietly(
        &self,
        paths: &[impl Into<Origin> + Clone],
        options: ReadOptions,
    ) -> CommandResult<Dataset> {
        let options = self.on_top_of(options);
        let data = Dataset::read_from(paths.iter().cloned().map(Into::into), &options)?;
        // A forecast is wanted at every time, whatever was read there.
        if options.first_state_only { Ok(data) } else { self.screened(data) }
    }

    /// The data without wild readings, unless those are to be kept, and with a note of what these flags leave open.
    pub(super) fn screened(&self, mut data: Dataset) -> CommandResult<Dataset> {
        for run in &mut data.trajectories {
            run.presentation.is_interpolation_assumed = self.interpolation.is_none();
        }
        Ok(if self.keep_outliers { data.keeping_outliers() } else { data.without_outliers()? })
    }

    pub(super) fn on_top_of(&self, mut options: ReadOptions) -> ReadOptions {
        options.time.clone_from(&self.time);
        options.states.clone_from(&self.state);
        if !self.inputs.is_empty() {
            options.inputs.clone_from(&self.inputs);
        }
        // Parameters are read as inputs are.
        for name in &self.parameters {
            if !options.inputs.iter().any(|input| is_channel_of(input, name)) {
                options.inputs.push(name.clone());
            }
        }
        options.input_time.clone_from(&self.input_time);
        options.runs.clone_from(&self.runs);
        options.snapshot_files = self.each_file;
        options.step = self.dt;
        options.day_first = self.dates;
        options.sheet.clone_from(&self.sheet);
        options.encoding.clone_from(&self.encoding);
        options.layout = self.layout.map(|name| match name {
            LayoutName::TimeRows => Layout::TimeRows,
            LayoutName::TimeColumns => Layout::TimeColumns,
        });
        options.decimal = self.decimal;
        options.interpolation = self.interpolation.unwrap_or(options.interpolation);
        (options.from, options.to) = (self.from, self.to);
        options
    }

    /// Reads any runs of `--test` whole, with the states of the data.
    pub(super) fn read_test(&self, paths: &[std::path::PathBuf], data: &Dataset) -> CommandResult<Option<Dataset>> {
        if paths.is_empty() {
            return Ok(None);
        }
        let first = &data.trajectories()[0].presentation.remembered;
        let like_data = ReadOptions {
            expected_names: data.state_names().to_vec(),
            expected_width: Some(data.width()),
            remembered: RememberedOptions {
                fields: first.fields.clone(),
                mask: first.mask.clone(),
                time_unit: first.time_unit,
                ..RememberedOptions::default()
            },
            ..ReadOptions::default()
        };
        let test = Dataset::read(paths, &ReadOptions { from: None, to: None, ..self.on_top_of(like_data) })?;
        let test = self.screened(test)?;
        test.account().summary().iter().take(1).for_each(|(_, runs)| console::tell("test", runs));
        test.notices().iter().for_each(|notice| console::tell("note", notice));
        Ok(Some(test))
    }

    /// Reads data that a model is to forecast.
    pub fn read_for(
        &self,
        model: &Model,
        paths: &[impl Into<Origin> + Clone],
        first_state_only: bool,
    ) -> CommandResult<Dataset> {
        let mut options = model.read_options();
        options.first_state_only = first_state_only && self.from.is_none();
        let data = self.read(paths, options)?;
        if data.inputs() != model.inputs() {
            let name = data.trajectories()[0].name();
            let found = data.inputs();
            let needed = model.inputs();
            return Err(format!(
                "{name}: it gives {found} inputs, but the model has {needed}. Name them with --inputs."
            )
            .into());
        }
        for run in data.trajectories() {
            for sentence in model.parameters_out_of_range(run).map_err(|error| format!("{}: {error}", run.name()))? {
                console::tell("warning", &format!("{}: {sentence}", run.name()));
            }
        }
        Ok(data)
    }
}

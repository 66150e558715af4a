//! The command's own flags, which are the package's keywords.

use std::ffi::OsString;

use clap::builder::PossibleValue;
use clap::{ArgAction, Args, Command, FromArgMatches};
use gasnitrom::cli::binding::{Reading, Training};
use pyo3::prelude::*;
use serde_json::json;

use crate::errors::settings_error;

/// Python has lists, so a comma is part of a name.
fn command<Flags: Args>() -> Command {
    let bare = Command::new("gasnitrom").no_binary_name(true).disable_help_flag(true);
    Flags::augment_args(bare).mut_args(|flag| flag.value_delimiter(None))
}

pub fn parse<Flags: Args + FromArgMatches>(words: &[OsString]) -> PyResult<Flags> {
    command::<Flags>().try_get_matches_from(words).and_then(|found| Flags::from_arg_matches(&found)).map_err(|error| {
        let text = error.to_string();
        let reason = text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
        settings_error(&reason.split_whitespace().collect::<Vec<_>>().join(" "))
    })
}

/// Every flag, as JSON.
#[pyfunction]
pub fn flags() -> String {
    let described = |command: Command, is_for_reading: bool| -> Vec<_> {
        let describe = |flag: &clap::Arg| {
            let is_switch = !flag.get_action().takes_values();
            let choices = if is_switch { Vec::new() } else { flag.get_possible_values() };
            json!({
                "name": flag.get_long(),
                "is_for_reading": is_for_reading,
                "is_switch": is_switch,
                "repeats": matches!(flag.get_action(), ArgAction::Append),
                "choices": choices.iter().map(PossibleValue::get_name).collect::<Vec<_>>(),
                "help": flag.get_help().map(ToString::to_string).unwrap_or_default(),
            })
        };
        command.get_arguments().map(describe).collect()
    };
    json!([described(command::<Training>(), false), described(command::<Reading>(), true)].concat()).to_string()
}

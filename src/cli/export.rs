//! `gasnitrom export`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;

use super::outputs::Overwriting;
use super::{CommandResult, console};
use crate::Model;

#[derive(Args)]
pub struct ExportArguments {
    /// The model file
    model: PathBuf,
    /// The file to write: .c for one C99 file, or .fmu for co-simulation by FMI 2.0
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    #[command(flatten)]
    overwriting: Overwriting,
}

pub fn run(arguments: &ExportArguments) -> CommandResult<ExitCode> {
    let model = Model::load(&arguments.model)?;
    arguments.overwriting.check(&arguments.output, [arguments.model.as_path()])?;
    let exported = model.export(&arguments.output)?;
    exported.notices.iter().for_each(|notice| console::tell("warning", notice));
    let line = format!("{}: the model {}, of rank {}", arguments.output.display(), exported.identifier, model.rank());
    console::print(&[console::plain(&line)])?;
    Ok(ExitCode::SUCCESS)
}

//! `gasnitrom report`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;

use super::outputs::Overwriting;
use super::reading::Reading;
use super::{CommandResult, console, evaluate};
use crate::Model;
use crate::io::write::format_of;
use crate::report::Page;

#[derive(Args)]
pub struct ReportArguments {
    /// The model file
    model: PathBuf,
    /// Trajectories, or folders of them
    #[arg(required = true)]
    data: Vec<PathBuf>,
    /// The page to write
    #[arg(short, long, value_name = "PAGE.html")]
    output: PathBuf,
    /// Forecast from the first state, but score only the times from this one on
    #[arg(long, value_name = "TIME", allow_negative_numbers = true)]
    score_from: Option<f64>,
    #[command(flatten)]
    overwriting: Overwriting,
    #[command(flatten)]
    reading: Reading,
}

/// Refuses a name that is not that of a web page.
pub fn check_page_name(output: &Path) -> CommandResult<()> {
    if !matches!(format_of(output, "html").as_str(), "html" | "htm") {
        return Err(format!("{}: the report is a web page. End the name in .html.", output.display()).into());
    }
    Ok(())
}

pub fn run(arguments: &ReportArguments) -> CommandResult<ExitCode> {
    let model = Model::load(&arguments.model)?;
    let output = &arguments.output;
    check_page_name(output)?;
    let data = arguments.reading.read_for(&model, &arguments.data, false)?;
    arguments.overwriting.check(output, data.files().chain([arguments.model.as_path()]))?;
    let evaluations = evaluate::score(&model, &data, arguments.score_from.unwrap_or(f64::NEG_INFINITY))?;
    let title = arguments.model.file_name().unwrap_or_default().to_string_lossy();
    Page::new(&title, &model, &data, &evaluations)?.save(output)?;
    console::print(&[console::field("saved", output.display().to_string())])?;
    Ok(ExitCode::SUCCESS)
}

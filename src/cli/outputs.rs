//! The checks, made before any long work, that a file can be written and that writing it loses nothing.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use clap::Args;

use super::{CommandResult, console};
use crate::io::FileKind;
use crate::io::format::extension;
use crate::io::write::{Stream, check_writable, files_beside};

/// Extensions that promise some other format than a model's. Any other name, such as `model.v2`, misleads nobody.
const OTHER_FORMATS: &str = "csv tsv txt dat json xls xlsx parquet npy h5 hdf5 nc gz zip pkl pickle pt onnx png svg";

/// What an output may replace.
#[derive(Args, Clone, Copy, Default)]
pub struct Overwriting {
    /// Write the output even over data
    #[arg(long)]
    pub force: bool,
}

fn refusal<T>(path: &Path, problem: &str) -> CommandResult<T> {
    Err(format!("{}: {problem}.", path.display()).into())
}

fn is_among<'a>(output: &Path, inputs: impl IntoIterator<Item = &'a Path>) -> bool {
    let written = files_beside(output).into_iter().chain([output.to_owned()]);
    let existing: HashSet<PathBuf> =
        written.filter_map(|file| file.canonicalize().ok()).filter(|file| file.is_file()).collect();
    !existing.is_empty()
        && inputs.into_iter().any(|input| input.canonicalize().is_ok_and(|input| existing.contains(&input)))
}

impl Overwriting {
    /// Refuses an output that cannot be written or would replace an input.
    pub fn check<'a>(self, output: &Path, inputs: impl IntoIterator<Item = &'a Path>) -> CommandResult<()> {
        if Stream::of(output) == Some(Stream::StandardOutput) {
            console::IS_OUTPUT_TAKEN.set(true);
        }
        if !self.force && is_among(output, inputs) {
            let problem = "writing it would replace one of this command's inputs. Choose another name, or pass --force";
            return refusal(output, problem);
        }
        Ok(check_writable(output)?)
    }

    /// The same for a model, which also may not replace other trajectories, nor be named for another format.
    pub fn check_model<'a>(self, output: &Path, inputs: impl IntoIterator<Item = &'a Path>) -> CommandResult<()> {
        self.check(output, inputs)?;
        let kind = extension(output);
        if OTHER_FORMATS.split(' ').any(|other| other == kind) {
            return refusal(output, &format!("a model cannot be written as .{kind}. End the name in .npz or .mat"));
        } else if !self.force && FileKind::of(output) == FileKind::Data {
            return refusal(
                output,
                "it holds data, which the model would replace. Give the model a name of its own, or pass --force",
            );
        }
        Ok(())
    }
}

/// Refuses a name that promises another format than a chart has.
pub fn check_chart_name(path: &Path) -> CommandResult<()> {
    if matches!(extension(path).as_str(), "png" | "svg") {
        return Ok(());
    }
    refusal(path, "charts are PNG or SVG. End the name in .png or .svg")
}

/// The first of these names beside a model that is free, or already holds a checkpoint.
fn name_beside(model: &Path, word: &str, inputs: &[&Path]) -> PathBuf {
    let is_taken = |path: &Path| {
        path.is_dir()
            || is_among(path, inputs.iter().copied())
            || matches!(FileKind::of(path), FileKind::Data | FileKind::Model)
    };
    let mut path = model.with_extension(format!("{word}.npz"));
    let mut number = 1;
    while is_taken(&path) {
        number += 1;
        path = model.with_extension(format!("{word}{number}.npz"));
    }
    path
}

/// Where the fit of a model keeps its checkpoint; nowhere if the model goes to a stream. A fit that begins anew sets
/// an earlier checkpoint aside.
pub fn checkpoint(model: &Path, inputs: &[&Path], resumes: bool) -> CommandResult<Option<PathBuf>> {
    if Stream::of(model).is_some() {
        return if resumes { refusal(model, "a stream has no checkpoint. Leave out --resume") } else { Ok(None) };
    }
    let path = name_beside(model, "checkpoint", inputs);
    if resumes && !path.exists() {
        return refusal(&path, "there is no checkpoint to resume from. Leave out --resume");
    } else if !resumes && path.exists() {
        let aside = name_beside(model, "earlier-checkpoint", inputs);
        std::fs::rename(&path, &aside)
            .or_else(|cause| refusal(&path, &format!("{cause}. Move it away, or pass --resume")))?;
        let (path, aside) = (path.display(), aside.display());
        let notice = format!("without --resume the fit begins anew, so the checkpoint {path} is set aside as {aside}");
        console::tell("note", &notice);
    }
    Ok(Some(path))
}

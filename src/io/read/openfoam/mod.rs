//! OpenFOAM's folders, which are named after times: the fields of a case, and the histories under `postProcessing`.

mod fields;
mod histories;

use std::io::Read;
use std::path::{Path, PathBuf};

use super::folder::entries;
use super::log::Log;
use super::series::is_mesh;
use super::snapshots::listed_run;
use crate::data::Trajectory;
use crate::error::Result;
use crate::io::ReadOptions;
use crate::io::format::file_name;
use crate::io::format::source::ByteSource;
use crate::io::format::vtk::TimeStep;

struct TimeFolder {
    time: f64,
    path: PathBuf,
    files: Vec<PathBuf>,
}

fn time_of(folder: &Path) -> Option<f64> {
    file_name(folder).parse().ok().filter(|time: &f64| time.is_finite() && folder.is_dir())
}

/// Those of some paths that are such folders or lie in one, in the order of their times.
fn time_folders(paths: &[PathBuf]) -> Result<Vec<TimeFolder>> {
    let mut folders: Vec<TimeFolder> = Vec::new();
    for path in paths {
        let folder = if path.is_file() { path.parent().unwrap_or(path) } else { path };
        let Some(time) = time_of(folder) else { continue };
        let mut files = if path.is_file() { vec![path.clone()] } else { entries(path)? };
        files.retain(|file| file.is_file());
        match folders.last_mut().filter(|last| last.path == folder) {
            Some(last) => last.files.extend(files),
            None => folders.push(TimeFolder { time, path: folder.to_owned(), files }),
        }
    }
    folders.sort_by(|left, right| left.time.total_cmp(&right.time));
    Ok(folders)
}

/// The first bytes of a file; none if it cannot be read.
fn head(file: &Path, length: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    let read = ByteSource::open(file)
        .and_then(|source| source.reader())
        .map(|reader| reader.take(length).read_to_end(&mut bytes));
    if matches!(read, Ok(Ok(_))) { bytes } else { Vec::new() }
}

/// The folder that has the time folder that a path is, or lies in.
pub(super) fn case_of(path: &Path) -> Option<&Path> {
    let folder = if path.is_file() { path.parent()? } else { path };
    time_of(folder).and(folder.parent()).map(|case| if case == Path::new("") { Path::new(".") } else { case })
}

/// The run in some time folders of one case, or in files of theirs; `None` if they are not OpenFOAM's.
pub(super) fn read_parts(paths: &[PathBuf], options: &ReadOptions, log: &mut Log) -> Result<Option<Vec<Trajectory>>> {
    let folders = time_folders(paths)?;
    if folders.len() > 1 && folders.iter().all(|folder| matches!(&folder.files[..], [only] if is_mesh(only))) {
        let steps = folders.into_iter().map(|TimeFolder { time, files, .. }| TimeStep { time, files }).collect();
        return listed_run(steps, options, log).map(Some);
    }
    match fields::read(&folders, options, log)? {
        None => histories::read(&[folders], options, log),
        runs => Ok(runs),
    }
}

/// The same for a case, `postProcessing`, one of the folders in that, or one time.
pub(super) fn read(folder: &Path, options: &ReadOptions, log: &mut Log) -> Result<Option<Vec<Trajectory>>> {
    let mut within = entries(folder)?;
    within.retain(|entry| entry.is_dir());
    fields::check_is_reconstructed(&within, log)?;
    if file_name(folder) == "postProcessing" {
        let functions = within.iter().map(|function| time_folders(&entries(function)?)).collect::<Result<Vec<_>>>()?;
        return histories::read(&functions, options, log);
    } else if !within.iter().any(|inner| time_of(inner).is_some()) {
        within = vec![folder.to_owned()];
    }
    read_parts(&within, options, log)
}

//! The trajectories in a folder.

use std::path::{Path, PathBuf};

use super::npy_file::is_companion;
use crate::data::format::extension;
use crate::data::format::npz::Archive;
use crate::error::{Error, Result};

/// HDF5 is listed so that it is refused with advice, not passed over.
const DATA_EXTENSIONS: [&str; 11] = ["csv", "tsv", "tab", "txt", "dat", "parquet", "npy", "npz", "mat", "h5", "hdf5"];
const NOTE_PREFIXES: [&str; 5] = [".", "~$", "readme", "license", "licence"];

fn is_note(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    NOTE_PREFIXES.iter().any(|prefix| name.starts_with(prefix))
}

/// Models and checkpoints are often saved beside their data.
fn is_own_output(path: &Path) -> bool {
    let own = |archive: Archive| {
        archive.has("checkpoint_version") || (archive.has("format_version") && archive.has("encoder"))
    };
    extension(path) == "npz" && Archive::open(path).is_ok_and(own)
}

/// The path itself if it is a file. For a folder, its data files by name or, if it has none, those
/// of the folders directly within it.
pub(super) fn files(path: &Path, time_file: Option<&str>, notices: &mut Vec<String>) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut found = data_files(path, time_file, notices)?;
    if found.is_empty() {
        for folder in entries(path)?.into_iter().filter(|entry| entry.is_dir()) {
            let within = data_files(&folder, time_file, notices)?;
            notices.push(format!("{}: read {} trajectories from this subfolder", folder.display(), within.len()));
            found.extend(within);
        }
    }
    if found.is_empty() {
        let remedy = format!("Give a folder with files that end in {}", DATA_EXTENSIONS[..9].join(", "));
        return Err(Error::data("the folder holds no trajectories", remedy).in_file(path));
    }
    Ok(found)
}

fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let listed = std::fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut entries: Vec<PathBuf> = listed.map_err(|cause| Error::reading(folder, cause))?;
    entries.retain(|entry| !is_note(entry));
    entries.sort();
    Ok(entries)
}

fn data_files(folder: &Path, time_file: Option<&str>, notices: &mut Vec<String>) -> Result<Vec<PathBuf>> {
    let files = entries(folder)?.into_iter().filter(|entry| !entry.is_dir() && !is_companion(entry, time_file));
    let (data, skipped): (Vec<_>, Vec<_>) =
        files.partition(|file| DATA_EXTENSIONS.contains(&extension(file).as_str()) && !is_own_output(file));
    notices.extend(skipped.iter().map(|file| format!("{}: skipped, as it is not a data file", file.display())));
    Ok(data)
}

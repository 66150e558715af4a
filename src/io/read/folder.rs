//! The data files in a folder.

use std::path::{Path, PathBuf};

use super::FileKind;
use super::log::Log;
use super::npy_file::is_companion;
use crate::error::{Error, Result};
use crate::io::ReadOptions;
use crate::io::format::source::ByteSource;
use crate::io::format::{Format, extension, file_name, mat};

const DATA_EXTENSIONS: &str = "csv tsv tab txt dat parquet npy npz mat h5 hdf5 nc nc4 lvm tec vec vtk vtu vti vtr vts vtp pvtu pvti pvtr pvts pvtp vtm pvd series";
/// These are as often notes or logs as data.
const DOUBTFUL_EXTENSIONS: [&str; 2] = ["xlsx", "out"];
const NOTE_PREFIXES: [&str; 5] = [".", "~$", "readme", "license", "licence"];

/// A folder that has data files.
pub(super) struct Folder {
    pub path: PathBuf,
    /// In the order of their names.
    pub files: Vec<PathBuf>,
}

/// The path without a last `.gz`.
fn unpacked(path: &Path) -> PathBuf {
    if extension(path) == "gz" { path.with_extension("") } else { path.to_owned() }
}

fn is_note(path: &Path) -> bool {
    let name = file_name(path).to_lowercase();
    NOTE_PREFIXES.iter().any(|prefix| name.starts_with(prefix))
}

fn is_doubtful(path: &Path) -> bool {
    DOUBTFUL_EXTENSIONS.contains(&extension(&unpacked(path)).as_str())
}

/// Models and checkpoints are often saved beside their data.
fn is_own_output(path: &Path) -> bool {
    match extension(path).as_str() {
        "npz" => matches!(FileKind::of(path), FileKind::Model | FileKind::Checkpoint),
        // Any other file of MATLAB's would have to be read whole.
        "mat" => path.is_file() && mat::begins_with(path, "format_version"),
        _ => false,
    }
}

pub(super) fn holds_nothing(path: &Path) -> Error {
    // A file in a format that is known but not read says more.
    let refusal = |file: PathBuf| Format::of(&ByteSource::open(&file).ok()?).err().map(|error| error.in_file(&file));
    let mut files = entries(path)
        .unwrap_or_default()
        .into_iter()
        .filter(|file| file.metadata().is_ok_and(|own| own.is_file() && own.len() > 0));
    if let Some(refusal) = files.find_map(refusal) {
        return refusal;
    }
    let remedy =
        format!("Give a folder with files that end in {}, or name the files", DATA_EXTENSIONS.replace(' ', ", "));
    Error::data("the folder holds no trajectories", remedy).in_file(path)
}

/// The folder itself if it has data files, and otherwise the folders directly within it that have.
pub(super) fn with_data(path: &Path, options: &ReadOptions, log: &mut Log) -> Result<Vec<Folder>> {
    let own = Folder::new(path, options, log)?;
    let has_own = own.files.iter().any(|file| !is_doubtful(file));
    let mut within = Vec::new();
    for folder in entries(path)?.into_iter().filter(|entry| entry.is_dir()) {
        if !has_own {
            within.push(Folder::new(&folder, options, log)?);
        }
        log.begin(&folder);
        log.note(if has_own { "skipped, as it is a subfolder beside data files" } else { "read as a subfolder" });
    }
    within.retain(|folder| !folder.files.is_empty());
    if within.is_empty() {
        return Ok(vec![own]);
    }
    for file in &own.files {
        log.begin(file);
        log.note("skipped, as the data are in subfolders");
    }
    Ok(within)
}

pub(super) fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let listed = std::fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut entries: Vec<PathBuf> = listed.map_err(|cause| Error::reading(folder, cause))?;
    entries.retain(|entry| !is_note(entry));
    entries.sort();
    Ok(entries)
}

/// A list of times speaks for the meshes beside it, and so does a list of pieces.
pub(super) fn leave_out_listed(files: &mut Vec<PathBuf>) {
    for lists in ["pvd series", "pvtu pvti pvtr pvts pvtp vtm"] {
        let is_list = |file: &PathBuf| lists.split(' ').any(|own| own == extension(file));
        if files.iter().any(is_list) {
            files.retain(|file| is_list(file) || !extension(file).contains("vt"));
        }
    }
}

impl Folder {
    fn new(path: &Path, options: &ReadOptions, log: &mut Log) -> Result<Self> {
        let time_file = options.time_name();
        let mut files = Vec::new();
        for file in entries(path)?.into_iter().filter(|entry| !entry.is_dir() && !is_companion(entry, time_file)) {
            let is_data =
                is_doubtful(&file) || DATA_EXTENSIONS.split(' ').any(|own| own == extension(&unpacked(&file)));
            let copies = [unpacked(&file)].into_iter().chain(is_doubtful(&file).then(|| file.with_extension("csv")));
            log.begin(&file);
            if !is_data || is_own_output(&file) {
                log.note("skipped, as it is not a data file");
            } else if copies.into_iter().any(|copy| copy != file && copy.is_file()) {
                log.note("skipped, as a plain copy lies beside it");
            } else {
                files.push(file);
            }
        }
        leave_out_listed(&mut files);
        Ok(Self { path: path.to_owned(), files })
    }

    /// Whether a file that cannot be read is more likely a note beside the data than a faulty run.
    pub fn may_skip(&self, file: &Path) -> bool {
        is_doubtful(file) && self.files.iter().any(|other| !is_doubtful(other))
    }
}

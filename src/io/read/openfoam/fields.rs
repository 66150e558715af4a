//! The fields in the time folders of a case, as one run.

use std::path::{Path, PathBuf};

use super::{TimeFolder, head, time_folders};
use crate::data::numbers::{Numbers, count};
use crate::data::{Trajectory, check_size};
use crate::error::{Error, Result};
use crate::io::ReadOptions;
use crate::io::format::array::{NamedArray, Parts};
use crate::io::format::names::listing;
use crate::io::format::source::ByteSource;
use crate::io::format::{file_name, foam_field};
use crate::io::read::folder::entries;
use crate::io::read::log::Log;
use crate::io::read::snapshots::{at_time, records, timed_run};

/// A file's banner and header lie within this many bytes.
const HEADER_BYTES: u64 = 4096;

fn field_name(file: &Path) -> String {
    file_name(file).trim_end_matches(".gz").to_owned()
}

impl TimeFolder {
    fn file(&self, name: &str) -> Option<&PathBuf> {
        self.files.iter().find(|file| field_name(file) == name)
    }

    fn field(&self, name: &str) -> Result<NamedArray> {
        let lacking = || {
            Error::data(
                format!("it has no field {name:?}"),
                "Choose fields with --state, or times with --from and --to",
            )
        };
        let file = self.file(name).ok_or_else(|| lacking().in_file(&self.path))?;
        ByteSource::open(file).and_then(|source| foam_field::read(&source)).map_err(|error| error.in_file(file))
    }
}

/// Refuses a case whose results are only in the folders of its processors.
pub(super) fn check_is_reconstructed(within: &[PathBuf], log: &mut Log) -> Result<()> {
    let is_processor =
        |folder: &&PathBuf| file_name(folder) == "processor0" || file_name(folder).starts_with("processors");
    let Some(processor) = within.iter().find(is_processor) else { return Ok(()) };
    let (whole, parts) = (time_folders(within)?, time_folders(&entries(processor)?)?);
    let missing = parts.iter().filter(|part| whole.iter().all(|own| own.time != part.time)).count();
    if missing > 0 && whole.len() <= 1 {
        return Err(Error::data("this OpenFOAM case is still decomposed", "Run reconstructPar in it first"));
    } else if missing > 0 {
        log.note(format!("left out {missing} times that are still decomposed; reconstructPar joins them"));
    }
    Ok(())
}

/// The fields to read: those that are named, or else all that lie in the cells, but for copies of the step before.
fn chosen(folders: &[&TimeFolder], options: &ReadOptions, log: &mut Log) -> Option<Vec<String>> {
    let classed = |file: &PathBuf| Some((field_name(file), foam_field::class(&head(file, HEADER_BYTES))?));
    let mut all: Vec<(String, String)> = folders.last()?.files.iter().filter_map(classed).collect();
    // A solver that was stopped while it wrote leaves fields out of its last time, which must not pass in silence.
    if let [_, .., before, _] = folders {
        let is_lost = |field: &(String, String)| !all.contains(field);
        all.extend(before.files.iter().filter_map(classed).filter(is_lost).collect::<Vec<_>>());
    }
    all.first()?;
    let named = if options.states.is_empty() { options.remembered.state_arrays() } else { options.states.clone() };
    if !named.is_empty() {
        return Some(named);
    }
    let (kept, others): (Vec<_>, Vec<_>) =
        all.into_iter().partition(|(name, class)| class.starts_with("vol") && !name.ends_with("_0"));
    if !others.is_empty() {
        log.note(format!(
            "left out {}: not in the cells, or of the step before",
            listing(others.iter().map(|(name, _)| format!("{name:?}")))
        ));
    }
    Some(kept.into_iter().map(|(name, _)| name).collect())
}

/// A uniform field, on as many cells as another time or a model shows.
fn spread(field: NamedArray, shape: &[usize]) -> Result<NamedArray> {
    let values = field.values()?;
    check_size(count(shape), 1)?;
    let Some(spread) = values.broadcast(shape).filter(|_| field.shape.len() < shape.len()) else { return Ok(field) };
    let spread = Numbers::in_memory(spread.to_owned());
    Ok(field.derived(shape.to_vec(), || Ok(Parts::real(spread))))
}

pub(super) fn read(folders: &[TimeFolder], options: &ReadOptions, log: &mut Log) -> Result<Option<Vec<Trajectory>>> {
    // Times outside a window are not opened, so that it can leave out a faulty one.
    let (from, to) = (options.from.unwrap_or(f64::NEG_INFINITY), options.to.unwrap_or(f64::INFINITY));
    let is_wanted = |folder: &TimeFolder| options.has_step() || (from..=to).contains(&folder.time);
    let is_any_wanted = folders.iter().any(is_wanted);
    let mut folders: Vec<&TimeFolder> = folders.iter().filter(|folder| is_wanted(folder) || !is_any_wanted).collect();
    let Some((last, names)) = folders.last().copied().zip(chosen(&folders, options, log)) else { return Ok(None) };
    let shape = |name: &String| match options.remembered.fields.iter().find(|field| field.name == *name) {
        Some(known) => Ok(known.shape.clone()),
        None => last.field(name).map(|field| field.shape),
    };
    let shapes = names.iter().map(shape).collect::<Result<Vec<_>>>()?;
    // The first time has only what the solver needs to begin.
    if let Some(name) = names.iter().find(|name| folders.len() > 1 && folders[0].file(name).is_none()) {
        log.note(format!("left out the time {}, which has no field {name:?}", folders.remove(0).time));
    }
    let read = |index: usize| {
        let fields = names
            .iter()
            .zip(&shapes)
            .map(|(name, shape)| spread(folders[index].field(name)?, shape))
            .collect::<Result<_>>()?;
        Ok(at_time(folders[index].time, &format!("time {}", file_name(&folders[index].path)), fields))
    };
    let files = folders.iter().flat_map(|folder| folder.files.clone()).collect();
    timed_run(&records(folders.len(), options, read)?, files, options, log).map(Some)
}

//! A folder with one snapshot in each file, ordered by the number in its name.

mod numbering;
mod stack;

use std::path::{Path, PathBuf};

use ndarray::Array1;

use self::numbering::Member;
pub(super) use self::numbering::numbered;
pub(super) use self::stack::{are_snapshots, stack};
use super::folder::Folder;
use super::log::Log;
use super::{Opened, ReadOptions, arrays, npy_file, table};
use crate::data::Trajectory;
use crate::data::format::Contents;
use crate::data::format::array::NamedArray;
use crate::data::format::names::{suggests_run, words};
use crate::error::{Error, Result};

/// The value of `--time` that takes the times from the files' names.
const FROM_NAMES: &str = "name";
const SNAPSHOT_WORDS: [&str; 9] = ["snap", "snapshot", "step", "timestep", "frame", "field", "iter", "time", "t"];

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn record(file: &Path, options: &ReadOptions, log: &mut Log) -> Result<Vec<NamedArray>> {
    log.begin(file);
    let arrays = match Opened::new(file, options)?.accounted(log) {
        Contents::Arrays(arrays) => arrays,
        Contents::Table(mut columns) => {
            table::read_dates(&mut columns, options, log);
            let has_values =
                |index: usize| !table::is_filler(&columns, index) && columns.columns[index].numbers().next().is_some();
            columns.arrays().enumerate().filter(|(index, _)| has_values(*index)).map(|(_, array)| array).collect()
        }
    };
    Ok(arrays.into_iter().map(|array| array.in_record(file_name(file))).collect())
}

/// Whether numbered files are snapshots, judged from the first and the last; `None` if nothing tells.
fn are_one_run(
    ends: &[Vec<NamedArray>],
    files: &[&PathBuf],
    times: Option<&NamedArray>,
    options: &ReadOptions,
) -> Option<bool> {
    let (first, name) = (&ends[0], file_name(files[0]));
    let is_named_time =
        |array: &NamedArray| options.time.as_ref().is_some_and(|time| time.eq_ignore_ascii_case(&array.name));
    if stack::has_times(first) || first.iter().any(|array| is_named_time(array) && array.size() > 1) {
        return Some(false);
    } else if stack::has_single_time(first) && (are_snapshots(ends) || !options.has_step()) {
        return Some(are_snapshots(ends));
    } else if first.iter().any(is_named_time) {
        return Some(true);
    } else if let Some(times) = times {
        return Some(times.size() == files.len() && !first.iter().any(|array| array.shape.contains(&times.size())));
    }
    let shapes = |record: &[NamedArray]| record.iter().map(|array| array.shape.clone()).collect::<Vec<_>>();
    let is_grid = |array: &NamedArray| {
        words(&array.name).last().is_some_and(|word| word == "x") && stack::is_constant(ends, &array.name)
    };
    let is_one_vector =
        matches!(&first[..], [only] if only.long_axes().len() == 1) || first.iter().all(|array| array.size() == 1);
    let has_time_axis = options.layout.is_some() && !is_one_vector;
    if shapes(first) != shapes(&ends[1]) || suggests_run(&name) || has_time_axis || !options.inputs.is_empty() {
        Some(false)
    } else if is_one_vector || words(&name).iter().any(|word| SNAPSHOT_WORDS.contains(&word.as_str())) {
        // Without a step, the first column of a table with no header is its time.
        Some(options.has_step() || is_one_vector || first[0].name != "1")
    } else {
        (options.has_step() && first.iter().all(|array| array.long_axes().len() < 2) && first.iter().any(is_grid))
            .then_some(true)
            .or(options.habits.snapshot_files)
    }
}

/// The times for a step between consecutive files, with a gap wherever a number is missing.
fn stepped_times(members: &[Member], step: f64, log: &mut Log) -> Result<Vec<f64>> {
    let least = members.windows(2).map(|pair| pair[1].number - pair[0].number).fold(f64::INFINITY, f64::min);
    let counts: Vec<f64> = members.iter().map(|member| (member.number - members[0].number) / least).collect();
    if counts.iter().any(|count| (count - count.round()).abs() > 0.01) {
        let remedy = "If they are the times, pass --time name in place of --dt. Otherwise put the times in time.npy";
        return Err(Error::data("the numbers in the files' names are unevenly spaced", remedy));
    }
    let missing = counts[counts.len() - 1].round() - (counts.len() - 1) as f64;
    if missing > 0.0 {
        log.note(format!(
            "the files are numbered in steps of {least} but {missing} are missing, and the times skip those"
        ));
    }
    Ok(counts.iter().map(|count| count.round() * step).collect())
}

/// The run in a folder, or `None` if each of its files is to be read by itself.
pub(super) fn read(folder: &Folder, options: &ReadOptions, log: &mut Log) -> Result<Option<Vec<Trajectory>>> {
    let members = numbered(&folder.files.iter().map(|file| file_name(file)).collect::<Vec<_>>());
    let files: Vec<&PathBuf> = members.iter().map(|member| &folder.files[member.index]).collect();
    let chosen = options.snapshot_files.or((options.time.as_deref() == Some(FROM_NAMES)).then_some(true));
    if chosen == Some(true) && files.is_empty() {
        return Err(Error::data("its files have no number to be ordered by", "Name them like u_001.npy and u_002.npy"));
    } else if chosen == Some(false) || files.is_empty() || !files.iter().all(|file| file.is_file()) {
        return Ok(None);
    }
    let time_file = npy_file::time_file(files[0], options).filter(|file| file.is_file());
    let times = time_file.as_deref().map(npy_file::times).transpose()?;
    if chosen.is_none() {
        let ends: Result<Vec<_>> =
            [files[0], files[files.len() - 1]].iter().map(|file| record(file, options, &mut Log::default())).collect();
        // A file that cannot be read will say so when it is read by itself.
        let verdict = ends
            .ok()
            .filter(|ends| !ends[0].is_empty())
            .map_or(Some(false), |ends| are_one_run(&ends, &files, times.as_ref(), options));
        if verdict.is_none() && options.has_step() {
            log.begin(&folder.path);
            log.note("each numbered file is taken as a run; if it is one snapshot, pass --each-file snapshot");
        }
        if verdict != Some(true) {
            return Ok(None);
        }
    }

    let records = files.iter().map(|file| record(file, options, log)).collect::<Result<Vec<_>>>()?;
    for other in folder.files.iter().filter(|file| !files.contains(file)) {
        log.begin(other);
        log.note("skipped, as it is not numbered like the snapshots");
    }
    log.begin(&folder.path);
    log.note(format!(
        "each file is one snapshot, from {} to {}",
        file_name(files[0]),
        file_name(files[files.len() - 1])
    ));
    let (mut arrays, mut options) = stack(&records, options, log)?;
    let from_names = options.time.as_deref().or(options.habits.time.as_deref()) == Some(FROM_NAMES);
    let has_own = stack::has_single_time(&records[0]) || (options.time.is_some() && times.is_none());
    let vector = |name: &str, times: Vec<f64>| NamedArray::in_memory(name, Array1::from(times).into_dyn());
    let mut source = None;
    let given = match (options.step_in_place_of(None, &[]), times) {
        _ if from_names => {
            source = Some("the numbers in the files' names".to_owned());
            Some(vector("t", members.iter().map(|member| member.number).collect()))
        }
        (_, Some(times)) => Some(times),
        _ if has_own => None,
        (Some(step), None) => {
            (source, options.step, options.habits.step) = (Some("--dt".to_owned()), None, None);
            Some(vector("t", stepped_times(&members, step, log)?))
        }
        (None, None) => {
            let remedy = "Give the step with --dt, put them in time.npy, or pass --time name if the files' numbers are the times";
            return Err(Error::data("each file holds one snapshot, but there are no times", remedy));
        }
    };
    if let Some(given) = given {
        options.time = Some(given.name.clone());
        arrays.insert(0, given);
    }
    let mut runs = arrays::trajectories(arrays, &options, log)?;
    for run in &mut runs {
        run.presentation.files = files.iter().copied().chain(&time_file).cloned().collect();
        if let Some(source) = source.clone().filter(|_| options.step.is_none()) {
            (run.presentation.time_name, run.presentation.time_source) = (None, source);
        }
    }
    Ok(Some(runs))
}

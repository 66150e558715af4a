//! A folder with one snapshot in each file, ordered by the number in its name.

use std::path::{Path, PathBuf};

use super::folder::Folder;
use super::log::Log;
use super::numbering::{NumberedName, numbered};
use super::opened::Opened;
use super::snapshots::{records, vector};
use super::stack::{self, are_snapshots, stack};
use super::{arrays, npy_file, table};
use crate::data::Trajectory;
use crate::error::{Error, Result};
use crate::io::ReadOptions;
use crate::io::format::array::{NamedArray, Role};
use crate::io::format::names::{names_coordinate, suggests_coordinate, suggests_run, words};
use crate::io::format::source::ByteSource;
use crate::io::format::{Contents, Format, file_name};

/// The value of `--time` that takes the times from the files' names.
const FROM_NAMES: &str = "name";
const SNAPSHOT_WORDS: [&str; 9] = ["snap", "snapshot", "step", "timestep", "frame", "field", "iter", "time", "t"];

pub(super) fn not_one_file() -> Error {
    Error::format("it lists other files, where one that holds numbers is needed", "Name one of those")
}

pub(super) fn is_mesh(file: &Path) -> bool {
    ByteSource::open(file).and_then(|source| Format::of(&source)).is_ok_and(|format| format == Format::Vtk)
}

fn record(file: &Path, options: &ReadOptions, log: &mut Log) -> Result<Vec<NamedArray>> {
    log.begin(file);
    let arrays = match Opened::new(file, options)?.into_contents(log) {
        Contents::Arrays(arrays) => arrays,
        Contents::Series(_) => return Err(not_one_file().in_file(file)),
        Contents::Table(mut columns) => {
            table::read_dates(&mut columns, options, log);
            let (mut arrays, are_points) = (Vec::new(), table::are_points(&columns));
            for (index, array) in columns.arrays().enumerate() {
                if table::is_filler(&columns, index) || columns.columns[index].numbers().next().is_none() {
                    log.note(format!(
                        "left out {}, which holds text, the numbers of rows or nothing",
                        columns.label(index)
                    ));
                } else {
                    arrays.push(if are_points && !array.is_time() { array.with_role(Role::Quantity) } else { array });
                }
            }
            arrays
        }
    };
    Ok(arrays.into_iter().map(|array| array.in_record(file_name(file))).collect())
}

/// Whether numbered files are snapshots, if the times in the first and the last of `count`, or those beside them, tell.
fn decide_by_times(
    ends: &[Vec<NamedArray>],
    count: usize,
    beside: Option<&NamedArray>,
    options: &ReadOptions,
) -> Option<bool> {
    let first = &ends[0];
    let chosen = options.time_name();
    let named = first.iter().find(|array| chosen.is_some_and(|time| time.eq_ignore_ascii_case(&array.name)));
    if let Some(time) = named {
        Some(time.size() == 1 && !stack::is_constant(ends, &time.name))
    } else if stack::has_times(first) {
        Some(false)
    } else if !stack::has_single_time(first)
        && !first.is_empty()
        && first.iter().all(|array| array.role == Some(Role::Quantity))
    {
        // The file says that it holds fields in space.
        Some(true)
    } else if stack::has_single_time(first) && (are_snapshots(ends) || !options.has_step()) {
        Some(are_snapshots(ends))
    } else {
        beside.map(|times| times.size() == count && !first.iter().any(|array| array.shape.contains(&count)))
    }
}

/// The same for files without times, by their shapes and the name of the first.
fn guess_by_shapes(ends: &[Vec<NamedArray>], name: &str, options: &ReadOptions) -> Option<bool> {
    let first = &ends[0];
    let shapes = |record: &[NamedArray]| record.iter().map(|array| array.shape.clone()).collect::<Vec<_>>();
    let is_grid = |array: &NamedArray| {
        let is_column = first.iter().all(|array| array.long_axes().len() < 2);
        is_column
            && (suggests_coordinate(&array.name, "x") || names_coordinate(&array.name))
            && stack::is_constant(ends, &array.name)
    };
    let is_one_vector =
        matches!(&first[..], [only] if only.long_axes().len() == 1) || first.iter().all(|array| array.size() == 1);
    let has_time_axis = options.layout.is_some() && !is_one_vector;
    let is_column = |name: &String| first.iter().any(|array| array.name == *name && array.size() > 1);
    let suits_the_model = (!options.expected_names.is_empty() && options.expected_names.iter().all(is_column))
        || (options.expected_width == Some(first.len()) && first.iter().all(|array| array.long_axes().len() == 1));
    if suits_the_model
        || shapes(first) != shapes(&ends[1])
        || suggests_run(name)
        || has_time_axis
        || !options.inputs.is_empty()
    {
        return Some(false);
    }
    let is_named = words(name).iter().any(|word| SNAPSHOT_WORDS.contains(&word.as_str()));
    (is_one_vector || (options.has_step() && (is_named || first.iter().any(is_grid)))).then_some(true)
}

/// Whether the files of a folder, in the order of their numbers, are each one snapshot.
fn are_one_run(files: &[&PathBuf], beside: Option<&NamedArray>, options: &ReadOptions, log: &mut Log) -> bool {
    let ends = [files[0], files[files.len() - 1]].map(|file| record(file, options, &mut Log::default()));
    // A file that cannot be read will say so when it is read by itself.
    let Ok(ends) = ends.into_iter().collect::<Result<Vec<_>>>() else { return false };
    let had_times_in_names = options.remembered.time.as_deref() == Some(FROM_NAMES);
    let remembered = options.remembered.snapshot_files.or(had_times_in_names.then_some(true));
    if let Some(decision) = decide_by_times(&ends, files.len(), beside, options).or(remembered) {
        return decision;
    }
    // Two snapshots are too few to be a run.
    let guess =
        guess_by_shapes(&ends, &file_name(files[0]), options).filter(|_| files.len() > 2 && !ends[0].is_empty());
    match guess {
        Some(true) => {
            log.note("the files have no times and look like snapshots; if each is a run, pass --each-file run")
        }
        None if options.has_step() => {
            log.note("each numbered file is taken as a run; if it is one snapshot, pass --each-file snapshot")
        }
        _ => {}
    }
    guess == Some(true)
}

/// The times for a step between consecutive files, with a gap wherever a number is missing.
fn stepped_times(members: &[NumberedName], step: f64, log: &mut Log) -> Result<Vec<f64>> {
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
    log.begin(&folder.path);
    if chosen.is_none() && !are_one_run(&files, times.as_ref(), options, log) {
        return Ok(None);
    }

    let records = records(files.len(), options, |index| record(files[index], options, log))?;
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
    let from_names = options.time_name() == Some(FROM_NAMES);
    let has_own = stack::has_single_time(&records[0]) || (options.time.is_some() && times.is_none());
    let mut source = None;
    let given = match (options.step_in_place_of(None, &[]), times) {
        _ if from_names => {
            source = Some("the numbers in the files' names".to_owned());
            Some(vector("t", members.iter().map(|member| member.number).collect()))
        }
        (_, Some(times)) => Some(times),
        _ if has_own => None,
        (Some(step), None) => {
            (source, options.step, options.remembered.step) = (Some("--dt".to_owned()), None, None);
            Some(vector("t", stepped_times(&members, step, log)?))
        }
        (None, None) => {
            let remedy = "Give the step with --dt, put them in time.npy, or pass --time name if the files' numbers are the times";
            return Err(Error::data("each file holds one snapshot, but there are no times", remedy));
        }
    };
    if let Some(given) = given {
        arrays.retain(|array| array.role != Some(Role::Time));
        options.time = Some(given.name.clone());
        arrays.insert(0, given);
    }
    let mut runs = arrays::trajectories(arrays, &options, log)?;
    for run in &mut runs {
        run.presentation.files = files.iter().copied().chain(&time_file).cloned().collect();
        run.presentation.mesh = Vec::from_iter(is_mesh(files[0]).then(|| files[0].clone()));
        if let Some(source) = source.clone().filter(|_| options.step.is_none()) {
            (run.presentation.time_name, run.presentation.time_source) = (None, source);
        }
    }
    Ok(Some(runs))
}

//! The histories under `postProcessing`, as one run. Each restart begins a folder, and each quantity has a file in it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::{TimeFolder, head};
use crate::data::{Trajectory, check_size};
use crate::error::{Error, Result};
use crate::io::ReadOptions;
use crate::io::format::columns::{Column, DecodedTable, Word};
use crate::io::format::names::suggests_run;
use crate::io::format::{Contents, file_name};
use crate::io::read::log::{Log, counted};
use crate::io::read::numbering::numbered;
use crate::io::read::opened::Opened;
use crate::io::read::table;

/// A header lists every probe, and lies within this many bytes.
const HEADER_BYTES: u64 = 1 << 20;

/// Whether a file has OpenFOAM's header, and no time before that of its folder. Runs in numbered folders begin earlier.
fn is_history(file: &Path, folder: &TimeFolder) -> bool {
    let head = head(file, HEADER_BYTES);
    let text = String::from_utf8_lossy(&head);
    let mut lines = text.trim_start_matches('\u{feff}').lines().filter(|line| !line.trim().is_empty());
    // A title comes before the names.
    let mut header = lines.clone().map_while(|line| line.strip_prefix('#')).skip(1);
    let has_header = header.any(|line| line.split_whitespace().next() == Some("Time"));
    let first = lines.find(|line| !line.starts_with('#')).map(|row| row.split_whitespace().next()?.parse::<f64>().ok());
    has_header && first.is_none_or(|time| time.is_some_and(|time| time >= folder.time - 1e-5 * folder.time.abs()))
}

/// A file's name without its extension, or the time that a second start in one folder adds to it.
fn quantity(file: &Path, folder: &TimeFolder) -> String {
    let name = file_name(file);
    let stem = name.trim_end_matches(".gz").trim_end_matches(".dat");
    stem.strip_suffix(&format!("_{}", file_name(&folder.path))).unwrap_or(stem).to_owned()
}

/// One quantity through all restarts. Where two overlap, the later wins.
fn continued(files: &[PathBuf], options: &ReadOptions, log: &mut Log) -> Result<DecodedTable> {
    let mut whole = DecodedTable::default();
    for file in files {
        log.begin(file);
        let is_only_header = head(file, HEADER_BYTES)
            .split(|&byte| byte == b'\n')
            .all(|line| line.trim_ascii().is_empty() || line[0] == b'#');
        if is_only_header {
            log.note("skipped, as it has no rows");
            continue;
        }
        let Contents::Table(part) = Opened::new(file, options)?.into_contents(log) else { continue };
        let restart = part.columns.first().and_then(|times| times.numbers().next()).unwrap_or(f64::INFINITY);
        let kept =
            whole.columns.first().map_or(0, |times| times.values.iter().take_while(|&&time| time < restart).count());
        if kept < whole.rows() {
            log.note(format!("it takes the place of {} from before the restart", counted(whole.rows() - kept, "row")));
            whole.truncate(kept);
        }
        whole.append(part).map_err(|error| error.in_file(file))?;
    }
    Ok(DecodedTable { time: Some(0), lines: Vec::new(), ..whole })
}

/// Several quantities at all their times, with each one's name before those of its columns.
fn side_by_side(tables: Vec<(String, DecodedTable)>) -> Result<DecodedTable> {
    let mut times: Vec<f64> = tables.iter().flat_map(|(_, table)| table.columns[0].numbers()).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    let mut columns =
        vec![Column { name: tables[0].1.columns[0].name.clone(), values: times.clone(), ..Column::default() }];
    for (quantity, table) in &tables {
        let own_times = &table.columns[0].values;
        if !own_times.is_sorted() {
            return Err(Error::data(
                format!("the times of {quantity} do not increase"),
                "Remove the rows that are out of order",
            ));
        }
        check_size(times.len(), columns.len() + table.columns.len())?;
        let place = |row: usize| times.partition_point(|&time| time < own_times[row]).min(times.len() - 1);
        for own in &table.columns[1..] {
            let mut values = vec![f64::NAN; times.len()];
            own.values.iter().enumerate().for_each(|(row, &value)| values[place(row)] = value);
            let words = own.words.iter().map(|word| Word { row: place(word.row), text: word.text.clone() }).collect();
            columns.push(Column { name: format!("{quantity}_{}", own.name), values, words, ..Column::default() });
        }
    }
    Ok(DecodedTable { columns, has_header: true, time: Some(0), ..DecodedTable::default() })
}

/// `functions` has the time folders of each function object.
pub(super) fn read(
    functions: &[Vec<TimeFolder>],
    options: &ReadOptions,
    log: &mut Log,
) -> Result<Option<Vec<Trajectory>>> {
    let mut quantities: BTreeMap<String, Vec<PathBuf>> = BTreeMap::new();
    let mut skipped = Vec::new();
    for folders in functions.iter().filter(|folders| !folders.is_empty()) {
        let is_own = |folder: &TimeFolder| {
            let mut names: Vec<String> = folder.files.iter().map(|file| quantity(file, folder)).collect();
            names.dedup();
            let are_runs = options.snapshot_files == Some(false)
                || !numbered(&names).is_empty()
                || names.iter().any(|name| suggests_run(name));
            !are_runs && folder.files.iter().all(|file| is_history(file, folder))
        };
        let function = folders[0].path.parent().unwrap_or(&folders[0].path);
        if !folders.iter().all(is_own) {
            skipped.push(function);
            continue;
        }
        let prefix = if functions.len() > 1 { format!("{}_", file_name(function)) } else { String::new() };
        for (folder, file) in folders.iter().flat_map(|folder| folder.files.iter().map(move |file| (folder, file))) {
            quantities.entry(format!("{prefix}{}", quantity(file, folder))).or_default().push(file.clone());
        }
    }
    let subject = log.subject.clone();
    let read = |(name, files): (&String, &Vec<PathBuf>)| Ok((name.clone(), continued(files, options, log)?));
    let mut tables = quantities.iter().map(read).collect::<Result<Vec<_>>>()?;
    tables.retain(|(_, table)| table.rows() > 0);
    let table = match tables.len() {
        0 => return Ok(None),
        1 => tables.remove(0).1,
        _ => side_by_side(tables)?,
    };
    log.subject = subject;
    skipped.iter().for_each(|function| log.note(format!("skipped {}, which holds no histories", file_name(function))));
    let mut runs = table::trajectories(table, options, log)?;
    runs.iter_mut().for_each(|run| run.presentation.files = quantities.values().flatten().cloned().collect());
    Ok(Some(runs))
}

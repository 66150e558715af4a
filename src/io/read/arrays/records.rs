//! Several runs in one file of arrays: the rows of cell and struct arrays, numbered groups, or an axis of a batch.
//!
//! Cells are a list of alike runs, or have a row for each run, with columns named `runs{1}`, `runs{2}`.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::pool::position;
use crate::error::{Error, Result};
use crate::io::ReadOptions;
use crate::io::format::array::{NamedArray, Role};
use crate::io::format::names::{group, leaf, names_time, position_or_number, suggests_run};
use crate::io::read::log::{Flag, Log};
use crate::io::read::numbering::numbered;

/// Makes records of groups whose names differ only by a number, if each has its own time or is named like a run.
pub(super) fn gather_groups(arrays: &mut [NamedArray], options: &ReadOptions) {
    let groups: BTreeSet<&str> =
        arrays.iter().map(|array| group(&array.name)).filter(|name| !name.is_empty()).collect();
    let groups: Vec<String> = groups.into_iter().map(str::to_owned).collect();
    let timed: HashSet<&str> =
        arrays.iter().filter(|array| names_time(leaf(&array.name))).map(|array| group(&array.name)).collect();
    let is_chosen = |name: &str| {
        options.states.iter().chain(&options.time).any(|chosen| group(chosen.trim_start_matches('/')) == name)
    };
    let places: HashMap<&str, usize> = numbered(&groups).iter().map(|member| &*groups[member.index]).zip(0..).collect();
    let is_record = |name: &&str| !is_chosen(name) && (suggests_run(name) || timed.contains(name));
    if !places.keys().all(is_record) || arrays.iter().any(|array| array.record.is_some()) {
        return;
    }
    let place = |array: &NamedArray| places.get(group(&array.name));
    arrays.sort_by_cached_key(place);
    for array in arrays.iter_mut().filter(|array| place(array).is_some()) {
        array.record = Some(group(&array.name).trim_end_matches(['/', '.']).to_owned());
        array.name = leaf(&array.name).to_owned();
    }
}

/// Cuts a batch into records along the axis that the options name, and returns that axis.
pub(super) fn cut_batch(arrays: &mut Vec<NamedArray>, options: &ReadOptions, log: &mut Log) -> Result<Option<usize>> {
    log.mark_used(Flag::Runs);
    let named =
        options.states.first().or(options.remembered.state_arrays().first()).and_then(|name| position(arrays, name));
    let Some(batch) = named.map(|index| &arrays[index]).or(arrays.iter().max_by_key(|array| array.size())) else {
        return Ok(None);
    };
    let axis_of =
        |name: &String| position_or_number(batch.axis_names.iter().map(String::as_str), batch.shape.len(), name);
    let snapshot_axes = options
        .remembered
        .fields
        .first()
        .map_or(usize::from(options.expected_width > Some(1)), |field| field.extents().len());
    let is_declared =
        |name: &String| arrays.iter().any(|array| array.role == Some(Role::Runs) && leaf(&array.name) == name);
    let counts_runs = |name: &String| suggests_run(name) || is_declared(name);
    let axis = match &options.runs {
        Some(name) if name == "none" => None,
        Some(name) => Some(axis_of(name).ok_or_else(|| {
            let remedy = format!("Give --runs the number of an axis, from 1 to {}", batch.shape.len());
            batch.blame(Error::settings(format!("it has no axis {name:?}"), remedy))
        })?),
        None => {
            let remembered = options.remembered.runs.as_ref().filter(|_| batch.long_axes().len() == snapshot_axes + 2);
            remembered
                .and_then(axis_of)
                .or_else(|| batch.axis_names.iter().take(batch.shape.len()).position(counts_runs))
        }
    };
    let Some(axis) = axis.filter(|_| batch.record.is_none()) else { return Ok(None) };
    let count = batch.shape[axis];
    let batch = batch.name.clone();
    crate::data::check_size(count, 1 << 10)?;
    let cut = |array: NamedArray| {
        // Times and grids are shared. An input that is one vector as long as the batch has a value for each run.
        let is_input = options.inputs.iter().any(|input| leaf(input) == leaf(&array.name));
        let own = [axis].into_iter().chain(0..array.shape.len()).find(|&axis| array.shape.get(axis) == Some(&count));
        match own.filter(|_| array.long_axes().len() > usize::from(count > 1) || is_input || array.name == batch) {
            None => vec![array],
            Some(own) => (0..count).map(|index| array.at(own, index).in_record(format!("{}", index + 1))).collect(),
        }
    };
    *arrays = std::mem::take(arrays).into_iter().flat_map(cut).collect();
    log.note(format!("axis {} counts the runs", axis + 1));
    Ok(Some(axis))
}

/// The arrays of each record, in order, followed by those that all share.
pub(super) fn split(arrays: &[NamedArray]) -> Vec<Vec<NamedArray>> {
    let mut records: Vec<Vec<NamedArray>> = Vec::new();
    let mut places = HashMap::new();
    for array in arrays.iter().filter(|array| array.record.is_some()) {
        let place = *places.entry(&array.record).or_insert(records.len());
        records.resize_with(records.len().max(place + 1), Vec::new);
        records[place].push(array.clone());
    }
    let shared: Vec<&NamedArray> = arrays.iter().filter(|array| array.record.is_none()).collect();
    records.iter_mut().for_each(|record| record.extend(shared.iter().copied().cloned()));
    records
}

/// The first array of each name.
pub(super) fn first_of_each(arrays: &[NamedArray]) -> Vec<NamedArray> {
    let mut seen = HashSet::new();
    arrays.iter().filter(|array| seen.insert(&array.name)).cloned().collect()
}

//! One run from records that each hold one snapshot: the files of a folder, or the groups of a file.

use super::log::Log;
use super::time::{is_counter, is_step_size};
use crate::data::check_size;
use crate::data::numbers::Numbers;
use crate::error::{Error, Result};
use crate::io::ReadOptions;
use crate::io::format::array::{NamedArray, Parts, Role};
use crate::io::format::moment::{Dating, SECOND};
use crate::io::format::names::{leaf, listing};

/// Whether a record has times of its own, and so is a run.
pub(super) fn has_times(record: &[NamedArray]) -> bool {
    record.iter().any(|array| array.is_time() && array.size() > 1)
}

pub(super) fn has_single_time(record: &[NamedArray]) -> bool {
    !has_times(record) && record.iter().any(|array| array.is_time() && array.fault.is_none())
}

/// Whether the array of this name is the same in every record.
pub(super) fn is_constant(records: &[Vec<NamedArray>], name: &str) -> bool {
    let bits = |index: usize| {
        let array = records[index].iter().find(|array| array.name == name)?;
        let parts = array.parts().ok()?;
        let values: Result<Vec<_>> = [parts.real].iter().chain(&parts.imaginary).map(Numbers::read_all).collect();
        Some((
            parts.dating.map(|dating| dating.origin),
            array.time_unit.clone(),
            values.ok()?.iter().flatten().map(|value| value.to_bits()).collect::<Vec<u64>>(),
        ))
    };
    let first = bits(0);
    first.is_some() && (1..records.len()).rev().all(|index| bits(index) == first)
}

/// Whether there are several records, each with one time, and these differ.
pub(super) fn are_snapshots(records: &[Vec<NamedArray>]) -> bool {
    let varies = |array: &NamedArray| array.is_time() && !is_constant(records, &array.name);
    records.len() > 1 && records.iter().all(|record| has_single_time(record)) && records[0].iter().any(varies)
}

fn stacked_parts(layers: &[NamedArray]) -> Result<Parts> {
    let mut real = Vec::new();
    let mut imaginary = Vec::new();
    let mut held = 0;
    let dating = layers[0].parts()?.dating;
    for layer in layers {
        let at_layer = |error: Error| error.at(layer.record.clone().unwrap_or_default());
        if layer.shape != layers[0].shape {
            let cause = format!("its shape is {:?}, but the first snapshot's is {:?}", layer.shape, layers[0].shape);
            return Err(at_layer(Error::data(cause, "Give every snapshot on one grid")));
        }
        let parts = layer.on_clock_of(&layers[0]).and_then(|layer| layer.parts()).map_err(at_layer)?;
        held += usize::from(parts.real.is_in_memory());
        check_size(held, layer.size())?;
        let origin = |dating: &Option<Dating>| dating.as_ref().and_then(|dating| dating.origin);
        real.push(match origin(&parts.dating).zip(origin(&dating)) {
            // Each record's dates count from its own first.
            Some((own, first)) => {
                Numbers::in_memory(parts.real.read_all()?.mapv(|time| time + (own - first) as f64 / SECOND as f64))
            }
            None => parts.real,
        });
        imaginary.push(parts.imaginary);
    }
    // MATLAB stores a complex field as real when it happens to be so.
    let is_complex = imaginary.iter().any(Option::is_some);
    let zeros = is_complex.then(|| Numbers::in_memory(ndarray::ArrayD::zeros(layers[0].shape.clone())));
    let imaginary = zeros.map(|zeros| imaginary.into_iter().map(|part| part.unwrap_or(zeros.clone())).collect());
    Ok(Parts { real: Numbers::stacked(real), imaginary: imaginary.map(Numbers::stacked), dating })
}

/// The arrays of the records along a new first axis, and options that name the states: by default, all that changes.
pub(super) fn stack(
    records: &[Vec<NamedArray>],
    options: &ReadOptions,
    log: &mut Log,
) -> Result<(Vec<NamedArray>, ReadOptions)> {
    let mut arrays = Vec::new();
    for first in &records[0] {
        let layer = |record: &Vec<NamedArray>| {
            let lacking =
                || Error::data(format!("it lacks {:?}", first.name), "Give every snapshot the same variables");
            let label = record.iter().find_map(|array| array.record.clone()).unwrap_or_default();
            record.iter().find(|array| array.name == first.name).cloned().ok_or_else(|| lacking().at(label))
        };
        let layers: Result<Vec<NamedArray>> = records.iter().map(layer).collect();
        let mut array = first.derived([&[records.len()], &first.shape[..]].concat(), || stacked_parts(&layers?));
        (array.record, array.axis_names) = (None, vec!["time".to_owned()]);
        arrays.push(array);
    }
    let mut options = options.clone();
    let remembered = options.remembered.state_arrays();
    // A solver names its fields, so another is no stand-in for one that is missing.
    let are_named = arrays.iter().all(|array| array.role.is_some());
    if options.states.is_empty()
        && !remembered.is_empty()
        && (are_named || remembered.iter().all(|name| arrays.iter().any(|array| array.name == *name)))
    {
        options.states = remembered;
    } else if options.states.is_empty() {
        let has_role = |array: &NamedArray| {
            array.is_time() || options.inputs.iter().chain(&options.time).any(|name| leaf(name) == leaf(&array.name))
        };
        if let Some(hidden) = records[0].iter().find(|array| array.role == Some(Role::Unreadable)) {
            return Err(hidden.may_be_the_state());
        }
        let free = arrays.iter().filter(|array| array.fault.is_none() && !has_role(array));
        let (constant, mut changing): (Vec<_>, Vec<_>) =
            free.partition(|array| records.len() > 1 && !array.name.is_empty() && is_constant(records, &array.name));
        // Beside fields, scalars are diagnostics.
        let has_fields = changing.iter().any(|array| array.size() > records.len());
        let counts = |array: &NamedArray| {
            array
                .values()
                .map(|values| values.flatten().to_vec())
                .is_ok_and(|values| [is_counter, is_step_size].iter().any(|is| is(leaf(&array.name), &values)))
        };
        changing.retain(|array| array.size() > records.len() || !(has_fields || counts(array)));
        options.states = changing.iter().map(|array| array.name.clone()).collect();
        let names: Vec<String> = constant.iter().map(|array| array.name.clone()).collect();
        if !names.is_empty() {
            log.note(format!(
                "left out {}: the same from one snapshot to the next",
                listing(names.iter().map(|name| format!("{name:?}")))
            ));
        }
        arrays.retain(|array| !names.contains(&array.name));
    }
    Ok((arrays, options))
}

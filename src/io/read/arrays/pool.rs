//! Finding a run's times, states and inputs among the arrays of its file.

use crate::error::{Error, Result};
use crate::io::ReadOptions;
use crate::io::format::array::{NamedArray, Role};
use crate::io::format::names::{
    array_of, distinct, group, identifier, leaf, listing, may_name_temperature, names_time, position_of, suggests_time,
    words,
};
use crate::io::read::log::Log;
use crate::io::read::time::{self, TimeCandidate};

/// The arrays of a run that have no role yet.
pub(super) struct Pool {
    arrays: Vec<NamedArray>,
    /// All of them, for messages.
    inventory: String,
}

fn describe<'a>(arrays: impl Iterator<Item = &'a NamedArray>) -> String {
    listing(arrays.map(|array| match &array.fault {
        Some(fault) => format!("{:?} ({})", array.name, fault.reason()),
        None if array.size() == 1
            && let Some(value) = array.values().ok().and_then(|values| values.first().copied()) =>
        {
            format!("{:?} = {value}", array.name)
        }
        None => format!("{:?} {:?}", array.name, array.shape),
    }))
}

/// The position of an array by its whole name or, if no other shares it, by its name within its group.
pub(super) fn position(arrays: &[NamedArray], wanted: &str) -> Option<usize> {
    let wanted = wanted.trim_start_matches('/');
    let names = arrays.iter().map(|array| &*array.name);
    let leaves = arrays.iter().map(|array| leaf(&array.name));
    let is_unique = |&index: &usize| leaves.clone().filter(|name| *name == leaf(&arrays[index].name)).count() == 1;
    let by_leaf = || position_of(leaves.clone(), wanted).filter(is_unique);
    let exact = || {
        names
            .clone()
            .position(|name| name == wanted)
            .or_else(|| by_leaf().filter(|&index| leaf(&arrays[index].name) == wanted))
    };
    exact().or_else(|| position_of(names.clone(), wanted)).or_else(by_leaf)
}

/// Keeps those that pass a test, if any does.
fn prefer<T>(items: &mut Vec<T>, test: impl Fn(&T) -> bool) {
    if items.iter().any(&test) {
        items.retain(test);
    }
}

impl Pool {
    pub fn new(arrays: Vec<NamedArray>) -> Self {
        Self { inventory: describe(arrays.iter()), arrays }
    }

    /// A remembered name must be spelled as it was, or `T` would find `t`.
    fn has(&self, name: &str) -> bool {
        position(&self.arrays, name).is_some_and(|index| leaf(&self.arrays[index].name) == leaf(name))
    }

    fn take(&mut self, name: &str) -> Result<NamedArray> {
        let index = position(&self.arrays, name).ok_or_else(|| {
            Error::data(
                format!("it has no unused array {name:?}; it holds {}", self.inventory),
                "Correct the name in --time, --state or --inputs",
            )
        })?;
        let array = self.arrays.remove(index);
        array.fault.clone().map_or(Ok(()), |fault| Err(array.blame(fault))).map(|()| array)
    }

    /// The array that an option names, or else the one that a model remembers if it is there.
    pub fn take_chosen(&mut self, chosen: Option<&String>, remembered: Option<&String>) -> Result<Option<NamedArray>> {
        chosen.or(remembered.filter(|name| self.has(name))).map(|name| self.take(name)).transpose()
    }

    /// Why nothing suitable was found: the only kind of array that could be meant cannot be read, or else `cause`.
    fn failure(&self, cause: &str, remedy: &str) -> Error {
        match &self.arrays[..] {
            [only] if let Some(fault) = &only.fault => only.blame(fault.clone()),
            _ => Error::data(format!("{cause}; it holds {}", self.inventory), remedy),
        }
    }

    /// The arrays behind the inputs, under the names that were asked for.
    pub fn take_inputs(&mut self, inputs: &[String]) -> Result<Vec<NamedArray>> {
        let mut names: Vec<&str> = inputs.iter().map(|name| array_of(name)).collect();
        names.dedup();
        // A forecast has them without their groups, and respelled if its format needs that.
        let leaves: Vec<&str> = names.iter().map(|name| leaf(name)).collect();
        let plain = distinct(&leaves, str::to_owned);
        let respelled = distinct(&leaves, identifier);
        let take = |(index, name): (usize, &&str)| match [*name, &plain[index], &respelled[index]]
            .into_iter()
            .find(|name| self.has(name))
        {
            Some(written) if written != *name => self.take(written).map(|mut array| {
                array.name = (*name).to_owned();
                array
            }),
            _ => self.take(name),
        };
        names.iter().enumerate().map(take).collect()
    }

    /// The states that the options name, or else that a model names if all are there; empty if there are none.
    pub fn take_named_states(&mut self, options: &ReadOptions) -> Result<Vec<NamedArray>> {
        let mut remembered = [options.remembered.state_arrays(), options.expected_names.clone()].into_iter();
        let is_there = |names: &Vec<String>| !names.is_empty() && names.iter().all(|name| self.has(name));
        let mut names = if options.states.is_empty() {
            remembered.find(is_there).unwrap_or_default()
        } else {
            options.states.clone()
        };
        // A model's own arrays keep its order, however they were listed.
        let known = options.remembered.state_arrays();
        names.sort_by_key(|name| known.iter().position(|known| leaf(known) == leaf(name)));
        names.iter().map(|name| self.take(name)).collect()
    }

    /// The times, which are looked for first in the group of any `state`.
    pub fn take_time(&mut self, state: Option<&NamedArray>, options: &ReadOptions) -> Result<Option<NamedArray>> {
        if let Some(time) = self.take_chosen(options.time.as_ref(), options.remembered.time.as_ref())? {
            return Ok(Some(time));
        }
        let is_nameless = |array: &NamedArray| array.name.ends_with('}');
        let is_plain = |name: &str| names_time(name) && !may_name_temperature(name);
        let is_declared = |array: &NamedArray| array.role == Some(Role::Time);
        let may_be_time = |array: &NamedArray| {
            is_declared(array)
                || array.is_dated
                || is_nameless(array)
                || names_time(leaf(&array.name))
                || suggests_time(leaf(&array.name))
        };
        // Beside a step, a scalar is the final time or the like.
        let is_vector = |array: &NamedArray| match array.long_axes().len() {
            0 => array.fault.is_none() && !options.has_step() && (is_declared(array) || is_plain(leaf(&array.name))),
            axes => axes == 1,
        };
        let mut vectors: Vec<(usize, &NamedArray)> = self
            .arrays
            .iter()
            .enumerate()
            .filter(|(_, array)| is_vector(array) && (array.role.is_none() || is_declared(array)))
            .collect();
        let capital =
            vectors.iter().find(|(_, array)| may_name_temperature(leaf(&array.name))).map(|(_, array)| array.size());
        vectors.retain(|(_, array)| may_be_time(array) || Some(array.size()) == capital);
        prefer(&mut vectors, |(_, array)| array.size() > 1);
        if let Some(state) = state.filter(|state| {
            vectors.iter().any(|(_, array)| may_be_time(array) && group(&array.name) == group(&state.name))
        }) {
            vectors.retain(|(_, array)| group(&array.name) == group(&state.name));
        }
        // What the file itself says goes before any name.
        let axes =
            state.or(self.arrays.iter().max_by_key(|array| array.size())).map_or(&[][..], |state| &state.axis_names);
        prefer(&mut vectors, |(_, array)| is_declared(array));
        prefer(&mut vectors, |(_, array)| may_be_time(array) && axes.iter().any(|axis| axis == leaf(&array.name)));
        if let [(index, only)] = vectors[..]
            && is_declared(only)
        {
            return Ok(Some(self.arrays.remove(index)));
        }
        let values: Vec<Vec<f64>> = vectors
            .iter()
            .map(|(_, array)| array.values().map(|values| values.into_iter().collect()))
            .collect::<Result<_>>()?;
        let candidates: Vec<TimeCandidate<'_>> = vectors
            .iter()
            .zip(&values)
            .map(|(&(index, array), values)| TimeCandidate {
                index,
                name: leaf(&array.name),
                values,
                is_dated: array.is_dated,
                is_nameless: is_nameless(array),
            })
            .collect();
        match time::choose(&candidates, options.has_step())
            .map_err(|error| error.or_else_try(&format!("It holds {}", self.inventory)))?
        {
            Some(index) => Ok(Some(self.arrays.remove(index))),
            None if options.has_step() => Ok(None),
            None => Err(Error::data(
                format!("no vector is named t or time; it holds {}", self.inventory),
                "Name the times with --time, or give the step with --dt",
            )),
        }
    }

    /// The times that are named after an input, as `t_u` and `u_time` are.
    pub fn take_time_of(&mut self, input: &NamedArray) -> Option<NamedArray> {
        let own = words(leaf(&input.name)).concat();
        let is_named = |array: &NamedArray| {
            let name = words(leaf(&array.name)).concat();
            let is_sibling = group(&array.name) == group(&input.name)
                && !group(&input.name).is_empty()
                && names_time(leaf(&array.name));
            is_sibling
                || [&*own, "input", "in"]
                    .iter()
                    .any(|own| [name.strip_prefix(own), name.strip_suffix(own)].into_iter().flatten().any(names_time))
        };
        let index = self
            .arrays
            .iter()
            .position(|array| is_named(array) && array.long_axes().len() == 1 && input.shape.contains(&array.size()))?;
        Some(self.arrays.remove(index))
    }

    /// The one array that has an axis as long as time. A matrix goes before a vector, which may be a grid.
    pub fn take_state(&mut self, time: Option<&NamedArray>, options: &ReadOptions) -> Result<NamedArray> {
        if let Some(hidden) = self.arrays.iter().find(|array| array.role == Some(Role::Unreadable)) {
            return Err(hidden.may_be_the_state());
        }
        let times = time.map(NamedArray::size);
        let axes = |array: &NamedArray| array.long_axes().len().min(2);
        let matches = |array: &NamedArray| times.is_none_or(|times| times == 1 || array.shape.contains(&times));
        let is_first_state = |array: &NamedArray| {
            let points = options
                .expected_width
                .map(|width| options.remembered.fields.first().map_or(width, |field| field.points()));
            options
                .needed_states()
                .zip(points)
                .is_some_and(|(needed, points)| needed.saturating_mul(points) == array.size())
        };
        let is_bounds = |array: &NamedArray| array.name.ends_with("_bnds") || array.name.ends_with("_bounds");
        let usable =
            || self.arrays.iter().filter(|array| array.fault.is_none() && !array.is_dated && !is_bounds(array));
        let mut candidates: Vec<&NamedArray> =
            usable().filter(|array| matches(array) || is_first_state(array)).collect();
        prefer(&mut candidates, |array| {
            array.long_axes().len() > 1
                && time.is_some_and(|time| array.axis_names.iter().any(|axis| axis == leaf(&time.name)))
        });
        prefer(&mut candidates, |array| time.is_some_and(|time| group(&time.name) == group(&array.name)));
        if options.expected_width > Some(1) {
            prefer(&mut candidates, |array| axes(array) == 2 && matches(array));
            prefer(&mut candidates, |array| is_first_state(array));
        }
        let most = candidates.iter().map(|array| axes(array)).max();
        candidates.retain(|array| Some(axes(array)) == most);
        let count = times.unwrap_or(0);
        match candidates[..] {
            [only] if is_first_state(only) => self.take(&only.name.clone()),
            // A matrix of the wrong length is a likelier state than a vector of the right one.
            [_, ..] if most < Some(2) && times != Some(1) && usable().any(|array| axes(array) == 2) => {
                Err(Error::data(
                    format!("no matrix matches the {count} times; it holds {}", self.inventory),
                    "Give one snapshot for each time, or name a vector with --state",
                ))
            }
            [] => Err(self.failure(
                &format!("no array matches the {count} times"),
                "Give a matrix with one snapshot for each time",
            )),
            [only] => self.take(&only.name.clone()),
            _ => Err(Error::format(
                format!("the state could be any of {}", describe(candidates.into_iter())),
                "Choose one with --state, or several with commas between them",
            )),
        }
    }

    /// Tells of the arrays that found no role.
    pub fn note_unused(self, log: &mut Log) {
        if !self.arrays.is_empty() {
            log.note(format!("left out {}: not named in --state or --inputs", describe(self.arrays.iter())));
        }
    }
}

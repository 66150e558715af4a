//! The arrays that make up a state: their time axis, their shape, and whether they are complex.

use ndarray::ArrayD;

use super::ArrayRoles;
use super::axes::{self, Hints};
use crate::data::numbers::Numbers;
use crate::data::{Layout, StateArray, check_size};
use crate::error::{Error, Result};
use crate::io::ReadOptions;
use crate::io::format::array::{NamedArray, ROUNDING};
use crate::io::read::log::{Flag, Log};

/// An array of the state, with time as its first axis.
pub(super) struct StatePart {
    pub field: StateArray,
    /// The real parts, and any imaginary ones.
    pub numbers: Vec<Numbers>,
}

/// `expected` is what a model or an earlier file had in this place.
fn part(
    array: &NamedArray,
    hints: Hints,
    expected: Option<&StateArray>,
    options: &ReadOptions,
    log: &mut Log,
) -> Result<StatePart> {
    if array.size() == 0 {
        return Err(Error::data(format!("the shape {:?} has no entries", array.shape), "Save it again"));
    }
    let is_first_state = options.first_state_only && hints.points == Some(array.size());
    let history = options
        .needed_states()
        .filter(|needed| hints.points.and_then(|points| points.checked_mul(*needed)) == Some(array.size()));
    let time_axis =
        if is_first_state { None } else { Hints { times: history.or(hints.times), ..hints }.time_axis(array)? };
    let mut field = StateArray { name: array.name.clone(), shape: array.shape.clone(), ..StateArray::default() };
    if let Some(axis) = time_axis {
        field.shape.remove(axis);
        field.time_axis = axis;
        if options.runs.is_none() && expected.is_none() {
            axes::check_is_no_batch(array, axis)?;
        }
    } else {
        field.shape = Some(field.extents()).filter(|extents| !extents.is_empty()).unwrap_or(vec![1]);
        let is_column = matches!(array.shape[..], [rows, 1] if rows > 1)
            || hints.layout.or(hints.usual) == Some(Layout::TimeColumns);
        field.time_axis = if is_column { field.shape.len() } else { 0 };
    }
    if array.long_axes().len() > 1 && axes::named_time_axis(array).is_none() {
        log.mark_used(Flag::Layout);
    }
    let expected = expected.filter(|expected| expected.points() == field.points());
    match expected {
        Some(expected)
            if field.extents().len() > 1 && expected.extents().len() > 1 && field.extents() != expected.extents() =>
        {
            let cause = format!("a snapshot has the shape {:?} where {:?} is needed", field.shape, expected.shape);
            return Err(Error::data(cause, "Save its axes in the same order as in the other data"));
        }
        Some(expected) if time_axis.is_none() => {
            (field.shape, field.time_axis) = (expected.shape.clone(), expected.time_axis)
        }
        _ => {}
    }

    let parts = array.parts()?.map(|numbers| match time_axis {
        Some(axis) => numbers.with_first(axis),
        None => Numbers::stacked(vec![numbers]),
    });
    field.complex = expected.is_some_and(|expected| expected.complex) || !parts.is_nearly_real()?;
    let mut numbers = vec![parts.real.clone()];
    if field.complex {
        let zeros = || check_size(array.size(), 1).map(|()| Numbers::in_memory(ArrayD::zeros(parts.real.shape())));
        numbers.push(parts.imaginary.map_or_else(zeros, Ok)?);
    } else if parts.imaginary.is_some() {
        log.note(format!(
            "left out the imaginary parts of {:?}, which are below {ROUNDING:e} of the real ones",
            array.name
        ));
    }
    Ok(StatePart { field, numbers })
}

impl ArrayRoles {
    pub(super) fn parts(&self, options: &ReadOptions, log: &mut Log) -> Result<Vec<StatePart>> {
        let remembered = &options.remembered;
        let is_single = self.states.len() == 1;
        // Without times, a vector among several arrays tells how many there are.
        let vector =
            self.states.iter().find(|array| !is_single && array.long_axes().len() == 1 && !options.first_state_only);
        let length = |array: &NamedArray| axes::named_time_axis(array).map_or(array.size(), |axis| array.shape[axis]);
        let mut times = self.time.as_ref().map(NamedArray::size).or(vector.map(length));
        let read = |(index, array): (usize, &NamedArray)| {
            let expected = remembered.fields.get(index).filter(|_| remembered.fields.len() == self.states.len());
            let is_one_each = options.expected_width == Some(self.states.len());
            let points = expected
                .map(StateArray::points)
                .or(options.expected_width.filter(|_| is_single))
                .or(is_one_each.then_some(1));
            let end = expected.map(StateArray::layout);
            let hints = Hints { times, points, layout: options.layout, usual: remembered.layout.or(end) };
            let part = part(array, hints, expected, options, log).map_err(|error| array.blame(error))?;
            times = times.or(Some(part.numbers[0].shape()[0]));
            Ok(part)
        };
        self.states.iter().enumerate().map(read).collect()
    }
}

//! One input from channels that may each have times of their own.

use ndarray::{Array1, Array2, Axis};

use crate::data::{Input, Interpolation};
use crate::error::{Error, Result};
use crate::io::format::moment::{Dating, SECOND};

/// One channel, from its samples as times and values. Those that lack either are passed over, as are exact repeats.
pub(super) fn channel(samples: impl Iterator<Item = (f64, f64)>, interpolation: Interpolation) -> Result<Input> {
    let mut samples: Vec<(f64, f64)> = samples.filter(|(time, value)| !time.is_nan() && !value.is_nan()).collect();
    samples.dedup();
    if samples.is_empty() {
        return Err(Error::data("every value of this input is missing", "Give it at least one"));
    }
    let (times, values): (Vec<f64>, Vec<f64>) = samples.into_iter().unzip();
    Input::sampled(times, Array1::from(values).insert_axis(Axis(1)), interpolation)
}

/// The channels at all of their times, which changes none of them.
pub(super) fn combined(channels: &[Input], start: f64, interpolation: Interpolation) -> Result<Input> {
    if channels.is_empty() {
        return Ok(Input::none());
    }
    let mut times: Vec<f64> = channels.iter().flat_map(Input::corners).copied().collect();
    times.extend(times.is_empty().then_some(start));
    times.sort_by(f64::total_cmp);
    times.dedup();
    let mut values = Array2::zeros((times.len(), channels.len()));
    for (mut column, channel) in values.columns_mut().into_iter().zip(channels) {
        column.assign(&channel.at(&times).column(0));
    }
    Input::sampled(times, values, interpolation)
}

/// What to add to the inputs' own times to put them on the clock of the states.
pub(super) fn shift(of_inputs: Option<&Dating>, of_states: Option<&Dating>) -> Result<f64> {
    match [of_inputs, of_states].map(|dating| dating.and_then(|dating| dating.origin)) {
        [Some(inputs), Some(states)] => Ok((inputs - states) as f64 / SECOND as f64),
        [None, None] => Ok(0.0),
        _ => Err(Error::data("the times of only one of inputs and states are dates", "Give both in the same way")),
    }
}

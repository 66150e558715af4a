//! One input from channels that may each have times of their own.

use ndarray::{Array1, Array2, Axis};

use crate::data::{Input, Interpolation};
use crate::error::{Error, Result};
use crate::io::format::moment::{Dating, SECOND};

/// A jump takes this share of a record's length.
const JUMP: f64 = 1e-12;

/// The time at which a jump begins that ends at this one.
fn before(time: f64, span: f64) -> f64 {
    (time - JUMP * span).min(time.next_down())
}

/// One channel, from its samples as times and values. Those that lack either are passed over, as are exact repeats.
/// Two values at one time are a jump.
pub(super) fn channel(samples: impl Iterator<Item = (f64, f64)>, interpolation: Interpolation) -> Result<Input> {
    let mut samples: Vec<(f64, f64)> = samples.filter(|(time, value)| !time.is_nan() && !value.is_nan()).collect();
    samples.dedup();
    if samples.is_empty() {
        return Err(Error::data("every value of this input is missing", "Give it at least one"));
    }
    let (mut times, values): (Vec<f64>, Vec<f64>) = samples.into_iter().unzip();
    let span = times[times.len() - 1] - times[0];
    for later in 1..times.len() {
        if times[later - 1] == times[later] {
            times[later - 1] = before(times[later], span);
        }
    }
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
    let span = times[times.len() - 1] - times[0];
    let jumps = |row: usize| times.get(row + 1).is_some_and(|&next| times[row] >= before(next, span));
    let mut moving = (0..times.len() - 1).filter(|&row| values.row(row) != values.row(row + 1)).peekable();
    if moving.peek().is_some() && (interpolation == Interpolation::Hold || moving.all(jumps)) {
        // Held samples say the same exactly, and training then takes no step across a jump.
        let rows: Vec<usize> = (0..times.len()).filter(|&row| !jumps(row)).collect();
        return Input::sampled(
            rows.iter().map(|&row| times[row]).collect(),
            values.select(Axis(0), &rows),
            Interpolation::Hold,
        );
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

//! One variable between its readings: the polynomial through the nearest few.

/// The most readings that a missing one is interpolated from.
const NODES: usize = 6;
/// A polynomial may amplify the noise of its readings this much. Beyond that, one of lower degree is taken.
const MOST_GAIN: f64 = 3.0;

/// The value of a variable at a time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reading {
    pub time: f64,
    pub value: f64,
}

/// The readings of a column, which is NaN where it has none.
pub(crate) fn readings_of<'a>(times: &[f64], values: impl IntoIterator<Item = &'a f64>) -> Vec<Reading> {
    let readings = times.iter().zip(values).map(|(&time, &value)| Reading { time, value });
    readings.filter(|reading| !reading.value.is_nan()).collect()
}

/// The weight of each node in the value of their polynomial at a time.
pub(super) fn weights(nodes: &[Reading], time: f64) -> impl Iterator<Item = f64> + Clone {
    nodes.iter().map(move |own| {
        let others = nodes.iter().filter(|other| other.time != own.time);
        others.map(|other| (time - other.time) / (own.time - other.time)).product()
    })
}

/// The value at any time, from at least one reading.
pub(crate) fn interpolated(readings: &[Reading], time: f64) -> f64 {
    let after = readings.partition_point(|reading| reading.time < time);
    let from = |count: usize| {
        let first = after.saturating_sub(count / 2).min(readings.len().checked_sub(count)?);
        let nodes = &readings[first..first + count];
        let is_calm = weights(nodes, time).map(f64::abs).sum::<f64>() <= MOST_GAIN;
        is_calm.then(|| weights(nodes, time).zip(nodes).map(|(weight, node)| weight * node.value).sum())
    };
    [NODES, 2].into_iter().find_map(from).unwrap_or(readings[after.min(readings.len() - 1)].value)
}

/// The sum of the squares by which each inner reading differs from the value that the others give there.
pub(crate) fn roughness(readings: &[Reading]) -> f64 {
    let missed = |index: usize| {
        let (before, after) = (&readings[..index], &readings[index + 1..]);
        let others = [&before[index.saturating_sub(NODES)..], &after[..after.len().min(NODES)]].concat();
        (interpolated(&others, readings[index].time) - readings[index].value).powi(2)
    };
    (1..readings.len().saturating_sub(1)).map(missed).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_gap_is_filled_to_high_order_and_a_long_one_by_a_line() {
        let sine = |times: &[f64]| readings_of(times, &times.iter().map(|time| time.sin()).collect::<Vec<_>>());
        assert!((interpolated(&sine(&[0.0, 0.1, 0.2, 0.4, 0.5, 0.6]), 0.3) - 0.3f64.sin()).abs() < 1e-7);
        let far_apart = sine(&[0.0, 0.1, 0.2, 5.0, 5.1, 5.2]);
        assert!((interpolated(&far_apart, 2.6) - 0.5 * (0.2f64.sin() + 5f64.sin())).abs() < 1e-12);
        assert_eq!(interpolated(&far_apart, 90.0), 5.2f64.sin());
    }
}

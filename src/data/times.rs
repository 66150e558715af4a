//! The one rule for times: they are finite, and increase.

use crate::error::{Error, Result, expect_finite};

/// The index of the first time that does not follow its predecessor.
pub(crate) fn first_disorder(times: &[f64]) -> Option<usize> {
    times.windows(2).position(|pair| pair[1] <= pair[0]).map(|index| index + 1)
}

pub(crate) fn disorder_error(times: &[f64], index: usize) -> Error {
    let earlier = times[index - 1];
    let time = times[index];
    if time == earlier {
        Error::data(format!("the time {time} is repeated"), "Remove the repeat, or save times with more digits")
    } else {
        let remedy = "Sort by time. Give each run its own file, or name what tells them apart with --runs";
        Error::data(format!("time decreases from {earlier} to {time}"), remedy)
    }
}

pub(crate) fn check_times(times: &[f64]) -> Result<()> {
    let (Some(first), Some(last)) = (times.first(), times.last()) else {
        return Err(Error::data("there are no times", "Give at least one"));
    };
    expect_finite("the times", times)?;
    expect_finite("the time span", &[last - first])?;
    first_disorder(times)
        .map_or(Ok(()), |index| Err(disorder_error(times, index).at(format!("snapshot {}", index + 1))))
}

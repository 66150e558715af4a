//! Which axis of an array is time.

use crate::data::Layout;
use crate::error::{Error, Result};
use crate::io::format::array::NamedArray;
use crate::io::format::names::{names_time, suggests_time};

/// What is known about the times of an array.
#[derive(Clone, Copy, Default)]
pub(super) struct Hints {
    pub times: Option<usize>,
    /// The entries of one snapshot.
    pub points: Option<usize>,
    pub layout: Option<Layout>,
    /// The layout to take if nothing else tells.
    pub usual: Option<Layout>,
}

fn spelled(array: &NamedArray) -> String {
    array.shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" × ")
}

/// The axis that the file itself names as time.
pub(super) fn named_time_axis(array: &NamedArray) -> Option<usize> {
    array.axis_names.iter().take(array.shape.len()).position(|name| names_time(name) || suggests_time(name))
}

/// Fails if an array looks more like a batch of runs than a field: time stands between its other
/// axes, or last and after one too short for a grid.
pub(super) fn check_is_no_batch(array: &NamedArray, time_axis: usize) -> Result<()> {
    let long = array.long_axes();
    let is_doubtful = match long[..] {
        [_, before, last] if last == time_axis => array.shape[before] <= 3,
        [first, _, .., last] => time_axis != first && time_axis != last,
        _ => false,
    };
    if !is_doubtful || named_time_axis(array).is_some() {
        return Ok(());
    }
    Err(Error::format(
        format!(
            "its shape is {} with time on axis {}, so it could be one field or a batch of runs",
            spelled(array),
            time_axis + 1
        ),
        format!("Pass --runs {} if that axis counts runs, or --runs none", long[0] + 1),
    ))
}

impl Hints {
    /// `None` if the array is a single snapshot.
    pub fn time_axis(self, array: &NamedArray) -> Result<Option<usize>> {
        let long = array.long_axes();
        let shape = spelled(array);
        let end =
            |layout: Layout| if layout == Layout::TimeRows { long.first().copied() } else { long.last().copied() };
        let mut fitting: Vec<usize> = match (named_time_axis(array), self.layout) {
            (Some(named), _) => vec![named],
            (None, Some(layout)) if long.len() > 1 => end(layout).into_iter().collect(),
            _ => long.clone(),
        };
        fitting.retain(|&axis| self.times.is_none_or(|times| array.shape[axis] == times));
        let has_points = |axis: &usize| self.points == Some(array.size() / array.shape[*axis].max(1));
        let is_one_snapshot = match self.times {
            Some(times) => times == 1 && (long.len() < 2 || self.points == Some(array.size())),
            None => long.is_empty() || self.points == Some(array.size()),
        };
        if fitting.iter().any(has_points) {
            fitting.retain(has_points);
        } else if is_one_snapshot {
            return Ok(None);
        }
        let choose = "Pass --layout time-rows (times × states) or --layout time-columns (states × times)";
        match (&fitting[..], self.times) {
            ([], times) => Err(Error::data(
                format!("its shape is {shape}, which does not match the {} times", times.unwrap_or(0)),
                "Give one snapshot for each time, and check --layout and --time",
            )),
            ([only], _) => Ok(Some(*only)),
            _ if let Some(usual) = self.usual.and_then(end).filter(|axis| fitting.contains(axis)) => Ok(Some(usual)),
            (_, Some(_)) => {
                Err(Error::format(format!("the array is square, {shape}, so either axis could be time"), choose))
            }
            (_, None) => {
                Err(Error::format(format!("the array is {shape}, and without times either end could be time"), choose)
                    .or_else_try("If a folder has one such snapshot in each file, pass --each-file snapshot"))
            }
        }
    }
}

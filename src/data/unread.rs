//! Readings that are missing from a snapshot that has others. A trajectory holds a stand-in for each, and knows which.

use ndarray::Array2;

use super::interpolation::{interpolated, readings_of};
use super::{Clock, Gaps, Snapshots, Trajectory};
use crate::error::{Error, Result};

/// A missing reading. It goes by its time, so that it needs no care when a trajectory is cut.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Unread {
    time: f64,
    state: usize,
}

impl Unread {
    pub(super) fn on(self, clock: Clock) -> Self {
        Self { time: clock.read(self.time), ..self }
    }
}

/// A place in the (times, states) array of a trajectory.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cell {
    pub row: usize,
    pub state: usize,
}

impl Trajectory {
    /// Like [`new`](Self::new), but a reading that is missing is NaN. A time without any is left out.
    ///
    /// [`states`](Self::states) has the others interpolated in time. A fit estimates them anew, and an evaluation
    /// does not score them.
    pub fn with_gaps(times: Vec<f64>, states: Array2<f64>) -> Result<Self> {
        Self::unchecked(times, Snapshots::in_memory(states))?.without_gaps()
    }

    /// The same for a trajectory whose snapshots still hold NaN.
    pub(crate) fn without_gaps(self) -> Result<Self> {
        let gaps = Gaps::of(&self.snapshots)?;
        gaps.refuse_infinity(self.len(), 0)?;
        if gaps.is_empty() { Ok(self) } else { self.of_readings(self.states()?.into_owned()) }
    }

    /// The run with these readings, and without the times that have none.
    pub(super) fn of_readings(&self, readings: Array2<f64>) -> Result<Self> {
        let rows = (0..self.len()).filter(|&row| readings.row(row).iter().any(|value| !value.is_nan())).collect();
        Ok(self.filled(readings)?.select(rows))
    }

    /// The run with these readings, and a stand-in for each that is NaN.
    pub(crate) fn filled(&self, mut readings: Array2<f64>) -> Result<Self> {
        let missing = readings.indexed_iter().filter(|(_, value)| value.is_nan());
        let unread = missing.map(|((row, state), _)| Unread { time: self.times[row], state }).collect();
        for (state, mut column) in readings.columns_mut().into_iter().enumerate() {
            let known = readings_of(&self.times, &column);
            if known.is_empty() {
                let cause = format!("every value of state {} is missing (NaN)", state + 1);
                return Err(Error::data(
                    cause,
                    "Leave its column out with --state. A point of a field is left out only if all runs lack it",
                ));
            }
            for (value, &time) in column.iter_mut().zip(&self.times).filter(|(value, _)| value.is_nan()) {
                *value = interpolated(&known, time);
            }
        }
        Ok(Self { snapshots: Snapshots::in_memory(readings), unread, ..self.clone() })
    }

    /// The states, with NaN for each reading that is missing or was left out.
    pub fn readings(&self) -> Result<Array2<f64>> {
        let mut readings = self.states()?.into_owned();
        self.unread_cells().for_each(|Cell { row, state }| readings[[row, state]] = f64::NAN);
        Ok(readings)
    }

    pub(crate) fn unread_cells(&self) -> impl Iterator<Item = Cell> + '_ {
        let cell = |unread: &Unread| {
            let row = self.times.binary_search_by(|time| time.total_cmp(&unread.time)).ok()?;
            Some(Cell { row, state: unread.state })
        };
        self.unread.iter().filter_map(cell)
    }
}

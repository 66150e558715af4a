//! Which readings of a data set are wild. A spike in one variable is not, if anything else in the data could explain it.

use std::ops::RangeInclusive;

use ndarray::{Array2, ArrayRef1};

use super::interpolation::{Reading, readings_of};
use super::outliers::{Excursion, Excursions, sentinels, true_height};
use super::{Cell, Dataset, Trajectory};
use crate::error::Result;
use crate::limits::{MAX_MENDED_VALUES, MAX_SENSORS};

/// A notice names this many readings, and counts the rest.
const MOST_NAMED: usize = 20;

/// What stands out in one variable of one run.
struct Series {
    /// Without any sentinels.
    readings: Vec<Reading>,
    sentinels: Vec<f64>,
    excursions: Excursions,
}

impl Series {
    fn new(times: &[f64], values: &ArrayRef1<f64>) -> Self {
        let mut readings = readings_of(times, values);
        let sentinels = sentinels(&readings);
        readings.retain(|reading| !sentinels.contains(&reading.value));
        Self { excursions: Excursions::of(&readings), readings, sentinels }
    }

    /// The times from the reading before an excursion to the one after.
    fn span(&self, excursion: &Excursion) -> RangeInclusive<f64> {
        self.readings[excursion.places.start - 1].time..=self.readings[excursion.places.end].time
    }
}

struct Screened {
    readings: Array2<f64>,
    states: Vec<Series>,
}

impl Screened {
    fn new(run: &Trajectory) -> Result<Self> {
        let readings = run.readings()?;
        let states = readings.columns().into_iter().map(|values| Series::new(run.times(), &values)).collect();
        Ok(Self { readings, states })
    }

    /// `true_heights` has the highest true peak of each variable in any run.
    fn wild_cells(&self, run: &Trajectory, true_heights: &[f64]) -> Vec<Cell> {
        if self.states.iter().all(|series| series.sentinels.is_empty() && series.excursions.spikes.is_empty()) {
            return Vec::new();
        }
        let mut pulses = Vec::new();
        for values in run.input.at(run.times()).columns() {
            let readings = readings_of(run.times(), values);
            let input = Series { excursions: Excursions::of(&readings), readings, sentinels: Vec::new() };
            pulses.extend(input.excursions.spikes.iter().map(|pulse| input.span(pulse)));
        }
        let events = self.states.iter().flat_map(|series| series.excursions.events.iter().map(|own| series.span(own)));
        let causes: Vec<RangeInclusive<f64>> = events.chain(pulses.iter().cloned()).collect();
        let is_within = |spans: &[RangeInclusive<f64>], time: f64| spans.iter().any(|span| span.contains(&time));

        let mut cells = Vec::new();
        for (state, series) in self.states.iter().enumerate() {
            let spikes = series.excursions.spikes.iter().filter(|spike| spike.height > true_heights[state]);
            let times = spikes.flat_map(|spike| spike.places.clone()).map(|place| series.readings[place].time);
            let rows = times
                .filter(|&time| !is_within(&causes, time))
                .map(|time| run.times.partition_point(|&own| own < time));
            let is_sentinel = |&row: &usize| {
                series.sentinels.contains(&self.readings[[row, state]]) && !is_within(&pulses, run.times[row])
            };
            cells.extend(rows.chain((0..run.len()).filter(is_sentinel)).map(|row| Cell { row, state }));
        }
        cells.sort_by_key(|cell| (cell.row, cell.state));
        cells
    }
}

/// The sentence that names a run's wild readings.
pub(crate) fn outlier_notice(run: &Trajectory, readings: &Array2<f64>, cells: &[Cell]) -> String {
    let name = |&Cell { row, state }: &Cell| {
        format!("{} = {:?} at t = {}", run.state_name(state), readings[[row, state]], run.times[row])
            .replace(".0 at", " at")
    };
    let mut names: Vec<String> = cells.iter().take(MOST_NAMED).map(name).collect();
    names.extend((cells.len() > MOST_NAMED).then(|| format!("and {} more", cells.len() - MOST_NAMED)));
    let plural = if cells.len() == 1 { "" } else { "s" };
    format!(
        "{}: left out {} wild reading{plural}: {}; --keep-outliers keeps them",
        run.name,
        cells.len(),
        names.join(", ")
    )
}

impl Dataset {
    /// The data with isolated wild readings, and sentinels such as −9999, taken as missing. The
    /// [`notices`](Self::notices) name them. A fit does this by itself, unless it has been done or
    /// [declined](Self::keeping_outliers). Fields of more than [`MAX_SENSORS`] states are left as they are.
    pub fn without_outliers(&self) -> Result<Self> {
        let mut data = self.clone().keeping_outliers();
        let values = self.trajectories.iter().map(|run| run.len() * run.width()).sum::<usize>();
        if self.width() > MAX_SENSORS
            || values > MAX_MENDED_VALUES
            || self.trajectories.iter().all(|run| run.is_screened)
        {
            return Ok(data);
        }
        let all = self.trajectories.iter().map(Screened::new).collect::<Result<Vec<_>>>()?;
        let of_state = |state: usize| all.iter().map(|run| &run.states[state].excursions).collect::<Vec<_>>();
        let true_heights: Vec<f64> = (0..self.width()).map(|state| true_height(&of_state(state))).collect();
        for (run, screened) in data.trajectories.iter_mut().zip(all) {
            let cells = screened.wild_cells(run, &true_heights);
            if cells.is_empty() {
                continue;
            }
            let mut readings = screened.readings;
            data.notices.push(outlier_notice(run, &readings, &cells));
            cells.iter().for_each(|cell| readings[[cell.row, cell.state]] = f64::NAN);
            let mut mended = run.of_readings(readings)?;
            mended.presentation.snapshots_read =
                run.presentation.snapshots_read.saturating_sub(run.len() - mended.len());
            (*run, data.survey) = (mended, None);
        }
        Ok(data)
    }

    /// The data with every reading taken as true, however wild.
    pub fn keeping_outliers(mut self) -> Self {
        self.trajectories.iter_mut().for_each(|run| run.is_screened = true);
        self
    }
}

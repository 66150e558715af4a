//! What a model's forecasts of a validation set miss, and the errors that follow from that.

use ndarray::{Array1, Array2, Axis};

use super::Score;
use super::windows::{ObservedRun, Window};
use crate::data::Trajectory;
use crate::runtime::linalg::{mean_row, sum_of_squares};

/// Forecast outputs less true ones, for one window.
pub(super) struct Misses {
    pub by_start: Vec<Array2<f64>>,
    pub lead_in: Array2<f64>,
}

pub(crate) struct Forecasts<'a> {
    pub(super) runs: &'a [ObservedRun],
    pub(super) windows: &'a [Window],
    /// Those of each window; `None` if a forecast has failed.
    pub(super) misses: Option<Vec<Misses>>,
}

/// Mean squares of some linear functions of the outputs.
pub(crate) struct VariableErrors {
    pub errors: Array1<f64>,
    pub variations: Array1<f64>,
}

/// The squared relative error at each time of a window, as a mean over its forecasts.
pub(super) fn squares_by_time(window: &Window, misses: &[Array2<f64>]) -> Vec<f64> {
    let square = |time: usize| misses.iter().map(|miss| sum_of_squares(&miss.row(time))).sum::<f64>();
    (0..window.truth.nrows()).map(|time| square(time) * window.weight / misses.len() as f64).collect()
}

impl Forecasts<'_> {
    pub fn score(&self) -> Score {
        let Some(misses) = &self.misses else { return Score::exactly(f64::INFINITY) };
        let squares = |(window, own): (&Window, &Misses)| squares_by_time(window, &own.by_start);
        Score::of_squares(&self.windows.iter().zip(misses).map(squares).collect::<Vec<_>>())
    }

    /// The error of the longest forecasts before they reach the held-out snapshots; zero for whole runs.
    pub fn lead_in(&self) -> f64 {
        let Some(misses) = &self.misses else { return f64::INFINITY };
        let square = |(window, own): (&Window, &Misses)| {
            window.weight * sum_of_squares(&own.lead_in) / own.lead_in.nrows().max(1) as f64
        };
        (self.windows.iter().zip(misses).map(square).sum::<f64>() / misses.len() as f64).sqrt()
    }

    /// The distance of the first forecast of each window from that of other forecasts, as a relative error.
    pub(super) fn distance_to(&self, other: &Self) -> Option<f64> {
        let pairs = self.misses.as_ref()?.iter().zip(other.misses.as_ref()?);
        let gap = |(window, (own, other)): (&Window, (&Misses, &Misses))| {
            squares_by_time(window, &[&own.by_start[0] - &other.by_start[0]])
        };
        Some(Score::of_squares(&self.windows.iter().zip(pairs).map(gap).collect::<Vec<_>>()).error())
    }

    /// The misses of each forecast, a row for each time, with the lead times of those rows.
    pub fn by_lead(&self) -> Vec<(Vec<f64>, &Array2<f64>)> {
        let leads = |run: &Trajectory, rows: usize, later: usize| {
            let times = &run.times()[run.len() - later - rows..run.len() - later];
            times.iter().map(|time| time - run.times()[0]).collect()
        };
        let mut all = Vec::new();
        for (window, own) in self.windows.iter().zip(self.misses.iter().flatten()) {
            all.extend(window.starts.iter().zip(&own.by_start).map(|(run, miss)| (leads(run, miss.nrows(), 0), miss)));
            all.push((leads(&window.starts[0], own.lead_in.nrows(), window.truth.nrows()), &own.lead_in));
        }
        all
    }

    /// The errors of some linear functions of the outputs, a row for each.
    pub fn by_variable(&self, rows: &Array2<f64>) -> Option<VariableErrors> {
        let misses = self.misses.as_ref()?;
        let mut errors = Array2::zeros([rows.ncols(); 2]);
        for (window, own) in self.windows.iter().zip(misses) {
            let share = window.weight / (misses.len() * own.by_start.len() * window.truth.nrows()) as f64;
            own.by_start.iter().for_each(|miss| errors.scaled_add(share, &miss.t().dot(miss)));
        }
        let mut variations = Array2::zeros([rows.ncols(); 2]);
        for ObservedRun { outputs, weight, .. } in self.runs {
            let moved = outputs - mean_row(outputs);
            variations.scaled_add(weight / (self.runs.len() * moved.nrows()) as f64, &moved.t().dot(&moved));
        }
        let [errors, variations] = [errors, variations].map(|moments| (rows.dot(&moments) * rows).sum_axis(Axis(1)));
        Some(VariableErrors { errors, variations })
    }
}

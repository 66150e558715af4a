//! Forecasts of the held-out data, and their errors against the data's variation.
//!
//! Each run is forecast from its first state. If no candidate comes within 0.2 of a record that keeps
//! moving, as in chaos, they are compared by forecasts of six characteristic times, or twelve with noise.

use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayRef2, Axis, s};

use super::split::{Split, Withheld};
use crate::data::Trajectory;
use crate::error::Result;
use crate::integrate::Observations;
use crate::integrate::Path;
use crate::integrate::RightHandSide;
use crate::integrate::Stepping;
use crate::model::Model;
use crate::objective::Output;
use crate::prepare::{Problem, right_hand_sides};
use crate::runtime::linalg::{norm, sum_of_squares};

/// Of a longer run, only a part of this many snapshots is forecast.
const LONGEST_FORECAST: usize = 10_000;
const MOST_SHORT_FORECASTS: usize = 24;
/// A model is chaotic if it amplifies a small error this much within a record.
const CHAOTIC_GROWTH: f64 = 300.0;

/// Relative errors, which are infinite after a blow-up.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(super) struct Score {
    /// Of forecasts from each run's first state, on the snapshots that were held out.
    pub long: f64,
    /// Of the same forecasts on the snapshots before those; zero if whole runs were held out.
    pub seen: f64,
    /// Of forecasts of a few characteristic times from held-out states, if the data are persistent.
    pub short: Option<f64>,
    /// The part of each that is the data's own noise.
    pub noise: f64,
}

/// The length of the forecasts that models are compared by.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reach {
    Long,
    Short,
}

impl Score {
    pub fn at(self, reach: Reach) -> f64 {
        self.short.filter(|_| reach == Reach::Short).unwrap_or(self.long)
    }

    /// The same, but no better than the fit to the training data where that was part of the forecast.
    pub fn worst_at(self, reach: Reach) -> f64 {
        if reach == Reach::Long { self.long.max(self.seen) } else { self.at(reach) }
    }
}

/// One forecast.
pub(super) struct ValidationWindow {
    pub run: Trajectory,
    /// Its held-out snapshots are those from this one on.
    pub from: usize,
    pub outputs: Array2<f64>,
    /// The mean state of the whole run that it is cut from, and the variance of that run's outputs.
    pub mean: Array1<f64>,
    variance: f64,
}

impl ValidationWindow {
    pub fn weight(&self) -> f64 {
        self.run.energy.map_or(1.0, f64::recip)
    }

    fn part(&self, rows: Range<usize>, from: usize) -> Self {
        let outputs = self.outputs.slice(s![rows.clone(), ..]).to_owned();
        Self { run: self.run.slice(rows), from, outputs, mean: self.mean.clone(), variance: self.variance }
    }
}

pub(super) struct ValidationSet<'a> {
    pub problem: &'a Problem,
    short_horizon: usize,
    long: Vec<ValidationWindow>,
    short: Vec<ValidationWindow>,
}

impl<'a> ValidationSet<'a> {
    pub fn new(problem: &'a Problem, split: &Split) -> Result<Self> {
        let (mut long, mut short) = (Vec::new(), Vec::new());
        // A fitted first state absorbs part of a model's error, so it takes longer to show.
        let short_horizon = problem.short_horizon() * if problem.fits_first_states() { 2 } else { 1 };
        for Withheld { run, from } in split.withheld.iter().cloned() {
            let (states, length) = (run.states()?, run.len());
            let outputs = problem.settings.output.observe(&problem.backend, &states)?;
            let mean_of = |rows: &ArrayRef2<f64>| rows.sum_axis(Axis(0)) / length as f64;
            let (mean, variance) = (mean_of(&states), sum_of_squares(&(&outputs - mean_of(&outputs))) / length as f64);
            let whole = ValidationWindow { run: run.clone(), from, outputs, mean, variance };
            let first = from.saturating_sub(LONGEST_FORECAST - (length - from).min(LONGEST_FORECAST / 2));
            long.push(whole.part(first..length.min(first + LONGEST_FORECAST), from - first));
            if problem.persistent {
                let horizon = short_horizon.min(length - from);
                let room = length - from - horizon;
                let gaps = (2 * room / horizon).min(MOST_SHORT_FORECASTS / split.withheld.len());
                let starts = (0..=gaps).map(|gap| from + gap * room / gaps.max(1));
                short.extend(starts.map(|start| whole.part(start..start + horizon, 0)));
            }
        }
        Ok(Self { problem, short_horizon, long, short })
    }

    pub fn windows(&self, reach: Reach) -> &[ValidationWindow] {
        if reach == Reach::Short && !self.short.is_empty() { &self.short } else { &self.long }
    }

    /// The variance of the outputs, weighted like the errors.
    pub fn variation(&self, reach: Reach) -> f64 {
        let windows = self.windows(reach);
        // A run that stands still would leave nothing to measure an error by.
        let variation: f64 = windows.iter().map(|window| window.weight() * window.variance).sum();
        variation.max(1e-12 * windows.len() as f64)
    }

    /// The relative error that noise alone would give.
    pub fn noise(&self) -> f64 {
        let of_states = self.problem.noise.filter(|_| matches!(self.problem.settings.output, Output::State));
        let noise = self.problem.sensors.as_ref().map(|sensors| sensors.noise).or(of_states).unwrap_or(0.0);
        (noise * self.long.iter().map(ValidationWindow::weight).sum::<f64>() / self.variation(Reach::Long)).sqrt()
    }

    pub fn score(&self, model: &Model) -> Result<Score> {
        let [seen, long] = self.errors(Reach::Long, &self.forecasts(model, Reach::Long)?)?;
        let short = || Ok(self.errors(Reach::Short, &self.forecasts(model, Reach::Short)?)?[1]);
        Ok(Score { long, seen, short: (!self.short.is_empty()).then(short).transpose()?, noise: self.noise() })
    }

    /// The states that a model forecasts for each window, with steps fine enough to show its error.
    pub fn forecasts(&self, model: &Model, reach: Reach) -> Result<Option<Vec<Array2<f64>>>> {
        let windows = self.windows(reach);
        let right_hand_sides = right_hand_sides(model, windows.iter().map(|window| &window.run));
        let horizon = windows.iter().map(|window| window.run.len()).max().unwrap_or(0);
        let mut resolved = 0.03;
        loop {
            let stepping = self.problem.stepping(resolved, horizon);
            let forecast = |(window, rhs): (&ValidationWindow, &Arc<RightHandSide>)| {
                let path = Path::new(rhs, &window.run, &self.first_state(model, rhs, window, stepping)?, stepping);
                path.map(|path| model.decode(&path.states)).transpose()
            };
            let forecasts = windows.iter().zip(&right_hand_sides).map(forecast).collect::<Result<Option<Vec<_>>>>()?;
            let [_, error] = self.errors(reach, &forecasts)?;
            if error >= resolved || self.problem.stepping(error, horizon) == stepping {
                return Ok(forecasts);
            }
            resolved = error / 30.0;
        }
    }

    /// With hidden states, a forecast begins as the user's will: from its history alone.
    fn first_state(
        &self,
        model: &Model,
        rhs: &RightHandSide,
        window: &ValidationWindow,
        stepping: Stepping,
    ) -> Result<Array1<f64>> {
        let head = |length: usize| window.run.slice(0..window.run.len().min(length));
        let Some(sensors) = &self.problem.sensors else {
            return self.problem.first_state(model, rhs, &head(window.from.max(self.short_horizon)), stepping);
        };
        let (seen, history) = (head(sensors.history), sensors.history_of(model));
        Ok(Observations::of_sensors(model, &seen, &sensors.matrix, &history)?.first_state(rhs, stepping, None))
    }

    /// The errors of these states before the held-out snapshots, and on them.
    fn errors(&self, reach: Reach, forecasts: &Option<Vec<Array2<f64>>>) -> Result<[f64; 2]> {
        let Some(forecasts) = forecasts else { return Ok([f64::INFINITY; 2]) };
        let observe = |states: &Array2<f64>| self.problem.settings.output.observe(&self.problem.backend, states);
        Ok(self.output_errors(reach, forecasts.iter().map(observe).collect::<Result<Vec<_>>>()?))
    }

    /// The same for outputs.
    pub fn output_errors(&self, reach: Reach, outputs: impl IntoIterator<Item = Array2<f64>>) -> [f64; 2] {
        let mut sums = [0.0; 2];
        for (window, outputs) in self.windows(reach).iter().zip(outputs) {
            let errors = outputs - &window.outputs;
            let (before, after) = errors.view().split_at(Axis(0), window.from);
            for (sum, part) in sums.iter_mut().zip([before, after]) {
                *sum += window.weight() * sum_of_squares(&part) / part.nrows().max(1) as f64;
            }
        }
        sums.map(|sum| if sum.is_nan() { f64::INFINITY } else { (sum / self.variation(reach)).sqrt() })
    }

    /// Whether a model's forecasts from the first held-out state are so sensitive that no long one could hold.
    pub fn is_chaotic(&self, model: &Model) -> Result<bool> {
        const NUDGE: f64 = 1e-6;
        let ValidationWindow { run, from, .. } = &self.long[0];
        let rhs = RightHandSide::of(&model.dynamics_for(run));
        let first = model.encode(&run.states()?.row(*from))?;
        let nudge = Array1::from_elem(first.len(), NUDGE * norm(&first));
        let forecast = |first: Array1<f64>| Path::new(&rhs, run, &first, Stepping::Within(1e-3 * NUDGE));
        let (Some(plain), Some(nudged)) = (forecast(first.clone()), forecast(first + &nudge)) else { return Ok(false) };
        let gaps = (nudged.states - plain.states).dot(&model.decoder.t());
        Ok(gaps.outer_iter().any(|gap| norm(&gap) > CHAOTIC_GROWTH * norm(&gaps.row(0))))
    }
}

//! Forecasts of the held-out data, and their errors against the data's variation.
//!
//! Each run is forecast from its first state. If no candidate comes within 0.2 of a record that keeps
//! moving, as in chaos, they are compared by forecasts of six turnovers, or twelve with noise.

use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayRef2, Axis, s};

use super::split::{Split, Withheld};
use crate::data::Trajectory;
use crate::error::Result;
use crate::integrate::controlled::{Field, Path, Stepping};
use crate::model::Model;
use crate::objective::{Observations, Output};
use crate::prepare::{Problem, fields};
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
    /// Of forecasts of a few turnovers from held-out states, if the data are persistent.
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
pub(super) struct Question {
    pub run: Trajectory,
    /// Its held-out snapshots are those from this one on.
    pub from: usize,
    pub outputs: Array2<f64>,
    /// The mean state of the whole run that it is cut from, and the variance of that run's outputs.
    pub mean: Array1<f64>,
    variance: f64,
}

impl Question {
    pub fn weight(&self) -> f64 {
        self.run.energy.map_or(1.0, f64::recip)
    }

    fn part(&self, rows: Range<usize>, from: usize) -> Self {
        let outputs = self.outputs.slice(s![rows.clone(), ..]).to_owned();
        Self { run: self.run.slice(rows), from, outputs, mean: self.mean.clone(), variance: self.variance }
    }
}

pub(super) struct Exam<'a> {
    pub problem: &'a Problem,
    short_horizon: usize,
    long: Vec<Question>,
    short: Vec<Question>,
}

impl<'a> Exam<'a> {
    pub fn new(problem: &'a Problem, split: &Split) -> Result<Self> {
        let (mut long, mut short) = (Vec::new(), Vec::new());
        // A fitted first state absorbs part of a model's error, so it takes longer to show.
        let short_horizon = problem.short_horizon() * if problem.fits_first_states() { 2 } else { 1 };
        for Withheld { run, from } in split.withheld.iter().cloned() {
            let (states, length) = (run.states()?, run.len());
            let outputs = problem.settings.output.observe(&problem.backend, &states)?;
            let mean_of = |rows: &ArrayRef2<f64>| rows.sum_axis(Axis(0)) / length as f64;
            let (mean, variance) = (mean_of(&states), sum_of_squares(&(&outputs - mean_of(&outputs))) / length as f64);
            let whole = Question { run: run.clone(), from, outputs, mean, variance };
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

    pub fn questions(&self, reach: Reach) -> &[Question] {
        if reach == Reach::Short && !self.short.is_empty() { &self.short } else { &self.long }
    }

    /// The variance of the outputs, weighted like the errors.
    pub fn variation(&self, reach: Reach) -> f64 {
        let questions = self.questions(reach);
        // A run that stands still would leave nothing to measure an error by.
        let variation: f64 = questions.iter().map(|question| question.weight() * question.variance).sum();
        variation.max(1e-12 * questions.len() as f64)
    }

    /// The relative error that noise alone would give.
    pub fn noise(&self) -> f64 {
        let of_states = self.problem.noise.filter(|_| matches!(self.problem.settings.output, Output::State));
        let noise = self.problem.sensors.as_ref().map(|sensors| sensors.noise).or(of_states).unwrap_or(0.0);
        (noise * self.long.iter().map(Question::weight).sum::<f64>() / self.variation(Reach::Long)).sqrt()
    }

    pub fn score(&self, model: &Model) -> Result<Score> {
        let [seen, long] = self.errors(Reach::Long, &self.forecasts(model, Reach::Long)?)?;
        let short = || Ok(self.errors(Reach::Short, &self.forecasts(model, Reach::Short)?)?[1]);
        Ok(Score { long, seen, short: (!self.short.is_empty()).then(short).transpose()?, noise: self.noise() })
    }

    /// The states that a model forecasts for each question, with steps fine enough to show its error.
    pub fn forecasts(&self, model: &Model, reach: Reach) -> Result<Option<Vec<Array2<f64>>>> {
        let questions = self.questions(reach);
        let fields = fields(model, questions.iter().map(|question| &question.run));
        let horizon = questions.iter().map(|question| question.run.len()).max().unwrap_or(0);
        let mut resolved = 0.03;
        loop {
            let stepping = self.problem.stepping(resolved, horizon);
            let forecast = |(question, field): (&Question, &Arc<Field>)| {
                let path =
                    Path::new(field, &question.run, &self.first_state(model, field, question, stepping)?, stepping);
                path.map(|path| model.decode(&path.states)).transpose()
            };
            let forecasts = questions.iter().zip(&fields).map(forecast).collect::<Result<Option<Vec<_>>>>()?;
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
        field: &Field,
        question: &Question,
        stepping: Stepping,
    ) -> Result<Array1<f64>> {
        let head = |length: usize| question.run.slice(0..question.run.len().min(length));
        let Some(sensors) = &self.problem.sensors else {
            return self.problem.first_state(model, field, &head(question.from.max(self.short_horizon)), stepping);
        };
        let (seen, history) = (head(sensors.history), sensors.history_of(model));
        Ok(Observations::of_sensors(model, &seen, &sensors.matrix, &history)?.first_state(field, stepping, None))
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
        for (question, outputs) in self.questions(reach).iter().zip(outputs) {
            let errors = outputs - &question.outputs;
            let (before, after) = errors.view().split_at(Axis(0), question.from);
            for (sum, part) in sums.iter_mut().zip([before, after]) {
                *sum += question.weight() * sum_of_squares(&part) / part.nrows().max(1) as f64;
            }
        }
        sums.map(|sum| if sum.is_nan() { f64::INFINITY } else { (sum / self.variation(reach)).sqrt() })
    }

    /// Whether a model's forecasts from the first held-out state are so sensitive that no long one could hold.
    pub fn is_chaotic(&self, model: &Model) -> Result<bool> {
        const NUDGE: f64 = 1e-6;
        let Question { run, from, .. } = &self.long[0];
        let field = Field::of(&model.dynamics_for(run));
        let first = model.encode(&run.states()?.row(*from))?;
        let nudge = Array1::from_elem(first.len(), NUDGE * norm(&first));
        let forecast = |first: Array1<f64>| Path::new(&field, run, &first, Stepping::Within(1e-3 * NUDGE));
        let (Some(plain), Some(nudged)) = (forecast(first.clone()), forecast(first + &nudge)) else { return Ok(false) };
        let gaps = (nudged.states - plain.states).dot(&model.decoder.t());
        Ok(gaps.outer_iter().any(|gap| norm(&gap) > CHAOTIC_GROWTH * norm(&gaps.row(0))))
    }
}

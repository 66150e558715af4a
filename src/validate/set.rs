//! Scoring models in training by the forecasts that a user would make.
//!
//! A forecast begins at an encoded snapshot, or at the state that a history gives, and sees nothing of what it is
//! scored on. Each run's errors are measured against its own variation.

use ndarray::{Array1, Array2, s};
use serde::{Deserialize, Serialize};

use super::forecasts::{Forecasts, Misses, squares_by_time};
use super::free_run::{escape_radius, extent, variation};
use super::windows::{Cutter, LONGEST_FORECAST, ObservedRun, Window};
use super::{FreeRun, Score};
use crate::data::{Fold, Trajectory};
use crate::error::Result;
use crate::integrate::{Observations, RightHandSide, Stepping, latent_states};
use crate::model::Model;
use crate::objective::Output;
use crate::prepare::Problem;
use crate::runtime::linalg::sum_of_squares;
use crate::runtime::random::Random;

const SHORT_FORECASTS: usize = 48;
/// A run that nearly stands still is measured against this share of the variation that its energy suggests.
const LEAST_VARIATION: f64 = 0.1;
/// Steps are sized for an error this many times smaller than the one that is expected.
const HEADROOM: f64 = 30.0;
/// An error above this share of the data's variation is poor.
pub(crate) const POOR: f64 = 0.2;

/// The length of the forecasts that models are compared by.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reach {
    /// Whole runs.
    Long,
    /// A few characteristic times.
    Short,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Scores {
    pub long: Score,
    /// The error of the longest forecasts before they reach the held-out snapshots; zero for whole runs.
    pub lead_in: f64,
    /// Only if the data keep moving, and long forecasts are poor.
    pub short: Option<Score>,
}

impl Scores {
    pub fn at(&self, reach: Reach) -> &Score {
        self.short.as_ref().filter(|_| reach == Reach::Short).unwrap_or(&self.long)
    }

    /// The end of a run can be forecast well by luck, so this is no better than the way there.
    pub fn worst_at(&self, reach: Reach) -> f64 {
        self.at(reach).error().max(if reach == Reach::Long { self.lead_in } else { 0.0 })
    }
}

pub(crate) struct ValidationSet<'a> {
    pub problem: &'a Problem,
    runs: Vec<ObservedRun>,
    /// The largest norm of a snapshot.
    extent: f64,
    long: Vec<Window>,
    short: Vec<Window>,
}

fn observed(problem: &Problem, runs: &[Trajectory]) -> Result<Vec<ObservedRun>> {
    let outputs = runs.iter().map(|run| problem.observe(&run.states()?)).collect::<Result<Vec<_>>>()?;
    let energy = |outputs: &Array2<f64>| sum_of_squares(outputs) / outputs.nrows() as f64;
    let moving_share = outputs.iter().map(|own| variation(own) / energy(own)).sum::<f64>() / runs.len() as f64;
    let observe = |(run, outputs): (&Trajectory, Array2<f64>)| {
        let least = (LEAST_VARIATION * moving_share).max(1e-12) * energy(&outputs);
        ObservedRun { run: run.clone(), weight: variation(&outputs).max(least).recip(), outputs }
    };
    Ok(runs.iter().zip(outputs).map(observe).collect())
}

impl<'a> ValidationSet<'a> {
    /// For choosing among many models, so that the forecasts of a very long run are cut short.
    pub fn new(problem: &'a Problem, runs: &[Trajectory], folds: &[Fold]) -> Result<Self> {
        Self::up_to(LONGEST_FORECAST, problem, runs, folds)
    }

    /// All of each run, however long.
    pub fn whole(problem: &'a Problem, runs: &[Trajectory]) -> Result<Self> {
        Self::up_to(usize::MAX, problem, runs, &[Fold::whole(runs)])
    }

    fn up_to(longest: usize, problem: &'a Problem, runs: &[Trajectory], folds: &[Fold]) -> Result<Self> {
        let extent = runs
            .iter()
            .map(|run| Ok(extent(&run.states()?, &Array1::zeros(run.width()))))
            .try_fold(0.0, |most: f64, own: Result<f64>| own.map(|own| most.max(own)))?;
        let mut set = Self { problem, runs: observed(problem, runs)?, extent, long: Vec::new(), short: Vec::new() };
        for (fold, Fold { held_out }) in folds.iter().enumerate() {
            for stretch in held_out {
                let cutter = Cutter { problem, observed: &set.runs[stretch.run], fold, stretch };
                set.long.push(cutter.long(longest));
                if problem.persistent {
                    set.short.extend(cutter.short(SHORT_FORECASTS / held_out.len()));
                }
            }
        }
        Ok(set)
    }

    /// Whether another set scores the very same snapshots.
    pub fn is_like(&self, other: &Self) -> bool {
        self.long.iter().map(|window| &window.truth).eq(other.long.iter().map(|window| &window.truth))
    }

    fn windows(&self, reach: Reach) -> &[Window] {
        if reach == Reach::Short && !self.short.is_empty() { &self.short } else { &self.long }
    }

    /// The snapshots that the first forecast is scored on.
    pub fn horizon(&self, reach: Reach) -> usize {
        self.windows(reach)[0].truth.nrows()
    }

    /// The snapshots in all long forecasts together.
    pub fn snapshots(&self) -> usize {
        self.long.iter().flat_map(|window| &window.starts).map(Trajectory::len).sum()
    }

    /// Whether forecasts pass over fitted snapshots first.
    pub fn has_lead_in(&self, reach: Reach) -> bool {
        !self.windows(reach)[0].lead_in.is_empty()
    }

    /// The relative error that misses with this mean squared norm would give.
    pub fn relative(&self, square: f64) -> f64 {
        (square * self.long.iter().map(|window| window.weight).sum::<f64>() / self.long.len() as f64).sqrt()
    }

    /// The score of outputs that are made from the true ones, with no dynamics.
    pub fn score_of(&self, reach: Reach, outputs: impl Fn(&Array2<f64>) -> Array2<f64>) -> Score {
        let squares = |window: &Window| squares_by_time(window, &[outputs(&window.truth) - &window.truth]);
        Score::of_squares(&self.windows(reach).iter().map(squares).collect::<Vec<_>>())
    }

    /// The scores of a model for each fold, or of one for all. `expected` is a guess at their error.
    pub fn scores(&self, models: &[&Model], expected: f64) -> Result<Scores> {
        let long = self.forecasts(models, Reach::Long, expected)?;
        let mut scores = Scores { long: long.score(), lead_in: long.lead_in(), short: None };
        if !self.short.is_empty() && scores.worst_at(Reach::Long) > POOR {
            scores.short = Some(self.forecasts(models, Reach::Short, expected)?.score());
        }
        Ok(scores)
    }

    /// The forecasts of one kind of window, with steps that are fine enough to show their error.
    pub fn forecasts(&self, models: &[&Model], reach: Reach, mut expected: f64) -> Result<Forecasts<'_>> {
        loop {
            let stepping = self.stepping(reach, expected);
            let forecasts = self.forecasts_with(models, reach, stepping, 0.0)?;
            let error = forecasts.score().error();
            if error >= expected / HEADROOM.powf(1.5) || self.stepping(reach, error) == stepping {
                return Ok(forecasts);
            }
            expected = error;
        }
    }

    fn stepping(&self, reach: Reach, expected: f64) -> Stepping {
        let longest = self.windows(reach).iter().map(|window| window.starts[0].len()).max().unwrap_or(0);
        self.problem.stepping(expected / HEADROOM, longest)
    }

    /// The relative error that noise alone would give.
    pub fn noise(&self) -> f64 {
        let of_states = self.problem.noise.filter(|_| matches!(self.problem.settings.output, Output::State));
        self.relative(self.problem.sensors.as_ref().map(|sensors| sensors.noise).or(of_states).unwrap_or(0.0))
    }

    /// How far a model's short forecasts move if their first snapshots get as much noise again.
    pub fn amplified_noise(&self, model: &Model) -> Result<f64> {
        let deviation = (self.problem.noise.unwrap_or(0.0) / self.problem.width() as f64).sqrt();
        let stepping = self.stepping(Reach::Short, 1.0);
        let forecasts = |deviation: f64| self.forecasts_with(&[model], Reach::Short, stepping, deviation);
        Ok(forecasts(0.0)?.distance_to(&forecasts(deviation)?).unwrap_or(0.0))
    }

    /// Each coordinate of a first snapshot gets noise of this deviation.
    fn forecasts_with(
        &self,
        models: &[&Model],
        reach: Reach,
        stepping: Stepping,
        deviation: f64,
    ) -> Result<Forecasts<'_>> {
        let forecasts = |misses| Forecasts { runs: &self.runs, windows: self.windows(reach), misses };
        let mut random = Random::new(0);
        let mut all = Vec::new();
        let is_alike =
            |one: &Window, next: &Window| one.fold == next.fold && one.starts[0].shares == next.starts[0].shares;
        for windows in self.windows(reach).chunk_by(is_alike) {
            let model = models[windows[0].fold % models.len()];
            let runs: Vec<&Trajectory> = windows.iter().flat_map(|window| &window.starts).collect();
            let rhs = RightHandSide::of(&model.dynamics_for(runs[0]));
            let mut first = |run: &Trajectory| {
                let noise: Array1<f64> = random.array(model.width(), deviation);
                Ok(self.first_state(model, &rhs, run, stepping)? + model.encoder.dot(&noise))
            };
            let firsts = runs.iter().map(|run| first(run)).collect::<Result<_>>()?;
            let rhs = rhs.within(self.problem.wall_of(model));
            let Some(latent) = latent_states(&rhs, &runs, firsts, stepping, escape_radius(model, self.extent)) else {
                return Ok(forecasts(None));
            };
            let mut latent = latent.iter();
            for window in windows {
                let own: Vec<&Array2<f64>> = latent.by_ref().take(window.starts.len()).collect();
                let miss = |latent: &Array2<f64>, truth: &Array2<f64>, later: usize| {
                    let end = latent.nrows() - later;
                    let rows = latent.slice(s![end - truth.nrows()..end, ..]);
                    if truth.is_empty() {
                        Ok(truth.clone())
                    } else {
                        Ok(self.problem.observe(&model.decode(&rows)?)? - truth)
                    }
                };
                all.push(Misses {
                    by_start: own.iter().map(|latent| miss(latent, &window.truth, 0)).collect::<Result<_>>()?,
                    lead_in: miss(own[0], &window.lead_in, window.truth.nrows())?,
                });
            }
        }
        Ok(forecasts(Some(all)))
    }

    /// What [`Model::first_state`] will give for the finished model.
    fn first_state(
        &self,
        model: &Model,
        rhs: &RightHandSide,
        run: &Trajectory,
        stepping: Stepping,
    ) -> Result<Array1<f64>> {
        let Some(sensors) = &self.problem.sensors else { return model.encode(&run.initial_state()?) };
        let head = run.slice(0..run.len().min(sensors.history));
        let history = sensors.history_of(model);
        Ok(Observations::of_sensors(model, &head, &sensors.matrix, &history)?.first_state(rhs, stepping, None))
    }

    /// A model's free run along the record that moves most in the end, if the data keep moving.
    pub fn free_run(&self, model: &Model) -> Result<Option<FreeRun>> {
        let late_motion = |own: &ObservedRun| variation(&own.outputs.slice(s![own.run.len() / 2.., ..]));
        let liveliest = self.runs.iter().max_by(|left, right| late_motion(left).total_cmp(&late_motion(right)));
        let Some(ObservedRun { run, .. }) = liveliest.filter(|_| self.problem.persistent) else { return Ok(None) };
        let run = &run.slice(0..run.len().min(LONGEST_FORECAST));
        let rhs = RightHandSide::of(&model.dynamics_for(run));
        let first = self.first_state(model, &rhs, run, self.problem.stepping(1.0, run.len()))?;
        FreeRun::from_state(model, &rhs.within(self.problem.wall_of(model)), run, first, &|states| {
            self.problem.observe(states)
        })
        .map(Some)
    }
}

//! A forecast far beyond a record, which cannot follow the data but must look like them.

use ndarray::{Array1, Array2, ArrayRef2, Axis, s};
use serde::Serialize;

use super::POOR;
use crate::data::{Snapshots, Trajectory};
use crate::error::Result;
use crate::integrate::{RightHandSide, Stepping, Wall, latent_states};
use crate::model::Model;
use crate::runtime::linalg::{mean_row, norm, sum_of_squares};
use crate::runtime::random::Random;

/// Without inputs, it lasts this many records. With them it lasts as long as they do.
const RECORDS: usize = 3;
/// The limits of a run that is like the data.
const MOST_EXTENT: f64 = 3.0;
const MOST_SHIFT: f64 = 0.5;
const SPREADS: std::ops::RangeInclusive<f64> = 0.5..=2.0;
/// Data are still growing if their last quarter reaches this many times further than all before it.
const GROWING: f64 = 1.05;
/// A model is chaotic if it amplifies a nudge of this relative size so many times.
const NUDGE: f64 = 1e-6;
const CHAOTIC_GROWTH: f64 = 1e4;
/// A record is compared with its own past at this many snapshots.
const COMPARED_ROWS: usize = 32;

type Observe<'a> = &'a dyn Fn(&ArrayRef2<f64>) -> Result<Array2<f64>>;

/// How a long forecast from the first state of a record compares with it, in its extent and its statistics.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct FreeRun {
    /// Its largest distance from the data's mean, over theirs. It is infinite after a blow-up, or at a wall.
    pub extent: f64,
    /// The distance between the mean of its latter half and that of the data, over their spread.
    pub mean_shift: f64,
    /// The spread of its latter half, over that of the data.
    pub spread: f64,
    /// Whether it amplifies a small error so much that no long forecast could hold, and the data do not repeat themselves.
    pub is_chaotic: bool,
    /// Whether the data themselves are still growing at their end, so that they do not tell where a run should stay.
    pub outlasts_data: bool,
}

/// The mean squared distance of some rows from their mean.
pub(super) fn variation(rows: &ArrayRef2<f64>) -> f64 {
    rows.var_axis(Axis(0), 0.0).sum()
}

/// The norm at which a latent state has blown up, for data with this largest norm.
pub(super) fn escape_radius(model: &Model, extent: f64) -> f64 {
    1e6 * norm(&model.encoder) * (extent + norm(&model.offset))
}

/// Whether the last third of a record is a near copy of an earlier part, as on a limit cycle and never in chaos.
fn repeats(data: &ArrayRef2<f64>) -> bool {
    let (first, count) = (data.nrows() * 2 / 3, data.nrows());
    let rows: Vec<usize> = (first..count).step_by((count - first).div_ceil(COMPARED_ROWS)).collect();
    let variation = variation(&data.slice(s![first.., ..]));
    let error = |lag: usize| {
        let squares = rows.iter().map(|&row| sum_of_squares(&(&data.row(row) - &data.row(row - lag))));
        (squares.sum::<f64>() / rows.len() as f64 / variation).sqrt()
    };
    // Any smooth record is like itself a moment ago.
    (1..=first).map(error).skip_while(|&error| error < 1.0).any(|error| error < POOR)
}

pub(super) fn extent(rows: &ArrayRef2<f64>, centre: &Array1<f64>) -> f64 {
    rows.outer_iter().map(|row| norm(&(&row - centre))).fold(0.0, f64::max)
}

/// The times and the input of the free run.
fn prolonged(run: &Trajectory) -> Trajectory {
    let inputs = run.input.at(run.times());
    let is_driven = inputs.outer_iter().any(|values| values != inputs.row(0));
    let step = run.duration() / (run.len() - 1) as f64;
    let later =
        (run.len()..if is_driven { 0 } else { RECORDS * run.len() }).map(|row| run.times()[0] + row as f64 * step);
    let times: Vec<f64> = run.times().iter().copied().chain(later).collect();
    Trajectory {
        snapshots: Snapshots::in_memory(Array2::zeros((times.len(), 1))),
        derivatives: None,
        times,
        ..run.clone()
    }
}

/// Whether a nudge to a latent state grows beyond what regular motion allows, at the times of `run`.
fn is_sensitive(model: &Model, rhs: &RightHandSide, run: &Trajectory, state: Array1<f64>) -> bool {
    let nudged = &state + &Random::new(0).array(state.len(), NUDGE * norm(&state));
    let Some(pair) = latent_states(rhs, &[run, run], vec![state, nudged], Stepping::Within(0.1 * NUDGE), f64::INFINITY)
    else {
        return false;
    };
    let metric = model.decoder.t().dot(&model.decoder);
    let gaps = &pair[1] - &pair[0];
    let squares = (gaps.dot(&metric) * gaps).sum_axis(Axis(1));
    squares.iter().any(|&square| square > CHAOTIC_GROWTH.powi(2) * squares[0])
}

impl FreeRun {
    /// The free run of a model from the first state of a record, which needs at least four snapshots.
    pub fn of(model: &Model, run: &Trajectory) -> Result<Self> {
        if run.len() < 4 {
            let cause = format!("its {} snapshots are too few to compare a free run with", run.len());
            return Err(run.blame(crate::Error::data(cause, "Give at least 4")));
        }
        let first = model.first_state(run)?;
        let run = &model.net(run)?;
        let rhs = RightHandSide::of(&model.dynamics_of(run, run.times())?).within(Wall::of(model));
        crate::error::expect_shape("the input", &[run.input.width()], &[model.inputs()])?;
        Self::from_state(model, &rhs, run, first, &|states| Ok(states.to_owned()))
    }

    pub(super) fn from_state(
        model: &Model,
        rhs: &RightHandSide,
        run: &Trajectory,
        first: Array1<f64>,
        observe: Observe<'_>,
    ) -> Result<Self> {
        let data = observe(&run.states()?)?;
        let centre = mean_row(&data);
        let (earlier, last) = data.view().split_at(Axis(0), run.len() * 3 / 4);
        let outlasts_data = extent(&last, &mean_row(&earlier)) > GROWING * extent(&earlier, &mean_row(&earlier));
        let long = prolonged(run);
        let radius = escape_radius(model, extent(&run.states()?, &Array1::zeros(run.width())));
        let Some([latent]) = latent_states(rhs, &[&long], vec![first], Stepping::Within(NUDGE), radius)
            .and_then(|paths| <[_; 1]>::try_from(paths).ok())
        else {
            let lost = f64::INFINITY;
            return Ok(Self { extent: lost, mean_shift: lost, spread: lost, is_chaotic: false, outlasts_data });
        };
        let forecast = observe(&model.decode(&latent)?)?;
        let late = forecast.slice(s![long.len() / 2.., ..]);
        // By the middle of the record, any growth away from an equilibrium is over.
        let middle = run.len() / 2;
        let is_chaotic =
            is_sensitive(model, rhs, &long.slice(middle..long.len()), latent.row(middle).to_owned()) && !repeats(&data);
        let against = |reference: &ArrayRef2<f64>| Self {
            extent: extent(&forecast, &centre) / extent(&data, &centre),
            mean_shift: norm(&(mean_row(&late) - mean_row(reference))) / variation(reference).sqrt(),
            spread: (variation(&late) / variation(reference)).sqrt(),
            is_chaotic,
            outlasts_data,
        };
        // A record may begin with a transient, or else be too short for its latter half to be typical.
        Ok(Some(against(&data.slice(s![middle.., ..]))).filter(Self::is_like_data).unwrap_or_else(|| against(&data)))
    }

    /// Whether it stays within three times the data's extent, and keeps their mean to half their spread and their
    /// spread to a factor of two.
    pub fn is_like_data(&self) -> bool {
        self.extent <= MOST_EXTENT && self.mean_shift <= MOST_SHIFT && SPREADS.contains(&self.spread)
    }

    /// Whether it is unlike data that show where it should stay.
    pub fn strays(&self) -> bool {
        !self.is_like_data() && !self.outlasts_data
    }

    /// Whether short forecasts are all that can be asked of the model.
    pub fn excuses_long_forecasts(&self) -> bool {
        self.is_chaotic && self.is_like_data()
    }
}

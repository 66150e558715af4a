//! The trajectory cost as a sum of squares, for Levenberg–Marquardt.
//!
//! The unknowns are the weights of the dynamics and, for the first state of each forecast, either
//! the encoder or that state itself. The decoder is no unknown: for given latent paths the best one
//! is a regression (variable projection).

mod bilinear;
mod chart;
mod check;
mod dependent;
mod frame;
mod jacobian;
mod point;
mod rates;
mod readout;
mod stable;

use std::ops::Range;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use ndarray::{Array1, Array2, Axis};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use self::chart::{EncoderFreedom, Freedom, LocalChart};
pub use self::check::JacobianCheck;
use self::point::Point;
pub(crate) use self::rates::Rates;
use self::readout::{Readout, Targets};
use super::family::within;
use super::shared::own_forecasts;
use super::{CostSettings, InputMatrix};
use crate::data::Trajectory;
use crate::error::Result;
use crate::integrate::Path;
use crate::integrate::Stepping;
use crate::model::Monomials;
use crate::model::{Form, Model};
use crate::optimize::{LeastSquares, NormalEquations, Pull, Step};
use crate::runtime::monitor::lock;
use crate::runtime::team::{Team, array};

/// Forecasts are dealt into this many shards, whatever the thread count, so that sums keep one order.
const SHARDS: usize = 2;

pub(crate) struct Squares<'a> {
    windows: &'a [Trajectory],
    targets: Targets,
    form: Form,
    monomials: Monomials,
    /// The full system's input matrix, where B is that matrix encoded.
    tied_input: Option<&'a Array2<f64>>,
    pub stepping: Stepping,
    /// The weight of ‖H‖² + ‖G‖².
    pub penalty: f64,
    /// Each of its ranks forecasts some of the windows, and sums their normal equations.
    pub team: Team,
    time_on_data: Mutex<Duration>,
}

/// Finds where each forecast of a model begins.
pub(crate) type FirstStates<'a> = &'a dyn Fn(&Model) -> Result<Vec<Array1<f64>>>;

/// A point, with its forecasts and their cost.
pub(crate) struct Estimate {
    point: Point,
    /// Those of this rank's windows.
    paths: Vec<Path>,
    /// The steps of all forecasts.
    steps: usize,
    intervals: usize,
    readout: Readout,
    /// The cost with the penalty.
    cost: f64,
}

/// What the other ranks need of a path.
#[derive(Serialize, Deserialize)]
struct Trace {
    #[serde(with = "array")]
    states: Array2<f64>,
    steps: usize,
}

impl Estimate {
    /// The cost without the penalty.
    pub fn misfit(&self) -> f64 {
        self.readout.misfit
    }

    /// The mean number of steps between snapshots, rounded up.
    pub fn substeps(&self) -> usize {
        self.steps.div_ceil(self.intervals.max(1))
    }
}

impl<'a> Squares<'a> {
    /// The output must be linear. The settings' own steps and penalties do not apply.
    pub fn new(windows: &'a [Trajectory], settings: &'a CostSettings, form: Form, stepping: Stepping) -> Result<Self> {
        Ok(Self {
            targets: Targets::new(windows, &settings.output)?,
            monomials: Monomials::new(settings.rank, windows[0].input.width(), form.terms()),
            tied_input: if let InputMatrix::Tied(matrix) = &settings.input { Some(matrix) } else { None },
            windows,
            form,
            stepping,
            penalty: 0.0,
            team: Team::default(),
            time_on_data: Mutex::default(),
        })
    }

    /// The estimate at a model of the right form; `None` if it blows up. Each forecast begins at its
    /// encoded snapshot or, if first states are its own, at the one that `first_states` finds for a model.
    pub fn start(&self, model: &Model, first_states: Option<FirstStates<'_>>) -> Result<Option<Estimate>> {
        let model = self.targets.unit_sized(model, self.form)?;
        let mut point = Point::new(&model, self.form)?;
        point.first_states = first_states.map(|find| find(&model)).transpose()?;
        Ok(self.evaluate(point))
    }

    /// The estimate again, under the present steps and penalty.
    pub fn renew(&self, estimate: &Estimate) -> Option<Estimate> {
        self.evaluate(estimate.point.clone())
    }

    pub fn model(&self, estimate: &Estimate) -> Result<Model> {
        let Estimate { point, readout, .. } = estimate;
        let mut model = point.model(readout.decoder.clone(), readout.offset.clone())?;
        // A tied input matrix would change with the encoder.
        if point.first_states.is_some() && self.tied_input.is_none() {
            model.encoder = self.targets.fitted_encoder(&model, &readout.latent)?;
        }
        if self.form.stable { model.structured(self.form.structure()) } else { Ok(model) }
    }

    fn own_windows(&self) -> Range<usize> {
        own_forecasts(&self.team, self.windows)
    }

    /// The consecutive forecasts of this rank that have one mix of the members.
    fn mixes(&self) -> impl Iterator<Item = Range<usize>> {
        let own = self.own_windows();
        super::family::mixes(self.windows).map(move |mix| within(&mix, &own)).filter(|mix| !mix.is_empty())
    }

    /// This rank's forecasts, unless one blows up.
    fn paths(&self, point: &Point) -> Option<Vec<Path>> {
        let mut paths = Vec::new();
        for windows in self.mixes() {
            let (rhs, shard) = (point.rhs(self.windows[windows.start].mix()), windows.len().div_ceil(SHARDS));
            let path = |index: usize| {
                let first: Array1<f64> = match &point.first_states {
                    Some(states) => states[index].clone(),
                    None => point.encoder.dot(&self.targets.first_state(index)) - &point.bias,
                };
                Path::new(&rhs, &self.windows[index], &first, self.stepping)
            };
            paths.append(&mut windows.into_par_iter().with_min_len(shard).map(path).collect::<Option<Vec<Path>>>()?);
        }
        Some(paths)
    }

    fn evaluate(&self, mut point: Point) -> Option<Estimate> {
        point.complete(self.form, self.tied_input);
        let paths = self.paths(&point).unwrap_or_default();
        let traces = paths.iter().map(|path| Trace { states: path.states.clone(), steps: path.steps() });
        let traces = self.team.merge(traces.collect::<Vec<_>>()).ok().filter(|all| all.len() == self.windows.len())?;
        let states: Vec<_> = traces.iter().map(|trace| trace.states.view()).collect();
        let readout = self.targets.read(&point, ndarray::concatenate(Axis(0), &states).ok()?, self.form)?;
        let cost = readout.misfit + self.penalty * point.nonlinear_metric().of(&point.weights);
        let (steps, intervals) = (traces.iter().map(|trace| trace.steps).sum(), readout.latent.nrows() - traces.len());
        cost.is_finite().then_some(Estimate { point, paths, steps, intervals, readout, cost })
    }

    /// Time spent in sums over the data, as opposed to charts and linear systems.
    pub fn time_on_data(&self) -> Duration {
        *lock(&self.time_on_data)
    }

    fn on_data<T>(&self, work: impl FnOnce() -> T) -> T {
        let (start, result) = (Instant::now(), work());
        *lock(&self.time_on_data) += start.elapsed();
        result
    }
}

impl LeastSquares for Squares<'_> {
    type Point = Estimate;
    type Chart = LocalChart;

    fn cost(estimate: &Estimate) -> f64 {
        estimate.cost
    }

    fn linearize(&self, estimate: &Estimate) -> (NormalEquations, LocalChart) {
        let (Estimate { point, readout, .. }, mut encoder) = (estimate, None);
        let mut equations = self.on_data(|| jacobian::normal_equations(self, estimate));
        point.nonlinear_metric().add_to(&mut equations, &point.weights, self.penalty);
        if point.first_states.is_none() && point.encoder.is_square() {
            equations.locals.clear();
        } else if point.first_states.is_none() {
            let outside = Array2::eye(point.encoder.ncols()) - readout.decoder.dot(&point.encoder);
            equations = chart::tied(equations, &(self.targets.first_states() - &readout.offset).dot(&outside.t()));
            encoder =
                Some(EncoderFreedom { outside, offset: readout.offset.clone(), tied_input: self.tied_input.cloned() });
        }
        LocalChart::new(point, self.form, Freedom { frame: true, encoder }, equations)
    }

    fn bend(estimate: &Estimate, chart: &LocalChart, step: &Step) -> Option<Pull> {
        chart.bend(&estimate.point, step)
    }

    fn advance(&self, estimate: &Estimate, chart: &LocalChart, step: &Step) -> Option<Estimate> {
        let point = chart.retract(&estimate.point, step).ok()?;
        self.on_data(|| self.evaluate(point))
    }
}

#[cfg(test)]
mod tests;

//! Levenberg–Marquardt's normal equations against finite differences of the cost.
//!
//! With residuals ρ and their Jacobian J, the cost's slope along a direction v is 2 vᵀJᵀρ. Where the data are the
//! model's own, ρ vanishes, and its curvature is 2‖J v‖².

use std::ops::Range;

use ndarray::{Array1, Array2, Axis, s};
use serde::Serialize;

use super::chart::LocalChart;
use super::{FirstStates, Rates, Squares};
use crate::data::{Snapshots, Trajectory};
use crate::error::{Error, Result};
use crate::integrate::{Path, RightHandSide, Stepping};
use crate::model::{Form, Model, Monomials};
use crate::objective::{CostSettings, Samples};
use crate::optimize::{LeastSquares, Step};
use crate::runtime::linalg::{norm, solve};
use crate::runtime::random::Random;

const DIRECTIONS: u64 = 4;
const DISTANCE: f64 = 1e-4;
const TOLERANCE: f64 = 1e-5;
/// The steps differ from point to point, so their error must be far below what the differences measure.
const STEPPING: Stepping = Stepping::Within(1e-12);

/// How far the Jacobian of Levenberg–Marquardt is from finite differences, along some random directions.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct JacobianCheck {
    /// The error in the slope of the cost, Jᵀρ, relative to that vector's norm.
    pub slope_error: f64,
    /// The relative error in its curvature, JᵀJ, on data that the model fits exactly.
    pub curvature_error: f64,
    /// The largest error that passes.
    pub tolerance: f64,
    /// Whether both are within it.
    pub passed: bool,
}

impl JacobianCheck {
    fn new<P: LeastSquares<Chart = LocalChart>>(
        on_data: &DenseEquations<'_, P>,
        exact: &DenseEquations<'_, P>,
    ) -> Self {
        // A sum keeps a NaN, where a maximum would drop it.
        let over_directions = |error: &dyn Fn(u64) -> f64| norm(&(0..DIRECTIONS).map(error).collect::<Array1<f64>>());
        let slope_error = over_directions(&|seed| on_data.slope_error(seed));
        let curvature_error = over_directions(&|seed| exact.curvature_error(seed, DISTANCE));
        let passed = slope_error <= TOLERANCE && curvature_error <= TOLERANCE;
        Self { slope_error, curvature_error, tolerance: TOLERANCE, passed }
    }

    /// The check of the trajectory cost, about a model of the form.
    pub(crate) fn of_forecasts(
        windows: &[Trajectory],
        settings: &CostSettings,
        form: Form,
        model: &Model,
        own_first_states: bool,
        penalty: f64,
    ) -> Result<Self> {
        let own_windows = forecast_by(model, windows, STEPPING)?;
        let mut on_data = Squares::new(windows, settings, form, STEPPING)?;
        on_data.penalty = penalty;
        let exact = Squares::new(&own_windows, settings, form, STEPPING)?;
        let start = |squares: &Squares<'_>| {
            let encoded: FirstStates<'_> =
                &|model| squares.windows.iter().map(|window| model.encode(&window.initial_state()?)).collect();
            squares.start(model, own_first_states.then_some(encoded))?.ok_or_else(overflow)
        };
        let points = [start(&on_data)?, start(&exact)?];
        Ok(Self::new(&DenseEquations::new(&on_data, &points[0]), &DenseEquations::new(&exact, &points[1])))
    }

    /// The check of the derivative cost on latent trajectories, about a stable model of them.
    pub(crate) fn of_rates(
        latent: &[Trajectory],
        tied_input: Option<&Array2<f64>>,
        form: Form,
        model: &Model,
        penalty: f64,
    ) -> Result<Self> {
        let with_own_rates = |run: &Trajectory| {
            let dynamics = model.dynamics_for(run);
            let monomials = Monomials::of(&dynamics);
            let states = (&run.states()? - &model.offset).dot(&model.encoder.t());
            let rates = monomials.at(&states, &run.input.at(run.times())).dot(&monomials.weights(&dynamics).t());
            run.clone().with_derivatives(rates.dot(&model.decoder.t()))
        };
        let own_samples = Samples::new(&latent.iter().map(with_own_rates).collect::<Result<Vec<_>>>()?)?;
        let on_data = Rates { samples: &Samples::new(latent)?, form, tied_input, penalty };
        let exact = Rates { samples: &own_samples, penalty: 0.0, ..on_data };
        let points = [on_data.start(model)?, exact.start(model)?];
        Ok(Self::new(&DenseEquations::new(&on_data, &points[0]), &DenseEquations::new(&exact, &points[1])))
    }
}

fn overflow() -> Error {
    Error::numerical("the model of the Jacobian's check overflows on these data", "Check with --optimizer lbfgs")
}

/// The windows with a model's own forecasts in place of their snapshots.
pub(super) fn forecast_by(model: &Model, windows: &[Trajectory], stepping: Stepping) -> Result<Vec<Trajectory>> {
    let forecast = |window: &Trajectory| {
        let rhs = RightHandSide::of(&model.dynamics_for(window));
        let path = Path::new(&rhs, window, &model.encode(&window.initial_state()?)?, stepping).ok_or_else(overflow)?;
        Ok(Trajectory { snapshots: Snapshots::in_memory(model.decode(&path.states)?), ..window.clone() })
    };
    windows.iter().map(forecast).collect()
}

/// The normal equations about a point, as one dense system in the shared and then the local unknowns.
pub(super) struct DenseEquations<'a, P: LeastSquares> {
    problem: &'a P,
    point: &'a P::Point,
    chart: LocalChart,
    pub matrix: Array2<f64>,
    pub gradient: Array1<f64>,
    /// The number of shared unknowns, and of each group of local ones.
    pub shared: usize,
    local: usize,
    decoder: Range<usize>,
}

impl<'a, P: LeastSquares<Chart = LocalChart>> DenseEquations<'a, P> {
    pub fn new(problem: &'a P, point: &'a P::Point) -> Self {
        let (equations, chart) = problem.linearize(point);
        let shared = equations.gradient.len();
        let local = equations.locals.first().map_or(1, |local| local.gradient.len());
        let count = shared + local * equations.locals.len();
        let mut matrix = Array2::zeros((count, count));
        let mut gradient = Array1::zeros(count);
        matrix.slice_mut(s![..shared, ..shared]).assign(&equations.matrix);
        gradient.slice_mut(s![..shared]).assign(&equations.gradient);
        for (first, part) in (shared..).step_by(local).zip(&equations.locals) {
            let own = first..first + local;
            matrix.slice_mut(s![own.clone(), own.clone()]).assign(&part.matrix);
            matrix.slice_mut(s![own.clone(), ..shared]).assign(&part.coupling);
            matrix.slice_mut(s![..shared, own.clone()]).assign(&part.coupling.t());
            gradient.slice_mut(s![own]).assign(&part.gradient);
        }
        Self { problem, point, decoder: chart.decoder(), chart, matrix, gradient, shared, local }
    }

    /// A random direction of about unit length. It leaves out the decoder, which follows by itself.
    pub fn direction(&self, seed: u64) -> Array1<f64> {
        let mut direction = Random::new(!seed).array(self.gradient.len(), (self.gradient.len() as f64).sqrt().recip());
        direction.slice_mut(s![self.decoder.clone()]).fill(0.0);
        direction
    }

    pub fn moved(&self, change: Array1<f64>) -> Option<P::Point> {
        let (shared, locals) = change.view().split_at(Axis(0), self.shared);
        let locals = locals.exact_chunks(self.local).into_iter().map(|local| local.to_owned()).collect();
        self.problem.advance(self.point, &self.chart, &Step { shared: shared.to_owned(), locals, promise: 0.0 })
    }

    fn cost_at(&self, change: Array1<f64>) -> f64 {
        self.moved(change).map_or(f64::NAN, |point| P::cost(&point))
    }

    /// Against a fourth-order central difference.
    pub fn slope_error(&self, seed: u64) -> f64 {
        let direction = self.direction(seed);
        let rise = |distance: f64| self.cost_at(&direction * distance) - self.cost_at(&direction * -distance);
        let expected = (8.0 * rise(DISTANCE) - rise(2.0 * DISTANCE)) / (12.0 * DISTANCE);
        (2.0 * self.gradient.dot(&direction) - expected).abs() / norm(&self.gradient)
    }

    /// Against a second difference over this distance. The residuals must vanish at the point.
    pub fn curvature_error(&self, seed: u64, distance: f64) -> f64 {
        let direction = self.direction(seed);
        let costs = self.cost_at(&direction * distance) + self.cost_at(&direction * -distance);
        let image = self.matrix.dot(&direction);
        let pull = image.slice(s![self.decoder.clone()]);
        let block = self.matrix.slice(s![self.decoder.clone(), self.decoder.clone()]);
        let removed_by_decoder = if pull.is_empty() { 0.0 } else { pull.dot(&solve(&block, &pull)) };
        ((image.dot(&direction) - removed_by_decoder) * 2.0 * distance * distance / costs - 1.0).abs()
    }
}

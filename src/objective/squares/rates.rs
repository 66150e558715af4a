//! The derivative cost in a stable form, as a sum of squares.
//!
//! With P and the centre held the problem is convex, and one constrained step solves it.

use ndarray::{Array1, Array2, Axis, s};

use super::chart::{Freedom, LocalChart};
use super::point::Point;
use crate::error::{Error, Result};
use crate::model::{Form, Model};
use crate::objective::Samples;
use crate::optimize::{LeastSquares, NormalEquations, Pull, Reduced, Step};
use crate::runtime::linalg::largest_magnitude;

/// Normal equations lose what is below this share of their largest entry.
const ROUNDING: f64 = 1e-14;

pub(crate) struct Rates<'a> {
    /// In the coordinates that the models' encoders read.
    pub samples: &'a Samples,
    pub form: Form,
    /// The input matrix in those coordinates, where B is that matrix encoded.
    pub tied_input: Option<&'a Array2<f64>>,
    /// The weight of ‖H‖² + ‖G‖².
    pub penalty: f64,
}

/// A point with its weighted monomials, once for each member, and its errors, a row for each sample.
pub(crate) struct RateFit {
    point: Point,
    features: Array2<f64>,
    /// Times the metric of the rates.
    errors: Array2<f64>,
    cost: f64,
}

impl Rates<'_> {
    /// The fit at a model whose P is the identity.
    pub fn start(&self, model: &Model) -> Result<RateFit> {
        Ok(self.evaluate(Point::new(model, self.form)?))
    }

    /// The best fit with the same P and centre.
    pub fn with_frame_held(&self, fit: &RateFit) -> Result<RateFit> {
        let (equations, chart) = self.equations(fit, false);
        let least = ROUNDING * largest_magnitude(&equations.matrix.diag());
        // Many dampings give one cubic term, which can leave the least too little.
        let solve =
            |equations: Reduced| [least, 1e3 * least].into_iter().find_map(|least| equations.damped(least)?.step(None));
        let step = Reduced::new(equations).and_then(solve);
        let step = step.ok_or_else(|| Error::numerical("the fit of the rates is singular", "Try a lower rank"))?;
        Ok(self.evaluate(chart.retract(&fit.point, &step)?))
    }

    pub fn model(&self, fit: &RateFit) -> Result<Model> {
        let decoder = crate::runtime::linalg::inverse(&fit.point.encoder);
        let offset = decoder.dot(&fit.point.bias);
        fit.point.model(decoder, offset)?.structured(self.form.structure())
    }

    fn evaluate(&self, mut point: Point) -> RateFit {
        point.complete(self.form, self.tied_input);
        let (Samples { states, rates, inputs, roots, .. }, monomials) = (self.samples, point.monomials);
        let features = self.samples.for_members(&monomials.at(&(states.dot(&point.encoder.t()) - &point.bias), inputs));
        let mut missed = -(rates.dot(&point.encoder.t()) * roots);
        let members = point.weights.axis_chunks_iter(Axis(0), monomials.rank);
        for (features, weights) in features.axis_chunks_iter(Axis(1), monomials.width()).zip(members) {
            missed += &features.dot(&weights.t());
        }
        let metric = point.nonlinear_metric();
        let errors = missed.dot(&metric.of_rates);
        RateFit { cost: (missed * &errors).sum() + self.penalty * metric.of(&point.weights), point, features, errors }
    }

    fn equations(&self, fit: &RateFit, frame: bool) -> (NormalEquations, LocalChart) {
        let RateFit { point, features, errors, .. } = fit;
        let (gram, metric) = (features.t().dot(features), point.nonlinear_metric());
        let (rank, width) = (point.monomials.rank, point.monomials.width());
        let part = |index: usize| index * width..(index + 1) * width;
        let mut matrix = Array2::zeros([point.weights.len(); 2]);
        for (row, column) in ndarray::indices([point.weights.nrows(); 2]) {
            let (factor, members) =
                (metric.of_rates[[row % rank, column % rank]], s![part(row / rank), part(column / rank)]);
            matrix.slice_mut(s![part(row), part(column)]).scaled_add(factor, &gram.slice(members));
        }
        let gradient: Array1<f64> =
            features.axis_chunks_iter(Axis(1), width).flat_map(|own| errors.t().dot(&own)).collect();
        let mut equations = NormalEquations { matrix, gradient, locals: Vec::new(), cone: None };
        metric.add_to(&mut equations, &point.weights, self.penalty);
        LocalChart::new(point, self.form, Freedom { frame, encoder: None }, equations)
    }
}

impl LeastSquares for Rates<'_> {
    type Point = RateFit;
    type Chart = LocalChart;

    fn cost(fit: &RateFit) -> f64 {
        fit.cost
    }

    fn linearize(&self, fit: &RateFit) -> (NormalEquations, LocalChart) {
        self.equations(fit, true)
    }

    fn bend(fit: &RateFit, chart: &LocalChart, step: &Step) -> Option<Pull> {
        chart.bend(&fit.point, step)
    }

    fn advance(&self, fit: &RateFit, chart: &LocalChart, step: &Step) -> Option<RateFit> {
        Some(self.evaluate(chart.retract(&fit.point, step).ok()?))
    }
}

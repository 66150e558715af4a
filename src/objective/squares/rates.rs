//! The derivative cost in a stable form, as a sum of squares.
//!
//! With P and the centre held the problem is convex, and one constrained step solves it.

use ndarray::{Array1, Array2, aview1, s};

use super::chart::{Chart, Freedom};
use super::point::Point;
use crate::error::{Error, Result};
use crate::linalg::largest_magnitude;
use crate::model::{Form, Model};
use crate::objective::Samples;
use crate::optimize::{LeastSquares, NormalEquations, Pull, Reduced, Step};
use crate::rollout::controlled::Monomials;

/// Normal equations lose what is below this share of their largest entry.
const ROUNDING: f64 = 1e-14;

pub(crate) struct Rates<'a> {
    /// In the coordinates that the models' encoders read.
    pub samples: &'a Samples,
    pub form: Form,
    /// The input matrix in those coordinates, where B is that matrix encoded.
    pub tied_input: Option<&'a Array2<f64>>,
    /// The weight of ‖H‖².
    pub penalty: f64,
}

/// A point with its weighted monomials and errors, a row for each sample.
pub(crate) struct RateFit {
    point: Point,
    features: Array2<f64>,
    /// Times the metric of the rates.
    errors: Array2<f64>,
    cost: f64,
}

impl Rates<'_> {
    /// The fit at a model whose P is the identity.
    pub fn start(&self, model: &Model) -> RateFit {
        let monomials = Monomials { rank: model.rank(), inputs: model.inputs(), quadratic: self.form.quadratic };
        self.evaluate(Point::new(model, monomials))
    }

    /// The best fit with the same P and centre.
    pub fn with_frame_held(&self, fit: &RateFit) -> Result<RateFit> {
        let (equations, chart) = self.equations(fit, false);
        let least = ROUNDING * largest_magnitude(&equations.matrix.diag());
        let step = Reduced::new(equations).and_then(|equations| equations.damped(least)?.step(None));
        let step = step.ok_or_else(|| Error::numerical("the fit of the rates is singular", "Try a lower rank"))?;
        Ok(self.evaluate(chart.retract(&fit.point, &step)?))
    }

    pub fn model(&self, fit: &RateFit) -> Result<Model> {
        let Point { encoder, bias, weights, monomials, .. } = &fit.point;
        let decoder = crate::linalg::inverse(encoder);
        let offset = decoder.dot(bias);
        let mut model = Model::new(encoder.clone(), decoder, monomials.dynamics(weights)?)?.with_offset(offset)?;
        model.restore_structure(self.form.margin)?;
        Ok(model)
    }

    fn evaluate(&self, mut point: Point) -> RateFit {
        point.tie_input(self.tied_input);
        let (Samples { states, rates, inputs, roots }, monomials) = (self.samples, point.monomials);
        let (mut features, mut values) =
            (Array2::zeros((states.nrows(), monomials.width())), vec![0.0; monomials.width()]);
        for (mut row, state) in
            features.outer_iter_mut().zip((states.dot(&point.encoder.t()) - &point.bias).outer_iter())
        {
            monomials.write(&state.to_vec(), &mut values);
            row.assign(&aview1(&values));
        }
        features.slice_mut(s![.., monomials.input_range()]).assign(inputs);
        features *= roots;
        let (missed, metric) =
            (features.dot(&point.weights.t()) - rates.dot(&point.encoder.t()) * roots, point.quadratic_metric());
        let errors = missed.dot(&metric.of_rates);
        RateFit { cost: (missed * &errors).sum() + self.penalty * metric.of(&point.weights), point, features, errors }
    }

    fn equations(&self, fit: &RateFit, frame: bool) -> (NormalEquations, Chart) {
        let RateFit { point, features, errors, .. } = fit;
        let (gram, metric, width) = (features.t().dot(features), point.quadratic_metric(), features.ncols());
        let mut matrix = Array2::zeros([point.weights.len(); 2]);
        for ((row, column), &factor) in metric.of_rates.indexed_iter() {
            matrix
                .slice_mut(s![row * width..(row + 1) * width, column * width..(column + 1) * width])
                .scaled_add(factor, &gram);
        }
        let gradient = Array1::from_iter(errors.t().dot(features));
        let mut equations = NormalEquations { matrix, gradient, locals: Vec::new(), cone: None };
        metric.add_to(&mut equations, &point.weights, self.penalty);
        Chart::new(point, self.form, Freedom { frame, encoder: None }, equations)
    }
}

impl LeastSquares for Rates<'_> {
    type Point = RateFit;
    type Chart = Chart;

    fn cost(fit: &RateFit) -> f64 {
        fit.cost
    }

    fn linearize(&self, fit: &RateFit) -> (NormalEquations, Chart) {
        self.equations(fit, true)
    }

    fn bend(fit: &RateFit, chart: &Chart, step: &Step) -> Option<Pull> {
        chart.bend(&fit.point, step)
    }

    fn advance(&self, fit: &RateFit, chart: &Chart, step: &Step) -> Option<RateFit> {
        Some(self.evaluate(chart.retract(&fit.point, step).ok()?))
    }
}

//! Operator Inference: least squares on time derivatives, with a ridge on the nonlinear terms alone.
//!
//! The ridge weighs the coefficients of distinct products, where the other methods weigh ‖H‖² and ‖G‖².

use ndarray::{Array2, ArrayRef2, Axis, s};

use super::conserving::constrained;
use super::{Approach, ReductionMethod};
use crate::error::Result;
use crate::model::{Form, Model, Monomials, Term};
use crate::objective::Samples;
use crate::options::Method;
use crate::prepare::Latent;
use crate::runtime::linalg::{Svd, sum_of_squares};
use crate::runtime::monitor::Monitor;

pub(super) struct OpInf;

impl ReductionMethod for OpInf {
    fn name(&self) -> &str {
        Method::OpInf.name()
    }

    fn is_stable(&self) -> bool {
        false
    }

    fn approach(&self) -> Approach {
        Approach::Derivatives
    }
}

/// The weighted regression, factorised once for every ridge. Each member of a family has its own
/// columns, and its own rows in the weights that multiply them.
pub(crate) struct Regression<'a> {
    latent: &'a Latent,
    monomials: Monomials,
    /// The monomials with no ridge: states, learned inputs and any constant.
    plain_monomials: Vec<usize>,
    targets: Array2<f64>,
    /// The distinct products of states.
    products: Array2<f64>,
    plain: Svd,
    plain_terms: Array2<f64>,
    /// What is left of any products once the plain terms have explained what they can, if that has been factorised.
    remainder: Option<Svd>,
    /// Likewise what is left of the targets.
    unexplained: Array2<f64>,
}

impl<'a> Regression<'a> {
    /// Of the form, only the terms and the offset count. Until it is [factorised](Self::factorised), it is linear.
    pub fn new(latent: &'a Latent, form: Form) -> Result<Self> {
        let samples = Samples::new(&latent.trajectories)?;
        let Samples { states, rates, inputs, roots, .. } = &samples;
        let monomials = Monomials::new(states.ncols(), inputs.ncols(), form.terms());
        crate::data::check_size(states.nrows(), monomials.width() * form.members)?;
        let mut plain_monomials: Vec<usize> = monomials.range(Term::Linear).collect();
        plain_monomials.extend(monomials.range(Term::Input).filter(|_| latent.tied_input.is_none()));
        plain_monomials.extend(monomials.range(Term::Constant).filter(|_| form.has_free_offset()));

        let values = monomials.at(states, inputs);
        let products = samples.for_members(&values.slice(s![.., monomials.nonlinear()]));
        let plain_terms = samples.for_members(&values.select(Axis(1), &plain_monomials));
        let targets =
            latent.tied_input.iter().fold(rates.clone(), |rates, matrix| rates - inputs.dot(&matrix.t())) * roots;
        let plain = Svd::new(&plain_terms)?;
        let unexplained = &targets - plain_terms.dot(&plain.least_squares(&targets, 0.0));
        Ok(Self {
            latent,
            monomials,
            plain_monomials,
            unexplained,
            plain_terms,
            targets,
            products,
            plain,
            remainder: None,
        })
    }

    /// At a high rank this takes minutes, so it is given up if the fit is to stop.
    pub fn factorised(mut self, monitor: &Monitor) -> Result<Self> {
        if !self.products.is_empty() {
            let left = &self.products - self.plain_terms.dot(&self.plain.least_squares(&self.products, 0.0));
            self.remainder = monitor.abandonable(move || Svd::new(&left))?.transpose()?;
        }
        Ok(self)
    }

    /// Ridges from one that leaves the model nearly linear down to rounding, two to a decade.
    pub fn ridges(&self) -> Vec<f64> {
        let scale = sum_of_squares(&self.products).max(f64::MIN_POSITIVE);
        let ridges = (-4..=28).map(|step| scale * 10f64.powf(-0.5 * f64::from(step)));
        if self.remainder.is_some() { ridges.collect() } else { vec![0.0] }
    }

    pub fn solve(&self, ridge: f64) -> Result<Model> {
        self.completed(&self.by_product(ridge))
    }

    /// The same under the constraint that H conserves ‖z‖², for a quadratic form with no parameters.
    pub fn solve_conserving(&self, ridge: f64, monitor: &Monitor) -> Result<Model> {
        let free = self.by_product(ridge);
        let solve = |design: &Svd| constrained(design, ridge, &free, &|| monitor.must_stop());
        let weights = self.remainder.as_ref().map(solve).transpose()?;
        self.completed(&weights.unwrap_or(free))?.with_lyapunov(Array2::eye(self.monomials.rank))
    }

    fn by_product(&self, ridge: f64) -> Array2<f64> {
        let solved = self.remainder.as_ref().map(|remainder| remainder.least_squares(&self.unexplained, ridge));
        solved.unwrap_or_else(|| Array2::zeros((self.products.ncols(), self.monomials.rank)))
    }

    /// The best model that has the nonlinear terms of this one.
    pub fn given(&self, model: &Model) -> Result<Model> {
        let (weights, Monomials { rank, .. }) = (self.monomials.stacked(model), self.monomials);
        let products = self.monomials.nonlinear();
        self.completed(&Array2::from_shape_fn((self.products.ncols(), rank), |(column, rate)| {
            weights[[column / products.len() * rank + rate, products.start + column % products.len()]]
        }))
    }

    fn completed(&self, by_product: &ArrayRef2<f64>) -> Result<Model> {
        let (Self { latent, monomials, plain_monomials, .. }, rank) = (self, self.monomials.rank);
        let by_plain = self.plain.least_squares(&(&self.targets - self.products.dot(by_product)), 0.0);
        let mut weights = Array2::zeros((by_plain.nrows() / plain_monomials.len() * rank, monomials.width()));
        for (solved, places) in
            [(by_plain.view(), plain_monomials.clone()), (by_product.view(), monomials.nonlinear().collect())]
        {
            for ((column, rate), &weight) in solved.indexed_iter() {
                weights[[column / places.len() * rank + rate, places[column % places.len()]]] = weight;
            }
        }
        if let Some(matrix) = &latent.tied_input {
            weights.slice_mut(s![.., monomials.range(Term::Input)]).assign(matrix);
        }
        let members = monomials.members(&weights)?;
        Ok(Model::new(latent.bases.encoder.clone(), latent.bases.decoder.clone(), members[0].clone())?
            .with_members(members))
    }
}

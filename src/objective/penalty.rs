//! Terms added to a cost that depend on the operators alone.

use burn_tensor::Tensor;
use ndarray::Array2;

use super::CostSettings;
use crate::error::{Result, expect_shape};
use crate::model::{Drift, Operators, Term};
use crate::runtime::linalg::norm;
use crate::runtime::random::Random;
use crate::runtime::tensors::{matrix_like, squared_norm, to_host};

/// A penalty on the assembled operators A and H, written on Burn tensors.
///
/// [`GradientCheck`](crate::GradientCheck) tells whether `gradient` matches `value`.
pub trait Penalty: Send + Sync {
    /// The penalty, as a tensor of one entry.
    fn value(&self, drift: &Drift) -> Result<Tensor<1>>;

    /// Its gradient with respect to A and H.
    fn gradient(&self, drift: &Drift) -> Result<PenaltyGradient>;
}

/// A penalty's gradient; `None` where it is zero.
#[derive(Clone, Debug, Default)]
pub struct PenaltyGradient {
    /// With respect to A, with shape (r, r).
    pub linear: Option<Tensor<2>>,
    /// With respect to H, with shape (r, r, r).
    pub quadratic: Option<Tensor<3>>,
}

/// The penalties on one member of a family, which count by its share.
#[derive(Default)]
pub(super) struct Penalties {
    pub values: Vec<Tensor<1>>,
    /// Each part of their gradient, if that was asked for.
    pub gradients: Vec<Operators>,
}

fn scaled<const D: usize>(tensor: Tensor<D>, share: f64) -> Tensor<D> {
    if share == 1.0 { tensor } else { tensor * share }
}

impl Penalties {
    pub fn new(settings: &CostSettings, operators: &Operators, share: f64, with_gradient: bool) -> Result<Self> {
        let mut all = Self::default();
        let Some(drift) = operators.clone().take_drift() else { return Ok(all) };
        for penalty in &settings.penalties {
            let value = penalty.value(&drift)?;
            expect_shape("a penalty's value", &value.dims(), &[1])?;
            all.values.push(scaled(value, share));
            if !with_gradient {
                continue;
            }
            let PenaltyGradient { linear, quadratic } = penalty.gradient(&drift)?;
            if let Some(linear) = linear {
                expect_shape("a penalty's gradient for A", &linear.dims(), &drift.linear.dims())?;
                all.gradients.push(Operators::default().with(Term::Linear, scaled(linear, share)));
            }
            if let Some(quadratic) = quadratic {
                expect_shape("a penalty's gradient for H", &quadratic.dims(), &drift.quadratic.dims())?;
                all.gradients.push(Operators::default().with(Term::Quadratic, scaled(quadratic, share)));
            }
        }
        // A caller's penalty sees only A and H, so the other nonlinear terms have a weight of their own.
        let weight = share * settings.cubic_penalty;
        let is_penalised =
            |(term, _): &(Term, Tensor<2>)| weight > 0.0 && term.degree() > 1 && *term != Term::Quadratic;
        let others: Operators = operators.clone().into_terms().filter(is_penalised).collect();
        all.values.extend(others.clone().into_terms().map(|(_, matrix)| squared_norm(&matrix) * weight));
        all.gradients.extend(with_gradient.then(|| others.times(2.0 * weight)));
        Ok(all)
    }
}

/// `weight · ‖H‖²`, which keeps a model from fitting its training data with a huge quadratic term.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct QuadraticPenalty {
    /// The factor μ.
    pub weight: f64,
}

impl Penalty for QuadraticPenalty {
    fn value(&self, drift: &Drift) -> Result<Tensor<1>> {
        Ok(squared_norm(&drift.quadratic) * self.weight)
    }

    fn gradient(&self, drift: &Drift) -> Result<PenaltyGradient> {
        Ok(PenaltyGradient { linear: None, quadratic: Some(drift.quadratic.clone() * (2.0 * self.weight)) })
    }
}

/// NiTROM's stability penalty `weight · ‖exp(A · time) v‖²`, for one fixed unit vector v.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GrowthPenalty {
    /// The factor μ.
    pub weight: f64,
    /// How long v is left to grow.
    pub time: f64,
}

/// The matrix exponential, by scaling, a Taylor polynomial and squaring.
fn exponential(matrix: Tensor<2>) -> Result<Tensor<2>> {
    // With the norm below one half, this many terms reach rounding.
    const TERMS: i32 = 14;
    let size = to_host(squared_norm(&matrix))?[0].sqrt();
    let squarings = (size.log2().ceil() + 1.0).clamp(0.0, 64.0) as i32;
    let identity = matrix_like(&matrix, &Array2::eye(matrix.dims()[0]));
    let small = matrix * 0.5f64.powi(squarings);
    // Burn's autodiff rounds the derivative of a division by a scalar to f32, so this multiplies.
    let series = (1..=TERMS)
        .rev()
        .fold(identity.clone(), |tail, term| identity.clone() + small.clone().matmul(tail) * f64::from(term).recip());
    Ok((0..squarings).fold(series, |power, _| power.clone().matmul(power)))
}

impl GrowthPenalty {
    fn probe(linear: &Tensor<2>) -> Tensor<2> {
        let direction = Random::new(0).array((linear.dims()[0], 1), 1.0);
        matrix_like(linear, &(&direction / norm(&direction)))
    }

    fn grown(&self, linear: &Tensor<2>) -> Result<Tensor<2>> {
        Ok(exponential(linear.clone() * self.time)?.matmul(Self::probe(linear)))
    }
}

impl Penalty for GrowthPenalty {
    fn value(&self, drift: &Drift) -> Result<Tensor<1>> {
        Ok(squared_norm(&self.grown(&drift.linear)?) * self.weight)
    }

    /// The derivative of exp at X along E is the upper right block of exp([[X, E], [0, X]]).
    fn gradient(&self, drift: &Drift) -> Result<PenaltyGradient> {
        let [rank, _] = drift.linear.dims();
        let grown = self.grown(&drift.linear)?;
        // E is scaled to unit size so that it does not decide the number of squarings.
        let size = to_host(squared_norm(&grown))?[0].sqrt().max(f64::from(f32::MIN_POSITIVE));
        let direction = (grown / size).matmul(Self::probe(&drift.linear).transpose());
        let exponent = drift.linear.clone().transpose() * self.time;
        let upper = Tensor::cat(vec![exponent.clone(), direction], 1);
        let lower = Tensor::cat(vec![exponent.zeros_like(), exponent], 1);
        let derivative = exponential(Tensor::cat(vec![upper, lower], 0))?.narrow(0, 0, rank).narrow(1, rank, rank);
        Ok(PenaltyGradient { linear: Some(derivative * (2.0 * self.weight * self.time * size)), quadratic: None })
    }
}

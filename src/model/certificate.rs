//! The proof of stability, recomputed from a model's own operators.
//!
//! With ‖z‖ₚ² = zᵀPz, if the quadratic term conserves that norm and A decays it at rate σ, then
//!
//! ```text
//! d‖z‖ₚ/dt ≤ −σ ‖z‖ₚ + ‖c‖ₚ + ‖B u‖ₚ
//! ```
//!
//! A cubic term that damps adds −δ‖z‖ₚ³. That outweighs any A and H, and a tangent to the resulting
//! cubic polynomial is a bound of the same kind. Bounds at the corners of the parameters' ranges hold between them,
//! and so do those at the corners of the inputs' ranges in a bilinear model.

use ndarray::Array2;
use serde::Serialize;

use super::bilinear::corners_of;
use super::dynamics::{swapped, transform};
use super::{Dynamics, Model, cubic};
use crate::error::Result;
use crate::runtime::linalg::{SymmetricEigen, cholesky, inverse, norm, spectral_norm, symmetric_part};

/// The share of H that may fail to conserve energy and still count as rounding.
const ENERGY_TOLERANCE: f64 = 1e-10;
/// The share of an operator by which its computed eigenvalues may be wrong.
const ROUNDING: f64 = 8.0 * f64::EPSILON;

/// The checks of a model's Lyapunov matrix P, and what follows if they pass. With parameters or bilinear
/// inputs, each is the worst over the corners of their ranges.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Certificate {
    /// The smallest eigenvalue of P, which must be positive.
    pub smallest_metric_eigenvalue: f64,
    /// The largest eigenvalue of PA + AᵀP, which must be negative.
    pub largest_growth_eigenvalue: f64,
    /// The norm of the cubic form zᵀP(H:zz) relative to that of PH, which must vanish to rounding.
    pub energy_residual: f64,
    /// With a cubic term, δ in zᵀP(G:zzz) ≤ −δ‖z‖ₚ⁴, which must be positive.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cubic_damping: Option<f64>,
    /// Whether the bounds rest on that term alone. A and H then need not pass their checks.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub held_by_cubic_term: bool,
    /// The guarantees, present if the checks pass.
    pub bounds: Option<Bounds>,
}

/// What holds for every trajectory of a certified model. With inputs no larger than U in
/// Euclidean norm, ‖z‖ₚ approaches the ball of radius `radius + input_gain · U` at least as fast
/// as `exp(−decay_rate · t)`, and never leaves it. The inputs of a bilinear model must also be within their
/// [ranges](Dynamics::input_ranges).
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Bounds {
    /// σ, in the inverse of the data's time unit.
    pub decay_rate: f64,
    /// The radius of the trapping ball without input; zero for a model that decays to its offset.
    pub radius: f64,
    /// How much a unit of input adds to that radius.
    pub input_gain: f64,
    /// The most that ‖x̂ − offset‖ can be for each unit of ‖z‖ₚ.
    pub state_gain: f64,
    /// What a curved decoder adds to that for each unit of ‖z‖ₚ².
    pub curvature_gain: f64,
}

impl Bounds {
    /// What ‖x̂ − offset‖ settles below, under inputs no larger than this.
    pub fn state_bound(&self, largest_input: f64) -> f64 {
        let radius = self.radius + self.input_gain * largest_input;
        radius * (self.state_gain + self.curvature_gain * radius)
    }

    /// Bounds for any mix of two systems that have these.
    fn widest(self, other: Self) -> Self {
        Self {
            decay_rate: self.decay_rate.min(other.decay_rate),
            radius: self.radius.max(other.radius),
            input_gain: self.input_gain.max(other.input_gain),
            ..self
        }
    }
}

/// The bound `d‖z‖/dt ≤ push + growth ‖z‖ + exchange ‖z‖² − damping ‖z‖³`.
struct Growth {
    push: f64,
    growth: f64,
    exchange: f64,
    damping: f64,
}

/// The bound `d‖z‖/dt ≤ −decay_rate (‖z‖ − radius)`.
struct Ball {
    decay_rate: f64,
    radius: f64,
}

impl Growth {
    /// The tangent at the largest root. Any tangent from `exchange / (2 damping)` on lies above the whole curve.
    fn ball(&self) -> Option<Ball> {
        let &Self { push, growth, exchange, damping } = self;
        let tangent = |size: f64| {
            let decay_rate = size * (3.0 * damping * size - 2.0 * exchange) - growth;
            let value = push + size * (growth + size * (exchange - damping * size));
            Ball { decay_rate, radius: (size + value / decay_rate).max(0.0) }
        };
        let [by_push, by_growth, by_exchange] = [push, growth.max(0.0), exchange].map(|term| 3.0 * term / damping);
        let beyond = tangent(by_push.cbrt().max(by_growth.sqrt()).max(by_exchange).max(1.0));
        let ball = (0..40).fold(beyond, |ball, _| tangent(ball.radius.max(0.5 * exchange / damping)));
        (ball.decay_rate > 0.0 && ball.radius.is_finite()).then_some(ball)
    }
}

/// The largest norm of inputs within these ranges.
pub(super) fn largest_input(ranges: &[[f64; 2]]) -> f64 {
    ranges.iter().map(|[lowest, highest]| lowest.abs().max(highest.abs()).powi(2)).sum::<f64>().sqrt()
}

/// The part of a three-way array that its cubic form sees, if it is symmetric in its last two indices.
pub(super) fn cubic_form(array: &ndarray::Array3<f64>) -> ndarray::Array3<f64> {
    (swapped(array, 0, 1) + swapped(array, 0, 2) + array) / 3.0
}

impl Certificate {
    /// Whether the operators prove the model stable.
    pub fn holds(&self) -> bool {
        self.bounds.is_some()
    }

    /// The checks of one set of operators. The bounds lack the decoder's gains.
    pub(crate) fn of(dynamics: &Dynamics, lyapunov: &Array2<f64>) -> Result<Self> {
        let corners = corners_of(&dynamics.input_ranges);
        let at = |inputs: &Vec<f64>| {
            Self::with_fixed_linear_part(
                &Dynamics { linear: dynamics.linear_under(inputs), ..dynamics.clone() },
                lyapunov,
            )
        };
        corners[1..].iter().try_fold(at(&corners[0])?, |worst, inputs| Ok(worst.worst(at(inputs)?)))
    }

    fn with_fixed_linear_part(dynamics: &Dynamics, lyapunov: &Array2<f64>) -> Result<Self> {
        let (metric, identity) = (symmetric_part(lyapunov), Array2::eye(dynamics.rank()));
        let weighted = transform(&dynamics.symmetric_quadratic(), [&metric, &identity, &identity]);
        let mut certificate = Self {
            smallest_metric_eigenvalue: SymmetricEigen::new(&metric)?.values[dynamics.rank() - 1],
            largest_growth_eigenvalue: 2.0
                * SymmetricEigen::new(&symmetric_part(&metric.dot(&dynamics.linear)))?.values[0],
            energy_residual: norm(&cubic_form(&weighted)) / norm(&weighted).max(f64::MIN_POSITIVE),
            cubic_damping: None,
            held_by_cubic_term: false,
            bounds: None,
        };
        let Some(root) = cholesky(&metric) else { return Ok(certificate) };
        let plain = dynamics.in_coordinates(&root, &inverse(&root));
        let (push, growth) = (norm(&plain.constant), SymmetricEigen::new(&symmetric_part(&plain.linear))?.values[0]);
        let decays = -growth > ROUNDING * norm(&plain.linear) && certificate.largest_growth_eigenvalue < 0.0;
        let mut ball = (decays && certificate.energy_residual <= ENERGY_TOLERANCE)
            .then_some(Ball { decay_rate: -growth, radius: -push / growth });
        if let Some(array) = plain.cubic.as_ref().filter(|array| array.iter().any(|&weight| weight != 0.0)) {
            let least =
                SymmetricEigen::new(&cubic::damping(array))?.values.fold(f64::INFINITY, |least, &rate| least.min(rate));
            let (damping, exchange) = (least - ROUNDING * norm(array), norm(&cubic_form(&plain.symmetric_quadratic())));
            (certificate.cubic_damping, certificate.held_by_cubic_term) = (Some(damping), ball.is_none());
            ball = ball.or_else(|| Growth { push, growth, exchange, damping }.ball()).filter(|_| damping > 0.0);
        }
        let of_products = plain.input_products.as_deref().map_or(0.0, norm) * largest_input(&plain.input_ranges);
        let input_size = spectral_norm(&plain.input)? + of_products;
        certificate.bounds = ball.map(|Ball { decay_rate, radius }| Bounds {
            decay_rate,
            radius,
            input_gain: input_size / decay_rate,
            state_gain: 0.0,
            curvature_gain: 0.0,
        });
        Ok(certificate)
    }

    fn worst(self, other: Self) -> Self {
        Self {
            largest_growth_eigenvalue: self.largest_growth_eigenvalue.max(other.largest_growth_eigenvalue),
            energy_residual: self.energy_residual.max(other.energy_residual),
            cubic_damping: self.cubic_damping.into_iter().chain(other.cubic_damping).reduce(f64::min),
            held_by_cubic_term: self.held_by_cubic_term || other.held_by_cubic_term,
            bounds: self.bounds.zip(other.bounds).map(|(own, other)| own.widest(other)),
            ..self
        }
    }
}

impl Model {
    /// Checks the model's claim of stability; `None` if it makes none.
    pub fn certificate(&self) -> Result<Option<Certificate>> {
        let Some(lyapunov) = &self.lyapunov else { return Ok(None) };
        let corners = self.corners().map(|corner| Certificate::of(&corner, lyapunov)).collect::<Result<Vec<_>>>()?;
        let mut certificate = corners.into_iter().reduce(Certificate::worst);
        let bounds = certificate.as_mut().and_then(|certificate| certificate.bounds.as_mut());
        if let (Some(bounds), Some(root)) = (bounds, cholesky(&symmetric_part(lyapunov))) {
            let back = inverse(&root);
            bounds.state_gain = spectral_norm(&self.decoder.dot(&back))?;
            // The distinct products of z have a norm of at most ‖z‖².
            let curvature = self.curvature.as_deref().map_or(Ok(0.0), spectral_norm)?;
            bounds.curvature_gain = curvature * spectral_norm(&back)?.powi(2);
        }
        Ok(certificate)
    }
}

//! The best bound that a certified model has.
//!
//! A [`Certificate`](super::Certificate) checks the model's own P about its own origin. Another centre, and any other
//! P in which H conserves energy, change no forecast and may prove far more. This finds the best of them. With the
//! centre and P held, its radius is the exact one of Liao, Heide, Hemati and Seiler.

mod inequality;
mod search;

use ndarray::{Array2, Axis};
use serde::Serialize;

use self::search::{Ellipsoid, Search};
use super::certificate::largest_input;
use super::{Certificate, Extent, Model, holds_zero};
use crate::error::Result;
use crate::runtime::linalg::{SymmetricEigen, norm, spectral_norm};

/// A larger state is a field, whose entries are not bounded one by one.
const MOST_LISTED_STATES: usize = 64;
/// A ball that reaches over this many times as far as the data is loose.
pub(crate) const LOOSE_BALL: f64 = 100.0;

/// What a model's certificate proves with its best centre and metric.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct BestBound {
    /// If the model comes to rest without input, how fast.
    pub decay: Option<Decay>,
    /// Where it ends up under inputs in their trained range; `None` if they leave it at rest.
    pub ball: Option<TrappingBall>,
}

/// How fast a model comes to rest, in the inverse of the data's time unit.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Decay {
    /// The rate at which every trajectory does, at least.
    pub rate: f64,
    /// The rate of the slowest eigenvalue, which no proof can exceed.
    pub slowest_rate: f64,
    #[serde(skip)]
    metric: Array2<f64>,
}

/// The latent states with `(z − centre)ᵀ metric (z − centre) ≤ 1`. Every trajectory approaches them, and none leaves.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TrappingBall {
    /// The most that ‖x̂ − decode(centre)‖ can be within it, in the data's units and net of any feedthrough.
    pub radius: f64,
    /// How many times further it reaches from the data's mean than they do, in the scaled variables. `None` if the
    /// model does not know the extent of its data.
    pub to_data: Option<f64>,
    /// The rate at which it is approached, at least.
    pub rate: f64,
    /// The lowest and highest value of each state within it, for up to 64 states.
    pub state_ranges: Vec<[f64; 2]>,
    /// The lowest and highest value of each input that it holds for. If there are none, it is for no input.
    pub input_ranges: Vec<[f64; 2]>,
    /// Its centre, with shape (r).
    pub centre: Vec<f64>,
    /// The rows of its metric, with shape (r, r).
    pub metric: Vec<Vec<f64>>,
    #[serde(skip)]
    ellipsoid: Ellipsoid,
}

impl Model {
    /// The best bound that its certificate gives; `None` if it has none that holds.
    ///
    /// This is a search, which takes up to a few seconds at a high rank.
    pub fn best_bound(&self) -> Result<Option<BestBound>> {
        self.best_bound_under(self.metadata.range.inputs(self.rank(), self.inputs()))
    }

    /// The same for the lowest and highest value of each input, unless it is bilinear and has its own.
    pub(crate) fn best_bound_under(&self, inputs: &[[f64; 2]]) -> Result<Option<BestBound>> {
        let inputs = if self.dynamics.bilinear.is_some() { &self.dynamics.input_ranges } else { inputs };
        let (Some(lyapunov), Some(certificate)) = (&self.lyapunov, self.certificate()?) else { return Ok(None) };
        let Some(own) = &certificate.bounds else { return Ok(None) };
        // Without the extent of the data, the ball is made small in their units, about the middle of their range.
        let extent = self.extent.clone().unwrap_or_else(|| Extent {
            centre: self.metadata.range.middle(self.rank()),
            metric: self.decoder.t().dot(&self.decoder),
        });
        let decay_time = (!certificate.held_by_cubic_term).then(|| own.decay_rate.recip());
        let search = Search::new(self, lyapunov, &extent, decay_time)?;
        let mut bound = BestBound { decay: None, ball: None };
        if self.dynamics.input_ranges.iter().all(holds_zero) && search.rests_under(&[]) {
            let as_it_is = self.decay_in(lyapunov.clone())?;
            let fastest = search.fastest_metric().map(|metric| self.decay_in(metric)).transpose()?.flatten();
            bound.decay = fastest.into_iter().chain(as_it_is).max_by(|left, right| left.rate.total_cmp(&right.rate));
        }
        if !search.rests_under(inputs) {
            let radius = own.radius + own.input_gain * largest_input(inputs);
            let stretch = SymmetricEigen::new(lyapunov)?.map(|value| value.sqrt().recip());
            let gain = SymmetricEigen::new(&stretch.dot(&extent.metric).dot(&stretch))?.values[0].sqrt();
            let as_it_is = Ellipsoid {
                centre: ndarray::Array1::zeros(self.rank()),
                metric: lyapunov.clone(),
                radius,
                rate: own.decay_rate,
                reach: gain * radius + extent.centre.dot(&extent.metric.dot(&extent.centre)).sqrt(),
            };
            let smallest = search.smallest_ellipsoid(inputs).filter(|found| found.reach < as_it_is.reach);
            bound.ball = Some(self.ball_of(smallest.unwrap_or(as_it_is), inputs)?);
        }
        Ok(Some(bound))
    }

    /// The decay that a metric proves, if the model comes to rest in it.
    fn decay_in(&self, metric: Array2<f64>) -> Result<Option<Decay>> {
        let mut decay = Decay { rate: f64::INFINITY, slowest_rate: f64::INFINITY, metric };
        for corner in self.corners() {
            let certificate = Certificate::of(&corner, &decay.metric)?;
            let Some(bounds) = certificate.bounds.filter(|_| !certificate.held_by_cubic_term) else { return Ok(None) };
            decay.rate = decay.rate.min(bounds.decay_rate);
            decay.slowest_rate = decay.slowest_rate.min(-corner.growth_rate()?);
        }
        Ok(Some(decay))
    }

    /// An ellipsoid in the data's units.
    fn ball_of(&self, ellipsoid: Ellipsoid, inputs: &[[f64; 2]]) -> Result<TrappingBall> {
        let Ellipsoid { centre, metric, radius, .. } = &ellipsoid;
        let axes = SymmetricEigen::new(metric)?.map(|value| radius / value.sqrt());
        let flat = self.decoder_jacobian(centre).dot(&axes);
        // The distinct products of a change δz have a norm of at most ‖δz‖².
        let products = spectral_norm(&axes)?.powi(2);
        let curvature = self.curvature.as_deref();
        let mut state_ranges = Vec::new();
        if self.width() <= MOST_LISTED_STATES {
            for (state, middle) in self.decode(&centre.view().insert_axis(Axis(0)))?.into_iter().enumerate() {
                let swing = norm(&flat.row(state)) + products * curvature.map_or(0.0, |rows| norm(&rows.row(state)));
                let gains = self.feedthrough.iter().flat_map(|matrix| matrix.row(state)).zip(inputs);
                let widen = |[lowest, highest]: [f64; 2], (gain, range): (&f64, &[f64; 2])| {
                    let [one, other] = range.map(|end| gain * end);
                    [lowest + one.min(other), highest + one.max(other)]
                };
                state_ranges.push(gains.fold([middle - swing, middle + swing], widen));
            }
        }
        let unit = metric / radius.powi(2).max(f64::EPSILON.powi(4));
        Ok(TrappingBall {
            radius: spectral_norm(&flat)? + products * curvature.map_or(Ok(0.0), spectral_norm)?,
            to_data: self.extent.as_ref().map(|_| ellipsoid.reach),
            rate: ellipsoid.rate,
            state_ranges,
            input_ranges: inputs.to_vec(),
            centre: centre.to_vec(),
            metric: unit.outer_iter().map(|row| row.to_vec()).collect(),
            ellipsoid,
        })
    }

    /// A model in training, with the centre and the metric of its best bound as its own. It has the same forecasts.
    ///
    /// One that comes to rest keeps its origin there. The frame of a loose ball may be so far from the data that
    /// forecasts would lose digits in it, and is not taken.
    pub(crate) fn in_frame_of(&self, bound: &BestBound) -> Result<Self> {
        let mut moved = match (&bound.decay, &bound.ball) {
            (Some(Decay { metric, .. }), _) if Some(metric) != self.lyapunov.as_ref() => {
                Self { lyapunov: Some(metric.clone()), ..self.clone() }
            }
            (None, Some(TrappingBall { ellipsoid, .. })) if ellipsoid.reach <= LOOSE_BALL => {
                Self { lyapunov: Some(ellipsoid.metric.clone()), ..self.about(&ellipsoid.centre) }
            }
            _ => return Ok(self.clone()),
        };
        // P has no scale of its own; this one keeps the size of the latent states.
        if let Some((metric, before)) = moved.lyapunov.as_mut().zip(self.lyapunov.as_ref()) {
            *metric *= before.diag().sum() / metric.diag().sum();
        }
        let moved = Self { lyapunov: Some(Array2::eye(self.rank())), ..moved.with_unit_metric()? };
        let is_certified = moved.as_family().certificate()?.is_some_and(|certificate| certificate.holds());
        Ok(if is_certified { moved } else { self.clone() })
    }
}

#[cfg(test)]
mod tests;

//! Bands about a forecast, for the model's own error.
//!
//! A state's variance is what no latent state explains, plus its share of the latent error that the validation
//! forecasts had at that lead time. Both grow with the square of the furthest that the forecast has been from the
//! data's mean, once that is beyond the data.

use ndarray::{Array2, ArrayRef2};

use crate::data::check_times;
use crate::error::{Error, Result, expect_shape};
use crate::model::{Extent, Model, Uncertainty, growth_at, half_width, variances};

/// Bounds on each state at each time, with shape (times, states).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Bands {
    /// The lower ones.
    pub low: Array2<f64>,
    /// The upper ones.
    pub high: Array2<f64>,
}

impl Model {
    /// Whether it knows its own errors, as a model that this release has fitted does.
    pub fn has_bands(&self) -> bool {
        self.uncertainty.is_some()
    }

    /// Bands that should hold this share of the true states, about a latent forecast that began at the first time.
    /// They are of the given states, by their places from zero, or else of all. Like decoded states, they are net of
    /// what is [fed through](Self::fed_through).
    pub fn bands(&self, latent: &ArrayRef2<f64>, times: &[f64], level: f64, states: Option<&[usize]>) -> Result<Bands> {
        if let Some(states) = states {
            return self.of_states(states)?.bands(latent, times, level, None);
        }
        let Some(Uncertainty { error_covariance, growth, residual, .. }) = &self.uncertainty else {
            return Err(Error::settings("this model does not know its own errors, so it has no bands", "Fit it again"));
        };
        check_times(times)?;
        expect_shape("the array of latent states", latent.shape(), &[times.len(), self.rank()])?;
        let (half_width, middle) = (half_width(level)?, self.decode(latent)?);
        let unexplained = residual.column(0).pow2();
        let flat = variances(&self.decoder, error_covariance);
        let mut widths = Array2::zeros(middle.raw_dim());
        let mut novelty: f64 = 1.0;
        for ((mut row, state), time) in widths.outer_iter_mut().zip(latent.outer_iter()).zip(times) {
            if let Some(Extent { centre, metric }) = &self.extent {
                let away = &state - centre;
                novelty = novelty.max(away.dot(&metric.dot(&away)));
            }
            let curved = self.curvature.as_ref().map(|_| variances(&self.decoder_jacobian(&state), error_covariance));
            let of_latent = curved.as_ref().unwrap_or(&flat) * growth_at(growth, time - times[0]).powi(2);
            row.assign(&((of_latent + &unexplained).sqrt() * (half_width * novelty)));
        }
        Ok(Bands { low: &middle - &widths, high: middle + widths })
    }
}

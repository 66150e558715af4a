//! Where to measure.

use ndarray::{Array1, Array2, Axis};

use crate::error::{Error, Result};
use crate::model::{Dynamics, Model, Term, variances};
use crate::runtime::linalg::norm;

/// An error counts by its mean energy over this many time scales of the linearised dynamics.
const TIME_SCALES: usize = 8;

impl Model {
    /// The quadratic form that gives the mean energy, from now on, of a small error about a latent state.
    fn future_energy(&self, latent: &Array1<f64>) -> Result<Array2<f64>> {
        let metric = self.extent.as_ref().map_or_else(|| self.decoder.t().dot(&self.decoder), |own| own.metric.clone());
        let linear = self.dynamics.about(latent).linear;
        let time_scale = (self.rank() as f64).sqrt() / norm(&linear).max(f64::MIN_POSITIVE);
        let identity = Array2::<f64>::eye(self.rank());
        let dynamics = Dynamics::zeros(self.rank(), 0).with_operator(Term::Linear, linear * time_scale)?;
        let linearized = Self::new(identity.clone(), identity, dynamics)?;
        let transition = linearized.step_jacobians(&Array1::ones(self.rank()), &[], 1.0)?.by_state;
        Ok((0..TIME_SCALES).fold(metric.clone(), |later, _| transition.t().dot(&later).dot(&transition) + &metric))
    }

    /// The places, from zero, of so many states to measure, the most useful first.
    ///
    /// Each in turn is the one whose reading removes the most error, given those before it and the noise of the fit. An
    /// error counts by the energy that it will grow to, so in a flow that amplifies, sensors move upstream.
    pub fn place_sensors(&self, count: usize) -> Result<Vec<usize>> {
        if !(1..=self.width()).contains(&count) {
            return Err(Error::settings(
                format!("{count} sensors were asked for"),
                format!("Choose 1 to {}", self.width()),
            ));
        }
        let uncertainty = self.uncertainty_or_guess();
        let energy = self.future_energy(&uncertainty.mean)?;
        let slopes = self.decoder_jacobian(&uncertainty.mean);
        let noise = self.reading_variances(&uncertainty);
        let mut covariance = uncertainty.covariance;
        let mut chosen = Vec::new();
        for _ in 0..count {
            let spreads = variances(&slopes, &covariance) + &noise;
            let mut gains = variances(&slopes, &covariance.dot(&energy).dot(&covariance)) / &spreads;
            chosen.iter().for_each(|&state| gains[state] = -1.0);
            let best = (0..self.width()).max_by(|&left, &right| gains[left].total_cmp(&gains[right])).unwrap_or(0);
            let link = covariance.dot(&slopes.row(best)).insert_axis(Axis(1));
            covariance -= &(link.dot(&link.t()) / spreads[best]);
            chosen.push(best);
        }
        Ok(chosen)
    }
}

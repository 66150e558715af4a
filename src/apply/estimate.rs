//! The states over a whole record of a few sensors: filtered, or smoothed after Rauch, Tung and Striebel.

use ndarray::{Array2, Array3, ArrayRef2};

use super::FilterOptions;
use super::filter::Belief;
use crate::data::{Input, check_size, check_times};
use crate::error::{Result, expect_shape};
use crate::model::{Model, variances};
use crate::runtime::linalg::{Svd, symmetric_part};

/// The estimated latent states of a record. [`Model::decode`] gives the whole states from them, but for
/// what is [fed through](Model::fed_through).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// With shape (times, r).
    pub latent: Array2<f64>,
    /// Their covariances, with shape (times, r, r).
    pub covariances: Array3<f64>,
    /// The row and the column of each reading that was too wild to take in.
    pub outliers: Vec<[usize; 2]>,
}

/// What the filter expected of one time before its readings, and the Jacobian of the step there.
struct Prediction {
    belief: Belief,
    transition: Array2<f64>,
}

impl Estimate {
    fn set(&mut self, row: usize, Belief { mean, covariance }: &Belief) {
        self.latent.row_mut(row).assign(mean);
        self.covariances.index_axis_mut(ndarray::Axis(0), row).assign(covariance);
    }

    /// There is a prediction for each time but the first.
    fn smooth(&mut self, predictions: &[Prediction]) -> Result<()> {
        for (row, Prediction { belief, transition }) in predictions.iter().enumerate().rev() {
            let [own, later] = [row, row + 1].map(|row| self.covariances.index_axis(ndarray::Axis(0), row));
            let gain = Svd::new(&belief.covariance)?.least_squares(&transition.dot(&own), 0.0).reversed_axes();
            let smoothed = Belief {
                mean: gain.dot(&(&self.latent.row(row + 1) - &belief.mean)) + self.latent.row(row),
                covariance: symmetric_part(&gain.dot(&(&later - &belief.covariance)).dot(&gain.t())) + own,
            };
            self.set(row, &smoothed);
        }
        Ok(())
    }
}

impl Model {
    /// Estimates from readings with shape (times, sensors), of which missing ones are NaN. Each uses no later
    /// reading, unless they are `smoothed`.
    pub fn estimate(
        &self,
        options: &FilterOptions,
        times: &[f64],
        readings: &ArrayRef2<f64>,
        input: &Input,
        smoothed: bool,
    ) -> Result<Estimate> {
        check_times(times)?;
        expect_shape(
            "the (times, sensors) array of readings",
            readings.shape(),
            &[times.len(), options.sensors.len()],
        )?;
        let rank = self.rank();
        check_size(times.len(), rank * rank)?;
        let mut filter = self.filter(options)?;
        let mut estimate = Estimate {
            latent: Array2::zeros((times.len(), rank)),
            covariances: Array3::zeros((times.len(), rank, rank)),
            outliers: Vec::new(),
        };
        let (mut predictions, input) = (Vec::new(), &self.acting(input));
        for (row, (&time, readings)) in times.iter().zip(readings.outer_iter()).enumerate() {
            let readings = readings.to_vec();
            filter.check_readings(&readings)?;
            if let Some(transition) = filter.predict(time, input)?.filter(|_| smoothed) {
                predictions.push(Prediction { belief: filter.belief.clone(), transition });
            }
            filter.correct(&readings, &input.at(&[time]))?;
            estimate.outliers.extend(filter.left_out().iter().map(|&sensor| [row, sensor]));
            estimate.set(row, &filter.belief);
        }
        estimate.smooth(&predictions)?;
        Ok(estimate)
    }

    /// The standard deviation of each state in an estimate, with shape (times, states).
    pub fn deviations(&self, estimate: &Estimate) -> Result<Array2<f64>> {
        let Estimate { latent, covariances, .. } = estimate;
        expect_shape("the estimate's covariances", covariances.shape(), &[latent.nrows(), self.rank(), self.rank()])?;
        expect_shape("the estimate's latent states", latent.shape(), &[latent.nrows(), self.rank()])?;
        check_size(latent.nrows(), self.width())?;
        let unexplained = self.uncertainty_or_guess().residual.column(0).pow2();
        let mut deviations = Array2::zeros((latent.nrows(), self.width()));
        for ((mut row, state), covariance) in
            deviations.outer_iter_mut().zip(latent.outer_iter()).zip(covariances.outer_iter())
        {
            row.assign(&(variances(&self.decoder_jacobian(&state), &covariance) + &unexplained).sqrt());
        }
        Ok(deviations)
    }
}

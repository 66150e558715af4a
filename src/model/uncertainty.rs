//! What a fit has learned of its own errors, for bands and for filters.

use std::f64::consts::PI;

use ndarray::{Array1, Array2, ArrayRef2, Axis};

use crate::error::{Error, Result, expect_finite, expect_shape};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Uncertainty {
    /// The mean and the covariance of the latent states in training.
    pub mean: Array1<f64>,
    pub covariance: Array2<f64>,
    /// The covariance of a forecast's latent error, up to the square of its [`growth`](Self::growth).
    pub error_covariance: Array2<f64>,
    /// Rows of a lead time and the size of that error then. Neither ever falls.
    pub growth: Array2<f64>,
    /// The covariance that the model's error adds to the latent state in a unit of time.
    pub process_noise: Array2<f64>,
    /// A row for each state, whose norm is the deviation that no latent state explains. It has one column once
    /// training is over.
    pub residual: Array2<f64>,
    /// In training, a further variance of that kind in each of the user's scaled variables.
    pub residual_floor: f64,
}

/// The size of the error at a lead time, from such rows.
pub(crate) fn growth_at(growth: &Array2<f64>, lead: f64) -> f64 {
    let after = growth.column(0).iter().take_while(|&&known| known < lead).count();
    let [early, late] = [after.saturating_sub(1), after.min(growth.nrows() - 1)].map(|row| growth.row(row));
    let share = if late[0] > early[0] { (lead - early[0]) / (late[0] - early[0]) } else { 0.0 };
    early[1] + share * (late[1] - early[1])
}

/// The half-width, in standard deviations, that holds this share of a logistic distribution. Errors of forecasts
/// have heavier tails than a normal one.
pub(crate) fn half_width(level: f64) -> Result<f64> {
    if !(level > 0.0 && level < 1.0) {
        return Err(Error::settings(format!("the level of the bands is {level}"), "Give a share below 1, such as 0.9"));
    }
    Ok(((1.0 + level) / (1.0 - level)).ln() * 3f64.sqrt() / PI)
}

/// For each row of a matrix, its variance when it multiplies a vector with this covariance.
pub(crate) fn variances(rows: &ArrayRef2<f64>, covariance: &ArrayRef2<f64>) -> Array1<f64> {
    (rows.dot(covariance) * rows).sum_axis(Axis(1)).mapv(|variance| variance.max(0.0))
}

impl Uncertainty {
    pub(super) fn check(&self, states: usize, rank: usize) -> Result<()> {
        expect_shape("the latent mean", self.mean.shape(), &[rank])?;
        for matrix in [&self.covariance, &self.error_covariance, &self.process_noise] {
            expect_shape("a covariance", matrix.shape(), &[rank; 2])?;
            expect_finite("a covariance", matrix)?;
        }
        expect_shape("the residual deviation", self.residual.shape(), &[states, 1])?;
        expect_shape("the error's growth", self.growth.shape(), &[self.growth.nrows().max(1), 2])?;
        expect_finite("the model's errors", self.mean.iter().chain(&self.residual).chain(&self.growth))?;
        match self.growth.columns().into_iter().all(|column| column.iter().is_sorted()) {
            true => Ok(()),
            false => Err(Error::damaged("its \"error_growth\" falls")),
        }
    }

    /// The same where one unit of its time is this many of the data's.
    pub fn in_time_unit(mut self, unit: f64) -> Self {
        self.growth.column_mut(0).mapv_inplace(|lead| lead * unit);
        Self { process_noise: self.process_noise / unit, ..self }
    }

    /// The same with another residual, and no floor.
    pub fn with_residual(&self, deviations: Array1<f64>) -> Self {
        Self {
            mean: self.mean.clone(),
            covariance: self.covariance.clone(),
            error_covariance: self.error_covariance.clone(),
            growth: self.growth.clone(),
            process_noise: self.process_noise.clone(),
            residual: deviations.insert_axis(Axis(1)),
            residual_floor: 0.0,
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn a_growth_of_one_row_is_valid_and_one_that_falls_is_not() {
        let with_growth = |growth: Array2<f64>| Uncertainty {
            mean: array![0.0],
            covariance: Array2::eye(1),
            error_covariance: Array2::eye(1),
            growth,
            process_noise: Array2::eye(1),
            residual: array![[0.0]],
            residual_floor: 0.0,
        };
        with_growth(array![[0.0, 1.0]]).check(1, 1).unwrap();
        assert!(with_growth(array![[0.0, 1.0], [1.0, 0.5]]).check(1, 1).is_err());
    }
}

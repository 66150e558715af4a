//! What a forecast may see of a problem with hidden states.

use ndarray::{Array1, Array2};

use super::noise::noise_variances;
use crate::data::{Clock, Trajectory};
use crate::error::Result;
use crate::model::{History, Model};
use crate::objective::stack;
use crate::runtime::linalg::{inverse, mean_row};

#[derive(Clone)]
pub(crate) struct Sensors {
    /// The snapshots that a forecast sees.
    pub history: usize,
    /// Each sensor as a function of the training coordinates, a row for each.
    pub matrix: Array2<f64>,
    /// The mean squared norm of the noise in their readings.
    pub noise: f64,
    /// The moments of the training coordinates, which hold the first guess of the hidden states.
    mean: Array1<f64>,
    covariance: Array2<f64>,
}

impl Sensors {
    pub(super) fn new(history: usize, matrix: Array2<f64>, runs: &[Trajectory]) -> Result<Self> {
        let parts = runs.iter().map(|run| Ok(run.states()?.into_owned())).collect::<Result<Vec<_>>>()?;
        let readings: Vec<_> = parts.iter().map(|states| states.dot(&matrix.t())).collect();
        let (states, noise) = (stack(&parts)?, noise_variances(runs, &readings, Clock::UNCHANGED).sum());
        let mean = mean_row(&states);
        let centred = states - &mean;
        Ok(Self { history, matrix, noise, covariance: centred.t().dot(&centred) / centred.nrows() as f64, mean })
    }

    /// The history of a model in training, whose sensors all count alike.
    pub fn history_of(&self, model: &Model) -> History {
        let mut covariance = model.encoder.dot(&self.covariance).dot(&model.encoder.t());
        let least = 1e-12 * covariance.diag().sum();
        covariance.diag_mut().mapv_inplace(|variance| variance + least);
        History {
            snapshots: self.history,
            weights: Array1::ones(self.matrix.nrows()),
            mean: model.encoder.dot(&(&self.mean - &model.offset)),
            precision: inverse(&covariance),
        }
    }
}

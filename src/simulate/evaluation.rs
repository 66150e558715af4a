//! The error of a forecast against a trajectory, which is read a block at a time.

use ndarray::{Array1, Array2, ArrayRef1, Axis, s};

use super::{Forecast, Integrator};
use crate::data::Trajectory;
use crate::error::{Error, Result};
use crate::model::{Model, cubic};

/// How a model's forecast from the first state of a trajectory compares with the rest of it.
///
/// Relative errors are Frobenius norms over the scored times: ‖X − X̂‖ / ‖X‖. They are infinite
/// after a blow-up.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Evaluation {
    /// The scored times.
    pub times: Vec<f64>,
    /// The relative error of the forecast.
    pub error: f64,
    /// The same error against the data's variation, ‖X − its mean over time‖, which no offset flatters.
    pub variation_error: f64,
    /// The relative error left by encoding and decoding each true state, with no dynamics.
    pub projection_error: f64,
    /// The relative error of the outputs, for a model that was fitted to some.
    pub output_error: Option<f64>,
    /// ‖x − x̂‖ at each scored time, relative to the root mean square of ‖x‖.
    pub error_by_time: Vec<f64>,
    /// The same for the projection alone.
    pub projection_error_by_time: Vec<f64>,
    /// The relative error of each state variable.
    pub error_by_state: Vec<f64>,
    /// The same against each one's own variation; `None` for one that stays constant.
    pub variation_error_by_state: Vec<Option<f64>>,
    /// The latent forecast at all of the trajectory's times, scored or not.
    pub latent: Forecast,
}

/// A variation with less than this share of the energy is rounding.
const ROUNDING: f64 = 1e-24;

fn relative(error: f64, truth: f64) -> f64 {
    if error == 0.0 { 0.0 } else { (error / truth).sqrt() }
}

impl Evaluation {
    /// The index of the state with the largest error against its own variation, and that error.
    pub fn worst_state(&self) -> Option<(usize, f64)> {
        let errors = self.variation_error_by_state.iter().enumerate();
        errors.filter_map(|(index, error)| Some((index, (*error)?))).max_by(|left, right| left.1.total_cmp(&right.1))
    }
}

impl Model {
    /// Forecasts a trajectory from its first state and scores all of it, apart from any history.
    pub fn evaluate(&self, trajectory: &Trajectory) -> Result<Evaluation> {
        self.evaluate_from(trajectory, f64::NEG_INFINITY)
    }

    /// Forecasts a trajectory from its first state and scores the times from `time` on.
    pub fn evaluate_from(&self, trajectory: &Trajectory, time: f64) -> Result<Evaluation> {
        let latent = self.replay_latent(trajectory, trajectory.times(), Integrator::default())?;
        let seen = self.history.as_ref().map_or(0, |history| history.snapshots);
        if seen == trajectory.len() {
            let cause = format!("its {seen} snapshots are all the model's history, which leaves none to score");
            return Err(trajectory.blame(Error::data(cause, "Give a longer run")));
        }
        let scored = trajectory.slice(seen..trajectory.len()).window(time, f64::INFINITY)?;
        let (count, skipped) = (scored.len(), trajectory.len() - scored.len());
        let reached = latent.reached().nrows().saturating_sub(skipped);
        let mut forecast = Array2::zeros((count, self.rank()));
        forecast
            .slice_mut(s![..reached, ..])
            .assign(&latent.reached().slice(s![latent.reached().nrows() - reached.., ..]));

        let mut encoded = Array2::zeros((count, self.rank()));
        let mut outputs = Array2::zeros((count, self.output.as_ref().map_or(0, Array2::nrows)));
        let mut mean = Array1::zeros(self.width());
        for tile in scored.snapshots.tiles() {
            let (states, times, columns) =
                (scored.snapshots.read(&tile)?, s![tile.times, ..], s![.., tile.states.clone()]);
            mean.slice_mut(s![tile.states.clone()]).scaled_add((count as f64).recip(), &states.sum_axis(Axis(0)));
            let centred = &states - &self.offset.slice(s![tile.states]);
            encoded.slice_mut(times).scaled_add(1.0, &centred.dot(&self.encoder.slice(columns).t()));
            if let Some(output) = &self.output {
                outputs.slice_mut(times).scaled_add(1.0, &states.dot(&output.slice(columns).t()));
            }
        }

        let (mut by_time, mut projection_by_time) = (Array1::zeros(count), Array1::zeros(count));
        let [mut by_state, mut truth_by_state, mut variation] = [(); 3].map(|()| Array1::<f64>::zeros(self.width()));
        for tile in scored.snapshots.tiles() {
            let states = scored.snapshots.read(&tile)?;
            let (times, columns) = (s![tile.times.clone()], s![tile.states.clone()]);
            let squared_error = |latent: &Array2<f64>| {
                let decoded = self.decode_part(&latent.slice(s![tile.times.clone(), ..]), tile.states.clone());
                (decoded - &states).mapv_into(|error| error * error)
            };
            let errors = squared_error(&forecast);
            by_time.slice_mut(times).scaled_add(1.0, &errors.sum_axis(Axis(1)));
            by_state.slice_mut(columns).scaled_add(1.0, &errors.sum_axis(Axis(0)));
            projection_by_time.slice_mut(times).scaled_add(1.0, &squared_error(&encoded).sum_axis(Axis(1)));
            truth_by_state.slice_mut(columns).scaled_add(1.0, &states.pow2().sum_axis(Axis(0)));
            variation.slice_mut(columns).scaled_add(1.0, &(&states - &mean.slice(columns)).pow2().sum_axis(Axis(0)));
        }
        let lost = if reached < count { f64::INFINITY } else { 0.0 };
        by_time.slice_mut(s![reached..]).fill(f64::INFINITY);

        let (truth, variation_sum) = (truth_by_state.sum(), variation.sum());
        let over_time =
            |errors: &ArrayRef1<f64>| errors.iter().map(|&error| relative(error, truth / count as f64)).collect();
        let output_error = self.output.as_ref().map(|output| {
            let flat = forecast.dot(&output.dot(&self.decoder).t()) + output.dot(&self.offset);
            let curve =
                |flat, curvature: &Array2<f64>| flat + cubic::products(&forecast).dot(&output.dot(curvature).t());
            let predicted: Array2<f64> = self.curvature.iter().fold(flat, curve);
            relative((predicted - &outputs).pow2().sum() + lost, outputs.pow2().sum())
        });
        Ok(Evaluation {
            error: relative(by_time.sum(), truth),
            variation_error: relative(by_time.sum(), variation_sum),
            projection_error: relative(projection_by_time.sum(), truth),
            output_error,
            error_by_time: over_time(&by_time),
            projection_error_by_time: over_time(&projection_by_time),
            error_by_state: by_state
                .iter()
                .zip(&truth_by_state)
                .map(|(error, &truth)| relative(error + lost, truth))
                .collect(),
            variation_error_by_state: (0..self.width())
                .map(|state| {
                    (variation[state] > ROUNDING * truth_by_state[state].max(variation_sum))
                        .then(|| relative(by_state[state] + lost, variation[state]))
                })
                .collect(),
            times: scored.times,
            latent,
        })
    }
}

//! An extended Kalman filter on the latent state. Its cost does not depend on the number of states.

use ndarray::{Array1, Array2, Axis, s};

use super::held::HeldInputs;
use super::latent::LinearizedStep;
use crate::data::{Input, is_code};
use crate::error::{Error, Result, expect_finite, expect_positive, expect_shape};
use crate::integrate::{RightHandSide, SensitivityColumns, Stepping};
use crate::model::{Model, Uncertainty, variances};
use crate::runtime::linalg::{norm, symmetric_part};

/// The filter's own error is far above this.
const STEPPING: Stepping = Stepping::Within(1e-6);
/// No sensor is taken to be better than this share of its spread in training.
const LEAST_NOISE: f64 = 1e-3;
/// A reading this many deviations from its prediction shows that the filter is too sure of itself.
const SURPRISE: f64 = 5.0;
/// A reading is wild if it is that far even in the sensor's whole spread. After this many in a row, they are believed.
const MOST_WILD: usize = 2;
/// A model that does not know its errors takes them to be this share of its range.
const GUESSED_ERROR: f64 = 0.02;

/// What a filter measures, and how far it trusts that and the model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FilterOptions {
    /// The states that are measured, by their places from zero.
    pub sensors: Vec<usize>,
    /// The standard deviation of each sensor's own noise, if it is noisier than the training data. What the model could
    /// not explain of those is always allowed for.
    pub sensor_noise: Option<Vec<f64>>,
    /// A factor on the standard deviation of the model's own error, such as for disturbances that it does not know.
    pub process_noise: f64,
    /// Believes every reading, however wild.
    pub keeps_outliers: bool,
}

impl FilterOptions {
    /// These sensors, with the noise levels of the fit.
    pub fn new(sensors: Vec<usize>) -> Self {
        Self { sensors, sensor_noise: None, process_noise: 1.0, keeps_outliers: false }
    }
}

/// A mean and a covariance of the latent state.
#[derive(Clone, Debug)]
pub(super) struct Belief {
    pub mean: Array1<f64>,
    pub covariance: Array2<f64>,
}

/// Estimates the latent state from a few sensors, one sample at a time. It needs no first state.
pub struct Filter {
    /// The model of the sensors alone.
    model: Model,
    /// The right-hand side, and the values of the parameters that it is for.
    rhs: (RightHandSide, Vec<f64>),
    sensor_variances: Array1<f64>,
    process_noise: Array2<f64>,
    /// The variance of each sensor over the training data.
    prior_variances: Array1<f64>,
    prior_covariance: Array2<f64>,
    pub(super) belief: Belief,
    time: Option<f64>,
    held: HeldInputs,
    /// For each sensor, its wild readings in a row; `None` if all are believed.
    wild: Option<Vec<usize>>,
    left_out: Vec<usize>,
}

impl Model {
    /// What it knows of its errors or else, for a model from elsewhere, a guess from the range of its latent states.
    pub(super) fn uncertainty_or_guess(&self) -> Uncertainty {
        self.uncertainty.clone().unwrap_or_else(|| {
            let covariance = Array2::from_diag(&self.metadata.range.half_spans(self.rank()).pow2());
            let rate = norm(&self.dynamics.linear) / (self.rank() as f64).sqrt();
            Uncertainty {
                mean: self.metadata.range.middle(self.rank()),
                process_noise: &covariance * (GUESSED_ERROR.powi(2) * rate),
                residual: (variances(&self.decoder, &covariance).sqrt() * GUESSED_ERROR).insert_axis(Axis(1)),
                residual_floor: 0.0,
                growth: ndarray::array![[0.0, GUESSED_ERROR]],
                error_covariance: covariance.clone(),
                covariance,
            }
        })
    }

    /// The variance of each state that a reading of it says nothing about.
    pub(super) fn reading_variances(&self, uncertainty: &Uncertainty) -> Array1<f64> {
        let least = variances(&self.decoder, &uncertainty.covariance) * LEAST_NOISE.powi(2);
        uncertainty.residual.column(0).pow2() + least + f64::MIN_POSITIVE
    }

    /// A filter that begins knowing only where the training data lay.
    pub fn filter(&self, options: &FilterOptions) -> Result<Filter> {
        let model = self.of_states(&options.sensors)?;
        let whole = self.uncertainty_or_guess();
        let uncertainty = whole.with_residual(whole.residual.column(0).select(Axis(0), &options.sensors));
        let mut sensor_variances = model.reading_variances(&uncertainty);
        if let Some(deviations) = &options.sensor_noise {
            expect_shape("the list of the sensors' noise", &[deviations.len()], &[options.sensors.len()])?;
            deviations
                .iter()
                .try_for_each(|&deviation| crate::error::expect_not_negative("a sensor's noise", deviation))?;
            sensor_variances += &ndarray::aview1(deviations).pow2();
        }
        expect_positive("the factor on the process noise", options.process_noise)?;
        Ok(Filter {
            rhs: (model.rhs_at(&[]), Vec::new()),
            sensor_variances,
            process_noise: uncertainty.process_noise * options.process_noise.powi(2),
            prior_variances: variances(&model.decoder, &uncertainty.covariance),
            belief: Belief { mean: uncertainty.mean, covariance: uncertainty.covariance.clone() },
            prior_covariance: uncertainty.covariance,
            time: None,
            held: HeldInputs::new(self),
            wild: (!options.keeps_outliers).then(|| vec![0; options.sensors.len()]),
            left_out: Vec::new(),
            model,
        })
    }
}

impl Filter {
    /// The estimated latent state at the time of the last update. [`Model::decode`] gives the whole state from it.
    pub fn latent(&self) -> &Array1<f64> {
        &self.belief.mean
    }

    /// Its covariance, with shape (r, r).
    pub fn covariance(&self) -> &Array2<f64> {
        &self.belief.covariance
    }

    /// The sensors, by their places in its options, whose last readings were too wild to take in.
    pub fn left_out(&self) -> &[usize] {
        &self.left_out
    }

    /// Moves on to a later time, and takes in a reading of each sensor there. One that is missing is NaN.
    ///
    /// `inputs` are those that were held since the last update, before any dead time. At the first update they
    /// matter only to a model with feedthrough.
    pub fn update(&mut self, time: f64, readings: &[f64], inputs: &[f64]) -> Result<()> {
        self.check_readings(readings)?;
        self.check_step(time, inputs.len())?;
        expect_finite("the input", inputs)?;
        let input = self.model.acting(&self.held.from(self.time.unwrap_or(time), inputs)?);
        self.predict(time, &input)?;
        self.correct(readings, &input.at(&[time]))
    }

    fn check_step(&self, time: f64, inputs: usize) -> Result<()> {
        expect_finite("the time", &[time])?;
        expect_shape("the input", &[inputs], &[self.model.inputs()])?;
        match self.time.filter(|&before| time <= before) {
            Some(before) => {
                Err(Error::data(format!("the time goes from {before} to {time}"), "Give times that increase"))
            }
            None => Ok(()),
        }
    }

    pub(super) fn check_readings(&self, readings: &[f64]) -> Result<()> {
        expect_shape("the readings", &[readings.len()], &[self.model.width()])?;
        expect_finite("the readings", readings.iter().filter(|reading| !reading.is_nan()))
    }

    /// Gives the Jacobian of the step, unless this is the first time. The input is the one that acts.
    pub(super) fn predict(&mut self, time: f64, input: &Input) -> Result<Option<Array2<f64>>> {
        self.check_step(time, input.width())?;
        let Some(before) = self.time else {
            self.time = Some(time);
            return Ok(None);
        };
        let inputs = input.at(&[time]).into_raw_vec_and_offset().0;
        expect_finite("the input", &inputs)?;
        let parameters = self.model.parameters_among(&inputs);
        if parameters != self.rhs.1 {
            self.rhs = (self.model.rhs_at(&parameters), parameters);
        }
        let Belief { mean, covariance } = &self.belief;
        let columns = SensitivityColumns::first_state(mean.len());
        let step = LinearizedStep::new(&self.rhs.0, mean.clone(), [before, time], input, STEPPING, columns)?;
        let transition = step.sensitivity.slice_move(s![.., ..mean.len()]);
        // Half of the noise comes before the step and half after, which is the trapezoidal rule.
        let noise = &self.process_noise * (0.5 * (time - before));
        let covariance = symmetric_part(&transition.dot(&(covariance + &noise)).dot(&transition.t())) + noise;
        (self.belief, self.time) = (Belief { mean: step.next, covariance }, Some(time));
        Ok(Some(transition))
    }

    /// The sensors' noises are independent, so they are taken in one by one. `inputs` is a row of those that act.
    pub(super) fn correct(&mut self, readings: &[f64], inputs: &Array2<f64>) -> Result<()> {
        let Belief { mean, covariance } = &mut self.belief;
        let predicted = mean.clone();
        let decoded = self.model.decode(&predicted.view().insert_axis(Axis(0)))?;
        let expected = self.model.feedthrough.iter().fold(decoded, |sum, matrix| sum + inputs.dot(&matrix.t()));
        let slopes = self.model.decoder_jacobian(&predicted);
        self.left_out.clear();
        for (sensor, reading) in readings.iter().enumerate().filter(|(_, reading)| !reading.is_nan()) {
            let slope = slopes.row(sensor);
            let surprise = reading - expected[[0, sensor]] - slope.dot(&(&*mean - &predicted));
            let variance =
                |covariance: &Array2<f64>| slope.dot(&covariance.dot(&slope)) + self.sensor_variances[sensor];
            let unexplained = (surprise / SURPRISE).powi(2) - variance(covariance);
            if let Some(in_a_row) = self.wild.as_mut().map(|wild| &mut wild[sensor]) {
                *in_a_row = if unexplained > self.prior_variances[sensor] { *in_a_row + 1 } else { 0 };
                if (1..=MOST_WILD).contains(in_a_row) || (*in_a_row > 0 && is_code(*reading)) {
                    self.left_out.push(sensor);
                    continue;
                }
            }
            // A filter that has lost the state would otherwise never find it again.
            if unexplained > 0.0 {
                covariance.scaled_add((unexplained / self.prior_variances[sensor]).min(1.0), &self.prior_covariance);
            }
            let (link, variance) = (covariance.dot(&slope), variance(covariance));
            mean.scaled_add(surprise / variance, &link);
            for (mut row, share) in covariance.outer_iter_mut().zip(&link) {
                row.scaled_add(-share / variance, &link);
            }
        }
        Ok(())
    }
}

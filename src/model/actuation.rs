//! Inputs that arrive late, or that act on the states at once:
//!
//! ```text
//! vₖ(t) = uₖ(t − delayₖ)      dz/dt = f(z, v)      x̂ = decode(z) + D v
//! ```

use ndarray::Array2;

use super::Model;
use crate::data::{Input, Snapshots, Trajectory, check_size};
use crate::error::{Result, expect_finite, expect_not_negative, expect_shape};

impl Model {
    /// Sets the [`feedthrough`](Self::feedthrough).
    pub fn with_feedthrough(self, feedthrough: Array2<f64>) -> Result<Self> {
        expect_shape("the feedthrough", feedthrough.shape(), &[self.width(), self.inputs()])?;
        expect_finite("the feedthrough", &feedthrough)?;
        Ok(Self { feedthrough: Some(feedthrough), ..self })
    }

    /// Sets the [`delays`](Self::delays).
    pub fn with_delays(self, delays: Vec<f64>) -> Result<Self> {
        expect_shape("the list of delays", &[delays.len()], &[self.inputs()])?;
        delays.iter().try_for_each(|&delay| expect_not_negative("a delay", delay))?;
        Ok(Self {
            delays: Some(delays).filter(|delays| delays.iter().any(|&delay| delay > 0.0)).unwrap_or_default(),
            ..self
        })
    }

    /// D, with shape (n, inputs), if inputs act on the states at once. Forecasts and scores include that.
    /// [`encode`](Self::encode) and [`decode`](Self::decode) know no input, and are net of [it](Self::fed_through).
    pub fn feedthrough(&self) -> Option<&Array2<f64>> {
        self.feedthrough.as_ref()
    }

    /// The dead time of each input, in the data's unit of time; empty if none has one. Forecasts and filters apply it.
    /// Before its first sample, an input is taken to have stood at that value.
    pub fn delays(&self) -> &[f64] {
        &self.delays
    }

    /// An input as it reaches the plant, after any dead time.
    pub fn acting(&self, input: &Input) -> Input {
        input.delayed(&self.delays)
    }

    /// What an input adds to the decoded states at these times, with shape (times, n). It is zero without feedthrough.
    pub fn fed_through(&self, input: &Input, times: &[f64]) -> Result<Array2<f64>> {
        check_size(times.len(), self.width())?;
        Ok(match self.direct_inputs(input, times)?.zip(self.feedthrough.as_ref()) {
            Some((inputs, matrix)) => inputs.dot(&matrix.t()),
            None => Array2::zeros((times.len(), self.width())),
        })
    }

    /// What the feedthrough multiplies at these times, if there is any.
    pub(crate) fn direct_inputs(&self, input: &Input, times: &[f64]) -> Result<Option<Array2<f64>>> {
        if self.feedthrough.is_none() || input.width() == 0 {
            return Ok(None);
        }
        expect_shape("the input", &[input.width()], &[self.inputs()])?;
        let inputs = self.acting(input).at(times);
        expect_finite("the input", &inputs).map(|()| Some(inputs))
    }

    /// Decoded states with what an input adds to them. The times may go on after the last state.
    pub(crate) fn with_fed_through(&self, states: Array2<f64>, input: &Input, times: &[f64]) -> Result<Array2<f64>> {
        let times = &times[..states.nrows()];
        Ok(if self.feedthrough.is_some() { states + self.fed_through(input, times)? } else { states })
    }

    /// A run as the dynamics and the decoder see it.
    pub(crate) fn net(&self, run: &Trajectory) -> Result<Trajectory> {
        run.net_of(&self.delays, self.feedthrough.as_ref())
    }
}

impl Trajectory {
    /// The run with its input after these dead times, and with what that feeds through taken off its states.
    pub(crate) fn net_of(&self, delays: &[f64], feedthrough: Option<&Array2<f64>>) -> Result<Self> {
        let input = self.input.delayed(delays);
        let Some(matrix) = feedthrough.filter(|_| input.width() > 0) else { return Ok(Self { input, ..self.clone() }) };
        expect_shape("the run's (states, inputs)", &[self.width(), input.width()], matrix.shape())?;
        let states = &self.states()? - &input.at(self.times()).dot(&matrix.t());
        Ok(Self { snapshots: Snapshots::in_memory(states), derivatives: None, input, ..self.clone() })
    }
}

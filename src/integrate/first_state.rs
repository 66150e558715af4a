//! Where the forecast of a trajectory begins.

use ndarray::{Array1, Array2};

use crate::data::{Input, Trajectory};
use crate::error::{Error, Result, expect_finite, expect_shape};
use crate::integrate::Observations;
use crate::integrate::RightHandSide;
use crate::integrate::Stepping;
use crate::model::Model;

const TOLERANCE: f64 = 1e-9;

impl Model {
    /// The latent state at a trajectory's first time: its first state, encoded, or with a
    /// [`history`](Self::history) the one that best explains its first few.
    pub fn first_state(&self, trajectory: &Trajectory) -> Result<Array1<f64>> {
        self.check_width(trajectory)?;
        let Some(history) = &self.history else {
            let first = if self.feedthrough.is_some() { &self.net(&trajectory.slice(0..1))? } else { trajectory };
            return self.encode(&first.initial_state()?);
        };
        let infer = || {
            self.check_history(trajectory.len())?;
            let mut head = self.net(&trajectory.slice(0..history.snapshots))?;
            if head.input.width() == 0 {
                head.input = Input::constant(&vec![0.0; self.inputs()]);
            }
            expect_shape("the input", &[head.input.width()], &[self.inputs()])?;
            expect_finite("the input", &head.input.at(head.times()))?;
            let rhs = RightHandSide::of(&self.dynamics_of(trajectory, head.times())?);
            let observations = Observations::of_sensors(self, &head, &Array2::from_diag(&history.weights), history)?;
            Ok(observations.first_state(&rhs, Stepping::Within(TOLERANCE), None))
        };
        infer().map_err(|error| trajectory.blame(error))
    }

    pub(super) fn check_width(&self, trajectory: &Trajectory) -> Result<()> {
        if trajectory.width() == self.width() {
            return Ok(());
        }
        let cause = format!("it has {} states, but the model has {}", trajectory.width(), self.width());
        Err(trajectory.blame(Error::data(cause, "Give data with the variables that the model was fitted to")))
    }

    /// Fails unless so many snapshots are enough to begin a forecast.
    pub(super) fn check_history(&self, given: usize) -> Result<()> {
        match self.history.as_ref().map(|history| history.snapshots).filter(|&needed| given < needed) {
            None => Ok(()),
            Some(needed) => Err(Error::data(
                format!("the model infers its state from {needed} snapshots, but is given {given}"),
                format!("Give the states at the first {needed} times, as a run to replay"),
            )),
        }
    }
}

//! Whether a model can begin where a run does.

use ndarray::{Array1, Axis};

use crate::data::Trajectory;
use crate::error::Result;
use crate::integrate::Integrator;
use crate::model::{History, Model};
use crate::runtime::linalg::norm;

/// A start is in doubt if the model misses this share of it,
const MISSED: f64 = 0.3;
/// unless that is below this share of the range that was trained on.
const NEGLIGIBLE: f64 = 0.05;

impl Model {
    /// For each run, a sentence if its first state lies outside the model's basis, or if the model cannot match its history.
    pub fn doubts_about_starts(&self, runs: &[Trajectory]) -> Result<Vec<Option<String>>> {
        if let Some(history) = &self.history {
            return runs.iter().map(|run| self.doubt_about_history(run, history)).collect();
        }
        let reach = self.metadata.range.reach_of(&self.decoder, &Array1::zeros(self.width()));
        let least = NEGLIGIBLE * reach.map_or(0.0, |reach| norm(&Array1::from(reach)));
        // An oblique projection may move first states far on purpose.
        let usual = MISSED.max(2.0 * self.metadata.first_state_error.unwrap_or(MISSED));
        let doubt = |run: &Trajectory| {
            let latent = self.first_state(run)?.insert_axis(Axis(0));
            let state = self.net(&run.slice(0..1))?.initial_state()?;
            let missed = norm(&(&state - &self.decode(&latent)?.row(0)));
            let size = norm(&(&state - &self.offset));
            Ok((missed > least.max(usual * size)).then(|| {
                let percent = 100.0 * missed / size;
                format!("the first state lies outside the model's basis, which misses {percent:.0}% of it")
            }))
        };
        runs.iter().map(doubt).collect()
    }

    fn doubt_about_history(&self, run: &Trajectory, history: &History) -> Result<Option<String>> {
        let head = run.slice(0..run.len().min(history.snapshots));
        let replayed = self.replay(&head, head.times(), Integrator::default())?;
        let Ok(replayed) = replayed.states() else { return Ok(None) };
        let missed = norm(&((replayed - &head.states()?) * &history.weights)) / (replayed.len() as f64).sqrt();
        Ok((missed > MISSED).then(|| {
            format!("the model misses its history by {missed:.1} times the sensors' spread in training, so the forecast begins from a wrong state")
        }))
    }
}

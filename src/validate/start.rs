//! Whether a model can begin where a run does.

use ndarray::{Array1, Axis, concatenate, s};

use crate::data::Trajectory;
use crate::error::Result;
use crate::integrate::Integrator;
use crate::model::{History, Model};
use crate::runtime::linalg::{Svd, norm};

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
        let mut span: Option<Svd> = None;
        let mut doubts = Vec::new();
        for run in runs {
            let latent = self.first_state(run)?.insert_axis(Axis(0));
            let state = run.initial_state()?;
            let allowed = least.max(MISSED * norm(&(&state - &self.offset)));
            let mut missed = &state - &self.decode(&latent)?.row(0);
            if norm(&missed) > allowed {
                // An oblique projection may move a state far on purpose, so only what neither basis spans counts.
                let bases = match &mut span {
                    Some(bases) => bases,
                    empty => empty.insert(Svd::new(&concatenate![
                        Axis(1),
                        &self.decoder / norm(&self.decoder),
                        &self.encoder.t() / norm(&self.encoder)
                    ])?),
                };
                let count = bases.values.iter().filter(|&&value| value > 1e-6 * bases.values[0]).count();
                let modes = bases.left.slice(s![.., ..count]);
                missed -= &modes.dot(&missed.dot(&modes));
            }
            let percent = 100.0 * norm(&missed) / norm(&(&state - &self.offset));
            doubts.push((norm(&missed) > allowed).then(|| {
                format!(
                    "{percent:.0}% of the first state lies outside the model's basis, and the forecast leaves that out"
                )
            }));
        }
        Ok(doubts)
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

//! The error of a forecast against a trajectory, which is read a block at a time.

use rayon::prelude::*;

use super::scoring::{ModelPart, Scorer, Sums};
use crate::data::{Dataset, Fold, MatrixTile, Purpose, Slab, Snapshots, Stretch, Sweep, Trajectory};
use crate::error::{Error, Result};
use crate::integrate::Forecast;
use crate::model::Model;
use crate::runtime::team::{Each, Strip};

pub(crate) const SCORING: &str = "scoring the model";

/// How a model's forecast from the first state of a trajectory compares with the rest of it.
///
/// Relative errors are Frobenius norms over the scored times: ‖X − X̂‖ / ‖X‖. They are infinite
/// after a blow-up, and leave out readings that are missing.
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
    /// ‖X‖ over the data's variation.
    pub(super) size_to_variation: f64,
}

impl Evaluation {
    /// ‖x − x̂‖ at each scored time, relative to the root mean square of the data's variation.
    pub fn variation_error_by_time(&self) -> Vec<f64> {
        self.error_by_time.iter().map(|error| error * self.size_to_variation).collect()
    }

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
        Ok(self.evaluate_runs(std::slice::from_ref(trajectory), time, &Sweep::default())?.remove(0))
    }

    /// Forecasts each run that a fold holds out from its first state, and scores the held-out stretch.
    pub fn evaluate_fold(&self, data: &Dataset, fold: &Fold) -> Result<Vec<Evaluation>> {
        let evaluate = |Stretch { run, rows }: &Stretch| {
            let run = data.trajectories().get(*run).filter(|run| rows.start < rows.end && rows.end <= run.len());
            let run = run.ok_or_else(|| Error::settings("the fold is of other data", "Split these data"))?;
            self.evaluate_from(&run.slice(0..rows.end), run.times()[rows.start])
        };
        fold.held_out.iter().map(evaluate).collect()
    }

    /// The same as [`evaluate_from`](Self::evaluate_from) for each of some runs. Of several ranks, only the leader gets any.
    pub(crate) fn evaluate_runs(&self, runs: &[Trajectory], time: f64, sweep: &Sweep) -> Result<Vec<Evaluation>> {
        let scorers: Vec<Result<Scorer>> = runs.par_iter().map(|run| Scorer::new(self, run, time)).collect();
        let mut scorers = scorers.into_iter().collect::<Result<Vec<_>>>()?;
        let scored: Vec<Snapshots> = scorers.iter().map(|scorer| scorer.scored.snapshots.clone()).collect();
        let (slabs, purpose) = (Slab::by_longer_side(&scored), Purpose { phase: SCORING, sums: 0 });
        let columns = |slab: &Slab| ModelPart { model: self, own: slab.states() };
        // Parts of snapshots are not enough to encode them, so that takes a pass of its own.
        if slabs[0].states().len() < self.width() {
            let encode = |all: &mut Each<Strip>, slab: &Slab| {
                for (MatrixTile { matrix, tile }, block) in slab.0.iter().zip(slab.read(&scored)?) {
                    let encoded = columns(slab).encode(&scorers[*matrix].net(&columns(slab), tile, &block));
                    all.0[*matrix].rows(tile.times.clone(), self.rank()).scaled_add(1.0, &encoded);
                }
                Ok(())
            };
            let encoded = sweep.merge(purpose, &slabs, || Each::new(runs.len()), encode)?;
            scorers.iter_mut().zip(encoded.0).for_each(|(scorer, encoded)| scorer.encoded = Some(encoded.values));
        }
        let score = |all: &mut Each<Sums>, slab: &Slab| {
            slab.0.iter().zip(slab.read(&scored)?).try_for_each(|(MatrixTile { matrix, tile }, block)| {
                scorers[*matrix].add(&mut all.0[*matrix], &columns(slab), tile, &block)
            })
        };
        let sums = sweep.gather(purpose, &slabs, || Each::new(runs.len()), score)?.into_iter().flat_map(|all| all.0);
        Ok(scorers.into_iter().zip(sums).map(|(scorer, sums)| scorer.conclude(sums)).collect())
    }
}

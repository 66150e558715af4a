//! Hashes that tie a checkpoint to what it was made from.

use xxhash_rust::xxh3::Xxh3;

use super::migration::original_rank;
use super::spelling::{Spelled, together};
use crate::data::{Dataset, Survey, Trajectory};
use crate::error::Result;
use crate::objective::InputMatrix;
use crate::options::FitOptions;
use crate::prepare::Problem;

/// A hash of whatever decides a result.
#[derive(Default)]
pub(super) struct Fingerprint(Xxh3);

impl Fingerprint {
    pub fn numbers<'a>(mut self, values: impl IntoIterator<Item = &'a f64>) -> Self {
        let mut bytes = Vec::new();
        values.into_iter().for_each(|value| bytes.extend(value.to_le_bytes()));
        self.0.update(&bytes);
        self
    }

    pub fn setting(mut self, value: &dyn Spelled) -> Self {
        self.0.update(format!("{};", value.spelled()).as_bytes());
        self
    }

    /// All of a run but its snapshots.
    fn circumstances(self, run: &Trajectory) -> Self {
        self.numbers(run.times())
            .numbers(&run.input.at(run.times()))
            .numbers(run.energy.iter().chain(&run.shares))
            .numbers(run.forcing.iter().flatten())
    }

    fn trajectories(mut self, trajectories: &[Trajectory]) -> Result<Self> {
        for run in trajectories {
            self = self.circumstances(run);
            for tile in run.snapshots.tiles() {
                self = self.numbers(&run.snapshots.read(&tile)?);
            }
        }
        Ok(self)
    }

    pub fn finish(self) -> String {
        format!("{:016x}", self.0.digest())
    }
}

/// The user's own numbers and main choices. Stored checkpoints hold this, so it must never change.
/// A `survey` stands for the snapshots, which are otherwise read again.
pub(super) fn request_fingerprint(
    method: &str,
    data: &Dataset,
    options: &FitOptions,
    survey: Option<&Survey>,
) -> Result<String> {
    let choices = together(&[&method, &original_rank(options.rank), &options.trapping]);
    let (chosen, runs) = (Fingerprint::default().setting(&choices), data.trajectories());
    Ok(match survey {
        Some(survey) => runs.iter().fold(chosen, Fingerprint::circumstances).setting(&survey.digest.0).finish(),
        None => chosen.trajectories(runs)?.finish(),
    })
}

/// Everything about the cost in training coordinates that can be hashed.
pub(super) fn problem_fingerprint(problem: &Problem) -> Result<String> {
    let settings = &problem.settings;
    let interpolation = problem.trajectories[0].input.interpolation();
    let mut fingerprint = Fingerprint::default()
        .setting(&together(&[&settings.margin, &settings.adjoint, &settings.penalties.len(), &interpolation]))
        .numbers(settings.output.matrix(problem.trajectories[0].width())?.iter().flatten());
    if let Some(sensors) = &problem.sensors {
        fingerprint = fingerprint.setting(&sensors.history);
    }
    if let InputMatrix::Tied(matrix) = &settings.input {
        fingerprint = fingerprint.numbers(matrix);
    }
    Ok(fingerprint.trajectories(&problem.trajectories)?.finish())
}

//! The caller's own validation runs, in training coordinates.

use ndarray::{Array2, ArrayRef2};

use super::{Frame, Problem, Restatement, convert};
use crate::data::{Clock, Dataset, Trajectory, check_alike, snapshots_of};
use crate::error::{Error, Result};
use crate::objective::mean_energy;
use crate::runtime::linalg::{Svd, sum_of_squares};

pub(crate) struct TestRuns {
    pub runs: Vec<Trajectory>,
    /// The mean squared norm of what the pre-projection leaves out of a snapshot.
    pub outside: f64,
}

/// Refuses test runs that no model of the data could be scored on.
pub(super) fn check(data: &Dataset, test: &Dataset, history: usize) -> Result<()> {
    check_alike(&[&data.trajectories()[..1], test.trajectories()].concat())?;
    if let Some(forced) = data.trajectories().iter().chain(test.trajectories()).find(|run| run.forcing.is_some()) {
        return Err(
            forced.blame(Error::settings("--test does not go with a forcing vector", "Give the forcing as an input"))
        );
    }
    match test.trajectories().iter().find(|run| run.len() < history.saturating_add(3)) {
        None => Ok(()),
        Some(short) => Err(short.blame(Error::data(
            format!("its {} snapshots are too few to test on", short.len()),
            "Give at least 4, after any history",
        ))),
    }
}

impl TestRuns {
    pub(super) fn new(
        test: &Dataset,
        restatement: &Restatement<'_>,
        frame: &Frame,
        problem: &Problem,
        clock: Clock,
    ) -> Result<Self> {
        let given = restatement.separated(test)?;
        let normalizer = &frame.subspace.normalizer;
        let mut outside = 0.0;
        let coordinates = if let Some((sensors, spreads)) = problem.sensors.as_ref().zip(restatement.spreads()) {
            // Only the readings are ever looked at, so any coordinates that give them will do.
            let readout = Svd::new(&sensors.matrix)?;
            let of_readings = |run: &Trajectory| {
                let readings = normalizer.states(&(&run.states()? / spreads), 0..spreads.len());
                Ok(readout.least_squares(&readings.t(), 0.0).t().as_standard_layout().into_owned())
            };
            given.iter().map(of_readings).collect::<Result<Vec<Array2<f64>>>>()?
        } else {
            let normalized = |_, block: &ArrayRef2<f64>, variables| normalizer.states(block, variables);
            let coordinates = frame.subspace.project(&snapshots_of(&given), normalized)?;
            for (run, inside) in given.iter().zip(&coordinates) {
                let mut energy = -sum_of_squares(inside);
                for tile in run.snapshots.tiles() {
                    energy += sum_of_squares(&normalizer.states(&run.snapshots.read(&tile)?, tile.states.clone()));
                }
                outside += energy / (given.len() * run.len()) as f64;
            }
            coordinates
        };
        let reduce = |(index, states): (usize, Array2<f64>)| {
            let run = convert(&given, index, states, None, frame, clock)?;
            let energy = mean_energy(&run, &problem.observe(&run.states()?)?)?;
            run.with_energy(energy)
        };
        let runs = coordinates.into_iter().enumerate().map(reduce).collect::<Result<_>>()?;
        let is_complete = frame.subspace.dimension() == normalizer.factor.len();
        Ok(Self { runs, outside: if is_complete { 0.0 } else { outside.max(0.0) / frame.amplitude.powi(2) } })
    }
}

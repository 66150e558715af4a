//! The cavity's simulations, reduced to their leading POD modes.

use std::sync::Arc;

use gasnitrom::report::Meter;
use gasnitrom::{Dataset, Pod, Trajectory};
use ndarray::{Array1, Array2, Axis, s};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use crate::cavity::{Cavity, Excitation, Grid, steady_flow};
use crate::progress::with_progress;
use crate::{Lab, Result};

pub(crate) const TRAINING_IMPULSES: [f64; 7] = [-1.0, -0.25, -0.05, 0.01, 0.05, 0.25, 1.0];
pub(super) const SNAPSHOTS: usize = 160;
pub(super) const INTERVAL: f64 = 0.25;
const TEST_SEED: u64 = 2;

#[derive(Clone, Copy, Debug)]
pub(super) struct Resolution {
    grid: Grid,
    modes: usize,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Impulses {
    Training,
    /// Random sizes that no setting was chosen on.
    Test,
}

/// One impulse response. Models live in the span of the modes, so this is all that their error needs.
#[derive(Clone)]
pub(crate) struct Response {
    /// (snapshots, modes).
    pub coordinates: Array2<f64>,
    /// ‖q‖² at each snapshot, of the whole field.
    pub energy: Array1<f64>,
}

impl Response {
    pub fn mean_energy(&self) -> f64 {
        self.energy.sum() / self.energy.len() as f64
    }
}

pub(crate) struct CavityData {
    pub(super) resolution: Resolution,
    pub cavity: Arc<Cavity>,
    /// (states, modes).
    pub modes: Arc<Array2<f64>>,
    /// The share of the training energy up to each mode.
    pub captured: Vec<f64>,
    pub training: Vec<Response>,
    /// The exact time derivatives of the training coordinates.
    pub(super) rates: Vec<Array2<f64>>,
}

pub(super) fn energy(states: &Array2<f64>) -> Array1<f64> {
    states.map_axis(Axis(1), |state| state.dot(&state))
}

impl CavityData {
    pub fn new(lab: &Lab) -> Result<Self> {
        let resolution = match lab.quick {
            true => Resolution { grid: Grid { cells: 20, reynolds: 1000.0 }, modes: 20 },
            false => Resolution { grid: Grid::PAPER, modes: 200 },
        };
        let [base] = lab.cache.arrays("base_flow", &resolution.grid, || {
            let meter = Meter::new("cavity");
            let base =
                steady_flow(resolution.grid, |fraction| meter.update("finding the steady flow", fraction, None))?;
            Ok([Array1::from(base).insert_axis(Axis(0))])
        })?;
        let cavity = Cavity::new(resolution.grid, base.remove_axis(Axis(0)));
        let settings = (resolution, TRAINING_IMPULSES, SNAPSHOTS, INTERVAL);
        let [modes, captured, coordinates, rates, energies] =
            lab.cache.arrays("training_data", &settings, || reduce(&cavity, resolution.modes))?;
        let runs = |rows: &Array2<f64>| {
            rows.axis_chunks_iter(Axis(0), SNAPSHOTS).map(|run| run.to_owned()).collect::<Vec<_>>()
        };
        let responses = runs(&coordinates).into_iter().zip(energies.outer_iter());
        Ok(Self {
            resolution,
            cavity: Arc::new(cavity),
            modes: Arc::new(modes),
            captured: captured.into_iter().collect(),
            training: responses
                .map(|(coordinates, energy)| Response { coordinates, energy: energy.to_owned() })
                .collect(),
            rates: runs(&rates),
        })
    }

    pub fn times() -> Vec<f64> {
        (0..SNAPSHOTS).map(|snapshot| snapshot as f64 * INTERVAL).collect()
    }

    pub(super) fn sizes(lab: &Lab, impulses: Impulses) -> Vec<f64> {
        let mut random = ChaCha8Rng::seed_from_u64(TEST_SEED);
        match impulses {
            Impulses::Training => TRAINING_IMPULSES.to_vec(),
            Impulses::Test => (0..if lab.quick { 3 } else { 25 }).map(|_| random.random_range(-1.0..1.0)).collect(),
        }
    }

    pub(super) fn responses(&self, lab: &Lab, impulses: Impulses) -> Result<Vec<Response>> {
        if matches!(impulses, Impulses::Training) {
            return Ok(self.training.clone());
        }
        with_progress("cavity", "simulating test impulses", &Self::sizes(lab, impulses), |&size, show| {
            let [coordinates, energy] = lab.cache.arrays("impulse", &(self.resolution, size), || {
                show();
                let states = self.cavity.simulate(Excitation::Impulse(size), SNAPSHOTS, INTERVAL);
                Ok([states.dot(&*self.modes), energy(&states).insert_axis(Axis(0))])
            })?;
            Ok(Response { coordinates, energy: energy.remove_axis(Axis(0)) })
        })
    }
}

/// The whole field after an impulse of this size.
pub(crate) fn impulse_response(cavity: &Cavity, size: f64) -> Result<Trajectory> {
    Ok(Trajectory::new(CavityData::times(), cavity.simulate(Excitation::Impulse(size), SNAPSHOTS, INTERVAL))?)
}

/// Simulates the training impulses and keeps the modes, their captured energy, and each snapshot's
/// coordinates, derivatives and energy.
fn reduce(cavity: &Cavity, count: usize) -> Result<[Array2<f64>; 5]> {
    let data =
        Dataset::new(with_progress("cavity", "simulating training impulses", &TRAINING_IMPULSES, |&size, show| {
            show();
            impulse_response(cavity, size)
        })?)?;
    let meter = Meter::new("cavity");
    meter.update("finding POD modes", 0.0, None);
    let Pod { modes, captured, .. } = Pod::new(&data, count)?;
    let [mut coordinates, mut rates] = [(); 2].map(|()| Array2::zeros((TRAINING_IMPULSES.len() * SNAPSHOTS, count)));
    let mut energies = Array2::zeros((TRAINING_IMPULSES.len(), SNAPSHOTS));
    for (index, run) in data.trajectories().iter().enumerate() {
        let (states, rows) = (run.states()?.into_owned(), s![index * SNAPSHOTS..(index + 1) * SNAPSHOTS, ..]);
        let (projected, projected_rates) = rayon::join(|| states.dot(&modes), || cavity.rates(&states).dot(&modes));
        coordinates.slice_mut(rows).assign(&projected);
        rates.slice_mut(rows).assign(&projected_rates);
        energies.row_mut(index).assign(&energy(&states));
    }
    Ok([modes, Array1::from(captured).insert_axis(Axis(0)), coordinates, rates, energies])
}

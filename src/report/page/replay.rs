//! A run beside its forecast, read a block at a time.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayRef2, Axis, s};

use crate::data::{Trajectory, blocks};
use crate::error::{Result, expect_shape};
use crate::model::Model;
use crate::validate::Evaluation;

/// The snapshots that decide which states of a field are shown.
const SURVEYED_TIMES: usize = 200;

pub(super) struct Replay<'a> {
    /// The run's name, without the folder that all runs share.
    pub name: &'a str,
    pub model: &'a Model,
    pub run: &'a Trajectory,
    pub evaluation: &'a Evaluation,
}

/// Values with a row for each time. The forecast is NaN after a blow-up.
pub(super) struct Replayed {
    pub truth: Array2<f64>,
    pub forecast: Array2<f64>,
}

/// For each state, over a sample of the times.
pub(super) struct StateStatistics {
    pub mean: Array1<f64>,
    pub variance: Array1<f64>,
    pub squared_error: Array1<f64>,
}

/// The longest path that the names of all runs begin with, up to its last separator.
pub(super) fn shared_folder(runs: &[Trajectory]) -> &str {
    let first = runs[0].name();
    let mut folders = first.rmatch_indices(std::path::is_separator).map(|(end, _)| &first[..=end]);
    folders
        .find(|folder| runs.iter().all(|run| run.name().len() > folder.len() && run.name().starts_with(folder)))
        .unwrap_or("")
}

impl<'a> Replay<'a> {
    pub fn new(model: &'a Model, run: &'a Trajectory, evaluation: &'a Evaluation, folder: &str) -> Result<Self> {
        let found = [evaluation.latent.reached().ncols(), run.width(), evaluation.variation_error_by_state.len()];
        expect_shape("the evaluation's (rank, states, scores)", &found, &[model.rank(), model.width(), model.width()])?;
        Ok(Self { name: run.name().strip_prefix(folder).unwrap_or(run.name()), model, run, evaluation })
    }

    pub fn span(&self) -> Range<f64> {
        self.run.times()[0]..self.run.times()[self.run.len() - 1]
    }

    /// The times before those that are scored, if there are any.
    pub fn unscored(&self) -> Option<Range<f64>> {
        Some(self.span().start..*self.evaluation.times.first()?).filter(|times| !times.is_empty())
    }

    /// Up to this many rows, evenly apart.
    pub fn rows(&self, most: usize) -> Vec<usize> {
        (0..self.run.len()).step_by(self.run.len().div_ceil(most)).collect()
    }

    /// Calls `visit` with whole states at some of the `rows`, which must not decrease, and their places among those.
    pub fn visit(&self, rows: &[usize], mut visit: impl FnMut(Range<usize>, Replayed) -> Result<()>) -> Result<()> {
        let latent = self.evaluation.latent.reached();
        for places in blocks(rows.len(), self.run.width()) {
            let rows = &rows[places.clone()];
            let mut truth = Array2::zeros((rows.len(), self.run.width()));
            let mut filled = 0;
            for adjacent in rows.chunk_by(|&row, &next| next == row + 1) {
                let states = self.run.snapshots.read_rows(adjacent[0]..adjacent[0] + adjacent.len())?;
                truth.slice_mut(s![filled..filled + adjacent.len(), ..]).assign(&states);
                filled += adjacent.len();
            }
            let reached = &rows[..rows.partition_point(|&row| row < latent.nrows())];
            let mut forecast = Array2::from_elem(truth.dim(), f64::NAN);
            let times: Vec<f64> = reached.iter().map(|&row| self.run.times()[row]).collect();
            let decoded = self.model.decode(&latent.select(Axis(0), reached))?;
            let decoded = self.model.with_fed_through(decoded, self.run.input(), &times)?;
            forecast.slice_mut(s![..reached.len(), ..]).assign(&decoded);
            visit(places, Replayed { truth, forecast })?;
        }
        Ok(())
    }

    /// Some states at some rows.
    pub fn sample(&self, rows: &[usize], states: &[usize]) -> Result<Replayed> {
        let zeros = Array2::zeros((rows.len(), states.len()));
        let mut sample = Replayed { truth: zeros.clone(), forecast: zeros };
        self.visit(rows, |places, whole| {
            sample.truth.slice_mut(s![places.clone(), ..]).assign(&whole.truth.select(Axis(1), states));
            sample.forecast.slice_mut(s![places, ..]).assign(&whole.forecast.select(Axis(1), states));
            Ok(())
        })?;
        Ok(sample)
    }

    pub fn statistics(&self) -> Result<StateStatistics> {
        let rows = self.rows(SURVEYED_TIMES);
        let first = self.run.initial_state()?;
        let [mut shift, mut square, mut squared_error] = [(); 3].map(|()| Array1::<f64>::zeros(self.run.width()));
        let add =
            |mean: &mut Array1<f64>, values: &ArrayRef2<f64>| *mean += &(values.sum_axis(Axis(0)) / rows.len() as f64);
        self.visit(&rows, |_, Replayed { truth, forecast }| {
            add(
                &mut squared_error,
                &(forecast - &truth).mapv(|error| if error.is_nan() { 0.0 } else { error * error }),
            );
            // Measured from the first state, so that a large offset does not swamp the variance.
            let moved = truth - &first;
            add(&mut shift, &moved);
            add(&mut square, &moved.pow2());
            Ok(())
        })?;
        Ok(StateStatistics { variance: square - shift.pow2(), mean: first + shift, squared_error })
    }
}

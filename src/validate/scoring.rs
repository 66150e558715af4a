//! The sums behind an [`Evaluation`], which are made a block of the data at a time.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis, CowArray, Ix2, Zip, s};
use serde::{Deserialize, Serialize};

use super::Evaluation;
use crate::data::{Cell, Tile, Trajectory};
use crate::error::{Error, Result};
use crate::integrate::Forecast;
use crate::model::Model;
use crate::runtime::linalg::sum_of_squares;
use crate::runtime::team::{Partial, Strip};

/// A variation with less than this share of the energy is rounding.
const ROUNDING: f64 = 1e-24;

fn relative(error: f64, truth: f64) -> f64 {
    if error == 0.0 { 0.0 } else { (error / truth).sqrt() }
}

/// Sums over the states for each time, and over the times for each state.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Sums {
    /// The squared errors of the forecast and of the projection.
    by_time: Strip,
    /// The errors of the outputs, then the true outputs.
    outputs: Strip,
    /// The squared error, the squared truth, and the change since the first scored time and its square.
    by_state: Strip,
}

impl Partial for Sums {
    fn merge(&mut self, later: Self) {
        self.by_time.merge(later.by_time);
        self.outputs.merge(later.outputs);
        self.by_state.merge(later.by_state);
    }
}

/// Some columns of a model, which stand for the states of a tile.
pub(crate) struct ModelPart<'a> {
    pub model: &'a Model,
    pub own: Range<usize>,
}

impl ModelPart<'_> {
    /// What these states add to the latent states of some snapshots.
    pub(super) fn encode(&self, block: &ArrayRef2<f64>) -> Array2<f64> {
        let centred = &block.view() - &self.model.offset.slice(s![self.own.clone()]);
        centred.dot(&self.model.encoder.slice(s![.., self.own.clone()]).t())
    }
}

/// A forecast that is ready to be scored.
pub(crate) struct Scorer {
    latent: Forecast,
    pub(super) scored: Trajectory,
    /// The latent states at the scored times: zero after those that were `reached`.
    forecast: Array2<f64>,
    reached: usize,
    /// The true states, encoded. Without these, each block must have whole snapshots.
    pub(super) encoded: Option<Array2<f64>>,
    /// What the model feeds through at the scored times, if anything.
    direct_inputs: Option<Array2<f64>>,
}

impl Scorer {
    /// For the times from `time` on.
    pub(super) fn new(model: &Model, run: &Trajectory, time: f64) -> Result<Self> {
        let latent = model.replay_latent(run)?;
        let seen = model.history.as_ref().map_or(0, |history| history.snapshots);
        if seen == run.len() {
            let cause = format!("its {seen} snapshots are all the model's history, which leaves none to score");
            return Err(run.blame(Error::data(cause, "Give a longer run")));
        }
        let scored = run.slice(seen..run.len()).window(time, f64::INFINITY)?;
        let states = latent.reached();
        let reached = states.nrows().saturating_sub(run.len() - scored.len());
        let mut forecast = Array2::zeros((scored.len(), model.rank()));
        forecast.slice_mut(s![..reached, ..]).assign(&states.slice(s![states.nrows() - reached.., ..]));
        let direct_inputs = model.direct_inputs(&scored.input, scored.times())?;
        Ok(Self { latent, scored, forecast, reached, encoded: None, direct_inputs })
    }

    /// For a whole run, from a model and a run in any coordinates that give the same latent states.
    /// Its blocks must have all the times.
    pub fn by_proxy(model: &Model, run: &Trajectory) -> Result<Self> {
        let encoded = ModelPart { model, own: 0..model.width() }.encode(&run.states()?);
        Ok(Self { encoded: Some(encoded), ..Self::new(model, run, f64::NEG_INFINITY)? })
    }

    /// One tile of the scored snapshots, less what is fed through.
    pub(super) fn net<'a>(
        &self,
        columns: &ModelPart<'_>,
        tile: &Tile,
        block: &'a ArrayRef2<f64>,
    ) -> CowArray<'a, f64, Ix2> {
        let Some((inputs, matrix)) = self.direct_inputs.as_ref().zip(columns.model.feedthrough()) else {
            return block.view().into();
        };
        let direct = inputs.slice(s![tile.times.clone(), ..]).dot(&matrix.slice(s![columns.own.clone(), ..]).t());
        (&block.view() - &direct).into()
    }

    /// Takes in one tile of the scored snapshots.
    pub fn add(&self, sums: &mut Sums, columns: &ModelPart<'_>, tile: &Tile, block: &ArrayRef2<f64>) -> Result<()> {
        let (ModelPart { model, own }, times) = (columns, s![tile.times.clone(), ..]);
        let net = self.net(columns, tile, block);
        let is_within = |cell: &Cell| tile.times.contains(&cell.row) && tile.states.contains(&cell.state);
        let unread: Vec<Cell> = self.scored.unread_cells().filter(is_within).collect();
        let place = |cell: &Cell| [cell.row - tile.times.start, cell.state - tile.states.start];
        let missed = |latent: &ArrayRef2<f64>| {
            let mut missed = model.decode_part(latent, own.clone()) - &net;
            unread.iter().for_each(|cell| missed[place(cell)] = 0.0);
            missed
        };
        let squares = |errors: &Array2<f64>| errors.map_axis(Axis(1), |row| sum_of_squares(&row));
        let encoded = self.encoded.as_ref().map_or_else(|| columns.encode(&net), |all| all.slice(times).to_owned());
        let mut by_time = sums.by_time.rows(tile.times.clone(), 2);
        by_time.column_mut(1).scaled_add(1.0, &squares(&missed(&encoded)));
        let errors = missed(&self.forecast.slice(times));
        by_time.column_mut(0).scaled_add(1.0, &squares(&errors));
        if let Some(output) = &model.output {
            let output = output.slice(s![.., own.clone()]).reversed_axes();
            let both = ndarray::concatenate![Axis(1), errors.dot(&output), block.dot(&output)];
            sums.outputs.rows(tile.times.clone(), both.ncols()).scaled_add(1.0, &both);
        }

        // Variations are taken about the first snapshot, so that a large offset costs them no digits.
        let earlier = || self.scored.snapshots.read(&Tile { times: 0..1, states: tile.states.clone() });
        let earlier = (tile.times.start > 0).then(earlier).transpose()?;
        let first = earlier.as_ref().map_or(block.row(0), |earlier| earlier.row(0));
        let mut by_state = sums.by_state.rows(tile.states.clone(), 4);
        for (errors, truths) in errors.outer_iter().zip(block.outer_iter()) {
            let entries = by_state.as_slice_mut().unwrap_or_default().as_chunks_mut::<4>().0;
            Zip::from(entries).and(errors).and(truths).and(first).for_each(|sums, error, truth, first| {
                let terms = [error * error, truth * truth, truth - first, (truth - first).powi(2)];
                sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
            });
        }
        // What stands in for a missing reading is no part of the truth.
        for [row, state] in unread.iter().map(place) {
            let (truth, change) = (block[[row, state]], block[[row, state]] - first[state]);
            by_state.row_mut(state).scaled_add(-1.0, &ndarray::array![0.0, truth * truth, change, change * change]);
        }
        Ok(())
    }

    /// The evaluation, once every tile has been taken in.
    pub fn conclude(self, sums: Sums) -> Evaluation {
        let (count, Sums { mut by_time, outputs, by_state }) = (self.scored.len(), sums);
        let lost = if self.reached < count { f64::INFINITY } else { 0.0 };
        by_time.values.slice_mut(s![self.reached.., 0]).fill(f64::INFINITY);
        let [errors, projection] = [0, 1].map(|column| by_time.values.column(column));
        let [by_state, truths, changes, squared_changes] = [0, 1, 2, 3].map(|column| by_state.values.column(column));
        let mut readings = Array1::from_elem(changes.len(), count as f64);
        self.scored.unread_cells().for_each(|cell| readings[cell.state] = f64::max(readings[cell.state] - 1.0, 1.0));
        let variations = (&squared_changes - changes.pow2() / readings).mapv_into(|variation| variation.max(0.0));
        let (truth, variation) = (truths.sum(), variations.sum());
        let over_time =
            |errors: &ArrayRef1<f64>| errors.iter().map(|&error| relative(error, truth / count as f64)).collect();
        let (missed, observed) = outputs.values.view().split_at(Axis(1), outputs.values.ncols() / 2);
        let against_variation = |state: usize| {
            (variations[state] > ROUNDING * truths[state].max(variation))
                .then(|| relative(by_state[state] + lost, variations[state]))
        };
        Evaluation {
            error: relative(errors.sum(), truth),
            variation_error: relative(errors.sum(), variation),
            projection_error: relative(projection.sum(), truth),
            output_error: (!observed.is_empty())
                .then(|| relative(sum_of_squares(&missed) + lost, sum_of_squares(&observed))),
            error_by_time: over_time(&errors),
            projection_error_by_time: over_time(&projection),
            error_by_state: by_state.iter().zip(truths).map(|(error, &truth)| relative(error + lost, truth)).collect(),
            variation_error_by_state: (0..truths.len()).map(against_variation).collect(),
            times: self.scored.times,
            latent: self.latent,
            size_to_variation: relative(truth, variation),
        }
    }
}

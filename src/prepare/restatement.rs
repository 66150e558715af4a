//! Data with parameters or hidden states as ordinary data, and a model of those back again.

use std::borrow::Cow;

use ndarray::{Array1, Array2, Axis, s};

use super::delays::Embedding;
use crate::data::{Dataset, Scaling, Split, Trajectory};
use crate::error::{Error, Result};
use crate::model::{
    History, Model, ParameterRange, Uncertainty, check_ranges, parameter_name, parameter_value, separated,
};
use crate::objective::Output;
use crate::options::{FitOptions, Rank};
use crate::runtime::linalg::{inverse, norm};

pub(crate) struct Restatement<'a> {
    pub runs: Vec<Trajectory>,
    pub options: Cow<'a, FitOptions>,
    /// With a history, what the guess of the hidden states was made without.
    pub split: Option<Split>,
    ranges: Vec<ParameterRange>,
    /// With a history, what each sensor was divided by.
    spreads: Option<Array1<f64>>,
}

/// The range that one input covers over the runs, if it is a parameter.
pub(crate) fn parameter_range(data: &Dataset, input: usize) -> Result<ParameterRange> {
    let mut range = ParameterRange { input, lowest: f64::INFINITY, highest: f64::NEG_INFINITY };
    for run in data.trajectories() {
        let value =
            parameter_value(&run.input, input, run.times(), data.input_names()).map_err(|error| run.blame(error))?;
        (range.lowest, range.highest) = (range.lowest.min(value), range.highest.max(value));
    }
    if range.lowest < range.highest {
        return Ok(range);
    }
    let cause = format!("the parameter {} is {} in every run", parameter_name(data.input_names(), input), range.lowest);
    Err(Error::data(cause, "Give runs with at least two values of it, or leave it out of --parameters"))
}

impl<'a> Restatement<'a> {
    /// `holds_out` tells whether some of the data will be held out.
    pub fn new(data: &Dataset, options: &'a FitOptions, holds_out: bool) -> Result<Self> {
        let ranges =
            options.parameters.iter().map(|&input| parameter_range(data, input)).collect::<Result<Vec<_>>>()?;
        check_ranges(&ranges, data.inputs())?;
        let runs = data.trajectories().iter().map(|run| separated(run, &ranges)).collect::<Result<Vec<_>>>()?;
        let Some(history) = options.hidden_history() else {
            return Ok(Self { runs, options: Cow::Borrowed(options), split: None, ranges, spreads: None });
        };
        let holds_out = holds_out && !options.preparation.is_as_before;
        let Embedding { runs, spreads, rank, split } = Embedding::new(&runs, history, options.rank, holds_out)?;
        let output = Output::Variables((0..spreads.len()).collect());
        let mut options = FitOptions { rank: Rank::Exactly(rank), output, ..options.clone() };
        options.preparation.scaling = Scaling::None;
        Ok(Self { runs, options: Cow::Owned(options), split, ranges, spreads: Some(spreads) })
    }

    /// Other runs, with their parameters taken from their inputs like those of the data.
    pub(super) fn separated(&self, other: &Dataset) -> Result<Vec<Trajectory>> {
        other.trajectories().iter().map(|run| separated(run, &self.ranges)).collect()
    }

    pub(super) fn spreads(&self) -> Option<&Array1<f64>> {
        self.spreads.as_ref()
    }

    /// A model of these runs as one of the user's data. `history` is in its latent coordinates.
    pub fn restore(&self, mut model: Model, history: Option<History>) -> Model {
        if let Some((spreads, history)) = self.spreads.as_ref().zip(history) {
            let readout = model.decoder.slice(s![..spreads.len(), ..]).to_owned();
            // One snapshot does not give the state, so this is only the likeliest that agrees with it.
            let spread = inverse(&history.precision).dot(&readout.t());
            let seen = readout.dot(&spread);
            let ridge = Array2::from_diag_elem(seen.nrows(), 1e-12 * norm(&seen));
            model.encoder = spread.dot(&inverse(&(seen + ridge))) / spreads;
            model.decoder = readout * spreads.view().insert_axis(Axis(1));
            model.offset = &model.offset.slice(s![..spreads.len()]) * spreads;
            let of_sensors =
                |own: Uncertainty| own.with_residual(&own.residual.slice(s![..spreads.len(), 0]) * spreads);
            model.uncertainty = model.uncertainty.map(of_sensors);
            model.history = Some(History { weights: spreads.recip(), ..history });
        }
        model.with_parameters(&self.ranges)
    }
}

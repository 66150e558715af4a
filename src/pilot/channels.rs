//! The data as a few channels of unit size: each variable if they are few, and otherwise their leading modes.

use ndarray::{Array1, Array2, Axis, s};

use super::spans::{motion, span_of};
use crate::basis::Subspace;
use crate::data::{Clock, Dataset, FEW_VARIABLES, Trajectory};
use crate::error::Result;
use crate::objective::stack;
use crate::options::{FitOptions, Rank};
use crate::prepare::spreads;
use crate::runtime::linalg::{mean_row, sum_of_squares};

/// The most latent states of a pilot model.
pub(super) const MOST_RANK: usize = 10;

pub(super) struct Channels {
    /// Centred and scaled, inputs too, and with their stand-ins.
    pub runs: Vec<Trajectory>,
    /// The states of each, with NaN for missing readings.
    pub readings: Vec<Array2<f64>>,
    /// The states in a unit of each channel, a column for each.
    modes: Array2<f64>,
    mean: Array1<f64>,
    input_units: Array1<f64>,
    /// The unit of time, in which the channels change by about their own size, in the data's unit.
    pub time_unit: f64,
    /// The median time between snapshots, in that unit.
    pub step: f64,
}

impl Channels {
    pub fn new(data: &Dataset, options: &FitOptions) -> Result<Self> {
        let runs = data.trajectories();
        let is_few = data.width() <= FEW_VARIABLES;
        let (basis, coordinates) = if is_few {
            (Array2::eye(data.width()), runs.iter().map(|run| Ok(run.states()?.into_owned())).collect::<Result<_>>()?)
        } else {
            // The mean and each input's feedthrough take a mode of their own.
            let rank = if let Rank::Exactly(rank) = options.rank { rank.min(MOST_RANK) } else { MOST_RANK };
            let wanted = (rank + 1 + data.inputs()).min(FEW_VARIABLES);
            let mut subspace = Subspace::plain(data.snapshots(), wanted)?;
            subspace.truncate(wanted.min(subspace.energies.len()))?;
            (subspace.lift(&Array2::eye(subspace.dimension()))?, subspace.coordinates()?)
        };
        let all = stack(&coordinates)?;
        let (mean, mut units) = (mean_row(&all), spreads(&all));
        if !is_few {
            units.fill((sum_of_squares(&(&all - &mean)) / all.nrows() as f64).sqrt().max(f64::MIN_POSITIVE));
        }
        let coordinates: Vec<Array2<f64>> = coordinates.into_iter().map(|own| (own - &mean) / &units).collect();
        let inputs = stack(&runs.iter().map(|run| run.input.at(run.times())).collect::<Vec<_>>())?;
        let (levels, input_units) = (mean_row(&inputs), spreads(&inputs));

        let mut steps: Vec<f64> =
            runs.iter().flat_map(|run| run.times().windows(2).map(|pair| pair[1] - pair[0])).collect();
        steps.sort_by(f64::total_cmp);
        let span = span_of(&coordinates);
        let step = (motion(&coordinates, span) / span as f64).max(1.0 / steps.len() as f64);
        let time_unit = steps[steps.len() / 2] / step;

        let mut channels = Self {
            runs: Vec::new(),
            readings: Vec::new(),
            mean: basis.dot(&mean),
            modes: basis * units,
            input_units,
            time_unit,
            step,
        };
        for (run, mut states) in runs.iter().zip(coordinates) {
            let clock = Clock { origin: run.times()[0], tick: time_unit, ..Clock::UNCHANGED };
            let input = run.input.less(&levels).converted(clock, &channels.input_units, |value| value);
            let times = run.times().iter().map(|&time| clock.read(time)).collect();
            channels.runs.push(Trajectory::new(times, states.clone())?.with_input(input));
            run.unread_cells().filter(|_| is_few).for_each(|cell| states[[cell.row, cell.state]] = f64::NAN);
            channels.readings.push(states);
        }
        Ok(channels)
    }

    pub fn count(&self) -> usize {
        self.modes.ncols()
    }

    pub fn inputs(&self) -> usize {
        self.input_units.len()
    }

    /// The runs with only these of their inputs.
    pub fn under_inputs(&self, inputs: &[usize]) -> Vec<Trajectory> {
        self.runs.iter().map(|run| run.clone().with_input(run.input.select(inputs.to_vec()))).collect()
    }

    /// The most snapshots for each reading of one channel.
    pub fn sparsest_spacing(&self) -> usize {
        let rows: usize = self.readings.iter().map(Array2::nrows).sum();
        let count = |channel: usize| -> usize {
            self.readings
                .iter()
                .map(|own| own.slice(s![.., channel]).iter().filter(|value| !value.is_nan()).count())
                .sum()
        };
        (0..self.count()).map(|channel| rows / count(channel).max(1)).max().unwrap_or(1)
    }

    /// Values of the channels, a row for each time, as the user's states.
    pub fn states_of(&self, values: &Array2<f64>) -> Array2<f64> {
        values.dot(&self.modes.t()) + self.mean.view().insert_axis(Axis(0))
    }

    /// The channels' feedthrough as that of the user's states and inputs.
    pub fn feedthrough_of(&self, matrix: &Array2<f64>) -> Array2<f64> {
        self.modes.dot(matrix) / &self.input_units
    }
}

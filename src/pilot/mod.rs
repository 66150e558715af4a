//! What a fit takes as given: the inputs' dead times and feedthrough, and the readings that are missing.
//!
//! These are estimated together with a small, unconstrained *pilot* model, from the readings that there are. The fit
//! proper then sees ordinary data, with the inputs as they act and the states net of feedthrough, so that every
//! method, optimiser and kernel takes them alike.

mod channels;
mod excitation;
mod hints;
mod joint;
mod plant;
mod spans;
mod steps;

use ndarray::{Array1, Array2};

use self::channels::Channels;
pub(crate) use self::excitation::unlearnable_inputs;
pub(crate) use self::hints::{Action, Hints};
use self::joint::Freedom;
use self::plant::{Guess, Plant};
pub(crate) use self::steps::{held, moving_shares, were_held};
use crate::data::interpolation::{Reading, interpolated, readings_of, roughness};
use crate::data::{Dataset, FEW_VARIABLES, Interpolation, Snapshots, Trajectory};
use crate::error::{Error, Result};
use crate::model::{Model, plain_inputs};
use crate::options::{Delay, FitOptions};
use crate::runtime::monitor::Monitor;

/// A dead time below this share of a step is none.
const LEAST_DELAY: f64 = 0.02;

pub(crate) struct Pilot {
    /// One for each input.
    delays: Vec<f64>,
    feedthrough: Option<Array2<f64>>,
    /// The data as the fit is to see them.
    pub data: Dataset,
    /// A sentence for each input whose effect the data as they were given cannot tell.
    pub unlearnable: Vec<String>,
}

/// The dead times that the caller gives, for each input; zero for a parameter.
fn given_delays(inputs: usize, plain: &[usize], options: &FitOptions) -> Vec<f64> {
    let mut delays = vec![0.0; inputs];
    if let Some(Delay::Given(given)) = &options.delay {
        plain.iter().zip(given.iter().cycle()).for_each(|(&input, &delay)| delays[input] = delay);
    }
    delays
}

/// A run whose stand-ins come from the pilot's `expected` states, where those explain a variable's readings better
/// than interpolation does. What the pilot misses is interpolated too, unless that is noise.
fn refilled(run: &Trajectory, expected: &Array2<f64>) -> Result<Trajectory> {
    let (readings, mut states) = (run.readings()?, run.states()?.into_owned());
    let missed = &readings - expected;
    for (state, mut column) in states.columns_mut().into_iter().enumerate() {
        let misses: Vec<Reading> = readings_of(run.times(), missed.column(state));
        let (plain, smoothed) = (misses.iter().map(|miss| miss.value.powi(2)).sum::<f64>(), roughness(&misses));
        if misses.len() == run.len()
            || roughness(&readings_of(run.times(), readings.column(state))) < plain.min(smoothed)
        {
            continue;
        }
        for row in (0..run.len()).filter(|&row| readings[[row, state]].is_nan()) {
            let miss = if smoothed < plain { interpolated(&misses, run.times()[row]) } else { 0.0 };
            column[row] = expected[[row, state]] + miss;
        }
    }
    Ok(Trajectory { snapshots: Snapshots::in_memory(states), ..run.clone() })
}

impl Pilot {
    /// `None` if the data and the options leave nothing to it.
    pub fn new(data: &Dataset, options: &FitOptions, monitor: &Monitor) -> Result<Option<Self>> {
        let runs = data.trajectories();
        let is_forced = runs.iter().any(|run| run.forcing.is_some());
        let fills =
            data.width() <= FEW_VARIABLES && !is_forced && runs.iter().any(|run| run.unread_cells().next().is_some());
        if !(fills || options.feedthrough || options.delay.is_some()) {
            return Ok(None);
        }
        monitor.begin("fitting a pilot model", 0.0);
        let channels = Channels::new(data, options)?;
        let plain = plain_inputs(options.parameters.iter().copied(), data.inputs());
        let mut delays = given_delays(data.inputs(), &plain, options);
        let unlearnable = unlearnable_inputs(&channels.under_inputs(&plain), data, options)?;

        let (mut feedthrough, mut runs) = (None, runs.to_vec());
        let finds_delays = options.delay == Some(Delay::Automatic);
        if fills || options.feedthrough || finds_delays {
            let among = |is_wanted: bool| if is_wanted { plain.clone() } else { Vec::new() };
            let mut freedom = Freedom { delayed: among(finds_delays), direct: among(options.feedthrough) };
            let guess = Guess::new(&channels, options, &freedom, Array1::from(delays.clone()) / channels.time_unit)?;
            // A held input that is fed through makes the cost jump with the delay, which then keeps to whole steps.
            if options.feedthrough && runs[0].input.interpolation() == Interpolation::Hold {
                freedom.delayed.clear();
            }
            let plant = joint::best_plant(&channels, &freedom, guess.starts(&channels, options, &freedom)?, monitor);
            if let Some(plant) = plant.as_ref().filter(|_| fills) {
                let refill = |(run, outputs)| refilled(run, &channels.states_of(outputs));
                runs = runs.iter().zip(&plant.outputs).map(refill).collect::<Result<_>>()?;
            }
            let found = |plant: &Plant| {
                plant
                    .delays
                    .mapv(|delay| if delay < LEAST_DELAY * channels.step { 0.0 } else { delay * channels.time_unit })
            };
            match &plant {
                Some(plant) if finds_delays => delays = found(plant).to_vec(),
                None if finds_delays || options.feedthrough => {
                    let remedy = "Give the delay yourself, and leave out --feedthrough";
                    return Err(Error::numerical("no model of how the inputs act follows these data", remedy));
                }
                _ => {}
            }
            feedthrough =
                plant.filter(|_| options.feedthrough).map(|plant| channels.feedthrough_of(&plant.feedthrough()));
        }
        let mut pilot = Self { delays, feedthrough, data: data.clone(), unlearnable };
        pilot.data = pilot.restated(&Dataset {
            trajectories: runs,
            survey: data.survey.clone().filter(|_| !fills),
            ..data.clone()
        })?;
        Ok(Some(pilot))
    }

    /// Other data as the fit is to see them.
    pub fn restated(&self, data: &Dataset) -> Result<Dataset> {
        let net = |run: &Trajectory| run.net_of(&self.delays, self.feedthrough.as_ref());
        let trajectories = data.trajectories().iter().map(net).collect::<Result<_>>()?;
        Ok(Dataset { trajectories, survey: data.survey.clone().filter(|_| self.feedthrough.is_none()), ..data.clone() })
    }

    /// A model of the restated data as one of the user's.
    pub fn restore(&self, model: Model) -> Result<Model> {
        // Of several ranks, only the leader has a large model in the user's states.
        let feedthrough = self.feedthrough.clone().filter(|matrix| matrix.nrows() == model.width());
        Model { feedthrough, ..model }.with_delays(self.delays.clone())
    }
}

//! A first guess of hidden states, from the sensors and inputs about each time (subspace identification).
//!
//! The coming readings are regressed on the past readings and inputs, and on the coming inputs. What
//! the past explains is the system's free response from its present state, and the leading directions
//! of that are the guess.

use ndarray::{Array1, Array2, ArrayRef2, Axis, concatenate, s};

use super::rank::{AUTOMATIC_SHARE, holding};
use crate::data::{Input, Interpolation, Split, Trajectory};
use crate::error::{Error, Result};
use crate::limits::MAX_SENSORS;
use crate::objective::stack;
use crate::options::Rank;
use crate::runtime::linalg::{Svd, largest_magnitude, sum_of_squares};

/// The regression has at most this many unknowns, and this many snapshots for each.
const MOST_REGRESSORS: usize = 200;
const SNAPSHOTS_FOR_EACH: usize = 6;
const MOST_SAMPLES: usize = 8000;
/// Its ridge, as a share of the regressors' energy. Clean readings are exactly collinear.
const RIDGE: f64 = 1e-14;
/// A direction of the free response below this share of the first is rounding.
const FAINTEST: f64 = 1e-7;

/// Runs whose states are the sensors, each over its spread, and then the guess.
pub(crate) struct Embedding {
    pub runs: Vec<Trajectory>,
    pub spreads: Array1<f64>,
    pub rank: usize,
    /// What the regression did not see.
    pub split: Option<Split>,
}

/// The readings and inputs about each time of a run, a row for each.
struct Surroundings {
    past: Array2<f64>,
    coming_readings: Array2<f64>,
    coming_inputs: Array2<f64>,
    /// The rows that have all of their past, and those that have all that is to come.
    complete: std::ops::Range<usize>,
}

impl Surroundings {
    /// `delays` are the times from the present, which is the first. Uneven readings are interpolated.
    fn new(run: &Trajectory, readings: &ArrayRef2<f64>, input_units: &Array1<f64>, delays: &[f64]) -> Result<Self> {
        let (times, span) = (run.times(), delays[delays.len() - 1] * (1.0 - 1e-9));
        let signal = Input::sampled(times.to_vec(), readings.to_owned(), Interpolation::Linear)?;
        let side_by_side = |signal: &Input, units: &Array1<f64>, direction: f64| {
            let at =
                |delay: &f64| signal.at(&times.iter().map(|time| time + direction * delay).collect::<Vec<_>>()) / units;
            Ok::<_, Error>(
                stack(&delays.iter().map(|delay| at(delay).reversed_axes()).collect::<Vec<_>>())?.reversed_axes(),
            )
        };
        let ones = &Array1::ones(readings.ncols());
        Ok(Self {
            past: concatenate![
                Axis(1),
                side_by_side(&signal, ones, -1.0)?,
                side_by_side(&run.input, input_units, -1.0)?
            ],
            coming_readings: side_by_side(&signal, ones, 1.0)?,
            coming_inputs: side_by_side(&run.input, input_units, 1.0)?,
            complete: times.partition_point(|time| time - times[0] < span)
                ..times.partition_point(|time| times[times.len() - 1] - time >= span),
        })
    }
}

fn centred(rows: Array2<f64>) -> Array2<f64> {
    &rows - rows.sum_axis(Axis(0)) / rows.nrows() as f64
}

/// The standard deviation of each column, or one where that is lost in rounding.
pub(crate) fn spreads(rows: &Array2<f64>) -> Array1<f64> {
    rows.map_axis(Axis(0), |values| {
        Some(values.std(0.0)).filter(|&own| own > 1e-12 * largest_magnitude(&values)).unwrap_or(1.0)
    })
}

/// Even delays that span about the history, as far as the runs allow.
fn delays(runs: &[Trajectory], history: usize) -> Vec<f64> {
    let mut steps: Vec<f64> =
        runs.iter().flat_map(|run| run.times().windows(2).map(|pair| pair[1] - pair[0])).collect();
    steps.sort_by(f64::total_cmp);
    let span = runs.iter().map(|run| run.len() / 4).fold(history, usize::min).max(2);
    let regressors = MOST_REGRESSORS.min(steps.len() / SNAPSHOTS_FOR_EACH);
    let count = (regressors / (runs[0].width() + 2 * runs[0].input.width())).clamp(2, span);
    (0..count).map(|delay| (delay * (span / count)) as f64 * steps[steps.len() / 2]).collect()
}

fn check(runs: &[Trajectory], history: usize) -> Result<()> {
    if runs[0].width() > MAX_SENSORS {
        let cause =
            format!("--history is for up to {MAX_SENSORS} sensors, and the data have {} states", runs[0].width());
        return Err(Error::settings(cause, "Leave it out, or choose some with --state"));
    }
    if let Some(forced) = runs.iter().find(|run| run.forcing.is_some()) {
        return Err(forced
            .blame(Error::settings("--history does not go with a forcing vector", "Give the forcing as an input")));
    }
    match runs.iter().find(|run| run.len() < history.saturating_mul(2).max(8)) {
        None => Ok(()),
        Some(short) => Err(short.blame(Error::data(
            format!("its {} snapshots are too few for a history of {history}", short.len()),
            "Give runs of at least 8 snapshots and twice the history, or shorten --history",
        ))),
    }
}

impl Embedding {
    pub fn new(runs: &[Trajectory], history: usize, wanted: Rank, holds_out: bool) -> Result<Self> {
        check(runs, history)?;
        let readings = runs.iter().map(|run| Ok(run.states()?.into_owned())).collect::<Result<Vec<_>>>()?;
        let inputs: Vec<_> = runs.iter().map(|run| run.input.at(run.times())).collect();
        let input_units = spreads(&stack(&inputs)?);
        let spreads = spreads(&stack(&readings)?);
        let scaled = |(run, own): (&Trajectory, &Array2<f64>)| run.with_states(run.times().to_vec(), own / &spreads);
        let scaled = runs.iter().zip(&readings).map(scaled).collect::<Result<Vec<_>>>()?;
        let split = holds_out.then(|| Split::of(&scaled, 1)).transpose()?;
        let fold = split.as_ref().and_then(|split| split.folds.first());
        let fitted = fold.map_or_else(|| scaled.clone(), |fold| fold.rest_of(&scaled));
        let delays = delays(&fitted, history);
        crate::data::check_size(
            readings.iter().map(Array2::nrows).sum(),
            2 * delays.len() * (spreads.len() + input_units.len()),
        )?;
        let surround = |run: &Trajectory| Surroundings::new(run, &run.states()?, &input_units, &delays);
        let all = fitted.iter().map(surround).collect::<Result<Vec<_>>>()?;

        let stride = all.iter().map(|own| own.complete.len()).sum::<usize>().div_ceil(MOST_SAMPLES);
        if stride == 0 {
            return Err(Error::data(
                "the times are too uneven for a history",
                "Give evenly spaced ones, or shorten --history",
            ));
        }
        let samples = |part: fn(&Surroundings) -> &Array2<f64>| {
            let rows = all
                .iter()
                .filter(|own| !own.complete.is_empty())
                .map(|own| part(own).slice(s![own.complete.clone();stride, ..]).to_owned());
            stack(&rows.collect::<Vec<_>>()).map(centred)
        };
        let past = samples(|own| &own.past)?;
        let regressors = concatenate![Axis(1), past, samples(|own| &own.coming_inputs)?];
        let gains = Svd::new(&regressors)?
            .least_squares(&samples(|own| &own.coming_readings)?, RIDGE * sum_of_squares(&regressors));
        let (by_past, by_inputs) = gains.view().split_at(Axis(0), past.ncols());

        let response = Svd::new(&past.dot(&by_past))?;
        let rank = rank(&response.values, wanted, history)?;
        // Faint directions are raised halfway to the first, so that they count without passing for motion.
        let scales =
            response.values.slice(s![..rank]).mapv(|value| (past.nrows() as f64 / (value * response.values[0])).sqrt());
        let directions = &response.right.slice(s![.., ..rank]) * &scales;
        let embedded = |(run, scaled): (&Trajectory, &Trajectory)| {
            let own = surround(scaled)?;
            // The first rows have no past, so their free response is read from what is to come.
            let seam = s![..own.complete.start.min(run.len() - 2), ..];
            let early =
                (&own.coming_readings.slice(seam) - own.coming_inputs.slice(seam).dot(&by_inputs)).dot(&directions);
            let late = own.past.slice(s![early.nrows().., ..]).dot(&by_past.dot(&directions));
            joined(run, scaled.states()?.into_owned(), [early, late])
        };
        let runs = runs.iter().zip(&scaled).map(embedded).collect::<Result<_>>()?;
        Ok(Self { runs, spreads, rank, split })
    }
}

fn rank(values: &Array1<f64>, wanted: Rank, history: usize) -> Result<usize> {
    let available = values.iter().filter(|&&value| value > FAINTEST * values[0]).count();
    let rank = match wanted {
        Rank::Exactly(rank) => rank,
        Rank::Energy(share) => holding(&values.pow2(), share),
        Rank::Automatic => holding(&values.pow2(), AUTOMATIC_SHARE),
    };
    if rank <= available {
        return Ok(rank);
    }
    Err(Error::settings(
        format!("a history of {history} shows {available} states in these data, fewer than the rank {rank}"),
        "Lower the rank, or give a longer --history or more data that move",
    ))
}

/// A run of readings and a guess in two pieces. No derivative is taken across the seam, where they may not meet.
fn joined(run: &Trajectory, readings: Array2<f64>, pieces: [Array2<f64>; 2]) -> Result<Trajectory> {
    let states = concatenate![Axis(1), readings, stack(&pieces)?];
    let whole = Trajectory::new(run.times().to_vec(), states)?.with_name(run.name()).with_input(run.input.clone());
    let seam = pieces[0].nrows();
    let rates =
        [0..seam, seam..run.len()].into_iter().filter(|rows| !rows.is_empty()).map(|rows| whole.slice(rows).rates());
    let rates = stack(&rates.collect::<Result<Vec<_>>>()?)?;
    Ok(Trajectory { shares: run.shares.clone(), energy: run.energy, ..whole.with_derivatives(rates)? })
}

//! The fit of a pilot model to forecasts of the readings that there are, by Levenberg–Marquardt.
//!
//! The runs are cut into windows, each with a first state of its own. The shared unknowns are the weights, the
//! readout and the delays, in that order.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView2, s};

use super::channels::Channels;
use super::plant::{Plant, Start, regressors};
use crate::data::Trajectory;
use crate::integrate::{Path, RightHandSide, SensitivityColumns, Stepping};
use crate::optimize::{LeastSquares, Local, NormalEquations, Pull, Step, StoppingRule, levenberg_marquardt};
use crate::runtime::linalg::Gram;
use crate::runtime::monitor::Monitor;

const STEPPING: Stepping = Stepping::Within(1e-9);
/// The snapshots in the first windows, and in the longest. Each horizon is this many times the one before.
const HORIZONS: [usize; 2] = [12, 2000];
const GROWTH: usize = 4;
/// The iterations at one horizon, which end once they gain less than this share.
const ITERATIONS: usize = 40;
const STALL: f64 = 1e-3;
/// A cost below this is the rounding of the data.
const EXACT: f64 = 1e-16;
/// Forecasts with a cost above this have lost the data.
const LOST: f64 = 0.04;
/// The change in a delay from which its derivative is taken, as a share of a step.
const NUDGE: f64 = 1e-3;

/// The inputs whose delays are unknown, and those that are fed through.
pub(super) struct Freedom {
    pub delayed: Vec<usize>,
    pub direct: Vec<usize>,
}

struct Window {
    run: usize,
    rows: Range<usize>,
}

struct Joint<'a> {
    channels: &'a Channels,
    freedom: &'a Freedom,
    windows: Vec<Window>,
    /// The number of readings.
    count: f64,
}

/// The forecast of one window.
struct Forecast {
    /// The window, under the delayed inputs.
    run: Trajectory,
    path: Path,
    /// What the readout multiplies.
    regressors: Array2<f64>,
}

/// A plant with its forecasts, and their mean squared error.
struct Fitted {
    plant: Plant,
    forecasts: Vec<Forecast>,
    cost: f64,
}

impl<'a> Joint<'a> {
    fn new(channels: &'a Channels, freedom: &'a Freedom, horizon: usize) -> Self {
        let mut windows = Vec::new();
        for (run, length) in channels.runs.iter().map(Trajectory::len).enumerate() {
            let pieces = length.div_ceil(horizon);
            windows.extend(
                (0..pieces).map(|piece| Window { run, rows: piece * length / pieces..(piece + 1) * length / pieces }),
            );
        }
        let count = channels.readings.iter().flatten().filter(|reading| !reading.is_nan()).count() as f64;
        Self { channels, freedom, windows, count }
    }

    /// Each begins at the plant's latent state there. `None` if one blows up.
    fn forecasts(&self, plant: &Plant, delays: &Array1<f64>) -> Option<Vec<Forecast>> {
        let rhs = RightHandSide::new(plant.monomials, &plant.weights);
        let inputs: Vec<_> = self.channels.runs.iter().map(|run| run.input.delayed(&delays.to_vec())).collect();
        let forecast = |Window { run: index, rows }: &Window| {
            let run = self.channels.runs[*index].slice(rows.clone()).with_input(inputs[*index].clone());
            let path = Path::new(&rhs, &run, &plant.latent[*index].row(rows.start), STEPPING)?;
            Some(Forecast { regressors: regressors(&path.states, &run.input.at(run.times())), run, path })
        };
        self.windows.iter().map(forecast).collect()
    }

    fn evaluate(&self, mut plant: Plant) -> Option<Fitted> {
        let forecasts = self.forecasts(&plant, &plant.delays)?;
        plant.outputs.clone_from(&self.channels.readings);
        for (Window { run, rows }, forecast) in self.windows.iter().zip(&forecasts) {
            plant.latent[*run].slice_mut(s![rows.clone(), ..]).assign(&forecast.path.states);
            plant.outputs[*run].slice_mut(s![rows.clone(), ..]).assign(&forecast.regressors.dot(&plant.readout.t()));
        }
        let pairs = plant.outputs.iter().flatten().zip(self.channels.readings.iter().flatten());
        let squares =
            pairs.filter(|(_, reading)| !reading.is_nan()).map(|(output, reading)| (output - reading).powi(2));
        let cost = squares.sum::<f64>() / self.count;
        cost.is_finite().then_some(Fitted { plant, forecasts, cost })
    }

    /// The columns of the readout that are unknown.
    fn free_columns(&self, rank: usize) -> Vec<usize> {
        (0..=rank).chain(self.freedom.direct.iter().map(|input| rank + 1 + input)).collect()
    }

    /// The derivative of each window's outputs by one delay, by central differences, since a held input has no slope.
    fn by_delay(&self, plant: &Plant, input: usize) -> Option<Vec<Array2<f64>>> {
        let nudge = NUDGE * self.channels.step;
        let [later, sooner] = [nudge, -nudge].map(|change| {
            let mut delays = plant.delays.clone();
            delays[input] += change;
            self.forecasts(plant, &delays)
        });
        let slope =
            |(later, sooner): (Forecast, Forecast)| (later.regressors - sooner.regressors).dot(&plant.readout.t());
        Some(later?.into_iter().zip(sooner?).map(|pair| slope(pair) / (2.0 * nudge)).collect())
    }

    /// A row for each reading of a window, with its derivatives by the first state and the shared unknowns, and then its
    /// residual.
    fn jacobian(
        &self,
        fitted: &Fitted,
        rhs: &RightHandSide,
        index: usize,
        by_delays: &[Option<Vec<Array2<f64>>>],
    ) -> Array2<f64> {
        let (plant, forecast, window) = (&fitted.plant, &fitted.forecasts[index], &self.windows[index]);
        let (rank, columns) = (plant.monomials.rank, SensitivityColumns::all(plant.monomials));
        let (free, channels) = (self.free_columns(rank), self.channels.count());
        let first_delay = columns.count() + channels * free.len();
        let mut rows = Array2::zeros((window.rows.len() * channels, first_delay + by_delays.len() + 1));
        forecast.path.sensitivities(rhs, &forecast.run.input, columns, |snapshot, values| {
            let Ok(sensitivity) = ArrayView2::from_shape((rank, columns.count()), values) else { return };
            let through_states = plant.readout.slice(s![.., ..rank]).dot(&sensitivity);
            for channel in 0..channels {
                let place = [window.rows.start + snapshot, channel];
                let residual = plant.outputs[window.run][place] - self.channels.readings[window.run][place];
                if residual.is_nan() {
                    continue;
                }
                let mut row = rows.row_mut(snapshot * channels + channel);
                row.slice_mut(s![..columns.count()]).assign(&through_states.row(channel));
                for (unknown, &column) in (columns.count() + channel * free.len()..).zip(&free) {
                    row[unknown] = forecast.regressors[[snapshot, column]];
                }
                for (unknown, slopes) in (first_delay..).zip(by_delays) {
                    row[unknown] = slopes.as_ref().map_or(0.0, |slopes| slopes[index][[snapshot, channel]]);
                }
                row[first_delay + by_delays.len()] = residual;
            }
        });
        rows / self.count.sqrt()
    }

    fn shared_unknowns(&self, plant: &Plant) -> usize {
        plant.weights.len()
            + self.channels.count() * self.free_columns(plant.monomials.rank).len()
            + self.freedom.delayed.len()
    }

    fn fit(&self, start: Plant, monitor: &Monitor) -> Option<Judged> {
        let mut fitted = self.evaluate(start)?;
        let rows: usize = self.windows.iter().map(|window| window.rows.len()).sum();
        let work = rows as f64 * (1.5e-5 + 1e-7 * (fitted.plant.weights.len() * fitted.plant.monomials.rank) as f64);
        let mut watch = |cost: f64| {
            monitor.tally().work += work;
            monitor.advance(0.0, Some(cost));
            monitor.reason_to_stop(monitor.deadline).or((cost < EXACT).then_some(crate::StopReason::Converged))
        };
        levenberg_marquardt(self, &mut fitted, STALL, StoppingRule { iterations: ITERATIONS, watch: &mut watch });
        let Fitted { plant, cost, .. } = fitted;
        let unknowns = plant.monomials.rank * (plant.monomials.count() + self.windows.len());
        Some(Judged { information: self.count * (cost + EXACT).ln() + unknowns as f64 * self.count.ln(), cost, plant })
    }
}

impl LeastSquares for Joint<'_> {
    type Point = Fitted;
    type Chart = ();

    fn cost(fitted: &Fitted) -> f64 {
        fitted.cost
    }

    fn linearize(&self, fitted: &Fitted) -> (NormalEquations, ()) {
        let (plant, rank) = (&fitted.plant, fitted.plant.monomials.rank);
        let (rhs, shared) = (RightHandSide::new(plant.monomials, &plant.weights), self.shared_unknowns(plant));
        let by_delays: Vec<_> = self.freedom.delayed.iter().map(|&input| self.by_delay(plant, input)).collect();
        let (mut gram, mut locals) = (Gram::zeros(shared + 1), Vec::new());
        for index in 0..self.windows.len() {
            let rows = self.jacobian(fitted, &rhs, index, &by_delays);
            gram.add(rows.as_slice().unwrap_or_default(), rows.ncols());
            let own = rows.slice(s![.., ..rank]).t().dot(&rows);
            // A window may not show all of its first state, which then stays of about unit size.
            let ridge = Array2::from_diag_elem(rank, (fitted.cost + EXACT.sqrt()) / self.count);
            locals.push(Local {
                matrix: ridge + own.slice(s![.., ..rank]),
                coupling: own.slice(s![.., own.ncols() - 1 - shared..own.ncols() - 1]).to_owned(),
                gradient: own.slice(s![.., -1]).to_owned(),
            });
        }
        let sums = gram.matrix();
        let (matrix, gradient) =
            (sums.slice(s![..shared, ..shared]).to_owned(), sums.slice(s![shared, ..shared]).to_owned());
        (NormalEquations { matrix, gradient, locals, cone: None }, ())
    }

    fn bend(_: &Fitted, (): &(), _: &Step) -> Option<Pull> {
        None
    }

    fn advance(&self, fitted: &Fitted, (): &(), step: &Step) -> Option<Fitted> {
        let mut plant = fitted.plant.clone();
        let mut changes = step.shared.iter();
        plant.weights.iter_mut().zip(changes.by_ref()).for_each(|(weight, change)| *weight += change);
        for channel in 0..self.channels.count() {
            for (column, change) in self.free_columns(plant.monomials.rank).into_iter().zip(changes.by_ref()) {
                plant.readout[[channel, column]] += change;
            }
        }
        self.freedom.delayed.iter().zip(changes).for_each(|(&input, change)| plant.delays[input] += change);
        for (Window { run, rows }, change) in self.windows.iter().zip(&step.locals) {
            plant.latent[*run].row_mut(rows.start).scaled_add(1.0, change);
        }
        step.shared.iter().all(|change| change.is_finite()).then(|| self.evaluate(plant))?
    }
}

struct Judged {
    plant: Plant,
    cost: f64,
    /// Schwarz's criterion, which is the lower the better.
    information: f64,
}

/// A plant after ever longer windows, for as long as it follows them, and the horizon that it reached.
fn continued(channels: &Channels, freedom: &Freedom, start: Plant, monitor: &Monitor) -> Option<(Judged, usize)> {
    let longest = channels.runs.iter().map(Trajectory::len).max()?.min(HORIZONS[1]);
    let mut horizon = HORIZONS[0].max(GROWTH * channels.sparsest_spacing()).min(longest);
    let mut reached = Joint::new(channels, freedom, horizon).fit(start, monitor)?;
    while horizon < longest && reached.cost > EXACT {
        let longer = longest.min(GROWTH * horizon);
        // The error of a driven model grows with the horizon, but that of a free one shows that it is losing track.
        let limit = if channels.inputs() > 0 { LOST } else { LOST.min(GROWTH as f64 * reached.cost) };
        let next = Joint::new(channels, freedom, longer).fit(reached.plant.clone(), monitor);
        let Some(next) = next.filter(|next| next.cost <= limit.max(1.5 * reached.cost)) else { break };
        (reached, horizon) = (next, longer);
    }
    Some((reached, horizon))
}

/// The plant that explains the readings best for its number of unknowns; `None` if every start blows up.
pub(super) fn best_plant(
    channels: &Channels,
    freedom: &Freedom,
    starts: Vec<Start>,
    monitor: &Monitor,
) -> Option<Plant> {
    let by_information = |left: &Judged, right: &Judged| left.information.total_cmp(&right.information);
    let of_start =
        |Start { linear, nonlinear }: Start| Some((continued(channels, freedom, linear, monitor)?, nonlinear));
    let all = starts.into_iter().filter_map(of_start);
    let ((linear, horizon), nonlinear) = all.min_by(|((left, _), _), ((right, _), _)| by_information(left, right))?;
    let Some(nonlinear) = nonlinear.filter(|_| linear.cost > EXACT) else { return Some(linear.plant) };
    let extended = linear.plant.with_monomials(nonlinear.monomials).ok();
    let extended = extended.and_then(|start| Joint::new(channels, freedom, horizon).fit(start, monitor));
    let afresh = continued(channels, freedom, nonlinear, monitor).map(|(judged, _)| judged);
    [Some(linear), extended, afresh].into_iter().flatten().min_by(by_information).map(|judged| judged.plant)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::{Dataset, Input, Interpolation};
    use crate::options::FitOptions;
    use crate::pilot::plant::Guess;
    use crate::runtime::random::Random;

    #[test]
    fn the_gradient_of_every_unknown_matches_finite_differences() {
        let times: Vec<f64> = (0..60).map(|row| 0.2 * f64::from(row)).collect();
        let waves =
            |rate: f64| Array2::from_shape_fn((60, 2), |(row, column)| (rate * (1 + column) as f64 * times[row]).sin());
        let mut states = waves(0.7);
        states.slice_mut(s![3..;4, 1]).fill(f64::NAN);
        let input = Input::sampled(times.clone(), waves(1.1), Interpolation::Linear).unwrap();
        let data = Dataset::new(vec![Trajectory::with_gaps(times.clone(), states).unwrap().with_input(input)]).unwrap();
        let options = FitOptions { bilinear: true, degree: Some(1), ..FitOptions::new(2) };
        let channels = Channels::new(&data, &options).unwrap();
        let freedom = Freedom { delayed: vec![0, 1], direct: vec![0, 1] };
        let guess = Guess::new(&channels, &options, &freedom, Array1::zeros(2)).unwrap();
        let mut plant = guess.starts(&channels, &options, &freedom).unwrap().remove(0).nonlinear.unwrap();
        let mut random = Random::new(1);
        plant.weights = random.array(plant.weights.raw_dim(), 0.1);
        plant.delays = ndarray::array![0.4, 2.7] * channels.step;

        let joint = Joint::new(&channels, &freedom, 20);
        let fitted = joint.evaluate(plant).unwrap();
        let (equations, ()) = joint.linearize(&fitted);
        let shared = equations.gradient.len();
        let slopes = equations.gradient.iter().chain(equations.locals.iter().flat_map(|local| &local.gradient));
        for (unknown, slope) in slopes.enumerate() {
            let cost = |distance: f64| {
                let mut all = Array1::zeros(shared + 2 * joint.windows.len());
                all[unknown] = distance;
                let locals = all.slice(s![shared..]).exact_chunks(2).into_iter().map(|own| own.to_owned()).collect();
                joint
                    .advance(&fitted, &(), &Step { shared: all.slice_move(s![..shared]), locals, promise: 0.0 })
                    .unwrap()
                    .cost
            };
            let difference = (cost(1e-5) - cost(-1e-5)) / 4e-5;
            assert!((difference - slope).abs() < 1e-5 * (1.0 + slope.abs()), "{unknown}: {difference} against {slope}");
        }
    }
}

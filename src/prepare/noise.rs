//! The noise in snapshots, from differences of so high an order that a smooth signal leaves none.

use ndarray::{Array1, Array2, s};

use crate::data::{Clock, Trajectory};
use crate::runtime::linalg::{norm, sum_of_squares};

const STENCIL: usize = 7;
const MOST_SAMPLES: usize = 2000;
/// The median of a squared standard normal variable. Unlike the mean, it ignores a few corners in a signal.
const MEDIAN_SQUARE: f64 = 0.455;

/// The variance of the white noise in each coordinate.
pub(crate) fn noise_variances(runs: &[Trajectory], coordinates: &[Array2<f64>], clock: Clock) -> Array1<f64> {
    let stride = runs.iter().map(Trajectory::len).sum::<usize>().div_ceil(MOST_SAMPLES);
    let mut differences = Vec::new();
    for (run, states) in runs.iter().zip(coordinates) {
        let clock = Clock { origin: run.times()[0], ..clock };
        for (first, times) in run.times().windows(STENCIL).enumerate().step_by(stride) {
            let times = Array1::from_iter(times.iter().map(|&time| clock.read(time)));
            let times = &times;
            // A divided difference, scaled so that it keeps the size of white noise.
            let gaps = |node: usize| {
                (0..STENCIL).filter(move |&other| other != node).map(move |other| times[node] - times[other])
            };
            let weights = Array1::from_shape_fn(STENCIL, |node| {
                gaps(node).map(|gap| (times[1] - times[0]) / gap).product::<f64>()
            });
            differences.push(weights.dot(&states.slice(s![first..first + STENCIL, ..])) / norm(&weights));
        }
    }
    let variance = |coordinate: usize| {
        let mut squares: Vec<f64> = differences.iter().map(|difference| difference[coordinate].powi(2)).collect();
        squares.sort_by(f64::total_cmp);
        squares.get(squares.len() / 2).filter(|median| median.is_finite()).map_or(0.0, |median| median / MEDIAN_SQUARE)
    };
    (0..coordinates[0].ncols()).map(variance).collect()
}

/// The time between snapshots in characteristic times, from snapshots far enough apart that the motion
/// between them stands clear of noise with this mean squared norm.
pub(super) fn step_through_noise(coordinates: &[Array2<f64>], noise: f64) -> f64 {
    let count = coordinates.iter().map(Array2::nrows).sum::<usize>() as f64;
    let energy = coordinates.iter().map(|states| sum_of_squares(states)).sum::<f64>() / count;
    let shortest = coordinates.iter().map(Array2::nrows).min().unwrap_or(0);
    let motion = |lag: usize| {
        let change = |states: &Array2<f64>| {
            sum_of_squares(&(&states.slice(s![lag.., ..]) - &states.slice(s![..states.nrows() - lag, ..])))
        };
        coordinates.iter().map(change).sum::<f64>() / (count - (lag * coordinates.len()) as f64) - 2.0 * noise
    };
    let mut lag = 1;
    while 16 * lag < shortest && motion(lag) < noise.min(0.05 * energy) * 4.0 {
        lag *= 2;
    }
    (motion(lag).max(noise) / energy).sqrt() / lag as f64
}

//! The unit of time in training, and how finely the data resolve it.

use ndarray::Array2;

use crate::data::{Clock, Trajectory};
use crate::runtime::linalg::norm;

/// Beyond this many snapshots, records that are sampled more finely than they move are thinned.
const PLENTY_OF_SNAPSHOTS: usize = 8000;
/// The most pieces that intervals are cut into, on average.
const MOST_PIECES: f64 = 20.0;

/// The clock of training, which counts in the time that the state takes to change by its own size.
pub(super) struct Timing {
    pub clock: Clock,
    /// A clock that counts whole ticks, and so reads the same in any unit of time.
    pub ticks: Clock,
    /// The median step, over the time that the state takes to change by its own size.
    pub dimensionless_step: f64,
}

impl Timing {
    pub fn new(runs: &[Trajectory], coordinates: &[Array2<f64>], keep_units: bool) -> Self {
        let steps = || runs.iter().flat_map(|run| run.times().windows(2).map(|pair| pair[1] - pair[0]));
        let longest = runs.iter().map(Trajectory::duration).fold(0.0, f64::max);
        // Whole ticks, far finer than any step, erase the rounding of a change of units. The offset
        // keeps a ratio that is a power of two, as even grids often give, off the edge of `floor`.
        let finest = steps().fold(f64::INFINITY, f64::min) / longest;
        let tick = longest * (finest.log2() + 0.01).floor().max(-900.0).exp2() * 2f64.powi(-24);
        let mut clock = Clock { origin: 0.0, tick, new_tick: 1.0, whole: true };

        let (mut travelled, mut swept, mut ticks) = (0.0, 0.0, Vec::new());
        for (run, states) in runs.iter().zip(coordinates) {
            let (clock, size) = (Clock { origin: run.times()[0], ..clock }, norm(states) / (run.len() as f64).sqrt());
            for (index, pair) in run.times().windows(2).enumerate() {
                let (before, after, step) =
                    (states.row(index), states.row(index + 1), clock.read(pair[1]) - clock.read(pair[0]));
                travelled +=
                    before.iter().zip(after).map(|(before, after)| (after - before).powi(2)).sum::<f64>().sqrt() / size;
                swept += step * 0.5 * (norm(&before) + norm(&after)) / size;
                ticks.push(step);
            }
        }
        let characteristic_time = (swept / travelled).min(clock.read(longest));
        ticks.sort_by(f64::total_cmp);
        clock.new_tick = characteristic_time.recip();
        let dimensionless_step = ticks[ticks.len() / 2] / characteristic_time;
        Self { clock: if keep_units { Clock::UNCHANGED } else { clock }, ticks: clock, dimensionless_step }
    }
}

/// How many snapshots to step by, leaving each step a small part of the characteristic time.
pub(super) fn thinning(runs: &[Trajectory], dimensionless_step: f64) -> usize {
    let (total, shortest) =
        (runs.iter().map(Trajectory::len).sum::<usize>(), runs.iter().map(Trajectory::len).min().unwrap_or(0));
    (total / PLENTY_OF_SNAPSHOTS).min((0.15 / dimensionless_step) as usize).min(shortest / 20).max(1)
}

/// The longest interval that gets no more steps than a typical one.
pub(super) fn longest_interval(runs: &[Trajectory]) -> f64 {
    let mut steps: Vec<f64> =
        runs.iter().flat_map(|run| run.times().windows(2).map(|pair| pair[1] - pair[0])).collect();
    steps.sort_by(f64::total_cmp);
    (1.5 * steps[steps.len() / 2]).max(steps.iter().sum::<f64>() / steps.len() as f64 / MOST_PIECES)
}

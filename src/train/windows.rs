//! Cutting trajectories into the forecasts of a stage.

use crate::data::{Snapshots, Trajectory};
use crate::model::Monomials;
use crate::options::{Stage, Windows};
use crate::prepare::{Problem, longest};
use crate::runtime::linalg::sum_of_squares;
use crate::runtime::random::Random;

/// Automatic windows are spread more thinly to stay near this many snapshots in a stage.
pub(super) const STAGE_SNAPSHOTS: usize = 12_000;
/// Short windows carry more overhead for each snapshot, so their number is limited too.
const STAGE_WINDOWS: usize = 512;
/// One vector of the fused kernel holds this many forecasts for the price of one.
const FEWEST_WINDOWS: usize = 8;
/// A forecast is long once it spans this many short ones.
const LONG_FORECASTS: usize = 3;
/// The multiply-adds that the normal equations of Levenberg–Marquardt may take.
pub(super) const MARQUARDT_WORK: usize = 2_000_000_000;
/// They get this many snapshots in any case.
pub(super) const FEWEST_SNAPSHOTS: usize = 700;

/// The weight, within a transient, that its first forecast has to itself once that covers all of it.
const FIRST_SHARE: f64 = 0.8;
/// Long forecasts begin at few states, and would leave the encoder free to garble all others. So
/// this share of the weight goes to about this many single steps from states all over the data.
const ANCHOR_SHARE: f64 = 0.05;
const ANCHORS: usize = 64;

/// The weights in the dynamics of one run.
pub(super) fn weights(problem: &Problem) -> usize {
    problem.rank() * Monomials::new(problem.rank(), problem.inputs(), problem.terms()).count()
}

/// The multiply-adds of the normal equations for each snapshot.
pub(super) fn marquardt_work(problem: &Problem) -> usize {
    (problem.rank() * weights(problem)).saturating_mul(weights(problem)) / 2
}

/// Roughly how long one of its iterations takes on one core, with this many steps between snapshots.
pub(super) fn marquardt_seconds(problem: &Problem, windows: &[Trajectory], substeps: usize) -> f64 {
    let step = 1.6e-6 + 1.2e-9 * (problem.rank() * weights(problem)) as f64;
    windows.iter().map(Trajectory::len).sum::<usize>() as f64
        * (substeps as f64 * step + marquardt_work(problem) as f64 / 15e9)
        + ((weights(problem) * problem.trajectories[0].members()) as f64).powi(3) / 3e9
}

/// The forecasts of a stage.
pub(crate) fn windows(problem: &Problem, data: &[Trajectory], stage: &Stage) -> Vec<Trajectory> {
    perturbed(problem, data, stage, 0.0)
}

/// The same, with the first snapshot of each short, automatic forecast moved by this share of the data's size.
pub(super) fn perturbed(problem: &Problem, data: &[Trajectory], stage: &Stage, perturbation: f64) -> Vec<Trajectory> {
    let horizon = stage.horizon.min(longest(data));
    let spacing = match stage.windows {
        Windows::Automatic => {
            let spread = |horizon: usize| automatic(problem, data, horizon, stage.optimizer.is_marquardt());
            // Long forecasts of a persistent record all begin near its start, so short ones cover the rest.
            let is_long = problem.persistent && horizon > LONG_FORECASTS * problem.short_horizon();
            let mut all = spread(if is_long { problem.short_horizon() } else { horizon });
            let mut random = Random::new(horizon as u64);
            all.iter_mut()
                .filter(|_| perturbation > 0.0)
                .for_each(|weighted| displace(&mut weighted.window, perturbation, &mut random));
            all.extend(is_long.then(|| spread(horizon)).into_iter().flatten());
            return weighed(all);
        }
        Windows::FromStart => usize::MAX,
        Windows::Every(spacing) => spacing,
    };
    let starts = |run: &Trajectory| (0..=run.len().saturating_sub(horizon)).step_by(spacing);
    data.iter().flat_map(|run| starts(run).map(move |start| cut(run, start, horizon))).collect()
}

fn cut(run: &Trajectory, start: usize, horizon: usize) -> Trajectory {
    run.slice(start..run.len().min(start + horizon))
}

fn displace(window: &mut Trajectory, share: f64, random: &mut Random) {
    let Ok(mut states) = window.states().map(|states| states.into_owned()) else { return };
    let deviation = share * (sum_of_squares(&states) / states.len() as f64).sqrt();
    states.row_mut(0).scaled_add(1.0, &random.array(window.width(), deviation));
    window.snapshots = Snapshots::in_memory(states);
}

/// One in so many snapshots.
fn thinned(window: Trajectory, stride: usize) -> Trajectory {
    let Some(states) = window.states().ok().filter(|_| stride > 1 && stride < window.len()) else { return window };
    let snapshots = Snapshots::in_memory(states.slice(ndarray::s![..;stride, ..]).to_owned());
    Trajectory {
        times: window.times().iter().copied().step_by(stride).collect(),
        snapshots,
        derivatives: None,
        ..window.clone()
    }
}

/// A forecast, and its share of the weight relative to the others.
struct Weighted {
    window: Trajectory,
    share: f64,
}

fn automatic(problem: &Problem, data: &[Trajectory], horizon: usize, is_marquardt: bool) -> Vec<Weighted> {
    let total: usize = data.iter().map(Trajectory::len).sum();
    // A few long forecasts could each be tuned to follow the data, by a model that is unstable about them.
    let fewest = if problem.persistent || !is_marquardt { FEWEST_WINDOWS } else { FEWEST_WINDOWS / 4 };
    // Those of a gradient are cheap enough to overlap by half.
    let wanted = if is_marquardt { total.div_ceil(horizon - 1) } else { 2 * total / horizon };
    let snapshots = if is_marquardt {
        (MARQUARDT_WORK / marquardt_work(problem).max(1)).clamp(FEWEST_SNAPSHOTS, STAGE_SNAPSHOTS)
    } else {
        STAGE_SNAPSHOTS
    };
    let count = wanted.min(snapshots / horizon).min(STAGE_WINDOWS).max(fewest);
    // The normal equations cost far more for a snapshot than for a step, so they skip some.
    let is_thinned = is_marquardt && problem.persistent && problem.substeps.is_none();
    let stride = if is_thinned { (count * horizon).div_ceil(snapshots.min(2 * total)) } else { 1 };
    let mut all = Vec::new();
    for run in data {
        let (own, weight) =
            ((count * run.len()).div_ceil(total).max(1), if problem.persistent { run.len() as f64 } else { 1.0 });
        let window = |start: usize, share: f64| Weighted {
            window: thinned(cut(run, start, horizon), stride),
            share: share * weight,
        };
        if problem.persistent {
            // The last window ends with the record.
            let room = run.len().saturating_sub(horizon);
            let gaps = (own - 1).min(room);
            all.extend((0..=gaps).map(|gap| window(gap * room / gaps.max(1), 1.0 / (gaps + 1) as f64)));
        } else {
            let (own, first) =
                (own.max(2).min(run.len() - 1), FIRST_SHARE * horizon.min(run.len()) as f64 / run.len() as f64);
            let share = |index: usize| (1.0 - first) / own as f64 + if index == 0 { first } else { 0.0 };
            // A fitted first state would explain a last window that is too short all by itself.
            let room = run.len().saturating_sub(if problem.sensors.is_some() { problem.shortest_horizon() } else { 1 });
            all.extend((0..own).map(|index| window(index * room / own, share(index))));
        }
        if problem.width() > problem.rank() && !problem.fits_first_states() && count < ANCHORS {
            all.extend(anchors(run, ANCHORS.div_ceil(data.len()), ANCHOR_SHARE * weight));
        }
    }
    all
}

/// A cost weighs its forecasts equally, so the shares go into their energies.
fn weighed(all: Vec<Weighted>) -> Vec<Trajectory> {
    let mean = all.iter().map(|weighted| weighted.share).sum::<f64>() / all.len() as f64;
    let weigh =
        |Weighted { window, share }| Trajectory { energy: window.energy.map(|energy| energy * mean / share), ..window };
    all.into_iter().map(weigh).collect()
}

/// Up to `count` single steps from one trajectory, which divide its energy evenly and together have this share.
fn anchors(run: &Trajectory, count: usize, share: f64) -> Vec<Weighted> {
    // Training coordinates are in memory, so reading them cannot fail.
    let Ok(states) = run.states() else { return Vec::new() };
    let (energies, mut total): (Vec<f64>, _) = (states.outer_iter().map(|state| state.dot(&state)).collect(), 0.0);
    let add = |energy: &f64| {
        total += energy;
        total
    };
    let reached: Vec<f64> = energies.iter().map(add).collect();
    let dividing = |part: usize| reached.partition_point(|&sum| sum < total * part as f64 / (count + 1) as f64);
    let mut starts: Vec<usize> =
        (1..=count).map(dividing).filter(|&start| start > 0 && start + 2 < run.len()).collect();
    starts.dedup();
    // They are drawn in proportion to their energy, so each counts in inverse proportion to it.
    let anchor = |&start: &usize| {
        let energy = run.energy.map(|energy| energy * energies[start] * run.len() as f64 / total);
        Weighted { window: Trajectory { energy, ..cut(run, start, 2) }, share: share / starts.len() as f64 }
    };
    starts.iter().map(anchor).collect()
}

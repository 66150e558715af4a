//! Cutting trajectories into the forecasts of a stage, and holding some data out.

use super::prepare::Problem;
use super::{Stage, Windows};
use crate::data::Trajectory;

/// Automatic windows are spread more thinly to stay near this many snapshots in a stage.
const STAGE_SNAPSHOTS: usize = 12_000;
/// Short windows carry more overhead for each snapshot, so their number is limited too.
const STAGE_WINDOWS: usize = 512;
/// One vector of the fused kernel holds this many forecasts for the price of one.
const FREE_WINDOWS: usize = 8;

/// The weight, within a transient, of the forecasts that begin after its first state.
const LATER_SHARE: f64 = 0.2;
/// Long forecasts begin at few states, and would leave the encoder free to garble all others. So
/// this share of the weight goes to about this many single steps from states all over the data.
const ANCHOR_SHARE: f64 = 0.05;
const ANCHORS: usize = 64;

/// The squared norm of each snapshot. Training coordinates are in memory, so reading them cannot fail.
fn energies(run: &Trajectory) -> Vec<f64> {
    run.states().map(|states| states.outer_iter().map(|state| state.dot(&state)).collect()).unwrap_or_default()
}

/// Up to `count` later snapshots that divide the energy evenly, and that a forecast can begin at.
fn dividing(energies: &[f64], count: usize) -> Vec<usize> {
    let mut total = 0.0;
    let add = |energy: &f64| {
        total += energy;
        total
    };
    let reached: Vec<f64> = energies.iter().map(add).collect();
    let mut starts: Vec<usize> = (1..=count)
        .map(|part| reached.partition_point(|&sum| sum < total * part as f64 / (count + 1) as f64))
        .collect();
    starts.dedup();
    starts.retain(|&start| start > 0 && start + 2 < energies.len());
    starts
}

/// A forecast, and its share of the weight relative to the others.
struct Weighted {
    window: Trajectory,
    share: f64,
}

/// Single steps from one trajectory, which together have this share.
fn anchors(run: &Trajectory, energies: &[f64], count: usize, share: f64) -> Vec<Weighted> {
    let (starts, mean) = (dividing(energies, count), energies.iter().sum::<f64>() / energies.len() as f64);
    // They are drawn in proportion to their energy, so each counts in inverse proportion to it.
    let anchor = |&start: &usize| {
        let window = Trajectory {
            energy: run.energy.map(|energy| energy * energies[start] / mean),
            ..run.slice(start..start + 2)
        };
        Weighted { window, share: share / starts.len() as f64 }
    };
    starts.iter().map(anchor).collect()
}

pub(super) fn longest(trajectories: &[Trajectory]) -> usize {
    trajectories.iter().map(Trajectory::len).max().unwrap_or(0)
}

/// How many snapshots after the first a full window can begin at.
fn slack(run: &Trajectory, horizon: usize) -> usize {
    run.len().saturating_sub(horizon)
}

fn cut(run: &Trajectory, start: usize, horizon: usize) -> Trajectory {
    run.slice(start..run.len().min(start + horizon))
}

impl Problem {
    /// The forecasts of a stage.
    pub fn windows(&self, data: &[Trajectory], stage: &Stage) -> Vec<Trajectory> {
        let horizon = stage.horizon.min(longest(data));
        let spacing = match stage.windows {
            Windows::Automatic => return self.automatic_windows(data, horizon),
            Windows::FromStart => usize::MAX,
            Windows::Every(spacing) => spacing,
        };
        data.iter()
            .flat_map(|run| (0..=slack(run, horizon)).step_by(spacing).map(move |start| cut(run, start, horizon)))
            .collect()
    }

    fn automatic_windows(&self, data: &[Trajectory], horizon: usize) -> Vec<Trajectory> {
        let total_slack = data.iter().map(|run| slack(run, horizon)).sum::<usize>().max(1);
        let mut all = Vec::new();
        for run in data {
            let window = |start: usize, share: f64| Weighted { window: cut(run, start, horizon), share };
            let (energies, mut weight) = (energies(run), 1.0);
            if self.persistent {
                // Windows overlap by half, or more if that is free, and the last ends with the record.
                let wanted =
                    (2 * total_slack / horizon).max(FREE_WINDOWS - 1).min(STAGE_SNAPSHOTS / horizon).min(STAGE_WINDOWS);
                let room = slack(run, horizon);
                let gaps = (wanted * room / total_slack).min(room);
                all.extend((0..=gaps).map(|gap| window(gap * room / gaps.max(1), 1.0)));
                weight += gaps as f64;
            } else {
                let later = dividing(&energies, (FREE_WINDOWS / data.len()).max(2) - 1);
                all.push(window(0, 1.0 - LATER_SHARE));
                all.extend(later.iter().map(|&start| window(start, LATER_SHARE / later.len() as f64)));
            }
            if run.width() > self.settings.rank {
                all.extend(anchors(run, &energies, ANCHORS.div_ceil(data.len()), ANCHOR_SHARE * weight));
            }
        }
        // A cost weighs its forecasts equally, so the shares go into their energies.
        let mean = all.iter().map(|weighted| weighted.share).sum::<f64>() / all.len() as f64;
        all.into_iter()
            .map(|Weighted { window, share }| Trajectory {
                energy: window.energy.map(|energy| energy * mean / share),
                ..window
            })
            .collect()
    }

    /// The longest horizon that automatic stages reach.
    pub fn longest_horizon(&self, data: &[Trajectory]) -> usize {
        let longest = longest(data);
        // Stopping a little short of the record leaves room for several windows.
        if self.persistent { (longest - longest / 20).min(STAGE_SNAPSHOTS / 4) } else { longest.min(STAGE_SNAPSHOTS) }
    }
}

/// Data to fit, and other data to judge the fit by.
pub(super) struct Split {
    pub fitted: Vec<Trajectory>,
    pub held_out: HeldOut,
}

pub(super) enum HeldOut {
    /// Forecasts that the fit never saw.
    Runs(Vec<Trajectory>),
    /// The end of each trajectory, forecast from its first state.
    Ends,
}

impl Split {
    /// Holds out every fourth trajectory or, with fewer than four, the last fifth of each.
    /// `None` if the records are too short to spare any.
    pub fn new(problem: &Problem) -> Option<Self> {
        let all = &problem.trajectories;
        if all.len() >= 4 {
            // Ranked by energy, so that neither the weakest nor the strongest run is withheld.
            let mut ranked: Vec<&Trajectory> = all.iter().collect();
            ranked.sort_by(|left, right| left.energy.unwrap_or(0.0).total_cmp(&right.energy.unwrap_or(0.0)));
            let part = |held: bool| {
                ranked
                    .iter()
                    .enumerate()
                    .filter(|(rank, _)| (rank % 4 == 2 && rank + 1 < all.len()) == held)
                    .map(|(_, run)| (*run).clone())
                    .collect()
            };
            return Some(Self { fitted: part(false), held_out: HeldOut::Runs(part(true)) });
        }
        let kept = |run: &Trajectory| if run.len() >= 15 { run.len() - run.len() / 5 } else { run.len() };
        let ends: Vec<Trajectory> =
            all.iter().filter(|run| kept(run) < run.len()).map(|run| run.slice(kept(run)..run.len())).collect();
        let fitted = all.iter().map(|run| run.slice(0..kept(run))).collect();
        (!ends.is_empty())
            .then(|| Self { fitted, held_out: if problem.persistent { HeldOut::Runs(ends) } else { HeldOut::Ends } })
    }
}

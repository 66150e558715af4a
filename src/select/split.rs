//! Which data are held out.

use ndarray::{Array1, Axis};

use crate::data::Trajectory;
use crate::error::Result;
use crate::prepare::Problem;
use crate::runtime::linalg::sum_of_squares;

/// With this many runs, whole ones are held out: one in so many.
const MANY_RUNS: usize = 4;
/// A run with fewer snapshots has none to spare.
const FEWEST_SNAPSHOTS: usize = 15;
/// The end of a transient holds at least this share of its motion, so that it is more than rest or noise.
const MOTION_OF_END: f64 = 0.01;

/// A run whose snapshots from some index on were not fitted.
#[derive(Clone)]
pub(super) struct Withheld {
    pub run: Trajectory,
    pub from: usize,
}

pub(super) struct Split {
    pub fitted: Vec<Trajectory>,
    pub withheld: Vec<Withheld>,
    /// What was held out, in words; `None` if the withheld runs are the fitted ones after all.
    pub description: Option<String>,
}

impl Split {
    /// Judges by the training data themselves.
    pub fn none(problem: &Problem) -> Self {
        let withheld = problem.trajectories.iter().map(|run| Withheld { run: run.clone(), from: 0 }).collect();
        Self { fitted: problem.trajectories.clone(), withheld, description: None }
    }

    /// Holds out every fourth run or, with fewer than four, the end of each that is long enough.
    pub fn new(problem: &Problem) -> Result<Self> {
        let all = &problem.trajectories;
        let (mut fitted, mut withheld) = (Vec::new(), Vec::new());
        if all.len() >= MANY_RUNS {
            // Ranked by energy, so that neither the weakest nor the strongest run is withheld.
            let mut ranked: Vec<&Trajectory> = all.iter().collect();
            ranked.sort_by(|left, right| left.energy.unwrap_or(0.0).total_cmp(&right.energy.unwrap_or(0.0)));
            for (rank, run) in ranked.into_iter().cloned().enumerate() {
                match rank % MANY_RUNS == 2 && rank + 1 < all.len() {
                    true => withheld.push(Withheld { run, from: 0 }),
                    false => fitted.push(run),
                }
            }
            let description = Some(format!("{} of the {} runs", withheld.len(), all.len()));
            return Ok(Self { fitted, withheld, description });
        }
        for run in all {
            let from = if run.len() < FEWEST_SNAPSHOTS { run.len() } else { start_of_end(run)? };
            fitted.push(run.slice(0..from));
            withheld.extend((from < run.len()).then(|| Withheld { run: run.clone(), from }));
        }
        if withheld.is_empty() {
            return Ok(Self::none(problem));
        }
        let held: usize = withheld.iter().map(|end| end.run.len() - end.from).sum();
        let percent = 100.0 * held as f64 / withheld.iter().map(|end| end.run.len()).sum::<usize>() as f64;
        let description =
            Some(format!("the last {percent:.0}% of {} run", if all.len() == 1 { "the" } else { "each" }));
        Ok(Self { fitted, withheld, description })
    }
}

/// Where the last fifth begins, or earlier if the run has come to rest by then, but not before its middle.
fn start_of_end(run: &Trajectory) -> Result<usize> {
    let (states, latest) = (run.states()?, run.len() - run.len() / 5);
    let end = states.slice(ndarray::s![latest.., ..]).mean_axis(Axis(0)).unwrap_or_else(|| Array1::zeros(run.width()));
    let motion: Vec<f64> = states.outer_iter().map(|state| sum_of_squares(&(&state - &end))).collect();
    let (wanted, mut left) = (MOTION_OF_END * motion.iter().sum::<f64>(), 0.0);
    let holds_enough = |energy: &f64| {
        left += energy;
        left >= wanted
    };
    Ok(motion.iter().rposition(holds_enough).unwrap_or(latest).clamp(run.len() / 2, latest))
}

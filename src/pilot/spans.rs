//! A regression for the dynamics that takes no derivative. Over each of many short spans of time,
//!
//! ```text
//! Δx = W ∫ monomials(x, v) dt + D Δv        where        vₖ(t) = uₖ(t − delayₖ)
//! ```
//!
//! It is far less accurate than a fit of forecasts, but cheap enough to try hundreds of delays with.

use ndarray::{Array1, Array2, ArrayRef1, Axis, concatenate, s};

use crate::data::Trajectory;
use crate::error::Result;
use crate::model::{Monomials, Terms};
use crate::objective::stack;
use crate::runtime::linalg::{SymmetricEigen, mean_row, sum_of_squares};

/// A span lasts until the states have moved by this share of their variation, which noise then hides little of,
const MOTION: f64 = 0.2;
/// but no more than this many steps.
const LONGEST_SPAN: usize = 32;
/// The most steps in all spans together.
const MOST_STEPS: usize = 4000;
/// The most weights in a rate, and the fewest spans for each.
const MOST_MONOMIALS: usize = 48;
const SPANS_FOR_EACH: usize = 4;
/// The ridge, as a share of the regressors' largest energy.
const RIDGE: f64 = 1e-12;
/// The delays that are tried lie a step apart, or this share of themselves if that is more.
const SPACING: f64 = 0.03;

/// The root mean square change over so many steps, against the variation.
pub(super) fn motion(runs: &[Array2<f64>], steps: usize) -> f64 {
    let (mut change, mut variation) = (0.0, f64::MIN_POSITIVE);
    for states in runs.iter().filter(|states| states.nrows() > steps) {
        change += sum_of_squares(&(&states.slice(s![steps.., ..]) - &states.slice(s![..states.nrows() - steps, ..])));
        variation += sum_of_squares(&(states - mean_row(states)));
    }
    (change / variation).sqrt()
}

/// The steps in a span.
pub(super) fn span_of(runs: &[Array2<f64>]) -> usize {
    let longest = runs.iter().map(Array2::nrows).max().unwrap_or(0);
    let mut steps = 1;
    while steps < LONGEST_SPAN.min(longest / (4 * LONGEST_SPAN)) && motion(runs, steps) < MOTION {
        steps *= 2;
    }
    steps
}

/// The least-squares solution, with a row for each regressor.
pub(super) fn regression(regressors: &Array2<f64>, targets: &Array2<f64>) -> Result<Array2<f64>> {
    let gram = SymmetricEigen::new(&regressors.t().dot(regressors))?;
    let ridge = (RIDGE * gram.values[0]).max(f64::MIN_POSITIVE);
    Ok(gram.map(|energy| (energy.max(0.0) + ridge).recip()).dot(&regressors.t().dot(targets)))
}

/// What that leaves of the targets.
pub(super) fn unexplained(regressors: &Array2<f64>, targets: &Array2<f64>) -> Result<Array2<f64>> {
    Ok(targets - regressors.dot(&regression(regressors, targets)?))
}

/// The times of one run at which its input is needed.
struct Probes {
    run: Trajectory,
    /// The middle of each step, and the first and last time of each span.
    middles: Vec<f64>,
    ends: [Vec<f64>; 2],
}

pub(super) struct Spans {
    probes: Vec<Probes>,
    steps_in_each: usize,
    /// The mean state in each step, and a column with its duration.
    states: Array2<f64>,
    durations: Array2<f64>,
    /// Δx, a row for each span.
    pub changes: Array2<f64>,
}

pub(super) struct Regressed {
    /// W, as a right-hand side takes it.
    pub weights: Array2<f64>,
    /// D, with zeros for the inputs that are not fed through.
    pub feedthrough: Array2<f64>,
    /// The sum of the squares that it leaves, for each degree of freedom.
    pub misfit: f64,
}

impl Spans {
    pub fn new(runs: &[Trajectory]) -> Result<Self> {
        let all = runs.iter().map(|run| Ok(run.states()?.into_owned())).collect::<Result<Vec<_>>>()?;
        let steps = span_of(&all);
        let stride = steps * runs.iter().map(Trajectory::len).sum::<usize>().div_ceil(MOST_STEPS);
        let (mut probes, mut means, mut durations, mut changes) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for (run, states) in runs.iter().zip(&all) {
            let firsts: Vec<usize> = (0..run.len().saturating_sub(steps)).step_by(stride).collect();
            let rows: Vec<usize> = firsts.iter().flat_map(|&first| first..first + steps).collect();
            let later = |rows: &[usize], by: usize| rows.iter().map(|row| row + by).collect::<Vec<_>>();
            let (times, lasts) = (run.times(), later(&firsts, steps));
            means.push((states.select(Axis(0), &rows) + states.select(Axis(0), &later(&rows, 1))) * 0.5);
            durations.extend(rows.iter().map(|&row| times[row + 1] - times[row]));
            changes.push(states.select(Axis(0), &lasts) - states.select(Axis(0), &firsts));
            probes.push(Probes {
                run: run.clone(),
                middles: rows.iter().map(|&row| 0.5 * (times[row] + times[row + 1])).collect(),
                ends: [firsts, lasts].map(|rows| rows.into_iter().map(|row| times[row]).collect()),
            });
        }
        let durations = Array1::from(durations).insert_axis(Axis(1));
        Ok(Self { probes, steps_in_each: steps, states: stack(&means)?, durations, changes: stack(&changes)? })
    }

    pub fn inputs(&self) -> usize {
        self.probes[0].run.input.width()
    }

    /// The monomials up to a degree, or up to a lower one if those are too many.
    pub fn affordable(&self, degree: usize, is_bilinear: bool) -> Monomials {
        let up_to =
            |degree: usize| Monomials::new(self.states.ncols(), self.inputs(), Terms::up_to(degree, is_bilinear));
        let most = MOST_MONOMIALS.min(self.changes.nrows() / SPANS_FOR_EACH);
        (2..=degree).rev().map(up_to).find(|monomials| monomials.count() <= most).unwrap_or_else(|| up_to(1))
    }

    /// The delayed inputs at some times of each run. A nudge keeps rounding from putting a held one before its jump.
    fn inputs_at(&self, times: impl Fn(&Probes) -> &[f64], delays: &ArrayRef1<f64>) -> Result<Array2<f64>> {
        let of_run = |probes: &Probes| {
            let nudge = 1e-6 * probes.run.duration() / probes.run.len() as f64;
            let mut values = Array2::zeros((times(probes).len(), delays.len()));
            for (input, &delay) in delays.iter().enumerate() {
                let earlier: Vec<f64> = times(probes).iter().map(|time| time - (delay - nudge).max(0.0)).collect();
                values.column_mut(input).assign(&probes.run.input.at(&earlier).column(input));
            }
            values
        };
        stack(&self.probes.iter().map(of_run).collect::<Vec<_>>())
    }

    /// The integral of each monomial over each span.
    pub fn integrals(&self, monomials: Monomials, delays: &ArrayRef1<f64>) -> Result<Array2<f64>> {
        let values = monomials.at(&self.states, &self.inputs_at(|probes| &probes.middles, delays)?) * &self.durations;
        let mut integrals = Array2::zeros((self.changes.nrows(), monomials.count()));
        for step in (0..self.steps_in_each).filter(|_| !values.is_empty()) {
            integrals += &values.slice(s![step..;self.steps_in_each, ..monomials.count()]);
        }
        Ok(integrals)
    }

    /// Δv, a row for each span.
    pub fn input_changes(&self, delays: &ArrayRef1<f64>) -> Result<Array2<f64>> {
        Ok(self.inputs_at(|probes| &probes.ends[1], delays)? - self.inputs_at(|probes| &probes.ends[0], delays)?)
    }

    /// `direct` are the inputs that are fed through.
    pub fn regressed(&self, monomials: Monomials, delays: &ArrayRef1<f64>, direct: &[usize]) -> Result<Regressed> {
        let mut regressors = self.integrals(monomials, delays)?;
        if !direct.is_empty() {
            regressors = concatenate![Axis(1), regressors, self.input_changes(delays)?.select(Axis(1), direct)];
        }
        let solved = regression(&regressors, &self.changes)?;
        let spare = regressors.nrows().saturating_sub(regressors.ncols());
        let misfit = (sum_of_squares(&(regressors.dot(&solved) - &self.changes)) + f64::MIN_POSITIVE) / spare as f64;
        let (by_monomial, by_input) = solved.view().split_at(Axis(0), monomials.count());
        let mut weights = Array2::zeros((monomials.rank, monomials.width()));
        weights.slice_mut(s![.., ..monomials.count()]).assign(&by_monomial.t());
        let feedthrough = by_input.t().dot(&Array2::eye(self.inputs()).select(Axis(0), direct));
        Ok(Regressed { weights, feedthrough, misfit })
    }

    /// The delays of some inputs with the least misfit, each in turn, up to a quarter of the longest run.
    pub fn best_delays(
        &self,
        monomials: Monomials,
        delayed: &[usize],
        direct: &[usize],
        step: f64,
    ) -> Result<Array1<f64>> {
        let longest = self.probes.iter().map(|probes| probes.run.duration()).fold(0.0, f64::max);
        let next = |&steps: &f64| Some(steps + (SPACING * steps).floor().max(1.0));
        let grid = std::iter::successors(Some(0.0), next)
            .map(|steps| steps * step)
            .take_while(|&delay| delay <= 0.25 * longest);
        let mut best = Array1::zeros(self.inputs());
        let mut least = self.regressed(monomials, &best, direct)?.misfit;
        for &input in delayed.iter().cycle().take((2 * delayed.len()).saturating_sub(1)) {
            for delay in grid.clone() {
                let mut delays = best.clone();
                delays[input] = delay;
                let misfit = self.regressed(monomials, &delays, direct)?.misfit;
                // A periodic input fits as well a period later, so a longer delay must do clearly better.
                if misfit < if delay > best[input] { 1.0 - SPACING * SPACING } else { 1.0 } * least {
                    (best, least) = (delays, misfit);
                }
            }
        }
        Ok(best)
    }
}

//! The first state from which a model best follows some snapshots, by Gauss–Newton.

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, ArrayView2, Axis, s};

use crate::data::Trajectory;
use crate::error::Result;
use crate::integrate::Path;
use crate::integrate::RightHandSide;
use crate::integrate::SensitivityColumns;
use crate::integrate::Stepping;
use crate::model::{History, Model};
use crate::runtime::linalg::{Svd, norm, solve_definite};

/// Each fit takes in this many times the snapshots of the one before, so it begins near its answer.
const GROWTH: usize = 2;
/// The steps of each fit, from a noisy snapshot and with hidden states.
const STEPS: usize = 2;
const HIDDEN_STEPS: usize = 12;
/// A fit ends once a step gains less than this share.
const STALL: f64 = 1e-4;
/// The model has lost the run if its mean cost grows this much, once there are enough snapshots to tell.
const LOST: f64 = 4.0;
const SURE_LENGTH: usize = 15;

/// What a run shows of a model's latent states: its error is `Σₜ (zₜ − nearestₜ)ᵀ metric (zₜ − nearestₜ)`.
pub(crate) struct Observations<'a> {
    run: &'a Trajectory,
    nearest: Array2<f64>,
    metric: Array2<f64>,
    /// With hidden states: the prior, and the squared error that no latent state can remove from each snapshot.
    hidden: Option<(&'a History, Array1<f64>)>,
}

impl<'a> Observations<'a> {
    /// Snapshots of the whole state.
    pub fn whole(model: &Model, run: &'a Trajectory) -> Result<Self> {
        let nearest = (&run.states()? - &model.offset).dot(&model.nearest_encoder().t());
        Ok(Self { run, nearest, metric: model.decoder.t().dot(&model.decoder), hidden: None })
    }

    /// Snapshots of a few sensors, which are these linear functions of the state, a row for each.
    pub fn of_sensors(
        model: &Model,
        run: &'a Trajectory,
        sensors: &ArrayRef2<f64>,
        history: &'a History,
    ) -> Result<Self> {
        let (readout, readings) = (sensors.dot(&model.decoder), sensors.dot(&(&run.states()? - &model.offset).t()));
        let nearest = Svd::new(&readout)?.least_squares(&readings, 0.0);
        let outside = (readout.dot(&nearest) - readings).pow2().sum_axis(Axis(0));
        let metric = readout.t().dot(&readout);
        Ok(Self { run, nearest: nearest.reversed_axes(), metric, hidden: Some((history, outside)) })
    }

    /// The first latent state that best explains the run, or as much of it as the model can follow.
    /// `rhs` is the model's own. Without a guess the fit begins at the prior's mean, or else at the first snapshot.
    pub fn first_state(&self, rhs: &RightHandSide, stepping: Stepping, guess: Option<Array1<f64>>) -> Array1<f64> {
        let history = self.hidden.as_ref().map(|(history, _)| *history);
        let mut first =
            guess.unwrap_or_else(|| history.map_or_else(|| self.nearest.row(0).to_owned(), |own| own.mean.clone()));
        let sure_length = history.map_or(SURE_LENGTH, |history| SURE_LENGTH.max(GROWTH * history.snapshots));
        let (mut length, mut followed) =
            (history.map_or(1, |own| first.len().div_ceil(own.weights.len())), f64::INFINITY);
        loop {
            length = self.run.len().min(GROWTH * length + 1);
            let Some(fit) = self.refined(rhs, stepping, length, &first) else { return first };
            let mean_cost = fit.misfit / (length - 1) as f64;
            if length > sure_length && mean_cost > LOST * followed {
                return first;
            }
            (first, followed) = (fit.first, mean_cost);
            if length == self.run.len() {
                return first;
            }
        }
    }

    /// The fit to this many snapshots; `None` if the model blows up from the start.
    fn refined(
        &self,
        rhs: &RightHandSide,
        stepping: Stepping,
        length: usize,
        start: &ArrayRef1<f64>,
    ) -> Option<StateFit> {
        let (head, rank) = (self.run.slice(0..length), start.len());
        let attempt = |first: Array1<f64>| {
            let path = Path::new(rhs, &head, &first, stepping)?;
            let errors = &path.states - &self.nearest.slice(s![..length, ..]);
            let slopes = errors.dot(&self.metric);
            Some(StateFit { misfit: (errors * &slopes).sum(), slopes, path, first })
        };
        let (mut current, columns) = (attempt(start.to_owned())?, SensitivityColumns::first_state(rank));
        for _ in 0..if self.hidden.is_some() { HIDDEN_STEPS } else { STEPS } {
            // The noise is taken to be what the fit leaves, so the prior fades as that becomes exact.
            let prior = self.hidden.as_ref().map(|(history, outside)| {
                let left = current.misfit + outside.slice(s![..length]).sum() + 1e-20 * norm(&self.metric);
                (&history.mean, &history.precision * (left / (length * history.weights.len()) as f64))
            });
            let pull = |first: &Array1<f64>| {
                prior.as_ref().map(|(mean, weight)| (first - *mean, weight.dot(&(first - *mean))))
            };
            let cost =
                |fit: &StateFit| fit.misfit + pull(&fit.first).map_or(0.0, |(distance, pull)| distance.dot(&pull));
            let mut matrix = prior.as_ref().map_or_else(|| Array2::zeros((rank, rank)), |(_, weight)| weight.clone());
            let mut gradient = pull(&current.first).map_or_else(|| Array1::zeros(rank), |(_, pull)| pull);
            current.path.sensitivities(rhs, &head.input, columns, |snapshot, values| {
                let Ok(padded) = ArrayView2::from_shape((rank, columns.count()), values) else { return };
                let sensitivity = padded.slice(s![.., ..rank]);
                matrix += &sensitivity.t().dot(&self.metric.dot(&sensitivity));
                gradient += &current.slopes.row(snapshot).dot(&sensitivity);
            });
            let (Some(step), before) = (solve_definite(&matrix, &gradient), cost(&current)) else { break };
            let shorter = |share: f64| attempt(&current.first - &step * share).filter(|next| cost(next) < before);
            let Some(better) = [1.0, 0.3].into_iter().find_map(shorter) else { break };
            current = better;
            if cost(&current) > (1.0 - STALL) * before {
                break;
            }
        }
        Some(current)
    }
}

struct StateFit {
    first: Array1<f64>,
    path: Path,
    misfit: f64,
    /// Half the misfit's gradient with respect to each latent state.
    slopes: Array2<f64>,
}

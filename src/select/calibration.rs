//! The errors that a model is to expect of itself, from its forecasts of the validation set.

use ndarray::{Array1, Array2, Axis, aview1, s};

use super::candidate::{Outcome, Selection};
use crate::error::Result;
use crate::model::{Model, Uncertainty, growth_at, half_width, variances};
use crate::objective::stack;
use crate::prepare::Problem;
use crate::runtime::linalg::{Svd, SymmetricEigen, mean_row, sum_of_squares};
use crate::validate::Reach;

/// Lead times are pooled in stretches, each of which ends this many times later than the one before.
const STRETCH: f64 = 2.0;
/// No model is taken to be better than this share of the data's spread in a characteristic time, so that a filter
/// keeps heeding its sensors.
const LEAST_ERROR: f64 = 1e-3;
/// Bands at this level hold just this share of the validation errors.
const CALIBRATED_LEVEL: f64 = 0.9;

/// The sum of the lead times and of the squared errors in one stretch.
#[derive(Clone, Default)]
struct Pool {
    count: f64,
    leads: f64,
    squares: f64,
}

/// The mean outer product of some rows.
fn second_moments(rows: &Array2<f64>) -> Array2<f64> {
    rows.t().dot(rows) / rows.nrows().max(1) as f64
}

/// The root mean square of the errors in each stretch, made never to fall. In data that keep moving, it then grows
/// with the lead time until it is the `largest` that a forecast like them can have.
fn growth(problem: &Problem, leads: &[f64], squares: &Array1<f64>, largest: f64) -> Array2<f64> {
    let shortest = leads.iter().copied().filter(|&lead| lead > 0.0).fold(f64::INFINITY, f64::min);
    let mut pools: Vec<Pool> = Vec::new();
    for (&lead, square) in leads.iter().zip(squares) {
        let place = (lead / shortest).max(1.0).log(STRETCH) as usize;
        pools.resize(pools.len().max(place + 1), Pool::default());
        let pool = &mut pools[place];
        *pool = Pool { count: pool.count + 1.0, leads: pool.leads + lead, squares: pool.squares + square };
    }
    let mut rows: Vec<[f64; 2]> = Vec::new();
    for Pool { count, leads, squares } in pools.into_iter().filter(|pool| pool.count > 0.0) {
        rows.push([leads / count, (squares / count).sqrt().max(rows.last().map_or(0.0, |row| row[1]))]);
    }
    match rows.last().copied() {
        None => rows.push([0.0, largest]),
        Some([lead, size]) if problem.persistent && size > 0.0 && size < largest => {
            rows.push([lead * largest / size, largest])
        }
        Some(_) => {}
    }
    Array2::from(rows)
}

/// The factor on the deviations of some columns of errors with which their bands hold the calibrated share of them.
/// A few large errors dominate a root mean square, so this is mostly below one.
fn calibration(errors: &Array2<f64>, deviations: &Array1<f64>) -> Result<f64> {
    let mut ratios: Vec<f64> = (errors / deviations).abs().into_iter().filter(|ratio| ratio.is_finite()).collect();
    ratios.sort_by(f64::total_cmp);
    let half_width = half_width(CALIBRATED_LEVEL)?;
    Ok(ratios.get((CALIBRATED_LEVEL * ratios.len() as f64) as usize).map_or(1.0, |ratio| ratio / half_width))
}

/// The leading part of what no latent state explains, and the variance of the rest.
fn residual(left_out: &Array2<f64>, rank: usize) -> Result<(Array2<f64>, f64)> {
    let SymmetricEigen { values, vectors } = SymmetricEigen::new(&second_moments(left_out))?;
    let deviations = values.mapv(|variance| variance.max(0.0).sqrt());
    let factor = &vectors.slice(s![.., ..rank]) * &deviations.slice(s![..rank]);
    Ok((factor, sum_of_squares(&deviations.slice(s![rank..]))))
}

/// `outside` is the mean squared norm of what the pre-projection leaves out of a snapshot.
pub(super) fn uncertainty(selection: Selection<'_>, outcome: &Outcome, outside: f64) -> Result<Uncertainty> {
    let (problem, chosen) = (selection.problem(), &outcome.chosen);
    let model: &Model = &outcome.saved().model;
    let parts = problem.trajectories.iter().map(|run| Ok(run.states()?.into_owned())).collect::<Result<Vec<_>>>()?;
    let states = stack(&parts)?;
    let is_flat = model.curvature.is_none() && problem.sensors.is_none();
    let latent =
        (&states - &model.offset).dot(&if is_flat { model.nearest_encoder() } else { model.encoder.clone() }.t());
    let mean = mean_row(&latent);
    let covariance = second_moments(&(&latent - &mean));

    let variables = selection.frame.subspace.normalizer.factor.len() as f64;
    let (residual, residual_floor) = match &problem.sensors {
        Some(sensors) => (Array2::zeros((problem.width(), 0)), sensors.noise / sensors.matrix.nrows() as f64),
        None => {
            let (factor, rest) = residual(&(&states - &model.decode(&latent)?), problem.rank())?;
            // The noise along the decoder has passed for a part of the latent state.
            let noise = problem.noise.unwrap_or(0.0) * problem.rank() as f64 / problem.width() as f64;
            (factor, (rest + outside + noise) / variables)
        }
    };

    let origin = model.offset.view().insert_axis(Axis(0));
    let observed_decoder = problem.observe(&(&model.decoder.t() + &origin))? - problem.observe(&origin)?;
    let (mut leads, mut misses) = (Vec::new(), Array2::zeros((0, observed_decoder.ncols())));
    for reach in [Reach::Long, Reach::Short].into_iter().take(1 + usize::from(problem.persistent)) {
        let expected = chosen.scores.at(reach).error().min(1.0);
        for (own_leads, rows) in selection.validation.forecasts(&chosen.models(), reach, expected)?.by_lead() {
            leads.extend(own_leads);
            misses.append(Axis(0), rows.view()).map_err(crate::Error::damaged)?;
        }
    }
    let errors = Svd::new(&observed_decoder.t())?.least_squares(&misses.t(), 0.0).reversed_axes();
    let squares = errors.dot(&observed_decoder).pow2().sum_axis(Axis(1));
    let size_of =
        |moments: &Array2<f64>| (moments.dot(&observed_decoder) * &observed_decoder).sum().max(f64::MIN_POSITIVE);
    // Two unrelated states of the data are √2 times their spread apart.
    let largest = (2.0 * size_of(&covariance)).sqrt();
    let typical = growth(problem, &leads, &squares, largest);
    // Each error counts by its direction, or the longest forecasts would decide alone.
    let sizes =
        aview1(&leads).mapv(|lead| growth_at(&typical, lead).max(f64::MIN_POSITIVE.sqrt())).insert_axis(Axis(1));
    let relative = errors / sizes;
    let shape = if leads.is_empty() { covariance.clone() } else { second_moments(&relative) };
    let error_covariance = &shape / size_of(&shape);
    let deviations = variances(&observed_decoder.t(), &error_covariance).sqrt();
    let factor = calibration(&relative.dot(&observed_decoder), &deviations)?;
    let growth = growth(problem, &leads, &(squares * factor.powi(2)), largest);

    let rate = problem.characteristic_rate();
    let process_noise =
        (&error_covariance * growth_at(&typical, rate.recip()).powi(2) + &covariance * LEAST_ERROR.powi(2)) * rate;
    Ok(Uncertainty { mean, covariance, error_covariance, growth, process_noise, residual, residual_floor })
}

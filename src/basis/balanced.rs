//! Oblique bases from data alone.
//!
//! Regress the coming outputs on the present state, with a ridge, and truncate the regression to
//! rank r. Its row space is the encoder: the directions that matter for what happens next, however
//! little energy they have now. The decoder is the least-squares way back.

use ndarray::{Array2, ArrayRef2, s};

use crate::error::Result;
use crate::runtime::linalg::{SymmetricEigen, inverse, orthonormalize, sum_of_squares};

/// The most future snapshots in the regression; a longer reach is sampled evenly.
const MAX_LAGS: usize = 24;

/// An encoder with shape (r, n) and a decoder with shape (n, r).
pub(crate) struct EncoderDecoder {
    pub encoder: Array2<f64>,
    pub decoder: Array2<f64>,
}

/// `runs` hold (times, states). The regression looks `reach` snapshots ahead, and its ridge is
/// `ridge` times the largest eigenvalue of the states' covariance.
pub(crate) fn balanced_bases(
    runs: &[Array2<f64>],
    output: Option<&ArrayRef2<f64>>,
    rank: usize,
    reach: usize,
    ridge: f64,
) -> Result<EncoderDecoder> {
    let width = runs[0].ncols();
    let weight = |run: &Array2<f64>| sum_of_squares(run).max(f64::MIN_POSITIVE).recip();
    // Σ weight · x(t + lag) x(t)ᵀ, over the times that have all of their future.
    let correlation = |lag: usize| {
        runs.iter().filter(|run| run.nrows() > reach).fold(Array2::zeros((width, width)), |sum, run| {
            let count = run.nrows() - reach;
            sum + run.slice(s![lag..lag + count, ..]).t().dot(&run.slice(s![..count, ..])) * weight(run)
        })
    };
    let covariance = SymmetricEigen::new(&correlation(0))?;
    let whitening = covariance.map(|energy| (energy.max(0.0) + ridge * covariance.values[0]).sqrt().recip());
    let mut explained = Array2::zeros((width, width));
    for lag in (1..=reach).step_by(reach.div_ceil(MAX_LAGS)) {
        let response = correlation(lag).dot(&whitening);
        let response = output.map_or_else(|| response.clone(), |output| output.dot(&response));
        explained += &response.t().dot(&response);
    }
    let test = orthonormalize(&whitening.dot(&SymmetricEigen::new(&explained)?.vectors.slice(s![.., ..rank])));
    let with_latent =
        runs.iter().fold(Array2::zeros((width, rank)), |sum, run| sum + run.t().dot(&run.dot(&test)) * weight(run));
    Ok(EncoderDecoder { decoder: with_latent.dot(&inverse(&test.t().dot(&with_latent))), encoder: test.t().to_owned() })
}

//! Operator Inference whose quadratic term conserves energy, by a direct solve.
//!
//! With P = I, conservation is a linear constraint C w = 0 on the weights of the products: one equation for each
//! distinct zᵢzⱼzₖ. Every rate has the same G = (DᵀD + ridge)⁻¹, so the constrained weights are
//!
//! ```text
//! w = w_free − (I ⊗ G) Cᵀ ν        where        C (I ⊗ G) Cᵀ ν = C w_free
//! ```

use ndarray::{Array1, Array2, ArrayRef2};

use crate::basis::EncoderDecoder;
use crate::error::{Error, Result};
use crate::model::{Model, Monomials, Term, choices, products};
use crate::objective::Samples;
use crate::prepare::Latent;
use crate::runtime::linalg::{Svd, cholesky, inverse, solve_definite, sum_of_squares};

/// Up to this rank the dense system takes a second or two.
pub(crate) const MOST_CONSERVING_RANK: usize = 28;

fn singular() -> Error {
    Error::numerical("no energy is conserved by a model near the data", "Try another start or a lower rank")
}

/// The constraint that each weight is in, with a row for each product and a column for each rate.
fn constraints(rank: usize) -> Array2<usize> {
    let pairs = products(rank, 2);
    Array2::from_shape_fn((pairs.len(), rank), |(pair, rate)| {
        let mut factors = [pairs[pair][0], pairs[pair][1], rate];
        factors.sort_unstable();
        factors.iter().zip(1..).map(|(&factor, count)| choices(factor, count)).sum()
    })
}

/// The conserving weights nearest to the `free` ones, which the `design` matrix gave with this positive ridge.
pub(super) fn constrained(design: &Svd, ridge: f64, free: &ArrayRef2<f64>) -> Result<Array2<f64>> {
    let rank = free.ncols();
    // Directions that the data do not reach have only the ridge, so G is formed as a change to that, times the ridge.
    let shrinkage = design.values.mapv(|value| value * value / (value * value + ridge));
    let covariance = Array2::eye(free.nrows()) - (&design.right * &shrinkage).dot(&design.right.t());
    let constraints = constraints(rank);
    let mut matrix = Array2::zeros([choices(rank, 3); 2]);
    let mut violations = Array1::zeros(choices(rank, 3));
    for ((pair, rate), &row) in constraints.indexed_iter() {
        violations[row] += free[[pair, rate]];
        for (&column, entry) in constraints.column(rate).iter().zip(covariance.row(pair)) {
            matrix[[row, column]] += entry;
        }
    }
    let multipliers = solve_definite(&matrix, &violations).ok_or_else(singular)?;
    Ok(&free.view() - &covariance.dot(&constraints.mapv(|row| multipliers[row])))
}

/// The bases in which a model's quadratic term comes nearest to conserving ‖z‖² on the data.
///
/// P minimises Σ (zᵀP H:zz)² plus a multiple of ‖P − I‖², which `pull` gives relative to the size of the first sum.
pub(crate) fn conserving_bases(model: &Model, latent: &Latent, pull: f64) -> Result<EncoderDecoder> {
    let Samples { states, inputs, roots, .. } = Samples::new(&latent.trajectories)?;
    let monomials = Monomials::of(&model.dynamics);
    let quadratic = ndarray::s![.., monomials.range(Term::Quadratic)];
    let rates =
        monomials.at(&states, &inputs).slice(quadratic).dot(&monomials.weights(&model.dynamics).slice(quadratic).t());
    let pairs = products(model.rank(), 2);
    let power = Array2::from_shape_fn((states.nrows(), pairs.len()), |(row, pair)| {
        let [first, second] = [pairs[pair][0], pairs[pair][1]];
        roots[[row, 0]] * (states[[row, first]] * rates[[row, second]] + states[[row, second]] * rates[[row, first]])
    });
    let identity =
        Array2::from_shape_fn((pairs.len(), 1), |(pair, _)| 0.5 * f64::from(pairs[pair][0] == pairs[pair][1]));
    let entries = &identity - Svd::new(&power)?.least_squares(&power.dot(&identity), pull * sum_of_squares(&power));
    let mut lower = Array2::zeros([model.rank(); 2]);
    pairs.iter().zip(entries).for_each(|(pair, entry)| lower[[pair[0], pair[1]]] = entry);
    let metric = (&lower + &lower.t()) * (0.5 * model.rank() as f64 / lower.diag().sum());
    let root = cholesky(&metric).ok_or_else(singular)?;
    Ok(EncoderDecoder { encoder: root.dot(&latent.bases.encoder), decoder: latent.bases.decoder.dot(&inverse(&root)) })
}

#[cfg(test)]
mod tests {
    use ndarray::Axis;

    use super::*;
    use crate::runtime::linalg::norm;
    use crate::runtime::random::Random;

    #[test]
    fn the_weights_conserve_energy_and_no_conserving_change_lowers_their_cost() {
        let mut random = Random::new(1);
        let design: Array2<f64> = random.array((8, 10), 1.0);
        let factors = Svd::new(&design).unwrap();
        let mut solved = || {
            let targets: Array2<f64> = random.array((8, 4), 1.0);
            (constrained(&factors, 0.1, &factors.least_squares(&targets, 0.1)).unwrap(), targets)
        };
        let (weights, targets) = solved();
        let (change, _) = solved();
        let state: Array1<f64> = random.array(4, 1.0);
        let monomials = Array1::from_iter(products(4, 2).iter().map(|pair| state[pair[0]] * state[pair[1]]));
        assert!(monomials.dot(&weights).dot(&state).abs() < 1e-12 && norm(&weights) > 0.1);
        let gradient = design.t().dot(&(design.dot(&weights) - targets)) + &weights * 0.1;
        assert!((&gradient * &change).sum_axis(Axis(0)).sum().abs() < 1e-10 && norm(&gradient) > 0.1);
    }
}

//! Operator Inference whose quadratic term conserves energy, by a direct solve.
//!
//! With P = I, conservation is a linear constraint C w = 0 on the weights of the products: one equation for each
//! distinct zᵢzⱼzₖ. Every rate has the same G = (DᵀD + ridge)⁻¹, so the constrained weights are
//!
//! ```text
//! w = w_free − (I ⊗ G) Cᵀ ν        where        C (I ⊗ G) Cᵀ ν = C w_free
//! ```

use ndarray::{Array1, Array2, ArrayRef2, Axis};

use crate::basis::EncoderDecoder;
use crate::error::{Error, Result};
use crate::model::{Model, Monomials, Term, choices, products};
use crate::objective::Samples;
use crate::prepare::Latent;
use crate::runtime::linalg::{Svd, all_finite, cholesky, inverse, solve_definite, sum_of_squares};

/// Up to this rank the dense system takes a second or two. Beyond it, conjugate gradients solve it.
const MOST_DENSE_RANK: usize = 28;
/// Those need a few dozen iterations where the ridge matters, and no number is enough where it does not.
const MOST_ITERATIONS: usize = 60;

fn singular() -> Error {
    Error::numerical("no energy is conserved by a model near the data", "Try another start or a lower rank")
}

/// The equations for the multipliers ν. Weights have a row for each product and a column for each rate.
struct Multipliers<'a> {
    /// The constraint that each weight is in.
    constraints: Array2<usize>,
    design: &'a Svd,
    /// Directions that the data do not reach have only the ridge, so G is formed as a change to that, times the ridge:
    /// the identity, less this times the design's right singular vectors.
    shrinkage: Array2<f64>,
}

impl<'a> Multipliers<'a> {
    fn new(design: &'a Svd, ridge: f64, rank: usize) -> Self {
        let pairs = products(rank, 2);
        let constraints = Array2::from_shape_fn((pairs.len(), rank), |(pair, rate)| {
            let mut factors = [pairs[pair][0], pairs[pair][1], rate];
            factors.sort_unstable();
            factors.iter().zip(1..).map(|(&factor, count)| choices(factor, count)).sum()
        });
        let shrinkage = &design.right * &design.values.mapv(|value| value * value / (value * value + ridge));
        Self { constraints, design, shrinkage }
    }

    /// C w: the sum of the weights in each constraint.
    fn sums(&self, weights: &ArrayRef2<f64>) -> Array1<f64> {
        let mut sums = Array1::zeros(choices(self.constraints.ncols(), 3));
        self.constraints.iter().zip(weights).for_each(|(&constraint, weight)| sums[constraint] += weight);
        sums
    }

    /// Cᵀ ν: each weight's own entry of ν.
    fn spread(&self, multipliers: &Array1<f64>) -> Array2<f64> {
        self.constraints.mapv(|constraint| multipliers[constraint])
    }

    /// (I ⊗ G) Cᵀ ν.
    fn correction(&self, multipliers: &Array1<f64>) -> Array2<f64> {
        let spread = self.spread(multipliers);
        &spread - &self.shrinkage.dot(&self.design.right.t().dot(&spread))
    }

    fn solve_densely(&self, violations: &Array1<f64>) -> Option<Array1<f64>> {
        let covariance = Array2::eye(self.constraints.nrows()) - self.shrinkage.dot(&self.design.right.t());
        let mut matrix = Array2::zeros([violations.len(); 2]);
        for ((pair, rate), &row) in self.constraints.indexed_iter() {
            for (&column, entry) in self.constraints.column(rate).iter().zip(covariance.row(pair)) {
                matrix[[row, column]] += entry;
            }
        }
        solve_definite(&matrix, violations)
    }

    /// Conjugate gradients, preconditioned by the diagonal. They end early if `must_stop` says so.
    fn solve_iteratively(&self, violations: &Array1<f64>, must_stop: &dyn Fn() -> bool) -> Array1<f64> {
        let variances = 1.0 - (&self.shrinkage * &self.design.right).sum_axis(Axis(1));
        let diagonal = self.sums(&Array2::from_shape_fn(self.constraints.dim(), |(pair, _)| variances[pair]));
        let (mut multipliers, mut residual) = (Array1::zeros(violations.len()), violations.clone());
        let mut direction = &residual / &diagonal;
        let first_misfit = residual.dot(&direction);
        let mut misfit = first_misfit;
        for _ in (0..MOST_ITERATIONS).take_while(|_| !must_stop()) {
            if misfit <= f64::EPSILON * first_misfit {
                break;
            }
            let image = self.sums(&self.correction(&direction));
            let step = misfit / direction.dot(&image);
            multipliers.scaled_add(step, &direction);
            residual.scaled_add(-step, &image);
            let preconditioned = &residual / &diagonal;
            let previous = std::mem::replace(&mut misfit, residual.dot(&preconditioned));
            direction = preconditioned + direction * (misfit / previous);
        }
        multipliers
    }

    /// The nearest weights that conserve energy exactly, however far the iteration came.
    fn projected(&self, weights: Array2<f64>) -> Array2<f64> {
        let means = self.sums(&weights) / self.sums(&Array2::ones(weights.dim()));
        weights - self.spread(&means)
    }
}

/// The conserving weights nearest to the `free` ones, which the `design` matrix gave with this positive ridge.
pub(super) fn constrained(
    design: &Svd,
    ridge: f64,
    free: &ArrayRef2<f64>,
    must_stop: &dyn Fn() -> bool,
) -> Result<Array2<f64>> {
    let equations = Multipliers::new(design, ridge, free.ncols());
    let violations = equations.sums(free);
    let multipliers = if free.ncols() <= MOST_DENSE_RANK {
        equations.solve_densely(&violations)
    } else {
        Some(equations.solve_iteratively(&violations, must_stop))
    };
    let multipliers = multipliers.filter(|multipliers| all_finite(multipliers)).ok_or_else(singular)?;
    Ok(equations.projected(&free.view() - &equations.correction(&multipliers)))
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
            (constrained(&factors, 0.1, &factors.least_squares(&targets, 0.1), &|| false).unwrap(), targets)
        };
        let (weights, targets) = solved();
        let (change, _) = solved();
        let state: Array1<f64> = random.array(4, 1.0);
        let monomials = Array1::from_iter(products(4, 2).iter().map(|pair| state[pair[0]] * state[pair[1]]));
        assert!(monomials.dot(&weights).dot(&state).abs() < 1e-12 && norm(&weights) > 0.1);
        let gradient = design.t().dot(&(design.dot(&weights) - targets)) + &weights * 0.1;
        assert!((&gradient * &change).sum_axis(Axis(0)).sum().abs() < 1e-10 && norm(&gradient) > 0.1);
    }

    #[test]
    fn conjugate_gradients_agree_with_the_dense_solve() {
        let mut random = Random::new(2);
        let factors = Svd::new(&random.array((15, 21), 1.0)).unwrap();
        let equations = Multipliers::new(&factors, 1.0, 6);
        let violations: Array1<f64> = random.array(choices(6, 3), 1.0);
        let dense = equations.solve_densely(&violations).unwrap();
        assert!(norm(&(equations.solve_iteratively(&violations, &|| false) - &dense)) < 1e-6 * norm(&dense));
    }

    #[test]
    fn a_solve_that_is_stopped_still_conserves_energy() {
        let (mut random, rank) = (Random::new(3), MOST_DENSE_RANK + 1);
        let factors = Svd::new(&random.array((5, choices(rank, 2)), 1.0)).unwrap();
        let weights = constrained(&factors, 0.1, &random.array((choices(rank, 2), rank), 1.0), &|| true).unwrap();
        let state: Array1<f64> = random.array(rank, 1.0);
        let monomials = Array1::from_iter(products(rank, 2).iter().map(|pair| state[pair[0]] * state[pair[1]]));
        assert!(monomials.dot(&weights).dot(&state).abs() < 1e-10 && norm(&weights) > 0.1);
    }
}

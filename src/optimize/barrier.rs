//! The least value of one unknown at which some symmetric matrices are positive definite.
//!
//! This is a barrier method: Newton's method on `x₀ − τ Σ log det Sₖ(x)` for ever smaller τ. The matrices are affine
//! in the unknowns once one of them, the *multiplier*, is held. So a difference gives each derivative exactly, and
//! the problem is convex while that one is held. It moves only from points that are centred, since elsewhere its
//! products with the others make a narrow, curved valley. Every iterate is feasible, so a search that ends early is
//! only less tight.

use ndarray::{Array1, Array2, Axis};

use crate::runtime::linalg::{all_finite, cholesky, inverse, solve_definite};

/// τ shrinks by this factor whenever the squared Newton decrement falls below the next.
const SHRINKAGE: f64 = 0.25;
const CENTRED: f64 = 0.5;
const MOST_STEPS: usize = 800;
const HALVINGS: usize = 60;
/// The multiply-adds that a search may take.
const WORK: f64 = 1e10;

pub(crate) struct Inequalities<'a> {
    /// The matrices that must stay positive definite, as a function of the unknowns.
    pub matrices: &'a dyn Fn(&Array1<f64>) -> Vec<Array2<f64>>,
    /// The place of the unknown that multiplies others.
    pub multiplier: usize,
}

struct NewtonStep {
    change: Array1<f64>,
    /// The squared Newton decrement.
    decrement: f64,
}

/// The slope and the curvature of `Σ log det Sₖ`, the latter with its sign changed.
struct Derivatives {
    slope: Array1<f64>,
    curvature: Array2<f64>,
}

impl Derivatives {
    /// The step for this τ, without any change in an unknown that is `held`.
    fn newton_step(&self, weight: f64, held: Option<usize>) -> Option<NewtonStep> {
        let mut descent = self.slope.clone();
        descent[0] -= weight.recip();
        let mut units = self.curvature.diag().mapv(|entry| entry.max(f64::MIN_POSITIVE).sqrt().recip());
        held.into_iter().for_each(|unknown| units[unknown] = 0.0);
        let mut curvature = &self.curvature * &units * units.view().insert_axis(Axis(1));
        curvature.diag_mut().fill(1.0 + 1e-13);
        let change = solve_definite(&curvature, &(&descent * &units))? * units;
        all_finite(&change).then(|| NewtonStep { decrement: descent.dot(&change), change })
    }
}

impl Inequalities<'_> {
    /// `Σ log det Sₖ`; `None` unless all are definite.
    fn log_determinant(&self, point: &Array1<f64>) -> Option<f64> {
        let own = |matrix: &Array2<f64>| Some(2.0 * cholesky(matrix)?.diag().ln().sum());
        (self.matrices)(point).iter().map(own).sum::<Option<f64>>().filter(|sum| sum.is_finite())
    }

    fn derivatives(&self, point: &Array1<f64>) -> Option<Derivatives> {
        let here = (self.matrices)(point);
        let whitenings = here.iter().map(|matrix| Some(inverse(&cholesky(matrix)?))).collect::<Option<Vec<_>>>()?;
        let mut slope = Array1::zeros(point.len());
        let mut rows = Array2::zeros((point.len(), here.iter().map(Array2::len).sum()));
        for (unknown, mut row) in rows.outer_iter_mut().enumerate() {
            let distance = point[unknown].abs().max(1.0);
            let mut moved = point.clone();
            moved[unknown] += distance;
            let mut entries = row.iter_mut();
            for ((there, here), whitening) in (self.matrices)(&moved).into_iter().zip(&here).zip(&whitenings) {
                let change = whitening.t().dot(&((there - here) / distance)).dot(whitening);
                slope[unknown] += change.diag().sum();
                change.iter().zip(&mut entries).for_each(|(value, entry)| *entry = *value);
            }
        }
        Some(Derivatives { slope, curvature: rows.dot(&rows.t()) })
    }

    /// Improves the point for this τ, and says whether it was centred already. `None` if it cannot be improved.
    fn improve(&self, point: &mut Array1<f64>, weight: f64) -> Option<bool> {
        let derivatives = self.derivatives(point)?;
        let mut step = derivatives.newton_step(weight, Some(self.multiplier))?;
        if step.decrement < CENTRED {
            step = derivatives.newton_step(weight, None)?;
        }
        let before = self.log_determinant(point)?;
        let attempt = |length: f64| {
            let next = &*point + &step.change * length;
            let gain = self.log_determinant(&next)? - before - length * step.change[0] / weight;
            (gain >= 0.25 * length * step.decrement).then_some(next)
        };
        *point = std::iter::successors(Some(1.0), |length| Some(0.5 * length)).take(HALVINGS).find_map(attempt)?;
        Some(step.decrement < CENTRED)
    }

    /// Lowers the first unknown, which must stay positive, from a feasible start to within this share of its least value.
    pub fn minimum(&self, start: Array1<f64>, gap: f64) -> Array1<f64> {
        let sizes: Vec<f64> = (self.matrices)(&start).iter().map(|matrix| matrix.nrows() as f64).collect();
        let unknowns = start.len() as f64;
        let work: f64 = sizes.iter().map(|size| unknowns * size * size * (4.0 * size + unknowns)).sum();
        let order: f64 = sizes.iter().sum();
        let mut weight = start[0] / order;
        let mut point = start;
        for _ in 0..MOST_STEPS.min((WORK / work) as usize) {
            if self.improve(&mut point, weight).unwrap_or(true) {
                if weight * order <= gap * point[0] {
                    break;
                }
                weight *= SHRINKAGE;
            }
            weight = weight.min(point[0] / order);
        }
        point
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn it_follows_a_product_of_unknowns_from_far_away() {
        // x y > 4 and y < 2.
        let matrices =
            |point: &Array1<f64>| vec![array![[point[0] * point[1], 2.0], [2.0, 1.0]], array![[2.0 - point[1]]]];
        let least = Inequalities { matrices: &matrices, multiplier: 1 }.minimum(array![1e12, 1e-6], 1e-4)[0];
        assert!((2.0..2.001).contains(&least), "{least}");
    }
}

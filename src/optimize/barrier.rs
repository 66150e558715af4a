//! The least value of one unknown at which some symmetric matrices are positive definite.
//!
//! This is a barrier method: Newton's method on `x₀ − τ Σ log det Sₖ(x)` for ever smaller τ. The matrices must be
//! affine in each unknown by itself, so that a difference gives its derivative exactly. Products of two unknowns are
//! left out of the curvature. Every iterate is feasible, so a search that ends early is only less tight.

use ndarray::{Array1, Array2, Axis};

use crate::runtime::linalg::{all_finite, cholesky, inverse, solve_definite};

/// τ shrinks by this factor whenever the squared Newton decrement falls below the next.
const SHRINKAGE: f64 = 0.25;
const CENTRED: f64 = 0.5;
/// It also shrinks after this many steps, since a product of unknowns can make a long, curved valley.
const STEPS_AT_ONE_WEIGHT: usize = 25;
const MOST_STEPS: usize = 800;
const HALVINGS: usize = 30;
/// The multiply-adds that a search may take.
const WORK: f64 = 1e10;

/// Matrices that must stay positive definite, as a function of the unknowns.
pub(crate) struct Inequalities<'a>(pub &'a dyn Fn(&Array1<f64>) -> Vec<Array2<f64>>);

/// The slope and the curvature of `Σ log det Sₖ`, the latter with its sign changed.
struct Derivatives {
    slope: Array1<f64>,
    curvature: Array2<f64>,
}

impl Inequalities<'_> {
    /// `Σ log det Sₖ`; `None` unless all are definite.
    fn log_determinant(&self, point: &Array1<f64>) -> Option<f64> {
        let own = |matrix: &Array2<f64>| Some(2.0 * cholesky(matrix)?.diag().ln().sum());
        self.0(point).iter().map(own).sum::<Option<f64>>().filter(|sum| sum.is_finite())
    }

    fn derivatives(&self, point: &Array1<f64>) -> Option<Derivatives> {
        let here = self.0(point);
        let whitenings = here.iter().map(|matrix| Some(inverse(&cholesky(matrix)?))).collect::<Option<Vec<_>>>()?;
        let mut slope = Array1::zeros(point.len());
        let mut rows = Array2::zeros((point.len(), here.iter().map(Array2::len).sum()));
        for (unknown, mut row) in rows.outer_iter_mut().enumerate() {
            let distance = point[unknown].abs().max(1.0);
            let mut moved = point.clone();
            moved[unknown] += distance;
            let mut entries = row.iter_mut();
            for ((there, here), whitening) in self.0(&moved).into_iter().zip(&here).zip(&whitenings) {
                let change = whitening.t().dot(&((there - here) / distance)).dot(whitening);
                slope[unknown] += change.diag().sum();
                change.iter().zip(&mut entries).for_each(|(value, entry)| *entry = *value);
            }
        }
        Some(Derivatives { slope, curvature: rows.dot(&rows.t()) })
    }

    /// A better point for this τ, and the squared Newton decrement that led there.
    fn improved(&self, point: &Array1<f64>, weight: f64) -> Option<(Array1<f64>, f64)> {
        let Derivatives { slope: mut descent, mut curvature } = self.derivatives(point)?;
        descent[0] -= weight.recip();
        let units = curvature.diag().mapv(|entry| entry.max(f64::MIN_POSITIVE).sqrt().recip());
        curvature = curvature * &units * units.view().insert_axis(Axis(1));
        curvature.diag_mut().fill(1.0 + 1e-13);
        let step = Some(solve_definite(&curvature, &(&descent * &units))? * units).filter(|step| all_finite(step))?;
        let decrement = descent.dot(&step);
        let before = self.log_determinant(point)?;
        let attempt = |length: f64| {
            let next = point + &step * length;
            let gain = self.log_determinant(&next)? - before - length * step[0] / weight;
            (gain >= 0.05 * length * decrement).then_some((next, decrement))
        };
        std::iter::successors(Some(1.0), |length| Some(0.5 * length)).take(HALVINGS).find_map(attempt)
    }

    /// Lowers the first unknown, which must stay positive, from a feasible start to within this share of its least value.
    pub fn minimum(&self, start: Array1<f64>, gap: f64) -> Array1<f64> {
        let sizes: Vec<f64> = self.0(&start).iter().map(|matrix| matrix.nrows() as f64).collect();
        let unknowns = start.len() as f64;
        let work: f64 = sizes.iter().map(|size| unknowns * size * size * (4.0 * size + unknowns)).sum();
        let order: f64 = sizes.iter().sum();
        let mut weight = SHRINKAGE * start[0] / order;
        let mut point = start;
        let mut steps = 0;
        for _ in 0..MOST_STEPS.min((WORK / work) as usize) {
            let mut is_centred = true;
            if let Some((next, decrement)) = self.improved(&point, weight) {
                steps += 1;
                is_centred = decrement < CENTRED || steps == STEPS_AT_ONE_WEIGHT;
                point = next;
            }
            if is_centred && weight * order <= gap * point[0] {
                break;
            }
            if is_centred {
                weight = SHRINKAGE * weight.min(point[0] / order);
                steps = 0;
            }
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
        let least = Inequalities(&matrices).minimum(array![1e12, 1e-6], 1e-4)[0];
        assert!((2.0..2.001).contains(&least), "{least}");
    }
}

//! Linear least squares over the changes that keep some symmetric matrices positive semi-definite.
//!
//! This is a barrier method: Newton's method on `‖R x − y‖² − τ log det S(x)` for ever smaller τ.

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, s};

use crate::runtime::linalg::{SymmetricEigen, cholesky, inverse, mirror_lower, solve_definite, sum_of_squares};

/// The result falls short of the best by at most this share of what is gained, and of what is left.
const GAP: f64 = 1e-3;
const MOST_LEVELS: usize = 30;
const NEWTON_STEPS: usize = 12;

/// Each pair of indices once, the larger first: the order of the unknowns.
pub(crate) fn lower_triangle(size: usize) -> impl Iterator<Item = [usize; 2]> + Clone {
    (0..size).flat_map(|row| (0..=row).map(move |column| [row, column]))
}

/// The symmetric matrix with this lower triangle.
pub(crate) fn symmetric_from(size: usize, triangle: &ArrayRef1<f64>) -> Array2<f64> {
    let mut matrix = Array2::zeros((size, size));
    for ([row, column], &entry) in lower_triangle(size).zip(triangle) {
        (matrix[[row, column]], matrix[[column, row]]) = (entry, entry);
    }
    matrix
}

/// Symmetric matrices that must stay semi-definite. Their unknowns change each lower triangle in turn.
pub(crate) struct Cone(pub Vec<Array2<f64>>);

impl Cone {
    pub fn unknowns(&self) -> usize {
        self.0.iter().map(|matrix| lower_triangle(matrix.nrows()).count()).sum()
    }

    /// The matrices after a change, which ends with their unknowns.
    pub fn moved(&self, change: &ArrayRef1<f64>) -> Vec<Array2<f64>> {
        let mut end = change.len() - self.unknowns();
        let moved = |matrix: &Array2<f64>| {
            let first = end;
            end += lower_triangle(matrix.nrows()).count();
            symmetric_from(matrix.nrows(), &change.slice(s![first..end])) + matrix
        };
        self.0.iter().map(moved).collect()
    }

    /// All the matrices along one diagonal, and the entry there of each unknown.
    fn joined(&self) -> (Array2<f64>, Vec<[usize; 2]>) {
        let size = self.0.iter().map(Array2::nrows).sum();
        let (mut all, mut entries, mut first) = (Array2::zeros((size, size)), Vec::new(), 0);
        for matrix in &self.0 {
            let end = first + matrix.nrows();
            all.slice_mut(s![first..end, first..end]).assign(matrix);
            entries.extend(lower_triangle(matrix.nrows()).map(|entry| entry.map(|index| first + index)));
            first = end;
        }
        (all, entries)
    }
}

/// The x within the cone that minimises `‖root · x − target‖²`. `free` is the minimum without that constraint.
pub(super) fn constrained_minimum(
    cone: &Cone,
    root: &ArrayRef2<f64>,
    target: &ArrayRef1<f64>,
    free: Array1<f64>,
) -> Option<Array1<f64>> {
    let (matrix, pairs) = cone.joined();
    let size = matrix.nrows();
    let moved = |change: &ArrayRef1<f64>| {
        let mut moved = matrix.clone();
        pairs.iter().zip(change).for_each(|(&entry, change)| moved[entry] += change);
        mirror_lower(&mut moved);
        moved
    };
    let lowest = SymmetricEigen::new(&moved(&free)).ok()?.values[size - 1];
    if lowest >= 0.0 {
        return Some(free);
    }
    let curvature = root.t().dot(root) * 2.0;
    let misfit = |change: &ArrayRef1<f64>| sum_of_squares(&(root.dot(change) - target));
    let inside = -1e-2 * lowest - 2.0 * SymmetricEigen::new(&matrix).ok()?.values[size - 1].min(0.0);
    let mut change: Array1<f64> = pairs.iter().map(|[row, column]| if row == column { inside } else { 0.0 }).collect();
    let (unmoved, mut weight) = (sum_of_squares(target), misfit(&change) / size as f64);
    for _ in 0..MOST_LEVELS {
        let barrier = |change: &ArrayRef1<f64>| {
            Some(
                misfit(change)
                    - 2.0 * weight * cholesky(&moved(change))?.diag().iter().map(|entry| entry.ln()).sum::<f64>(),
            )
        };
        for _ in 0..NEWTON_STEPS {
            let back = inverse(&moved(&change));
            let count = |[row, column]: [usize; 2]| if row == column { 1.0 } else { 2.0 };
            let pull: Array1<f64> = pairs.iter().map(|&pair| weight * count(pair) * back[pair]).collect();
            let gradient = (root.dot(&change) - target).dot(root) * 2.0 - pull;
            let hessian = Array2::from_shape_fn(curvature.raw_dim(), |(left, right)| {
                let ([i, j], [k, l]) = (pairs[left], pairs[right]);
                let wall =
                    0.5 * count([i, j]) * count([k, l]) * (back[[i, k]] * back[[j, l]] + back[[i, l]] * back[[j, k]]);
                (curvature[[left, right]] + weight * wall) * if left == right { 1.0 + 1e-13 } else { 1.0 }
            });
            let (Some(step), Some(here)) = (solve_definite(&hessian, &gradient), barrier(&change)) else {
                return Some(change);
            };
            let decrement = gradient.dot(&step);
            let lengths = std::iter::successors(Some(1.0), |length| Some(0.5 * length)).take(30);
            let mut trials = lengths.map(|length| (&change - &step * length, here - 0.1 * length * decrement));
            let Some((next, _)) = trials.find(|(next, wanted)| barrier(next).is_some_and(|value| value <= *wanted))
            else {
                break;
            };
            change = next;
            if decrement < 0.5 * weight {
                break;
            }
        }
        let left = misfit(&change);
        if weight * size as f64 <= GAP * left.min((unmoved - left).max(GAP * unmoved)) {
            break;
        }
        weight *= 0.1;
    }
    Some(change)
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn in_the_frobenius_norm_the_minimum_clips_the_eigenvalues() {
        let wanted = array![1.0, 2.0, -0.5];
        let root = Array2::from_diag(&array![1.0, 2f64.sqrt(), 1.0]);
        let found =
            constrained_minimum(&Cone(vec![Array2::zeros((2, 2))]), &root, &root.dot(&wanted), wanted.clone()).unwrap();
        let clipped = SymmetricEigen::new(&symmetric_from(2, &wanted)).unwrap().map(|value| value.max(0.0));
        assert!(cholesky(&symmetric_from(2, &found)).is_some());
        assert!(crate::runtime::linalg::norm(&(symmetric_from(2, &found) - clipped)) < 2e-3);
    }
}

//! Directions within the stable form, in the latent coordinates where P = I.
//!
//! There the energy-conserving H are a linear subspace, and A is any matrix whose damping
//!
//! ```text
//! S = −(A + Aᵀ)/2 − εI
//! ```
//!
//! is positive semi-definite. P and the centre change by moving the coordinates under the weights:
//! z = exp(M) z′ + m, with M symmetric, changes the right-hand side f by M f − (∂f/∂z)(M z + m).

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis, s};

use crate::error::Result;
use crate::linalg::{SymmetricEigen, symmetric_part};
use crate::model::Form;
use crate::optimize::{Direction, lower_triangle, symmetric_from};
use crate::rollout::controlled::Monomials;

pub(super) fn damping(weights: &ArrayRef2<f64>, margin: f64) -> Array2<f64> {
    let rank = weights.nrows();
    -symmetric_part(&weights.slice(s![.., ..rank])) - Array2::from_diag_elem(rank, margin)
}

/// Those of H, then the skew part of A, and last the entries of S.
pub(super) fn weight_directions(monomials: Monomials) -> Vec<Direction> {
    let at = |rate: usize, monomial: usize| rate * monomials.width() + monomial;
    let mut directions = Vec::new();
    // Energy is conserved if the weights that make up each zᵢzⱼzₖ in z · f add up to zero.
    for [i, j] in monomials.pairs() {
        for k in 0..=j {
            let mut weights =
                [[i, j, k], [j, i, k], [k, i, j]].map(|[rate, a, b]| at(rate, monomials.product(a, b))).to_vec();
            weights.dedup();
            directions.extend(weights.windows(2).map(|pair| vec![(pair[0], 1.0), (pair[1], -1.0)]));
        }
    }
    let triangle = lower_triangle(monomials.rank);
    let skew = triangle.clone().filter(|[row, column]| row != column);
    directions.extend(skew.map(|[row, column]| vec![(at(row, column), 1.0), (at(column, row), -1.0)]));
    directions.extend(triangle.map(|[row, column]| match row == column {
        true => vec![(at(row, row), -1.0)],
        false => vec![(at(row, column), -1.0), (at(column, row), -1.0)],
    }));
    directions
}

/// How the weights change with the entries of M, then with those of m if the centre is free.
pub(super) fn frame_directions(monomials: Monomials, form: Form, weights: &ArrayRef2<f64>) -> Vec<Direction> {
    let rank = monomials.rank;
    // Subtracts ∂f/∂z[moved] times a state, or times one.
    let advect = |change: &mut Array2<f64>, moved: usize, by: Option<usize>| {
        change.column_mut(by.unwrap_or(monomials.constant())).scaled_add(-1.0, &weights.column(moved));
        for other in (0..rank).filter(|_| monomials.quadratic) {
            let mut column = change.column_mut(by.map_or(other, |by| monomials.product(other, by)));
            column
                .scaled_add(if other == moved { -2.0 } else { -1.0 }, &weights.column(monomials.product(moved, other)));
        }
    };
    let mut changes = Vec::new();
    for [first, second] in lower_triangle(rank) {
        let mut change = Array2::zeros(weights.raw_dim());
        for [row, column] in [[first, second], [second, first]].into_iter().take(1 + usize::from(first != second)) {
            change.row_mut(row).scaled_add(1.0, &weights.row(column));
            advect(&mut change, row, Some(column));
        }
        // A tied input matrix moves with the coordinates.
        if !form.learned_input {
            change.slice_mut(s![.., monomials.input_range()]).fill(0.0);
        }
        changes.push(change);
    }
    for moved in (0..rank).filter(|_| form.has_offset()) {
        let mut change = Array2::zeros(weights.raw_dim());
        advect(&mut change, moved, None);
        changes.push(change);
    }
    let sparse = |change: Array2<f64>| change.into_iter().enumerate().filter(|(_, share)| *share != 0.0).collect();
    changes.into_iter().map(sparse).collect()
}

/// The change to the coordinates z′ with z = backward · z′ + centre.
pub(super) struct FrameChange {
    pub forward: Array2<f64>,
    backward: Array2<f64>,
    pub centre: Array1<f64>,
}

impl FrameChange {
    /// The change for these distances along the frame's directions.
    pub fn new(rank: usize, distances: &ArrayRef1<f64>) -> Result<Self> {
        let (stretch, centre) = distances.view().split_at(Axis(0), lower_triangle(rank).count());
        let stretch = SymmetricEigen::new(&symmetric_from(rank, &stretch))?;
        let centre = if centre.is_empty() { Array1::zeros(rank) } else { centre.to_owned() };
        Ok(Self { forward: stretch.map(|rate| (-rate).exp()), backward: stretch.map(f64::exp), centre })
    }

    /// Weights in the new coordinates, as weights in the old.
    pub fn undone(&self, monomials: Monomials, weights: &ArrayRef2<f64>) -> Result<Array2<f64>> {
        let dynamics = monomials.dynamics(weights)?.in_coordinates(&self.backward, &self.forward);
        Ok(monomials.weights(&dynamics.about(&-&self.centre)))
    }
}

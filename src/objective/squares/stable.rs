//! Directions within the stable form, in the latent coordinates where P = I.
//!
//! There the energy-conserving H are a linear subspace, and A is any matrix whose damping
//!
//! ```text
//! S = −(A + Aᵀ)/2 − εI
//! ```
//!
//! is positive semi-definite. Likewise G is an exchange from a linear subspace, less a damping with
//! W − δI semi-definite. P and the centre change by moving the coordinates under the weights:
//! z = exp(M) z′ + m, with M symmetric, changes the right-hand side f by M f − (∂f/∂z)(M z + m).

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis, s};

use super::point::Point;
use crate::error::Result;
use crate::integrate::controlled::{Monomials, products, without};
use crate::model::{Form, cubic, least_cubic_damping};
use crate::optimize::{Cone, Direction, lower_triangle, symmetric_from};
use crate::runtime::linalg::{SymmetricEigen, symmetric_part};

/// The matrices that must stay semi-definite: any S of each member, then any W − δI of each.
pub(super) fn cone(point: &Point, form: Form) -> Cone {
    let rank = point.monomials.rank;
    let less = |damping: Array2<f64>, least: f64| Array2::from_diag_elem(damping.nrows(), -least) + damping;
    let members = point.weights.axis_chunks_iter(Axis(0), rank).filter(|_| form.constrains_drift());
    let linear = members.map(|weights| less(-symmetric_part(&weights.slice(s![.., ..rank])), form.margin));
    Cone(
        linear
            .chain(point.cubic_dampings.iter().map(|own| less(own.clone(), least_cubic_damping(form.margin))))
            .collect(),
    )
}

/// The inverse of `cone`, for the cubic dampings.
pub(super) fn set_cubic_dampings(point: &mut Point, form: Form, matrices: Vec<Array2<f64>>) {
    for (damping, mut moved) in point.cubic_dampings.iter_mut().rev().zip(matrices.into_iter().rev()) {
        moved.diag_mut().mapv_inplace(|entry| entry + least_cubic_damping(form.margin));
        *damping = moved;
    }
}

/// The changes in one member's terms of this degree that conserve energy: the weights that make up
/// each monomial of z · f must add up to zero.
pub(super) fn conserving_directions(monomials: Monomials, degree: usize) -> Vec<Direction> {
    let mut directions = Vec::new();
    for states in products(monomials.rank, degree + 1) {
        let weight =
            |(position, rate): (usize, &usize)| rate * monomials.width() + monomials.place(without(&states, position));
        let mut weights: Vec<usize> = states.iter().enumerate().map(weight).collect();
        weights.dedup();
        directions.extend(weights.windows(2).map(|pair| vec![(pair[0], 1.0), (pair[1], -1.0)]));
    }
    directions
}

/// The change in one member's weights with each entry of S, for the degree 1, or of W, for 3.
pub(super) fn damping_directions(monomials: Monomials, degree: usize) -> Vec<Direction> {
    // The damping is a quadratic form in these products, each times its scale.
    let factors = products(monomials.rank, degree.div_ceil(2));
    let scale = |states: &[usize]| cubic::product_scale([states[0], states[states.len() - 1]]);
    let direction = |[row, column]: [usize; 2]| {
        let mut direction = Direction::new();
        for [own, other] in [[row, column], [column, row]].into_iter().take(1 + usize::from(row != column)) {
            let (own, other) = (&factors[own], &factors[other]);
            direction.extend(own.iter().enumerate().map(|(position, rate)| {
                let monomial = monomials.place(without(own, position).chain(other.iter().copied()));
                (rate * monomials.width() + monomial, -scale(own) * scale(other) / own.len() as f64)
            }));
        }
        direction
    };
    lower_triangle(factors.len()).map(direction).collect()
}

/// How the weights change with the entries of M, then with those of m if the centre matters.
pub(super) fn frame_directions(monomials: Monomials, form: Form, weights: &ArrayRef2<f64>) -> Vec<Direction> {
    let rank = monomials.rank;
    let terms: Vec<Vec<usize>> = (1..=monomials.degree).flat_map(|count| products(rank, count)).collect();
    // Subtracts ∂f/∂z[moved] times a state, or times one.
    let advect = |change: &mut Array2<f64>, moved: usize, by: Option<usize>| {
        for states in &terms {
            for position in (0..states.len()).filter(|&position| states[position] == moved) {
                let mut column = change.column_mut(monomials.place(without(states, position).chain(by)));
                column.scaled_add(-1.0, &weights.column(monomials.place(states.iter().copied())));
            }
        }
    };
    let mut changes = Vec::new();
    for [first, second] in lower_triangle(rank) {
        let mut change = Array2::zeros(weights.raw_dim());
        for [row, column] in [[first, second], [second, first]].into_iter().take(1 + usize::from(first != second)) {
            change.slice_mut(s![row..;rank, ..]).scaled_add(1.0, &weights.slice(s![column..;rank, ..]));
            advect(&mut change, row, Some(column));
        }
        // A tied input matrix moves with the coordinates.
        if !form.learned_input {
            change.slice_mut(s![.., monomials.input_range()]).fill(0.0);
        }
        changes.push(change);
    }
    for moved in (0..rank).filter(|_| form.has_offset() && form.constrains_drift()) {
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
        let mut undone = weights.to_owned();
        for mut member in undone.axis_chunks_iter_mut(Axis(0), monomials.rank) {
            let dynamics = monomials.dynamics(&member)?.in_coordinates(&self.backward, &self.forward);
            member.assign(&monomials.weights(&dynamics.about(&-&self.centre)));
        }
        Ok(undone)
    }
}

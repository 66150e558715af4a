//! Directions within the stable form, in the latent coordinates where P = I.
//!
//! There the energy-conserving H are a linear subspace, and A is any matrix whose damping
//!
//! ```text
//! S = −(A + Aᵀ)/2 − εI
//! ```
//!
//! is positive semi-definite. Likewise G is an exchange from a linear subspace, less a damping with
//! W − δI semi-definite.

use ndarray::Array2;

use super::point::Point;
use crate::model::Monomials;
use crate::model::products;
use crate::model::without;
use crate::model::{Form, cubic, least_cubic_damping};
use crate::optimize::{Cone, Direction, lower_triangle};

/// The matrices that must stay semi-definite: any S of each member, then any W − δI of each.
pub(super) fn cone(point: &Point, form: Form) -> Cone {
    let less = |damping: Array2<f64>, least: f64| Array2::from_diag_elem(damping.nrows(), -least) + damping;
    let spare = |member: usize| match &point.ball {
        Some(ball) => ball.dampings[member].clone(),
        None => point.spare_damping(form, member),
    };
    let linear = (0..form.members).filter(|_| form.constrains_drift()).map(spare);
    Cone(
        linear
            .chain(point.cubic_dampings.iter().map(|own| less(own.clone(), least_cubic_damping(form.margin))))
            .collect(),
    )
}

/// The inverse of `cone`, for the dampings that a point keeps beside its weights.
pub(super) fn set_dampings(point: &mut Point, form: Form, matrices: Vec<Array2<f64>>) {
    if let Some(ball) = &mut point.ball {
        ball.dampings.iter_mut().zip(&matrices).for_each(|(damping, moved)| damping.assign(moved));
    }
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

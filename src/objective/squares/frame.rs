//! Changes of P and of the centre, which move the latent coordinates under the weights.
//!
//! With M symmetric, z = exp(M) z′ + m changes the right-hand side f by M f − (∂f/∂z)(M z + m), to first order.

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis, s};

use crate::error::Result;
use crate::model::{Form, Monomials, Term, without};
use crate::optimize::{Direction, lower_triangle, symmetric_from};
use crate::runtime::linalg::SymmetricEigen;

/// How the weights change with the entries of M, then with those of m if the centre matters.
pub(super) fn frame_directions(monomials: Monomials, form: Form, weights: &ArrayRef2<f64>) -> Vec<Direction> {
    let rank = monomials.rank;
    let terms = monomials.factors();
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
            change.slice_mut(s![.., monomials.range(Term::Input)]).fill(0.0);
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
    pub backward: Array2<f64>,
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

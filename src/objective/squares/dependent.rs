//! The weights that follow from the others, and how they change with those.
//!
//! - A tied input matrix is the full system's, encoded.
//! - With a held equilibrium, c makes the state zero one.
//! - With a stated ball, the symmetric part of A is −S − (ε + γ) I, where γ grows with c, B and the decoder.

use ndarray::{Array1, Array2, ArrayRef2, Axis, s};

use super::point::Point;
use crate::error::Result;
use crate::model::{Form, LEAST_SQUARED_PUSH, Model, Term};
use crate::optimize::{Direction, lower_triangle};
use crate::runtime::linalg::{SymmetricEigen, sum_of_squares, symmetric_part};

/// What a point keeps for a stated ball.
#[derive(Clone)]
pub(super) struct BallState {
    /// DᵀD for the decoder that the stage began with, in the present coordinates.
    pub decoder_gram: Array2<f64>,
    /// Each member's S.
    pub dampings: Vec<Array2<f64>>,
}

impl BallState {
    /// That of a model whose P is the identity. Its damping is raised if it falls short.
    pub fn new(model: &Model, form: Form) -> Result<Self> {
        let decoder_gram = model.decoder.t().dot(&model.decoder);
        let mut dampings = Vec::new();
        for member in model.members() {
            let least = form.least_decay(form.push(&member), decoder_gram.diag().sum().sqrt());
            dampings.push(SymmetricEigen::new(&symmetric_part(&member.linear))?.map(|rate| (-rate - least).max(0.0)));
        }
        Ok(Self { decoder_gram, dampings })
    }
}

impl Point {
    /// The monomials at the state zero, without input.
    fn monomials_at_zero(&self) -> Array1<f64> {
        let no_input = Array2::zeros((1, self.monomials.inputs));
        self.monomials.at(&(-&self.bias).insert_axis(Axis(0)), &no_input).remove_axis(Axis(0))
    }

    /// The columns of the weights that push the state, and are free.
    fn pushing_columns(&self, form: Form) -> Vec<usize> {
        let terms = self.monomials.terms().filter(|&term| term.row().states == 0 && form.is_free(term));
        terms.flat_map(|term| self.monomials.range(term)).collect()
    }

    /// [`Form::push`] for one member's weights.
    fn push(&self, form: Form, weights: &ArrayRef2<f64>) -> f64 {
        (sum_of_squares(&weights.select(Axis(1), &self.pushing_columns(form))) + LEAST_SQUARED_PUSH).sqrt()
    }

    /// Sets the weights that follow from the others.
    pub fn complete(&mut self, form: Form, tied_input: Option<&Array2<f64>>) {
        let monomials = self.monomials;
        if let Some(matrix) = tied_input {
            self.weights.slice_mut(s![.., monomials.range(Term::Input)]).assign(&self.encoder.dot(matrix));
        }
        self.restore_damping(form);
        if form.holds_equilibrium {
            let rates = self.weights.dot(&self.monomials_at_zero());
            self.weights.column_mut(monomials.range(Term::Constant).start).scaled_add(-1.0, &rates);
        }
        let Some(BallState { decoder_gram, dampings }) = &self.ball else { return };
        for (member, damping) in dampings.iter().enumerate() {
            let rows = member * monomials.rank..(member + 1) * monomials.rank;
            let push = self.push(form, &self.weights.slice(s![rows.clone(), ..]));
            let least = form.least_decay(push, decoder_gram.diag().sum().sqrt());
            let mut linear = self.weights.slice_mut(s![rows, monomials.range(Term::Linear)]);
            let skew = &linear - symmetric_part(&linear);
            linear.assign(&(skew - damping - Array2::from_diag_elem(monomials.rank, least)));
        }
    }

    /// Gives each direction the change in c that keeps the state zero an equilibrium.
    pub fn hold_equilibrium(&self, directions: &mut [Direction]) {
        let (at_zero, width) = (self.monomials_at_zero(), self.monomials.width());
        let constant = self.monomials.range(Term::Constant).start;
        for direction in directions {
            let weights = direction.iter().filter(|(unknown, _)| *unknown < self.weights.len());
            let balance = |&(weight, share): &(usize, f64)| {
                (weight - weight % width + constant, -share * at_zero[weight % width])
            };
            direction.extend(weights.map(balance).collect::<Direction>());
        }
    }

    /// Gives the directions of the frame and of the weights their change in γ.
    pub fn hold_ball(&self, form: Form, of_frame: &mut [Direction], of_weights: &mut [Direction]) {
        let (Some(BallState { decoder_gram, .. }), Some(radius)) = (&self.ball, form.ball) else { return };
        let (rank, width) = (self.monomials.rank, self.monomials.width());
        let gain = decoder_gram.diag().sum().sqrt();
        let pushes: Vec<f64> = self.weights.axis_chunks_iter(Axis(0), rank).map(|own| self.push(form, &own)).collect();
        let damp = |direction: &mut Direction, member: usize, change: f64| {
            let diagonal = self.monomials.range(Term::Linear).zip(member * rank..);
            direction.extend(diagonal.map(|(column, row)| (row * width + column, -change)));
        };
        // The stretches of the frame come first. Moving the centre leaves the weights and the decoder as they are.
        for (direction, [row, column]) in of_frame.iter_mut().zip(lower_triangle(rank)) {
            let by_stretch = decoder_gram[[row, column]] * if row == column { 1.0 } else { 2.0 } / gain;
            pushes.iter().enumerate().for_each(|(member, push)| damp(direction, member, push * by_stretch / radius));
        }
        let columns = self.pushing_columns(form);
        for direction in of_weights {
            for (weight, share) in
                direction.clone().into_iter().filter(|(weight, _)| columns.contains(&(weight % width)))
            {
                let (row, member) = (weight / width, weight / width / rank);
                damp(direction, member, share * self.weights[[row, weight % width]] / pushes[member] * gain / radius);
            }
        }
    }
}

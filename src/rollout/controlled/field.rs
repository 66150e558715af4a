//! The right-hand side as weights times monomials, with its Jacobian.

use std::ops::Range;

use ndarray::{Array2, Array3, ArrayRef2, s};

use super::product::{multiply_add, padded};
use crate::error::Result;
use crate::model::Dynamics;
use crate::optimize::lower_triangle;

/// What the right-hand side is linear in: z, then u, then 1, then the distinct products zⱼzₖ.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Monomials {
    pub rank: usize,
    pub inputs: usize,
    /// Whether the products are among them.
    pub quadratic: bool,
}

impl Monomials {
    pub fn input_range(self) -> Range<usize> {
        self.rank..self.constant()
    }

    pub fn constant(self) -> usize {
        self.rank + self.inputs
    }

    pub fn product(self, first: usize, second: usize) -> usize {
        let larger = first.max(second);
        self.constant() + 1 + larger * (larger + 1) / 2 + first.min(second)
    }

    /// The two states of each product, in order.
    pub fn pairs(self) -> impl Iterator<Item = [usize; 2]> + Clone {
        lower_triangle(if self.quadratic { self.rank } else { 0 })
    }

    /// The length of a row of weights, padding included.
    pub fn width(self) -> usize {
        padded(self.product(if self.quadratic { self.rank } else { 0 }, 0))
    }

    /// A row for each rate and a column for each monomial.
    pub fn weights(self, dynamics: &Dynamics) -> Array2<f64> {
        let mut weights = Array2::zeros((self.rank, self.width()));
        weights.slice_mut(s![.., ..self.rank]).assign(&dynamics.linear);
        weights.slice_mut(s![.., self.input_range()]).assign(&dynamics.input);
        weights.column_mut(self.constant()).assign(&dynamics.constant);
        for [first, second] in self.pairs() {
            let mut column = weights.column_mut(self.product(first, second));
            column += &dynamics.quadratic.slice(s![.., first, second]);
            if first != second {
                column += &dynamics.quadratic.slice(s![.., second, first]);
            }
        }
        weights
    }

    pub fn dynamics(self, weights: &ArrayRef2<f64>) -> Result<Dynamics> {
        let mut quadratic = Array3::zeros([self.rank; 3]);
        for [first, second] in self.pairs() {
            let column = weights.column(self.product(first, second));
            quadratic.slice_mut(s![.., first, second]).scaled_add(0.5, &column);
            quadratic.slice_mut(s![.., second, first]).scaled_add(0.5, &column);
        }
        Dynamics::new(weights.slice(s![.., ..self.rank]).to_owned(), quadratic)?
            .with_input(weights.slice(s![.., self.input_range()]).to_owned())?
            .with_constant(weights.column(self.constant()).to_owned())
    }

    /// Fills in all but the inputs.
    pub fn write(self, state: &[f64], values: &mut [f64]) {
        let state = &state[..self.rank];
        values[..self.rank].copy_from_slice(state);
        values[self.constant()] = 1.0;
        for (larger, factor) in state.iter().enumerate().filter(|_| self.quadratic) {
            let products = &mut values[self.product(larger, 0)..][..=larger];
            products.iter_mut().zip(state).for_each(|(product, other)| *product = factor * other);
        }
    }
}

/// Weights, packed for many evaluations. States and the rows of a Jacobian are [`padded`].
pub(crate) struct Field {
    pub monomials: Monomials,
    /// For each monomial, its weight in each rate.
    by_monomial: Vec<f64>,
    /// The Jacobian at the origin, then its change with each state.
    slopes: Vec<f64>,
}

impl Field {
    pub fn new(monomials: Monomials, weights: &ArrayRef2<f64>) -> Self {
        let (rank, width) = (monomials.rank, padded(monomials.rank));
        let mut by_monomial = vec![0.0; monomials.width() * width];
        let mut slopes = vec![0.0; (1 + if monomials.quadratic { rank } else { 0 }) * rank * width];
        for (rate, row) in weights.outer_iter().enumerate() {
            row.iter().enumerate().for_each(|(monomial, &weight)| by_monomial[monomial * width + rate] = weight);
            (0..rank).for_each(|state| slopes[rate * width + state] = row[state]);
            for [first, second] in monomials.pairs() {
                for [moved, other] in [[first, second], [second, first]] {
                    slopes[((1 + other) * rank + rate) * width + moved] += row[monomials.product(first, second)];
                }
            }
        }
        Self { monomials, by_monomial, slopes }
    }

    pub fn of(dynamics: &Dynamics) -> Self {
        let monomials =
            Monomials { rank: dynamics.rank(), inputs: dynamics.input.ncols(), quadratic: !dynamics.is_linear() };
        Self::new(monomials, &monomials.weights(dynamics))
    }

    pub(super) fn rates(&self, monomials: &[f64], rates: &mut [f64]) {
        rates.fill(0.0);
        multiply_add(rates, |_, monomial| monomials[monomial], &self.by_monomial, rates.len());
    }

    pub(super) fn jacobian(&self, state: &[f64], jacobian: &mut [f64]) {
        let (at_origin, changes) = self.slopes.split_at(jacobian.len());
        jacobian.copy_from_slice(at_origin);
        multiply_add(jacobian, |_, moved| state[moved], changes, at_origin.len());
    }
}

//! The right-hand side as a matrix of weights times monomials.

use std::ops::Range;

use ndarray::{Array2, Array3, Array4, ArrayRef2, Axis, s};

use crate::error::Result;
use crate::model::{Dynamics, Model};
use crate::runtime::small_product::padded;

/// What the right-hand side is linear in: z, then u, then 1, then the distinct products of two
/// states, and of three, as far as the degree goes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Monomials {
    pub rank: usize,
    pub inputs: usize,
    pub degree: usize,
}

/// The number of distinct products of up to three out of so many states.
#[inline(always)]
pub(crate) const fn choices(states: usize, count: usize) -> usize {
    [1, states, states * (states + 1) / 2, states * (states + 1) * (states + 2) / 6][count]
}

/// The states in each distinct product of `count`, largest first, in the order of the monomials.
pub(crate) fn products(rank: usize, count: usize) -> Vec<Vec<usize>> {
    let extended = |states: Vec<usize>| {
        (0..states.last().map_or(rank, |last| last + 1)).map(move |next| [&states[..], &[next]].concat())
    };
    (0..count).fold(vec![Vec::new()], |all, _| all.into_iter().flat_map(extended).collect())
}

impl Monomials {
    pub fn of(dynamics: &Dynamics) -> Self {
        Self { rank: dynamics.rank(), inputs: dynamics.input.ncols(), degree: dynamics.degree() }
    }

    pub fn input_range(self) -> Range<usize> {
        self.rank..self.constant()
    }

    pub fn constant(self) -> usize {
        self.rank + self.inputs
    }

    /// Where the products of this many states begin, from two on.
    fn first_product(self, count: usize) -> usize {
        self.constant() + 1 + (2..count).map(|fewer| choices(self.rank, fewer)).sum::<usize>()
    }

    /// Where the products of two or more states lie.
    pub fn nonlinear_range(self) -> Range<usize> {
        self.first_product(2)..self.first_product(self.degree + 1)
    }

    /// The states in each of those.
    pub fn nonlinear(self) -> Vec<Vec<usize>> {
        (2..=self.degree).flat_map(|count| products(self.rank, count)).collect()
    }

    /// The place of the product of up to three states, in any order.
    pub fn place(self, states: impl IntoIterator<Item = usize>) -> usize {
        let (mut sorted, mut count) = ([0; 3], 0);
        sorted.iter_mut().zip(states).for_each(|(slot, state)| (*slot, count) = (state, count + 1));
        sorted[..count].sort_unstable();
        let among_like = sorted[..count].iter().zip(1..).map(|(&state, count)| choices(state, count)).sum::<usize>();
        among_like + if count == 1 { 0 } else { self.first_product(count) - usize::from(count == 0) }
    }

    /// The length of a row of weights, padding included.
    pub fn width(self) -> usize {
        padded(self.nonlinear_range().end)
    }

    /// A row for each rate and a column for each monomial.
    pub fn weights(self, dynamics: &Dynamics) -> Array2<f64> {
        let mut weights = Array2::zeros((self.rank, self.width()));
        weights.slice_mut(s![.., ..self.rank]).assign(&dynamics.linear);
        weights.slice_mut(s![.., self.input_range()]).assign(&dynamics.input);
        weights.column_mut(self.constant()).assign(&dynamics.constant);
        for (j, k) in ndarray::indices([self.rank; 2]).into_iter().filter(|_| self.degree > 1) {
            weights.column_mut(self.place([j, k])).scaled_add(1.0, &dynamics.quadratic.slice(s![.., j, k]));
        }
        if let Some(cubic) = dynamics.cubic.as_ref().filter(|_| self.degree > 2) {
            for (j, k, l) in ndarray::indices([self.rank; 3]) {
                weights.column_mut(self.place([j, k, l])).scaled_add(1.0, &cubic.slice(s![.., j, k, l]));
            }
        }
        weights
    }

    /// Each weight is shared evenly among the orders of its states.
    pub fn dynamics(self, weights: &ArrayRef2<f64>) -> Result<Dynamics> {
        let mut quadratic = Array3::zeros([self.rank; 3]);
        for (j, k) in ndarray::indices([self.rank; 2]).into_iter().filter(|_| self.degree > 1) {
            let share = if j == k { 1.0 } else { 0.5 };
            quadratic.slice_mut(s![.., j, k]).scaled_add(share, &weights.column(self.place([j, k])));
        }
        let dynamics = Dynamics::new(weights.slice(s![.., ..self.rank]).to_owned(), quadratic)?
            .with_input(weights.slice(s![.., self.input_range()]).to_owned())?
            .with_constant(weights.column(self.constant()).to_owned())?;
        if self.degree < 3 {
            return Ok(dynamics);
        }
        dynamics.with_cubic(Array4::from_shape_fn([self.rank; 4], |(rate, j, k, l)| {
            let equal_pairs = usize::from(j == k) + usize::from(k == l) + usize::from(j == l);
            weights[[rate, self.place([j, k, l])]] / [6.0, 3.0, 3.0, 1.0][equal_pairs]
        }))
    }

    /// The weights of each member of a model in training, one below the other.
    pub fn stacked(self, model: &Model) -> Array2<f64> {
        let members = model.members();
        let mut all = Array2::zeros((members.len() * self.rank, self.width()));
        for (mut own, member) in all.axis_chunks_iter_mut(Axis(0), self.rank).zip(&members) {
            own.assign(&self.weights(member));
        }
        all
    }

    /// The dynamics of each member, from such a stack.
    pub fn members(self, weights: &ArrayRef2<f64>) -> Result<Vec<Dynamics>> {
        weights.axis_chunks_iter(Axis(0), self.rank).map(|member| self.dynamics(&member)).collect()
    }

    /// Fills in all but the inputs.
    pub fn write(self, state: &[f64], values: &mut [f64]) {
        let state = &state[..self.rank];
        values[..self.rank].copy_from_slice(state);
        values[self.constant()] = 1.0;
        let (pairs, mut later) =
            values[self.constant() + 1..].split_at_mut(if self.degree > 1 { choices(self.rank, 2) } else { 0 });
        let mut end = 0;
        for (larger, factor) in state.iter().enumerate().filter(|_| self.degree > 1) {
            pairs[end..][..=larger].iter_mut().zip(state).for_each(|(product, other)| *product = factor * other);
            end += larger + 1;
            if self.degree > 2 {
                let triples;
                (triples, later) = later.split_at_mut(end);
                triples.iter_mut().zip(&*pairs).for_each(|(triple, pair)| *triple = factor * pair);
            }
        }
    }

    /// The monomials of samples, a row for each.
    pub fn at(self, states: &ArrayRef2<f64>, inputs: &ArrayRef2<f64>) -> Array2<f64> {
        let (mut all, mut values) = (Array2::zeros((states.nrows(), self.width())), vec![0.0; self.width()]);
        for (mut row, state) in all.outer_iter_mut().zip(states.outer_iter()) {
            self.write(&state.to_vec(), &mut values);
            row.assign(&ndarray::aview1(&values));
        }
        all.slice_mut(s![.., self.input_range()]).assign(inputs);
        all
    }
}

/// The states of a product without the one at this position.
pub(crate) fn without(states: &[usize], position: usize) -> impl Iterator<Item = usize> + '_ {
    states[..position].iter().chain(&states[position + 1..]).copied()
}

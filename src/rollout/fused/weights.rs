//! The operators as one matrix that multiplies a list of terms.
//!
//! The terms are the r(r+1)/2 distinct products zⱼzₖ (k ≤ j), then z, then any distinct products of
//! three, then u, then 1. Dropping the repeated products halves the work, and keeps the weights of
//! rank 50 within a level-2 cache.

use std::slice::{ChunksExact, ChunksExactMut};

use crate::error::Result;
use crate::integrate::controlled::{choices, products};
use crate::model::Operators;
use crate::runtime::backend::Backend;
use crate::runtime::tensors::to_host;

#[derive(Clone, Copy)]
pub(super) struct Terms {
    pub rank: usize,
    pub inputs: usize,
    pub cubic: bool,
}

/// The index of the product of states `row` and 0.
#[inline(always)]
pub(super) const fn triangle(row: usize) -> usize {
    choices(row, 2)
}

/// The products of three states whose largest is below `row`. Those of `row` itself follow, in the
/// order of the other two's product.
#[inline(always)]
pub(super) const fn pyramid(row: usize) -> usize {
    choices(row, 3)
}

impl Terms {
    #[inline(always)]
    pub fn first_state(self) -> usize {
        triangle(self.rank)
    }

    #[inline(always)]
    pub fn first_triple(self) -> usize {
        self.first_state() + self.rank
    }

    #[inline(always)]
    pub fn first_input(self) -> usize {
        self.first_triple() + if self.cubic { pyramid(self.rank) } else { 0 }
    }

    /// The term that each entry of a rate's slice of G multiplies.
    fn triples(self) -> Vec<usize> {
        let term = |(first, second, third): (usize, usize, usize)| {
            let mut states = [first, second, third];
            states.sort_unstable();
            self.first_triple() + pyramid(states[2]) + triangle(states[1]) + states[0]
        };
        ndarray::indices([self.rank; 3]).into_iter().map(term).collect()
    }

    #[inline(always)]
    pub fn constant(self) -> usize {
        self.first_input() + self.inputs
    }

    #[inline(always)]
    pub fn count(self) -> usize {
        self.constant() + 1
    }

    /// The two or three factors of each term, as places in the list of z, then u, then 1.
    pub fn factors(self) -> Vec<Vec<usize>> {
        let one = self.rank + self.inputs;
        let alone = |factor: usize| vec![factor, one];
        let triples = if self.cubic { products(self.rank, 3) } else { Vec::new() };
        let of_states = products(self.rank, 2).into_iter().chain((0..self.rank).map(alone)).chain(triples);
        of_states.chain((self.rank..=one).map(alone)).collect()
    }

    /// The room for one state's terms, where they are written a whole vector at a time.
    #[inline(always)]
    pub fn stride(self, lanes: usize) -> usize {
        (self.count() + lanes).next_multiple_of(lanes)
    }
}

/// A row for each rate and a column for each term; or a gradient with respect to that.
pub(super) struct Weights {
    pub terms: Terms,
    pub values: Vec<f64>,
}

impl Weights {
    pub fn zeros(terms: Terms) -> Self {
        Self { terms, values: vec![0.0; terms.count() * terms.rank] }
    }

    pub fn rows(&self) -> ChunksExact<'_, f64> {
        self.values.chunks_exact(self.terms.count())
    }

    pub fn rows_mut(&mut self) -> ChunksExactMut<'_, f64> {
        self.values.chunks_exact_mut(self.terms.count())
    }

    pub fn pack(terms: Terms, operators: Operators) -> Result<Self> {
        let rank = terms.rank;
        let mut weights = Self::zeros(terms);
        let quadratic = to_host(operators.quadratic)?;
        for (packed, slice) in weights.rows_mut().zip(quadratic.chunks_exact(rank * rank)) {
            for row in 0..rank {
                let packed = &mut packed[triangle(row)..triangle(row + 1)];
                packed.copy_from_slice(&slice[row * rank..][..=row]);
                for (weight, mirrored) in packed[..row].iter_mut().zip(slice.chunks_exact(rank)) {
                    *weight += mirrored[row];
                }
            }
        }
        if let Some(cubic) = operators.cubic {
            let (cubic, triples) = (to_host(cubic)?, terms.triples());
            for (packed, slice) in weights.rows_mut().zip(cubic.chunks_exact(triples.len())) {
                triples.iter().zip(slice).for_each(|(&term, weight)| packed[term] += weight);
            }
        }
        weights.set_columns(terms.first_state(), &to_host(operators.linear)?);
        if let Some(input) = operators.input {
            weights.set_columns(terms.first_input(), &to_host(input)?);
        }
        if let Some(constant) = operators.constant {
            weights.set_columns(terms.constant(), &to_host(constant)?);
        }
        Ok(weights)
    }

    /// Stores a row-major matrix with a row for each rate, from `first_term` on.
    fn set_columns(&mut self, first_term: usize, matrix: &[f64]) {
        let width = matrix.len() / self.terms.rank;
        for (packed, row) in self.rows_mut().zip(matrix.chunks_exact(width)) {
            packed[first_term..][..width].copy_from_slice(row);
        }
    }

    /// The gradient with respect to the operators, from that with respect to the weights.
    pub fn unpack_gradient(&self, backend: &Backend, has_constant: bool) -> Operators {
        let terms = self.terms;
        let rank = terms.rank;
        let columns = |first_term: usize, width: usize| {
            self.rows().flat_map(|packed| &packed[first_term..][..width]).copied().collect()
        };
        let mut quadratic = Vec::with_capacity(rank.pow(3));
        for packed in self.rows() {
            for row in 0..rank {
                quadratic.extend_from_slice(&packed[triangle(row)..triangle(row + 1)]);
                quadratic.extend((row + 1..rank).map(|column| packed[triangle(column) + row]));
            }
        }
        let cubic = || {
            let triples = terms.triples();
            let entries = self.rows().flat_map(|packed| triples.iter().map(|&term| packed[term]));
            backend.tensor(entries.collect(), [rank * rank; 2])
        };
        Operators {
            cubic: terms.cubic.then(cubic),
            linear: backend.tensor(columns(terms.first_state(), rank), [rank, rank]),
            quadratic: backend.tensor(quadratic, [rank; 3]),
            input: (terms.inputs > 0)
                .then(|| backend.tensor(columns(terms.first_input(), terms.inputs), [rank, terms.inputs])),
            constant: has_constant.then(|| backend.tensor(columns(terms.constant(), 1), [1, rank])),
        }
    }

    pub fn plus(mut self, other: Self) -> Self {
        self.values.iter_mut().zip(other.values).for_each(|(sum, value)| *sum += value);
        self
    }
}

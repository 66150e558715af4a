//! The operators as one matrix that multiplies the list of monomials.
//!
//! Dropping the repeated products keeps the weights of rank 50 within a level-2 cache.

use std::slice::{ChunksExact, ChunksExactMut};

use crate::error::Result;
use crate::model::{Monomials, Operators, Term, Terms, choices};
use crate::runtime::backend::Backend;
use crate::runtime::tensors::to_host;

/// The place of the product of the states `row` and 0. The list begins with this triangle of zⱼzₖ, k ≤ j.
#[inline(always)]
pub(super) const fn triangle(row: usize) -> usize {
    choices(row, 2)
}

/// A row for each rate and a column for each monomial; or a gradient with respect to that.
pub(super) struct Weights {
    pub monomials: Monomials,
    pub values: Vec<f64>,
}

impl Weights {
    pub fn zeros(monomials: Monomials) -> Self {
        Self { monomials, values: vec![0.0; monomials.count() * monomials.rank] }
    }

    pub fn rows(&self) -> ChunksExact<'_, f64> {
        self.values.chunks_exact(self.monomials.count())
    }

    pub fn rows_mut(&mut self) -> ChunksExactMut<'_, f64> {
        self.values.chunks_exact_mut(self.monomials.count())
    }

    pub fn plus(mut self, other: Self) -> Self {
        self.values.iter_mut().zip(other.values).for_each(|(sum, value)| *sum += value);
        self
    }
}

/// The way from operators with certain terms to weights, and from their gradient back.
pub(super) struct WeightMap {
    pub terms: Terms,
    pub monomials: Monomials,
    /// For each term, the monomial of each column of its operator.
    places: Vec<Vec<usize>>,
}

impl WeightMap {
    pub fn new(rank: usize, inputs: usize, terms: Terms) -> Self {
        let monomials = Monomials::new(rank, inputs, terms);
        Self { terms, monomials, places: terms.iter().map(|term| monomials.places_of_entries(term)).collect() }
    }

    pub fn pack(&self, operators: Operators) -> Result<Weights> {
        let mut weights = Weights::zeros(self.monomials);
        for ((_, matrix), places) in operators.into_terms().zip(&self.places) {
            for (row, entries) in weights.rows_mut().zip(to_host(matrix)?.chunks_exact(places.len())) {
                places.iter().zip(entries).for_each(|(&place, entry)| row[place] += entry);
            }
        }
        Ok(weights)
    }

    pub fn unpack(&self, backend: &Backend, gradient: &Weights) -> Operators {
        let unpack = |(term, places): (Term, &Vec<usize>)| {
            let mut entries = Vec::with_capacity(self.monomials.rank * places.len());
            gradient.rows().for_each(|row| entries.extend(places.iter().map(|&place| row[place])));
            (term, backend.tensor(entries, [self.monomials.rank, places.len()]))
        };
        self.terms.iter().zip(&self.places).map(unpack).collect()
    }
}

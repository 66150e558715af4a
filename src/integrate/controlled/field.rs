//! The right-hand side and its Jacobian, packed for many evaluations.

use ndarray::ArrayRef2;

use crate::model::Dynamics;
use crate::model::monomials::{Monomials, products, without};
use crate::runtime::small_product::{multiply_add, padded};

/// States and the rows of a Jacobian are [`padded`].
pub(crate) struct Field {
    pub monomials: Monomials,
    /// For each monomial, its weight in each rate.
    by_monomial: Vec<f64>,
    /// The Jacobian at the origin, then its change with each state, then with each of `pairs`.
    slopes: Vec<f64>,
    pairs: Vec<[usize; 2]>,
}

impl Field {
    pub fn new(monomials: Monomials, weights: &ArrayRef2<f64>) -> Self {
        let (rank, width) = (monomials.rank, padded(monomials.rank));
        let lower = Monomials { inputs: 0, degree: monomials.degree - 1, ..monomials };
        let pairs: Vec<[usize; 2]> = lower.nonlinear().iter().map(|states| [states[0], states[1]]).collect();
        let mut by_monomial = vec![0.0; monomials.width() * width];
        weights.indexed_iter().for_each(|((rate, monomial), &weight)| by_monomial[monomial * width + rate] = weight);
        let mut slopes = vec![0.0; (1 + if lower.degree > 0 { rank } else { 0 } + pairs.len()) * rank * width];
        for states in (1..=monomials.degree).flat_map(|count| products(rank, count)) {
            let column = weights.column(monomials.place(states.iter().copied()));
            for (position, &moved) in states.iter().enumerate() {
                // Here the constant comes before the states, not after them.
                let others = lower.place(without(&states, position));
                let slope = if states.len() == 1 { 0 } else { others + usize::from(others < rank) };
                column
                    .iter()
                    .enumerate()
                    .for_each(|(rate, weight)| slopes[(slope * rank + rate) * width + moved] += weight);
            }
        }
        Self { monomials, by_monomial, slopes, pairs }
    }

    pub fn of(dynamics: &Dynamics) -> Self {
        let monomials = Monomials::of(dynamics);
        Self::new(monomials, &monomials.weights(dynamics))
    }

    pub(super) fn rates(&self, monomials: &[f64], rates: &mut [f64]) {
        rates.fill(0.0);
        multiply_add(rates, |_, monomial| monomials[monomial], &self.by_monomial, rates.len());
    }

    pub(super) fn jacobian(&self, state: &[f64], jacobian: &mut [f64]) {
        let (at_origin, changes) = self.slopes.split_at(jacobian.len());
        let (by_state, by_pair) = changes.split_at(changes.len() - self.pairs.len() * jacobian.len());
        jacobian.copy_from_slice(at_origin);
        multiply_add(jacobian, |_, moved| state[moved], by_state, at_origin.len());
        if !by_pair.is_empty() {
            let product = |_, pair: usize| state[self.pairs[pair][0]] * state[self.pairs[pair][1]];
            multiply_add(jacobian, product, by_pair, at_origin.len());
        }
    }
}

//! The right-hand side as a matrix of weights times a list of monomials.
//!
//! An operator has an entry for every order of its factors, and the list has each distinct product once. That halves
//! the work of a quadratic term. The list holds the products of two or more factors, term after term, and ends with
//! the *variables* `[z, u, 1]`. A monomial is named by the places of its factors among those variables.

use std::ops::Range;

use ndarray::{Array2, ArrayD, ArrayRef2, Axis};

use super::{Dynamics, Model, Term, Terms};
use crate::error::Result;
use crate::runtime::small_product::padded;

/// The number of distinct products of up to three out of so many variables.
#[inline(always)]
pub(crate) const fn choices(variables: usize, count: usize) -> usize {
    [1, variables, variables * (variables + 1) / 2, variables * (variables + 1) * (variables + 2) / 6][count]
}

/// The factors of each distinct product of `count` variables, largest first, in the order of the monomials.
pub(crate) fn products(variables: usize, count: usize) -> Vec<Vec<usize>> {
    let extended = |factors: Vec<usize>| {
        (0..factors.last().map_or(variables, |last| last + 1)).map(move |next| [&factors[..], &[next]].concat())
    };
    (0..count).fold(vec![Vec::new()], |all, _| all.into_iter().flat_map(extended).collect())
}

/// The factors of a product without the one at this position.
pub(crate) fn without(factors: &[usize], position: usize) -> impl Iterator<Item = usize> + '_ {
    factors[..position].iter().chain(&factors[position + 1..]).copied()
}

/// Consecutive monomials that are one variable times as many consecutive others. All are places in the list.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ProductRun {
    pub factor: usize,
    pub source: usize,
    pub target: usize,
    pub length: usize,
}

impl ProductRun {
    /// Its sources and its targets within a list.
    #[inline(always)]
    pub fn split<'a, T>(&self, values: &'a mut [T]) -> [&'a mut [T]; 2] {
        let ranges = [self.source, self.target].map(|first| first..first + self.length);
        values.get_disjoint_mut(ranges).expect("a product is of another term than its source")
    }
}

/// Where each term's monomials lie in the list.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Monomials {
    pub rank: usize,
    pub inputs: usize,
    starts: [usize; Term::COUNT],
    ends: [usize; Term::COUNT],
}

/// The terms in the order of the list.
fn listed_terms() -> impl Iterator<Item = Term> {
    Term::all().filter(|term| term.degree() > 1).chain([Term::Linear, Term::Input, Term::Constant])
}

impl Monomials {
    /// The variables are always in the list, whichever terms there are.
    pub fn new(rank: usize, inputs: usize, terms: Terms) -> Self {
        let mut monomials = Self { rank, inputs, starts: [0; Term::COUNT], ends: [0; Term::COUNT] };
        let mut end = 0;
        for term in listed_terms() {
            monomials.starts[term as usize] = end;
            if term.degree() < 2 || terms.has(term) {
                end += choices(rank, term.row().states) * choices(inputs, term.row().inputs);
            }
            monomials.ends[term as usize] = end;
        }
        monomials
    }

    pub fn of(dynamics: &Dynamics) -> Self {
        Self::new(dynamics.rank(), dynamics.input.ncols(), dynamics.terms())
    }

    /// The monomials of one term; none if it is absent.
    #[inline(always)]
    pub fn range(&self, term: Term) -> Range<usize> {
        self.starts[term as usize]..self.ends[term as usize]
    }

    /// The terms that have any monomials.
    pub fn terms(self) -> impl Iterator<Item = Term> {
        listed_terms().filter(move |&term| !self.range(term).is_empty())
    }

    /// The products of two or more factors. The variables follow them.
    #[inline(always)]
    pub fn nonlinear(&self) -> Range<usize> {
        0..self.range(Term::Linear).start
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        self.range(Term::Constant).end
    }

    /// The length of a row of weights on the host, padding included.
    pub fn width(&self) -> usize {
        padded(self.count())
    }

    /// The factors of each monomial of a term, largest first.
    pub fn factors_of(&self, term: Term) -> Vec<Vec<usize>> {
        let of_states = products(self.rank, term.row().states);
        let times_states = |inputs: Vec<usize>| {
            let inputs: Vec<usize> = inputs.iter().map(|input| self.rank + input).collect();
            of_states.iter().map(move |states| [&inputs[..], states].concat())
        };
        products(self.inputs, term.row().inputs).into_iter().flat_map(times_states).collect()
    }

    /// The same for the whole list.
    pub fn factors(&self) -> Vec<Vec<usize>> {
        self.terms().flat_map(|term| self.factors_of(term)).collect()
    }

    /// The place of the product of these variables, in any order. It must be in the list.
    pub fn place(&self, factors: impl IntoIterator<Item = usize>) -> usize {
        let mut sorted: Vec<usize> = factors.into_iter().collect();
        sorted.sort_unstable();
        let (states, inputs) = sorted.split_at(sorted.partition_point(|&factor| factor < self.rank));
        let term = Term::with_factors(states.len(), inputs.len()).expect("the table has every part of a term");
        let among_like = |factors: &[usize], first: usize| -> usize {
            factors.iter().zip(1..).map(|(&factor, count)| choices(factor - first, count)).sum()
        };
        let earlier_inputs = among_like(inputs, self.rank) * choices(self.rank, states.len());
        self.range(term).start + earlier_inputs + among_like(states, 0)
    }

    /// The monomial that each entry of one rate's slice of an operator multiplies.
    pub fn places_of_entries(&self, term: Term) -> Vec<usize> {
        let first_variable = |axis: usize| if axis < term.row().states { 0 } else { self.rank };
        let place =
            |entry: ndarray::IxDyn| self.place((0..term.degree()).map(|axis| first_variable(axis) + entry[axis]));
        ndarray::indices(&term.shape(self.rank, self.inputs)[1..]).into_iter().map(place).collect()
    }

    /// The multiplications that form a term's products, from the variables and the terms before it.
    pub fn runs_of(&self, term: Term) -> Vec<ProductRun> {
        let mut runs: Vec<ProductRun> = Vec::new();
        for (target, factors) in self.range(term).zip(self.factors_of(term)).filter(|_| term.degree() > 1) {
            let factor = self.nonlinear().end + factors[0];
            let source = self.place(without(&factors, 0));
            match runs.last_mut().filter(|run| run.factor == factor && run.source + run.length == source) {
                Some(run) => run.length += 1,
                None => runs.push(ProductRun { factor, source, target, length: 1 }),
            }
        }
        runs
    }

    /// The monomials of samples, a row for each.
    pub fn at(&self, states: &ArrayRef2<f64>, inputs: &ArrayRef2<f64>) -> Array2<f64> {
        let variables = ndarray::concatenate![Axis(1), states.view(), inputs.view()];
        let mut values = Array2::zeros((states.nrows(), self.width()));
        for (mut column, factors) in values.columns_mut().into_iter().zip(self.factors()) {
            column.fill(1.0);
            factors.iter().rev().for_each(|&factor| column *= &variables.column(factor));
        }
        values
    }

    /// A row for each rate and a column for each monomial.
    pub fn weights(&self, dynamics: &Dynamics) -> Array2<f64> {
        let mut weights = Array2::zeros((self.rank, self.width()));
        for (term, operator) in dynamics.operators().filter(|&(term, _)| !self.range(term).is_empty()) {
            let places = self.places_of_entries(term);
            for (mut row, entries) in weights.outer_iter_mut().zip(operator.outer_iter()) {
                places.iter().zip(entries).for_each(|(&place, entry)| row[place] += entry);
            }
        }
        weights
    }

    /// Each weight is shared evenly among the orders of its factors.
    pub fn dynamics(&self, weights: &ArrayRef2<f64>) -> Result<Dynamics> {
        let mut orders = vec![0.0; self.count()];
        let mut dynamics = Dynamics::zeros(self.rank, self.inputs);
        for term in self.terms() {
            let places = self.places_of_entries(term);
            places.iter().for_each(|&place| orders[place] += 1.0);
            let mut operator = ArrayD::zeros(term.shape(self.rank, self.inputs));
            for (mut entries, row) in operator.outer_iter_mut().zip(weights.outer_iter()) {
                entries.iter_mut().zip(&places).for_each(|(entry, &place)| *entry = row[place] / orders[place]);
            }
            dynamics = dynamics.with_operator(term, operator)?;
        }
        Ok(dynamics)
    }

    /// The weights of each member of a model in training, one below the other.
    pub fn stacked(&self, model: &Model) -> Array2<f64> {
        let members = model.members();
        let mut all = Array2::zeros((members.len() * self.rank, self.width()));
        for (mut own, member) in all.axis_chunks_iter_mut(Axis(0), self.rank).zip(&members) {
            own.assign(&self.weights(member));
        }
        all
    }

    /// The dynamics of each member, from such a stack.
    pub fn members(&self, weights: &ArrayRef2<f64>) -> Result<Vec<Dynamics>> {
        weights.axis_chunks_iter(Axis(0), self.rank).map(|member| self.dynamics(&member)).collect()
    }
}

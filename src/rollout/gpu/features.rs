//! Tables of features: the distinct products of entries of the extended vector `x = [z, u, 1, λ]`.
//!
//! ```text
//! rateᵢ = Σₖ Wₖᵢ fₖ(x)          (Jᵀλ)ⱼ = Σᵢₖ Wₖᵢ λᵢ ∂fₖ/∂zⱼ
//! ```
//!
//! Each `λᵢ ∂fₖ/∂zⱼ` is a multiple of a product of entries, so the second sum has the form of the first.

use std::collections::BTreeMap;

use crate::model::{Monomials, Terms};

/// The places in the extended vector of a product's factors.
pub(super) type Monomial = Vec<usize>;

/// The layout of the extended vector.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Extended {
    pub rank: usize,
    pub inputs: usize,
}

impl Extended {
    /// The place of the 1, which pads products of few factors.
    pub fn one(self) -> usize {
        self.rank + self.inputs
    }

    /// The entries before the cotangent λ, which are recorded for each stage.
    pub fn recorded(self) -> usize {
        self.one() + 1
    }

    pub fn length(self) -> usize {
        self.recorded() + self.rank
    }
}

/// How the columns of one term's matrix share features.
pub(super) struct TermFeatures {
    /// The place of its first feature among all.
    pub first: usize,
    /// For each of its features, the columns that multiply it.
    pub columns: Vec<Vec<usize>>,
}

/// The features of the right-hand side.
pub(super) struct FeatureTable {
    pub extended: Extended,
    pub monomials: Vec<Monomial>,
    pub terms: Vec<TermFeatures>,
}

/// The features of `Jᵀλ`: each `λᵢ` in turn, times every quotient of a feature by a state.
pub(super) struct Derivatives {
    pub monomials: Vec<Monomial>,
    /// By quotient and then state, the features that are their product, once for each power of that state.
    pub sources: Vec<Vec<usize>>,
}

impl FeatureTable {
    pub fn new(extended: Extended, terms: Terms) -> Self {
        let list = Monomials::new(extended.rank, extended.inputs, terms);
        let mut features = Self { extended, monomials: Vec::new(), terms: Vec::new() };
        for term in terms.iter() {
            let mut columns = vec![Vec::new(); list.range(term).len()];
            for (column, place) in list.places_of_entries(term).into_iter().enumerate() {
                columns[place - list.range(term).start].push(column);
            }
            features.terms.push(TermFeatures { first: features.monomials.len(), columns });
            features.monomials.extend(list.factors_of(term));
        }
        features
    }

    pub fn derivatives(&self) -> Derivatives {
        let rank = self.extended.rank;
        let mut sources = BTreeMap::<Monomial, Vec<Vec<usize>>>::new();
        for (feature, monomial) in self.monomials.iter().enumerate() {
            for position in (0..monomial.len()).filter(|&position| monomial[position] < rank) {
                let mut quotient = monomial.clone();
                let state = quotient.remove(position);
                sources.entry(quotient).or_insert_with(|| vec![Vec::new(); rank])[state].push(feature);
            }
        }
        let times_quotients = |place: usize| sources.keys().map(move |quotient| [quotient, &[place][..]].concat());
        let monomials = (self.extended.recorded()..self.extended.length()).flat_map(times_quotients).collect();
        Derivatives { monomials, sources: sources.into_values().flatten().collect() }
    }
}

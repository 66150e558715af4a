//! From the terms' matrices to the weights of features, and from their gradient back.

use super::adapter::{Adapter, Buffer};
use super::features::{Derivatives, FeatureTable, TermFeatures};
use super::gather::{Gather, View};
use crate::error::Result;

struct TermPacking {
    first_feature: usize,
    /// A feature's weights are the sum of the columns that multiply it.
    to_features: Gather,
    /// A column's gradient is its feature's, summed over the parts of the product.
    to_columns: Gather,
}

pub(super) struct DevicePacking {
    rank: usize,
    terms: Vec<TermPacking>,
    to_derivatives: Gather,
}

impl DevicePacking {
    /// A gradient will come as the sum of this many `parts`, one below the other.
    pub fn new(adapter: &Adapter, features: &FeatureTable, derivatives: &Derivatives, parts: usize) -> Result<Self> {
        let term = |TermFeatures { first, columns }: &TermFeatures| {
            let mut rows = vec![Vec::new(); columns.iter().map(Vec::len).sum()];
            for (feature, sharers) in (*first..).zip(columns) {
                for &column in sharers {
                    rows[column].extend((0..parts).map(|part| part * features.monomials.len() + feature));
                }
            }
            let (to_features, to_columns) = (Gather::new(adapter, columns)?, Gather::new(adapter, &rows)?);
            Ok(TermPacking { first_feature: *first, to_features, to_columns })
        };
        Ok(Self {
            rank: features.extended.rank,
            terms: features.terms.iter().map(term).collect::<Result<_>>()?,
            to_derivatives: Gather::new(adapter, &derivatives.sources)?,
        })
    }

    pub fn pack(&self, matrices: &[Buffer], weights: &Buffer) {
        for (term, matrix) in self.terms.iter().zip(matrices) {
            let own_weights = View::rows(weights, term.first_feature, self.rank);
            term.to_features.run(View::transposed(matrix, term.to_columns.rows), own_weights, self.rank);
        }
    }

    /// The weights of `Jᵀλ`, from those of the right-hand side.
    pub fn differentiate(&self, weights: &Buffer, derived: &Buffer) {
        let gather = &self.to_derivatives;
        gather.run(View::rows(weights, 0, self.rank), View::transposed(derived, gather.rows), self.rank);
    }

    /// The gradient with respect to each term's matrix.
    pub fn unpack(&self, by_weights: &Buffer) -> Result<Vec<Buffer>> {
        let unpack = |TermPacking { to_columns, .. }: &TermPacking| {
            let matrix = Adapter::of(by_weights).unwritten(self.rank, to_columns.rows)?;
            to_columns.run(View::rows(by_weights, 0, self.rank), View::transposed(&matrix, to_columns.rows), self.rank);
            Ok(matrix)
        };
        self.terms.iter().map(unpack).collect()
    }
}

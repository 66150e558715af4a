//! The table of terms. The rate is a sum of operators, each applied to some copies of the state and of the input:
//!
//! ```text
//! dz/dt = c + A z + H:zz + B u + G:zzz + N:zu + M:uu
//! ```
//!
//! The evaluators, the kernels, the model file and the printed equations read this table, and name no term themselves.

use super::Block;

/// A kind of term. Checkpoints store operators in this order, so a new one goes last.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Term {
    Constant,
    Linear,
    Quadratic,
    Input,
    Cubic,
    Bilinear,
    InputProducts,
}

/// A row of the table. The row with one factor fewer must be in the table too.
pub(crate) struct TermRow {
    term: Term,
    /// The operator's name in the model file and in messages.
    pub symbol: &'static str,
    /// How many factors are the state.
    pub states: usize,
    /// How many factors, after those, are the input.
    pub inputs: usize,
    /// The parameters that hold the operator, unless a stable form assembles it.
    pub block: Block,
    /// The first version of the model file that has it.
    pub file_version: u32,
}

const TABLE: [TermRow; 7] = [
    TermRow { term: Term::Constant, symbol: "c", states: 0, inputs: 0, block: Block::Constant, file_version: 1 },
    TermRow { term: Term::Linear, symbol: "A", states: 1, inputs: 0, block: Block::Linear, file_version: 1 },
    TermRow { term: Term::Quadratic, symbol: "H", states: 2, inputs: 0, block: Block::Quadratic, file_version: 1 },
    TermRow { term: Term::Input, symbol: "B", states: 0, inputs: 1, block: Block::Input, file_version: 1 },
    TermRow { term: Term::Cubic, symbol: "G", states: 3, inputs: 0, block: Block::Cubic, file_version: 2 },
    TermRow { term: Term::Bilinear, symbol: "N", states: 1, inputs: 1, block: Block::Bilinear, file_version: 3 },
    TermRow {
        term: Term::InputProducts,
        symbol: "M",
        states: 0,
        inputs: 2,
        block: Block::InputProducts,
        file_version: 3,
    },
];

impl Term {
    pub const COUNT: usize = TABLE.len();

    pub fn all() -> impl Iterator<Item = Self> + Clone {
        TABLE.iter().map(|row| row.term)
    }

    /// The term with so many factors of each kind, if there is one.
    pub fn with_factors(states: usize, inputs: usize) -> Option<Self> {
        Self::all().find(|term| term.row().states == states && term.row().inputs == inputs)
    }

    pub const fn row(self) -> &'static TermRow {
        &TABLE[self as usize]
    }

    /// The number of its factors.
    pub const fn degree(self) -> usize {
        self.row().states + self.row().inputs
    }

    /// Whether it multiplies an input by another variable. Only a bilinear model has such terms.
    pub const fn is_bilinear(self) -> bool {
        self.row().inputs > 0 && self.degree() > 1
    }

    /// The shape of its operator: an axis for the rate, then one for each factor.
    pub fn shape(self, rank: usize, inputs: usize) -> Vec<usize> {
        [vec![rank; 1 + self.row().states], vec![inputs; self.row().inputs]].concat()
    }
}

/// A set of terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Terms([bool; Term::COUNT]);

impl Terms {
    /// The terms of dynamics with at most this many states in one.
    pub fn up_to(degree: usize, is_bilinear: bool) -> Self {
        Term::all().filter(|term| term.row().states <= degree && (is_bilinear || !term.is_bilinear())).collect()
    }

    pub fn has(self, term: Term) -> bool {
        self.0[term as usize]
    }

    pub fn iter(self) -> impl Iterator<Item = Term> + Clone {
        Term::all().filter(move |&term| self.has(term))
    }
}

impl FromIterator<Term> for Terms {
    fn from_iter<I: IntoIterator<Item = Term>>(terms: I) -> Self {
        let mut present = [false; Term::COUNT];
        terms.into_iter().for_each(|term| present[term as usize] = true);
        Self(present)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_is_in_order_and_has_the_derivative_of_each_term() {
        for (index, &TermRow { term, states, inputs, .. }) in TABLE.iter().enumerate() {
            assert_eq!(term as usize, index);
            assert!(states == 0 || Term::with_factors(states - 1, inputs).is_some(), "{term:?}");
            assert!(inputs == 0 || Term::with_factors(states, inputs - 1).is_some(), "{term:?}");
        }
    }
}

//! The families of models that a fit can search.

use std::fmt;

use serde::Serialize;

use super::Block;

/// Where a stable model settles when it has no input. The strongest guarantee comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Rest {
    /// At zero, or at the equilibrium that was given.
    KnownEquilibrium,
    /// At an equilibrium that is learned.
    LearnedEquilibrium,
    /// Anywhere within a ball, whose centre is learned.
    Trapping,
}

impl fmt::Display for Rest {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::KnownEquilibrium => "known equilibrium",
            Self::LearnedEquilibrium => "learned equilibrium",
            Self::Trapping => "trapping",
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Form {
    pub stable: bool,
    pub rest: Rest,
    /// Whether H may differ from zero.
    pub quadratic: bool,
    pub learned_input: bool,
    pub margin: f64,
}

impl Form {
    pub fn has_offset(self) -> bool {
        self.rest != Rest::KnownEquilibrium
    }

    /// Unconstrained dynamics need not be written about their equilibrium, so they keep c.
    pub fn has_constant(self) -> bool {
        self.rest == Rest::Trapping || (self.has_offset() && !self.stable)
    }

    /// The blocks of its parameters, apart from the bases.
    pub fn blocks(self) -> Vec<Block> {
        let mut blocks = if self.stable { Block::STABLE.to_vec() } else { Block::FREE.to_vec() };
        blocks.extend(self.learned_input.then_some(Block::Input));
        blocks.extend(Block::TRAPPING.into_iter().filter(|_| self.has_offset()));
        blocks
    }

    /// The blocks that must stay zero.
    pub fn held_blocks(self) -> impl Iterator<Item = Block> {
        let cubes = [Block::Exchange, Block::Quadratic].into_iter().filter(move |_| !self.quadratic);
        cubes.chain((!self.has_constant()).then_some(Block::Constant))
    }
}

//! The two ways of laying out the states of a group, and the choice between them.

use super::group::Arrangement;
use super::product::TILE_ROWS;
use super::rows::RowPacking;
use super::{Packing, lanes};
use crate::model::Monomials;
use crate::runtime::simd::Arithmetic;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum BlockLayout {
    /// A trajectory in each vector lane.
    Lanes,
    /// Each trajectory in a row of whole vectors.
    Rows,
}

impl BlockLayout {
    pub fn suiting<S: Arithmetic>(monomials: Monomials, batch: usize) -> Self {
        if lanes::suits::<S>(monomials, batch) { Self::Lanes } else { Self::Rows }
    }

    /// How many groups a batch is dealt into.
    pub fn groups<S: Arithmetic>(self, batch: usize, parallel: bool) -> usize {
        match self {
            Self::Lanes => batch.div_ceil(S::LANES),
            // Smaller groups are cheaper in this layout, so split for a second core.
            Self::Rows => batch.div_ceil(TILE_ROWS).next_multiple_of(if parallel { 2 } else { 1 }).min(batch),
        }
    }

    pub fn arrangement<S: Arithmetic>(self, rank: usize, members: usize) -> Arrangement {
        let (lanes, padded) = (S::LANES, rank.next_multiple_of(S::LANES));
        match self {
            Self::Lanes => {
                Arrangement { rank, slots: lanes, slot_stride: 1, state_stride: lanes, length: rank * lanes }
            }
            Self::Rows => {
                Arrangement { rank, slots: members, slot_stride: padded, state_stride: 1, length: members * padded }
            }
        }
    }

    pub fn packing<S: Arithmetic>(self, monomials: Monomials, parallel: bool) -> Box<dyn Packing<S>> {
        match self {
            Self::Lanes => lanes::packing(monomials),
            Self::Rows => Box::new(RowPacking::<S>::new(monomials, parallel)),
        }
    }
}

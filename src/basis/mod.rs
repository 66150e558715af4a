//! Bases from data: proper orthogonal decomposition, and balanced bases.

mod balanced;
mod pod;
mod spectrum;
mod subspace;
#[cfg(test)]
mod tests;

use std::ops::Range;

use ndarray::{Array2, CowArray, Ix2, s};

pub(crate) use self::balanced::{EncoderDecoder, balanced_bases};
pub use self::pod::Pod;
pub(crate) use self::spectrum::REDUCING;
pub(crate) use self::subspace::{LastPass, Lifted, Subspace};
use crate::data::Normalizer;

/// The same variables of several runs, normalised, one run below the other.
fn normalized(normalizer: &Normalizer, blocks: &[CowArray<'_, f64, Ix2>], variables: Range<usize>) -> Array2<f64> {
    let mut all = Array2::zeros((blocks.iter().map(|block| block.nrows()).sum(), variables.len()));
    let mut first = 0;
    for block in blocks {
        normalizer.write_states(block, variables.clone(), &mut all.slice_mut(s![first..first + block.nrows(), ..]));
        first += block.nrows();
    }
    all
}

//! Proper orthogonal decomposition, for callers who want the modes themselves.

use ndarray::Array2;

use super::Subspace;
use crate::data::{Dataset, check_size};
use crate::error::{Error, Result};

/// The leading modes of a data set's snapshots, unweighted and not centred.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Pod {
    /// Orthonormal columns, with shape (states, modes).
    pub modes: Array2<f64>,
    /// For each mode, the share of the snapshots' energy held by it and those before it.
    pub captured: Vec<f64>,
}

impl Pod {
    /// The first `count` modes.
    pub fn new(data: &Dataset, count: usize) -> Result<Self> {
        check_size(data.width(), count)?;
        let mut subspace = Subspace::plain(data.snapshots(), count)?;
        let rank = subspace.energies.len();
        if !(1..=rank).contains(&count) {
            return Err(Error::settings(
                format!("{count} modes were asked of data that have rank {rank}"),
                format!("Ask for 1 to {rank}"),
            ));
        }
        subspace.truncate(count)?;
        Ok(Self {
            modes: subspace.lift(&Array2::eye(count))?,
            captured: (1..=count).map(|modes| subspace.captured(modes)).collect(),
        })
    }
}

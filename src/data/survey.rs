//! All that the first pass over the snapshots finds out, before any setting of a fit is known.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::gaps::Gaps;
use super::sweep::{MatrixTile, Purpose, Slab, Sweep};
use super::{Profile, Snapshots};
use crate::error::Result;
use crate::runtime::team::{Each, Partial};

pub(crate) const CHECKING: Purpose = Purpose { phase: "checking the data", sums: 0 };

/// A hash of numbers, which stored checkpoints hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Digest(pub u64);

impl Digest {
    pub fn add(&mut self, values: &ndarray::ArrayRef2<f64>) {
        let mut bytes = Vec::new();
        for row in values.outer_iter() {
            bytes.resize(row.len(), [0; 8]);
            bytes.iter_mut().zip(&row).for_each(|(bytes, value)| *bytes = value.to_le_bytes());
            self.0 = xxh3_64_with_seed(bytes.as_flattened(), self.0);
        }
    }
}

impl Partial for Digest {
    fn merge(&mut self, later: Self) {
        self.0 = xxh3_64([self.0, later.0].map(u64::to_le_bytes).as_flattened());
    }
}

/// It is as large as a few snapshots, so of several ranks only the leader has it.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Survey {
    pub profile: Profile,
    pub digest: Digest,
}

impl Partial for Survey {
    fn merge(&mut self, later: Self) {
        self.profile.merge(later.profile);
        self.digest.merge(later.digest);
    }
}

impl Survey {
    /// The survey of some runs, which counts only if they have no gaps, and those gaps.
    pub(crate) fn with_gaps(runs: &[Snapshots], sweep: &Sweep) -> Result<(Option<Self>, Each<Gaps>)> {
        let count = super::snapshot_count(runs);
        let add = |(survey, gaps): &mut (Self, Each<Gaps>), slab: &Slab| {
            for (MatrixTile { matrix, tile }, block) in slab.0.iter().zip(slab.read(runs)?) {
                gaps.0[*matrix].add(tile, &block);
                survey.digest.add(&block);
                survey.profile.add(tile, &block, runs[*matrix].len(), count);
            }
            Ok(())
        };
        let empty = || (Self::default(), Each::new(runs.len()));
        let (survey, gaps) = sweep.gather(CHECKING, &Slab::by_longer_side(runs), empty, add)?.unzip();
        Ok((survey, sweep.team.broadcast(gaps)?))
    }

    pub fn of(runs: &[Snapshots], sweep: &Sweep) -> Result<Option<Arc<Self>>> {
        Ok(Self::with_gaps(runs, sweep)?.0.map(Arc::new))
    }
}

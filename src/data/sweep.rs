//! One pass over snapshots, in slabs that are dealt among the ranks.

use std::ops::Range;

use ndarray::{CowArray, Ix2};

use super::snapshots::{BLOCK_VALUES, Snapshots, Tile, blocks};
use crate::error::{Error, Result};
use crate::runtime::progress::{Progress, Watch};
use crate::runtime::team::{Forest, Partial, Team};

/// A tile of one of several matrices.
pub(crate) struct MatrixTile {
    pub matrix: usize,
    pub tile: Tile,
}

/// The parts that are worked on at once, which come to about one block.
pub(crate) struct Slab(pub Vec<MatrixTile>);

impl Slab {
    /// Slabs of consecutive states, each with all the snapshots of every matrix.
    pub fn by_states(matrices: &[Snapshots]) -> Vec<Self> {
        let slab = |states: Range<usize>| {
            let tiles = matrices.iter().map(|matrix| Tile { times: 0..matrix.len(), states: states.clone() });
            Self(tiles.enumerate().map(|(matrix, tile)| MatrixTile { matrix, tile }).collect())
        };
        blocks(matrices[0].width(), snapshot_count(matrices)).map(slab).collect()
    }

    /// Slabs of whole snapshots.
    pub fn by_times(matrices: &[Snapshots]) -> Vec<Self> {
        Self::packed(matrices, |matrix| {
            blocks(matrix.len(), matrix.width()).map(|times| Tile { times, states: 0..matrix.width() }).collect()
        })
    }

    /// Whichever of the two cuts the longer side.
    pub fn by_longer_side(matrices: &[Snapshots]) -> Vec<Self> {
        if matrices[0].width() > snapshot_count(matrices) {
            Self::by_states(matrices)
        } else {
            Self::by_times(matrices)
        }
    }

    /// The tiles of each matrix in turn, with small ones together.
    pub fn packed(matrices: &[Snapshots], tiles: impl Fn(&Snapshots) -> Vec<Tile>) -> Vec<Self> {
        let mut slabs: Vec<Self> = Vec::new();
        let mut room: usize = 0;
        for (matrix, snapshots) in matrices.iter().enumerate() {
            for tile in tiles(snapshots) {
                if tile.values() > room {
                    slabs.push(Self(Vec::new()));
                    room = BLOCK_VALUES;
                }
                room = room.saturating_sub(tile.values());
                slabs.last_mut().into_iter().for_each(|slab| slab.0.push(MatrixTile { matrix, tile: tile.clone() }));
            }
        }
        slabs
    }

    /// Those of its first part, which are those of all in a cut by states or by times.
    pub fn states(&self) -> Range<usize> {
        self.0[0].tile.states.clone()
    }

    /// The block of each part.
    pub fn read<'a>(&self, matrices: &'a [Snapshots]) -> Result<Vec<CowArray<'a, f64, Ix2>>> {
        self.0.iter().map(|part| matrices[part.matrix].read(&part.tile)).collect()
    }

    fn values(&self) -> usize {
        self.0.iter().map(|part| part.tile.values()).sum()
    }
}

pub(crate) fn snapshot_count(matrices: &[Snapshots]) -> usize {
    matrices.iter().map(Snapshots::len).sum()
}

/// Who makes the passes over some data, and who hears of them. The default is one process, unwatched.
#[derive(Clone, Default)]
pub(crate) struct Sweep {
    pub team: Team,
    pub watch: Watch,
    /// Whether slabs are dealt out and their results merged in a tree. Otherwise the leader adds them up in turn.
    pub is_dealt: bool,
    /// Whether a request to stop is an error. Once there can be a model, it has to wait for that.
    pub is_abortable: bool,
}

/// What a pass is for.
#[derive(Clone, Copy)]
pub(crate) struct Purpose {
    pub phase: &'static str,
    /// The values in a partial result that do not grow fewer with its share of the data.
    pub sums: usize,
}

impl Sweep {
    /// For these data, which are dealt out if they are more than one block.
    pub fn new(team: &Team, watch: &Watch, matrices: &[Snapshots]) -> Self {
        let is_dealt = snapshot_count(matrices).saturating_mul(matrices[0].width()) > BLOCK_VALUES;
        Self { team: team.clone(), watch: watch.clone(), is_dealt, is_abortable: false }
    }

    /// The same for one process, unwatched.
    pub fn alone(matrices: &[Snapshots]) -> Self {
        Self::new(&Team::default(), &Watch::default(), matrices)
    }

    /// The result of all slabs, for every rank. It is the same to the last bit on any number of them.
    pub fn merge<T: Partial>(
        &self,
        purpose: Purpose,
        slabs: &[Slab],
        empty: impl Fn() -> T,
        add: impl FnMut(&mut T, &Slab) -> Result<()>,
    ) -> Result<T> {
        self.team.broadcast(self.gather(purpose, slabs, empty, add)?)
    }

    /// The same, for the leader alone.
    pub fn gather<T: Partial>(
        &self,
        purpose: Purpose,
        slabs: &[Slab],
        empty: impl Fn() -> T,
        mut add: impl FnMut(&mut T, &Slab) -> Result<()>,
    ) -> Result<Option<T>> {
        // Several partial results are held at once, so large ones each take in several slabs.
        let together = if self.is_dealt { (2 * purpose.sums).div_ceil(BLOCK_VALUES) } else { slabs.len() };
        let leaves: Vec<&[Slab]> = slabs.chunks(together.max(1)).collect();
        let own = self.team.share(leaves.len());
        let mut forest = Forest::new();
        let mut done = 0;
        let planned: usize = leaves[own.clone()].iter().copied().flatten().map(Slab::values).sum();
        for leaf in own {
            let mut partial = empty();
            for slab in leaves[leaf] {
                let step = self.report(purpose, done as f64 / planned as f64).and_then(|()| add(&mut partial, slab));
                step.map_err(|error| self.team.fail(error))?;
                done += slab.values();
            }
            forest.push(leaf..leaf + 1, partial);
        }
        Ok(self.team.gather(forest)?.map(|forest| forest.whole().unwrap_or_else(empty)))
    }

    fn report(&self, purpose: Purpose, fraction: f64) -> Result<()> {
        if self.is_dealt {
            self.watch.tell(Progress { phase: purpose.phase, fraction, cost: None });
        }
        if self.is_abortable && self.watch.must_stop() {
            return Err(Error::interrupted());
        }
        self.team.check()
    }
}

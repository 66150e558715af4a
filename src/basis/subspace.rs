//! The leading POD modes of normalised snapshots, and coordinates in them.
//!
//! For a large state the modes stay combinations of the snapshots, so that each use of them is a pass over those.
//! The coordinates have the same bits on any number of ranks, so a checkpoint resumes on any number.

use std::ops::Range;
use std::sync::OnceLock;

use ndarray::linalg::general_mat_mul;
use ndarray::{Array1, Array2, ArrayRef2, CowArray, Ix2, s};

use super::normalized;
use super::spectrum::{Combination, Directions, REDUCING, Spectrum};
use crate::data::{MatrixTile, Normalizer, Purpose, Slab, Snapshots, Sweep, Tile, snapshot_count};
use crate::error::Result;
use crate::runtime::team::{Each, Partial, Strip};

/// The most values that explicit modes may take (64 MiB).
const MAX_STORED: usize = 1 << 23;
const PROJECTING: Purpose = Purpose { phase: REDUCING, sums: 0 };

pub(crate) struct Subspace {
    pub normalizer: Normalizer,
    /// The energy of every mode that was found above rounding, largest first.
    pub energies: Array1<f64>,
    total: f64,
    runs: Vec<Snapshots>,
    sweep: Sweep,
    directions: Directions,
    /// Combined modes that are small enough, once a pass has formed them.
    formed: OnceLock<Array2<f64>>,
}

/// The cheapest way to the modes.
#[derive(Clone, Copy)]
enum Modes<'a> {
    /// (states, modes).
    Stored(&'a Array2<f64>),
    /// The weights of the snapshots, (snapshots, modes).
    Combined(&'a Array2<f64>),
}

/// Some states of a pass that lifts: their snapshots in each run, and their rows of the result.
pub(crate) struct Lifted<'a> {
    pub slab: &'a Slab,
    pub blocks: &'a [CowArray<'a, f64, Ix2>],
    pub rows: &'a ArrayRef2<f64>,
}

impl Subspace {
    /// Of large data, at least the `wanted` modes are found, and not all.
    pub fn new(runs: Vec<Snapshots>, normalizer: Normalizer, sweep: &Sweep, wanted: usize) -> Result<Self> {
        let Spectrum { energies, total, directions } = Spectrum::new(&runs, &normalizer, sweep, wanted)?;
        Ok(Self { normalizer, energies, total, runs, sweep: sweep.clone(), directions, formed: OnceLock::new() })
    }

    /// That of some snapshots as they are, by one process.
    pub fn plain(runs: Vec<Snapshots>, wanted: usize) -> Result<Self> {
        let normalizer = Normalizer::identity(runs[0].width());
        let sweep = Sweep::alone(&runs);
        Self::new(runs, normalizer, &sweep, wanted)
    }

    /// Keeps the first `count` modes.
    pub fn truncate(&mut self, count: usize) -> Result<()> {
        let matrices = match &mut self.directions {
            Directions::Modes(modes) => vec![modes],
            Directions::Combined(Combination { weights, mix, .. }) => vec![weights, mix],
        };
        for matrix in matrices.into_iter().chain(self.formed.get_mut()) {
            *matrix = matrix.slice(s![.., ..count]).to_owned();
        }
        // A pass over small data costs nothing.
        if !self.sweep.is_dealt {
            self.modes()?;
            self.formed.take().into_iter().for_each(|modes| self.directions = Directions::Modes(modes));
        }
        Ok(())
    }

    fn modes_at_hand(&self) -> Modes<'_> {
        match (&self.directions, self.formed.get()) {
            (Directions::Modes(modes), _) | (_, Some(modes)) => Modes::Stored(modes),
            (Directions::Combined(combination), None) => Modes::Combined(&combination.weights),
        }
    }

    pub fn dimension(&self) -> usize {
        let (Modes::Stored(matrix) | Modes::Combined(matrix)) = self.modes_at_hand();
        matrix.ncols()
    }

    /// The modes, with shape (states, modes), if they have been stored.
    pub fn stored(&self) -> Option<&Array2<f64>> {
        if let Modes::Stored(modes) = self.modes_at_hand() { Some(modes) } else { None }
    }

    /// Whether the next pass is to store the modes.
    fn stores(&self) -> bool {
        self.stored().is_none() && self.runs[0].width() * self.dimension() <= MAX_STORED
    }

    /// The modes, after a pass to store them if they are small enough.
    fn modes(&self) -> Result<Modes<'_>> {
        match self.modes_at_hand() {
            Modes::Combined(weights) if self.stores() => {
                self.combine(weights).map(|modes| Modes::Stored(self.formed.get_or_init(|| modes)))
            }
            at_hand => Ok(at_hand),
        }
    }

    /// The share of the energy that the first `count` modes hold.
    pub fn captured(&self, count: usize) -> f64 {
        self.energies.iter().take(count).sum::<f64>() / self.total
    }

    /// Some states of the combinations of snapshots that have the weights in each column.
    fn combine_blocks(&self, slab: &Slab, blocks: &[CowArray<'_, f64, Ix2>], weights: &ArrayRef2<f64>) -> Array2<f64> {
        normalized(&self.normalizer, blocks, slab.states()).t().dot(weights)
    }

    /// All their states.
    fn combine(&self, weights: &ArrayRef2<f64>) -> Result<Array2<f64>> {
        let add = |all: &mut Strip, slab: &Slab| {
            all.rows(slab.states(), weights.ncols()).assign(&self.combine_blocks(
                slab,
                &slab.read(&self.runs)?,
                weights,
            ));
            Ok(())
        };
        Ok(self.sweep.merge(PROJECTING, &Slab::by_states(&self.runs), Strip::default, add)?.values)
    }

    /// The normalised states, one in each column, that have the coordinates in the columns of `coordinates`.
    pub fn lift(&self, coordinates: &ArrayRef2<f64>) -> Result<Array2<f64>> {
        match self.modes()? {
            Modes::Stored(modes) => Ok(modes.dot(coordinates)),
            Modes::Combined(weights) => self.combine(&weights.dot(coordinates)),
        }
    }

    /// How a last pass could lift, if the modes are combinations of large data.
    pub fn last_pass(&self) -> Option<LastPass<'_>> {
        let Directions::Combined(Combination { weights, .. }) = &self.directions else { return None };
        self.sweep.is_dealt.then_some(LastPass { subspace: self, weights })
    }

    /// The coordinates of each run's own snapshots.
    pub fn coordinates(&self) -> Result<Vec<Array2<f64>>> {
        let Directions::Combined(Combination { products, mix, .. }) = &self.directions else {
            return self.project(&self.runs, |_, block, variables| self.normalizer.states(block, variables));
        };
        let all = products.dot(mix);
        let mut end = 0;
        let own_rows = |snapshots: &Snapshots| {
            end += snapshots.len();
            all.slice(s![end - snapshots.len()..end, ..]).as_standard_layout().into_owned()
        };
        Ok(self.runs.iter().map(own_rows).collect())
    }

    /// The coordinates of the rows of each matrix. `prepare` gets the index of one, a block of it and the
    /// variables of that block, and returns the block as it is to be projected.
    pub fn project(
        &self,
        matrices: &[Snapshots],
        prepare: impl Fn(usize, &ArrayRef2<f64>, Range<usize>) -> Array2<f64>,
    ) -> Result<Vec<Array2<f64>>> {
        let add = |all: &mut Each<Strip>, matrix: usize, tile: &Tile, modes: &ArrayRef2<f64>| {
            let block = prepare(matrix, &matrices[matrix].read(tile)?, tile.states.clone());
            general_mat_mul(1.0, &block, modes, 1.0, &mut all.0[matrix].rows(tile.times.clone(), modes.ncols()));
            Ok(())
        };
        let empty = || Each::new(matrices.len());
        let all = match self.modes()? {
            Modes::Combined(weights) => {
                let purpose = Purpose { sums: snapshot_count(matrices) * self.dimension(), ..PROJECTING };
                self.sweep.merge(purpose, &Slab::by_states(&self.runs), empty, |all, slab| {
                    let modes = self.combine_blocks(slab, &slab.read(&self.runs)?, weights);
                    let tiles = matrices.iter().map(|matrix| Tile { times: 0..matrix.len(), states: slab.states() });
                    tiles.enumerate().try_for_each(|(matrix, tile)| add(all, matrix, &tile, &modes))
                })?
            }
            Modes::Stored(modes) => {
                self.sweep.merge(PROJECTING, &Slab::packed(matrices, Snapshots::tiles), empty, |all, slab| {
                    slab.0.iter().try_for_each(|MatrixTile { matrix, tile }| {
                        add(all, *matrix, tile, &modes.slice(s![tile.states.clone(), ..]))
                    })
                })?
            }
        };
        Ok(all.0.into_iter().map(|strip| strip.values).collect())
    }

    /// The inner products of each row with the modes.
    pub fn project_rows(&self, rows: Array2<f64>) -> Result<Array2<f64>> {
        Ok(self.project(&[Snapshots::in_memory(rows)], |_, block, _| block.to_owned())?.remove(0))
    }
}

/// A lift whose result only the leader gets, and whose snapshots serve other work too.
pub(crate) struct LastPass<'a> {
    subspace: &'a Subspace,
    weights: &'a Array2<f64>,
}

impl LastPass<'_> {
    /// What [`Subspace::lift`] gives, with the result of the other work. The leader may now have the modes stored.
    pub fn lift<T: Partial>(
        self,
        phase: &'static str,
        coordinates: &ArrayRef2<f64>,
        empty: impl Fn() -> T,
        visit: impl Fn(&mut T, Lifted<'_>) -> Result<()>,
    ) -> Result<Option<(Array2<f64>, T)>> {
        let Self { subspace, weights } = self;
        let combined = weights.dot(coordinates);
        let stores = subspace.stores();
        let add = |((lifted, modes), other): &mut ((Strip, Strip), T), slab: &Slab| {
            let blocks = slab.read(&subspace.runs)?;
            let mut rows = subspace.combine_blocks(slab, &blocks, if stores { weights } else { &combined });
            if stores {
                modes.rows(slab.states(), rows.ncols()).assign(&rows);
                rows = rows.dot(coordinates);
            }
            lifted.rows(slab.states(), rows.ncols()).assign(&rows);
            visit(other, Lifted { slab, blocks: &blocks, rows: &rows })
        };
        let slabs = Slab::by_states(&subspace.runs);
        let empty = || (Default::default(), empty());
        let Some(((lifted, modes), other)) = subspace.sweep.gather(Purpose { phase, sums: 0 }, &slabs, empty, add)?
        else {
            return Ok(None);
        };
        if stores {
            subspace.formed.get_or_init(|| modes.values);
        }
        Ok(Some((lifted.values, other)))
    }
}

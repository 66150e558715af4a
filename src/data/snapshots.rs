//! A matrix of snapshots, in memory or left on disk, read in blocks.

use std::ops::Range;
use std::sync::Arc;

use ndarray::{ArcArray2, Array2, Axis, CowArray, Ix2, s};

use super::mask::Mask;
use super::numbers::{Numbers, overlap};
use crate::error::Result;

/// The most values in one block of a pass over the data (16 MiB).
pub(super) const BLOCK_VALUES: usize = 1 << 21;

#[derive(Debug)]
enum SnapshotStorage {
    Memory(ArcArray2<f64>),
    /// Arrays with time as their first axis, whose snapshots are flattened and joined.
    Disk(Vec<Numbers>),
    /// Some rows of other snapshots, in increasing order.
    Chosen {
        from: Snapshots,
        rows: Vec<usize>,
    },
    /// Some columns of other snapshots, in increasing order.
    Masked {
        from: Snapshots,
        columns: Vec<usize>,
    },
}

/// Some consecutive rows of a (times, states) matrix. Clones and slices share the storage.
#[derive(Clone, Debug)]
pub(crate) struct Snapshots {
    store: Arc<SnapshotStorage>,
    rows: Range<usize>,
    width: usize,
}

/// A rectangle of a (times, states) matrix.
#[derive(Clone, Debug)]
pub(crate) struct Tile {
    pub times: Range<usize>,
    pub states: Range<usize>,
}

impl Tile {
    pub fn values(&self) -> usize {
        self.times.len() * self.states.len()
    }
}

/// Consecutive ranges that cover `0..length`, small enough to take `across` values for each index.
pub(crate) fn blocks(length: usize, across: usize) -> impl Iterator<Item = Range<usize>> {
    let size = (BLOCK_VALUES / across.max(1)).max(1);
    (0..length).step_by(size).map(move |start| start..length.min(start + size))
}

impl Snapshots {
    pub fn in_memory(values: Array2<f64>) -> Self {
        let values = if values.is_standard_layout() { values } else { values.as_standard_layout().into_owned() };
        Self::new(values.dim(), SnapshotStorage::Memory(values.into()))
    }

    fn new((length, width): (usize, usize), store: SnapshotStorage) -> Self {
        Self { rows: 0..length, width, store: Arc::new(store) }
    }

    /// Arrays with time as their first axis, side by side and as far as the shortest goes. Those on disk stay there.
    pub fn joined(parts: Vec<Numbers>) -> Result<Self> {
        let length = parts.iter().map(|part| part.shape()[0]).min().unwrap_or(0);
        let size = (length, parts.iter().map(Numbers::row_width).fold(0, usize::saturating_add));
        if parts.iter().all(Numbers::is_in_memory) {
            return Ok(Self::new(size, SnapshotStorage::Memory(read_joined(&parts, 0..size.0, 0..size.1)?)));
        }
        Ok(Self::new(size, SnapshotStorage::Disk(parts)))
    }

    /// The given rows, which must not decrease.
    pub fn select(&self, rows: Vec<usize>) -> Self {
        Self::new((rows.len(), self.width), SnapshotStorage::Chosen { from: self.clone(), rows })
    }

    /// The columns that a mask leaves.
    pub fn without(&self, mask: &Mask) -> Self {
        let columns: Vec<usize> = mask.kept(self.width).flatten().collect();
        Self::new((self.len(), columns.len()), SnapshotStorage::Masked { from: self.clone(), columns })
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn is_on_disk(&self) -> bool {
        match &*self.store {
            SnapshotStorage::Memory(_) => false,
            SnapshotStorage::Disk(_) => true,
            SnapshotStorage::Chosen { from, .. } | SnapshotStorage::Masked { from, .. } => from.is_on_disk(),
        }
    }

    pub fn slice(&self, rows: Range<usize>) -> Self {
        Self { rows: self.rows.start + rows.start..self.rows.start + rows.end, ..self.clone() }
    }

    /// Tiles that cover the matrix by cutting its longer side.
    pub fn tiles(&self) -> Vec<Tile> {
        let length = self.len();
        let width = self.width;
        if width > length {
            blocks(width, length).map(|states| Tile { times: 0..length, states }).collect()
        } else {
            blocks(length, width).map(|times| Tile { times, states: 0..width }).collect()
        }
    }

    pub fn read(&self, tile: &Tile) -> Result<CowArray<'_, f64, Ix2>> {
        let rows = self.rows.start + tile.times.start..self.rows.start + tile.times.end;
        match &*self.store {
            SnapshotStorage::Memory(values) => Ok(values.slice(s![rows, tile.states.clone()]).into()),
            SnapshotStorage::Disk(parts) => Ok(read_joined(parts, rows, tile.states.clone())?.into_owned().into()),
            SnapshotStorage::Chosen { from, rows: chosen } => {
                super::check_size(rows.len(), tile.states.len())?;
                let (times, within) = spanning(&chosen[rows]);
                Ok(from.read(&Tile { times, states: tile.states.clone() })?.select(Axis(0), &within).into())
            }
            SnapshotStorage::Masked { from, columns } => {
                let (states, within) = spanning(&columns[tile.states.clone()]);
                let block = from.read(&Tile { times: rows, states })?;
                Ok(Array2::from_shape_fn((block.nrows(), within.len()), |(row, column)| block[[row, within[column]]])
                    .into())
            }
        }
    }

    pub fn read_rows(&self, times: Range<usize>) -> Result<CowArray<'_, f64, Ix2>> {
        self.read(&Tile { times, states: 0..self.width })
    }
}

/// The range from the first of some increasing indices to the last, and their places within it.
fn spanning(indices: &[usize]) -> (Range<usize>, Vec<usize>) {
    let first = indices.first().copied().unwrap_or(0);
    (first..indices.last().map_or(0, |last| last + 1), indices.iter().map(|index| index - first).collect())
}

fn read_joined(parts: &[Numbers], rows: Range<usize>, columns: Range<usize>) -> Result<ArcArray2<f64>> {
    super::check_size(rows.len(), columns.len())?;
    let mut pieces = Vec::new();
    let mut first = 0;
    for part in parts {
        pieces.extend(part.pieces(rows.clone(), overlap(&columns, &(first..first + part.row_width())))?);
        first += part.row_width();
    }
    if let [whole] = pieces.as_slice()
        && whole.is_standard_layout()
    {
        return Ok(pieces.remove(0));
    }
    // One layout in memory gives one order of summation, however the file was saved.
    let mut joined = Array2::zeros((rows.len(), columns.len()));
    let mut first = 0;
    // A band of columns at a time, so that a transposed piece stays in the cache.
    const BAND: usize = 32;
    for piece in &pieces {
        for band in piece.axis_chunks_iter(Axis(1), if piece.is_standard_layout() { columns.len() } else { BAND }) {
            joined.slice_mut(s![.., first..first + band.ncols()]).assign(&band);
            first += band.ncols();
        }
    }
    Ok(joined.into())
}

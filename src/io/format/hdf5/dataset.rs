//! The numbers of one HDF5 dataset: in memory if it is small, and otherwise streamed.

use std::ops::Range;

use hdf5_reader::{Dataset, SliceInfo, SliceInfoElem};

use super::OpenFile;
use super::chunks::FixedChunks;
use super::conventions::Packing;
use super::entry::EntryType;
use super::unpacked::Unpacked;
use crate::data::numbers::{BlockStore, Numbers, Values, count, extents, whole};
use crate::error::{Error, Result};
use crate::io::format::array::{NamedArray, Parts};
use crate::io::format::guarded;
use crate::io::format::source::ByteSource;
use crate::limits::{MAX_EXPANSION, MAX_VALUES};

/// The most values of a dataset that are read at once (32 MiB). A larger one is streamed.
const MOST_AT_ONCE: usize = 1 << 22;
/// The same where each rank is to hold only its share (128 KiB).
const MOST_SHARED: usize = 1 << 14;

/// A dataset in its file. If it is complex, a last axis holds the two parts.
struct StoredDataset {
    dataset: Dataset,
    /// For errors once it is streamed. Until then it is empty, since the caller names the array.
    name: String,
    source: ByteSource,
    entry: EntryType,
    fixed_chunks: Option<FixedChunks>,
    packing: Packing,
}

impl StoredDataset {
    fn new(dataset: Dataset, file: OpenFile, entry: EntryType) -> Result<Self> {
        let fixed_chunks = FixedChunks::of(&file.decoder, &dataset)?;
        let packing = Packing::of(&dataset, entry.element, file.is_netcdf);
        Ok(Self { dataset, name: String::new(), source: file.source, entry, fixed_chunks, packing })
    }

    fn entries(&self, block: &[Range<usize>]) -> Result<Vec<f64>> {
        let slice =
            |range: &Range<usize>| SliceInfoElem::Slice { start: range.start as u64, end: range.end as u64, step: 1 };
        let is_whole = block.iter().map(|range| range.len() as u64).eq(self.dataset.shape().iter().copied());
        let slice = (!is_whole).then(|| SliceInfo { selections: block.iter().map(slice).collect() });
        let bytes = match &self.fixed_chunks {
            Some(chunks) => chunks.read(block)?,
            None => self.entry.read(&self.dataset, slice.as_ref())?,
        };
        Ok(self.entry.decode(&bytes).into_iter().map(|stored| self.packing.unpack(stored)).collect())
    }
}

impl BlockStore for StoredDataset {
    fn read(&self, block: &[Range<usize>]) -> Result<Values> {
        let read = || match block.split_last().filter(|_| self.entry.is_complex) {
            None => Values::from_shape_vec(extents(block), self.entries(block)?).map_err(Error::damaged),
            Some((parts, entries)) => {
                let both = Values::from_shape_vec([extents(entries), vec![2]].concat(), self.entries(entries)?);
                both.map_err(Error::damaged)?.read(&[whole(&extents(entries)), vec![parts.clone()]].concat())
            }
        };
        guarded(read).map_err(|error| error.in_array(&self.name).in_file(self.source.path()))
    }
}

fn numbers(mut stored: StoredDataset, shape: Vec<usize>) -> Result<Numbers> {
    let values = count(&shape);
    let file_bytes = stored.source.length() as usize;
    if values <= if stored.source.is_shared { MOST_SHARED } else { MOST_AT_ONCE } {
        return Ok(Numbers::new(stored.read(&whole(&shape))?, &shape));
    } else if values > MAX_VALUES && values / MAX_EXPANSION > file_bytes / 8 {
        let cause =
            format!("its {values} values are past the limit of {MAX_VALUES} for a file of only {file_bytes} bytes");
        return Err(Error::data(cause, "Check that it was written in full, or save it with less compression"));
    }
    stored.name = stored.dataset.name().to_owned();
    Ok(match stored.dataset.chunks() {
        None => Numbers::new(stored, &shape),
        Some(chunk) => Numbers::new(Unpacked::new(stored, &shape, &chunk), &shape),
    })
}

/// A dataset as an array with no name yet. MATLAB stores its axes `reversed`.
pub(super) fn array(dataset: Dataset, file: &OpenFile, reversed: bool) -> NamedArray {
    let entry = match EntryType::of(&dataset) {
        Ok(entry) => entry,
        Err(fault) => return NamedArray::unusable("", fault),
    };
    let mut shape: Vec<usize> = dataset.shape().iter().map(|&extent| extent as usize).collect();
    let stored_shape = shape.iter().copied().chain(entry.is_complex.then_some(2)).collect();
    let file = file.clone();
    if reversed {
        shape.reverse();
    }
    NamedArray::new("", shape, move || {
        let numbers = guarded(|| numbers(StoredDataset::new(dataset, file, entry)?, stored_shape))?;
        let parts = Parts::of_pairs(numbers, entry.is_complex);
        Ok(if reversed { parts.map(Numbers::reversed) } else { parts })
    })
}

//! HDF5, and the two formats that are built on it: NetCDF-4 and MATLAB v7.3.

mod chunks;
mod conventions;
mod dataset;
mod entry;
mod links;
mod matlab;
mod unpacked;
mod walk;
mod write;

use std::io::{Read, Seek, SeekFrom};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use hdf5_reader::storage::RangeRequestStorage;
use hdf5_reader::{FilterRegistry, Hdf5File, OpenOptions};

pub(crate) use self::write::write;
use super::array::NamedArray;
use super::source::ByteSource;
use crate::error::{Error, Result};

/// The filter behind h5py's `compression="lzf"`.
const LZF: u16 = 32_000;

fn failure(cause: hdf5_reader::error::Error) -> Error {
    let cause = cause.to_string();
    if cause.contains("layout class") && cause.ends_with('3') {
        let remedy = "Name the files that it is made of, or convert it with: h5repack -l CONTI old.h5 new.h5";
        return Error::format("it is a virtual dataset, which cannot be read", remedy);
    }
    // An unknown version of some structure is far more often damage than novelty.
    if cause.to_lowercase().contains("unsupported") && !cause.contains("version") {
        let remedy = "Save it again as plain arrays, or convert it with: h5repack -f GZIP=4 old.h5 new.h5";
        return Error::format(format!("it uses a part of HDF5 that cannot be read ({cause})"), remedy);
    }
    Error::damaged(cause)
}

/// Relabels each layout message of version 2, as older releases of MATLAB write it, as version 1.
/// The two are the same byte for byte, but the decoder misplaces the fields of the second.
fn relabel_old_layouts(headers: &mut [u8]) {
    for start in 0..headers.len() {
        // The message's type, size and flags; then its version, rank, class and padding.
        if let [8, 0, _, 0, _, 0, 0, 0, version @ 2, 1..=33, 1 | 2, 0, 0, 0, 0, 0, ..] = &mut headers[start..] {
            *version = 1;
        }
    }
}

fn invalid(cause: impl std::fmt::Display) -> hdf5_reader::error::Error {
    hdf5_reader::error::Error::InvalidData(cause.to_string())
}

fn filters() -> FilterRegistry {
    let mut filters = FilterRegistry::new();
    filters.register(
        LZF,
        Box::new(|filter, packed, _| {
            // The filter's third setting is the size of a chunk, and LZF packs no better than 100 to 1.
            let most = 100 * packed.len();
            let length = filter.client_data.get(2).map_or(most, |&length| most.min(length as usize + 4));
            lzf::decompress(packed, length).map_err(invalid)
        }),
    );
    filters
}

#[derive(Clone)]
struct OpenFile {
    decoder: Hdf5File,
    source: ByteSource,
    is_netcdf: bool,
    /// While it is set, what is read of the file is headers and not numbers.
    is_listing: Arc<AtomicBool>,
}

impl OpenFile {
    fn new(source: ByteSource, is_listing: Arc<AtomicBool>) -> Result<Self> {
        let (bytes, reads_headers) = (source.clone(), is_listing.clone());
        let storage = RangeRequestStorage::new(source.length(), move |offset, length| {
            let mut reader = bytes.reader().map_err(|error| invalid(error.reason()))?;
            let mut range = vec![0; length];
            reader.seek(SeekFrom::Start(offset)).and_then(|_| reader.read_exact(&mut range)).map_err(invalid)?;
            if reads_headers.load(Ordering::Relaxed) {
                relabel_old_layouts(&mut range);
            }
            Ok(range)
        });
        // Each chunk is unpacked about once, and a folder may have thousands of files.
        let options = OpenOptions::default().with_filter_registry(filters()).with_chunk_cache_bytes(1 << 16);
        let decoder = Hdf5File::from_storage_with_options(Arc::new(storage), options).map_err(failure)?;
        let is_marked = decoder.root_group().is_ok_and(|root| root.attribute("_NCProperties").is_ok());
        // Libraries before 4.4.1 left no mark.
        let is_netcdf = is_marked || matches!(super::extension(source.path()).as_str(), "nc" | "nc4");
        Ok(Self { decoder, source, is_netcdf, is_listing })
    }
}

pub(super) fn read(source: &ByteSource) -> Result<Vec<NamedArray>> {
    let file = OpenFile::new(source.clone(), Arc::new(AtomicBool::new(true)))?;
    let root = file.decoder.root_group().map_err(failure)?;
    let mut mark = [0; 6];
    let is_matlab = source.reader()?.read_exact(&mut mark).is_ok() && mark == *b"MATLAB";
    let arrays = if is_matlab { matlab::read(&root, &file) } else { walk::arrays(&file, &root) };
    file.is_listing.store(false, Ordering::Relaxed);
    arrays
}

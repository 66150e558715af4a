//! HDF5, and the two formats that are built on it: NetCDF-4 and MATLAB v7.3.

mod dataset;
mod matlab;
mod unpacked;
mod write;

use std::collections::{HashMap, HashSet};
use std::io::{Read, Seek, SeekFrom};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use hdf5_reader::group::Group;
use hdf5_reader::reference::read_object_references;
use hdf5_reader::storage::RangeRequestStorage;
use hdf5_reader::{Attribute, Dataset, FilterRegistry, Hdf5File, OpenOptions};

pub(crate) use self::write::write;
use super::array::NamedArray;
use super::mat::tree::MAX_DEPTH;
use super::names::{leaf, names_time};
use super::source::ByteSource;
use crate::error::{Error, Result};

/// The filter behind h5py's `compression="lzf"`.
const LZF: u16 = 32_000;

fn failure(cause: hdf5_reader::error::Error) -> Error {
    let cause = cause.to_string();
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

/// While `is_listing`, what is read of the file is headers and not numbers.
fn open(source: &ByteSource, is_listing: Arc<AtomicBool>) -> Result<Hdf5File> {
    let invalid = |cause: &dyn std::fmt::Display| hdf5_reader::error::Error::InvalidData(cause.to_string());
    let bytes = source.clone();
    let storage = RangeRequestStorage::new(source.length(), move |offset, length| {
        let mut reader = bytes.reader().map_err(|error| invalid(&error.reason()))?;
        let mut range = vec![0; length];
        reader
            .seek(SeekFrom::Start(offset))
            .and_then(|_| reader.read_exact(&mut range))
            .map_err(|cause| invalid(&cause))?;
        if is_listing.load(Ordering::Relaxed) {
            relabel_old_layouts(&mut range);
        }
        Ok(range)
    });
    let mut filters = FilterRegistry::new();
    filters.register(
        LZF,
        Box::new(move |filter, packed, _| {
            // The filter's third setting is the size of a chunk, and LZF packs no better than 100 to 1.
            let most = 100 * packed.len();
            let length = filter.client_data.get(2).map_or(most, |&length| most.min(length as usize + 4));
            lzf::decompress(packed, length).map_err(|cause| invalid(&cause))
        }),
    );
    // Each chunk is unpacked about once, and a folder may have thousands of files.
    let options = OpenOptions::default().with_filter_registry(filters).with_chunk_cache_bytes(1 << 16);
    Hdf5File::from_storage_with_options(Arc::new(storage), options).map_err(failure)
}

fn text(attribute: hdf5_reader::error::Result<Attribute>) -> Option<String> {
    attribute.ok()?.read_string().ok().map(|text| text.trim_end_matches('\0').trim().to_owned())
}

/// What a walk through the groups has found.
struct Walk<'a> {
    source: &'a ByteSource,
    arrays: Vec<NamedArray>,
    /// Links can lead in a circle.
    visited: HashSet<u64>,
    /// The name of the dataset at each address.
    names: HashMap<u64, String>,
    /// For an array's index, the addresses of the datasets that name its axes.
    scales: Vec<(usize, Vec<u64>)>,
}

/// The addresses of the coordinates along each axis, which is how NetCDF names dimensions.
fn scales(dataset: &Dataset, offset_size: u8) -> Option<Vec<u64>> {
    let list = dataset.attribute("DIMENSION_LIST").ok()?;
    let first_address = |entry: &[u8]| {
        let references = dataset.resolve_vlen_reference_bytes(entry, offset_size.into()).ok()?;
        read_object_references(&references, offset_size).ok()?.first().copied()
    };
    Some(list.raw_data.chunks(dataset.vlen_reference_size()).map(|entry| first_address(entry).unwrap_or(0)).collect())
}

impl Walk<'_> {
    fn group(&mut self, group: &Group, prefix: &str, depth: usize) -> Result<()> {
        if depth > MAX_DEPTH || !self.visited.insert(group.address()) {
            return Ok(());
        }
        let (groups, mut datasets) = group.members().map_err(failure)?;
        datasets.sort_by(|left, right| left.name().cmp(right.name()));
        let has_time = datasets.iter().any(|dataset| names_time(dataset.name()));
        for dataset in datasets {
            let name = format!("{prefix}{}", dataset.name());
            self.names.insert(dataset.address(), leaf(&name).to_owned());
            if text(dataset.attribute("NAME")).is_some_and(|note| note.starts_with("This is a netCDF dimension")) {
                continue;
            }
            self.scales.extend(scales(&dataset, group.offset_size()).map(|scales| (self.arrays.len(), scales)));
            let unit = text(dataset.attribute("units"));
            let mut array = dataset::array(dataset, self.source, false);
            (array.name, array.unit) = (name, unit);
            self.arrays.push(array);
        }
        // A file or group with one snapshot often has its time as an attribute.
        for attribute in
            group.attributes().unwrap_or_default().iter().filter(|found| !has_time && names_time(&found.name))
        {
            if let [time] = dataset::attribute_numbers(attribute)[..] {
                self.arrays
                    .push(NamedArray::in_memory(format!("{prefix}{}", attribute.name), ndarray::arr0(time).into_dyn()));
            }
        }
        groups.iter().try_for_each(|inner| self.group(inner, &format!("{prefix}{}/", inner.name()), depth + 1))
    }
}

pub(super) fn read(source: &ByteSource) -> Result<Vec<NamedArray>> {
    let is_listing = Arc::new(AtomicBool::new(true));
    let arrays = list(&open(source, is_listing.clone())?.root_group().map_err(failure)?, source);
    is_listing.store(false, Ordering::Relaxed);
    arrays
}

fn list(root: &Group, source: &ByteSource) -> Result<Vec<NamedArray>> {
    let mut mark = [0; 6];
    if source.reader()?.read_exact(&mut mark).is_ok() && mark == *b"MATLAB" {
        return matlab::read(root, source);
    }
    let mut walk =
        Walk { source, arrays: Vec::new(), visited: HashSet::new(), names: HashMap::new(), scales: Vec::new() };
    walk.group(root, "", 0)?;
    for (index, scales) in walk.scales {
        walk.arrays[index].axis_names =
            scales.iter().map(|address| walk.names.get(address).cloned().unwrap_or_default()).collect();
    }
    Ok(walk.arrays)
}

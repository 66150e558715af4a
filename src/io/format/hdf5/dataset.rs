//! The numbers of one HDF5 dataset: in memory if it is small, and otherwise streamed.

use std::ops::Range;

use hdf5_reader::error::Error as Hdf5Error;
use hdf5_reader::{Attribute, ByteOrder, Dataset, Datatype, H5Type, SliceInfo, SliceInfoElem};

use super::failure;
use super::unpacked::Unpacked;
use crate::data::numbers::{BlockStore, Numbers, Values, count, extents, whole};
use crate::error::{Error, Result};
use crate::io::format::array::{NamedArray, Parts, holds_text};
use crate::io::format::element::{Element, NumberKind};
use crate::io::format::guarded;
use crate::io::format::source::ByteSource;
use crate::limits::{MAX_EXPANSION, MAX_VALUES};

/// The most values of a dataset that are read at once (32 MiB). A larger one is streamed.
const MOST_AT_ONCE: usize = 1 << 22;
/// The same where each rank is to hold only its share (128 KiB).
const MOST_SHARED: usize = 1 << 14;
/// What NetCDF leaves in floats that were never written.
const NETCDF_FILL: f64 = 9.969_209_968_386_869e36;

fn element(kind: &Datatype) -> Option<Element> {
    let (kind, size, order) = match kind {
        Datatype::FloatingPoint { size, byte_order } => (NumberKind::Float, size, byte_order),
        Datatype::FixedPoint { size, signed: true, byte_order } => (NumberKind::Signed, size, byte_order),
        Datatype::FixedPoint { size, signed: false, byte_order } => (NumberKind::Unsigned, size, byte_order),
        // As h5py stores truth values.
        Datatype::Enum { base, .. } => return element(base),
        _ => return None,
    };
    Element::new(kind, usize::from(*size), *order == ByteOrder::BigEndian)
}

/// The type of both parts of a complex number, as h5py and MATLAB store one.
fn complex_element(kind: &Datatype) -> Option<Element> {
    let Datatype::Compound { size, fields } = kind else { return None };
    let [real, imaginary] = &fields[..] else { return None };
    let is_named = real.name.starts_with(['r', 'R']) && imaginary.name.starts_with(['i', 'I']);
    let is_packed = |part: &Element| [imaginary.byte_offset as usize, *size as usize] == [part.size, 2 * part.size];
    element(&real.datatype).filter(|part| is_named && real.datatype == imaginary.datatype && is_packed(part))
}

pub(super) fn attribute_numbers(attribute: &Attribute) -> Vec<f64> {
    let mut numbers = Vec::new();
    element(&attribute.datatype).inspect(|element| element.decode(&attribute.raw_data, &mut numbers));
    numbers
}

/// An entry of any numeric type, as its one or two parts.
#[derive(Clone)]
struct NumericEntry<const PARTS: usize>([f64; PARTS]);

impl<const PARTS: usize> H5Type for NumericEntry<PARTS> {
    fn hdf5_type() -> Datatype {
        f64::hdf5_type()
    }

    fn element_size(kind: &Datatype) -> usize {
        element(kind).or_else(|| complex_element(kind)).map_or(0, |element| PARTS * element.size)
    }

    fn from_bytes(bytes: &[u8], kind: &Datatype) -> hdf5_reader::error::Result<Self> {
        let entry = Self::decode_vec(bytes, kind, 1).transpose()?.and_then(|mut entries| entries.pop());
        entry.ok_or_else(|| Hdf5Error::InvalidData("an entry is not a number".to_owned()))
    }

    fn decode_vec(bytes: &[u8], kind: &Datatype, _: usize) -> Option<hdf5_reader::error::Result<Vec<Self>>> {
        let mut numbers = Vec::new();
        element(kind).or_else(|| complex_element(kind))?.decode(bytes, &mut numbers);
        Some(Ok(numbers.as_chunks().0.iter().copied().map(Self).collect()))
    }
}

/// A dataset in its file. If it is complex, a last axis holds the two parts.
struct StoredDataset {
    dataset: Dataset,
    /// For errors once it is streamed. Until then it is empty, since the caller names the array.
    name: String,
    source: ByteSource,
    complex: bool,
    /// By NetCDF's conventions: the values that mean "missing", and how the others were packed into integers.
    fills: Vec<f64>,
    scale: f64,
    offset: f64,
}

impl StoredDataset {
    fn new(dataset: Dataset, source: ByteSource, complex: bool) -> Self {
        let numbers = |name| dataset.attribute(name).map(|found| attribute_numbers(&found)).unwrap_or_default();
        let fills = [numbers("_FillValue"), numbers("missing_value"), vec![NETCDF_FILL]].concat();
        let scale = numbers("scale_factor").pop().unwrap_or(1.0);
        let offset = numbers("add_offset").pop().unwrap_or(0.0);
        Self { dataset, name: String::new(), source, complex, fills, scale, offset }
    }

    fn entries<const PARTS: usize>(&self, block: &[Range<usize>]) -> Result<Vec<f64>> {
        let slice =
            |range: &Range<usize>| SliceInfoElem::Slice { start: range.start as u64, end: range.end as u64, step: 1 };
        let entries = if block.iter().map(|range| range.len() as u64).eq(self.dataset.shape().iter().copied()) {
            self.dataset.read_array::<NumericEntry<PARTS>>()
        } else {
            self.dataset.read_slice(&SliceInfo { selections: block.iter().map(slice).collect() })
        };
        let unpack = |value: f64| if self.fills.contains(&value) { f64::NAN } else { value * self.scale + self.offset };
        Ok(entries
            .map_err(failure)?
            .into_raw_vec_and_offset()
            .0
            .into_iter()
            .flat_map(|entry| entry.0)
            .map(unpack)
            .collect())
    }
}

impl BlockStore for StoredDataset {
    fn read(&self, block: &[Range<usize>]) -> Result<Values> {
        let read = || match block.split_last().filter(|_| self.complex) {
            None => Values::from_shape_vec(extents(block), self.entries::<1>(block)?).map_err(Error::damaged),
            Some((parts, entries)) => {
                let both = Values::from_shape_vec([extents(entries), vec![2]].concat(), self.entries::<2>(entries)?);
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
        Some(chunk) => Numbers::new(Unpacked::new(stored, &shape, &chunk)?, &shape),
    })
}

/// A dataset as an array with no name yet. MATLAB stores its axes `reversed`.
pub(super) fn array(dataset: Dataset, source: &ByteSource, reversed: bool) -> NamedArray {
    let complex = complex_element(dataset.dtype()).is_some();
    if matches!(dataset.dtype(), Datatype::String { .. } | Datatype::VarLen { .. }) {
        return NamedArray::unusable("", holds_text());
    } else if !complex && element(dataset.dtype()).is_none() {
        let remedy = "Save it as an array of 32-bit or 64-bit numbers";
        return NamedArray::unusable("", Error::format("it does not hold plain numbers", remedy));
    }
    let mut shape: Vec<usize> = dataset.shape().iter().map(|&extent| extent as usize).collect();
    let stored_shape = shape.iter().copied().chain(complex.then_some(2)).collect();
    let source = source.clone();
    if reversed {
        shape.reverse();
    }
    NamedArray::new("", shape, move || {
        let parts =
            Parts::of_pairs(guarded(|| numbers(StoredDataset::new(dataset, source, complex), stored_shape))?, complex);
        Ok(if reversed { parts.map(Numbers::reversed) } else { parts })
    })
}

//! How the entries of a dataset are stored. The decoder takes every number to fill its bytes in the usual way.

use hdf5_reader::{ByteOrder, Dataset, Datatype, H5Type, SliceInfo};

use super::failure;
use crate::error::{Error, Result};
use crate::io::format::array::holds_text;
use crate::io::format::element::{Element, NumberKind};

pub(super) fn element(kind: &Datatype) -> Option<Element> {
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

/// The bits of an integer that count.
#[derive(Clone, Copy)]
struct Bits {
    offset: u32,
    precision: u32,
}

#[derive(Clone, Copy)]
pub(super) struct EntryType {
    pub element: Element,
    pub is_complex: bool,
    bits: Option<Bits>,
}

/// Whether a float's type message is that of IEEE 754: its bits in use, and the places of exponent and mantissa.
fn is_ieee(message: &[u8], size: usize) -> bool {
    let (exponent, bits) = ([5, 8, 11][size.ilog2() as usize - 1], 8 * size as u8);
    let (mantissa, [low, high]) = (bits - 1 - exponent, ((1u16 << (exponent - 1)) - 1).to_le_bytes());
    let is_vax = message.get(1).is_some_and(|flags| flags & 0x40 != 0);
    !is_vax && message.get(8..20) == Some(&[0, 0, bits, 0, mantissa, exponent, 0, mantissa, low, high, 0, 0])
}

/// An entry as its bytes.
#[derive(Clone)]
struct Bytes<const SIZE: usize>([u8; SIZE]);

impl<const SIZE: usize> H5Type for Bytes<SIZE> {
    fn hdf5_type() -> Datatype {
        f64::hdf5_type()
    }

    fn element_size(_: &Datatype) -> usize {
        SIZE
    }

    fn from_bytes(bytes: &[u8], _: &Datatype) -> hdf5_reader::error::Result<Self> {
        let cut_short = || hdf5_reader::error::Error::InvalidData("an entry is cut short".to_owned());
        bytes.first_chunk().copied().map(Self).ok_or_else(cut_short)
    }

    fn decode_vec(bytes: &[u8], _: &Datatype, _: usize) -> Option<hdf5_reader::error::Result<Vec<Self>>> {
        Some(Ok(bytes.as_chunks().0.iter().copied().map(Self).collect()))
    }
}

fn bytes_of<const SIZE: usize>(dataset: &Dataset, slice: Option<&SliceInfo>) -> Result<Vec<u8>> {
    let entries = slice.map_or_else(|| dataset.read_array::<Bytes<SIZE>>(), |slice| dataset.read_slice(slice));
    Ok(entries.map_err(failure)?.into_raw_vec_and_offset().0.into_iter().flat_map(|entry| entry.0).collect())
}

impl EntryType {
    pub fn of(dataset: &Dataset) -> Result<Self> {
        let unusual = |cause: &str| Error::format(cause, "Save it as an array of 32-bit or 64-bit numbers");
        let kind = dataset.dtype();
        if matches!(kind, Datatype::String { .. } | Datatype::VarLen { .. }) {
            return Err(holds_text());
        }
        let complex = complex_element(kind);
        let element = complex.or(element(kind)).ok_or_else(|| unusual("it does not hold plain numbers"))?;
        let bits = match (kind, dataset.raw_datatype().map_err(failure)?.as_slice()) {
            (Datatype::FloatingPoint { .. }, message) if !is_ieee(message, element.size) => {
                return Err(unusual("its floats are not those of IEEE 754"));
            }
            (Datatype::FixedPoint { .. }, &[_, _, _, _, _, _, _, _, offset, 0, precision, 0, ..]) => {
                Some(Bits { offset: offset.into(), precision: precision.into() })
            }
            _ => None,
        };
        let width = 8 * element.size as u32;
        if bits.is_some_and(|bits| bits.precision == 0 || bits.offset + bits.precision > width) {
            return Err(Error::damaged("its integers have bits beyond their bytes"));
        }
        Ok(Self { element, is_complex: complex.is_some(), bits: bits.filter(|bits| bits.precision < width) })
    }

    /// The bytes of a slice of a dataset, or of all of it.
    pub fn read(self, dataset: &Dataset, slice: Option<&SliceInfo>) -> Result<Vec<u8>> {
        match self.element.size * (1 + usize::from(self.is_complex)) {
            1 => bytes_of::<1>(dataset, slice),
            2 => bytes_of::<2>(dataset, slice),
            4 => bytes_of::<4>(dataset, slice),
            8 => bytes_of::<8>(dataset, slice),
            _ => bytes_of::<16>(dataset, slice),
        }
    }

    pub fn decode(self, bytes: &[u8]) -> Vec<f64> {
        let mut numbers = Vec::new();
        let Some(Bits { offset, precision }) = self.bits else {
            self.element.decode(bytes, &mut numbers);
            return numbers;
        };
        for word in bytes.chunks_exact(self.element.size).map(|entry| self.element.word(entry)) {
            let (highest_first, spare) = (word << (64 - offset - precision), 64 - precision);
            let is_signed = self.element.kind == NumberKind::Signed;
            numbers.push(if is_signed {
                (highest_first as i64 >> spare) as f64
            } else {
                (highest_first >> spare) as f64
            });
        }
        numbers
    }
}

//! NumPy's `.npy` format.

use std::io::{self, Read, Write};

use ndarray::{ArrayD, ArrayRef, Dimension};
use npyz::{DType, Endianness, NpyHeader, Order, TimeUnits, TypeChar};

use super::array::{Dense, NamedArray, Parts, holds_text};
use super::element::{Element, NumberKind};
use super::moment::{DAY, Dating, SECOND};
use super::raw::{BUFFER_BYTES, InFile, Raw};
use super::source::ByteSource;
use crate::data::check_size;
use crate::data::numbers::{Numbers, count};
use crate::error::{Error, Result};

/// NumPy's own limit.
const MAX_HEADER_BYTES: usize = 10_000;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Content {
    Real,
    Complex,
    /// One string of this many characters.
    Text(usize),
    /// Counts of a tick of this many nanoseconds, from 1970 if they are dates.
    Ticks {
        tick: i128,
        are_dates: bool,
    },
}

#[derive(Clone, Debug)]
pub(crate) struct Header {
    pub shape: Vec<usize>,
    fortran_order: bool,
    element: Element,
    content: Content,
    /// The bytes before the data.
    length: u64,
}

/// The bytes up to the data, screened for what would make their parser overflow or recurse.
fn header_bytes(reader: &mut impl Read) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut grow_to = |bytes: &mut Vec<u8>, length: usize| {
        let known = bytes.len();
        bytes.resize(length, 0);
        reader.read_exact(&mut bytes[known..]).map_err(|_| Error::damaged("its header is cut short"))
    };
    grow_to(&mut bytes, 8)?;
    let text_start = if bytes[6] == 1 { 10 } else { 12 };
    grow_to(&mut bytes, text_start)?;
    let length = bytes[8..].iter().rev().fold(0, |length, &byte| length << 8 | usize::from(byte));
    if length > MAX_HEADER_BYTES {
        return Err(Error::damaged(format!("its header claims to be {length} bytes long")));
    }
    grow_to(&mut bytes, text_start + length)?;
    let text = String::from_utf8_lossy(&bytes[text_start..]);
    // The third bracket is that of a date's unit.
    if text.matches(['(', '[', '{']).count() > 3 {
        return Err(Error::format("it holds a structured array", "Save a plain numeric array, or a table as CSV"));
    }
    let numbers = text.split(|letter: char| !letter.is_ascii_digit()).filter(|digits| !digits.is_empty());
    if numbers.map(|digits| digits.parse::<f64>().unwrap_or(f64::INFINITY).max(1.0)).product::<f64>() > 1e18 {
        return Err(Error::damaged("its header claims more data than any file holds"));
    }
    Ok(bytes)
}

/// `None` for months and years, whose lengths vary, and for what is shorter than a nanosecond.
fn nanoseconds(unit: TimeUnits) -> Option<i128> {
    Some(match unit {
        TimeUnits::Week => 7 * DAY,
        TimeUnits::Day => DAY,
        TimeUnits::Hour => 3600 * SECOND,
        TimeUnits::Minute => 60 * SECOND,
        TimeUnits::Second => SECOND,
        TimeUnits::Millisecond => 1_000_000,
        TimeUnits::Microsecond => 1000,
        TimeUnits::Nanosecond => 1,
        _ => return None,
    })
}

impl Header {
    /// Reads the header of an array that has `available` bytes, the header included.
    pub fn read(reader: &mut impl Read, available: u64) -> Result<Self> {
        let bytes = header_bytes(reader)?;
        let parsed = NpyHeader::from_reader(bytes.as_slice()).map_err(|_| Error::damaged("its header is not valid"))?;
        let unsupported = || {
            let cause = format!("its values have the type {}, which is not supported", parsed.dtype().descr());
            Error::format(cause, "Convert it with astype(float); save runs of different lengths as separate files")
        };
        let DType::Plain(scalar) = parsed.dtype() else { return Err(unsupported()) };
        let size = scalar.size_field() as usize;
        let (kind, size, content) = match scalar.type_char() {
            TypeChar::Float => (NumberKind::Float, size, Content::Real),
            TypeChar::Complex => (NumberKind::Float, size / 2, Content::Complex),
            TypeChar::Int => (NumberKind::Signed, size, Content::Real),
            TypeChar::Uint | TypeChar::Bool => (NumberKind::Unsigned, size, Content::Real),
            TypeChar::UnicodeStr => (NumberKind::Unsigned, 4, Content::Text(size)),
            kind @ (TypeChar::DateTime | TypeChar::TimeDelta) => {
                let tick = scalar.time_units().and_then(nanoseconds).ok_or_else(unsupported)?;
                (NumberKind::Signed, 8, Content::Ticks { tick, are_dates: kind == TypeChar::DateTime })
            }
            _ => return Err(unsupported()),
        };
        let header = Self {
            shape: parsed.shape().iter().map(|&extent| extent as usize).collect(),
            fortran_order: parsed.order() == Order::Fortran,
            element: Element::new(kind, size, scalar.endianness() == Endianness::Big).ok_or_else(unsupported)?,
            content,
            length: bytes.len() as u64,
        };
        let needed = header.numbers().saturating_mul(size) as u64;
        let held = available.saturating_sub(header.length);
        if needed > held {
            return Err(Error::damaged(format!(
                "the shape {:?} needs {needed} bytes, but only {held} are there",
                header.shape
            )));
        }
        Ok(header)
    }

    fn numbers(&self) -> usize {
        count(&self.stored_shape()).saturating_mul(if let Content::Text(letters) = self.content { letters } else { 1 })
    }

    /// The axes as they lie in the file, with the parts of complex numbers as the last.
    fn stored_shape(&self) -> Vec<usize> {
        let mut shape = self.shape.clone();
        if self.fortran_order {
            shape.reverse();
        }
        shape.extend((self.content == Content::Complex).then_some(2));
        shape
    }

    fn unstored(&self, stored: Numbers) -> Parts {
        let parts = Parts::of_pairs(stored, self.content == Content::Complex);
        if self.fortran_order { parts.map(Numbers::reversed) } else { parts }
    }

    fn read_chunks(&self, reader: &mut dyn Read, mut take: impl FnMut(&[u8])) -> Result<()> {
        check_size(self.numbers(), 1)?;
        // Memory grows with the bytes that arrive, not with what a compressed entry claims.
        let mut remaining = self.numbers() * self.element.size;
        let mut buffer = vec![0; remaining.min(BUFFER_BYTES)];
        while remaining > 0 {
            let chunk = &mut buffer[..remaining.min(BUFFER_BYTES)];
            reader.read_exact(chunk).map_err(Error::damaged)?;
            take(chunk);
            remaining -= chunk.len();
        }
        Ok(())
    }

    fn read_numbers(&self, reader: &mut dyn Read) -> Result<Vec<f64>> {
        let mut numbers = Vec::new();
        self.read_chunks(reader, |chunk| self.element.decode(chunk, &mut numbers)).map(|()| numbers)
    }

    /// Reads the array that follows this header.
    pub fn read_parts(&self, reader: &mut dyn Read) -> Result<Parts> {
        let (values, dating) = match self.content {
            Content::Text(_) => return Err(holds_text()),
            Content::Real | Content::Complex => (self.read_numbers(reader)?, None),
            Content::Ticks { tick, are_dates } => {
                // The least integer is NumPy's "not a time".
                let moment = |ticks: i64| (ticks != i64::MIN).then(|| i128::from(ticks) * tick);
                let mut moments = Vec::new();
                self.read_chunks(reader, |chunk| moments.extend(self.element.integers(chunk).map(moment)))?;
                let (seconds, dating) = Dating::seconds(&moments, are_dates);
                (seconds, Some(dating))
            }
        };
        let stored = ArrayD::from_shape_vec(self.stored_shape(), values).map_err(Error::damaged)?;
        Ok(Parts { dating, ..self.unstored(Numbers::in_memory(stored)) })
    }

    /// Reads the string that follows this header.
    pub fn read_text(&self, reader: &mut dyn Read) -> Result<String> {
        let letters = self.read_numbers(reader)?.into_iter().filter_map(|code| char::from_u32(code as u32));
        Ok(letters.filter(|&letter| letter != '\0').collect())
    }

    /// The array that this header describes, and that `load` decodes.
    pub fn array(&self, name: &str, load: impl FnOnce() -> Result<Parts> + 'static) -> NamedArray {
        if let Content::Text(_) = self.content {
            return NamedArray::unusable(name, holds_text());
        }
        let mut array = NamedArray::new(name, self.shape.clone(), load);
        array.is_dated = matches!(self.content, Content::Ticks { .. });
        array
    }
}

/// The array of a `.npy` file. Its numbers stay on disk.
pub(crate) fn array(source: &ByteSource) -> Result<NamedArray> {
    let mut reader = source.reader()?;
    let header = Header::read(&mut reader, source.length())?;
    let parts = if let Content::Ticks { .. } = header.content {
        header.read_parts(&mut reader)?
    } else {
        let raw = Raw { shape: header.stored_shape(), element: header.element, start: header.length };
        header.unstored(Numbers::new(InFile { raw, source: source.clone() }, &header.stored_shape()))
    };
    Ok(header.array("", || Ok(parts)))
}

fn write_header(writer: &mut impl Write, element: &str, shape: &[usize]) -> io::Result<()> {
    let extents: String = shape.iter().map(|extent| format!("{extent}, ")).collect();
    let text = format!("{{'descr': '{element}', 'fortran_order': False, 'shape': ({extents}), }}");
    // The data start on a multiple of 64 bytes, after ten of preamble and a closing newline.
    let width = (text.len() + 11).next_multiple_of(64) - 11;
    writer.write_all(b"\x93NUMPY\x01\x00")?;
    writer.write_all(&(width as u16 + 1).to_le_bytes())?;
    writeln!(writer, "{text:width$}")
}

fn write_numbers(
    writer: &mut dyn Write,
    kind: &str,
    shape: &[usize],
    mut numbers: impl Iterator<Item = f64>,
) -> io::Result<()> {
    let mut writer = io::BufWriter::with_capacity(BUFFER_BYTES, writer);
    write_header(&mut writer, kind, shape)?;
    numbers.try_for_each(|value| writer.write_all(&value.to_le_bytes()))?;
    writer.flush()
}

pub(crate) fn write<D: Dimension>(writer: &mut dyn Write, array: &ArrayRef<f64, D>) -> io::Result<()> {
    write_numbers(writer, "<f8", array.shape(), array.iter().copied())
}

pub(crate) fn write_dense(writer: &mut dyn Write, array: &Dense) -> io::Result<()> {
    let kind = if array.imaginary.is_some() { "<c16" } else { "<f8" };
    write_numbers(writer, kind, array.real.shape(), array.interleaved())
}

/// Writes a string as an array with no dimensions, which NumPy reads without pickles.
pub(crate) fn write_text(writer: &mut impl Write, text: &str) -> io::Result<()> {
    write_header(writer, &format!("<U{}", text.chars().count()), &[])?;
    writer.write_all(&text.chars().flat_map(|letter| u32::from(letter).to_le_bytes()).collect::<Vec<u8>>())
}

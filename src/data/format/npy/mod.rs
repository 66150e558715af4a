//! NumPy's `.npy` format.

mod matrix;

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use ndarray::{ArrayD, ArrayRef, Dimension, ShapeBuilder};
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

pub(crate) use self::matrix::NpyMatrix;
use super::element::{Element, Kind, check_nearly_real};
use crate::data::check_size;
use crate::error::{Error, Result};

/// NumPy's own limit.
const MAX_HEADER_BYTES: usize = 10_000;
const BUFFER_BYTES: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Content {
    Real,
    Complex,
    /// One string of this many characters.
    Text(usize),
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
    if text.matches(['(', '[', '{']).count() > 2 {
        return Err(Error::format("it holds a structured array", "Save a plain numeric array, or a table as CSV"));
    }
    let numbers = text.split(|letter: char| !letter.is_ascii_digit()).filter(|digits| !digits.is_empty());
    if numbers.map(|digits| digits.parse::<f64>().unwrap_or(f64::INFINITY).max(1.0)).product::<f64>() > 1e18 {
        return Err(Error::damaged("its header claims more data than any file holds"));
    }
    Ok(bytes)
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
            TypeChar::Float => (Kind::Float, size, Content::Real),
            TypeChar::Complex => (Kind::Float, size / 2, Content::Complex),
            TypeChar::Int => (Kind::Signed, size, Content::Real),
            TypeChar::Uint | TypeChar::Bool => (Kind::Unsigned, size, Content::Real),
            TypeChar::UnicodeStr => (Kind::Unsigned, 4, Content::Text(size)),
            _ => return Err(unsupported()),
        };
        let header = Self {
            shape: parsed.shape().iter().map(|&extent| extent as usize).collect(),
            fortran_order: parsed.order() == Order::Fortran,
            element: Element::new(kind, size, scalar.endianness() == Endianness::Big).ok_or_else(unsupported)?,
            content,
            length: bytes.len() as u64,
        };
        let (needed, held) = (header.numbers().saturating_mul(size) as u64, available.saturating_sub(header.length));
        if needed > held {
            return Err(Error::damaged(format!(
                "the shape {:?} needs {needed} bytes, but only {held} are there",
                header.shape
            )));
        }
        Ok(header)
    }

    fn numbers(&self) -> usize {
        let each = match self.content {
            Content::Real => 1,
            Content::Complex => 2,
            Content::Text(letters) => letters,
        };
        self.shape.iter().fold(each, |count, &extent| count.saturating_mul(extent))
    }

    fn read_numbers(&self, reader: &mut impl Read) -> Result<Vec<f64>> {
        check_size(self.numbers(), 1)?;
        // Memory grows with the bytes that arrive, not with what a compressed entry claims.
        let mut remaining = self.numbers() * self.element.size;
        let (mut numbers, mut buffer) = (Vec::new(), vec![0; remaining.min(BUFFER_BYTES)]);
        while remaining > 0 {
            let chunk = &mut buffer[..remaining.min(BUFFER_BYTES)];
            reader.read_exact(chunk).map_err(Error::damaged)?;
            self.element.decode(chunk, &mut numbers);
            remaining -= chunk.len();
        }
        Ok(numbers)
    }

    /// Reads the array that follows this header.
    pub fn read_values(&self, reader: &mut impl Read) -> Result<ArrayD<f64>> {
        let mut values = self.read_numbers(reader)?;
        match self.content {
            Content::Real => {}
            Content::Text(_) => return Err(Error::format("it holds text", "Give an array of numbers")),
            Content::Complex => {
                let imaginary: Vec<f64>;
                (values, imaginary) = values.as_chunks().0.iter().map(|&[real, imaginary]| (real, imaginary)).unzip();
                check_nearly_real(&values, &imaginary)?;
            }
        }
        ArrayD::from_shape_vec(self.shape.clone().set_f(self.fortran_order), values).map_err(Error::damaged)
    }

    /// Reads the string that follows this header.
    pub fn read_text(&self, reader: &mut impl Read) -> Result<String> {
        let letters = self.read_numbers(reader)?.into_iter().filter_map(|code| char::from_u32(code as u32));
        Ok(letters.filter(|&letter| letter != '\0').collect())
    }
}

/// Opens a file and reads its header, leaving the file at the start of the data.
fn open(path: &Path) -> Result<(File, Header)> {
    let mut file = File::open(path).map_err(|cause| Error::reading(path, cause))?;
    let length = file.metadata().map_err(|cause| Error::reading(path, cause))?.len();
    let header = Header::read(&mut file, length).map_err(|error| error.in_file(path))?;
    Ok((file, header))
}

pub(crate) fn read(path: &Path) -> Result<ArrayD<f64>> {
    let (mut file, header) = open(path)?;
    header.read_values(&mut file).map_err(|error| error.in_file(path))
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

pub(crate) fn write<D: Dimension>(writer: &mut impl Write, array: &ArrayRef<f64, D>) -> io::Result<()> {
    let mut writer = io::BufWriter::with_capacity(BUFFER_BYTES, writer);
    write_header(&mut writer, "<f8", array.shape())?;
    array.iter().try_for_each(|value| writer.write_all(&value.to_le_bytes()))?;
    writer.flush()
}

/// Writes a string as an array with no dimensions, which NumPy reads without pickles.
pub(crate) fn write_text(writer: &mut impl Write, text: &str) -> io::Result<()> {
    write_header(writer, &format!("<U{}", text.chars().count()), &[])?;
    writer.write_all(&text.chars().flat_map(|letter| u32::from(letter).to_le_bytes()).collect::<Vec<u8>>())
}

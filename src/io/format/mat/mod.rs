//! MATLAB's level 5 `.mat`, as written by `save -v6`, `save -v7` and SciPy.
//!
//! The `matfile` crate refuses whole files that hold an int32 array or a string, and prints to
//! standard output, so the few parts of the format that hold numbers are read here.

pub(crate) mod tree;
pub(super) mod version4;
mod write;

use std::io::Read;
use std::rc::Rc;

use flate2::read::ZlibDecoder;
use ndarray::{ArrayD, ShapeBuilder};

use self::tree::{MAX_DEPTH, MatlabVariable};
pub(crate) use self::write::{write_array, write_cells, write_header, write_json};
use super::array::{NamedArray, Parts, holds_text};
use super::element::{Element, NumberKind};
use super::source::too_much_to_unpack;
use crate::data::check_size;
use crate::data::numbers::{Numbers, count};
use crate::error::{Error, Result};
use crate::limits::MAX_UNPACKED_BYTES;

const HEADER_BYTES: usize = 128;
const INT8: u32 = 1;
const UINT16: u32 = 4;
const INT32: u32 = 5;
const UINT32: u32 = 6;
const DOUBLE: u32 = 9;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const CELL_CLASS: u32 = 1;
const STRUCT_CLASS: u32 = 2;
const CHAR_CLASS: u32 = 4;
const SPARSE_CLASS: u32 = 5;
const DOUBLE_CLASS: u32 = 6;
const NUMERIC_CLASSES: std::ops::RangeInclusive<u32> = 6..=15;
const OPAQUE_CLASS: u32 = 17;
const COMPLEX_FLAG: u32 = 0x800;
/// A variable's class, shape and name lie within this many bytes.
const OPENING_BYTES: usize = 1024;

/// A run of tagged elements.
#[derive(Clone, Copy)]
struct Elements<'a> {
    bytes: &'a [u8],
    big_endian: bool,
}

struct Tagged<'a> {
    kind: u32,
    body: Elements<'a>,
}

impl<'a> Elements<'a> {
    fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        let held = self.bytes.len();
        self.bytes
            .split_off(..count)
            .ok_or_else(|| Error::damaged(format!("an element needs {count} bytes, but only {held} are there")))
    }

    fn word(&mut self) -> Result<u32> {
        let word = self.take(4)?.iter().fold(0, |word, &byte| word << 8 | u32::from(byte));
        Ok(if self.big_endian { word } else { word.swap_bytes() })
    }

    fn next(&mut self) -> Result<Tagged<'a>> {
        let first = self.word()?;
        // An element of up to four bytes packs its length into its type.
        let (length, alignment) = if first >> 16 != 0 { (first >> 16, 4) } else { (self.word()?, 8) };
        let kind = first & 0xffff;
        let bytes = self.take(length as usize)?;
        if kind != COMPRESSED {
            self.take((bytes.len().next_multiple_of(alignment) - bytes.len()).min(self.bytes.len()))?;
        }
        Ok(Tagged { kind, body: Elements { bytes, ..*self } })
    }

    fn numbers(&mut self) -> Result<Vec<f64>> {
        let Tagged { kind, body } = self.next()?;
        let (kind, size) = match kind {
            1..=6 => (if kind % 2 == 1 { NumberKind::Signed } else { NumberKind::Unsigned }, 1 << ((kind - 1) / 2)),
            7 => (NumberKind::Float, 4),
            DOUBLE => (NumberKind::Float, 8),
            12 => (NumberKind::Signed, 8),
            13 => (NumberKind::Unsigned, 8),
            // Text in UTF-8, UTF-16 and UTF-32.
            16..=18 => (NumberKind::Unsigned, 1 << (kind - 16)),
            _ => (NumberKind::Float, 0),
        };
        let element = Element::new(kind, size, self.big_endian)
            .ok_or_else(|| Error::damaged("an element has an unknown type"))?;
        check_size(body.bytes.len() / size, 1)?;
        let mut numbers = Vec::new();
        element.decode(body.bytes, &mut numbers);
        Ok(numbers)
    }

    /// What the body of a matrix element begins with.
    fn opening(&mut self) -> Result<Opening> {
        let flags = self.next()?.body.word()?;
        let class = flags & 0xff;
        let extents = if class == OPAQUE_CLASS { Vec::new() } else { self.numbers()? };
        let name = String::from_utf8_lossy(self.next()?.body.bytes).into_owned();
        let shape = extents.into_iter().map(|extent| extent as usize).collect();
        Ok(Opening { name, class, shape, complex: flags & COMPLEX_FLAG != 0 })
    }

    /// The numbers that follow an opening.
    fn parts(mut self, opening: &Opening) -> Result<Parts> {
        let mut part = || {
            let values = self.numbers()?;
            let cause = format!("the shape {:?} does not match its {} values", opening.shape, values.len());
            let array = ArrayD::from_shape_vec(opening.shape.clone().f(), values).map_err(|_| Error::damaged(cause))?;
            Ok(Numbers::in_memory(array))
        };
        Ok(Parts { real: part()?, imaginary: opening.complex.then(part).transpose()?, dating: None })
    }

    /// The next cell or field.
    fn member(&mut self, depth: usize) -> Result<MatlabVariable> {
        let mut body = self.next()?.body;
        if body.bytes.is_empty() {
            return Ok(MatlabVariable::other("empty"));
        }
        let opening = body.opening()?;
        body.variable(&opening, depth + 1)
    }

    /// The variable that follows an opening.
    fn variable(mut self, opening: &Opening, depth: usize) -> Result<MatlabVariable> {
        let elements = 0..count(&opening.shape);
        Ok(match opening.class {
            _ if depth > MAX_DEPTH => MatlabVariable::other("nested too deeply"),
            CELL_CLASS => {
                let cells = elements.map(|_| self.member(depth)).collect::<Result<_>>()?;
                MatlabVariable::Cells { rows: opening.shape.first().copied().unwrap_or(1), cells }
            }
            STRUCT_CLASS => {
                let length = self.numbers()?.first().map_or(1, |&length| (length as usize).max(1));
                let name = |padded: &[u8]| String::from_utf8_lossy(padded).split('\0').take(1).collect::<String>();
                let names: Vec<String> = self.next()?.body.bytes.chunks(length).map(name).collect();
                let fields = |_| names.iter().map(|name| Ok((name.clone(), self.member(depth)?))).collect();
                MatlabVariable::Structs(elements.take_while(|_| !names.is_empty()).map(fields).collect::<Result<_>>()?)
            }
            CHAR_CLASS => MatlabVariable::Array(NamedArray::unusable("", holds_text())),
            SPARSE_CLASS => MatlabVariable::other("a sparse matrix"),
            class if NUMERIC_CLASSES.contains(&class) => {
                let parts = self.parts(opening);
                MatlabVariable::Array(NamedArray::new("", opening.shape.clone(), || parts))
            }
            _ => MatlabVariable::other("an object, such as a table, a string or a datetime"),
        })
    }
}

#[derive(Clone)]
struct Opening {
    name: String,
    class: u32,
    shape: Vec<usize>,
    complex: bool,
}

/// A variable of a file, which is unpacked only when it is needed.
#[derive(Clone)]
struct Packed {
    file: Rc<Vec<u8>>,
    start: usize,
}

impl Packed {
    fn all(file: Vec<u8>) -> Result<Vec<Self>> {
        let file = Rc::new(file);
        let mut variables = Vec::new();
        let mut elements = Self::elements(&file);
        elements.take(HEADER_BYTES)?;
        while !elements.bytes.is_empty() {
            variables.push(Self { file: file.clone(), start: file.len() - elements.bytes.len() });
            elements.next()?;
        }
        Ok(variables)
    }

    fn elements(file: &[u8]) -> Elements<'_> {
        Elements { bytes: file, big_endian: file.get(126..128) == Some(b"MI") }
    }

    /// Reads the opening, what follows it within `limit` unpacked bytes, and the length of the whole when unpacked.
    fn open<T>(&self, limit: usize, read: impl FnOnce(Opening, Elements<'_>, usize) -> Result<T>) -> Result<T> {
        let Tagged { mut kind, mut body } =
            Elements { bytes: &self.file[self.start..], ..Self::elements(&self.file) }.next()?;
        let mut inflated = Vec::new();
        let mut length = 0;
        if kind == COMPRESSED {
            ZlibDecoder::new(body.bytes).take(limit as u64).read_to_end(&mut inflated).map_err(Error::damaged)?;
            body.bytes = &inflated;
            (kind, length) = (body.word()?, body.word()? as usize);
        }
        if kind != MATRIX {
            return Err(Error::damaged("it holds something other than a variable"));
        }
        read(body.opening()?, body, length)
    }
}

pub(crate) fn read(file: Vec<u8>) -> Result<Vec<NamedArray>> {
    let mut arrays = Vec::new();
    let mut room = MAX_UNPACKED_BYTES;
    for packed in Packed::all(file)? {
        let (opening, length) = packed.open(OPENING_BYTES, |opening, _, length| Ok((opening, length)))?;
        // Past the declared length, so that the checksum is reached.
        let limit = length + OPENING_BYTES;
        if opening.name.is_empty() {
            // The inner workings of the file's objects.
            continue;
        } else if NUMERIC_CLASSES.contains(&opening.class) {
            let size = count(&opening.shape);
            arrays.push(NamedArray::new(opening.name, opening.shape, move || {
                check_size(size, 1)?;
                packed.open(limit.min(16 * size + 2 * OPENING_BYTES), |opening, body, _| body.parts(&opening))
            }));
        } else if let Some(left) = room.checked_sub(length) {
            room = left;
            packed.open(limit, |opening, body, _| body.variable(&opening, 0))?.flatten(
                &opening.name,
                None,
                &mut arrays,
            );
        } else {
            arrays.push(NamedArray::unusable(opening.name, too_much_to_unpack()));
        }
    }
    Ok(arrays)
}

/// The ASCII text of the variable with this name, if there is one.
pub(crate) fn read_text(file: Vec<u8>, name: &str) -> Result<Option<String>> {
    for packed in Packed::all(file)? {
        if packed.open(OPENING_BYTES, |opening, _, _| Ok(opening.name == name && opening.class == CHAR_CLASS))? {
            let codes = packed.open(MAX_UNPACKED_BYTES, |_, mut body, _| body.numbers())?;
            return Ok(Some(codes.into_iter().filter_map(|code| char::from_u32(code as u32)).collect()));
        }
    }
    Ok(None)
}

/// Whether a file's first variable has this name, and is not compressed.
pub(crate) fn begins_with(path: &std::path::Path, name: &str) -> bool {
    let mut head = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| file.take(OPENING_BYTES as u64).read_to_end(&mut head));
    let mut body = Elements { bytes: head.get(HEADER_BYTES + 8..).unwrap_or_default(), ..Packed::elements(&head) };
    read.is_ok() && body.opening().is_ok_and(|opening| opening.name == name)
}

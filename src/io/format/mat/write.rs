//! Writing level 5 `.mat` files.

use std::io::{self, Write};

use super::{CELL_CLASS, CHAR_CLASS, COMPLEX_FLAG, DOUBLE, DOUBLE_CLASS, INT8, INT32, MATRIX, UINT16, UINT32};
use crate::io::format::array::Dense;

fn write_element(writer: &mut impl Write, kind: u32, bytes: &[u8]) -> io::Result<()> {
    let length = i32::try_from(bytes.len())
        .map_err(|_| io::Error::other("a variable is over the 2 GB limit of .mat; use .npz"))?;
    writer.write_all(&kind.to_le_bytes())?;
    writer.write_all(&length.to_le_bytes())?;
    writer.write_all(bytes)?;
    writer.write_all(&[0; 8][..bytes.len().next_multiple_of(8) - bytes.len()])
}

/// The start of a variable's body. A vector becomes a column.
fn opening(flags: u32, shape: &[usize], name: &str) -> io::Result<Vec<u8>> {
    let extents = (0..shape.len().max(2)).map(|axis| shape.get(axis).map_or(1, |&extent| extent as u32));
    let mut body = Vec::new();
    write_element(&mut body, UINT32, &[flags, 0].map(u32::to_le_bytes).concat())?;
    write_element(&mut body, INT32, &extents.flat_map(u32::to_le_bytes).collect::<Vec<u8>>())?;
    write_element(&mut body, INT8, name.as_bytes()).map(|()| body)
}

pub(crate) fn write_header(writer: &mut impl Write) -> io::Result<()> {
    write!(writer, "{:116}", "MATLAB 5.0 MAT-file, written by gasnitrom")?;
    writer.write_all(b"\0\0\0\0\0\0\0\0\x00\x01IM")
}

pub(crate) fn write_array(writer: &mut impl Write, name: &str, array: &Dense) -> io::Result<()> {
    let flags = if array.imaginary.is_some() { DOUBLE_CLASS | COMPLEX_FLAG } else { DOUBLE_CLASS };
    let mut body = opening(flags, array.real.shape(), name)?;
    for part in [&array.real].into_iter().chain(&array.imaginary) {
        write_element(&mut body, DOUBLE, &part.t().iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>())?;
    }
    write_element(writer, MATRIX, &body)
}

/// Writes a column of cells.
pub(crate) fn write_cells(writer: &mut impl Write, name: &str, cells: &[Dense]) -> io::Result<()> {
    let mut body = opening(CELL_CLASS, &[cells.len()], name)?;
    cells.iter().try_for_each(|cell| write_array(&mut body, "", cell))?;
    write_element(writer, MATRIX, &body)
}

/// Writes JSON as a row of characters. All beyond ASCII is escaped, since programs differ in how they decode it.
pub(crate) fn write_json(writer: &mut impl Write, name: &str, json: &str) -> io::Result<()> {
    let escape = |unit: u16| if unit < 128 { char::from(unit as u8).to_string() } else { format!("\\u{unit:04x}") };
    let text: String = json.encode_utf16().map(escape).collect();
    let mut body = opening(CHAR_CLASS, &[1, text.len()], name)?;
    write_element(&mut body, UINT16, &text.bytes().flat_map(|byte| [byte, 0]).collect::<Vec<u8>>())?;
    write_element(writer, MATRIX, &body)
}

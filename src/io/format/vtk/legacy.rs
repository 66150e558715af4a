//! Legacy `.vtk` files, in text or binary, up to version 5.1.

use super::{DataArray, Location, Mesh, Piece, Section, TIME_NAMES};
use crate::error::{Error, Result};
use crate::io::format::element::{Element, NumberKind};
use crate::io::format::scanner::Scanner;

/// Each kind of dataset, and of cells, with its name in the XML formats.
const KINDS: [[&str; 2]; 5] = [
    ["UNSTRUCTURED_GRID", "UnstructuredGrid"],
    ["STRUCTURED_POINTS", "ImageData"],
    ["RECTILINEAR_GRID", "RectilinearGrid"],
    ["STRUCTURED_GRID", "StructuredGrid"],
    ["POLYDATA", "PolyData"],
];
const CELLS: [[&str; 2]; 5] = [
    ["CELLS", "Cells"],
    ["VERTICES", "Verts"],
    ["LINES", "Lines"],
    ["POLYGONS", "Polys"],
    ["TRIANGLE_STRIPS", "Strips"],
];
/// The attributes that have a fixed number of components.
const ATTRIBUTES: [(&str, usize); 6] =
    [("VECTORS", 3), ("NORMALS", 3), ("TENSORS", 9), ("TENSORS6", 6), ("GLOBAL_IDS", 1), ("PEDIGREE_IDS", 1)];

struct Reader<'a> {
    scanner: Scanner<'a>,
    is_binary: bool,
    mesh: Mesh,
    piece: Piece,
    /// Where the attributes that follow lie, once the geometry has ended.
    location: Option<Location>,
}

fn not_understood(word: &str) -> Error {
    Error::format(
        format!("\"{word:.40}\" is not understood, and may change the numbers"),
        "Save it in VTK's XML format",
    )
}

/// A name has `%20` for a space.
fn unescaped(name: &str) -> String {
    let mut bytes = Vec::new();
    for (index, part) in name.split('%').enumerate() {
        let code = part.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()).filter(|_| index > 0);
        bytes.extend(code.or((index > 0).then_some(b'%')));
        bytes.extend(part[if code.is_some() { 2 } else { 0 }..].bytes());
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

impl Reader<'_> {
    fn numbers(&mut self, count: usize, kind: &str) -> Result<Vec<f64>> {
        let (number, size) = match kind.to_lowercase().as_str() {
            "float" => (NumberKind::Float, 4),
            "double" => (NumberKind::Float, 8),
            "char" | "signed_char" | "vtktypeint8" => (NumberKind::Signed, 1),
            "unsigned_char" | "vtktypeuint8" => (NumberKind::Unsigned, 1),
            "short" | "vtktypeint16" => (NumberKind::Signed, 2),
            "unsigned_short" | "vtktypeuint16" => (NumberKind::Unsigned, 2),
            "int" | "vtkidtype" | "vtktypeint32" => (NumberKind::Signed, 4),
            "unsigned_int" | "vtktypeuint32" => (NumberKind::Unsigned, 4),
            "long" | "vtktypeint64" => (NumberKind::Signed, 8),
            "unsigned_long" | "vtktypeuint64" => (NumberKind::Unsigned, 8),
            _ => (NumberKind::Float, 0),
        };
        let element = Element::new(number, size, true).ok_or_else(|| not_understood(kind))?;
        if self.is_binary {
            self.scanner.until(b"\n");
            return self.scanner.binary(count, element);
        }
        (0..count).map(|_| element.parse(self.scanner.word())).collect()
    }

    /// An array whose type is the next word.
    fn array(&mut self, name: &str, tuples: usize, components: usize) -> Result<DataArray> {
        let kind = self.scanner.word();
        self.array_of(kind, name, tuples, components)
    }

    fn array_of(&mut self, kind: &str, name: &str, tuples: usize, components: usize) -> Result<DataArray> {
        let values = self.numbers(tuples.saturating_mul(components), kind).map_err(|error| error.in_array(name))?;
        if self.scanner.peek().eq_ignore_ascii_case("METADATA") {
            // It ends with an empty line.
            self.scanner.word();
            self.scanner.until(b"\n");
            while !self.scanner.until(b"\n").trim_ascii().is_empty() {}
        }
        Ok(DataArray { name: unescaped(name), components: components.max(1), values })
    }

    fn add_geometry(&mut self, section: &str, array: DataArray) {
        match self.piece.geometry.iter_mut().find(|own| own.name == section) {
            Some(section) => section.arrays.push(array),
            None => self.piece.geometry.push(Section { name: section.to_owned(), arrays: vec![array] }),
        }
    }

    /// Version 5 gives offsets and then points. Before it, each cell began with the number of its points.
    fn cells(&mut self, section: &str) -> Result<()> {
        let (count, size) = (self.scanner.count()?, self.scanner.count()?);
        let (mut offsets, mut connectivity) = (Vec::new(), Vec::new());
        if self.scanner.peek() == "OFFSETS" {
            for (values, length) in [(&mut offsets, count), (&mut connectivity, size)] {
                self.scanner.word();
                *values = self.array("", length, 1)?.values;
            }
            offsets.drain(..count.min(1));
        } else {
            let mut list = self.numbers(size, "int")?.into_iter();
            while let Some(points) = list.next() {
                connectivity.extend(list.by_ref().take(points as usize));
                offsets.push(connectivity.len() as f64);
            }
        }
        self.piece.attributes.push((format!("NumberOf{section}"), offsets.len().to_string()));
        for (name, values) in [("connectivity", connectivity), ("offsets", offsets)] {
            self.add_geometry(section, DataArray { name: name.to_owned(), components: 1, values });
        }
        Ok(())
    }

    fn geometry(&mut self, keyword: &str) -> Result<()> {
        match keyword {
            "DIMENSIONS" => {
                let mut ends = || self.scanner.count().map(|points| format!("0 {}", points.saturating_sub(1)));
                let extent = [ends()?, ends()?, ends()?].join(" ");
                self.mesh.attributes.push(("WholeExtent".to_owned(), extent.clone()));
                self.piece.attributes.push(("Extent".to_owned(), extent));
            }
            "ORIGIN" | "SPACING" | "ASPECT_RATIO" | "DIRECTION" => {
                let name = match keyword {
                    "ORIGIN" => "Origin",
                    "DIRECTION" => "Direction",
                    _ => "Spacing",
                };
                self.mesh.attributes.push((
                    name.to_owned(),
                    String::from_utf8_lossy(self.scanner.until(b"\n").trim_ascii()).into_owned(),
                ));
            }
            "POINTS" => {
                let count = self.scanner.count()?;
                self.piece.attributes.push(("NumberOfPoints".to_owned(), count.to_string()));
                self.array("Points", count, 3).map(|points| self.add_geometry("Points", points))?;
            }
            "X_COORDINATES" | "Y_COORDINATES" | "Z_COORDINATES" => {
                let count = self.scanner.count()?;
                self.array(keyword, count, 1).map(|axis| self.add_geometry("Coordinates", axis))?;
            }
            "CELL_TYPES" => {
                let count = self.scanner.count()?;
                self.array_of("int", "types", count, 1).map(|types| self.add_geometry("Cells", types))?;
            }
            _ => {
                self.cells(CELLS.iter().find(|[own, _]| *own == keyword).ok_or_else(|| not_understood(keyword))?[1])?
            }
        }
        Ok(())
    }

    fn attribute(&mut self, keyword: &str, location: Location) -> Result<()> {
        let (name, tuples) = (self.scanner.word(), self.piece.count(location));
        let colour = if self.is_binary { "unsigned_char" } else { "float" };
        let array = match keyword {
            "SCALARS" => {
                let kind = self.scanner.word();
                let on_this_line = self.scanner.rest.iter().take_while(|&&byte| byte != b'\n').any(u8::is_ascii_digit);
                let components = if on_this_line { self.scanner.count()? } else { 1 };
                if self.scanner.peek().eq_ignore_ascii_case("LOOKUP_TABLE") {
                    self.scanner.word();
                    self.scanner.word();
                }
                self.array_of(kind, name, tuples, components)?
            }
            "TEXTURE_COORDINATES" => {
                self.scanner.count().and_then(|components| self.array(name, tuples, components))?
            }
            "COLOR_SCALARS" => {
                self.scanner.count().and_then(|components| self.array_of(colour, name, tuples, components))?
            }
            "LOOKUP_TABLE" => {
                return self.scanner.count().and_then(|colours| self.array_of(colour, name, colours, 4)).map(drop);
            }
            _ => self.array(
                name,
                tuples,
                ATTRIBUTES.iter().find(|(own, _)| *own == keyword).ok_or_else(|| not_understood(keyword))?.1,
            )?,
        };
        self.piece.fields.push((location, array));
        Ok(())
    }

    fn field(&mut self) -> Result<()> {
        self.scanner.word();
        for _ in 0..self.scanner.count()? {
            let (name, components, tuples) = (self.scanner.word(), self.scanner.count()?, self.scanner.count()?);
            let array = self.array(name, tuples, components)?;
            match self.location {
                _ if TIME_NAMES.contains(&name) && array.values.len() == 1 => self.mesh.time = Some(array.values[0]),
                Some(location) => self.piece.fields.push((location, array)),
                None => {}
            }
        }
        Ok(())
    }
}

pub(super) fn read(bytes: &[u8]) -> Result<Mesh> {
    let mut scanner = Scanner { rest: bytes, punctuation: b"" };
    // The version, and a title.
    scanner.until(b"\n");
    scanner.until(b"\n");
    let is_binary = scanner.word().eq_ignore_ascii_case("BINARY");
    let mut reader = Reader { scanner, is_binary, mesh: Mesh::default(), piece: Piece::default(), location: None };
    loop {
        let keyword = reader.scanner.word().to_uppercase();
        match (keyword.as_str(), reader.location) {
            ("", _) => return Ok(Mesh { pieces: vec![reader.piece], ..reader.mesh }),
            ("DATASET", _) => {
                let name = reader.scanner.word().to_uppercase();
                reader.mesh.kind =
                    KINDS.iter().find(|[own, _]| *own == name).ok_or_else(|| not_understood(&name))?[1].to_owned();
            }
            ("POINT_DATA" | "CELL_DATA", _) => {
                reader.scanner.count()?;
                reader.location = Some(if keyword == "POINT_DATA" { Location::Points } else { Location::Cells });
            }
            ("FIELD", _) => reader.field()?,
            (keyword, None) => reader.geometry(keyword)?,
            (keyword, Some(location)) => reader.attribute(keyword, location)?,
        }
    }
}

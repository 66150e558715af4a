//! Fields on a mesh that was read, as VTK's XML files, and the `.pvd` that lists them.

use std::io::{self, Write};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use quick_xml::escape::escape;

use super::{Location, Mesh};
use crate::error::{Error, Result};

const PROLOGUE: &str =
    "<?xml version=\"1.0\"?>\n<VTKFile version=\"1.0\" byte_order=\"LittleEndian\" header_type=\"UInt64\"";

/// The array that some consecutive states make.
pub(crate) struct Field {
    name: String,
    location: Location,
    components: usize,
}

fn spelled(attributes: &[(String, String)]) -> String {
    attributes.iter().map(|(name, value)| format!(" {name}=\"{}\"", escape(value))).collect()
}

fn write_array(out: &mut impl Write, name: &str, kind: &str, components: usize, values: &[f64]) -> io::Result<()> {
    let bytes: Vec<u8> = match kind {
        "UInt8" => values.iter().map(|&value| value as u8).collect(),
        "Int64" => values.iter().flat_map(|&value| (value as i64).to_le_bytes()).collect(),
        _ => values.iter().flat_map(|value| value.to_le_bytes()).collect(),
    };
    // Some readers give an array another axis if it names even one component.
    let components = if components > 1 { format!(" NumberOfComponents=\"{components}\"") } else { String::new() };
    let tuples = if name == super::TIME_NAMES[0] { " NumberOfTuples=\"1\"" } else { "" };
    let encoded = STANDARD.encode([&(bytes.len() as u64).to_le_bytes()[..], &bytes].concat());
    writeln!(
        out,
        "<DataArray type=\"{kind}\" Name=\"{}\"{components}{tuples} format=\"binary\">{encoded}</DataArray>",
        escape(name)
    )
}

impl Mesh {
    /// The extension of its XML files.
    pub fn extension(&self) -> String {
        format!("vt{}", self.kind.chars().next().unwrap_or('u').to_ascii_lowercase())
    }

    fn count(&self, location: Location) -> usize {
        self.pieces.iter().map(|piece| piece.count(location)).sum()
    }

    /// The place on this mesh of an array with so many values. It is that of the field that its name begins with.
    pub fn field(&self, name: &str, values: usize) -> Result<Field> {
        let like = self
            .names()
            .into_iter()
            .filter(|(own, ..)| name.starts_with(own.as_str()))
            .max_by_key(|(own, ..)| own.len());
        let like = like.filter(|(_, location, field)| self.count(*location) * field.components == values);
        let unfit = || Error::data(format!("the array {name:?} is no field of the mesh"), "End the name in .npz");
        let (own, location, field) = like.ok_or_else(unfit)?;
        Ok(Field { name: format!("{}{}", field.name, &name[own.len()..]), location, components: field.components })
    }

    /// Writes the mesh with these fields in place of its own. `state` has their values, one field after another.
    pub fn write(&self, out: &mut impl Write, time: f64, fields: &[Field], mut state: &[f64]) -> io::Result<()> {
        let kind = &self.kind;
        writeln!(out, "{PROLOGUE} type=\"{kind}\">\n<{kind}{}>\n<FieldData>", spelled(&self.attributes))?;
        write_array(out, super::TIME_NAMES[0], "Float64", 1, &[time])?;
        writeln!(out, "</FieldData>")?;
        let share =
            |field: &Field| state.split_off(..self.count(field.location) * field.components).unwrap_or_default();
        let mut unwritten: Vec<&[f64]> = fields.iter().map(share).collect();
        for piece in &self.pieces {
            writeln!(out, "<Piece{}>", spelled(&piece.attributes))?;
            for (location, tag) in [(Location::Points, "PointData"), (Location::Cells, "CellData")] {
                writeln!(out, "<{tag}>")?;
                for (field, values) in fields.iter().zip(&mut unwritten).filter(|(field, _)| field.location == location)
                {
                    let own = values.split_off(..piece.count(location) * field.components).unwrap_or_default();
                    write_array(out, &field.name, "Float64", field.components, own)?;
                }
                writeln!(out, "</{tag}>")?;
            }
            for section in &piece.geometry {
                writeln!(out, "<{}>", section.name)?;
                for array in &section.arrays {
                    let kind = match (section.name.as_str(), array.name.as_str()) {
                        ("Points" | "Coordinates", _) => "Float64",
                        (_, "types") => "UInt8",
                        _ => "Int64",
                    };
                    write_array(out, &array.name, kind, array.components, &array.values)?;
                }
                writeln!(out, "</{}>", section.name)?;
            }
            writeln!(out, "</Piece>")?;
        }
        writeln!(out, "</{kind}>\n</VTKFile>")
    }
}

/// Writes the list of a series, given each time and the path of its file from the list's folder.
pub(crate) fn write_series(out: &mut impl Write, times: &[f64], files: &[String]) -> io::Result<()> {
    writeln!(out, "{PROLOGUE} type=\"Collection\">\n<Collection>")?;
    for (time, file) in times.iter().zip(files) {
        writeln!(out, "<DataSet timestep=\"{time}\" part=\"0\" file=\"{}\"/>", escape(file))?;
    }
    writeln!(out, "</Collection>\n</VTKFile>")
}

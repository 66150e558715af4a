//! VTK's XML and legacy files, and the lists that make a series of them.
//!
//! The `vtkio` crate has only a release candidate for the present formats, and is not used.

mod binary;
mod legacy;
mod series;
mod tree;
mod write;
mod xml;

use std::path::{Path, PathBuf};

use ndarray::{ArrayD, arr0};

pub(crate) use self::series::{TimeStep, series};
pub(crate) use self::write::write_series;
use super::array::{NamedArray, Role};
use super::source::ByteSource;
use crate::error::{Error, Result};

const LEGACY_MARK: &[u8] = b"# vtk DataFile";
/// The names under which a file may have its time.
const TIME_NAMES: [&str; 3] = ["TimeValue", "TIME", "Time"];
/// What VTK keeps for its own use.
const OWN_PREFIX: &str = "vtk";

fn holds(head: &[u8], mark: &str) -> bool {
    head.windows(mark.len()).any(|own| own == mark.as_bytes())
}

pub(super) fn is_mesh(head: &[u8]) -> bool {
    let head = head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(head).trim_ascii_start();
    head.starts_with(LEGACY_MARK) || (head.starts_with(b"<") && holds(head, "<VTKFile"))
}

pub(super) fn is_series(head: &[u8]) -> bool {
    (is_mesh(head) && holds(head, "<Collection"))
        || (head.trim_ascii_start().starts_with(b"{") && holds(head, "file-series-version"))
}

/// A file that another names.
fn beside(list: &Path, name: &str) -> PathBuf {
    list.with_file_name(name.replace('\\', "/"))
}

/// What is wanted of a file.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Parts {
    Fields,
    /// The points and cells too.
    All,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Location {
    Points,
    Cells,
}

#[derive(Clone)]
struct DataArray {
    name: String,
    components: usize,
    values: Vec<f64>,
}

/// A part of the geometry, such as `Points` or `Cells`.
struct Section {
    name: String,
    arrays: Vec<DataArray>,
}

#[derive(Default)]
struct Piece {
    /// Its sizes, as the XML formats give them.
    attributes: Vec<(String, String)>,
    geometry: Vec<Section>,
    fields: Vec<(Location, DataArray)>,
}

impl Piece {
    /// The points or cells along each axis of a structured piece, the slowest first.
    fn extents(&self, location: Location) -> Option<Vec<usize>> {
        let (_, extent) = self.attributes.iter().find(|(name, _)| name == "Extent")?;
        let ends: Vec<i32> = extent.split_whitespace().map(|end| end.parse().ok()).collect::<Option<_>>()?;
        let length =
            |[first, last]: &[i32; 2]| last.abs_diff(*first) as usize + usize::from(location == Location::Points);
        Some(ends.as_chunks().0.iter().rev().map(length).filter(|&length| length > 1).collect())
    }

    /// How many points or cells it declares.
    fn count(&self, location: Location) -> usize {
        let is_counted =
            |name: &str| name.starts_with("NumberOf") && (name == "NumberOfPoints") == (location == Location::Points);
        let counts = self
            .attributes
            .iter()
            .filter(|(name, _)| is_counted(name))
            .filter_map(|(_, count)| count.trim().parse().ok());
        self.extents(location)
            .map_or_else(|| counts.fold(0, usize::saturating_add), |extents| crate::data::numbers::count(&extents))
    }
}

/// One snapshot, as the XML formats lay it out.
#[derive(Default)]
pub(crate) struct Mesh {
    /// Such as `UnstructuredGrid`.
    kind: String,
    attributes: Vec<(String, String)>,
    pieces: Vec<Piece>,
    time: Option<f64>,
}

impl Mesh {
    pub(super) fn read(source: &ByteSource, parts: Parts) -> Result<Self> {
        let bytes = source.bytes()?;
        let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&bytes).trim_ascii_start();
        let mesh =
            if bytes.starts_with(LEGACY_MARK) { legacy::read(bytes) } else { xml::read(bytes, source.path(), parts) }?;
        for piece in &mesh.pieces {
            let is_unfit = |(location, field): &&(Location, DataArray)| {
                piece.count(*location).saturating_mul(field.components) != field.values.len()
            };
            if let Some((_, field)) = piece.fields.iter().find(is_unfit) {
                return Err(Error::damaged(format!(
                    "its {} values are not as many as the mesh needs",
                    field.values.len()
                ))
                .in_array(&field.name));
            }
        }
        Ok(mesh)
    }

    /// The pieces in several files as one mesh.
    pub fn open(files: &[PathBuf], parts: Parts) -> Result<Self> {
        let mut whole = Self::default();
        for file in files {
            let part = ByteSource::open(file)
                .and_then(|source| Self::read(&source, parts))
                .map_err(|error| error.in_file(file))?;
            if !whole.pieces.is_empty() && whole.kind != part.kind {
                let cause = format!("it is a {}, but another part of its snapshot is a {}", part.kind, whole.kind);
                return Err(
                    Error::format(cause, "Merge the blocks in ParaView, and save the series again").in_file(file)
                );
            }
            whole.pieces.extend(part.pieces);
            whole = Self { pieces: whole.pieces, ..part };
        }
        Ok(whole)
    }

    /// Each field of the first piece, under the name that it has as an array. Only where points and cells have fields
    /// of one name does that say which it is.
    fn names(&self) -> Vec<(String, Location, &DataArray)> {
        let fields = self.pieces.first().map_or(&[][..], |piece| &piece.fields);
        let name = |location: Location, field: &DataArray| match location {
            _ if fields.iter().filter(|(_, other)| other.name == field.name).count() == 1 => field.name.clone(),
            Location::Points => format!("{}_points", field.name),
            Location::Cells => format!("{}_cells", field.name),
        };
        let own = fields.iter().filter(|(_, field)| !field.name.starts_with(OWN_PREFIX));
        own.map(|(location, field)| (name(*location, field), *location, field)).collect()
    }

    /// The fields over all pieces, and any time.
    pub fn arrays(&self) -> Vec<NamedArray> {
        let joined = |location: Location, first: &DataArray| {
            let mut values = Vec::new();
            for piece in &self.pieces {
                let own = piece.fields.iter().find(|(own, field)| {
                    *own == location && field.name == first.name && field.components == first.components
                });
                let lacking =
                    || Error::data("only some pieces of the mesh have it", "Choose other fields with --state");
                match own {
                    Some((_, field)) => values.extend(&field.values),
                    None if piece.count(location) == 0 => {}
                    None => return Err(lacking()),
                }
            }
            let grid = self.pieces[0].extents(location).filter(|_| self.pieces.len() == 1);
            let mut shape = grid.unwrap_or(vec![values.len() / first.components]);
            shape.extend((first.components > 1).then_some(first.components));
            ArrayD::from_shape_vec(shape, values).map_err(Error::damaged)
        };
        let array = |(name, location, first): (String, Location, &DataArray)| match joined(location, first) {
            Ok(values) => NamedArray::in_memory(name, values).with_role(Role::Quantity),
            Err(fault) => NamedArray::unusable(name, fault),
        };
        let time = self.time.map(|time| NamedArray::in_memory("time", arr0(time).into_dyn()).with_role(Role::Time));
        time.into_iter().chain(self.names().into_iter().map(array)).collect()
    }
}

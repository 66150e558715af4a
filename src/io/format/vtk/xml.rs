//! VTK's XML files: `.vtu`, `.vti`, `.vtr`, `.vts` and `.vtp`, and the lists of pieces such as `.pvtu` and `.vtm`.

use std::path::Path;

use super::binary::{Encoding, Stored};
use super::tree::Node;
use super::{DataArray, Location, Mesh, Parts, Piece, Section, TIME_NAMES, beside};
use crate::error::{Error, Result};
use crate::io::format::element::{Element, NumberKind};
use crate::io::format::source::ByteSource;

const KINDS: [&str; 5] = ["UnstructuredGrid", "ImageData", "RectilinearGrid", "StructuredGrid", "PolyData"];

const MULTIBLOCK: &str = "vtkMultiBlockDataSet";

struct Document<'a> {
    root: Node,
    /// What follows the underscore in `AppendedData`.
    appended: &'a [u8],
    encoding: Encoding,
}

impl<'a> Document<'a> {
    fn parse(bytes: &'a [u8]) -> Result<Self> {
        const TAG: &[u8] = b"<AppendedData";
        let tag = bytes.windows(TAG.len()).position(|own| own == TAG);
        let underscore = tag.and_then(|tag| Some(tag + bytes[tag..].iter().position(|&byte| byte == b'_')? + 1));
        let (text, appended) = bytes.split_at(underscore.unwrap_or(bytes.len()));
        let root = Node::parse(text)?;
        Ok(Self { encoding: Encoding::of(&root)?, root, appended })
    }

    /// `None` for a type that holds no numbers.
    fn element(&self, name: &str) -> Option<Element> {
        let kinds = [("Float", NumberKind::Float), ("Int", NumberKind::Signed), ("UInt", NumberKind::Unsigned)];
        let (kind, bits) = kinds
            .into_iter()
            .find_map(|(prefix, kind)| Some((kind, name.strip_prefix(prefix)?.parse::<usize>().ok()?)))?;
        Element::new(kind, bits / 8, self.encoding.big_endian)
    }

    fn values(&self, node: &Node, element: Element) -> Result<Vec<f64>> {
        let bytes = match node.attribute("format") {
            Some("binary") => {
                self.encoding.unpack(Stored::new(node.text.split_whitespace().collect::<String>().as_bytes(), true))?
            }
            Some("appended") => {
                let from = node
                    .attribute("offset")
                    .and_then(|offset| self.appended.get(offset.trim().parse::<usize>().ok()?..));
                let is_raw = self.root.all("AppendedData").any(|data| data.attribute("encoding") == Some("raw"));
                self.encoding
                    .unpack(Stored::new(from.ok_or_else(|| Error::damaged("an array lies past the end"))?, !is_raw))?
            }
            _ => return node.text.split_whitespace().map(|word| element.parse(word)).collect(),
        };
        let mut values = Vec::new();
        element.decode(&bytes, &mut values);
        Ok(values)
    }

    /// The arrays of numbers within an element.
    fn arrays(&self, parent: &Node) -> Result<Vec<DataArray>> {
        let mut arrays = Vec::new();
        for node in parent.all("DataArray") {
            let Some(element) = node.attribute("type").and_then(|name| self.element(name)) else { continue };
            let name = node.attribute("Name").unwrap_or_default().to_owned();
            if node.attribute("TimeStep").is_some() {
                return Err(Error::format(
                    "it has several times in one file",
                    "Save a file for each time, with a .pvd",
                )
                .in_array(&name));
            }
            let components =
                node.attribute("NumberOfComponents").and_then(|count| count.trim().parse().ok()).unwrap_or(1usize);
            let values = self.values(node, element).map_err(|error| error.in_array(&name))?;
            arrays.push(DataArray { name, components: components.max(1), values });
        }
        Ok(arrays)
    }

    fn piece(&self, node: &Node, parts: Parts) -> Result<Piece> {
        let mut piece = Piece { attributes: node.attributes.clone(), ..Piece::default() };
        for child in &node.children {
            let location = match child.name.as_str() {
                "PointData" => Location::Points,
                "CellData" => Location::Cells,
                _ if parts == Parts::Fields => continue,
                name => {
                    piece.geometry.push(Section { name: name.to_owned(), arrays: self.arrays(child)? });
                    continue;
                }
            };
            piece.fields.extend(self.arrays(child)?.into_iter().map(|array| (location, array)));
        }
        Ok(piece)
    }

    /// `list` is the file's own path, if it may be a list of others.
    fn mesh(&self, list: Option<&Path>, parts: Parts) -> Result<Mesh> {
        let name = self.root.attribute("type").unwrap_or_default();
        if let Some(list) = list.filter(|_| name == MULTIBLOCK) {
            return blocks(&self.root, list, parts);
        }
        let is_list = |kind: &str| list.is_some() && name.strip_prefix('P') == Some(kind);
        let Some(kind) = KINDS.into_iter().find(|kind| *kind == name || is_list(kind)) else {
            let remedy = "Merge its blocks in ParaView, and save all its time steps as .pvd";
            return Err(Error::format(format!("it is a VTK file of the type {name:?}, which cannot be read"), remedy));
        };
        let node = self.root.all(name).next().ok_or_else(|| Error::damaged(format!("it has no {name}")))?;
        let mut mesh = Mesh { kind: kind.to_owned(), attributes: node.attributes.clone(), ..Mesh::default() };
        for data in node.all("FieldData") {
            let time = self.arrays(data)?.into_iter().find(|array| TIME_NAMES.contains(&array.name.as_str()));
            mesh.time = time.and_then(|time| time.values.first().copied());
        }
        for piece in node.all("Piece") {
            let Some((list, name)) = list.zip(piece.attribute("Source")) else {
                mesh.pieces.push(self.piece(piece, parts)?);
                continue;
            };
            let part = listed(list, name, parts)?;
            mesh.pieces.extend(part.pieces);
            mesh.time = mesh.time.or(part.time);
        }
        Ok(mesh)
    }
}

/// A file that a list names.
fn listed(list: &Path, name: &str, parts: Parts) -> Result<Mesh> {
    let file = beside(list, name);
    let read = || Document::parse(&ByteSource::open(&file)?.bytes()?)?.mesh(None, parts);
    read().map_err(|error| error.in_file(&file))
}

fn block_files(node: &Node) -> Vec<&str> {
    node.attribute("file").into_iter().chain(node.children.iter().flat_map(block_files)).collect()
}

/// The blocks that are of the same kind as the first, and so not the surfaces around a volume.
fn blocks(root: &Node, list: &Path, parts: Parts) -> Result<Mesh> {
    let files = block_files(root);
    let first = files.first().ok_or_else(|| Error::data("it lists no blocks", "Save it again"))?;
    let mut mesh = listed(list, first, parts)?;
    for file in files[1..].iter().filter(|file| Path::new(file).extension() == Path::new(first).extension()) {
        mesh.pieces.extend(listed(list, file, parts)?.pieces);
    }
    Ok(mesh)
}

pub(super) fn read(bytes: &[u8], path: &Path, parts: Parts) -> Result<Mesh> {
    Document::parse(bytes)?.mesh(Some(path), parts)
}

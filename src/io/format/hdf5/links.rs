//! The members of a group, each opened by itself. The decoder's own list passes over links to other files in silence,
//! and fails whole if one member is of a kind that it does not know.

use std::ffi::CStr;
use std::path::Path;

use hdf5_reader::btree_v2::{BTreeV2Header, BTreeV2Record, collect_btree_v2_records_storage};
use hdf5_reader::error::Error as Hdf5Error;
use hdf5_reader::fractal_heap::FractalHeap;
use hdf5_reader::group::Group;
use hdf5_reader::io::Cursor;
use hdf5_reader::local_heap::LocalHeap;
use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::link::{self, LinkMessage, LinkTarget};
use hdf5_reader::messages::link_info::LinkInfoMessage;
use hdf5_reader::messages::symbol_table_msg::SymbolTableMessage;
use hdf5_reader::symbol_table::SymbolTableNode;
use hdf5_reader::{Dataset, btree_v1};

use super::{OpenFile, failure};
use crate::error::{Error, Result};
use crate::io::format::source::ByteSource;

type Decoded<T> = hdf5_reader::error::Result<T>;

pub(super) enum Object {
    Group(Group),
    Dataset(Box<Dataset>),
    /// It may hold numbers, but they cannot be had.
    Unreadable(Error),
}

pub(super) struct Member {
    pub name: String,
    pub object: Object,
    /// The file that it is in.
    pub file: OpenFile,
}

/// The links of a group in the earliest format.
fn symbol_table(group: &Group, table: &SymbolTableMessage) -> Decoded<Vec<LinkMessage>> {
    let (storage, offsets, lengths) = (group.storage(), group.offset_size(), group.length_size());
    let heap = LocalHeap::parse_at_storage(storage, table.heap_address, offsets, lengths)?;
    let names = storage.read_range(heap.data_segment_address, heap.data_segment_size as usize)?;
    let mut links = Vec::new();
    for (_, node) in
        btree_v1::collect_btree_v1_leaves_storage(storage, table.btree_address, offsets, lengths, None, &[], None)?
    {
        // A node has eight bytes of its own, of which the last two count its entries.
        let entries = usize::from(Cursor::new(storage.read_range(node + 6, 2)?.as_ref()).read_u16_le()?);
        let bytes = storage.read_range(node, 8 + entries * (2 * usize::from(offsets) + 24))?;
        for entry in SymbolTableNode::parse(&mut Cursor::new(bytes.as_ref()), offsets, lengths)?.entries {
            let name = names
                .as_ref()
                .get(entry.link_name_offset as usize..)
                .and_then(|rest| CStr::from_bytes_until_nul(rest).ok());
            let name = name.unwrap_or_default().to_string_lossy().into_owned();
            links.push(LinkMessage {
                name,
                target: LinkTarget::Hard { address: entry.object_header_address },
                creation_order: None,
            });
        }
    }
    Ok(links)
}

/// Those of a later group that has too many to keep in its header.
fn link_heap(group: &Group, index: &LinkInfoMessage) -> Decoded<Vec<LinkMessage>> {
    let (storage, offsets, lengths) = (group.storage(), group.offset_size(), group.length_size());
    if Cursor::is_undefined_offset(index.fractal_heap_address, offsets) {
        return Ok(Vec::new());
    }
    let heap = FractalHeap::parse_at_storage(storage, index.fractal_heap_address, offsets, lengths)?;
    let tree = BTreeV2Header::parse_at_storage(storage, index.btree_name_index_address, offsets, lengths)?;
    let (mut links, mut cache) = (Vec::new(), Default::default());
    for record in collect_btree_v2_records_storage(storage, &tree, offsets, lengths, None, &[], None)? {
        if let BTreeV2Record::LinkNameHash { heap_id, .. } = record {
            let bytes =
                heap.get_object_storage_cached_with_registry(&heap_id, storage, offsets, lengths, &mut cache, None)?;
            links.push(link::parse(&mut Cursor::new(&bytes), offsets, lengths, bytes.len())?);
        }
    }
    Ok(links)
}

fn links(file: &OpenFile, group: &Group) -> Decoded<Vec<LinkMessage>> {
    let mut links = Vec::new();
    for message in &file.decoder.get_or_parse_header(group.address())?.messages {
        match message {
            HdfMessage::Link(link) => links.push(link.clone()),
            HdfMessage::LinkInfo(index) => links.extend(link_heap(group, index)?),
            HdfMessage::SymbolTable(table) => links.extend(symbol_table(group, table)?),
            _ => {}
        }
    }
    // As the library lists them: in the order of their making if that is kept, and otherwise by name.
    links.sort_by(|left, right| (left.creation_order, &left.name).cmp(&(right.creation_order, &right.name)));
    Ok(links)
}

/// `None` for what is neither a dataset nor a group, such as a named type or a link that leads nowhere.
fn object(dataset: Decoded<Dataset>, group: impl FnOnce() -> Decoded<Group>) -> Option<Object> {
    match dataset {
        Ok(dataset) => Some(Object::Dataset(Box::new(dataset))),
        Err(Hdf5Error::DatasetNotFound(_)) => group().ok().map(Object::Group),
        Err(cause) => Some(Object::Unreadable(failure(cause))),
    }
}

/// What a link to another file leads to. That file is looked for from this one's folder, and then in it.
fn follow(from: &OpenFile, name: String, file_name: &str, path: &str) -> Result<Member> {
    let beside = |name: &Path| Some(from.source.path().with_file_name(name)).filter(|file| file.is_file());
    let found = beside(file_name.as_ref()).or_else(|| beside(Path::new(file_name).file_name()?.as_ref()));
    let broken = |why: &str| {
        Error::data(format!("it is a link to {path:?} in {file_name:?}, {why}"), "Put that file beside this one")
    };
    let mut source = ByteSource::open(&found.ok_or_else(|| broken("which is not there"))?)?;
    source.is_shared = from.source.is_shared;
    let file = OpenFile::new(source, from.is_listing.clone())?;
    let object = object(file.decoder.dataset(path), || file.decoder.group(path));
    Ok(Member { name, object: object.ok_or_else(|| broken("which has no such member"))?, file })
}

pub(super) fn members(file: &OpenFile, group: &Group) -> Result<Vec<Member>> {
    let member = |LinkMessage { name, target, .. }: LinkMessage| {
        let own = |object| Member { name: name.clone(), object, file: file.clone() };
        match target {
            LinkTarget::External { filename, path } => Some(
                follow(file, name.clone(), &filename, &path).unwrap_or_else(|error| own(Object::Unreadable(error))),
            ),
            _ => object(group.dataset(&name), || group.group(&name)).map(own),
        }
    };
    Ok(links(file, group).map_err(failure)?.into_iter().filter_map(member).collect())
}

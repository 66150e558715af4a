//! The arrays in all the groups of a file, with the names of their axes.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use hdf5_reader::Dataset;
use hdf5_reader::group::Group;
use hdf5_reader::reference::read_object_references;

use super::links::{Member, Object, members};
use super::{OpenFile, conventions, dataset, failure};
use crate::error::Result;
use crate::io::format::array::{NamedArray, Role};
use crate::io::format::mat::tree::MAX_DEPTH;
use crate::io::format::names::{leaf, names_time};

/// Where an object is, whichever link led to it.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Address {
    file: PathBuf,
    offset: u64,
}

impl Address {
    fn new(file: &OpenFile, offset: u64) -> Self {
        Self { file: file.source.path().canonicalize().unwrap_or_default(), offset }
    }
}

struct Variable {
    name: String,
    dataset: Dataset,
    file: OpenFile,
    address: Address,
    /// The coordinate along each axis, which is how NetCDF names dimensions.
    axes: Vec<Address>,
}

fn axes(dataset: &Dataset, own: &Address, offset_size: u8) -> Vec<Address> {
    let Ok(list) = dataset.attribute("DIMENSION_LIST") else {
        let is_coordinate = conventions::text(dataset, "CLASS").is_some_and(|class| class == "DIMENSION_SCALE");
        return Vec::from_iter((is_coordinate && dataset.ndim() == 1).then(|| own.clone()));
    };
    let first_address = |entry: &[u8]| {
        let references = dataset.resolve_vlen_reference_bytes(entry, offset_size.into()).ok()?;
        read_object_references(&references, offset_size).ok()?.first().copied()
    };
    let address = |entry: &[u8]| Address { offset: first_address(entry).unwrap_or(0), ..own.clone() };
    list.raw_data.chunks(dataset.vlen_reference_size()).map(address).collect()
}

#[derive(Default)]
struct Walk {
    variables: Vec<Variable>,
    /// What is no dataset, or none that can be read.
    others: Vec<NamedArray>,
    /// Links can lead in a circle.
    visited: HashSet<Address>,
}

impl Walk {
    fn group(&mut self, file: &OpenFile, group: &Group, prefix: &str, depth: usize) -> Result<()> {
        if depth > MAX_DEPTH || !self.visited.insert(Address::new(file, group.address())) {
            return Ok(());
        }
        let (mut groups, first) = (Vec::new(), self.variables.len());
        for Member { name, object, file } in members(file, group)? {
            let name = format!("{prefix}{name}");
            match object {
                Object::Group(inner) => groups.push((file, inner, name)),
                Object::Unreadable(cause) => self.others.push(NamedArray::unreadable(name, cause)),
                Object::Dataset(dataset) => {
                    let address = Address::new(&file, dataset.address());
                    let axes = axes(&dataset, &address, file.decoder.superblock().offset_size);
                    self.variables.push(Variable { name, dataset: *dataset, file, address, axes });
                }
            }
        }
        self.variables[first..].sort_by(|left, right| left.name.cmp(&right.name));
        // A file or group with one snapshot often has its time as an attribute.
        let has_time = self.variables[first..].iter().any(|variable| names_time(leaf(&variable.name)));
        for attribute in
            group.attributes().unwrap_or_default().iter().filter(|found| !has_time && names_time(&found.name))
        {
            if let [time] = conventions::numbers(attribute)[..] {
                self.others
                    .push(NamedArray::in_memory(format!("{prefix}{}", attribute.name), ndarray::arr0(time).into_dyn()));
            }
        }
        groups.iter().try_for_each(|(file, inner, name)| self.group(file, inner, &format!("{name}/"), depth + 1))
    }
}

struct Dimension {
    name: String,
    /// That of the longest variable along it. NetCDF stores each only as far as it was written.
    length: u64,
}

impl Variable {
    fn array(self, dimensions: &HashMap<Address, Dimension>) -> Result<NamedArray> {
        let Self { name, mut dataset, file, axes, .. } = self;
        let own = |axis: usize| axes.get(axis).and_then(|address| dimensions.get(address));
        if file.is_netcdf {
            let is_unlimited = |axis: usize| dataset.max_dims().and_then(|most| most.get(axis)) == Some(&u64::MAX);
            let length = |(axis, &stored): (usize, &u64)| {
                own(axis).filter(|_| is_unlimited(axis)).map_or(stored, |own| own.length)
            };
            let shape: Vec<u64> = dataset.shape().iter().enumerate().map(length).collect();
            dataset = dataset.with_padded_shape(&shape).map_err(failure)?;
        }
        let mut array = dataset::array(dataset.clone(), &file, false);
        array.axis_names =
            (0..axes.len()).map(|axis| own(axis).map(|own| own.name.clone()).unwrap_or_default()).collect();
        (array.name, array.unit) = (name, conventions::text(&dataset, "units"));
        (array.role, array.time_unit) = (conventions::role(&dataset), conventions::time_unit(&dataset).map(Into::into));
        Ok(array)
    }

    /// Whether it stands for a dimension that has no coordinates.
    fn is_placeholder(&self) -> bool {
        conventions::text(&self.dataset, "NAME").is_some_and(|note| note.starts_with("This is a netCDF dimension"))
    }
}

pub(super) fn arrays(file: &OpenFile, root: &Group) -> Result<Vec<NamedArray>> {
    let mut walk = Walk::default();
    walk.group(file, root, "", 0)?;
    let named = |own: &Variable| (own.address.clone(), Dimension { name: leaf(&own.name).to_owned(), length: 0 });
    let mut dimensions: HashMap<Address, Dimension> = walk.variables.iter().map(named).collect();
    walk.variables.retain(|variable| !variable.is_placeholder());
    for (address, &length) in
        walk.variables.iter().flat_map(|variable| variable.axes.iter().zip(variable.dataset.shape()))
    {
        dimensions.entry(address.clone()).and_modify(|dimension| dimension.length = length.max(dimension.length));
    }
    let mut arrays =
        walk.variables.into_iter().map(|variable| variable.array(&dimensions)).collect::<Result<Vec<_>>>()?;
    // Where the file says which its times are, a `t` in kelvins is none.
    if arrays.iter().any(|array| array.role == Some(Role::Time)) {
        let is_quantity =
            |array: &&mut NamedArray| array.role.is_none() && array.unit.is_some() && array.time_unit.is_none();
        arrays.iter_mut().filter(is_quantity).for_each(|array| array.role = Some(Role::Quantity));
    }
    arrays.extend(walk.others);
    Ok(arrays)
}

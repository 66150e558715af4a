//! MATLAB v7.3. Axes are stored in reverse, a struct is a group, and a cell refers to a member of `#refs#`.

use std::collections::HashMap;

use hdf5_reader::group::Group;
use hdf5_reader::reference::read_object_references;
use hdf5_reader::{Dataset, Datatype};

use super::OpenFile;
use super::conventions::text_of;
use super::{dataset, failure};
use crate::data::check_size;
use crate::data::numbers::count;
use crate::error::{Error, Result};
use crate::io::format::array::{NamedArray, holds_text};
use crate::io::format::mat::tree::{MAX_DEPTH, MatlabVariable};

#[derive(Clone)]
enum GroupMember {
    Group(Group),
    Dataset(Box<Dataset>),
}

impl GroupMember {
    fn all(group: &Group) -> Result<Vec<Self>> {
        let (groups, datasets) = group.members().map_err(failure)?;
        Ok(datasets.into_iter().map(Box::new).map(Self::Dataset).chain(groups.into_iter().map(Self::Group)).collect())
    }

    fn name(&self) -> &str {
        match self {
            Self::Group(group) => group.name(),
            Self::Dataset(dataset) => dataset.name(),
        }
    }

    fn address(&self) -> u64 {
        match self {
            Self::Group(group) => group.address(),
            Self::Dataset(dataset) => dataset.address(),
        }
    }

    /// Whether it is a field of a struct array: a list of references that is no cell array.
    fn is_column_of_fields(&self) -> bool {
        matches!(self, Self::Dataset(dataset) if is_references(dataset) && dataset.attribute("MATLAB_class").is_err())
    }
}

fn is_references(dataset: &Dataset) -> bool {
    matches!(dataset.dtype(), Datatype::Reference { .. })
}

struct MatlabReader<'a> {
    file: &'a OpenFile,
    offset_size: u8,
    referred: HashMap<u64, GroupMember>,
    /// How many more members may be visited. References could otherwise multiply without end.
    allowance: u64,
}

impl MatlabReader<'_> {
    fn cells(&mut self, dataset: &Dataset, depth: usize) -> Result<Vec<MatlabVariable>> {
        check_size(count(&dataset.shape().iter().map(|&extent| extent as usize).collect::<Vec<_>>()), 16)?;
        let addresses = read_object_references(&dataset.read_raw_bytes().map_err(failure)?, self.offset_size);
        let cell = |address: u64| match self.referred.get(&address).cloned() {
            Some(member) => self.variable(member, depth + 1),
            None => Err(Error::damaged("a cell refers to nothing")),
        };
        addresses.map_err(failure)?.into_iter().map(cell).collect()
    }

    fn structs(&mut self, group: &Group, depth: usize) -> Result<MatlabVariable> {
        let mut elements: Vec<Vec<(String, MatlabVariable)>> = Vec::new();
        for member in GroupMember::all(group)? {
            let name = member.name().to_owned();
            let values = match &member {
                GroupMember::Dataset(dataset) if member.is_column_of_fields() => self.cells(dataset, depth)?,
                _ => vec![self.variable(member, depth + 1)?],
            };
            elements.resize_with(elements.len().max(values.len()), Vec::new);
            elements.iter_mut().zip(values).for_each(|(fields, value)| fields.push((name.clone(), value)));
        }
        Ok(MatlabVariable::Structs(elements))
    }

    fn variable(&mut self, member: GroupMember, depth: usize) -> Result<MatlabVariable> {
        self.allowance =
            self.allowance.checked_sub(1).ok_or_else(|| Error::damaged("its cells refer to each other"))?;
        let dataset = match member {
            _ if depth > MAX_DEPTH => return Ok(MatlabVariable::other("nested too deeply")),
            GroupMember::Group(group) if group.attribute("MATLAB_sparse").is_ok() => {
                return Ok(MatlabVariable::other("a sparse matrix"));
            }
            GroupMember::Group(group) => return self.structs(&group, depth),
            GroupMember::Dataset(dataset) => *dataset,
        };
        Ok(if dataset.attribute("MATLAB_empty").is_ok() {
            MatlabVariable::other("empty")
        } else if text_of(dataset.attribute("MATLAB_class")).is_some_and(|class| class == "char") {
            MatlabVariable::Array(NamedArray::unusable("", holds_text()))
        } else if dataset.attribute("MATLAB_object_decode").is_ok() {
            MatlabVariable::other("an object, such as a table, a string or a datetime")
        } else if is_references(&dataset) {
            let rows = dataset.shape().last().map_or(1, |&rows| rows as usize);
            MatlabVariable::Cells { rows, cells: self.cells(&dataset, depth)? }
        } else {
            MatlabVariable::Array(dataset::array(dataset, self.file, true))
        })
    }
}

pub(super) fn read(root: &Group, file: &OpenFile) -> Result<Vec<NamedArray>> {
    let referred = root.group("#refs#").map_or(Ok(Vec::new()), |group| GroupMember::all(&group))?;
    let referred = referred.into_iter().map(|member| (member.address(), member)).collect();
    let mut reader = MatlabReader { file, offset_size: root.offset_size(), referred, allowance: file.source.length() };
    let mut arrays = Vec::new();
    for member in GroupMember::all(root)?.into_iter().filter(|member| !member.name().starts_with('#')) {
        let name = member.name().to_owned();
        reader.variable(member, 0)?.flatten(&name, None, &mut arrays);
    }
    Ok(arrays)
}

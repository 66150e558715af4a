//! What attributes say of a dataset, by the conventions of NetCDF and CF.

use std::ops::RangeInclusive;

use hdf5_reader::{Attribute, Dataset};

use super::entry::element;
use crate::io::format::array::Role;
use crate::io::format::element::{Element, NumberKind};
use crate::io::format::time_unit::TimeUnit;

/// What NetCDF leaves in floats that were never written.
const FLOAT_FILL: f64 = 9.969_209_968_386_869e36;

pub(super) fn text(dataset: &Dataset, name: &str) -> Option<String> {
    text_of(dataset.attribute(name))
}

pub(super) fn text_of(attribute: hdf5_reader::error::Result<Attribute>) -> Option<String> {
    attribute.ok()?.read_string().ok().map(|text| text.trim_end_matches('\0').trim().to_owned())
}

pub(super) fn numbers(attribute: &Attribute) -> Vec<f64> {
    let mut numbers = Vec::new();
    element(&attribute.datatype).inspect(|element| element.decode(&attribute.raw_data, &mut numbers));
    numbers
}

pub(super) fn time_unit(dataset: &Dataset) -> Option<TimeUnit> {
    TimeUnit::parse(&text(dataset, "units")?, text(dataset, "calendar").as_deref())
}

pub(super) fn role(dataset: &Dataset) -> Option<Role> {
    match (text(dataset, "standard_name").as_deref(), text(dataset, "axis").as_deref()) {
        (Some("time"), _) | (_, Some("T")) => Some(Role::Time),
        (Some("realization"), _) | (_, Some("E")) => Some(Role::Runs),
        (Some(_), _) => None,
        _ => time_unit(dataset)?.epoch.map(|_| Role::Time),
    }
}

/// Which stored numbers mean "missing", and how the others were packed.
pub(super) struct Packing {
    /// The numbers in a signed type that stands for an unsigned one, which classic NetCDF lacks.
    wrap: Option<f64>,
    fills: Vec<f64>,
    valid: RangeInclusive<f64>,
    scale: f64,
    offset: f64,
}

/// What NetCDF leaves in entries that were never written. Any byte may be data.
fn default_fill(element: Element, is_netcdf: bool) -> Option<f64> {
    let values = 256f64.powi(element.size as i32);
    match element.kind {
        NumberKind::Float => Some(FLOAT_FILL),
        _ if !is_netcdf || element.size == 1 => None,
        NumberKind::Signed => Some(1.0 - values / 2.0),
        NumberKind::Unsigned => Some(values - 1.0),
    }
}

impl Packing {
    pub fn of(dataset: &Dataset, element: Element, is_netcdf: bool) -> Self {
        let given = |name| dataset.attribute(name).map(|found| numbers(&found)).unwrap_or_default();
        let is_unsigned = text(dataset, "_Unsigned").is_some_and(|flag| flag.eq_ignore_ascii_case("true"));
        let wrap = (is_unsigned && element.kind == NumberKind::Signed).then(|| 256f64.powi(element.size as i32));
        // An attribute may be of a wider type than the numbers that it is compared with.
        let as_stored = |value: f64| match wrap {
            Some(wrap) if value < 0.0 => value + wrap,
            _ if element.kind == NumberKind::Float && element.size == 4 => f64::from(value as f32),
            _ => value,
        };
        let fill = given("_FillValue").pop().or_else(|| default_fill(element, is_netcdf));
        let [lowest, highest] = match given("valid_range")[..] {
            [lowest, highest] => [Some(lowest), Some(highest)],
            _ => [given("valid_min").pop(), given("valid_max").pop()],
        };
        Self {
            wrap,
            fills: given("missing_value").into_iter().chain(fill).map(as_stored).collect(),
            valid: lowest.map_or(f64::NEG_INFINITY, as_stored)..=highest.map_or(f64::INFINITY, as_stored),
            scale: given("scale_factor").pop().unwrap_or(1.0),
            offset: given("add_offset").pop().unwrap_or(0.0),
        }
    }

    pub fn unpack(&self, stored: f64) -> f64 {
        let value = stored + self.wrap.filter(|_| stored < 0.0).unwrap_or(0.0);
        if self.valid.contains(&value) && !self.fills.contains(&value) {
            value * self.scale + self.offset
        } else {
            f64::NAN
        }
    }
}

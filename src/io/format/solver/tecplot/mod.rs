//! Tecplot's ASCII files: a list of variables, then zones of numbers, point by point or variable by variable.
//!
//! A zone is a run, unless no variable is time and it has a `SOLUTIONTIME` or lies in space. All the zones of one time
//! are then one snapshot of a field.

mod records;
mod zone;

use self::records::{Record, records};
use self::zone::Zone;
use super::OPENING_LINES;
use crate::error::{Error, Result};
use crate::io::format::Contents;
use crate::io::format::array::NamedArray;
use crate::io::format::columns::{Column, DecodedTable};
use crate::io::format::names::means_time;
use crate::io::format::text::Line;

/// The names in a list of variables. A unit in brackets belongs to the name before it.
fn variables(list: &Record<'_>) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for token in list.header.iter().skip(1) {
        match names.last_mut().filter(|_| !token.is_quoted && token.text.starts_with(['(', '['])) {
            Some(name) => *name = format!("{name} {}", token.text),
            None => names.push(token.text.to_owned()),
        }
    }
    names
}

/// The points of several zones in one table.
fn stacked(zones: impl IntoIterator<Item = Zone>) -> Result<DecodedTable> {
    super::joined(zones.into_iter().map(|zone| Ok(zone.table)))
}

/// A record for each time, with a vector for each variable. Zones without a time do not change, and are left out.
fn snapshots(mut zones: Vec<Zone>) -> Result<Vec<NamedArray>> {
    zones.retain(|zone| zone.time.is_some());
    let time = |zone: &Zone| zone.time.unwrap_or_default();
    zones.sort_by(|left, right| time(left).total_cmp(&time(right)).then(left.strand.cmp(&right.strand)));
    let counts: Vec<usize> = zones.chunk_by(|left, right| left.time == right.time).map(<[Zone]>::len).collect();
    let mut arrays = Vec::new();
    for &count in &counts {
        let time = time(&zones[0]);
        let table = stacked(zones.drain(..count))?;
        let record = [NamedArray::in_memory("time", ndarray::arr0(time).into_dyn())].into_iter().chain(table.arrays());
        arrays
            .extend(record.map(|array| if counts.len() > 1 { array.in_record(format!("t = {time}")) } else { array }));
    }
    Ok(arrays)
}

fn contents(records: &[Record<'_>]) -> Result<Contents> {
    let (mut names, mut zones) = (Vec::new(), Vec::new());
    for record in records {
        match record.keyword {
            "VARIABLES" => names = variables(record),
            "ZONE" if !record.rows.is_empty() => {
                zones.push(record.zone(&names, &zones).map_err(|error| error.at(format!("line {}", record.line)))?);
            }
            _ => {}
        }
    }
    let has_time = names.iter().any(|name| means_time(name));
    if !has_time && zones.iter().any(|zone| zone.time.is_some()) {
        return snapshots(zones).map(Contents::Arrays);
    }
    let is_spatial = !has_time && zones.iter().all(|zone| zone.is_spatial);
    let run = (zones.len() > 1 && !is_spatial).then_some(names.len());
    for (zone, number) in zones.iter_mut().zip(1u32..).filter(|_| run.is_some()) {
        // Last, so that the variables keep their numbers.
        let values = vec![number.into(); zone.table.rows()];
        zone.table.columns.push(Column { name: "zone".to_owned(), values, ..Column::default() });
    }
    let table = DecodedTable { run, is_spatial, ..stacked(zones)? };
    if table.columns.iter().all(|column| column.values.len() == table.rows()) {
        Ok(Contents::Table(table))
    } else if is_spatial {
        Ok(Contents::Arrays(table.arrays().collect()))
    } else {
        Err(Error::format("its variables differ in length", "Write every variable at the nodes"))
    }
}

pub(super) fn read(lines: &[Line<'_>]) -> Option<Result<Contents>> {
    let is_list = |record: &Record<'_>| {
        record.keyword == "VARIABLES" && matches!(&record.header[..], [sign, _, ..] if sign.is("="))
    };
    records(&lines[..lines.len().min(OPENING_LINES)]).iter().find(|record| is_list(record))?;
    let mut records = records(lines);
    records.drain(..records.iter().position(is_list)?);
    records.iter().any(|record| record.keyword == "ZONE" && !record.rows.is_empty()).then(|| contents(&records))
}

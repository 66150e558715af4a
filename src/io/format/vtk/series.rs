//! The lists that make a series of VTK files: `.pvd`, and ParaView's `.series`.

use std::path::PathBuf;

use serde::Deserialize;

use super::beside;
use super::tree::Node;
use crate::data::DecimalMark::Point;
use crate::error::{Error, Result};
use crate::io::format::number;
use crate::io::format::source::ByteSource;

/// One snapshot of a series.
pub(crate) struct TimeStep {
    pub time: f64,
    /// The parts of its mesh.
    pub files: Vec<PathBuf>,
}

#[derive(Deserialize)]
struct Entry {
    name: String,
    time: f64,
    #[serde(skip)]
    part: String,
}

#[derive(Deserialize)]
struct JsonList {
    files: Vec<Entry>,
}

fn pvd_entries(root: &Node) -> Result<Vec<Entry>> {
    let mut entries: Vec<Entry> = Vec::new();
    for node in root.all("Collection").flat_map(|list| list.all("DataSet")) {
        let time = node.attribute("timestep").and_then(|time| number::parse(time.trim(), Point));
        let lacking = || Error::format("an entry lacks its timestep or its file", "Give each DataSet both");
        let (time, name) = time.zip(node.attribute("file")).ok_or_else(lacking)?;
        // Files that follow each other at one time are its parts, even if they are not numbered.
        let place = entries.iter().rev().take_while(|entry| entry.time == time && entry.name != name).count();
        let number = node.attribute("part").map_or(place.to_string(), str::to_owned);
        let part = format!("{} {number:0>9}", node.attribute("group").unwrap_or_default());
        entries.push(Entry { name: name.to_owned(), time, part });
    }
    Ok(entries)
}

/// The snapshots in a list, in the order of their times.
pub(crate) fn series(source: &ByteSource) -> Result<Vec<TimeStep>> {
    let bytes = source.bytes()?;
    let mut entries = match bytes.trim_ascii_start() {
        [b'{', ..] => serde_json::from_slice::<JsonList>(&bytes).map_err(Error::damaged)?.files,
        _ => pvd_entries(&Node::parse(&bytes)?)?,
    };
    // A restart lists some times again, and the later entry wins.
    entries.reverse();
    entries.sort_by(|left, right| left.time.total_cmp(&right.time).then_with(|| left.part.cmp(&right.part)));
    entries.dedup_by(|left, right| left.time == right.time && left.part == right.part);
    let step = |parts: &[Entry]| TimeStep {
        time: parts[0].time,
        files: parts.iter().map(|part| beside(source.path(), &part.name)).collect(),
    };
    let steps: Vec<TimeStep> = entries.chunk_by(|left, right| left.time == right.time).map(step).collect();
    if steps.is_empty() { Err(Error::data("it lists no files", "Save the series again")) } else { Ok(steps) }
}

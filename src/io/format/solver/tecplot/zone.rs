//! The values of one zone, by what its header declares.

use super::records::{Record, Token, cells};
use crate::data::DecimalMark::Point;
use crate::data::check_size;
use crate::data::numbers::count;
use crate::error::{Error, Result};
use crate::io::format::columns::{Column, DecodedTable};
use crate::io::format::number;

/// The settings that are followed, and then those that change no variable's values.
const KNOWN: &str = "I J K N NODES E ELEMENTS F DATAPACKING ZONETYPE VARLOCATION D VARSHARELIST PASSIVEVARLIST SOLUTIONTIME \
    STRANDID T C COLOR ET DT NV PARENTZONE CONNECTIVITYSHAREZONE FACENEIGHBORMODE FACENEIGHBORCONNECTIONS \
    FEFACENEIGHBORSCOMPLETE FACES TOTALNUMFACENODES NUMCONNECTEDBOUNDARYFACES TOTALNUMBOUNDARYCONNECTIONS";

/// Where a zone has the values of a variable.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Nodes,
    Cells,
    /// In an earlier zone, counted from zero.
    Shared(usize),
    /// Nowhere: they are all zero.
    Passive,
}

/// A number as it is spelled, and its line.
#[derive(Clone, Copy)]
struct Entry<'a> {
    line: usize,
    text: &'a str,
}

/// What a zone's header says of its size.
struct Size {
    nodes: Option<usize>,
    cells: usize,
    /// Whether the elements of a mesh follow its values.
    has_elements: bool,
    is_spatial: bool,
}

/// The variables of a zone. Those at the cells are shorter than the others.
pub(super) struct Zone {
    pub table: DecodedTable,
    pub time: Option<f64>,
    pub strand: Option<usize>,
    /// Whether its points have a mesh or two indices, and so cannot be times.
    pub is_spatial: bool,
}

fn unfollowed(cause: String) -> Error {
    Error::format(cause, "Check the zone's header, or write the file again with every variable at the nodes")
}

/// The variables, from zero, in a list such as `[1,3-5]`.
fn listed(list: &str, width: usize) -> Option<Vec<usize>> {
    let mut variables = Vec::new();
    for range in cells(list.trim_matches(['[', ']', '(', ')', ',', ' ']))
        .filter(|range| !range.eq_ignore_ascii_case("FECONNECT"))
    {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        variables
            .extend(first.parse::<usize>().ok()?.checked_sub(1)?..last.parse().ok().filter(|&last| last <= width)?);
    }
    Some(variables)
}

impl<'a> Record<'a> {
    fn setting(&self, keys: &[&str]) -> Option<String> {
        let is_wanted = |words: &&[Token<'_>]| keys.iter().any(|key| words[0].is(key)) && words[1].is("=");
        self.header.windows(3).find(is_wanted).map(|words| words[2].text.to_uppercase())
    }

    fn count(&self, keys: &[&str]) -> Result<Option<usize>> {
        let parse = |value: String| value.parse().map_err(|_| unfollowed(format!("{}={value} is no count", keys[0])));
        self.setting(keys).map(parse).transpose()
    }

    fn check_settings(&self) -> Result<()> {
        for (at, key) in
            self.header.iter().enumerate().filter(|(at, _)| self.header.get(at + 1).is_some_and(|next| next.is("=")))
        {
            if !KNOWN.split_whitespace().any(|known| key.is(known)) && !self.header[at.saturating_sub(1)].is("AUXDATA")
            {
                return Err(unfollowed(format!(
                    "the zone's setting {:?} is not understood, and may change its numbers",
                    key.text
                )));
            }
        }
        Ok(())
    }

    /// `None` if a list is faulty. So many zones come `before` this one.
    fn places(&self, width: usize, before: usize) -> Option<Vec<Place>> {
        let mut places = vec![Place::Nodes; width];
        for key in ["VARLOCATION", "PASSIVEVARLIST", "D", "VARSHARELIST"] {
            let Some(value) = self.setting(&[key]) else { continue };
            let value = value.trim_matches(['(', ')']);
            if key == "VARLOCATION" && !value.contains('[') {
                let own = cells(value).map(|word| if word == "CELLCENTERED" { Place::Cells } else { Place::Nodes });
                places.iter_mut().zip(own).for_each(|(place, own)| *place = own);
                continue;
            }
            for item in value.split('[').filter(|item| !item.trim().is_empty()) {
                let (list, word) =
                    item.split_once('=').map_or((item, ""), |(list, word)| (list, word.trim_matches([',', ' '])));
                let place = match (key, word) {
                    ("VARLOCATION", "NODAL") => Place::Nodes,
                    ("VARLOCATION", "CELLCENTERED") => Place::Cells,
                    ("PASSIVEVARLIST", "") => Place::Passive,
                    ("D" | "VARSHARELIST", "") => Place::Shared(before.checked_sub(1)?),
                    ("VARSHARELIST", zone) => {
                        Place::Shared(zone.parse::<usize>().ok()?.checked_sub(1).filter(|&zone| zone < before)?)
                    }
                    _ => return None,
                };
                listed(list, width)?.into_iter().for_each(|variable| places[variable] = place);
            }
        }
        Some(places)
    }

    fn entries(&self) -> Result<Vec<Entry<'a>>> {
        let mut entries = Vec::new();
        for row in &self.rows {
            for cell in cells(row.text) {
                // `12*0.5` stands for twelve of them.
                let repeated = cell.split_once('*').and_then(|(times, value)| Some((times.parse().ok()?, value)));
                let (times, text): (usize, &str) = repeated.unwrap_or((1, cell));
                check_size(entries.len().saturating_add(times), 3)?;
                entries.extend(std::iter::repeat_n(Entry { line: row.number, text }, times));
            }
        }
        Ok(entries)
    }

    /// Whether the values come variable by variable, which is the default in the syntax that has ZONETYPE.
    fn is_block(&self, stored: usize, nodes: Option<usize>) -> Result<bool> {
        let is_new_syntax = self.setting(&["ZONETYPE", "VARLOCATION"]).is_some();
        let lines_have =
            |length: usize| self.rows.iter().take(stored.max(2)).all(|row| cells(row.text).count() == length);
        match self.setting(&["F", "DATAPACKING"]).as_deref() {
            Some("BLOCK" | "FEBLOCK") => Ok(true),
            Some("POINT" | "FEPOINT") => Ok(false),
            Some(other) => Err(unfollowed(format!("the packing {other:?} is unknown"))),
            None if stored > 1
                && nodes
                    .is_some_and(|nodes| nodes != stored && lines_have(if is_new_syntax { stored } else { nodes })) =>
            {
                let cause = "the zone does not say how it is packed, and its lines look unlike the default";
                Err(Error::format(cause, "Add DATAPACKING=POINT or DATAPACKING=BLOCK to its header"))
            }
            None => Ok(is_new_syntax && nodes.is_some()),
        }
    }

    fn size(&self) -> Result<Size> {
        let extents: Vec<usize> =
            [self.count(&["I"])?, self.count(&["J"])?, self.count(&["K"])?].into_iter().flatten().collect();
        let between: Vec<usize> = extents.iter().map(|&extent| extent.max(2) - 1).collect();
        // In the oldest syntax, I and J count the nodes and the elements of a mesh.
        let is_mesh = self.setting(&["F", "ZONETYPE"]).is_some_and(|kind| kind.starts_with("FE"));
        let mesh_nodes = self.count(&["N", "NODES"])?.or(extents.first().copied().filter(|_| is_mesh));
        Ok(Size {
            nodes: mesh_nodes.or((!extents.is_empty()).then(|| count(&extents))),
            cells: self.count(&["E", "ELEMENTS"])?.unwrap_or(count(&between)),
            has_elements: mesh_nodes.is_some(),
            is_spatial: mesh_nodes.is_some() || extents.iter().filter(|&&extent| extent > 1).count() > 1,
        })
    }

    /// Fills a table that has a column for each variable that the zone itself stores, at these places.
    fn fill(&self, table: &mut DecodedTable, places: &[Place], size: &Size) -> Result<()> {
        let (width, is_block) = (places.len(), self.is_block(places.len(), size.nodes)?);
        let has_line_for_each = self.rows.first().is_some_and(|row| cells(row.text).count() == width)
            && !self.rows.iter().any(|row| row.text.contains('*'));
        if !is_block && places.contains(&Place::Cells) {
            return Err(unfollowed("cell-centred variables need the zone's size, and packing by blocks".to_owned()));
        } else if !is_block && !size.is_spatial && has_line_for_each {
            // A history may have grown past the length that it declares.
            return self
                .rows
                .iter()
                .try_for_each(|row| table.push_row(row.number, &cells(row.text).collect::<Vec<_>>(), Point));
        }
        let entries = self.entries()?;
        let nodes = size.nodes.unwrap_or(entries.len() / width.max(1));
        let lengths: Vec<usize> =
            places.iter().map(|&place| if place == Place::Cells { size.cells } else { nodes }).collect();
        let (needed, found) = (lengths.iter().copied().fold(0, usize::saturating_add), entries.len());
        if found < needed || (found > needed && !size.has_elements) {
            let cause = format!("the zone has {found} values, which are not {width} for each of its {nodes} points");
            return Err(Error::format(cause, "Check VARIABLES and the zone's size, or save the file again"));
        }
        let (mut first, stride) = (0, if is_block { 1 } else { width.max(1) });
        table.lines = entries.iter().step_by(stride).take(nodes).map(|entry| entry.line).collect();
        for (column, length) in table.columns.iter_mut().zip(lengths) {
            for entry in entries.iter().skip(first).step_by(stride).take(length) {
                column.push_text(entry.text, Point);
            }
            first += if is_block { length } else { 1 };
        }
        Ok(())
    }

    pub fn zone(&self, names: &[String], earlier: &[Zone]) -> Result<Zone> {
        self.check_settings()?;
        let faulty = || unfollowed("a list of variables is faulty".to_owned());
        let (size, places) = (self.size()?, self.places(names.len(), earlier.len()).ok_or_else(faulty)?);
        let stored = names.iter().cloned().zip(places.iter().copied());
        let (own_names, own_places): (Vec<_>, Vec<_>) =
            stored.filter(|(_, place)| matches!(place, Place::Nodes | Place::Cells)).unzip();
        let mut table = DecodedTable::named(own_names);
        self.fill(&mut table, &own_places, &size)?;
        for (variable, place) in places.into_iter().enumerate() {
            let column = match place {
                Place::Nodes | Place::Cells => continue,
                Place::Shared(zone) => earlier[zone].table.columns.get(variable).cloned().ok_or_else(faulty)?,
                Place::Passive => Column { values: vec![0.0; table.lines.len()], ..Column::default() },
            };
            table.columns.insert(variable, Column { name: names[variable].clone(), ..column });
        }
        let time = |text: String| {
            number::parse(&text, Point).ok_or_else(|| unfollowed(format!("SOLUTIONTIME={text} is no number")))
        };
        let time = self.setting(&["SOLUTIONTIME"]).map(time).transpose()?;
        Ok(Zone { table, time, strand: self.count(&["STRANDID"]).unwrap_or_default(), is_spatial: size.is_spatial })
    }
}

//! Tecplot's ASCII files: a list of variables, then zones of numbers, point by point or variable by variable.
//!
//! A zone is a run, unless it has a `SOLUTIONTIME` and no variable is time. It is then one snapshot of a field.

use super::OPENING_LINES;
use crate::data::DecimalMark::Point;
use crate::data::check_size;
use crate::error::{Error, Result};
use crate::io::format::Contents;
use crate::io::format::array::NamedArray;
use crate::io::format::columns::DecodedTable;
use crate::io::format::dialect::{comment, split};
use crate::io::format::names::means_time;
use crate::io::format::number::{self, is_number};
use crate::io::format::text::Line;

fn starts_with_keyword(line: &Line<'_>, keyword: &str) -> bool {
    let text = line.text.trim_start();
    text.split(|letter: char| !letter.is_ascii_alphabetic())
        .next()
        .is_some_and(|word| word.eq_ignore_ascii_case(keyword))
}

fn cells(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| letter.is_whitespace() || letter == ',').filter(|cell| !cell.is_empty())
}

fn is_data(line: &Line<'_>) -> bool {
    cells(line.text).next().and_then(|cell| cell.rsplit('*').next()).is_some_and(is_number)
}

#[derive(Default)]
struct Zone<'a> {
    /// Its settings, in capitals and without what stands in quotes.
    header: String,
    lines: Vec<Line<'a>>,
}

impl Zone<'_> {
    fn setting(&self, keys: &[&str]) -> Option<&str> {
        let words: Vec<&str> = cells(&self.header).collect();
        words.windows(3).find(|words| keys.contains(&words[0]) && words[1] == "=").map(|words| words[2])
    }

    fn time(&self) -> Option<f64> {
        number::parse(self.setting(&["SOLUTIONTIME"])?, Point)
    }

    /// Adds its points to a table, as rows of any `extra` cell and then the `width` variables.
    fn fill(&self, table: &mut DecodedTable, width: usize, extra: Option<&str>) -> Result<()> {
        let at_zone = |error: Error| error.at(format!("line {}", self.lines[0].number));
        if self.header.contains("CELLCENTERED") || self.header.contains("VARLIST") || self.header.contains("SHARELIST")
        {
            let cause = "the zone has cell-centred, shared or passive variables";
            return Err(at_zone(Error::format(cause, "Write every variable at the nodes of every zone")));
        }
        let count = |keys: &[&str]| self.setting(keys)?.parse::<usize>().ok();
        let nodes = count(&["N", "NODES"]);
        let by_variable = self.setting(&["F", "DATAPACKING"]).is_some_and(|packing| packing.contains("BLOCK"));
        let mut values: Vec<(usize, &str)> = Vec::new();
        for line in &self.lines {
            for cell in cells(line.text) {
                // `12*0.5` stands for twelve of them.
                let repeated = cell.split_once('*').and_then(|(times, value)| Some((times.parse().ok()?, value)));
                let (times, value): (usize, &str) = repeated.unwrap_or((1, cell));
                check_size(values.len().saturating_add(times), 3).map_err(at_zone)?;
                values.extend(std::iter::repeat_n((line.number, value), times));
            }
        }
        // The elements of a mesh follow its nodes. A history may have grown past the length that it declares.
        let points = nodes.unwrap_or(values.len() / width);
        let declared = count(&["I"])
            .map(|first| first.saturating_mul(count(&["J"]).unwrap_or(1)).saturating_mul(count(&["K"]).unwrap_or(1)));
        let needed = points.saturating_mul(width);
        let is_line_by_line = !by_variable
            && nodes.is_none()
            && cells(self.lines[0].text).count() == width
            && !self.lines.iter().any(|line| line.text.contains('*'));
        if is_line_by_line {
            for line in &self.lines {
                let row: Vec<&str> = extra.into_iter().chain(cells(line.text)).collect();
                table.push_row(line.number, &row, Point)?;
            }
            return Ok(());
        } else if values.len() < needed
            || (nodes.is_none() && (values.len() > needed || declared.is_some_and(|declared| declared != points)))
        {
            let cause = format!(
                "the zone has {} values, which are not {width} for each of its {} points",
                values.len(),
                declared.unwrap_or(points)
            );
            return Err(at_zone(Error::format(cause, "Check VARIABLES and the zone's size, or save the file again")));
        }
        for point in 0..points {
            let value = |variable: usize| {
                values[if by_variable { variable * points + point } else { point * width + variable }]
            };
            let row: Vec<&str> = extra.into_iter().chain((0..width).map(|variable| value(variable).1)).collect();
            table.push_row(value(0).0, &row, Point)?;
        }
        Ok(())
    }
}

fn zones<'a>(lines: &[Line<'a>]) -> Vec<Zone<'a>> {
    let mut zones = Vec::new();
    let mut zone = Zone::default();
    for line in lines {
        if starts_with_keyword(line, "ZONE") {
            zones.push(std::mem::take(&mut zone));
        }
        if is_data(line) || !(zone.lines.is_empty() || line.text.contains('=')) {
            zone.lines.push(*line);
        } else {
            let unquoted: Vec<&str> = line.text.split('"').step_by(2).collect();
            zone.header += &format!(" {}", unquoted.join(" _ ").to_uppercase().replace('=', " = "));
        }
    }
    zones.into_iter().chain([zone]).filter(|zone| !zone.lines.is_empty()).collect()
}

/// A record for each zone, with its time and a vector for each variable.
fn snapshots(names: &[String], zones: &[Zone<'_>], times: Vec<f64>) -> Result<Vec<NamedArray>> {
    let mut arrays = Vec::new();
    for (index, (zone, time)) in zones.iter().zip(times).enumerate() {
        let mut table = DecodedTable::named(names.to_vec());
        zone.fill(&mut table, names.len(), None)?;
        let record = [NamedArray::in_memory("time", ndarray::arr0(time).into_dyn())].into_iter().chain(table.arrays());
        arrays.extend(
            record.map(|array| if zones.len() > 1 { array.in_record(format!("zone {}", index + 1)) } else { array }),
        );
    }
    Ok(arrays)
}

pub(super) fn read(lines: &[Line<'_>]) -> Option<Result<Contents>> {
    let is_list = |line: &Line<'_>| starts_with_keyword(line, "VARIABLES") && line.text.contains('=');
    let start = lines.iter().take(OPENING_LINES).position(is_list)?;
    let lines: Vec<Line<'_>> = lines[start..].iter().filter(|line| comment(line.text).is_none()).copied().collect();
    // The list may go on over several lines.
    let continues = |line: &&Line<'_>| {
        !is_data(line)
            && !starts_with_keyword(line, "ZONE")
            && (line.text.trim_start().starts_with('"') || !line.text.contains('='))
    };
    let more: Vec<&str> = lines[1..].iter().take_while(continues).map(|line| line.text).collect();
    let list = format!("{} {}", lines[0].text.split_once('=')?.1, more.join(" "));
    let list = if list.contains('"') { list } else { list.replace('\'', "\"") };
    let spaced: Vec<String> = list
        .split('"')
        .enumerate()
        .map(|(index, part)| if index % 2 == 0 { part.replace(',', " ") + " " } else { format!("\"{part}\"") })
        .collect();
    let names: Vec<String> = split(&spaced.concat(), ' ').into_iter().map(String::from).collect();
    let zones = zones(&lines[1 + more.len()..]);
    (!names.is_empty() && !zones.is_empty()).then(|| contents(names, &zones))
}

fn contents(names: Vec<String>, zones: &[Zone<'_>]) -> Result<Contents> {
    let has_time = names.iter().any(|name| means_time(name));
    if let (false, Some(times)) = (has_time, zones.iter().map(Zone::time).collect()) {
        return snapshots(&names, zones, times).map(Contents::Arrays);
    }
    let width = names.len();
    let several = zones.len() > 1;
    let mut table = DecodedTable::named(several.then(|| "zone".to_owned()).into_iter().chain(names).collect());
    for (zone, number) in zones.iter().zip(1..) {
        zone.fill(&mut table, width, Some(&*format!("{number}")).filter(|_| several))?;
    }
    if several {
        // Last, so that the variables keep their numbers.
        table.columns.rotate_left(1);
        table.run = Some(width);
    }
    Ok(Contents::Table(table))
}

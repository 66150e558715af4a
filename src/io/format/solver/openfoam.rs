//! OpenFOAM's probes and forces: a header of comments, then rows with vectors and tensors in brackets.
//!
//! Each component is a state, such as `forces_viscous_y`. A probe outside the mesh is left out.

use super::{OPENING_LINES, joined};
use crate::error::Result;
use crate::io::ReadOptions;
use crate::io::format::columns::DecodedTable;
use crate::io::format::dialect::{Dialect, comment};
use crate::io::format::names::names_time;
use crate::io::format::number::is_number;
use crate::io::format::text::Line;

/// What a solver in single precision writes for a probe that lies outside the mesh. In double precision it is lower still.
const NOT_FOUND: f64 = -1e37;

fn tokens(text: &str) -> Vec<&str> {
    text.split(|letter: char| letter.is_whitespace() || "()".contains(letter))
        .filter(|token| !token.is_empty())
        .collect()
}

/// How many numbers each scalar, vector or tensor of a row has.
fn quantity_sizes(row: &str) -> Vec<usize> {
    let mut sizes = Vec::new();
    for part in row.split_inclusive(['(', ')']) {
        match tokens(part).len() {
            0 => {}
            size if part.ends_with(')') => sizes.push(size),
            scalars => sizes.extend(vec![1; scalars]),
        }
    }
    sizes
}

/// The names in a header, with `forces(pressure viscous)` as `forces_pressure` and `forces_viscous`.
fn names_in(header: &str) -> Vec<String> {
    let mut names = Vec::new();
    let mut prefix = String::new();
    for part in header.replace(',', " ").split_inclusive(['(', ')']) {
        let mut words = tokens(part);
        let opened = words.pop_if(|last| part.ends_with(&format!("{last}(")));
        names.extend(words.iter().map(|word| format!("{prefix}{word}")));
        prefix = opened.map(|name| format!("{name}_")).unwrap_or_default();
    }
    names
}

fn components(quantity: &str, size: usize) -> Vec<String> {
    let suffixes = match size {
        1 => return vec![quantity.to_owned()],
        3 => "x y z",
        6 => "xx xy xz yy yz zz",
        9 => "xx xy xz yx yy yz zx zy zz",
        _ => return (0..size).map(|index| format!("{quantity}_{index}")).collect(),
    };
    suffixes.split(' ').map(|suffix| format!("{quantity}_{suffix}")).collect()
}

fn is_comment(line: &Line<'_>) -> bool {
    comment(line.text).is_some()
}

fn is_time_line(line: &Line<'_>) -> bool {
    comment(line.text).is_some_and(|text| tokens(text).first().is_some_and(|first| names_time(first)))
}

/// A header, and the rows below it.
struct Part<'a> {
    header: Vec<&'a str>,
    /// The names on the header's line that begins with the time.
    given: Vec<String>,
    rows: Vec<Line<'a>>,
    /// The size of each quantity in a row, the time first.
    sizes: Vec<usize>,
}

impl<'a> Part<'a> {
    fn new(lines: &[Line<'a>]) -> Option<Self> {
        let header = &lines[..lines.iter().position(|line| !is_comment(line))?];
        let rows: Vec<Line<'_>> = lines.iter().filter(|line| !is_comment(line)).copied().collect();
        let clean = rows.iter().take(OPENING_LINES).find(|row| tokens(row.text).into_iter().all(is_number))?;
        Some(Self {
            given: names_in(comment(header.iter().rfind(|line| is_time_line(line))?.text)?),
            header: header.iter().filter_map(|line| comment(line.text)).collect(),
            sizes: quantity_sizes(clean.text),
            rows,
        })
        .filter(|part| !part.given.is_empty() && !part.sizes.is_empty())
    }

    /// What follows "Probe" on each line that begins with it.
    fn probe_lines(&self) -> impl Iterator<Item = &str> + Clone {
        self.header.iter().filter_map(|text| text.trim().strip_prefix("Probe "))
    }

    fn has_probes(&self) -> bool {
        self.probe_lines().any(|text| text.contains('('))
    }

    /// The number of each probe that has a column, from the first of these lists that is as long as the row.
    fn probe_numbers(&self) -> Vec<String> {
        let located = self.probe_lines().filter(|text| text.contains('('));
        let number = |text| tokens(text).first().copied();
        let lists: [Vec<&str>; 4] = [
            self.given[1..].iter().map(String::as_str).collect(),
            self.probe_lines().filter(|text| !text.contains('(')).flat_map(tokens).collect(),
            located.clone().filter_map(number).collect(),
            located.filter(|text| !text.contains("Not Found")).filter_map(number).collect(),
        ];
        let count = self.sizes.len() - 1;
        match lists.into_iter().find(|list| list.len() == count) {
            Some(list) => list.into_iter().map(str::to_owned).collect(),
            None => (0..count).map(|number| number.to_string()).collect(),
        }
    }

    /// The time's name, and then those of these quantities' components.
    fn spelled(&self, quantities: impl Iterator<Item = String>) -> Vec<String> {
        let all = self.given.first().cloned().into_iter().chain(quantities);
        all.zip(&self.sizes).flat_map(|(quantity, &size)| components(&quantity, size)).collect()
    }

    fn names(&self, options: &ReadOptions) -> Vec<String> {
        let counted = |kind: &'static str| self.spelled((0..).map(move |number| format!("{kind}{number}")));
        let is_numbered = self.given[1..].iter().all(|name| is_number(name));
        if !is_numbered && self.given.len() == self.sizes.iter().sum::<usize>() {
            return self.given.clone();
        } else if !is_numbered && self.given.len() == self.sizes.len() {
            return self.spelled(self.given[1..].iter().cloned());
        } else if !is_numbered {
            return counted("quantity");
        }
        // Scripts and models may also know probes by their bare numbers, or by their places in the row.
        let numbers = self.probe_numbers().into_iter();
        let own = self.spelled(numbers.clone().map(|number| format!("probe{number}")));
        let wanted: Vec<&String> =
            options.states.iter().chain(&options.inputs).chain(&options.expected_names).collect();
        let others = [
            (self.given.len() > 1).then(|| self.spelled(numbers)),
            (wanted.len() + 1 == own.len()).then(|| counted("probe")),
        ];
        let mut namings = [own.clone()].into_iter().chain(others.into_iter().flatten());
        namings.find(|names| wanted.iter().all(|name| names.contains(name))).unwrap_or(own)
    }

    fn table(&self, options: &ReadOptions) -> Result<DecodedTable> {
        let mut table = DecodedTable { time: Some(0), ..DecodedTable::named(self.names(options)) };
        let width = table.columns.len();
        let mark = Dialect { delimiter: ' ', width, numbers: width }.decimal_mark(&self.rows, options)?;
        self.rows.iter().try_for_each(|line| table.push_row(line.number, &tokens(line.text), mark))?;
        let values = table.columns.iter_mut().flat_map(|column| &mut column.values);
        values.filter(|value| value.is_finite() && **value <= NOT_FOUND).for_each(|value| *value = f64::NAN);
        Ok(table)
    }
}

pub(super) fn read(lines: &[Line<'_>], options: &ReadOptions) -> Option<Result<DecodedTable>> {
    let lines = &lines[lines.iter().take(OPENING_LINES).position(|line| line.text.trim_start().starts_with('#'))?..];
    lines.iter().take_while(|line| is_comment(line)).find(|line| is_time_line(line))?;
    // A restart may write its header again.
    let begins_header = |at: &usize| {
        (*at == 0 || !is_comment(&lines[at - 1]))
            && lines[*at..].iter().take_while(|line| is_comment(line)).any(is_time_line)
    };
    let starts: Vec<usize> = (0..lines.len()).filter(begins_header).chain([lines.len()]).collect();
    let written = starts.windows(2).map(|ends| &lines[ends[0]..ends[1]]).filter(|part| !part.iter().all(is_comment));
    let parts: Vec<Part<'_>> = written.map(Part::new).collect::<Option<_>>()?;
    let first = parts.first()?;
    let is_own = first.has_probes()
        || first.sizes.iter().any(|&size| size > 1)
        || parts.iter().any(|part| part.given != first.given);
    is_own.then(|| joined(parts.iter().map(|part| part.table(options))))
}

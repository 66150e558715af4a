//! OpenFOAM's probes and forces: a header of comments, then rows with vectors and tensors in brackets.
//!
//! Each component is a state, such as `forces_viscous_y`. A probe outside the mesh is left out.

use crate::error::Result;
use crate::io::ReadOptions;
use crate::io::format::columns::DecodedTable;
use crate::io::format::dialect::{Dialect, comment};
use crate::io::format::names::names_time;
use crate::io::format::number::is_number;
use crate::io::format::text::Line;

/// What is written for a probe that lies outside the mesh is at least this large.
const NOT_FOUND: f64 = 1e300;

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

pub(super) fn read(lines: &[Line<'_>], options: &ReadOptions) -> Option<Result<DecodedTable>> {
    let is_time_line = |text: &&str| tokens(text).first().is_some_and(|first| names_time(first));
    let comments = |line: &Line<'_>| line.text.trim_start().starts_with('#');
    let first_comment = lines.iter().take(super::OPENING_LINES).position(comments)?;
    let header: Vec<&str> = lines[first_comment..].iter().map_while(|line| comment(line.text)).collect();
    let time_line = header.iter().copied().rfind(is_time_line)?;
    let rows: Vec<Line<'_>> =
        lines[first_comment..].iter().filter(|line| comment(line.text).is_none()).copied().collect();
    let probes: Vec<&str> =
        header.iter().filter_map(|text| text.trim().strip_prefix("Probe ")).filter(|text| text.contains('(')).collect();
    let is_clean = |row: &&str| tokens(row).into_iter().all(is_number);
    let first_row = rows.iter().take(super::OPENING_LINES).map(|row| row.text).find(is_clean)?;
    if !first_row.contains('(') && probes.is_empty() {
        return None;
    }

    let sizes = quantity_sizes(first_row);
    let mut given = names_in(time_line);
    let width: usize = sizes.iter().sum();
    if given.len() != width && given.len() != sizes.len() {
        // Probes are numbered on lines of their own, which tell if some were left out.
        let numbers: Vec<&str> = probes.iter().filter_map(|probe| tokens(probe).first().copied()).collect();
        let number =
            |index: usize| if numbers.len() + 1 == sizes.len() { numbers[index].to_owned() } else { index.to_string() };
        let kind = if given.len() == 1 { "probe" } else { "quantity" };
        given.splice(1.min(given.len()).., (1..sizes.len()).map(|index| format!("{kind}{}", number(index - 1))));
    }
    if given.len() != width {
        given = given.iter().zip(sizes).flat_map(|(quantity, size)| components(quantity, size)).collect();
    }
    let mut table = DecodedTable { time: Some(0), ..DecodedTable::named(given) };
    let filled = Dialect { delimiter: ' ', width, numbers: width }
        .decimal_mark(&rows, options)
        .and_then(|mark| rows.iter().try_for_each(|line| table.push_row(line.number, &tokens(line.text), mark)));
    let values = table.columns.iter_mut().flat_map(|column| &mut column.values);
    values.filter(|value| value.is_finite() && **value <= -NOT_FOUND).for_each(|value| *value = f64::NAN);
    Some(filled.map(|()| table))
}

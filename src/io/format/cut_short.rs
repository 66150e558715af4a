//! A last row that its writer did not finish, as when a solver is still running or was killed.

use super::dialect::{Dialect, comment, count_numbers, split};
use super::text::Line;

/// The rows that show how a column's numbers are spelled.
const WITNESSES: usize = 200;

/// What follows the whole part of a number.
fn tail(cell: &str) -> &str {
    cell.split_once(['.', ',']).map_or("", |(_, tail)| tail)
}

/// Whether the last line, which has no line end, lacks cells, a bracket, or digits that every row before it has.
pub(super) fn is_cut_short(lines: &[Line<'_>]) -> bool {
    let Some((last, earlier)) = lines.split_last() else { return false };
    let Dialect { delimiter, width, .. } = Dialect::of(earlier);
    let cells = split(last.text, delimiter);
    if comment(last.text).is_some() || count_numbers(&cells) == 0 {
        return false;
    }
    let begun = if delimiter == ' ' { cells.len() } else { last.text.matches(delimiter).count() + 1 };
    let rows = earlier.iter().rev().take(WITNESSES).map(|line| split(line.text, delimiter));
    let tails: Vec<String> = rows
        .filter(|row| row.len() == cells.len() && count_numbers(row) > 0)
        .map(|row| tail(&row[row.len() - 1]).to_owned())
        .collect();
    // Only a fixed format keeps zeros at the end.
    let is_fixed = tails.len() > 4
        && tails.iter().all(|own| own.len() == tails[0].len())
        && (tails.iter().any(|own| own.ends_with('0')) || tails.iter().all(|own| own.contains(['e', 'E'])));
    let lacks_digits = is_fixed && tail(&cells[cells.len() - 1]).len() < tails[0].len();
    let is_open = |line: &Line<'_>| line.text.matches('(').count() > line.text.matches(')').count();
    begun < width
        || lacks_digits
        || (is_open(last) && earlier.last().is_some_and(|line| line.text.trim_end().ends_with(')')))
}

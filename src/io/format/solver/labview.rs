//! LabVIEW measurement files (`.lvm`): a header, then segments that may each have a header of their own.
//!
//! Time is `X_Value`, or comes from the segment's `X0` and `Delta_X`. Segments are joined.

use super::{OPENING_LINES, joined};
use crate::data::DecimalMark;
use crate::error::{Error, Result};
use crate::io::ReadOptions;
use crate::io::format::columns::DecodedTable;
use crate::io::format::dialect::{Dialect, comment, split};
use crate::io::format::moment::{self, SECOND};
use crate::io::format::number::{self, is_number};
use crate::io::format::text::Line;

const MARK: &str = "LabVIEW Measurement";
const TIME: &str = "X_Value";

fn begins_with(line: &Line<'_>, word: &str) -> bool {
    line.text.trim_start_matches(['"', ' ']).starts_with(word)
}

struct Segment<'a> {
    /// Its settings, and last the names of its columns.
    header: &'a [Line<'a>],
    rows: &'a [Line<'a>],
    delimiter: char,
}

/// A header ends with the names, and reaches back to the last row.
fn segments<'a>(lines: &'a [Line<'a>], delimiter: char) -> Vec<Segment<'a>> {
    let is_row =
        |line: &Line<'_>| split(line.text, delimiter).first().is_some_and(|first| first.is_empty() || is_number(first));
    let mut segments = Vec::new();
    let mut rest = lines;
    while let Some(names) = rest.iter().rposition(|line| begins_with(line, TIME)) {
        let is_first = !rest[..names].iter().rev().any(|line| begins_with(line, TIME));
        let ends_segment = |line: &Line<'_>| is_row(line) || begins_with(line, TIME);
        let start = rest[..names].iter().rposition(ends_segment).filter(|_| !is_first).map_or(0, |row| row + 1);
        segments.push(Segment { header: &rest[start..=names], rows: &rest[names + 1..], delimiter });
        rest = &rest[..start];
    }
    segments.reverse();
    segments
}

fn unlike_times() -> Error {
    Error::data(
        "its channels have different times",
        "Resample them to one set of times, or save each rate in a file of its own",
    )
}

impl Segment<'_> {
    /// Its value for each channel.
    fn setting(&self, key: &str) -> Vec<String> {
        let mut settings = self.header.iter().rev().map(|line| split(line.text, self.delimiter));
        let cells = settings.find(|cells| cells.first().is_some_and(|first| first == key)).unwrap_or_default();
        cells.into_iter().skip(1).filter(|cell| !cell.is_empty()).map(String::from).collect()
    }

    /// A number that all channels must share.
    fn shared(&self, key: &str, mark: DecimalMark) -> Result<Option<f64>> {
        let mut values: Vec<Option<f64>> = self.setting(key).iter().map(|value| number::parse(value, mark)).collect();
        values.dedup();
        if values.len() > 1 { Err(unlike_times()) } else { Ok(values.pop().flatten()) }
    }

    /// When it began, in nanoseconds from 1970.
    fn stamp(&self) -> Option<i128> {
        moment::parse(&format!("{} {}", self.setting("Date").first()?, self.setting("Time").first()?))?.day_first
    }

    fn table(&self, mark: DecimalMark) -> Result<DecodedTable> {
        if let Some(other) = self.setting("X_Dimension").iter().find(|dimension| *dimension != "Time") {
            return Err(Error::data(
                format!("its X_Dimension is {other:?}, and not Time"),
                "Save the signals over time",
            ));
        }
        let names =
            split(self.header[self.header.len() - 1].text, self.delimiter).into_iter().map(String::from).collect();
        let mut table = DecodedTable { time: Some(0), ..DecodedTable::named(names) };
        for line in self.rows.iter().filter(|line| comment(line.text).is_none()) {
            table.push_row(line.number, &split(line.text, self.delimiter), mark)?;
        }
        // Each channel may have a column of times of its own.
        let mut time = table.columns.remove(0);
        if table.columns.iter().any(|column| column.name == TIME && !column.numbers().eq(time.numbers())) {
            return Err(unlike_times());
        } else if time.numbers().next().is_none()
            && let (Some(first), Some(step)) = (self.shared("X0", mark)?, self.shared("Delta_X", mark)?)
        {
            time.values.iter_mut().enumerate().for_each(|(row, time)| *time = first + row as f64 * step);
        }
        table.columns.retain(|column| column.name != TIME);
        table.columns.insert(0, time);
        Ok(table)
    }
}

fn table(segments: &[Segment<'_>], options: &ReadOptions) -> Result<DecodedTable> {
    let (first, rows) = (&segments[0], segments.iter().flat_map(|segment| segment.rows).copied().collect::<Vec<_>>());
    let declared = first
        .setting("Decimal_Separator")
        .pop()
        .map(|mark| if mark == "," { DecimalMark::Comma } else { DecimalMark::Point });
    let dialect = Dialect { delimiter: first.delimiter, width: 0, numbers: 0 };
    let mark = dialect.decimal_mark(&rows, options).or_else(|ambiguity| declared.ok_or(ambiguity))?;
    let mut reached = f64::NEG_INFINITY;
    joined(segments.iter().map(|segment| {
        let mut table = segment.table(mark).map_err(|error| error.at(format!("line {}", segment.header[0].number)))?;
        let times = &mut table.columns[0].values;
        // A segment that counts its times afresh is placed by the clock, or else has no gap before it.
        if let Some(&start) = times.first().filter(|&&start| start <= reached) {
            let by_clock = segment.stamp().zip(first.stamp()).map(|(own, first)| (own - first) as f64 / SECOND as f64);
            let by_step = segment.shared("Delta_X", mark)?.map(|step| reached + step - start);
            let shift = by_clock.filter(|shift| start + shift > reached).or(by_step).unwrap_or(0.0);
            times.iter_mut().for_each(|time| *time += shift);
        }
        reached = times.last().copied().unwrap_or(reached);
        Ok(table)
    }))
}

pub(super) fn read(lines: &[Line<'_>], options: &ReadOptions) -> Option<Result<DecodedTable>> {
    lines.iter().take(OPENING_LINES).find(|line| begins_with(line, MARK))?;
    let names = lines.iter().find(|line| begins_with(line, TIME))?;
    let delimiter = names.text.chars().find(|letter| "\t,;".contains(*letter)).unwrap_or(' ');
    let mut is_special = false;
    let is_ordinary = |line: &Line<'_>| {
        let skips = is_special || begins_with(line, "***Start_Special");
        is_special = skips && !begins_with(line, "***End_Special");
        !skips
    };
    let lines: Vec<Line<'_>> = lines.iter().copied().filter(is_ordinary).collect();
    let segments = segments(&lines, delimiter);
    (!segments.is_empty()).then(|| table(&segments, options))
}

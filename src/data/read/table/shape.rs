//! Bringing a table to one form: a row for each time, and its dates as seconds.

use chrono::NaiveDate;

use crate::data::Layout;
use crate::data::format::columns::{Column, Columns, Word};
use crate::data::format::moment::{self, DayFirst};
use crate::data::format::names::{names_time, suggests_time, words};
use crate::data::format::number::{DecimalMark, is_number};
use crate::data::read::log::{Flag, Log};
use crate::data::read::{ReadOptions, time};

/// The table with a column for each of its rows. A first column of text gives their names.
fn transposed(table: &Columns, log: &mut Log) -> Columns {
    let has_names = table.columns[0].numbers().next().is_none();
    let has_index = super::is_filler(table, 0) && !has_names;
    let (corner, body) = table.columns.split_at(usize::from(has_names || has_index));
    let name = |row: usize| table.columns[0].word_at(row).filter(|_| has_names).unwrap_or_default().to_owned();
    let mut turned = Columns { has_header: has_names, ..Columns::named((0..table.rows()).map(name).collect()) };
    for (row, source) in body.iter().enumerate() {
        turned.columns.iter_mut().zip(&source.values).for_each(|(column, &value)| column.values.push(value));
        source.words.iter().for_each(|word| turned.columns[word.row].words.push(Word { row, text: word.text.clone() }));
    }
    let name = corner.first().map(|corner| corner.name.clone()).unwrap_or_default();
    // Numbers in the header are a row like any other, unless they merely count the columns.
    let counts = name.is_empty() && body.iter().enumerate().all(|(index, column)| column.name == index.to_string());
    if table.has_header
        && !counts
        && body.iter().all(|column| is_number(&column.name) || moment::is_moment(&column.name))
    {
        let mut header = Column { name, ..Column::default() };
        body.iter().for_each(|column| header.push_text(&column.name, DecimalMark::Point));
        turned.columns.insert(0, header);
    }
    if has_index {
        log.note("left out the file's first column, which holds the numbers of rows");
    }
    log.note("read with a column for each time, so the rows and columns named here are the file's columns and rows");
    turned
}

pub(super) fn with_time_in_rows(table: Columns, options: &ReadOptions, log: &mut Log) -> Columns {
    let is_time = |column: &Column| {
        let is_named = (names_time(&column.name) || suggests_time(&column.name))
            && !column.name.contains(|letter: char| letter.is_ascii_digit());
        is_named && column.numbers().next().is_some() && time::rises(&column.values)
    };
    if table.columns.is_empty() || table.time.is_some() || table.columns.iter().any(is_time) {
        return table;
    }
    log.heed(Flag::Layout);
    let has_a_row_for_each =
        |width: usize| table.rows().checked_sub(width + options.inputs.len()) < Some(2) && table.rows() >= width;
    let suits = !options.habits.states.is_empty() || options.expected_width.is_some_and(has_a_row_for_each);
    let is_turned = options.layout.or(options.habits.layout.filter(|_| suits)) == Some(Layout::TimeColumns);
    if is_turned { transposed(&table, log) } else { table }
}

/// Spells out dates such as 20240229, whose steps as numbers would jump at the end of each month.
fn spell_compact_dates(column: &mut Column) {
    let date = |value: f64| {
        let digits =
            Some(value as u32).filter(|digits| value.fract() == 0.0 && (15_000_000..30_000_000).contains(digits))?;
        NaiveDate::from_ymd_opt((digits / 10_000) as i32, digits / 100 % 100, digits % 100)
    };
    let word = |(row, &value): (usize, &f64)| Some(Word { row, text: date(value)?.to_string().into() });
    if words(&column.name).contains(&"date".to_owned())
        && let Some(words) = column.values.iter().enumerate().map(word).collect()
    {
        column.words = words;
        column.values.fill(f64::NAN);
    }
}

/// Turns dates and durations into seconds. A column of days and one of times of day both become their sum.
pub(in crate::data::read) fn read_dates(table: &mut Columns, options: &ReadOptions, log: &mut Log) {
    const DAY: f64 = 86_400.0;
    let (mut days, mut clock) = (None, None);
    for (index, column) in table.columns.iter_mut().enumerate() {
        spell_compact_dates(column);
        let has_clock = column.text().next().is_some_and(|word| word.text.contains(':'));
        moment::convert(column, DayFirst { chosen: options.day_first, usual: options.habits.day_first });
        match column.dating.as_ref().map(|dating| dating.origin) {
            Some(Some(_)) if column.numbers().all(|seconds| seconds % DAY == 0.0) => days = days.or(Some(index)),
            Some(None) if column.numbers().all(|seconds| seconds <= DAY) && (has_clock || names_time(&column.name)) => {
                clock = clock.or(Some(index));
            }
            _ => {}
        }
    }
    if table.columns.iter().any(|column| column.dating.is_some()) {
        log.heed(Flag::Dates);
    }
    if let (Some(days), Some(clock)) = (days, clock)
        && let Ok([days, clock]) = table.columns.get_disjoint_mut([days, clock])
    {
        let start = days.values[0] + clock.values[0];
        let start = if start.is_nan() { 0.0 } else { start };
        days.values
            .iter_mut()
            .zip(&clock.values)
            .for_each(|(day, time)| *day = ((*day + time - start) * 1e9).round() / 1e9);
        let origin = days.dating.as_mut().and_then(|dating| dating.origin.as_mut());
        origin.into_iter().for_each(|origin| *origin += (start * moment::SECOND as f64).round() as i128);
        (clock.values, clock.dating) = (days.values.clone(), days.dating.clone());
        log.note(format!("the dates in {:?} and the times of day in {:?} are added together", days.name, clock.name));
    }
}

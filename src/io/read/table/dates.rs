//! The dates and durations in a table, as seconds.

use chrono::NaiveDate;

use crate::error::Error;
use crate::io::ReadOptions;
use crate::io::format::columns::{Column, DecodedTable, Word};
use crate::io::format::moment::{self, Dating, Moment};
use crate::io::format::names::{names_time, words};
use crate::io::read::log::{Flag, Log};

/// Turns a column of dates or durations into seconds, and leaves any other as it is.
fn convert(column: &mut Column, options: &ReadOptions) {
    let words = column.text().count();
    if words <= column.numbers().count() || !column.text().take(3).any(|word| moment::is_moment(&word.text)) {
        return;
    }
    let mut moments = vec![None; column.values.len()];
    column.text().for_each(|word| moments[word.row] = moment::parse(&word.text));
    if 2 * moments.iter().flatten().count() <= words {
        return;
    }
    let are_dates = moments.iter().flatten().any(|moment| moment.is_date);
    let reading = |day_first: bool| {
        let pick = |moment: &Moment| if day_first { moment.day_first } else { moment.month_first };
        let picked =
            moments.iter().map(|moment| moment.as_ref().filter(|moment| moment.is_date == are_dates).and_then(pick));
        Dating::seconds(&picked.collect::<Vec<_>>(), are_dates)
    };
    let by_day = reading(true);
    let by_month = reading(false);
    let gaps = |values: &[f64]| values.iter().filter(|value| value.is_nan()).count();
    let told = Some(gaps(&by_day.0) < gaps(&by_month.0)).filter(|_| gaps(&by_day.0) != gaps(&by_month.0));
    let day_first = options.day_first.or(told).or(options.remembered.day_first);
    // Within one day, the order changes no interval.
    let differs = by_day.0.iter().zip(&by_month.0).position(|(left, right)| left.total_cmp(right).is_ne());
    let (values, mut dating) = if day_first == Some(false) { by_month } else { by_day };
    if let (None, Some(row)) = (day_first, differs) {
        let cause = format!(
            "in dates such as {:?} either the day or the month could come first",
            column.word_at(row).unwrap_or_default()
        );
        dating.ambiguity = Some(Error::format(cause, "Pass --dates day-first or --dates month-first"));
    }
    column.words.retain(|word| values[word.row].is_nan());
    (column.values, column.dating) = (values, Some(dating));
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
pub(in crate::io::read) fn read_dates(table: &mut DecodedTable, options: &ReadOptions, log: &mut Log) {
    const DAY: f64 = 86_400.0;
    let mut days = None;
    let mut clock = None;
    for (index, column) in table.columns.iter_mut().enumerate() {
        spell_compact_dates(column);
        let has_clock = column.text().next().is_some_and(|word| word.text.contains(':'));
        convert(column, options);
        match column.dating.as_ref().map(|dating| dating.origin) {
            Some(Some(_)) if column.numbers().all(|seconds| seconds % DAY == 0.0) => days = days.or(Some(index)),
            Some(None) if column.numbers().all(|seconds| seconds <= DAY) && (has_clock || names_time(&column.name)) => {
                clock = clock.or(Some(index));
            }
            _ => {}
        }
    }
    if table.columns.iter().any(|column| column.dating.is_some()) {
        log.mark_used(Flag::Dates);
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

//! Dates, times of day and durations, as seconds.

use chrono::{DateTime, Month, NaiveDate};

use crate::error::Error;

pub(crate) const SECOND: i128 = 1_000_000_000;
pub(crate) const DAY: i128 = 86_400 * SECOND;

/// What the seconds in a column or array stand for.
#[derive(Clone, Debug, Default)]
pub(crate) struct Dating {
    /// The date of zero, in nanoseconds from 1970. Durations and times of day have none.
    pub origin: Option<i128>,
    /// Why the values may be wrong. It is only an error if they are needed.
    pub ambiguity: Option<Error>,
}

impl Dating {
    /// Seconds from counts of nanoseconds. Dates count from the first, since seconds from 1970 would lose the digits of a short step.
    pub fn seconds(moments: &[Option<i128>], are_dates: bool) -> (Vec<f64>, Self) {
        let origin = moments.iter().flatten().next().copied().filter(|_| are_dates);
        let since = |moment: i128| (moment - origin.unwrap_or(0)) as f64 / SECOND as f64;
        (moments.iter().map(|moment| moment.map_or(f64::NAN, since)).collect(), Self { origin, ambiguity: None })
    }

    /// The unit, in words.
    pub fn unit(&self) -> String {
        let date = |origin: i128| {
            DateTime::from_timestamp(origin.div_euclid(SECOND).try_into().ok()?, origin.rem_euclid(SECOND) as u32)
        };
        self.origin.and_then(date).map_or("seconds".to_owned(), |date| format!("seconds since {}", date.naive_utc()))
    }
}

/// A cell's moment in nanoseconds, under each order of day and month that makes sense of it.
#[derive(Clone, Copy)]
pub(crate) struct Moment {
    pub day_first: Option<i128>,
    pub month_first: Option<i128>,
    pub is_date: bool,
}

fn digits(text: &str) -> Option<u32> {
    text.parse().ok().filter(|_| text.bytes().all(|byte| byte.is_ascii_digit()))
}

/// A decimal number of some unit, in nanoseconds.
fn amount(text: &str, unit: i128) -> Option<i128> {
    let value: f64 = text.trim().replace(',', ".").parse().ok().filter(|value: &f64| value.abs() < 1e18)?;
    Some((value * unit as f64).round() as i128)
}

/// `14:30`, `14:30:05.25`, `2:30 PM`, or with a fraction minutes and seconds as in `30:05.25`.
fn clock(text: &str) -> Option<i128> {
    let lower = text.trim().to_lowercase();
    let half = [("am", 0), ("pm", 12)].into_iter().find_map(|(mark, hours)| Some((lower.strip_suffix(mark)?, hours)));
    let fields: Vec<&str> = half.map_or(&*lower, |(rest, _)| rest).trim().split(':').collect();
    let (hours, minutes, seconds) = match fields[..] {
        [minutes, seconds] if seconds.contains(['.', ',']) => ("0", minutes, seconds),
        [hours, minutes] => (hours, minutes, "00"),
        [hours, minutes, seconds] => (hours, minutes, seconds),
        _ => return None,
    };
    let hours = digits(hours)?;
    let minutes = digits(minutes).filter(|&minutes| minutes < 60)?;
    digits(seconds.split(['.', ',']).next()?).filter(|&seconds| seconds <= 60)?;
    let hours = half.map_or(hours, |(_, offset)| hours % 12 + offset);
    Some((i128::from(hours) * 60 + i128::from(minutes)) * 60 * SECOND + amount(seconds, SECOND)?)
}

/// A time of day, in UTC if it gives its offset.
pub(super) fn zoned_clock(text: &str) -> Option<i128> {
    let text = ["Z", "UTC", "GMT"].iter().find_map(|zone| text.strip_suffix(zone)).unwrap_or(text);
    let Some((local, offset)) = text.split_once(['+', '-']) else { return clock(text) };
    let offset = offset.trim().replace(':', "");
    let hours_and_minutes = digits(&offset)? as i128 * if offset.len() <= 2 { 100 } else { 1 };
    let shift = (hours_and_minutes / 100 * 60 + hours_and_minutes % 100) * 60 * SECOND;
    Some(clock(local)? + if text.contains('+') { -shift } else { shift })
}

/// `3 days`, `0.5 sec` or `PT1M30S`.
fn duration(text: &str) -> Option<i128> {
    if let Some((days, mut rest)) = text.strip_prefix('P').map(|rest| rest.split_once('T').unwrap_or((rest, ""))) {
        let mut total = if days.is_empty() { None } else { Some(amount(days.strip_suffix('D')?, DAY)?) };
        for (letter, seconds) in [('H', 3600), ('M', 60), ('S', 1)] {
            if let Some((count, after)) = rest.split_once(letter) {
                (total, rest) = (Some(total.unwrap_or(0) + amount(count, seconds * SECOND)?), after);
            }
        }
        return total.filter(|_| rest.is_empty());
    }
    let count = text.trim_end_matches(char::is_alphabetic);
    let unit = match &text[count.len()..] {
        "ms" => SECOND / 1000,
        "s" | "sec" | "secs" | "seconds" => SECOND,
        "min" | "mins" | "minutes" => 60 * SECOND,
        "hr" | "hours" => 3600 * SECOND,
        "day" | "days" => DAY,
        _ => return None,
    };
    amount(count, unit)
}

fn midnight(year: &str, month: u32, day: &str) -> Option<i128> {
    let year = match (year.len(), digits(year)? as i32) {
        (4, year) => year,
        (2, year) => year + if year < 69 { 2000 } else { 1900 },
        _ => return None,
    };
    let date = NaiveDate::from_ymd_opt(year, month, digits(day)?)?;
    Some(i128::from(date.and_hms_opt(0, 0, 0)?.and_utc().timestamp()) * SECOND)
}

fn date(text: &str) -> Option<Moment> {
    let fields: Vec<&str> = text.split(['-', '/', '.', ' ', ',']).filter(|field| !field.is_empty()).collect();
    let [first, second, third] = fields[..] else { return None };
    let named = |field: &str| field.parse::<Month>().ok().map(|month| month.number_from_month());
    let certain = |moment| Some(Moment { day_first: moment, month_first: moment, is_date: true });
    let separators: String = text.matches(['-', '/', '.', ' ', ',']).collect();
    let moment = match (named(first), named(second), separators.as_str()) {
        (Some(month), ..) => certain(midnight(third, month, second)),
        (_, Some(month), _) if first.len() == 4 => certain(midnight(first, month, third)),
        (_, Some(month), _) => certain(midnight(third, month, first)),
        (.., "--" | "//" | "..") if first.len() == 4 => certain(midnight(first, digits(second)?, third)),
        // No country that writes dates with points puts the month first.
        (.., "..") if text.len() >= 8 => certain(midnight(third, digits(second)?, first)),
        (.., "--" | "//") => Some(Moment {
            day_first: midnight(third, digits(second)?, first),
            month_first: midnight(third, digits(first)?, second),
            is_date: true,
        }),
        _ => None,
    };
    moment.filter(|moment| moment.day_first.or(moment.month_first).is_some())
}

pub(crate) fn parse(text: &str) -> Option<Moment> {
    let span = |span| Moment { day_first: Some(span), month_first: Some(span), is_date: false };
    let Some(colon) = text.find(':') else { return duration(text).map(span).or_else(|| date(text)) };
    let (before, time) = text.split_at(text[..colon].trim_end_matches(|letter: char| letter.is_ascii_digit()).len());
    match before.trim_end_matches([' ', 'T', ',', '_', '+']) {
        "" => clock(time).map(span),
        "-" => clock(time).map(|time| span(-time)),
        days if days.contains("day") => Some(span(duration(days)? + clock(time)?)),
        day => {
            let day = date(day)?;
            let time = zoned_clock(time)?;
            let at = |midnight: Option<i128>| midnight.map(|midnight| midnight + time);
            Some(Moment { day_first: at(day.day_first), month_first: at(day.month_first), is_date: true })
        }
    }
}

pub(crate) fn is_moment(text: &str) -> bool {
    text.contains(|letter: char| letter.is_ascii_digit()) && parse(text).is_some()
}

pub(crate) fn is_date(text: &str) -> bool {
    date(text).is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_moment_agree() {
        // 2024-03-14 13:05:07.25 UTC.
        let expected = Some(1_710_421_507 * SECOND + SECOND / 4);
        for text in [
            "2024-03-14 13:05:07.250",
            "2024-03-14T13:05:07.25Z",
            "2024-03-14T15:35:07.25+02:30",
            "2024-03-14 08:05:07.25 -0500",
            "2024/3/14 1:05:07.25 PM",
            "14.03.2024 13:05:07,25",
            "14/03/24 13:05:07.25",
            "3/14/2024 13:05:07.25",
            "14-Mar-2024 13:05:07.25",
            "March 14, 2024 13:05:07.25 UTC",
        ] {
            assert_eq!(parse(text).and_then(|moment| moment.day_first.or(moment.month_first)), expected, "{text}");
        }
        for text in ["0 days 00:01:30.500000", "0:01:30.5", "01:30.5", "PT1M30.5S", "90.5 sec", "12:01:30.5 AM"] {
            assert_eq!(parse(text).unwrap().day_first, Some(90 * SECOND + SECOND / 2), "{text}");
        }
    }

    #[test]
    fn near_misses_are_not_moments() {
        for text in ["1.2.3", "1 2 30", "2024-13-40", "25:61", "P1", "1.5,2.5,30", "12:00:00,1.0,2.0", "5 m", "a:1"] {
            assert!(!is_moment(text), "{text}");
        }
    }
}

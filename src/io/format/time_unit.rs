//! Units of time as the CF conventions spell them, such as `hours since 2020-01-01 06:00`.

use chrono::{Datelike, NaiveDate};

use super::moment::{DAY, SECOND, zoned_clock};
use crate::error::{Error, Result};

/// Each unit's length in seconds, and its spellings. Months and years are those of UDUNITS, and not of a calendar.
const UNITS: [(f64, &str); 10] = [
    (1e-9, "nanoseconds nanosecond ns"),
    (1e-6, "microseconds microsecond us µs"),
    (1e-3, "milliseconds millisecond msec ms"),
    (1.0, "seconds second secs sec s"),
    (60.0, "minutes minute mins min"),
    (3600.0, "hours hour hrs hr h"),
    (86_400.0, "days day d"),
    (604_800.0, "weeks week"),
    (2_629_743.831_225, "months month"),
    (31_556_925.974_7, "years year yr"),
];

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct TimeUnit {
    pub seconds: f64,
    /// The date that it counts from, as the file spells it.
    pub epoch: Option<String>,
    calendar: String,
}

/// The usual name of the unit that is this many seconds long.
pub(crate) fn unit_name(seconds: f64) -> &'static str {
    let spellings = UNITS.iter().find(|(length, _)| *length == seconds).map(|(_, spellings)| spellings);
    spellings.and_then(|spellings| spellings.split(' ').next()).unwrap_or("another unit")
}

impl TimeUnit {
    /// `None` if it is no unit of time.
    #[cfg_attr(not(feature = "hdf5"), expect(dead_code, reason = "only HDF5 and NetCDF give units"))]
    pub fn parse(units: &str, calendar: Option<&str>) -> Option<Self> {
        let (unit, epoch) =
            units.split_once(" since ").map_or((units, None), |(unit, epoch)| (unit, Some(epoch.trim())));
        // A capital alone is another unit, such as the siemens.
        let unit = if unit.trim().len() > 2 { unit.trim().to_lowercase() } else { unit.trim().to_owned() };
        let (seconds, _) = UNITS.iter().find(|(_, spellings)| spellings.split(' ').any(|spelling| spelling == unit))?;
        Some(Self {
            seconds: *seconds,
            epoch: epoch.map(str::to_owned),
            calendar: calendar.unwrap_or("standard").to_lowercase(),
        })
    }

    /// The days from the beginning of the calendar.
    fn day(&self, year: i32, month: u32, day: u32) -> Option<i64> {
        let in_year = |like: i32| NaiveDate::from_ymd_opt(like, month, day).map(|date| i64::from(date.ordinal()));
        let years = i64::from(year);
        let julian = || Some(365 * years + (years + 3).div_euclid(4) + in_year(2000 + year.rem_euclid(4))? - 368);
        match self.calendar.as_str() {
            "360_day" => Some(360 * years + 30 * i64::from(month) + i64::from(day)),
            "noleap" | "365_day" => Some(365 * years + in_year(2001)?),
            "all_leap" | "366_day" => Some(366 * years + in_year(2000)?),
            "julian" => julian(),
            "standard" | "gregorian" if (year, month, day) < (1582, 10, 15) => julian(),
            "standard" | "gregorian" | "proleptic_gregorian" => {
                NaiveDate::from_ymd_opt(year, month, day).map(|date| date.num_days_from_ce().into())
            }
            _ => None,
        }
    }

    /// The epoch, in nanoseconds from the beginning of the calendar.
    fn origin(&self) -> Option<i128> {
        let epoch = self.epoch.as_deref()?;
        let (date, time) = epoch.split_once([' ', 'T']).unwrap_or((epoch, "0:0"));
        let fields: Vec<u32> = date.split('-').map(|field| field.parse().ok()).collect::<Option<_>>()?;
        let [year, month, day] = fields[..] else { return None };
        Some(i128::from(self.day(year.try_into().ok()?, month, day)?) * DAY + zoned_clock(time.trim())?)
    }

    /// What turns a time in this unit into one in another.
    pub fn conversion_to(&self, other: &Self) -> Result<impl Fn(f64) -> f64 + use<>> {
        let shift = match self.origin().zip(other.origin()).filter(|_| self.calendar == other.calendar) {
            _ if self.epoch == other.epoch => 0.0,
            Some((own, others)) => (own - others) as f64 / SECOND as f64,
            None => {
                let [own, others] = [self, other].map(|unit| unit.epoch.as_deref().unwrap_or("no date"));
                let cause = format!("times that count from {own} cannot be put beside those that count from {others}");
                return Err(Error::data(cause, "Give them one epoch and one calendar"));
            }
        };
        let (from, to) = (self.seconds, other.seconds);
        Ok(move |time: f64| if from == to { time + shift / to } else { (time * from + shift) / to })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn epochs_lie_as_far_apart_as_their_calendar_says() {
        let hours = |from: &str, to: &str, calendar| {
            let [from, to] = [from, to].map(|units| TimeUnit::parse(units, Some(calendar)).unwrap());
            from.conversion_to(&to).map(|convert| convert(1.0)).ok()
        };
        for (calendar, days) in [("standard", 29.0), ("noleap", 28.0), ("360_day", 30.0), ("julian", 29.0)] {
            assert_eq!(
                hours("days since 2020-3-1", "hours since 2020-02-01T00:00:00Z", calendar),
                Some(24.0 * (days + 1.0))
            );
        }
        assert_eq!(hours("h since 1582-10-15", "hours since 1582-10-04 0:0:0", "standard"), Some(25.0));
        assert_eq!(hours("hours since 2020-01-01 06:00:00 +02:00", "Hours since 2020-01-01", "standard"), Some(5.0));
        assert_eq!(hours("days since the start", "hours since the start", "none"), Some(24.0));
        assert_eq!(hours("days since the start", "hours since 2020-01-01", "standard"), None);
        assert_eq!(TimeUnit::parse("K", None), None);
    }
}

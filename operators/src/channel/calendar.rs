//! Local clocks, and steps of whole days and months.

use std::fmt;
use std::str::FromStr;

use jiff::tz::TimeZone;
use jiff::{Span, Timestamp};

use crate::channel::predictors::SettingsError;
use crate::time::{DAY, MONTH, SECOND};

/// A time zone: a name such as `Europe/Rome`, or an offset such as `+05:30`. The default is UTC.
///
/// The rules are built in, so every process of a cluster has the same.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Timezone(TimeZone);

impl Default for Timezone {
    fn default() -> Self {
        Self(TimeZone::UTC)
    }
}

impl FromStr for Timezone {
    type Err = SettingsError;

    fn from_str(name: &str) -> Result<Self, SettingsError> {
        let zone = jiff::fmt::temporal::DateTimeParser::new().parse_time_zone(name);
        zone.ok()
            .filter(|zone| !zone.is_unknown())
            .map(Self)
            .ok_or_else(|| {
                let cause =
                    format!("must be a zone such as \"Europe/Rome\" or \"+05:30\", not {name:?}");
                SettingsError::new("timezone", cause)
            })
    }
}

impl fmt::Display for Timezone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = jiff::fmt::temporal::DateTimePrinter::new().time_zone_to_string(&self.0);
        f.pad(&text.map_err(|_| fmt::Error)?)
    }
}

fn instant(time: i64) -> Timestamp {
    Timestamp::from_nanosecond(time.into()).expect("timestamps span more than an i64")
}

/// The start of the second that is `later` than that of `time`. Clocks change on whole seconds.
fn whole_second(time: i64, later: i64) -> Timestamp {
    Timestamp::from_second(time.div_euclid(SECOND) + later)
        .expect("timestamps span more than an i64")
}

fn nanoseconds(instant: Timestamp) -> i64 {
    instant
        .as_nanosecond()
        .clamp(i64::MIN.into(), i64::MAX.into()) as i64
}

/// A zone's offset from UTC, and the time until which that holds.
#[derive(Clone, Copy)]
pub(crate) struct Offset {
    ahead: i64,
    until: i64,
}

impl Default for Offset {
    fn default() -> Self {
        Self {
            ahead: 0,
            until: i64::MIN,
        }
    }
}

impl Offset {
    /// Whether the offset last asked for is still that of `time`.
    #[inline]
    pub fn holds_at(&self, time: i64) -> bool {
        time < self.until
    }

    /// What the local clock shows at `time`, which is no earlier than the last one asked about.
    #[inline]
    pub fn local(&mut self, zone: &Timezone, time: i64) -> i64 {
        if !self.holds_at(time) {
            *self = Self::at(zone, time);
        }
        time.saturating_add(self.ahead)
    }

    #[cold]
    fn at(Timezone(zone): &Timezone, time: i64) -> Self {
        let change = zone.following(instant(time)).next();
        Self {
            ahead: i64::from(zone.to_offset(instant(time)).seconds()) * SECOND,
            until: change.map_or(i64::MAX, |change| nanoseconds(change.timestamp())),
        }
    }
}

impl Timezone {
    /// What the local clock shows at `time`.
    pub(crate) fn local(&self, time: i64) -> i64 {
        time.saturating_add(i64::from(self.0.to_offset(instant(time)).seconds()) * SECOND)
    }

    /// How far the local clock is ahead of UTC at `time`.
    pub(crate) fn offset(&self, time: i64) -> i64 {
        i64::from(self.0.to_offset(whole_second(time, 0)).seconds()) * SECOND
    }

    /// When the clock was last changed, at `time` or before.
    pub(crate) fn last_change(&self, time: i64) -> Option<i64> {
        let change = self.0.preceding(whole_second(time, 1)).next()?;
        change.timestamp().as_nanosecond().try_into().ok()
    }

    /// When the clock is next changed, after `time`.
    pub(crate) fn next_change(&self, time: i64) -> Option<i64> {
        let change = self.0.following(whole_second(time, 0)).next()?;
        change.timestamp().as_nanosecond().try_into().ok()
    }

    /// Gives the time that is so many steps after `last`, for a channel that reports `interval`
    /// apart. `regular` says that its steps have all been that long.
    ///
    /// Months differ in length, and so do the days of a channel that reports at local midnight.
    pub(crate) fn stepper(
        &self,
        last: i64,
        interval: i64,
        regular: bool,
    ) -> impl Fn(i64) -> Option<i64> + use<> {
        let zone = if last % DAY == 0 {
            TimeZone::UTC
        } else {
            self.0.clone()
        };
        let (months, days) = (
            interval.saturating_add(MONTH / 2) / MONTH,
            interval.saturating_add(DAY / 2) / DAY,
        );
        let fixed = regular && (days % 7 == 0 || days % 10 == 0);
        let monthly =
            months > 0 && !fixed && (interval - months.saturating_mul(MONTH)).abs() < 3 * DAY;
        let daily = days > 0
            && self.local(last) % DAY == 0
            && (interval - days.saturating_mul(DAY)).abs() <= DAY / 24;
        let start = (monthly || daily).then(|| instant(last).to_zoned_datetime(zone));
        move |steps| {
            let Some(start) = &start else {
                return last.checked_add(interval.checked_mul(steps)?);
            };
            let span = match monthly {
                true => Span::new().try_months(months.checked_mul(steps)?),
                false => Span::new().try_days(days.checked_mul(steps)?),
            };
            let mut due = start.checked_add(span.ok()?).ok()?;
            if monthly && start.day() == start.days_in_month() {
                due = due.last_of_month().ok()?;
            }
            due.timestamp().as_nanosecond().try_into().ok()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(zone: &str, last: &str, days: i64, regular: bool) -> [String; 2] {
        let zone: Timezone = zone.parse().unwrap();
        let due = zone.stepper(nanoseconds(last.parse().unwrap()), days * DAY, regular);
        [1, 2].map(|steps| instant(due(steps).unwrap()).to_string()[5..13].to_owned())
    }

    #[test]
    fn months_and_local_days_keep_their_dates() {
        assert_eq!(
            after("UTC", "2026-01-01T00:00Z", 31, false),
            ["02-01T00", "03-01T00"]
        );
        assert_eq!(
            after("UTC", "2026-02-28T00:00Z", 30, false),
            ["03-31T00", "04-30T00"]
        );
        assert_eq!(
            after("UTC", "2026-01-01T00:00Z", 28, true),
            ["01-29T00", "02-26T00"]
        );
        assert_eq!(
            after("Europe/Rome", "2026-02-28T23:00Z", 31, false),
            ["03-31T22", "04-30T22"]
        );
        assert_eq!(
            after("Europe/Rome", "2026-03-27T23:00Z", 1, true),
            ["03-28T23", "03-29T22"]
        );
        assert_eq!(
            after("Europe/Rome", "2026-03-28T00:00Z", 1, true),
            ["03-29T00", "03-30T00"]
        );
    }

    #[test]
    fn a_zone_is_a_name_or_an_offset() {
        assert_eq!(
            "+05:30".parse::<Timezone>().unwrap().local(0),
            19_800 * SECOND
        );
        assert_eq!(
            "Europe/Rome".parse::<Timezone>().unwrap().to_string(),
            "Europe/Rome"
        );
        assert_eq!(
            "Rome".parse::<Timezone>().unwrap_err().setting(),
            "timezone"
        );
    }
}

//! Reading the time of one row, in the format that its layout has.

use jiff::fmt::strtime::BrokenDownTime;

use super::{
    calendar::{self, DateOrder, ParsedDate},
    count::{DAY, EARLIEST_UNIX, SECOND, count, fraction},
    cursor::StatedZone,
    fault::TimeFault,
    rules::{TimeFormat, TimeRules},
    zone::ZoneResolver,
};
use crate::text;

/// Reads the times of one layout.
///
/// A time in an hour that the clocks repeat is given as the earlier of the two instants. The
/// [`TimeTracker`] moves it if the order of the rows says so.
pub(crate) struct TimeParser {
    format: TimeFormat,
    order: Option<DateOrder>,
    zone: ZoneResolver,
    /// The last ISO date read, and its day number.
    last_date: ([u8; 10], i64),
}

impl TimeParser {
    pub fn new(rules: &TimeRules) -> Self {
        Self {
            format: rules.format.clone(),
            order: rules.date_order,
            zone: ZoneResolver::new(&rules.zone),
            last_date: (*b"1970-01-01", 0),
        }
    }

    /// Reads a trimmed time.
    #[inline]
    pub fn read(&mut self, text: &[u8]) -> Result<i64, TimeFault> {
        match &self.format {
            TimeFormat::Auto => match self.same_iso_day(text) {
                Some(written) => self.instant(written),
                None => self.any_spelling(text),
            },
            TimeFormat::Unix => count(text, None),
            TimeFormat::Count(unit) => count(text, Some(*unit)),
            TimeFormat::Spreadsheet => {
                let days = crate::number::any_spelling(text).ok_or(TimeFault::NotATime)?;
                // A serial number is good to about a microsecond, and spreadsheets keep milliseconds.
                let millis = ((days - 25_569.0) * 86_400e3).round();
                let local = (millis as i64)
                    .checked_mul(1_000_000)
                    .filter(|_| days.is_finite());
                self.local(local.ok_or(TimeFault::OutOfRange)?)
            }
            TimeFormat::TimeOfDay => calendar::time_of_day(text).ok_or(TimeFault::NotATimeOfDay),
            TimeFormat::Pattern(pattern) => {
                let parts =
                    BrokenDownTime::parse(pattern, text).map_err(|_| TimeFault::PatternMismatch)?;
                if let Some(instant) = parts.timestamp() {
                    return i64::try_from(instant.as_nanosecond())
                        .map_err(|_| TimeFault::OutOfRange);
                }
                let civil = parts
                    .to_datetime()
                    .map_err(|_| TimeFault::PatternMismatch)?;
                let clock = civil
                    .time()
                    .duration_since(jiff::civil::Time::midnight())
                    .as_nanos();
                let zone = match (parts.offset(), parts.iana_time_zone()) {
                    (Some(offset), _) => StatedZone::Offset(offset.seconds()),
                    (None, Some(name)) => StatedZone::Name(name.as_bytes()),
                    (None, None) => StatedZone::Nothing,
                };
                let day = calendar::day_number(civil.date());
                self.instant(ParsedDate {
                    day,
                    clock: Some(clock as i64),
                    zone,
                    used_order: false,
                })
            }
        }
    }

    /// The instant at which the source's clocks show this time.
    pub fn local(&mut self, local: i64) -> Result<i64, TimeFault> {
        self.zone.instant(local, StatedZone::Nothing)
    }

    #[inline]
    fn instant(&mut self, written: ParsedDate) -> Result<i64, TimeFault> {
        let midnight = written.day.checked_mul(DAY).ok_or(TimeFault::OutOfRange)?;
        let local = midnight
            .checked_add(written.clock.unwrap_or(0))
            .ok_or(TimeFault::OutOfRange)?;
        self.zone.instant(local, written.zone)
    }

    /// The quick way through RFC 3339, for a time on the same date as the one before.
    #[inline]
    fn same_iso_day(&self, text: &[u8]) -> Option<ParsedDate<'static>> {
        let (date, rest) = text.split_first_chunk::<10>()?;
        let (&[b'T' | b' ', h0, h1, b':', m0, m1, b':', s0, s1], mut rest) =
            rest.split_first_chunk()?
        else {
            return None;
        };
        let pair = |tens: u8, ones: u8, limit: i64| {
            let (tens, ones) = (tens.wrapping_sub(b'0'), ones.wrapping_sub(b'0'));
            Some(i64::from(tens) * 10 + i64::from(ones)).filter(|&value| ones < 10 && value < limit)
        };
        (*date == self.last_date.0).then_some(())?;
        let mut clock =
            ((pair(h0, h1, 24)? * 60 + pair(m0, m1, 60)?) * 60 + pair(s0, s1, 60)?) * SECOND;
        if let [b'.', b'0'..=b'9', ..] = rest {
            let digits = rest[1..]
                .iter()
                .take_while(|byte| byte.is_ascii_digit())
                .count();
            clock += fraction(&rest[1..=digits]);
            rest = &rest[1 + digits..];
        }
        let zone = match *rest {
            [] => StatedZone::Nothing,
            [b'Z'] => StatedZone::Offset(0),
            [sign @ (b'+' | b'-'), h0, h1, b':', m0, m1] => {
                let seconds = (pair(h0, h1, 24)? * 3600 + pair(m0, m1, 60)? * 60) as i32;
                StatedZone::Offset(if sign == b'-' { -seconds } else { seconds })
            }
            _ => return None,
        };
        Some(ParsedDate {
            day: self.last_date.1,
            clock: Some(clock),
            zone,
            used_order: false,
        })
    }

    #[inline(never)]
    fn any_spelling(&mut self, text: &[u8]) -> Result<i64, TimeFault> {
        let written = match self.order {
            Some(order) => calendar::parse(text, order),
            None => calendar::parse_in_any_order(text),
        };
        let Some(written) = written else {
            // A small number among dates is a fault, not a moment in 1970.
            return count(text, None)
                .ok()
                .filter(|&time| time >= EARLIEST_UNIX)
                .ok_or(TimeFault::NotATime);
        };
        if written.used_order && self.order.is_none() {
            let differs =
                |order| calendar::parse(text, order).is_some_and(|other| other != written);
            if differs(DateOrder::Mdy) || differs(DateOrder::Ymd) {
                return Err(TimeFault::OpenOrder);
            }
        }
        if let [_, _, _, _, b'-', _, _, b'-', _, _, b'T' | b' ', ..] = text
            && let Some(date) = text.first_chunk::<10>()
            && date.iter().filter(|byte| byte.is_ascii_digit()).count() == 8
        {
            self.last_date = (*date, written.day);
        }
        self.instant(written)
    }
}

/// Joins the cells of a time that is spread over several columns, with a space between them.
pub(crate) fn join<'a, 'b>(
    parts: impl Iterator<Item = &'a [u8]>,
    joined: &'b mut Vec<u8>,
) -> Result<&'b [u8], String> {
    joined.clear();
    for part in parts {
        // A spreadsheet writes midnight after a date, even if the next column has its time.
        if part.contains(&b':')
            && (joined.ends_with(b" 00:00:00 ") || joined.ends_with(b"T00:00:00 "))
            && part[0].is_ascii_digit()
        {
            joined.truncate(joined.len() - 10);
            joined.push(b' ');
        }
        if part.is_empty() {
            return Err("a part of the row's time is empty".to_owned());
        }
        // A data frame with a gap in it writes its whole numbers as `2024.0`.
        let whole = part
            .strip_suffix(b".0")
            .filter(|whole| whole.iter().all(u8::is_ascii_digit));
        joined.extend_from_slice(whole.unwrap_or(part));
        joined.push(b' ');
    }
    Ok(text::trim(joined))
}

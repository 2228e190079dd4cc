//! From the text of a time to nanoseconds since 1970 UTC.

pub(crate) mod calendar;
mod cursor;
mod sequence;
mod zone;

use jiff::fmt::strtime::BrokenDownTime;

use crate::{DateOrder, TimeFormat, TimeUnit, layout::TimeRules, text};
use calendar::{Stated, Written};
pub(crate) use sequence::{Sequencer, nearest_pass};
use zone::Localiser;

pub(crate) const SECOND: i64 = 1_000_000_000;
pub(crate) const DAY: i64 = 86_400 * SECOND;
/// In 1973. A smaller number is no Unix time, but a count from when something started.
pub(crate) const EARLIEST_UNIX: i64 = 100_000_000 * SECOND;

/// What is wrong with a time, as the rest of a sentence that starts with its text.
pub(crate) type Fault = &'static str;

pub(crate) const NOT_A_TIME: Fault = "is not a time";
pub(crate) const OUT_OF_RANGE: Fault = "is outside the years 1678 to 2261";
pub(crate) const OPEN_ORDER: Fault = "can be read as more than one date: set `date_order`";

/// The reason given for a row whose time has a fault.
pub(crate) fn complaint(time: &[u8], fault: Fault) -> String {
    match text::trim(time) {
        [] => "the row has no time".to_owned(),
        time => format!("{} {fault}", text::show(time)),
    }
}

/// Reads the times of one layout.
///
/// A time in an hour that the clocks repeat is given as the earlier of the two instants. The
/// [`Sequencer`] moves it if the order of the rows says so.
pub(crate) struct Clock {
    format: TimeFormat,
    order: Option<DateOrder>,
    zone: Localiser,
    /// The last ISO date read, and its day number.
    last_date: ([u8; 10], i64),
}

impl Clock {
    pub fn new(rules: &TimeRules) -> Self {
        Self {
            format: rules.format.clone(),
            order: rules.date_order,
            zone: Localiser::new(&rules.zone),
            last_date: (*b"1970-01-01", 0),
        }
    }

    /// Reads a trimmed time.
    #[inline]
    pub fn read(&mut self, text: &[u8]) -> Result<i64, Fault> {
        match &self.format {
            TimeFormat::Auto => match self.same_iso_day(text) {
                Some(written) => self.instant(written),
                None => self.any_spelling(text),
            },
            TimeFormat::Unix => count(text, None),
            TimeFormat::Count(unit) => count(text, Some(*unit)),
            TimeFormat::Spreadsheet => {
                let days = crate::number::any_spelling(text).ok_or(NOT_A_TIME)?;
                // A serial number is good to about a microsecond, and spreadsheets keep milliseconds.
                let millis = ((days - 25_569.0) * 86_400e3).round();
                let local = (millis as i64)
                    .checked_mul(1_000_000)
                    .filter(|_| days.is_finite());
                self.local(local.ok_or(OUT_OF_RANGE)?)
            }
            TimeFormat::TimeOfDay => calendar::time_of_day(text).ok_or("is not a time of day"),
            TimeFormat::Pattern(pattern) => {
                const MISFIT: Fault = "does not fit `time_format`";
                let parts = BrokenDownTime::parse(pattern, text).map_err(|_| MISFIT)?;
                if let Some(instant) = parts.timestamp() {
                    return i64::try_from(instant.as_nanosecond()).map_err(|_| OUT_OF_RANGE);
                }
                let civil = parts.to_datetime().map_err(|_| MISFIT)?;
                let clock = civil
                    .time()
                    .duration_since(jiff::civil::Time::midnight())
                    .as_nanos();
                let zone = match (parts.offset(), parts.iana_time_zone()) {
                    (Some(offset), _) => Stated::Offset(offset.seconds()),
                    (None, Some(name)) => Stated::Name(name.as_bytes()),
                    (None, None) => Stated::Nothing,
                };
                let day = calendar::day_number(civil.date());
                self.instant(Written {
                    day,
                    clock: Some(clock as i64),
                    zone,
                    used_order: false,
                })
            }
        }
    }

    /// The instant at which the source's clocks show this time.
    pub fn local(&mut self, local: i64) -> Result<i64, Fault> {
        self.zone.instant(local, Stated::Nothing)
    }

    #[inline]
    fn instant(&mut self, written: Written) -> Result<i64, Fault> {
        let midnight = written.day.checked_mul(DAY).ok_or(OUT_OF_RANGE)?;
        let local = midnight
            .checked_add(written.clock.unwrap_or(0))
            .ok_or(OUT_OF_RANGE)?;
        self.zone.instant(local, written.zone)
    }

    /// The quick way through RFC 3339, for a time on the same date as the one before.
    #[inline]
    fn same_iso_day(&self, text: &[u8]) -> Option<Written<'static>> {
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
            [] => Stated::Nothing,
            [b'Z'] => Stated::Offset(0),
            [sign @ (b'+' | b'-'), h0, h1, b':', m0, m1] => {
                let seconds = (pair(h0, h1, 24)? * 3600 + pair(m0, m1, 60)? * 60) as i32;
                Stated::Offset(if sign == b'-' { -seconds } else { seconds })
            }
            _ => return None,
        };
        Some(Written {
            day: self.last_date.1,
            clock: Some(clock),
            zone,
            used_order: false,
        })
    }

    #[inline(never)]
    fn any_spelling(&mut self, text: &[u8]) -> Result<i64, Fault> {
        let written = match self.order {
            Some(order) => calendar::parse(text, order),
            None => calendar::parse_in_any_order(text),
        };
        let Some(written) = written else {
            // A small number among dates is a fault, not a moment in 1970.
            return count(text, None)
                .ok()
                .filter(|&time| time >= EARLIEST_UNIX)
                .ok_or(NOT_A_TIME);
        };
        if written.used_order && self.order.is_none() {
            let differs =
                |order| calendar::parse(text, order).is_some_and(|other| other != written);
            if differs(DateOrder::Mdy) || differs(DateOrder::Ymd) {
                return Err(OPEN_ORDER);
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

/// The digits after a decimal mark, in billionths.
#[inline]
fn fraction(digits: &[u8]) -> i64 {
    const SCALES: [i64; 9] = [
        100_000_000,
        10_000_000,
        1_000_000,
        100_000,
        10_000,
        1_000,
        100,
        10,
        1,
    ];
    digits
        .iter()
        .zip(SCALES)
        .map(|(digit, scale)| i64::from(digit - b'0') * scale)
        .sum()
}

impl TimeUnit {
    pub(crate) fn nanoseconds(self) -> i64 {
        match self {
            Self::Nanoseconds => 1,
            Self::Microseconds => 1_000,
            Self::Milliseconds => 1_000_000,
            Self::Seconds => SECOND,
            Self::Minutes => 60 * SECOND,
            Self::Hours => 3600 * SECOND,
            Self::Days => DAY,
        }
    }

    /// The one unit in which Unix time of this size falls after 1973.
    pub(crate) fn by_size(size: u64) -> Self {
        match size {
            ..100_000_000_000 => Self::Seconds,
            100_000_000_000..100_000_000_000_000 => Self::Milliseconds,
            100_000_000_000_000..100_000_000_000_000_000 => Self::Microseconds,
            _ => Self::Nanoseconds,
        }
    }
}

/// Reads a count of `unit` in whole numbers, since an `f64` is too coarse for nanoseconds.
#[inline]
fn count(text: &[u8], unit: Option<TimeUnit>) -> Result<i64, Fault> {
    let unsigned = text.strip_prefix(b"-").unwrap_or(text);
    let length = unsigned
        .iter()
        .take_while(|byte| byte.is_ascii_digit())
        .count();
    let billionths = match &unsigned[length..] {
        _ if !(1..=19).contains(&length) => return count_in_other_spelling(text, unit),
        [] => 0,
        [b'.' | b',', digits @ ..] if digits.iter().all(u8::is_ascii_digit) => fraction(digits),
        _ => return count_in_other_spelling(text, unit),
    };
    let whole = unsigned[..length]
        .iter()
        .fold(0, |sum, digit| sum * 10 + u64::from(digit - b'0'));
    let unit = unit.unwrap_or(TimeUnit::by_size(whole)).nanoseconds();
    let part = if unit >= SECOND {
        billionths * (unit / SECOND)
    } else {
        billionths * unit / SECOND
    };
    let size = i64::try_from(whole)
        .ok()
        .and_then(|whole| whole.checked_mul(unit)?.checked_add(part));
    size.map(|size| {
        if unsigned.len() < text.len() {
            -size
        } else {
            size
        }
    })
    .ok_or(OUT_OF_RANGE)
}

#[cold]
fn count_in_other_spelling(text: &[u8], unit: Option<TimeUnit>) -> Result<i64, Fault> {
    match crate::number::any_spelling(text) {
        // An `f64` displays as the shortest plain decimal that reads back, with no exponent.
        Some(value) if value.abs() < 9e18 => count(value.to_string().as_bytes(), unit),
        Some(value) if value.is_finite() => Err(OUT_OF_RANGE),
        _ => Err(NOT_A_TIME),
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

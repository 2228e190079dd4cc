//! Times that are plain numbers: counts of some unit since 1970.

use super::fault::TimeFault;
use crate::spelling::choice;

pub(crate) const SECOND: i64 = 1_000_000_000;
pub(crate) const HOUR: i64 = 3600 * SECOND;
pub(crate) const DAY: i64 = 86_400 * SECOND;
/// In 1973. A smaller number is no Unix time, but a count from when something started.
pub(crate) const EARLIEST_UNIX: i64 = 100_000_000 * SECOND;

choice! {
    /// What a time that is a plain number counts, from 1970.
    TimeUnit {
        /// Seconds.
        Seconds = "unix-s" | "s" | "seconds",
        /// Milliseconds.
        Milliseconds = "unix-ms" | "ms",
        /// Microseconds.
        Microseconds = "unix-us" | "us",
        /// Nanoseconds.
        Nanoseconds = "unix-ns" | "ns",
        /// Minutes.
        Minutes = "minutes",
        /// Hours.
        Hours = "hours",
        /// Days.
        Days = "days",
    }
}

/// The digits after a decimal mark, in billionths.
#[inline]
pub(super) fn fraction(digits: &[u8]) -> i64 {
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
pub(super) fn count(text: &[u8], unit: Option<TimeUnit>) -> Result<i64, TimeFault> {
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
    .ok_or(TimeFault::OutOfRange)
}

#[cold]
fn count_in_other_spelling(text: &[u8], unit: Option<TimeUnit>) -> Result<i64, TimeFault> {
    match crate::number::any_spelling(text) {
        // An `f64` displays as the shortest plain decimal that reads back, with no exponent.
        Some(value) if value.abs() < 9e18 => count(value.to_string().as_bytes(), unit),
        Some(value) if value.is_finite() => Err(TimeFault::OutOfRange),
        _ => Err(TimeFault::NotATime),
    }
}

/// Whether a number is a Unix time from 1990 to 2100, in the unit that its size suggests.
pub(crate) fn is_recent_unix(value: f64) -> bool {
    let seconds = value * TimeUnit::by_size(value as u64).nanoseconds() as f64 / SECOND as f64;
    (631e6..4.1e9).contains(&seconds)
}

//! Event time: nanoseconds since 1970 in an `i64`.

use std::time::Duration;

pub(crate) const SECOND: i64 = 1_000_000_000;

pub(crate) fn nanos(duration: Duration) -> i64 {
    i64::try_from(duration.as_nanos()).unwrap_or(i64::MAX)
}

/// The start of the period of `width` that holds `time`, counting periods from 1970.
pub(crate) fn floor(time: i64, width: i64) -> i64 {
    time.saturating_sub(time.rem_euclid(width))
}

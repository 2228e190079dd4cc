//! Event time: nanoseconds since 1970 in an `i64`.

use std::time::Duration;

use crate::stored::{self, stored_as};

pub(crate) const SECOND: i64 = 1_000_000_000;
pub(crate) const MINUTE: i64 = 60 * SECOND;
pub(crate) const HOUR: i64 = 60 * MINUTE;
pub(crate) const DAY: i64 = 24 * HOUR;
/// The mean month of the Gregorian calendar.
pub(crate) const MONTH: i64 = 2_629_746 * SECOND;

pub(crate) fn nanos(duration: Duration) -> i64 {
    i64::try_from(duration.as_nanos()).unwrap_or(i64::MAX)
}

/// The start of the period of `width` that holds `time`, counting periods from 1970.
pub(crate) fn floor(time: i64, width: i64) -> i64 {
    time.saturating_sub(time.rem_euclid(width))
}

/// A reading of the fleet's clock, in seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct ClockReading {
    /// The time that most of the log is at. It goes back if the log does.
    pub second: i64,
    /// How long the fleet has been seen running. It never goes back.
    pub elapsed: i64,
}

stored_as!(ClockReading => stored::channel::ClockReading { second, elapsed });

impl ClockReading {
    /// The nanoseconds for which the fleet has gone on since `earlier`.
    pub fn since(self, earlier: Self) -> i64 {
        (self.second - earlier.second)
            .min(self.elapsed - earlier.elapsed)
            .saturating_mul(SECOND)
    }

    pub fn time(self) -> i64 {
        self.second.saturating_mul(SECOND)
    }
}

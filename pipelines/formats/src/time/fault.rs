//! Why the text of a time cannot be read.

use crate::text;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum TimeFault {
    NotATime,
    NotATimeOfDay,
    OutOfRange,
    OpenOrder,
    NoYear,
    EmptyPart,
    PatternMismatch,
    UnknownZone,
    SkippedHour,
}

impl TimeFault {
    /// The reason given for a row whose `time` has this fault.
    pub fn reason(self, time: &[u8]) -> String {
        let fault = match self {
            Self::NotATime => "is not a time",
            Self::NotATimeOfDay => "is not a time of day",
            Self::OutOfRange => "is outside the years 1678 to 2261",
            Self::EmptyPart => return "a part of the row's time is empty".to_owned(),
            Self::NoYear => "has no year: set `year`",
            Self::OpenOrder => "can be read as more than one date: set `date_order`",
            Self::PatternMismatch => "does not fit `time_format`",
            Self::UnknownZone => {
                "names a zone that is unknown or has several meanings: set `timezone`"
            }
            Self::SkippedHour => {
                "falls in the hour that the zone skips in spring: \
                 if the logger ignores summer time, set `timezone` to an offset"
            }
        };
        match text::trim(time) {
            [] => "the row has no time".to_owned(),
            time => format!("{} {fault}", text::show(time)),
        }
    }
}

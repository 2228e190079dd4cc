//! Calendar dates and times of day in their common spellings, read without a pattern.

use jiff::civil::Date;

use super::cursor::{Cursor, DatePart, StatedZone};
use crate::spelling::choice;

const WEEKDAYS: [&str; 7] = [
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
];

choice! {
    /// The order of a date's numbers. A leading four-digit year needs none.
    DateOrder {
        /// Day, month, year.
        Dmy = "dmy",
        /// Month, day, year.
        Mdy = "mdy",
        /// Year, month, day.
        Ymd = "ymd",
    }
}

/// A date and time as written, before its zone is applied.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ParsedDate<'a> {
    /// Days since 1970.
    pub day: i64,
    /// Nanoseconds since midnight.
    pub clock: Option<i64>,
    pub zone: StatedZone<'a>,
    /// Whether the date's numbers were put in place by the given order.
    pub used_order: bool,
}

pub(crate) fn day_number(date: Date) -> i64 {
    date.duration_since(Date::constant(1970, 1, 1)).as_secs() / 86_400
}

/// Reads a date, with a time of day and a zone if it has them.
pub(crate) fn parse(text: &[u8], order: DateOrder) -> Option<ParsedDate<'_>> {
    let mut cursor = Cursor(
        text.strip_prefix(b"[")
            .and_then(|t| t.strip_suffix(b"]"))
            .unwrap_or(text),
    );
    cursor.attempt(|c| c.name_among(&WEEKDAYS));
    cursor.skip(b" ,.");
    let mut clock = cursor.attempt(|c| {
        c.clock()
            .filter(|_| matches!(text, [_, b':', ..] | [_, _, b':', ..]))
    });
    let mut zone = StatedZone::Nothing;
    cursor.skip(b" ,");

    let (first, mut used_order) = (cursor.part()?, false);
    let (year, month, day) = if let DatePart::Number(digits, count @ (8 | 10 | 12 | 14)) = first {
        let scale = 10_i64.pow(count as u32 - 8);
        if count > 8 {
            clock = Some(cursor.packed_clock(digits % scale, count - 8)?);
        }
        let date = digits / scale;
        (1900..2200).contains(&(date / 10_000)).then_some(())?;
        (
            DatePart::Number(date / 10_000, 4),
            date / 100 % 100,
            date % 100,
        )
    } else {
        let joint = cursor.date_joint()?;
        let second = cursor.part()?;
        if cursor.0.is_empty() && joint == b'-' && matches!(first, DatePart::Number(_, 4)) {
            (first, second.month()?, 1)
        } else {
            cursor.date_joint()?;
            if matches!(first, DatePart::Month(_)) && matches!(cursor.0, [_, _, b':', ..]) {
                // C's `ctime` and the `date` command put the year last.
                clock = Some(cursor.clock()?);
                zone = cursor.zone()?;
                cursor.skip(b" ");
            }
            let third = cursor.part()?;
            cursor.eat_any(&["日", "일", "."]);
            match (first, second, order) {
                (DatePart::Number(_, 4), ..) => (first, second.month()?, third.small()?),
                (DatePart::Month(month), ..) => (third, month, second.small()?),
                (_, DatePart::Month(month), DateOrder::Ymd) if third.small().is_some() => {
                    (first, month, third.small()?)
                }
                (_, DatePart::Month(month), _) => (third, month, first.small()?),
                _ => {
                    used_order = true;
                    match order {
                        DateOrder::Dmy => (third, second.small()?, first.small()?),
                        DateOrder::Mdy => (third, first.small()?, second.small()?),
                        DateOrder::Ymd => (first, second.small()?, third.small()?),
                    }
                }
            }
        }
    };
    let date = Date::new(year.year()?, month as i8, day as i8).ok()?;
    if clock.is_none() {
        clock = cursor.attempt(|c| {
            c.skip(b" ,Tt_:-@");
            c.eat_any(&["at "]);
            c.clock()
        });
    }
    if zone == StatedZone::Nothing {
        zone = cursor.zone()?;
    }
    cursor.0.is_empty().then(|| ParsedDate {
        day: day_number(date),
        clock,
        zone,
        used_order,
    })
}

/// Reads a date in whichever order it is valid.
pub(crate) fn parse_in_any_order(text: &[u8]) -> Option<ParsedDate<'_>> {
    [DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd]
        .into_iter()
        .find_map(|order| parse(text, order))
}

/// Reads a time of day with at least hours and minutes, as nanoseconds since midnight.
pub(crate) fn time_of_day(text: &[u8]) -> Option<i64> {
    let mut cursor = Cursor(text);
    let clock = cursor.clock()?;
    let stated = cursor.zone()?;
    let marks = text.iter().filter(|byte| b".-".contains(byte)).count();
    let is_clear = text.contains(&b':') || (marks >= 2 && stated == StatedZone::Nothing);
    (cursor.0.is_empty() && is_clear).then_some(clock)
}

/// Reads `Z`, `UTC`, `+05:30`, `GMT-6` and the like, as seconds east of UTC.
pub(crate) fn offset(text: &[u8]) -> Option<i32> {
    let mut cursor = Cursor(text);
    match cursor.zone()? {
        StatedZone::Offset(seconds) if cursor.0.is_empty() => Some(seconds),
        _ => None,
    }
}

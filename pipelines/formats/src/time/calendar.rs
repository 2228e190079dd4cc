//! Calendar dates and times of day in their common spellings, read without a pattern.

use jiff::civil::Date;

use super::cursor::{Cursor, Part};
use crate::DateOrder;

const WEEKDAYS: [&str; 7] = [
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
];

/// The zone that a time states.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stated<'a> {
    Nothing,
    /// Seconds east of UTC.
    Offset(i32),
    /// An abbreviation or a name from the IANA database.
    Name(&'a [u8]),
}

/// A date and time as written, before its zone is applied.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Written<'a> {
    /// Days since 1970.
    pub day: i64,
    /// Nanoseconds since midnight.
    pub clock: Option<i64>,
    pub zone: Stated<'a>,
    /// Whether the date's numbers were put in place by the given order.
    pub used_order: bool,
}

pub(crate) fn day_number(date: Date) -> i64 {
    date.duration_since(Date::constant(1970, 1, 1)).as_secs() / 86_400
}

/// Reads a date, with a time of day and a zone if it has them.
pub(crate) fn parse(text: &[u8], order: DateOrder) -> Option<Written<'_>> {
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
    let mut zone = Stated::Nothing;
    cursor.skip(b" ,");

    let (first, mut used_order) = (cursor.part()?, false);
    let (year, month, day) = if let Part::Number(digits, count @ (8 | 10 | 12 | 14)) = first {
        let scale = 10_i64.pow(count as u32 - 8);
        if count > 8 {
            clock = Some(cursor.packed_clock(digits % scale, count - 8)?);
        }
        let date = digits / scale;
        (1900..2200).contains(&(date / 10_000)).then_some(())?;
        (Part::Number(date / 10_000, 4), date / 100 % 100, date % 100)
    } else {
        let joint = cursor.date_joint()?;
        let second = cursor.part()?;
        if cursor.0.is_empty() && joint == b'-' && matches!(first, Part::Number(_, 4)) {
            (first, second.month()?, 1)
        } else {
            cursor.date_joint()?;
            if matches!(first, Part::Month(_)) && matches!(cursor.0, [_, _, b':', ..]) {
                // C's `ctime` and the `date` command put the year last.
                clock = Some(cursor.clock()?);
                zone = cursor.zone()?;
                cursor.skip(b" ");
            }
            let third = cursor.part()?;
            cursor.eat_any(&["日", "일", "."]);
            match (first, second, order) {
                (Part::Number(_, 4), ..) => (first, second.month()?, third.small()?),
                (Part::Month(month), ..) => (third, month, second.small()?),
                (_, Part::Month(month), DateOrder::Ymd) if third.small().is_some() => {
                    (first, month, third.small()?)
                }
                (_, Part::Month(month), _) => (third, month, first.small()?),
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
    if zone == Stated::Nothing {
        zone = cursor.zone()?;
    }
    cursor.0.is_empty().then(|| Written {
        day: day_number(date),
        clock,
        zone,
        used_order,
    })
}

/// Reads a date in whichever order it is valid.
pub(crate) fn parse_in_any_order(text: &[u8]) -> Option<Written<'_>> {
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
    let is_clear = text.contains(&b':') || (marks >= 2 && stated == Stated::Nothing);
    (cursor.0.is_empty() && is_clear).then_some(clock)
}

/// Reads `Z`, `UTC`, `+05:30`, `GMT-6` and the like, as seconds east of UTC.
pub(crate) fn offset(text: &[u8]) -> Option<i32> {
    let mut cursor = Cursor(text);
    match cursor.zone()? {
        Stated::Offset(seconds) if cursor.0.is_empty() => Some(seconds),
        _ => None,
    }
}

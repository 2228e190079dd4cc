//! Calendar dates and times of day in their common spellings, read without a pattern.

use jiff::civil::Date;

use super::cursor::{Cursor, DatePart, StatedZone};
use crate::spelling::choice;

/// Stands in for a year that is not written, since it has every date.
pub(crate) const LEAP_YEAR: i16 = 2000;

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
    /// Whether no year was written. `day` is then in [`LEAP_YEAR`].
    pub lacks_year: bool,
}

pub(crate) fn day_number(date: Date) -> i64 {
    date.duration_since(Date::constant(1970, 1, 1)).as_secs() / 86_400
}

pub(crate) fn date_of(day: i64) -> Option<Date> {
    let days = jiff::SignedDuration::from_secs(day.checked_mul(86_400)?);
    Date::constant(1970, 1, 1).checked_add(days).ok()
}

/// The day nearest to `near` that has the month and day of `day`.
pub(crate) fn nearest_anniversary(day: i64, near: i64) -> Option<i64> {
    let (date, year) = (date_of(day)?, date_of(near)?.year());
    let days =
        (year - 1..=year + 1).filter_map(|year| Date::new(year, date.month(), date.day()).ok());
    let nearest = days.map(day_number).min_by_key(|day| day.abs_diff(near));
    nearest.filter(|day| day.abs_diff(near) <= 183)
}

pub(crate) fn is_weekday(text: &[u8]) -> bool {
    let mut cursor = Cursor(text);
    cursor.name_among(&WEEKDAYS).is_some() && cursor.0.is_empty()
}

/// Strips the quotes or brackets that a time stands in. Where whitespace separates cells, its date
/// has only the opening one.
fn unwrapped(text: &[u8]) -> &[u8] {
    match text {
        [b'[', inner @ .., b']']
        | [b'(', inner @ .., b')']
        | [b'\'', inner @ .., b'\'']
        | [b'=', b'"', inner @ .., b'"']
        | [b'[' | b'\'', inner @ ..] => inner,
        _ => text,
    }
}

/// Reads a date, with a time of day and a zone if it has them. A range of times is read as its start.
pub(crate) fn parse(text: &[u8], order: DateOrder) -> Option<ParsedDate<'_>> {
    let text = unwrapped(text);
    parse_instant(text, order).or_else(|| {
        range_start(text, |end| {
            parse_instant(end, order).is_some() || clock_alone(end).is_some()
        })
        .find_map(|start| parse_instant(start, order))
    })
}

/// The starts of the ranges that `text` may be.
fn range_start(text: &[u8], is_end: impl Fn(&[u8]) -> bool) -> impl Iterator<Item = &[u8]> {
    let is_long = (9..100).contains(&text.len())
        && text.iter().filter(|byte| byte.is_ascii_digit()).count() >= 6;
    (4..if is_long { text.len() - 3 } else { 0 }).filter_map(move |at| {
        let mut cursor = Cursor(&text[at..]);
        let space = cursor.eat_any(&[" ", "\u{a0}"]);
        match space {
            Some(_) => cursor.eat_any(&["to", "bis", "-", "–", "~", "/"]),
            None => cursor.eat_any(&["–", "~", "/", "--"]),
        }?;
        cursor.eat_any(&[" ", "\u{a0}"]);
        is_end(cursor.0).then_some(&text[..at])
    })
}

fn parse_instant(text: &[u8], order: DateOrder) -> Option<ParsedDate<'_>> {
    let mut cursor = Cursor(text);
    cursor.attempt(|c| c.name_among(&WEEKDAYS));
    cursor.skip(b" ,.");
    let starts_with_clock = matches!(text, [_, b':', ..] | [_, _, b':', ..]);
    let mut parsed = ParsedDate {
        day: 0,
        clock: cursor.attempt(|c| c.clock().filter(|_| starts_with_clock)),
        zone: StatedZone::Nothing,
        used_order: false,
        lacks_year: false,
    };
    cursor.skip(b" ,");
    parsed.day = day_number(match cursor.part()? {
        DatePart::Number(digits, count @ (8 | 10 | 12 | 14)) => {
            let scale = 10_i64.pow(count as u32 - 8);
            if count > 8 {
                parsed.clock = Some(cursor.packed_clock(digits % scale, count - 8)?);
            }
            let date = digits / scale;
            (1900..2200).contains(&(date / 10_000)).then_some(())?;
            Date::new(
                (date / 10_000) as i16,
                (date / 100 % 100) as i8,
                (date % 100) as i8,
            )
            .ok()?
        }
        first => date_in_parts(first, &mut cursor, order, &mut parsed)?,
    });
    if parsed.clock.is_none() {
        parsed.clock = cursor.attempt(|c| {
            c.skip(b" ,Tt_:-@");
            c.eat_any(&["at "]);
            c.clock()
        });
    }
    if parsed.zone == StatedZone::Nothing {
        parsed.zone = cursor.zone()?;
    }
    cursor.0.is_empty().then_some(parsed)
}

/// Reads the rest of a date that starts with `first`.
fn date_in_parts<'a>(
    first: DatePart,
    cursor: &mut Cursor<'a>,
    order: DateOrder,
    parsed: &mut ParsedDate<'a>,
) -> Option<Date> {
    let date = |year: i16, month: i64, day: i64| Date::new(year, month as i8, day as i8).ok();
    let (joint, second) = (cursor.date_joint()?, cursor.part()?);
    match (first, second, cursor.0) {
        (DatePart::Number(_, 4), _, []) if joint == b'-' => {
            return date(first.year()?, second.month()?, 1);
        }
        (DatePart::Number(_, 4), DatePart::Number(day, 3), [b'T' | b' ', _, _, b':', ..]) => {
            return date(first.year()?, 1, 1)?
                .with()
                .day_of_year(day as i16)
                .build()
                .ok();
        }
        _ => {}
    }
    let is_spaced = cursor.date_joint()? == b' ';
    if is_spaced && matches!(cursor.0, [_, b':', ..] | [_, _, b':', ..]) {
        parsed.clock = Some(cursor.clock()?);
        parsed.zone = cursor.zone()?;
        cursor.skip(b" ");
        // C's `ctime` and the `date` command put the year last, and syslog leaves it out.
        parsed.lacks_year = cursor.0.is_empty();
        (parsed.lacks_year || matches!(first, DatePart::Month(_))).then_some(())?;
    }
    let third = match parsed.lacks_year {
        true => DatePart::Number(LEAP_YEAR.into(), 4),
        false => cursor.part()?,
    };
    cursor.eat_any(&["日", "일", "."]);
    let (year, month, day) = match (first, second, order) {
        (DatePart::Number(_, 4), ..) => (first, second.month()?, third.small()?),
        (DatePart::Month(month), ..) => (third, month, second.small()?),
        (_, DatePart::Month(month), DateOrder::Ymd) if third.small().is_some() => {
            (first, month, third.small()?)
        }
        (_, DatePart::Month(month), _) => (third, month, first.small()?),
        _ => {
            parsed.used_order = true;
            match order {
                DateOrder::Dmy => (third, second.small()?, first.small()?),
                DateOrder::Ymd if !parsed.lacks_year => (first, second.small()?, third.small()?),
                DateOrder::Mdy | DateOrder::Ymd => (third, first.small()?, second.small()?),
            }
        }
    };
    date(year.year()?, month, day)
}

/// Reads a date in whichever order it is valid.
pub(crate) fn parse_in_any_order(text: &[u8]) -> Option<ParsedDate<'_>> {
    [DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd]
        .into_iter()
        .find_map(|order| parse(text, order))
}

/// Reads a time of day with at least hours and minutes, as nanoseconds since midnight.
pub(crate) fn time_of_day(text: &[u8]) -> Option<i64> {
    let text = match unwrapped(text) {
        [inner @ .., b'0'..=b'9', b']' | b'\''] if text.len() == inner.len() + 2 => {
            &text[..=inner.len()]
        }
        text => text,
    };
    clock_alone(text)
        .or_else(|| range_start(text, |end| clock_alone(end).is_some()).find_map(clock_alone))
}

fn clock_alone(text: &[u8]) -> Option<i64> {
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

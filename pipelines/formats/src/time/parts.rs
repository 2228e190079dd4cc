//! Times that are spread over several cells, or packed into digits.
//!
//! The cells are joined into one text in a common spelling, so that dates are parsed in one place
//! only. What a cell holds cannot be told from one row (`55` may be five to one, or 24 February),
//! so detection settles it for the column.

use std::io::Write;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{calendar, count::SECOND, fault::TimeFault};
use crate::number;

/// What one cell of a time holds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum TimePart {
    Text,
    /// A time of day, or nothing for midnight.
    OptionalClock,
    /// Text that ends in `00:00-01:00`, which is a range and not an offset from UTC.
    RangeStart,
    /// A year, whole or with a fraction, with no month or day to follow.
    LoneYear,
    /// A month after its year, with no day to follow.
    LoneMonth,
    /// `202601`.
    YearMonth,
    /// `260131`, in any order.
    ShortDate,
    /// Days since 30 December 1899, as a spreadsheet counts them.
    SerialDate,
    /// A day from 1 to 366, after its year.
    DayOfYear,
    /// `hhmm` or `hhmmss`, which has this many digits once its leading zeros are put back.
    PackedClock(u8),
    /// How long after midnight, in steps of so many nanoseconds that count from `first`.
    SinceMidnight {
        step: i64,
        first: u8,
    },
}

/// Writes the cells to `joined` with a space between them. Gives the nanoseconds that are to be
/// added to the time that the text states.
pub(crate) fn join<'a>(
    cells: impl Iterator<Item = &'a [u8]>,
    parts: &[TimePart],
    joined: &mut Vec<u8>,
) -> Result<i64, TimeFault> {
    joined.clear();
    let mut added = 0;
    for (index, cell) in cells.enumerate() {
        let part = parts.get(index).copied().unwrap_or(TimePart::Text);
        if cell.is_empty() {
            match part {
                TimePart::OptionalClock => continue,
                _ => return Err(TimeFault::EmptyPart),
            }
        }
        // A spreadsheet writes midnight after a date, even if the next column has its time.
        let is_clock = cell.contains(&b':') || matches!(part, TimePart::PackedClock(_));
        if is_clock
            && cell[0].is_ascii_digit()
            && (joined.ends_with(b" 00:00:00") || joined.ends_with(b"T00:00:00"))
        {
            joined.truncate(joined.len() - 9);
        }
        // A data frame with a gap in it writes its whole numbers as `2024.0`.
        let cell = cell
            .strip_suffix(b".0")
            .filter(|whole| is_digits(whole))
            .unwrap_or(cell);
        let length = joined.len();
        joined.extend((length > 0).then_some(b' '));
        if let TimePart::SinceMidnight { step, first } = part {
            let steps = number::any_spelling(cell).map(|count| count - f64::from(first));
            match steps
                .map(|steps| steps * step as f64)
                .filter(|time| (0.0..=9e13).contains(time))
            {
                Some(time) => added = round(time, step),
                None => return fail(cell, joined),
            }
            joined.truncate(length);
        } else if spell(cell, part, joined).is_none() {
            return fail(cell, joined);
        }
    }
    Ok(added)
}

/// A fraction of an hour or a day is written to about a millisecond, and seldom ends evenly.
fn round(nanoseconds: f64, step: i64) -> i64 {
    let grain = if step > SECOND { 1_000_000 } else { 1 };
    (nanoseconds / grain as f64).round() as i64 * grain
}

/// Leaves the cell in the text, for the reason of the rejection.
fn fail(cell: &[u8], joined: &mut Vec<u8>) -> Result<i64, TimeFault> {
    joined.extend_from_slice(cell);
    Err(TimeFault::NotATime)
}

fn is_digits(cell: &[u8]) -> bool {
    cell.iter().all(u8::is_ascii_digit)
}

fn spell(cell: &[u8], part: TimePart, joined: &mut Vec<u8>) -> Option<()> {
    let whole = |digits: &[u8]| str::from_utf8(digits).ok()?.trim().parse::<u32>().ok();
    match part {
        TimePart::Text | TimePart::OptionalClock | TimePart::SinceMidnight { .. } => {
            joined.write_all(cell)
        }
        TimePart::RangeStart => {
            joined.write_all(&cell[..cell.iter().rposition(|&byte| byte == b'-')?])
        }
        TimePart::LoneYear => {
            let years = number::any_spelling(cell).filter(|years| (0.0..9999.0).contains(years))?;
            let start = Date::new(years as i16, 1, 1).ok()?;
            let seconds = (years.fract() * f64::from(start.days_in_year()) * 86_400.0).round();
            let since = jiff::SignedDuration::from_secs(seconds as i64);
            write!(joined, "{}", start.at(0, 0, 0, 0).checked_add(since).ok()?)
        }
        TimePart::LoneMonth => joined.write_all(&[cell, b" 1"].concat()),
        TimePart::YearMonth => {
            let digits = whole(cell)?;
            write!(joined, "{}-{:02}-01", digits / 100, digits % 100)
        }
        TimePart::ShortDate => {
            let digits = whole(cell)?;
            write!(
                joined,
                "{:02}-{:02}-{:02}",
                digits / 10_000,
                digits / 100 % 100,
                digits % 100
            )
        }
        TimePart::SerialDate => write!(
            joined,
            "{}",
            calendar::date_of(i64::from(whole(cell)?) - 25_569)?
        ),
        TimePart::DayOfYear => {
            let year = Date::new(whole(joined)?.try_into().ok()?, 1, 1).ok()?;
            let date = year
                .with()
                .day_of_year(whole(cell)?.try_into().ok()?)
                .build()
                .ok()?;
            write!(joined, "{} {}", date.month(), date.day())
        }
        TimePart::PackedClock(digits) => {
            let whole = cell.iter().take_while(|byte| byte.is_ascii_digit()).count();
            let zeros = usize::from(digits)
                .checked_sub(whole)
                .filter(|_| whole > 0)?;
            joined.extend(std::iter::repeat_n(b'0', zeros));
            joined.write_all(cell)
        }
    }
    .ok()
}

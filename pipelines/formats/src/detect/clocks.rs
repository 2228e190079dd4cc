//! Which columns give a date its time of day.
//!
//! Missing one is worse than it looks: its values then pass for a key, and one series becomes a
//! channel for each hour of the day.

use super::{
    grid::Grid,
    groups::Groups,
    time_parts::{self, is_times_of_day, is_unix},
};
use crate::{
    Error, Refusal,
    time::{SECOND, TimePart},
    words::{self, DATE_PARTS, KeyName, TimeName},
};

pub(super) fn is_half_of_day(cell: &[u8]) -> bool {
    ["am", "pm", "a.m.", "p.m."]
        .iter()
        .any(|half| cell.eq_ignore_ascii_case(half.as_bytes()))
}

/// The column that says AM or PM.
pub(super) fn half_of_day(grid: &Grid, free: &[usize]) -> Option<usize> {
    free.iter().copied().find(|&column| {
        let halves = || {
            grid.cells(column)
                .take(20)
                .filter(|cell| is_half_of_day(cell))
                .count()
        };
        grid.profiles[column].is_text() && halves() * 5 >= grid.rows.len().min(20) * 4
    })
}

/// The columns that give the time of day to the date in the columns `date`.
pub(super) fn clock_columns(
    grid: &Grid,
    free: &[usize],
    date: &[usize],
) -> Result<Vec<usize>, Error> {
    let others: Vec<_> = free
        .iter()
        .copied()
        .filter(|column| !date.contains(column))
        .collect();
    let last = date[date.len() - 1];
    let nearest = |column: &usize| {
        (
            words::time_name(&grid.names[*column]),
            column.abs_diff(last),
            *column < last,
        )
    };
    let clocks = others
        .iter()
        .copied()
        .filter(|&column| is_times_of_day(grid, column));
    if let Some(clock) = clocks.min_by_key(nearest) {
        return Ok([clock]
            .into_iter()
            .chain(half_of_day(grid, &others))
            .collect());
    }
    let parts = parts_from(grid, &others, 3);
    if parts.len() > 1 {
        return Ok([parts, Vec::from_iter(half_of_day(grid, &others))].concat());
    }
    let is_sure = |column: &usize| {
        matches!(
            words::squash(&grid.names[*column]).as_str(),
            "time" | "hhmm" | "hhmmss"
        )
    };
    let sure = parts
        .first()
        .or_else(|| others.iter().find(|column| is_sure(column)));
    if let Some(&clock) =
        sure.filter(|&&clock| !is_unix(grid, clock) && grid.profiles[clock].present() > 0)
    {
        // A `time` of 45 may as well be how long something took.
        let lengths = || {
            grid.cells(clock)
                .map(<[u8]>::len)
                .filter(|&length| length > 0)
        };
        let is_even = lengths().all(|length| matches!(length, 3 | 4))
            || lengths().all(|length| matches!(length, 5 | 6));
        let is_clear = words::squash(&grid.names[clock]) != "time"
            || (is_even && grid.profiles[clock].is_integer())
            || runs_through_days(grid, date, clock);
        if grid.profiles[clock].is_numeric()
            && is_clear
            && time_parts::clock_part(grid, date, clock).is_some()
        {
            return Ok([clock]
                .into_iter()
                .chain(half_of_day(grid, &others))
                .collect());
        }
        let cause = format!(
            "{} seems to be the time of day of {}, in no known spelling: list the columns to read the time from",
            grid.list([clock]),
            grid.list(date.iter().copied())
        );
        return Err(Error::refused(Refusal::UnusedClock, cause));
    }
    if Groups::of(grid, date).count * 2 > grid.rows.len() + 1 {
        return Ok(Vec::new());
    }
    let may_be_clock = |&column: &usize| {
        let is_apart = grid.names[column].is_empty() && column != last + 1;
        grid.key_name(column) == KeyName::No && !is_apart && runs_through_days(grid, date, column)
    };
    Ok(others
        .iter()
        .copied()
        .take(256)
        .filter(may_be_clock)
        .min_by_key(nearest)
        .into_iter()
        .collect())
}

/// Whether a column of numbers, read as the time of day, makes a date's rows move by a steady step
/// that also leads into the next day. The numbers of sensors would jump there.
pub(super) fn runs_through_days(grid: &Grid, date: &[usize], clock: usize) -> bool {
    let Some(part) =
        time_parts::clock_part(grid, date, clock).filter(|_| grid.profiles[clock].is_numeric())
    else {
        return false;
    };
    let seconds = |value: f64| match part {
        TimePart::PackedClock(4) => (value / 100.0).floor() * 3600.0 + value % 100.0 * 60.0,
        TimePart::PackedClock(_) => {
            (value / 1e4).floor() * 3600.0 + (value % 1e4 / 100.0).floor() * 60.0 + value % 100.0
        }
        TimePart::SinceMidnight { step, .. } => (value * step as f64 / 1e6).round() / 1e3,
        _ => value * 3600.0,
    };
    let days = Groups::of(grid, date);
    let rows = days
        .of_row
        .iter()
        .zip(grid.numbers(clock))
        .map(|(&day, value)| Some((day, seconds(value?))));
    let (mut within, mut across, mut rises) = (Vec::new(), Vec::new(), 0);
    for (before, after) in Groups::of(grid, &[]).steps(rows).filter(|(a, b)| a != b) {
        let step = (after.1 - before.1).rem_euclid(86_400.0);
        let steps = if before.0 == after.0 {
            &mut within
        } else {
            &mut across
        };
        rises += usize::from(before.0 == after.0 && after.1 > before.1);
        steps.push(step.min(86_400.0 - step));
    }
    within.sort_by(f64::total_cmp);
    let Some(&usual) = within.get(within.len() / 2) else {
        return false;
    };
    let share = |steps: &[f64]| {
        steps.iter().filter(|&&step| step == usual).count() as f64 / steps.len() as f64
    };
    let name = &grid.names[clock];
    let is_named =
        words::is_clock(name) || (words::time_name(name) == TimeName::Plain && name.len() > 2);
    let is_steady = share(&within) >= 0.8;
    let is_in_order = rises.min(within.len() - rises) * 10 <= within.len();
    // `LST` is a temperature too, so a name alone does not settle it.
    let is_clocklike = matches!(
        part,
        TimePart::PackedClock(_)
            | TimePart::SinceMidnight {
                step: ..=SECOND,
                ..
            }
    ) || (within.len() >= 3 && share(&within) >= 0.5);
    (is_named && is_in_order && is_clocklike)
        || match across.len() {
            0 => is_steady && name.is_empty() && part != TimePart::Text,
            _ => is_steady && share(&across) >= 0.5 && usual <= 6.0 * 3600.0,
        }
}

/// The columns named as parts of a time, from the part numbered `first` down to the first gap.
pub(super) fn parts_from(grid: &Grid, free: &[usize], first: usize) -> Vec<usize> {
    let mut parts = Vec::new();
    for (names, most) in DATE_PARTS
        .iter()
        .zip([2261.0, 12.0, 31.0, 2400.0, 59.0, 61.0])
        .skip(first)
    {
        let fits = |column: &usize| {
            let is_named = words::split(&grid.names[*column])
                .first()
                .is_some_and(|word| names.contains(&word.as_str()));
            let is_simple = words::split(&grid.names[*column])
                .iter()
                .skip(1)
                .all(|word| ["utc", "gmt", "local", "lst"].contains(&word.as_str()));
            let in_range = || {
                grid.numbers(*column)
                    .flatten()
                    .filter(|value| (0.0..=most).contains(value))
                    .count()
            };
            let is_number = grid.profiles[*column].is_integer()
                || (most > 60.0 && grid.profiles[*column].is_numeric())
                || (most == 12.0 && grid.profiles[*column].is_text());
            let is_filled = grid.profiles[*column].present() * 10 >= grid.rows.len() * 9;
            is_named
                && is_simple
                && is_number
                && is_filled
                && !parts.contains(column)
                && in_range() * 10 >= grid.profiles[*column].numbers() * 9
        };
        // Of `MM` and `mm`, the month is the one in capitals, or else the first.
        let is_lower = |column: &usize| most == 12.0 && grid.names[*column] == "mm";
        let Some(column) = free.iter().copied().filter(fits).min_by_key(is_lower) else {
            break;
        };
        parts.push(column);
    }
    parts
}

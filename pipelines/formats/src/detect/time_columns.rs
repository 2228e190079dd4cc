//! Which columns hold the time.

use std::cmp::Reverse;

use super::{
    grid::{CellKind, Grid},
    groups::Groups,
};
use crate::{
    DateOrder, Error, TimeUnit, Zone,
    number::Missing,
    text,
    time::{SECOND, calendar},
    words::{self, DATE_PARTS, TimeName},
};

/// Each is weighed against every other column, so a table of nothing but dates must be cut short.
const CANDIDATES: usize = 16;

/// Finds the columns that make a row's time among the `free` ones, in the order they are read in.
pub(super) fn find(grid: &Grid, free: &[usize]) -> Result<Vec<usize>, Error> {
    let rank = |column: usize| words::time_name(&grid.names[column]);
    let mut candidates = Vec::new();
    for &column in free {
        if candidates.len() == CANDIDATES {
            break;
        }
        let profile = grid.profiles[column];
        let is_named = rank(column) != TimeName::No;
        let is_packed = (is_named || column == 0) && is_packed_dates(grid, column);
        if (profile.is_dates() && !is_times_of_day(grid, column)) || is_packed {
            let has_clock = |cell| {
                calendar::parse_in_any_order(cell)
                    .is_some_and(|date| date.clock.is_some_and(|clock| clock > 0))
            };
            let mut columns = vec![column];
            let is_whole = grid.cells(column).any(has_clock);
            if !is_whole {
                columns.extend(clock_columns(grid, free, column)?);
            }
            candidates.push((!is_whole && columns.len() == 1, rank(column), columns));
        } else if is_named && is_unix(grid, column) {
            candidates.push((false, rank(column), vec![column]));
        }
    }
    if let Some(parts) = named_parts(grid, free)? {
        candidates.push((parts.len() == 3, TimeName::No, parts));
    }
    let best = candidates
        .into_iter()
        .min_by_key(|(is_coarse, rank, columns)| {
            let filled = grid.profiles[columns[0]].present() * 2 >= grid.rows.len();
            (
                !filled,
                *is_coarse,
                *rank,
                Reverse(Groups::of(grid, columns).count),
                grid.names[columns[0]].clone(),
            )
        });
    if let Some((_, _, mut columns)) = best {
        columns.extend(
            free.iter()
                .find(|&&column| is_zone(grid, column))
                .filter(|_| !is_unix(grid, columns[0])),
        );
        return Ok(columns);
    }

    let first = |is: &dyn Fn(usize) -> bool| free.iter().copied().find(|&column| is(column));
    let is_elapsed = |column: usize| {
        let is_clear = words::squash(&grid.names[column]).len() > 2;
        rank(column) == TimeName::Plain
            && grid.profiles[column].is_numeric()
            && (is_clear || (grid.names[column] != "T" && is_ordered(grid, column)))
    };
    let found = first(&|column| is_unix(grid, column) && is_ordered(grid, column))
        .or_else(|| first(&is_elapsed))
        .or_else(|| first(&|column| is_times_of_day(grid, column)))
        .or_else(|| first(&|column| column == 0 && is_unix(grid, column)))
        .or_else(|| {
            first(&|column| {
                column == 0 && rank(column) == TimeName::Partly && is_ordered(grid, column)
            })
        });
    match found {
        Some(column) => Ok(vec![column]),
        None => refuse_unread_time(grid, free).map(|()| Vec::new()),
    }
}

/// A table with a time that cannot be read must not pass for one that has none.
fn refuse_unread_time(grid: &Grid, free: &[usize]) -> Result<(), Error> {
    let is_timelike = |cell: &[u8]| {
        let marks = cell.iter().filter(|byte| b"-/:".contains(byte)).count();
        let digits = cell.iter().filter(|byte| byte.is_ascii_digit()).count();
        cell.first().is_some_and(u8::is_ascii_digit) && marks >= 2 && digits * 2 > cell.len()
    };
    for &column in free
        .iter()
        .filter(|&&column| grid.profiles[column].is_text())
    {
        let Some(row) = grid.cells(column).position(|cell| {
            !cell.is_empty() && !CellKind::of(cell, &Missing::default()).is_time()
        }) else {
            continue;
        };
        let (cell, name) = (grid.cell(row, column), &grid.names[column]);
        let is_named = words::time_name(name) == TimeName::Plain;
        if is_named || (is_timelike(cell) && words::key_name(name).0 == words::KeyName::No) {
            let cause = format!(
                "{} in {} is not a time in any known spelling: give a pattern such as \"%d.%m.%Y %H:%M\"",
                text::show(cell),
                grid.list([column]),
            );
            return Err(Error::of_setting("time_format", cause).at_line(grid.lines[row]));
        }
    }
    let is_within = |column: usize, range: std::ops::RangeInclusive<f64>| {
        free.contains(&column)
            && grid.profiles[column].is_integer()
            && grid
                .numbers(column)
                .flatten()
                .all(|value| range.contains(&value))
    };
    let is_year = |column: usize| {
        let name = words::squash(&grid.names[column]);
        is_within(column, 1900.0..=2100.0)
            && (DATE_PARTS[0].contains(&name.as_str())
                || (name.is_empty() && is_within(column + 1, 1.0..=366.0)))
    };
    match free.iter().find(|&&column| is_year(column)) {
        None => Ok(()),
        Some(&year) => Err(Error::of_setting(
            "time",
            format!(
                "{} seems to be a year: list the columns of the time from the year down, or \"\" for none",
                grid.list([year])
            ),
        )),
    }
}

fn is_times_of_day(grid: &Grid, column: usize) -> bool {
    let profile = grid.profiles[column];
    let is_clock = |cell: &&[u8]| calendar::time_of_day(cell).is_some();
    let is_named_so = || {
        matches!(
            words::squash(&grid.names[column]).as_str(),
            "time" | "uhrzeit" | "ora" | "hora" | "heure"
        )
    };
    profile.is_times()
        && grid.cells(column).filter(is_clock).count() * 10 >= profile.present() * 9
        && (profile.count(CellKind::TimeOfDay) > 0
            || (is_named_so()
                && grid
                    .profiles
                    .iter()
                    .filter(|other| other.is_dates())
                    .count()
                    > 1))
}

/// `20240131` or `20240131120000`.
pub(super) fn is_packed_dates(grid: &Grid, column: usize) -> bool {
    let dates = || {
        grid.cells(column)
            .filter(|cell| calendar::parse(cell, DateOrder::Ymd).is_some())
            .count()
    };
    grid.profiles[column].is_integer() && dates() * 20 >= grid.profiles[column].present() * 19
}

/// Whether a column's numbers are mostly Unix times from 1990 to 2100, in whichever unit.
pub(super) fn is_unix(grid: &Grid, column: usize) -> bool {
    let is_recent = |&value: &f64| {
        let seconds = value * TimeUnit::by_size(value as u64).nanoseconds() as f64 / SECOND as f64;
        (631e6..4.1e9).contains(&seconds)
    };
    grid.profiles[column].is_numeric()
        && grid.numbers(column).flatten().filter(is_recent).count() * 2
            > grid.profiles[column].present()
}

/// Whether a column's numbers nearly always move one way.
fn is_ordered(grid: &Grid, column: usize) -> bool {
    let (mut up, mut down) = (0, 0);
    for (before, after) in Groups::of(grid, &[]).steps(grid.numbers(column)) {
        up += usize::from(after > before);
        down += usize::from(after < before);
    }
    grid.profiles[column].is_numeric()
        && up.min(down) * 10 <= up + down
        && (up + down > 0 || column == 0)
}

fn is_zone(grid: &Grid, column: usize) -> bool {
    let is_named = matches!(
        words::squash(&grid.names[column]).as_str(),
        "tz" | "tzcd" | "timezone" | "utcoffset"
    );
    let is_known = |cell: &[u8]| {
        text::decode(cell).parse::<Zone>().is_ok()
            || (cell.len() >= 3 && cell.iter().all(u8::is_ascii_uppercase))
    };
    is_named && grid.cells(column).filter(|cell| is_known(cell)).count() * 2 > grid.rows.len()
}

/// The columns that give the time of day to the dates in column `date`.
fn clock_columns(grid: &Grid, free: &[usize], date: usize) -> Result<Vec<usize>, Error> {
    let others = || free.iter().copied().filter(|&column| column != date);
    let nearest = |column: &usize| {
        (
            words::time_name(&grid.names[*column]),
            column.abs_diff(date),
            *column < date,
        )
    };
    if let Some(clock) = others()
        .filter(|&column| is_times_of_day(grid, column))
        .min_by_key(nearest)
    {
        let is_half =
            |cell: &[u8]| cell.eq_ignore_ascii_case(b"am") || cell.eq_ignore_ascii_case(b"pm");
        let half = others().find(|&column| {
            grid.profiles[column].is_text() && grid.cells(column).take(20).all(is_half)
        });
        return Ok([clock].into_iter().chain(half).collect());
    }
    let parts = parts_from(grid, &others().collect::<Vec<_>>(), 3);
    let is_named = |&column: &usize| {
        matches!(
            words::squash(&grid.names[column]).as_str(),
            "time" | "hhmm" | "hhmmss"
        )
    };
    let Some(clock) = parts
        .first()
        .copied()
        .or_else(|| others().find(is_named))
        .filter(|&clock| !is_unix(grid, clock))
    else {
        return Ok(Vec::new());
    };
    // Among `0`, `30` and `100`, `30` is half past midnight. Alone it would be an hour.
    let lengths = || {
        grid.cells(clock)
            .map(<[u8]>::len)
            .filter(|&length| length > 0)
    };
    let is_hours = grid.numbers(clock).flatten().all(|hour| hour <= 24.0)
        && lengths().all(|length| length <= 4);
    let is_even = lengths().all(|length| matches!(length, 3 | 4))
        || lengths().all(|length| matches!(length, 5 | 6));
    if grid.profiles[clock].is_integer() && (is_even || (is_hours && !parts.is_empty())) {
        return Ok(if parts.is_empty() { vec![clock] } else { parts });
    }
    let cause = format!(
        "{} seems to be the time of day of {}, in no known spelling",
        grid.list([clock]),
        grid.list([date])
    );
    Err(Error::of_setting("time", cause))
}

/// The columns named as parts of a time, from the part numbered `first` down to the first gap.
fn parts_from(grid: &Grid, free: &[usize], first: usize) -> Vec<usize> {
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

fn named_parts(grid: &Grid, free: &[usize]) -> Result<Option<Vec<usize>>, Error> {
    let mut parts = parts_from(grid, free, 0);
    if parts.len() == 3 {
        let rest: Vec<_> = free
            .iter()
            .copied()
            .filter(|column| !parts.contains(column))
            .collect();
        parts.extend(clock_columns(grid, &rest, parts[2]).or_else(|error| {
            if grid.profiles.iter().any(|profile| profile.is_dates()) {
                Ok(Vec::new())
            } else {
                Err(error)
            }
        })?);
    }
    Ok((parts.len() >= 3).then_some(parts))
}

/// Whether a column that was not chosen is a time or a part of one all the same, and no reading.
pub(super) fn is_other_time(grid: &Grid, column: usize) -> bool {
    let name = &grid.names[column];
    let is_part =
        ["year", "month", "day", "hour", "minute"].contains(&words::squash(name).as_str());
    (is_part && grid.profiles[column].is_integer())
        || (words::time_name(name) != TimeName::No
            && (is_unix(grid, column) || is_packed_dates(grid, column)))
}

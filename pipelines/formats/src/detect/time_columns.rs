//! Which columns hold the time.

use std::cmp::Reverse;

use jiff::fmt::strtime::BrokenDownTime;

use super::{
    clocks::{clock_columns, half_of_day, parts_from, runs_through_days},
    evidence::Evidence,
    grid::Grid,
    groups::Groups,
    time_parts::{self, is_packed_dates, is_times_of_day, is_unix},
};
use crate::{
    Error, Zone, text,
    time::{self, TimeParser, TimeRules, calendar},
    words::{self, KeyName, TimeName},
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
        let is_named = rank(column) != TimeName::No;
        let is_packed = ((is_named || column == 0) && is_packed_dates(grid, column))
            || time_parts::short_date(grid, column).is_some();
        if (grid.profiles[column].is_dates() && !is_times_of_day(grid, column)) || is_packed {
            let (is_coarse, columns) = with_clock(grid, free, column)?;
            candidates.push((is_coarse, rank(column), columns));
        } else if is_named && is_unix(grid, column) {
            candidates.push((false, rank(column), vec![column]));
        }
    }
    if let Some((is_coarse, parts)) = named_parts(grid, free)? {
        candidates.push((is_coarse, TimeName::No, parts));
    }
    let best = candidates
        .into_iter()
        .min_by_key(|(is_coarse, rank, columns)| {
            let filled = grid.profiles[columns[0]].present() * 2 >= grid.rows.len();
            let name = grid.names[columns[0]].clone();
            (
                words::is_other_moment(&name),
                !filled,
                *is_coarse,
                *rank,
                Reverse(Groups::of(grid, columns).count),
                name,
            )
        });
    match best {
        Some((_, _, mut columns)) => {
            let zone = free.iter().find(|&&column| is_zone(grid, column));
            columns.extend(
                zone.filter(|_| !is_unix(grid, columns[0]) || is_packed_dates(grid, columns[0])),
            );
            Ok(columns)
        }
        None => by_content(grid, free),
    }
}

/// The time of a grid that has no dates, and no names for their parts.
fn by_content(grid: &Grid, free: &[usize]) -> Result<Vec<usize>, Error> {
    let rank = |column: usize| words::time_name(&grid.names[column]);
    let first = |is: &dyn Fn(usize) -> bool| free.iter().copied().find(|&column| is(column));
    if let Some(date) =
        first(&|column| grid.key_name(column) == KeyName::No && is_packed_dates(grid, column))
    {
        let (is_coarse, columns) = with_clock(grid, free, date)?;
        // One that never changes may be a serial number.
        if !is_coarse
            || Groups::of(grid, &[date]).count > 1
            || grid.names[date].to_lowercase().contains("mmdd")
        {
            return Ok(columns);
        }
    }
    if let Some(date) = first(&|column| time_parts::is_serial_dates(grid, column))
        && let Ok((false, columns)) = with_clock(grid, free, date)
    {
        return Ok(columns);
    }
    let is_elapsed = |column: usize| {
        let is_clear = words::squash(&grid.names[column]).len() > 2;
        rank(column) == TimeName::Plain
            && grid.profiles[column].is_numeric()
            && (is_clear || (grid.names[column] != "T" && is_ordered(grid, column)))
    };
    let found = first(&|column| is_unix(grid, column) && is_ordered(grid, column))
        .or_else(|| first(&|column| time_parts::is_decimal_years(grid, column)))
        .or_else(|| first(&is_elapsed))
        .or_else(|| first(&|column| is_times_of_day(grid, column)))
        .or_else(|| first(&|column| column == 0 && is_unix(grid, column)))
        .or_else(|| {
            first(&|column| {
                column == 0 && rank(column) == TimeName::Partly && is_ordered(grid, column)
            })
        });
    Ok(match found {
        Some(clock) if is_times_of_day(grid, clock) => {
            [clock].into_iter().chain(half_of_day(grid, free)).collect()
        }
        Some(column) => vec![column],
        None => unnamed_parts(grid, free),
    })
}

/// The neighbouring columns that most rows' times can be read from by a `strptime` pattern.
pub(super) fn by_pattern(grid: &Grid, free: &[usize], pattern: &str) -> Option<Vec<usize>> {
    let rows = grid.rows.len().min(16);
    let fits = |columns: &&[usize]| {
        let mut joined = Vec::new();
        let fits = |&row: &usize| {
            let cells = columns.iter().map(|&column| grid.cell(row, column));
            time::join(cells, &[], &mut joined).is_ok()
                && BrokenDownTime::parse(pattern, &joined).is_ok()
        };
        (0..rows).filter(fits).count() * 2 > rows
    };
    let (free, widest) = (&free[..free.len().min(256)], pattern.split(' ').count());
    let is_unnamed = |columns: &&[usize]| words::time_name(&grid.names[columns[0]]) == TimeName::No;
    (1..=widest)
        .flat_map(|width| free.windows(width))
        .filter(fits)
        .min_by_key(is_unnamed)
        .map(<[usize]>::to_vec)
}

/// A column of dates, then those that give it a time of day; and whether it still has none.
fn with_clock(grid: &Grid, free: &[usize], date: usize) -> Result<(bool, Vec<usize>), Error> {
    let has_clock = |cell| {
        calendar::parse_in_any_order(cell)
            .is_some_and(|date| date.clock.is_some_and(|clock| clock > 0))
    };
    if grid.cells(date).any(has_clock) {
        let half = half_of_day(grid, free).filter(|&half| half == date + 1);
        return Ok((false, [date].into_iter().chain(half).collect()));
    }
    let clock = clock_columns(grid, free, &[date])?;
    Ok((clock.is_empty(), [vec![date], clock].concat()))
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

/// Columns named year, month and day, or year and day of the year, then those of the time of day;
/// and whether there are none of these.
fn named_parts(grid: &Grid, free: &[usize]) -> Result<Option<(bool, Vec<usize>)>, Error> {
    let mut date = parts_from(grid, free, 0);
    if date.len() > 3 && (date.len() > 4 || grid.is_within(date[3], 0.0, 24.0)) {
        date.extend(half_of_day(grid, free));
        return Ok(Some((false, date)));
    }
    date.truncate(3);
    if date.len() < 3 {
        let Some(&year) = date
            .first()
            .filter(|&&year| time_parts::is_years(grid, year))
        else {
            return Ok(None);
        };
        let is_day = |&&column: &&usize| {
            let name = &grid.names[column];
            let is_plain_day = date.len() == 1 && words::squash(name) == "day";
            (words::is_day_of_year(name) || is_plain_day) && grid.is_within(column, 1.0, 366.0)
        };
        match free.iter().find(is_day) {
            Some(&day) => date = vec![year, day],
            None => {
                let has_dates = grid.profiles.iter().any(|profile| profile.is_times());
                let is_monthly = date.len() == 2
                    && !has_dates
                    && Groups::of(grid, &date).count * 2 > grid.rows.len();
                return Ok(is_monthly.then_some((true, date)));
            }
        }
    }
    let has_dates = grid.profiles.iter().any(|profile| profile.is_dates());
    let clock = clock_columns(grid, free, &date).or_else(|error| {
        if has_dates {
            Ok(Vec::new())
        } else {
            Err(error)
        }
    })?;
    Ok(Some((clock.is_empty(), [date, clock].concat())))
}

/// In a table with no header, a year and the columns after it, if they make times that never
/// repeat and move by a steady step.
fn unnamed_parts(grid: &Grid, free: &[usize]) -> Vec<usize> {
    let is_year =
        |&&column: &&usize| grid.names[column].is_empty() && time_parts::is_years(grid, column);
    let Some(&year) = free.iter().find(is_year).filter(|_| grid.rows.len() >= 8) else {
        return Vec::new();
    };
    let is_steady = |columns: &Vec<usize>| {
        let parts = time_parts::of(grid, columns, None);
        let mut parser = TimeParser::new(&TimeRules {
            parts,
            ..TimeRules::default()
        });
        let read = |row| {
            parser
                .read_cells(columns.iter().map(|&column| grid.cell(row, column)))
                .ok()
        };
        let times: Vec<_> = (0..grid.rows.len().min(2000)).map(read).collect();
        let (evidence, all) = (
            Evidence {
                grid,
                times: &times,
            },
            Groups::of(grid, &[]),
        );
        times.iter().flatten().count() * 20 >= times.len() * 19
            && evidence.clashes(&all) * 50 <= times.len()
            && evidence.is_regular(&all)
    };
    // Some tables have the day of the year before the month and the day.
    let runs = [1, 2]
        .into_iter()
        .flat_map(|skip| (skip..skip + 5).map(move |last| (skip, last)));
    let mut choices = runs.map(|(skip, last)| {
        [year]
            .into_iter()
            .chain(year + skip..=year + last)
            .collect::<Vec<_>>()
    });
    choices
        .find(|columns| columns.iter().all(|column| free.contains(column)) && is_steady(columns))
        .unwrap_or_default()
}

/// Whether a column that was not chosen is a time or a part of one all the same, and no reading.
pub(super) fn is_other_time(grid: &Grid, column: usize) -> bool {
    let name = &grid.names[column];
    let is_part =
        ["year", "month", "day", "hour", "minute"].contains(&words::squash(name).as_str());
    let is_date = |column: usize| {
        let name = &grid.names[column];
        (words::time_name(name) != TimeName::No
            || (name.is_empty()
                && Groups::of(grid, &[column]).count > 1
                && is_ordered(grid, column)))
            && is_packed_dates(grid, column)
    };
    let is_clock = |date: usize, clock: usize| {
        clock < grid.names.len()
            && (grid.names[clock].is_empty() || words::is_clock(&grid.names[clock]))
            && is_packed_dates(grid, date)
            && runs_through_days(grid, &[date], clock)
    };
    (is_part && grid.profiles[column].is_integer())
        || ((words::time_name(name) != TimeName::No || name == "dt")
            && !words::is_duration(name)
            && is_unix(grid, column))
        || (grid.profiles[column].is_integer()
            && (is_date(column)
                || is_clock(column, column + 1)
                || (column > 0 && is_clock(column - 1, column))))
}

//! What each column of a time holds: a day of the year, a packed time of day, and so on.
//!
//! This looks only at the columns that it is given, so they read the same whether they were
//! detected or set by `time`.

use super::{
    grid::{CellKind, Grid},
    groups::Groups,
};
use crate::{
    DateOrder, TimeFormat,
    time::{self, DAY, HOUR, SECOND, TimePart, calendar},
    words::{self, DATE_PARTS},
};

/// A part for each column, or nothing if they are all plain text.
pub(super) fn of(grid: &Grid, columns: &[usize], format: Option<&TimeFormat>) -> Vec<TimePart> {
    let mut parts = vec![TimePart::Text; columns.len()];
    match format {
        None | Some(TimeFormat::Auto) => {
            let date = date_parts(grid, columns, &mut parts);
            let is_last = |at: usize| {
                columns
                    .get(at + 1)
                    .is_none_or(|&next| !grid.profiles[next].is_numeric())
            };
            if let Some(&clock) = columns.get(date).filter(|_| is_last(date)) {
                parts[date] = clock_part(grid, &columns[..date], clock).unwrap_or(TimePart::Text);
            }
            for (part, &column) in parts.iter_mut().zip(columns) {
                if ends_in_range(grid, column) {
                    *part = TimePart::RangeStart;
                }
            }
        }
        // Without its leading zero, `100` would be ten o'clock to such a pattern.
        Some(TimeFormat::Pattern(pattern))
            if grid.profiles[columns[columns.len() - 1]].is_integer() =>
        {
            let last = pattern.rsplit(' ').next();
            parts[columns.len() - 1] = match last {
                Some("%H%M") => TimePart::PackedClock(4),
                Some("%H%M%S") => TimePart::PackedClock(6),
                _ => TimePart::Text,
            };
        }
        Some(_) => {}
    }
    if parts.iter().all(|&part| part == TimePart::Text) {
        parts.clear();
    }
    parts
}

/// Fills in the parts of the date, and gives how many columns it takes.
fn date_parts(grid: &Grid, columns: &[usize], parts: &mut [TimePart]) -> usize {
    let name = |column: usize| words::squash(&grid.names[column]);
    if !is_years(grid, columns[0]) && !is_decimal_years(grid, columns[0]) {
        let serial = (columns.len() > 1 && is_serial_dates(grid, columns[0]))
            .then_some(TimePart::SerialDate);
        parts[0] = serial
            .or(short_date(grid, columns[0]))
            .unwrap_or(TimePart::Text);
        let is_date = parts[0] != TimePart::Text
            || grid.profiles[columns[0]].is_dates()
            || is_packed_dates(grid, columns[0]);
        return if is_date { 1 } else { 3 };
    }
    match columns[1..] {
        [] => parts[0] = TimePart::LoneYear,
        [second, ..] if words::is_day_of_year(&grid.names[second]) => {
            parts[1] = TimePart::DayOfYear
        }
        [second]
            if DATE_PARTS[1].contains(&name(second).as_str())
                || grid.profiles[second].is_text() =>
        {
            parts[1] = TimePart::LoneMonth
        }
        [second] if name(second).is_empty() && grid.is_within(second, 1.0, 12.0) => {
            parts[1] = TimePart::LoneMonth
        }
        [second, third, ..]
            if !grid.profiles[second].is_integer()
                || DATE_PARTS[1].contains(&name(second).as_str())
                || (grid.is_within(second, 1.0, 12.0) && grid.is_within(third, 1.0, 31.0)) =>
        {
            return 3;
        }
        _ => parts[1] = TimePart::DayOfYear,
    }
    2
}

/// Whether a column holds years of four digits, and has that name or none.
pub(super) fn is_years(grid: &Grid, column: usize) -> bool {
    let name = words::squash(&grid.names[column]);
    (name.is_empty() && grid.is_within(column, 1900.0, 2100.0))
        || (DATE_PARTS[0].contains(&name.as_str()) && grid.is_within(column, 1678.0, 2261.0))
}

/// Whether a column is named as a date or a year, and holds numbers such as `2026.042`.
pub(super) fn is_decimal_years(grid: &Grid, column: usize) -> bool {
    let is_named = words::split(&grid.names[column])
        .iter()
        .any(|word| word == "date" || word == "year");
    is_named
        && grid.profiles[column].count(CellKind::Fraction) > 0
        && grid
            .range(column)
            .is_some_and(|(least, most)| least >= 1678.0 && most < 2262.0)
}

/// Whether a column is named as a date, and holds a spreadsheet's whole days from 1990 to 2064.
pub(super) fn is_serial_dates(grid: &Grid, column: usize) -> bool {
    let is_named = words::split(&grid.names[column])
        .iter()
        .any(|word| word.starts_with("dat") || word == "dt");
    is_named && grid.is_within(column, 32_874.0, 60_000.0)
}

/// The part for a column that is named as a date, and holds six digits.
pub(super) fn short_date(grid: &Grid, column: usize) -> Option<TimePart> {
    const NAMES: [&str; 7] = [
        "date", "datum", "yymmdd", "ddmmyy", "mmddyy", "yyyymm", "month",
    ];
    let is_named = words::split(&grid.names[column])
        .iter()
        .any(|word| NAMES.contains(&word.as_str()));
    // Five digits may be a spreadsheet's days.
    let has_six = || grid.cells(column).any(|cell| cell.len() == 6);
    (is_named && grid.is_within(column, 101.0, 999_999.0) && has_six()).then_some(())?;
    let is_month = |value: f64| {
        (1800.0..2100.0).contains(&(value / 100.0)) && (1.0..=12.0).contains(&(value % 100.0))
    };
    let is_monthly = grid.numbers(column).flatten().all(is_month)
        && grid
            .range(column)
            .is_some_and(|(least, most)| most - least >= 100.0 || most % 10_000.0 > 1231.0);
    Some(if is_monthly {
        TimePart::YearMonth
    } else {
        TimePart::ShortDate
    })
}

/// How `clock` gives the time of day to the `date`, if it can.
pub(super) fn clock_part(grid: &Grid, date: &[usize], clock: usize) -> Option<TimePart> {
    let (name, profile) = (&grid.names[clock], grid.profiles[clock]);
    if !profile.is_numeric() {
        // Midnight is a fair stand-in only where a day has about one row.
        let is_daily = Groups::of(grid, date).count * 2 > grid.rows.len();
        return Some(if is_daily && profile.present() < grid.rows.len() {
            TimePart::OptionalClock
        } else {
            TimePart::Text
        });
    }
    let (least, most) = grid.range(clock).filter(|&(least, _)| least >= 0.0)?;
    let since_midnight = |step, first| Some(TimePart::SinceMidnight { step, first });
    let digits = |cell: &[u8]| cell.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let longest = grid.cells(clock).map(digits).max()?;
    let is_packed = || {
        let is_valid =
            |value: &f64| value % 100.0 < 60.0 && (longest <= 4 || value % 10_000.0 < 6000.0);
        grid.numbers(clock).flatten().filter(is_valid).count() * 20 >= profile.numbers() * 19
    };
    let squashed = words::squash(name);
    match words::time_unit(name) {
        _ if words::is_period(name) => {
            // On the days when the clocks change there is an hour more or less.
            let count = [24, 48, 96, 288]
                .into_iter()
                .find(|&count| (most - count as f64).abs() <= count as f64 / 24.0)?;
            since_midnight(DAY / count, u8::from(least > 0.0))
        }
        Some(unit) if unit.nanoseconds() < HOUR && !words::is_clock(name) => {
            since_midnight(unit.nanoseconds(), 0)
        }
        _ if squashed.contains("hhmmss") || (longest > 4 && most <= 240_000.0 && is_packed()) => {
            Some(TimePart::PackedClock(6))
        }
        _ if !profile.is_integer() && most <= 1.0 && squashed == "time" => since_midnight(DAY, 0),
        _ if !profile.is_integer() => since_midnight(HOUR, 0).filter(|_| most <= 24.0),
        _ if longest <= 2 && most <= 24.0 && !squashed.contains("hhmm") => Some(TimePart::Text),
        _ if longest <= 2
            && most == 25.0
            && grid
                .numbers(clock)
                .flatten()
                .filter(|&hour| hour == 25.0)
                .count()
                * 50
                < grid.rows.len() =>
        {
            since_midnight(HOUR, 0)
        }
        _ if most <= 2400.0 && is_packed() => Some(TimePart::PackedClock(4)),
        _ => since_midnight(SECOND, 0).filter(|_| most > 2400.0 && most <= 86_400.0),
    }
}

/// Whether cells end as `00:00-01:00` does, with a second time that moves as no offset would.
fn ends_in_range(grid: &Grid, column: usize) -> bool {
    let end = |cell: &[u8]| {
        let at = cell.iter().rposition(|&byte| byte == b'-')?;
        (cell[..at].contains(&b':') && cell[at - 1].is_ascii_digit()).then_some(())?;
        calendar::time_of_day(&cell[at + 1..])
    };
    let ends = || {
        grid.cells(column)
            .take(200)
            .filter(|cell| !cell.is_empty())
            .map(end)
    };
    grid.profiles[column].is_times() && ends().flatten().count() * 10 >= ends().count() * 9 && {
        let steps: Vec<_> = ends().flatten().collect();
        let moves = steps.windows(2).filter(|pair| pair[0] != pair[1]).count();
        let starts = Groups::by(
            grid.cells(column)
                .take(200)
                .map(|cell| cell.rsplitn(2, |&byte| byte == b'-').last()),
        );
        // Devices in several zones also differ in their offsets, but not at one and the same time.
        let whole = Groups::by(grid.cells(column).take(200));
        moves >= 2
            && starts.count == whole.count
            && Groups::by(steps.iter()).count >= starts.count.min(24)
    }
}

pub(super) fn is_times_of_day(grid: &Grid, column: usize) -> bool {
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
    let has_digits = || grid.range(column).is_some_and(|(_, most)| most >= 19e6);
    grid.profiles[column].is_integer()
        && has_digits()
        && dates() * 20 >= grid.profiles[column].present() * 19
}

/// Whether a column's numbers are mostly Unix times from 1990 to 2100, in whichever unit.
pub(super) fn is_unix(grid: &Grid, column: usize) -> bool {
    let is_recent = |&value: &f64| time::is_recent_unix(value);
    grid.profiles[column].is_numeric()
        && grid.numbers(column).flatten().filter(is_recent).count() * 2
            > grid.profiles[column].present()
}

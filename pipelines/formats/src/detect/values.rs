//! Which columns hold readings, and how their numbers are spelled.

use super::{
    findings::Findings,
    grid::{CellKind, Grid},
    groups::Groups,
    time_columns,
};
use crate::{
    Decimal, Delimiter, Refusal,
    number::{self, NumberStyle},
    text,
    words::{self, KeyName},
};

/// The columns of readings among the `free` ones. `groups` are the rows of each key.
pub(super) fn find(
    grid: &Grid,
    free: &[usize],
    groups: &Groups,
    times: &[Option<i64>],
) -> Vec<usize> {
    // InfluxDB's exports number their tables in a column beside the readings.
    if let Some(&column) = free.iter().find(|&&column| grid.names[column] == "_value") {
        return vec![column];
    }
    let has_header = grid.names.iter().any(|name| !name.is_empty());
    let holds_readings = |&column: &usize| {
        let (name, profile) = (&grid.names[column], grid.profiles[column]);
        // Notes that stand beside a table, as HOBO's details do, are no part of it.
        let is_beside = has_header
            && grid.names[column..].iter().all(String::is_empty)
            && profile.present() * 2 < grid.rows.len();
        if profile.present() > 0 && is_beside {
            return false;
        } else if profile.present() > 0 {
            return profile.is_numeric() && !time_columns::is_other_time(grid, column);
        }
        // A column that is empty so far still counts, unless it is only a trailing separator.
        let is_trailing = has_header || column + 1 == grid.names.len();
        match name.as_str() {
            "" => profile.count(CellKind::Missing) > 0 || !is_trailing,
            name => !words::is_remark(name) && grid.key_name(column) == KeyName::No,
        }
    };
    let mut values: Vec<_> = free.iter().copied().filter(holds_readings).collect();
    let readings: Vec<_> = values
        .iter()
        .copied()
        .filter(|&column| !counts_rows(grid, column, groups, times))
        .collect();
    if !readings.is_empty() {
        values = readings;
    }
    if values.is_empty() {
        // An export of mixed entities has more states than numbers in its one value column.
        values.extend(
            free.iter()
                .filter(|&&column| grid.profiles[column].numbers() > 0),
        );
    }
    values
}

fn counts_rows(grid: &Grid, column: usize, groups: &Groups, times: &[Option<i64>]) -> bool {
    let name = &grid.names[column];
    if !grid.profiles[column].is_integer() {
        return false;
    }
    let share = |groups: &Groups, holds: &dyn Fn(f64) -> bool| {
        let (mut all, mut good) = (0, 0);
        for (before, after) in groups.steps(grid.numbers(column)) {
            (all, good) = (all + 1, good + usize::from(holds(after - before)));
        }
        good * 10 >= all * 9
    };
    let all = Groups::of(grid, &[]);
    let either = |holds: &dyn Fn(f64) -> bool| {
        share(&all, holds) || (groups.count * 2 <= grid.rows.len() && share(groups, holds))
    };
    let by_one = || either(&|step| step == 1.0) || either(&|step| step == -1.0);
    if words::is_row_number(name) || grid.key_name(column) == KeyName::Identifier {
        either(&|step| step > 0.0)
            || either(&|step| step < 0.0)
            || (!words::is_row_number(name) && grid.rows.len() > 1)
    } else if name.is_empty() {
        let has_header = grid.names.iter().any(|name| !name.is_empty());
        let is_long = grid.rows.len() >= 16;
        (by_one() && (is_long || (has_header && column == 0)))
            || (is_long && ticks_with_time(grid, column, groups, times))
    } else {
        words::may_be_row_number(name) && grid.rows.len() >= 3 && by_one()
    }
}

/// Whether a column counts rows that were sent at a steady rate, though some were lost.
fn ticks_with_time(grid: &Grid, column: usize, groups: &Groups, times: &[Option<i64>]) -> bool {
    let pairs = grid
        .numbers(column)
        .zip(times)
        .map(|(count, time)| Some((count?, (*time)?)));
    let steps: Vec<_> = groups
        .steps(pairs)
        .map(|(a, b)| (b.0 - a.0, b.1 as f64 - a.1 as f64))
        .collect();
    let mut ticks: Vec<f64> = steps
        .iter()
        .filter(|step| step.0 == 1.0)
        .map(|step| step.1)
        .collect();
    ticks.sort_by(f64::total_cmp);
    let Some(&tick) = ticks.get(ticks.len() / 2) else {
        return false;
    };
    let in_step = steps
        .iter()
        .filter(|(count, time)| *count > 0.0 && (time / tick - count).abs() < 0.5);
    in_step.count() * 10 >= steps.len() * 9
}

/// What a column's cells say about its decimal mark.
#[derive(Default)]
struct DecimalEvidence {
    /// Cells that read only with a decimal point, and only with a decimal comma.
    points: usize,
    commas: usize,
    /// The first rows with a cell like `1.234`, and like `1,234`.
    open_point: Option<usize>,
    open_comma: Option<usize>,
    has_bare: bool,
}

impl DecimalEvidence {
    fn of(grid: &Grid, column: usize) -> Self {
        let mut marks = Self::default();
        for (row, cell) in grid.cells(column).enumerate() {
            let digits = number::with_unit(cell)
                .filter(|_| number::any_spelling(cell).is_none())
                .map_or(cell, |split| split.0);
            if !digits.iter().any(|byte| b".,".contains(byte)) {
                marks.has_bare |= digits.last().is_some_and(u8::is_ascii_digit);
                continue;
            }
            match [Decimal::Point, Decimal::Comma]
                .map(|mark| number::spelled(digits, mark).is_some())
            {
                [true, false] => marks.points += 1,
                [false, true] => marks.commas += 1,
                [true, true] if digits.contains(&b',') => _ = marks.open_comma.get_or_insert(row),
                [true, true] => _ = marks.open_point.get_or_insert(row),
                [false, false] => {}
            }
        }
        marks
    }
}

fn majority(points: usize, commas: usize) -> Option<Decimal> {
    (points + commas > 0).then_some(if commas > points {
        Decimal::Comma
    } else {
        Decimal::Point
    })
}

/// The style of each of these columns.
pub(super) fn styles(
    grid: &Grid,
    columns: &[usize],
    delimiter: Option<Delimiter>,
    findings: &mut Findings,
) -> Vec<NumberStyle> {
    let decimals = match findings.options.decimal {
        Some(given) => vec![Some(given); columns.len()],
        None => decimals(grid, columns, delimiter, findings),
    };
    let style = |(&column, decimal)| NumberStyle {
        decimal,
        unit: unit(grid, column).unwrap_or_default(),
    };
    columns.iter().zip(decimals).map(style).collect()
}

fn decimals(
    grid: &Grid,
    columns: &[usize],
    delimiter: Option<Delimiter>,
    findings: &mut Findings,
) -> Vec<Option<Decimal>> {
    let marks: Vec<_> = columns
        .iter()
        .map(|&column| DecimalEvidence::of(grid, column))
        .collect();
    let mut usual = majority(
        marks.iter().map(|marks| marks.points).sum(),
        marks.iter().map(|marks| marks.commas).sum(),
    );
    if usual.is_none() {
        // Semicolons are the separator of those who write decimal commas, and group by points.
        let is_european = delimiter == Some(Delimiter::SEMICOLON);
        let open = marks.iter().zip(columns).find_map(|(marks, &column)| {
            let row = if is_european {
                marks.open_point.filter(|_| marks.has_bare)
            } else {
                marks.open_comma
            };
            Some((row?, column))
        });
        if let Some((row, column)) = open {
            let cause = format!(
                "no number settles whether {} in {} has a fraction or thousands: choose \".\" or \",\" as the decimal mark",
                text::show(grid.cell(row, column)),
                grid.list([column]),
            );
            findings.cannot_tell(Refusal::OpenDecimal, grid.lines[row], cause);
        } else if marks.iter().any(|marks| marks.open_comma.is_some()) {
            usual = Some(Decimal::Comma);
            findings.guess("decimal");
        } else if marks.iter().any(|marks| marks.open_point.is_some()) {
            usual = Some(Decimal::Point);
            if is_european {
                findings.guess("decimal");
            }
        }
    }
    let decimals: Vec<_> = marks
        .iter()
        .map(|marks| majority(marks.points, marks.commas).or(usual))
        .collect();
    if decimals.iter().all(|&decimal| decimal == usual) {
        findings.options.decimal = usual;
    }
    if decimals.contains(&Some(Decimal::Comma)) {
        findings.note("numbers have a decimal comma");
    }
    decimals
}

/// The unit that most of a column's numbers are followed by.
fn unit(grid: &Grid, column: usize) -> Option<String> {
    let profile = grid.profiles[column];
    (profile.count(CellKind::Quantity) * 2 > profile.numbers()).then_some(())?;
    let mut units: Vec<_> = grid
        .cells(column)
        .filter_map(number::with_unit)
        .map(|(_, unit)| unit)
        .collect();
    units.sort_unstable();
    units
        .get(units.len() / 2)
        .map(|unit| text::name(unit).into_owned())
}

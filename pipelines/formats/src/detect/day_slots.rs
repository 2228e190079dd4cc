//! Tables with a day on each row and a column for each time of that day, as utilities export them.
//!
//! Such a row is one series. Read as a wide table, it would be 24 or 96 channels of daily samples.

use std::ops::Range;

use super::{findings::Findings, grid::Grid, groups::Groups};
use crate::{
    Error, Refusal,
    layout::DaySlots,
    text,
    time::{DAY, HOUR, calendar},
};

/// The usual ways to divide a day.
const COUNTS: [usize; 6] = [24, 48, 96, 144, 288, 1440];
/// What may stand beside the number of an hour or an interval.
const NUMBERED: [&str; 16] = [
    "",
    "h",
    "hh",
    "hr",
    "he",
    "hour",
    "hourending",
    "hora",
    "ora",
    "stunde",
    "uhr",
    "period",
    "interval",
    "slot",
    "hhmm",
    "o'clock",
];

/// What a column's name says of its place in the day.
#[derive(Clone, Copy, PartialEq)]
enum Label {
    Clock(i64),
    Number(i64),
}

fn label(name: &[u8]) -> Option<Label> {
    let digits = name
        .iter()
        .position(u8::is_ascii_digit)
        .filter(|_| name.len() <= 40)?;
    let (before, rest) = (
        text::decode(&name[..digits]).to_lowercase(),
        text::decode(&name[digits..]).to_lowercase(),
    );
    // A unit may follow, and a name that comes twice is numbered.
    let rest = rest.split(" (").next()?.trim();
    let start = rest.split(['-', '–']).next()?.trim();
    let clock = |text: &str| calendar::time_of_day(text.as_bytes());
    if let Some(clock) = clock(start).or_else(|| clock(start.split(' ').next()?)) {
        return Some(Label::Clock(clock));
    }
    let (number, after) = start.split_at(
        start
            .find(|c: char| !c.is_ascii_digit())
            .unwrap_or(start.len()),
    );
    let (value, word): (i64, _) = (
        number.parse().ok()?,
        (before + after).replace([' ', '_', '.'], ""),
    );
    match word.as_str() {
        "am" | "pm" => {
            calendar::time_of_day(format!("{value}:00 {word}").as_bytes()).map(Label::Clock)
        }
        word if !NUMBERED.contains(&word) || value > 2400 => None,
        _ if number.len() == 4 && value % 100 < 60 => {
            Some(Label::Clock(value / 100 * HOUR + value % 100 * (HOUR / 60)))
        }
        _ => Some(Label::Number(value)),
    }
}

/// The longest run of neighbouring items of which `is` holds.
fn longest_run(count: usize, is: impl Fn(usize) -> bool) -> Range<usize> {
    let (mut best, mut start) = (0..0, 0);
    for at in 0..count {
        if !is(at) {
            start = at + 1;
        } else if at + 1 - start > best.len() {
            best = start..at + 1;
        }
    }
    best
}

/// The columns whose names divide the day, and the times that they stand for.
fn by_names(names: &[impl AsRef<[u8]>]) -> Option<(Vec<usize>, DaySlots)> {
    (4..2000).contains(&names.len()).then_some(())?;
    let labels: Vec<_> = names.iter().map(|name| label(name.as_ref())).collect();
    // A flag of quality may stand after each reading.
    let run = longest_run(labels.len(), |at| labels[at].is_some());
    let all = (0..labels.len()).filter(|&at| labels[at].is_some());
    [run.collect::<Vec<_>>(), all.collect()]
        .into_iter()
        .find_map(|columns| {
            let slots = by_labels(
                &columns
                    .iter()
                    .filter_map(|&at| labels[at])
                    .collect::<Vec<_>>(),
            )?;
            Some((columns, slots))
        })
}

/// The labels may be in any order, since a pivot table sorts them as text.
fn by_labels(labels: &[Label]) -> Option<DaySlots> {
    let (mut clocks, mut numbers) = (Vec::new(), Vec::new());
    for label in labels {
        match *label {
            Label::Clock(clock) => clocks.push(clock),
            Label::Number(number) => numbers.push(number),
        }
    }
    let are_distinct = |values: &[i64]| Groups::by(values.iter()).count == values.len();
    if clocks.is_empty() {
        let first = numbers.iter().copied().min().filter(|&first| first <= 1)?;
        (are_distinct(&numbers)
            && numbers
                .iter()
                .all(|&number| number - first < labels.len() as i64))
        .then_some(())?;
        // Some have room for the hour that a day in autumn has more.
        let count = COUNTS
            .into_iter()
            .find(|&count| [count, count + count / 24].contains(&labels.len()))?;
        return Some(DaySlots {
            offsets: numbers
                .iter()
                .map(|number| (number - first) * (DAY / count as i64))
                .collect(),
            are_elapsed: labels.len() != count,
        });
    }
    (numbers.is_empty() && clocks.len() >= 3).then_some(())?;
    // A day may start at any hour, and end at or after the next midnight.
    let mut offsets = clocks.clone();
    for at in 1..offsets.len() {
        offsets[at] += if offsets[at] < offsets[at - 1] {
            DAY
        } else {
            0
        };
    }
    if !(offsets.is_sorted()
        && offsets[0] < offsets[1]
        && offsets[offsets.len() - 1] - offsets[0] <= DAY)
    {
        offsets = Some(clocks).filter(|clocks| clocks.len() >= 12 && are_distinct(clocks))?;
    }
    Some(DaySlots {
        offsets,
        are_elapsed: false,
    })
}

/// Whether a row is the header of such a table: it has a name before its times.
pub(super) fn in_header(cells: &[impl AsRef<[u8]>]) -> bool {
    let is_data = |cell: &[u8]| calendar::parse_in_any_order(cell).is_some();
    by_names(cells)
        .is_some_and(|(run, _)| !cells[..run[0]].iter().any(|cell| is_data(cell.as_ref())))
}

/// The columns and times of the day, if a table whose time is a bare date has a day on each row.
/// `values` are the columns that the settings give.
pub(super) fn find(
    grid: &Grid,
    free: &[usize],
    values: Option<&[usize]>,
    findings: &mut Findings,
) -> Result<Option<(Vec<usize>, DaySlots)>, Error> {
    let wanted = findings.options.day_per_row;
    if wanted == Some(false) || (wanted.is_none() && values.is_some()) {
        return Ok(None);
    }
    if let Some((run, mut slots)) = by_names(&grid.names) {
        let is_read = |column: &usize| values.unwrap_or(free).contains(column);
        let mut columns = run.iter();
        slots
            .offsets
            .retain(|_| columns.next().is_some_and(is_read));
        return Ok(Some((run.into_iter().filter(is_read).collect(), slots)));
    }
    let is_number = |at: usize| grid.profiles[free[at]].is_numeric();
    let mut columns = values
        .unwrap_or(&free[longest_run(free.len(), is_number)])
        .to_vec();
    columns.sort_unstable();
    if wanted == Some(true) && !columns.is_empty() {
        let count = columns.len() as i64;
        let offsets = (0..count).map(|slot| slot * (DAY / count)).collect();
        return Ok(Some((
            columns,
            DaySlots {
                offsets,
                are_elapsed: false,
            },
        )));
    }
    if COUNTS.contains(&columns.len()) && grid.names.iter().all(String::is_empty) {
        let cause = format!(
            "each date has {} readings, which may be the times of its day or as many sensors: choose true or false",
            columns.len()
        );
        return Err(Error::refused(Refusal::OpenDayPerRow, cause).at_line(grid.lines[0]));
    }
    Ok(None)
}

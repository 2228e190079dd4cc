//! Whether the times behave as times do, and whether none was overlooked.

use crate::{
    Error, Refusal, TimeFormat,
    detect::{
        evidence::{ENOUGH_ROWS, Evidence},
        grid::{CellKind, Grid},
        groups::Groups,
        hints::FormatHints,
        proposal::{Fallback, Given, Proposal},
        time_columns, time_parts,
    },
    number::Missing,
    text,
    time::{DAY, calendar},
    words::{self, KeyName, TimeName},
};

pub(super) fn fault(evidence: &Evidence, proposal: &Proposal) -> Option<(Fallback, &'static str)> {
    let (grid, &column) = (evidence.grid, proposal.time.first()?);
    let (name, rows) = (&grid.names[column], grid.rows.len());
    let is_count = matches!(
        proposal.timing.rules.format,
        TimeFormat::Unix | TimeFormat::Count(_) | TimeFormat::Spreadsheet
    );
    let is_unix = is_count && time_parts::is_unix(grid, column);
    let (forward, back) = evidence.directions(&proposal.groups);
    // Dates and Unix times may be shuffled, but a small number that wanders is a length of time.
    let may_be_shuffled = !is_count
        || proposal.timing.rules.format == TimeFormat::Spreadsheet
        || (is_unix && !words::is_duration(name));
    if !may_be_shuffled
        && forward + back >= ENOUGH_ROWS / 2
        && forward.min(back) * 10 > (forward + back) * 3
        && !is_shuffled_beat(evidence, proposal)
    {
        return Some((Fallback::Reading, "it goes up and down"));
    }
    if is_unix && words::is_amount(name) {
        let fallback = if words::is_address(name) {
            Fallback::LeftOut
        } else {
            Fallback::Reading
        };
        return Some((fallback, "it is named as something else"));
    }
    let stands_still = rows >= proposal.groups.count * 4 && (forward + back) * 10 < rows;
    let has_rival = || {
        let others = [&proposal.values[..], &proposal.left_out].concat();
        let is_named = |time: Vec<usize>| {
            time.first().is_some_and(|&other| {
                words::is_reading_time(&grid.names[other])
                    && grid.cells(other).any(|cell| cell != grid.cell(0, other))
            })
        };
        time_columns::find(grid, &others).is_ok_and(is_named)
    };
    (stands_still && (words::is_other_moment(name) || (forward + back == 0 && has_rival())))
        .then_some((Fallback::LeftOut, "it stands still"))
}

/// Whether the times would keep a steady beat if the rows were sorted.
fn is_shuffled_beat(evidence: &Evidence, proposal: &Proposal) -> bool {
    let mut rows: Vec<_> = evidence.times.iter().zip(&proposal.groups.of_row).collect();
    rows.sort_unstable();
    let (times, of_row): (Vec<_>, Vec<_>) = rows
        .into_iter()
        .map(|(&time, &group)| (time, group))
        .unzip();
    Evidence {
        times: &times,
        ..*evidence
    }
    .is_regular(&Groups {
        of_row,
        count: proposal.groups.count,
    })
}

/// A table with a time that was not read must not pass for one that has none.
pub(super) fn refuse_unused_dates(
    grid: &Grid,
    hints: &FormatHints,
    given: &Given,
) -> Result<(), Error> {
    let is_set = |column: &usize| {
        [&given.key, &given.values]
            .into_iter()
            .flatten()
            .any(|set| set.contains(column))
    };
    let free = || {
        grid.columns()
            .filter(|column| !is_set(column) && hints.series != Some(*column))
    };
    for column in free().filter(|&column| grid.profiles[column].is_text()) {
        let is_unread =
            |cell: &[u8]| !cell.is_empty() && !CellKind::of(cell, &Missing::default()).is_time();
        let Some(row) = grid.cells(column).position(is_unread) else {
            continue;
        };
        let cell = grid.cell(row, column);
        let rank = words::time_name(&grid.names[column]);
        let has_digits = cell.iter().any(u8::is_ascii_digit);
        if rank == TimeName::Plain
            || (has_digits && words::is_reading_time(&grid.names[column]))
            || (is_timelike(cell) && grid.key_name(column) == KeyName::No)
        {
            let (refusal, advice) = match (has_digits, given.has_time_format) {
                (false, _) => (
                    Refusal::UnusedDate,
                    "is not a time: name the time's column, or give \"\" for none",
                ),
                (true, true) => (Refusal::WrongTimeFormat, "does not fit `time_format`"),
                (true, false) => (
                    Refusal::UnknownTimeSpelling,
                    "is not a time in any known spelling: give a pattern such as \"%d.%m.%Y %H:%M\"",
                ),
            };
            let cause = format!("{} in {} {advice}", text::show(cell), grid.list([column]));
            return Err(Error::refused(refusal, cause).at_line(grid.lines[row]));
        }
    }
    let is_year = |column: usize| {
        let has_day =
            grid.is_within(column + 1, 1.0, 12.0) && grid.is_within(column + 2, 1.0, 31.0);
        match grid.names[column].is_empty() {
            true => time_parts::is_years(grid, column) && grid.is_within(column + 1, 1.0, 366.0),
            false => {
                time_parts::is_years(grid, column)
                    || (has_day && grid.is_within(column, 1950.0, 2100.0))
            }
        }
    };
    let is_date = |&column: &usize| {
        let is_packed =
            grid.key_name(column) == KeyName::No && time_parts::is_packed_dates(grid, column);
        grid.profiles[column].is_times()
            || is_packed
            || is_year(column)
            || words::is_day_of_year(&grid.names[column])
    };
    let cause = if let Some(column) = free().find(is_date) {
        format!(
            "{} seems to be a date or a part of one: list the columns of the time from the year down",
            grid.list([column])
        )
    } else if has_dates_across(grid, hints) {
        "the dates run along the header, and must run down a column: transpose the table, or count its rows".to_owned()
    } else {
        return Ok(());
    };
    Err(Error::refused(
        Refusal::UnusedDate,
        format!("{cause}, with \"\" for none"),
    ))
}

fn is_timelike(cell: &[u8]) -> bool {
    let marks = cell.iter().filter(|byte| b"-/:".contains(byte)).count();
    let digits = cell.iter().filter(|byte| byte.is_ascii_digit()).count();
    cell.first().is_some_and(u8::is_ascii_digit) && marks >= 2 && digits * 2 > cell.len()
}

fn has_dates_across(grid: &Grid, hints: &FormatHints) -> bool {
    let (Some(delimiter), Some(line)) = (hints.delimiter, hints.preamble.lines.first()) else {
        return false;
    };
    let cells = line
        .split(char::from(delimiter.0))
        .map(|cell| cell.trim_matches(['"', ' ']));
    let mut dates: Vec<_> = cells
        .filter(|cell| CellKind::of(cell.as_bytes(), &Missing::default()) == CellKind::Date)
        .collect();
    dates.dedup();
    dates.len() >= 3 && dates.len() * 2 > grid.names.len()
}

/// A spreadsheet that opens a log rewrites the dates that it can read in its own order, and leaves
/// the others as they were. The times then jump where the spelling changes.
pub(super) fn refuse_changing_dates(evidence: &Evidence, proposal: &Proposal) -> Result<(), Error> {
    let (texts, groups) = (&proposal.timing.texts, &proposal.groups);
    if proposal.timing.rules.format != TimeFormat::Auto
        || proposal.timing.rules.date_order.is_none()
    {
        return Ok(());
    }
    let rows = evidence
        .times
        .iter()
        .enumerate()
        .map(|(row, time)| Some((row, (*time)?)));
    let steps: Vec<_> = groups
        .steps(rows)
        .map(|(a, b)| (a.0, b.0, b.1.saturating_sub(a.1)))
        .collect();
    let spellings: Vec<_> = texts.iter().map(|text| spelling(text)).collect();
    let (changes, mut others): (Vec<_>, Vec<_>) = steps
        .into_iter()
        .partition(|step| spellings[step.0] != spellings[step.1]);
    others.sort_by_key(|step| step.2.unsigned_abs());
    let usual = others
        .get(others.len() * 9 / 10)
        .map_or(0, |step| step.2.unsigned_abs());
    let direction = if evidence.is_newest_first(groups) {
        -1
    } else {
        1
    };
    let is_jump = |step: &&(usize, usize, i64)| {
        let size = step.2.unsigned_abs();
        size > usual.saturating_mul(10)
            && size
                > if step.2.signum() == direction {
                    20 * DAY
                } else {
                    DAY
                } as u64
    };
    let Some(&(before, after, _)) = changes.iter().find(is_jump) else {
        return Ok(());
    };
    let cause = format!(
        "the dates change their spelling and jump, from {} to {}, as when a spreadsheet has rewritten some: \
         give a pattern for the sound ones, or `auto` to take all as they are",
        text::show(&texts[before]),
        text::show(&texts[after])
    );
    Err(Error::refused(Refusal::ChangingDates, cause).at_line(evidence.grid.lines[after]))
}

/// What joins the parts of a date, whether it needs an order, and whether its year is in full.
fn spelling(text: &[u8]) -> (Option<u8>, bool, bool) {
    let date = text
        .split(|&byte| byte == b' ' || byte == b'T')
        .next()
        .unwrap_or_default();
    let joint = date.iter().copied().find(|byte| !byte.is_ascii_digit());
    let has_century = date
        .split(|byte| !byte.is_ascii_digit())
        .any(|digits| digits.len() == 4);
    (
        joint,
        calendar::parse_in_any_order(text).is_some_and(|date| date.used_order),
        has_century,
    )
}

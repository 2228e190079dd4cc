//! Detection's check of its own answer.
//!
//! The rules that propose a time and a key go by names and by likeness, and no set of them is right
//! for every file. But a wrong answer shows in what it leads to: channels of one sample, a time that
//! runs to and fro, dates that go unused. So each proposal is held against the rows. A column at
//! fault is vetoed, and the input is refused if nothing would be left to try. What the settings
//! give is obeyed, and not checked.

mod key;
mod time;

use super::{
    evidence::{ENOUGH_ROWS, Evidence},
    grid::{CellKind, Grid},
    hints::FormatHints,
    proposal::{Fallback, Given, Proposal},
};
use crate::{Delimiter, Error, Refusal, number};

/// A column that cannot have the role that was proposed for it.
pub(super) struct Veto {
    pub column: usize,
    pub fallback: Fallback,
    pub reason: String,
}

/// Gives nothing if the proposal holds.
pub(super) fn check(
    grid: &Grid,
    hints: &FormatHints,
    given: &Given,
    proposal: &Proposal,
) -> Result<Option<Veto>, Error> {
    let evidence = Evidence {
        grid,
        times: &proposal.timing.times,
    };
    let veto = |role: &str, column: usize, (fallback, fault): (Fallback, &str)| {
        let reason = format!(
            "{} is not taken for {role}, since {fault}",
            grid.list([column])
        );
        Ok(Some(Veto {
            column,
            fallback,
            reason,
        }))
    };
    if given.time.is_none()
        && let Some(fault) = time::fault(&evidence, proposal)
    {
        return veto("the time", proposal.time[0], fault);
    }
    let detected = proposal
        .key
        .iter()
        .filter(|column| given.key.is_none() && !hints.known_key.contains(column));
    for &column in detected {
        if let Some(fault) = key::fault(&evidence, hints, proposal, column) {
            return veto("a key", column, fault);
        }
    }
    if given.values.is_none() && hints.delimiter.is_some() {
        refuse_free_text(grid, hints, proposal)?;
    }
    if given.time.is_none() && proposal.time.is_empty() {
        time::refuse_unused_dates(grid, hints, given)?;
    }
    if !given.has_time_format {
        time::refuse_changing_dates(&evidence, proposal)?;
    }
    if proposal.values.is_empty() && (!hints.is_open || given.values.is_some()) {
        return Err(no_readings(grid, given));
    }
    Ok(None)
}

/// Cutting prose at its spaces or commas finds some of its numbers by luck, and leaves the others
/// inside cells of text.
fn refuse_free_text(grid: &Grid, hints: &FormatHints, proposal: &Proposal) -> Result<(), Error> {
    let hides_number = |&&column: &&usize| {
        let has_digits = grid
            .cells(column)
            .filter(|cell| cell.iter().any(u8::is_ascii_digit));
        grid.profiles[column].count(CellKind::Text) * 2 > grid.rows.len()
            && has_digits.count() * 2 > grid.rows.len()
    };
    let hidden = proposal
        .left_out
        .iter()
        .chain(&proposal.key)
        .filter(hides_number);
    let changes = |&&column: &&usize| grid.cells(column).any(|cell| cell != grid.cell(0, column));
    let (lost, hidden) = (hidden.clone().filter(changes).count(), hidden.count());
    let is_spaced = hints.delimiter == Some(Delimiter::WHITESPACE);
    let has_header = grid.names.iter().any(|name| !name.is_empty());
    let read = proposal
        .values
        .iter()
        .filter(|&&column| grid.profiles[column].numbers() > 0)
        .count();
    // Words after the readings are a comment, but those before them move them from line to line.
    let has_words =
        |&column: &usize| grid.profiles[column].count(CellKind::Text) * 4 > grid.rows.len();
    let words = (0..proposal.values.last().copied().unwrap_or(0))
        .filter(has_words)
        .count();
    let is_prose = (hints.is_ragged && words >= 3)
        || (!has_header && hidden > read && (read == 0 || (is_spaced && hidden >= 3 && lost >= 2)));
    if !is_prose {
        return Ok(());
    }
    let cause = "the lines are text with numbers in it, and no table: \
                 give a regular expression with named groups, such as `^(?<time>\\S+) .* load (?<load>\\S+)`";
    Err(Error::refused(Refusal::FreeText, cause).at_line(grid.lines[0]))
}

fn no_readings(grid: &Grid, given: &Given) -> Error {
    let cause = format!(
        "no column holds readings: there are {}",
        grid.list(grid.columns())
    );
    let is_switch = |column: usize| {
        grid.cells(column)
            .any(|cell| number::boolean(cell).is_some())
    };
    let has_numbers = |column: usize| grid.profiles[column].numbers() > 0;
    match grid
        .columns()
        .any(|column| is_switch(column) || (given.values.is_some() && has_numbers(column)))
    {
        true => Error::refused(Refusal::NoReadings, cause),
        false => Error::new(cause),
    }
}

/// Whether the first row of a table that seemed to have no header is one after all: its numbers
/// all differ, and lie far from everything below them, as the numbers of sensors do.
pub(super) fn starts_with_header(grid: &Grid) -> Result<bool, Error> {
    if grid.rows.len() < ENOUGH_ROWS / 2 || grid.profiles.iter().any(|profile| profile.is_times()) {
        return Ok(false);
    }
    let first = |column| grid.numbers(column).next().flatten();
    let is_apart = |&column: &usize| {
        let below = grid.numbers(column).skip(1).flatten();
        let (least, most) = below.fold((f64::MAX, f64::MIN), |(least, most), value| {
            (least.min(value), most.max(value))
        });
        let reach = 3.0 * (most - least).max(most.abs() / 2.0);
        least <= most
            && first(column)
                .is_some_and(|first| first > most + reach || (first < least - reach && first > 0.0))
    };
    let mut names: Vec<_> = grid.columns().filter_map(first).collect();
    let count = names.len();
    let are_whole = names.iter().all(|name| name.fract() == 0.0);
    names.sort_by(f64::total_cmp);
    names.dedup();
    if count < 2 || names.len() < count || grid.columns().filter(is_apart).count() * 5 < count * 4 {
        return Ok(false);
    }
    if are_whole
        && count >= 3
        && grid
            .profiles
            .iter()
            .any(|profile| profile.count(CellKind::Fraction) > 0)
    {
        return Ok(true);
    }
    let cause = "the numbers of the first row are unlike all below, and may name the columns: choose true or false";
    Err(Error::refused(Refusal::OpenHeader, cause).at_line(grid.lines[0]))
}

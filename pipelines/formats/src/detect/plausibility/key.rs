//! Whether a column can be a part of the key: whether the series are the better for it.

use crate::{
    detect::{
        evidence::{ENOUGH_ROWS, Evidence, median},
        groups::Groups,
        hints::FormatHints,
        proposal::{Fallback, Proposal},
    },
    time::{DAY, calendar},
    words::{self, KeyName},
};

/// The rows that it takes to overrule a name such as `metric`, whose values may come round late.
const MANY_ROWS: usize = 256;

/// A column of the key, with the rows as they are grouped without it and with it.
struct Trial<'a> {
    evidence: &'a Evidence<'a>,
    proposal: &'a Proposal,
    column: usize,
    name: KeyName,
    without: Groups,
    rows: usize,
}

pub(super) fn fault(
    evidence: &Evidence,
    hints: &FormatHints,
    proposal: &Proposal,
    column: usize,
) -> Option<(Fallback, &'static str)> {
    let grid = evidence.grid;
    let others = proposal
        .key
        .iter()
        .copied()
        .chain(hints.series)
        .filter(|&other| other != column);
    let trial = Trial {
        evidence,
        proposal,
        column,
        name: grid.key_name(column),
        without: Groups::of(grid, &others.collect::<Vec<_>>()),
        rows: grid.rows.len(),
    };
    let as_it_reads = if grid.profiles[column].is_numeric() {
        Fallback::Reading
    } else {
        Fallback::LeftOut
    };
    if words::names_device(&grid.names[column]) {
        // A fleet can be larger than any head, so only a number that moves like a reading is doubted.
        let is_reading = trial.name == KeyName::Source
            && grid.profiles[column].is_numeric()
            && trial.moves_like_a_reading();
        is_reading.then_some((Fallback::Reading, "it moves like a reading"))
    } else if trial.is_mostly_empty() {
        Some((as_it_reads, "it is empty in many rows"))
    } else if trial.shatters() {
        let fallback = if trial.name == KeyName::No {
            as_it_reads
        } else {
            Fallback::LeftOut
        };
        Some((fallback, "its values do not come again"))
    } else if trial.follows_the_week() {
        Some((Fallback::LeftOut, "it is the day of the week"))
    } else if trial.breaks_a_steady_series() {
        Some((as_it_reads, "it breaks up a steady series"))
    } else {
        None
    }
}

impl Trial<'_> {
    /// Whether many rows would be rejected for their empty key.
    fn is_mostly_empty(&self) -> bool {
        let grid = self.evidence.grid;
        let is_empty = |&row: &usize| {
            self.proposal
                .key
                .iter()
                .all(|&column| grid.cell(row, column).is_empty())
        };
        let empty = (0..self.rows).filter(is_empty).count();
        empty > 2 && empty * if self.name == KeyName::No { 10 } else { 2 } > self.rows
    }

    /// Whether nearly each value is seen at one time only, which leaves nothing to predict from.
    fn shatters(&self) -> bool {
        let (grid, times) = (self.evidence.grid, self.evidence.times);
        let values = Groups::of(grid, &[self.column]);
        let (instants, present) = (
            self.evidence.instants(),
            grid.profiles[self.column].present(),
        );
        let is_unique = values.count * 10 > present * 9;
        let is_fleeting = || {
            let sightings = Groups::by(values.of_row.iter().zip(times)).count;
            instants > 0 && values.count >= ENOUGH_ROWS && values.count * 10 > sightings * 9
        };
        match self.name {
            KeyName::Identifier => {
                let counts_up = grid.profiles[self.column].is_integer()
                    && Groups::of(grid, &[])
                        .steps(grid.numbers(self.column))
                        .all(|(a, b)| b > a);
                let least = match self.evidence.repeats(&self.without) {
                    _ if counts_up => 3,
                    0 if instants > 0 => ENOUGH_ROWS / 2,
                    _ => ENOUGH_ROWS,
                };
                // At one or two instants, these may be very many sensors.
                let has_history = instants >= 3 || instants == 0 || self.proposal.key.len() > 1;
                (is_unique && has_history && self.rows >= least)
                    || (self.rows >= MANY_ROWS && self.rows < instants * 16 && is_fleeting())
            }
            name => {
                let least = if name == KeyName::No {
                    ENOUGH_ROWS
                } else {
                    MANY_ROWS
                };
                self.rows >= least && self.rows < instants * 16 && is_fleeting()
            }
        }
    }

    fn follows_the_week(&self) -> bool {
        let (grid, times) = (self.evidence.grid, self.evidence.times);
        let Some(&start) = times
            .iter()
            .flatten()
            .next()
            .filter(|_| self.name == KeyName::No)
        else {
            return false;
        };
        let values = Groups::of(grid, &[self.column]);
        // Counting from the first row keeps a change of the clocks from moving a row to another day.
        let weekday = |time: &Option<i64>| {
            time.map(|time| {
                time.saturating_sub(start)
                    .saturating_add(DAY / 2)
                    .div_euclid(DAY)
                    .rem_euclid(7)
            })
        };
        let weekdays = Groups::by(times.iter().map(weekday));
        let settles = |groups: &Groups, other: &Groups| {
            let steps: Vec<_> = groups.steps(other.of_row.iter().map(Some)).collect();
            !steps.is_empty() && steps.iter().filter(|(a, b)| a != b).count() * 10 <= steps.len()
        };
        let is_one_to_one =
            weekdays.count >= 5 && settles(&weekdays, &values) && settles(&values, &weekdays);
        (is_one_to_one && self.evidence.instants() > weekdays.count)
            || (values.count > 1 && grid.cells(self.column).all(calendar::is_weekday))
    }

    /// Whether the rows keep a beat without the column, and with it neither take turns, nor come one
    /// sensor after another, nor get smoother.
    fn breaks_a_steady_series(&self) -> bool {
        let (evidence, with, values) =
            (self.evidence, &self.proposal.groups, &self.proposal.values);
        let grid = evidence.grid;
        let is_doubtful = self.name == KeyName::No
            || (words::squash(&grid.names[self.column]) == "id"
                && grid.profiles[self.column].is_numeric());
        // A lone column that is only called `value` needs another to say of what.
        let is_needed = matches!(values[..], [only] if grid.names[only].is_empty() || words::is_plain_value(&grid.names[only]));
        if !is_doubtful
            || is_needed
            || self.rows < ENOUGH_ROWS
            || with.count == self.without.count
            || evidence.clashes(&self.without) * 50 > self.rows
        {
            return false;
        }
        let Some(beat) = evidence.steady_step(&self.without) else {
            return false;
        };
        let takes_turns = evidence
            .steady_step(with)
            .is_some_and(|step| step > beat + beat / 2);
        let changes = self
            .without
            .steps(with.of_row.iter().map(Some))
            .filter(|(a, b)| a != b)
            .count();
        let is_in_blocks = changes == with.count - self.without.count && changes * 4 <= self.rows;
        let ratios = evidence.roughness(&self.without, with, &values[..values.len().min(24)]);
        !takes_turns && !is_in_blocks && median(&ratios).is_none_or(|ratio| ratio > 0.7)
    }

    /// Whether the column has many values, and changes often but by little of its range.
    fn moves_like_a_reading(&self) -> bool {
        let (evidence, with) = (self.evidence, &self.proposal.groups);
        let (least, most) = evidence.grid.range(self.column).unwrap_or_default();
        let steps = self.without.steps(evidence.grid.numbers(self.column));
        let steps: Vec<_> = steps
            .map(|(a, b)| b - a)
            .filter(|&step| step != 0.0)
            .collect();
        let falls = steps.iter().filter(|&&step| step < 0.0).count();
        with.count > ENOUGH_ROWS
            && falls * 8 > self.rows
            && steps.iter().map(|step| step.abs()).sum::<f64>()
                < 0.15 * (most - least) * steps.len() as f64
            && evidence.clashes(&self.without) == 0
            && !evidence.is_regular(with)
    }
}

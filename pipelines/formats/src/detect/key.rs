//! Which columns say what sensor a row is from.
//!
//! Names come first, because they are the same in every file of a source and in a file that has
//! only one row so far. The rows then show whether a key is still lacking: without it, times
//! repeat or start over, and readings jump to and fro between sensors. What is found here is a
//! proposal, which `plausibility` may strike down.

use super::{
    evidence::{ENOUGH_ROWS, Evidence, median},
    findings::Findings,
    grid::{CellKind, Grid},
    groups::Groups,
    time_columns,
};
use crate::Refusal;
use crate::words::{self, KeyName};

/// How many columns are tried as a key, or heard as witnesses, at most.
const TRIED_COLUMNS: usize = 24;

/// The key of a table with a day on each row. Such an export has one meter after another, each
/// longer than any head, so every label before the `values` counts, even if it has not changed yet.
pub(super) fn of_days(grid: &Grid, free: &[usize], values: &[usize]) -> Vec<usize> {
    let is_label = |&column: &usize| {
        let (name, profile) = (&grid.names[column], grid.profiles[column]);
        values.first().is_some_and(|&first| column < first)
            && profile.present() == grid.rows.len()
            && (profile.is_integer() || (profile.is_text() && !profile.is_times()))
            && !words::is_remark(name)
            && !time_columns::is_other_time(grid, column)
    };
    free.iter().copied().filter(is_label).collect()
}

/// Finds the key among the `free` columns. `values` are known to be readings, and `known` to be a
/// part of the key. `series` divides the rows too, but is no part of it.
pub(super) fn find(
    evidence: &Evidence,
    free: &[usize],
    values: &[usize],
    (series, known): (Option<usize>, Vec<usize>),
    findings: &mut Findings,
) -> Vec<usize> {
    let grid = evidence.grid;
    let numeric = free.iter().copied().filter(|&column| {
        grid.profiles[column].is_numeric() || grid.profiles[column].present() == 0
    });
    let mut search = Search {
        evidence,
        readings: values.iter().copied().chain(numeric).collect(),
        free: free
            .iter()
            .copied()
            .filter(|&column| grid.profiles[column].present() > 0)
            .collect(),
        key: Vec::new(),
        has_series: series.is_some_and(|series| grid.profiles[series].present() > 0),
        groups: Groups::of(grid, series.as_slice()),
    };
    known.into_iter().for_each(|column| search.take(column));
    search.by_name();
    search.by_clashes();
    search.by_behaviour(findings);
    search.key.sort_by_cached_key(|&column| {
        (
            words::key_name(&grid.names[column]).1,
            words::squash(&grid.names[column]),
            column,
        )
    });
    search.key
}

struct Search<'a> {
    evidence: &'a Evidence<'a>,
    free: Vec<usize>,
    readings: Vec<usize>,
    key: Vec<usize>,
    has_series: bool,
    groups: Groups,
}

impl Search<'_> {
    fn take(&mut self, column: usize) {
        self.groups = self.groups.split(self.evidence.grid, column);
        self.key.push(column);
        self.free.retain(|&other| other != column);
        self.readings.retain(|&other| other != column);
    }

    fn roughness(&self, column: usize, finer: &Groups) -> Vec<f64> {
        let others: Vec<_> = self
            .readings
            .iter()
            .copied()
            .filter(|&other| other != column)
            .take(TRIED_COLUMNS)
            .collect();
        self.evidence.roughness(&self.groups, finer, &others)
    }

    /// Whether a column could be a key at all: text, or whole numbers beside some other reading.
    fn is_eligible(&self, column: usize) -> bool {
        let profile = self.evidence.grid.profiles[column];
        let is_number =
            profile.is_integer() && !time_columns::is_other_time(self.evidence.grid, column);
        (profile.is_text() && !profile.is_times()) || (is_number && self.readings.len() > 1)
    }

    fn by_name(&mut self) {
        let grid = self.evidence.grid;
        let names: Vec<_> = self
            .free
            .iter()
            .map(|&column| (column, grid.key_name(column)))
            .collect();
        let named: Vec<_> = names
            .into_iter()
            .filter(|&(_, name)| name != KeyName::No)
            .take(TRIED_COLUMNS)
            .collect();
        let stem = |column: usize| {
            words::split(&grid.names[column])
                .split_last()
                .map(|(last, stem)| (last.clone(), stem.to_vec()))
        };
        for &(column, name) in &named {
            let profile = grid.profiles[column];
            let has_id = |own: &[String]| {
                named.iter().any(|&(other, strength)| {
                    strength == KeyName::Sure
                        && stem(other).is_some_and(|(last, stem)| {
                            last == "id" && (stem == own || own == ["friendly"])
                        })
                })
            };
            let is_alias = stem(column).is_some_and(|(last, own)| last == "name" && has_id(&own));
            let is_key = match name {
                _ if is_alias => false,
                KeyName::Sure => profile.is_text() || self.readings.len() > 1,
                KeyName::Identifier => self.is_eligible(column),
                _ if profile.count(CellKind::Text) * 10 > profile.present()
                    && self.readings.iter().any(|&other| other != column) =>
                {
                    true
                }
                KeyName::Source => self.is_eligible(column),
                _ => profile.is_text(),
            };
            if is_key {
                self.take(column);
            }
        }
    }

    /// Adds the columns without which times repeat or start over.
    fn by_clashes(&mut self) {
        let (grid, clashes) = (self.evidence.grid, self.evidence.clashes(&self.groups));
        if clashes == 0 {
            return;
        }
        let rows = grid.rows.len();
        let instants = Groups::by(self.evidence.times.iter()).count;
        let with = |columns: &[usize]| {
            columns.iter().fold(self.groups.clone(), |groups, &column| {
                groups.split(grid, column)
            })
        };
        let eligible: Vec<_> = self
            .free
            .iter()
            .copied()
            .filter(|&column| self.is_eligible(column))
            .take(TRIED_COLUMNS)
            .collect();
        let (integers, mut texts): (Vec<_>, Vec<_>) = eligible
            .into_iter()
            .partition(|&column| grid.profiles[column].is_numeric());
        // One sensor after another makes few clashes, but one at each change of sensor.
        let is_blocks = |finer: &Groups| {
            let switches = finer.switches() - self.groups.switches();
            finer.count > self.groups.count
                && finer.switches() + 1 == finer.count
                && switches * 4 <= rows
                && self.evidence.clashes(finer) * 4 < clashes
                && clashes >= switches
        };

        texts.retain(|&column| Groups::of(grid, &[column]).count * 4 <= rows * 3 || instants <= 2);
        let left = self.evidence.clashes(&with(&texts));
        if left * 4 < clashes {
            texts.sort_by_key(|&column| {
                (
                    !words::is_remark(&grid.names[column]),
                    std::cmp::Reverse(Groups::of(grid, &[column]).count),
                )
            });
            for column in texts.clone() {
                let others: Vec<_> = texts
                    .iter()
                    .copied()
                    .filter(|&other| other != column)
                    .collect();
                if self.evidence.clashes(&with(&others)) <= left + clashes / 50 {
                    texts = others;
                }
            }
            if clashes * 20 >= rows || is_blocks(&with(&texts)) {
                return texts.into_iter().for_each(|column| self.take(column));
            }
        }

        // Readings also tell rows of one second apart, but only a key has each value at each time.
        let is_key = |&column: &usize| {
            let finer = with(&[column]);
            let is_full =
                instants >= 2 && finer.count * 2 <= rows && rows * 5 >= finer.count * instants * 3;
            let is_subsecond = words::time_unit(&grid.names[column]).is_some();
            is_blocks(&finer)
                || (is_full
                    && !is_subsecond
                    && clashes * 4 >= rows
                    && self.evidence.clashes(&finer) * 20 < clashes
                    && median(&self.roughness(column, &finer)).is_none_or(|ratio| ratio < 1.5))
        };
        if let Some(column) = integers.into_iter().find(is_key) {
            self.take(column);
        }
    }

    /// Adds a column by which rows take turns, or the one word in a table of time, word and number.
    fn by_behaviour(&mut self, findings: &mut Findings) {
        let (grid, rows) = (self.evidence.grid, self.evidence.grid.rows.len());
        let is_candidate = |&column: &usize| {
            self.is_eligible(column)
                && !words::is_remark(&grid.names[column])
                && !grid.cells(column).take(100).any(words::is_state)
        };
        let candidates: Vec<_> = self
            .free
            .iter()
            .copied()
            .filter(is_candidate)
            .take(TRIED_COLUMNS)
            .collect();
        let texts = candidates
            .iter()
            .filter(|&&column| grid.profiles[column].is_text())
            .count();
        for column in candidates {
            let (profile, finer) = (grid.profiles[column], self.groups.split(grid, column));
            let is_flat = finer.count == self.groups.count;
            let is_lone = profile.is_text()
                && texts == 1
                && self.key.is_empty()
                && !self.has_series
                && profile.present() == rows;
            if (is_flat && (profile.is_text() || grid.names[column].is_empty()))
                || (is_lone && finer.count == rows)
            {
                findings.guess("key");
            }
            // A column that is only called `value` needs another to say of what.
            let says_what = |&reading: &usize| {
                words::is_plain_value(&grid.names[reading]) && words::is_kind(&grid.names[column])
            };
            if profile.is_text() && self.readings.len() == 1 && self.readings.iter().all(says_what)
            {
                self.take(column);
                continue;
            }
            if is_lone && self.readings.len() == 1 && (is_flat || rows < ENOUGH_ROWS) {
                self.take(column);
                continue;
            }
            let turns = self
                .groups
                .steps(finer.of_row.iter().map(Some))
                .filter(|(a, b)| a != b)
                .count();
            if rows < ENOUGH_ROWS || finer.count * 3 > rows || turns * 10 < rows * 3 {
                continue;
            }
            let ratios = self.roughness(column, &finer);
            let is_smoother = median(&ratios).is_some_and(|ratio| ratio < 0.5);
            let in_rounds = turns * 10 >= rows * 8 && self.evidence.is_regular(&finer);
            if profile.is_text() {
                if is_smoother
                    || in_rounds
                    || (is_lone
                        && turns * 2 >= rows
                        && median(&ratios).is_some_and(|ratio| ratio < 1.1))
                {
                    self.take(column);
                }
            } else if is_smoother
                && ratios[0] > 0.0
                && ((in_rounds && grid.names[column].is_empty())
                    || !self.evidence.is_regular(&self.groups))
            {
                // One reading that follows the column may simply be correlated with it. In a
                // table with a steady beat, several may share a period with it.
                if in_rounds || ratios.len() > 1 {
                    self.take(column);
                } else {
                    let cause = format!(
                        "{} may number sensors or be a reading: name it as the key, or give \"\" for none",
                        grid.list([column])
                    );
                    findings.cannot_tell(Refusal::OpenKey, grid.lines[0], cause);
                }
            }
        }
    }
}

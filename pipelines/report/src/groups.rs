//! One aggregate's windows, for a bounded number of groups.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use timely_ons::Window;

use crate::Name;
use crate::bins::{Bins, Merge};

/// The groups kept are the first by name. All workers then agree on them, though each sees only
/// some of a group's windows.
const GROUPS: usize = 64;
/// The latest windows of a group stay apart, so that a revision can replace them.
const REVISABLE: usize = 128;
const BINS: usize = 1024;

/// The figures of one or more windows. What is not known is NaN.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Cell {
    pub start: i64,
    count: u64,
    pub mean: f64,
    pub min: f64,
    pub max: f64,
    pub mae: f64,
    pub alerts: u64,
}

impl Merge for Cell {
    fn merge(&mut self, other: &Self) {
        self.start = self.start.min(other.start);
        self.count += other.count;
        let share = other.count as f64 / self.count.max(1) as f64;
        for (own, other) in [(&mut self.mean, other.mean), (&mut self.mae, other.mae)] {
            if own.is_nan() {
                *own = other;
            } else if !other.is_nan() {
                *own += (other - *own) * share;
            }
        }
        self.min = self.min.min(other.min);
        self.max = self.max.max(other.max);
        self.alerts += other.alerts;
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Group {
    latest: BTreeMap<i64, Cell>,
    earlier: Bins<Cell>,
}

impl Group {
    fn add(&mut self, cell: Cell, revised: bool) {
        let binned = self.latest.len() == REVISABLE
            && self
                .latest
                .keys()
                .next()
                .is_some_and(|&oldest| cell.start < oldest);
        if revised && binned {
            // Its earlier revision cannot be taken out of the bin, so only the extremes count.
            let extremes = Cell {
                count: 0,
                alerts: 0,
                ..cell
            };
            self.earlier.add(cell.start, &extremes);
        } else {
            self.latest.insert(cell.start, cell);
        }
        if self.latest.len() > REVISABLE
            && let Some((start, oldest)) = self.latest.pop_first()
        {
            self.earlier.add(start, &oldest);
        }
        self.earlier.fit(BINS);
    }

    fn bins(mut self) -> Bins<Cell> {
        for (start, cell) in &self.latest {
            self.earlier.add(*start, cell);
        }
        self.earlier
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Groups {
    groups: BTreeMap<Name, Group>,
    /// Whether any group was left out.
    pub more: bool,
}

impl Groups {
    pub fn observe(&mut self, window: &Window<Name, Name>) {
        let summary = &window.summary;
        let cell = Cell {
            start: window.start,
            count: summary.count(),
            mean: summary.mean().unwrap_or(f64::NAN),
            min: summary.min().unwrap_or(f64::NAN),
            max: summary.max().unwrap_or(f64::NAN),
            mae: summary.mae().unwrap_or(f64::NAN),
            alerts: summary.alerts(),
        };
        if let Some(group) = self.group(&window.group) {
            group.add(cell, window.revision > 0);
        }
    }

    fn group(&mut self, name: &Name) -> Option<&mut Group> {
        if self.groups.len() == GROUPS && !self.groups.contains_key(name) {
            self.more = true;
            let last = self.groups.last_entry().filter(|last| name < last.key())?;
            last.remove();
        }
        Some(self.groups.entry(name.clone()).or_default())
    }

    /// Adds another worker's windows. No revision can follow.
    pub fn absorb(&mut self, other: Self) {
        self.more |= other.more;
        for (name, share) in other.groups {
            if let Some(group) = self.group(&name) {
                group.earlier.merge(&share.bins());
            }
        }
    }

    pub fn len(&self) -> usize {
        self.groups.len()
    }

    pub fn into_bins(self) -> impl Iterator<Item = (Name, Bins<Cell>)> {
        self.groups
            .into_iter()
            .map(|(name, group)| (name, group.bins()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cell(second: i64, count: u64, mean: f64) -> Cell {
        Cell {
            start: second * 1_000_000_000,
            count,
            mean,
            min: mean,
            max: mean,
            mae: 0.0,
            alerts: 1,
        }
    }

    #[test]
    fn a_revision_is_never_counted_twice() {
        let mut group = Group::default();
        (0..200).for_each(|second| group.add(cell(second, 1, 1.0), false));
        group.add(cell(199, 2, 5.0), true);
        group.add(cell(0, 2, 7.0), true);
        let cells: Vec<Cell> = group.bins().iter().map(|(_, cell)| *cell).collect();
        assert_eq!((cells[199].mean, cells[199].alerts), (5.0, 1));
        assert_eq!((cells[0].max, cells[0].alerts), (7.0, 1));
    }

    #[test]
    fn workers_agree_on_the_groups_that_are_kept() {
        let share = |groups: Vec<usize>, second| {
            let mut share = Groups::default();
            for group in groups {
                if let Some(group) = share.group(&format!("{group:03}").into()) {
                    group.add(cell(second, 1, 1.0), false);
                }
            }
            share
        };
        let mut whole = Groups::default();
        whole.absorb(share((0..500).collect(), 0));
        whole.absorb(share((0..500).rev().collect(), 1));
        assert!(whole.more && whole.len() == GROUPS);
        assert!(whole.into_bins().all(|(_, bins)| bins.iter().count() == 2));
    }
}

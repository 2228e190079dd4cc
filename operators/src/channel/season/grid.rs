//! How a channel's time is cut up, which follows from how often it reports.
//!
//! A *bin* is an hour, or the next step up that each sample fills. A quicker channel also has
//! *cells* of a minute or more within its bins, and *slots* of five minutes or more. Edges fall
//! midway between samples, so that a clock's jitter moves none into the wrong bin.

use super::features::Periods;
use crate::channel::profile::Season;
use crate::stored::{self, stored_as};
use crate::time::{DAY, HOUR, MINUTE, MONTH, nanos};

const MINUTES: [i64; 11] = [1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30];
const HOURS: [i64; 9] = [1, 2, 3, 4, 6, 8, 12, 24, 168];
/// The most cells and slots in a bin.
pub(super) const CELLS: usize = 60;
pub(super) const SLOTS: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Grid {
    /// The length of a cell, which is that of a bin if it has just one.
    pub cell: i64,
    /// Where cell 0 starts by the local clock.
    origin: i64,
    pub per_bin: u8,
    pub per_slot: u8,
}

stored_as!(Grid => stored::season::Grid { cell, origin, per_bin, per_slot });

impl Grid {
    /// For samples `interval` apart, one of which came at `local`.
    pub fn new(interval: i64, local: i64) -> Self {
        let widths = MINUTES
            .map(|n| n * MINUTE)
            .into_iter()
            .chain(HOURS.map(|n| n * HOUR));
        let mut widths = widths.chain([1, 3, 12].map(|n| n * MONTH));
        let cell = widths
            .find(|&width| width >= interval - interval / 10)
            .unwrap_or(12 * MONTH);
        let per_bin = (HOUR / cell).max(1);
        let fits = |cells: &i64| per_bin % cells == 0 && per_bin / cells <= SLOTS as i64;
        let step = if interval < cell - cell / 4 {
            interval.max(1)
        } else {
            cell
        };
        Self {
            cell,
            origin: local.rem_euclid(step) - step / 2,
            per_bin: per_bin as u8,
            per_slot: (1..per_bin).find(fits).unwrap_or(1) as u8,
        }
    }

    pub fn is_sound(&self) -> bool {
        let like = Self::new(self.cell, 0);
        Self {
            origin: like.origin,
            ..*self
        } == like
            && self.origin.unsigned_abs() <= self.cell as u64
    }

    /// 1 if samples that come `step` apart would leave cells empty, and -1 if finer cells would do.
    #[inline]
    pub fn misfit(&self, step: i64) -> i8 {
        let crowded = self.cell > MINUTE && step < self.cell / 2 + self.cell / 16;
        i8::from(step > self.cell + self.cell / 4 * 3) - i8::from(crowded)
    }

    pub fn bin(&self) -> i64 {
        self.cell * i64::from(self.per_bin)
    }

    pub fn slots(&self) -> usize {
        (self.per_bin / self.per_slot).into()
    }

    pub fn cell_at(&self, local: i64) -> i64 {
        local.saturating_sub(self.origin).div_euclid(self.cell)
    }

    /// The local time at which a cell starts.
    #[inline]
    pub fn start_of(&self, cell: i64) -> i64 {
        cell.saturating_mul(self.cell).saturating_add(self.origin)
    }

    /// The calendar's periods in bins: the day and the week, or the year for bins of over a day.
    pub fn periods(&self, season: &Season) -> Periods {
        let bin = self.bin();
        let day = (DAY / bin).max(1) as usize;
        let week = if bin > DAY {
            (12 * MONTH / bin).max(1) as usize
        } else {
            7 * day
        };
        let Season::Periods(periods) = season else {
            return Periods { day, week };
        };
        let lengths = || periods.iter().map(|&period| nanos(period));
        match lengths().filter(|&period| self.is_calendar(period)).max() {
            Some(period) if period > DAY => Periods { day, week },
            Some(_) => Periods { day, week: day },
            None => Periods::NONE,
        }
    }

    /// Whether the calendar's periods hold a cycle of this length.
    pub fn is_calendar(&self, period: i64) -> bool {
        match self.bin() > DAY {
            true => (364 * DAY..=366 * DAY).contains(&period),
            false => period > 2 * HOUR && (DAY % period == 0 || period == 7 * DAY),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::SECOND;

    #[test]
    fn every_interval_gets_cells_that_it_fills_and_slots_that_divide_the_hour() {
        for (seconds, expected) in [
            (1, (MINUTE, 60, 12)),
            (61, (MINUTE, 60, 12)),
            (120, (2 * MINUTE, 30, 10)),
            (420, (10 * MINUTE, 6, 6)),
            (1_800, (30 * MINUTE, 2, 2)),
            (3_600, (HOUR, 1, 1)),
            (86_400, (DAY, 1, 1)),
            (31 * 86_400, (MONTH, 1, 1)),
        ] {
            let grid = Grid::new(seconds * SECOND, 12_345 * SECOND);
            assert_eq!((grid.cell, grid.per_bin, grid.slots()), expected);
            assert!(grid.is_sound());
        }
    }

    #[test]
    fn jitter_about_the_hour_leaves_each_sample_in_its_own_bin() {
        let grid = Grid::new(HOUR + 4 * SECOND, 5 * HOUR - 2 * SECOND);
        for hour in 6..12 {
            let jitter = (hour % 2 * 120 - 60) * SECOND;
            assert_eq!(
                grid.cell_at(hour * HOUR + jitter) - grid.cell_at(5 * HOUR),
                hour - 5
            );
        }
    }
}

//! What a history shows, for people to look at.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::has_cycle;
use crate::channel::profile::Profile;
use crate::channel::season::memory::Memory;
use crate::channel::season::stats::{midmean, within};
use crate::time::DAY;

/// What a channel's history shows.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Seasonality {
    /// The periods of its cycles, shortest first.
    pub cycles: Vec<Duration>,
    /// Its steady change in a day, or zero.
    pub trend: f64,
    /// Its usual day by the local clock, in even steps from midnight. Empty until it has had one.
    pub day: Vec<f64>,
    /// Its usual week likewise, from Monday. A step that has never been seen is NaN in both.
    pub week: Vec<f64>,
}

impl Memory {
    /// What the history shows.
    pub fn seasonality(&self, profile: &Profile) -> Seasonality {
        let (grid, mut found) = (self.grid, Seasonality::default());
        let mut name = |bins: f64, width: i64| {
            found.cycles.push(Duration::from_secs(
                (bins * width as f64 / 1e9).round() as u64
            ))
        };
        let cells = self
            .fine
            .as_deref()
            .and_then(|fine| self.decompose_cells(profile, fine).1);
        let short_cycle = has_cycle(&cells);
        if let Some(parts) = cells {
            parts
                .cycles
                .iter()
                .for_each(|cycle| name(cycle.period, grid.cell));
        }
        if let Some(parts) = self.decompose_bins(profile, short_cycle).1 {
            parts
                .cycles
                .iter()
                .for_each(|cycle| name(cycle.period, grid.bin()));
            parts
                .calendar()
                .into_iter()
                .for_each(|period| name(period as f64, grid.bin()));
            found.trend = f64::from(parts.slope()) * DAY as f64 / grid.bin() as f64;
        }
        found.cycles.sort();
        found
            .cycles
            .dedup_by(|next, last| *next < last.mul_f64(1.02));
        let (day, seen) = (DAY / grid.bin(), self.bins.until(self.bin).1.len() as i64);
        let usual = |period: i64, phase: i64| {
            let latest = self.bin - 1 - (self.bin - 1 - phase).rem_euclid(period);
            midmean((0..10).map(|back| self.bins.get(latest - back * period)))
        };
        if day > 1 && seen >= day {
            let slots = grid.slots();
            for (bin, slot) in (0..day).flat_map(|bin| (0..slots).map(move |slot| (bin, slot))) {
                let x = (slot as f32 + 0.5) / slots as f32 - 0.5;
                let detail = self
                    .fine
                    .as_ref()
                    .map_or(0.0, |fine| fine.detail_at(bin, slot));
                found.day.push(
                    (within([-1, 0, 1].map(|step| usual(day, bin + step)), x) + detail).into(),
                );
            }
        }
        if day > 0 && seen >= 7 * day {
            // 1970 began on a Thursday.
            found.week = (0..7 * day)
                .map(|bin| usual(7 * day, bin + 4 * day).into())
                .collect();
        }
        found
    }
}

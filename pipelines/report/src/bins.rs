//! Figures over time in a bounded number of bins.
//!
//! Only bins that hold something exist, so a device whose clock is decades off costs a bin or two
//! and leaves the others as fine as they were.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// Figures that add up.
pub(crate) trait Merge: Clone {
    fn merge(&mut self, other: &Self);
}

/// From one width to the next: a microsecond up to a second, a minute, an hour and a day. After
/// that widths double. Each divides the next, so bins merge exactly and start at round times.
const GROWTH: [i64; 22] = [
    5, 2, 5, 2, 5, 2, 5, 2, 5, 2, 5, 2, 5, 2, 3, 2, 5, 2, 3, 2, 3, 2,
];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Bins<T> {
    level: usize,
    width: i64,
    /// By their number, counting widths from 1970.
    bins: BTreeMap<i64, T>,
}

impl<T> Default for Bins<T> {
    fn default() -> Self {
        Self {
            level: 0,
            width: 1_000,
            bins: BTreeMap::new(),
        }
    }
}

impl<T: Merge> Bins<T> {
    /// In nanoseconds.
    pub fn width(&self) -> i64 {
        self.width
    }

    /// Each bin with its start.
    pub fn iter(&self) -> impl Iterator<Item = (i64, &T)> {
        let start = |number: &i64| number.saturating_mul(self.width);
        self.bins
            .iter()
            .map(move |(number, bin)| (start(number), bin))
    }

    pub fn add(&mut self, time: i64, figures: &T) {
        self.add_to(time.div_euclid(self.width), figures);
    }

    fn add_to(&mut self, number: i64, figures: &T) {
        let bin = self.bins.entry(number);
        bin.and_modify(|bin| bin.merge(figures))
            .or_insert_with(|| figures.clone());
    }

    /// Widens the bins until there are at most `limit`, or 8 if that is more.
    pub fn fit(&mut self, limit: usize) {
        while self.bins.len() > limit.max(8) {
            self.widen();
        }
    }

    fn widen(&mut self) {
        let growth = GROWTH.get(self.level).copied().unwrap_or(2);
        self.level += 1;
        self.width *= growth;
        for (number, bin) in std::mem::take(&mut self.bins) {
            self.add_to(number.div_euclid(growth), &bin);
        }
    }
}

impl<T: Merge> Merge for Bins<T> {
    fn merge(&mut self, other: &Self) {
        while self.level < other.level {
            self.widen();
        }
        let growth = self.width / other.width;
        for (number, bin) in &other.bins {
            self.add_to(number.div_euclid(growth), bin);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kinds::ByKind;

    const MINUTE: i64 = 60_000_000_000;

    fn binned(times: impl IntoIterator<Item = i64>) -> Bins<ByKind> {
        let mut bins = Bins::default();
        for time in times {
            bins.add(time, &[1, 0, 0, 0, 0]);
            bins.fit(100);
        }
        bins
    }

    #[test]
    fn wrong_clocks_leave_the_width_alone() {
        let day = (0..1440).map(|minute| (28_800_000 + minute) * MINUTE);
        let bins = binned([i64::MIN, 0, i64::MAX].into_iter().chain(day));
        assert_eq!(bins.width(), 30 * MINUTE);
        assert_eq!(bins.iter().map(|(_, bin)| bin[0]).sum::<u64>(), 1443);
    }

    #[test]
    fn shares_of_different_widths_merge_to_the_whole() {
        let minutes = |range: std::ops::Range<i64>| binned(range.map(|minute| minute * MINUTE));
        let (mut merged, whole) = (minutes(-10..0), minutes(-10..5000));
        merged.merge(&minutes(0..5000));
        assert!(merged.iter().eq(whole.iter()));
    }

    #[test]
    fn times_over_the_whole_range_fit_the_fewest_bins() {
        let mut bins = binned((-1000..=1000).map(|step| step * (i64::MAX / 1000)));
        bins.fit(0);
        assert!(bins.iter().count() <= 8);
    }
}

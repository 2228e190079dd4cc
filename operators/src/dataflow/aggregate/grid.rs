//! Where windows begin and end, by UTC or by a local clock.
//!
//! A window begins whenever the clock shows a multiple of the width, or jumps past one. So the day
//! on which clocks change is one window of 23 or 25 hours. An hour that is repeated is two hourly
//! windows, and makes a longer window longer.

use crate::channel::calendar::Timezone;
use crate::time::floor;

/// The first and the last nanosecond of a window.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Extent {
    pub start: i64,
    pub last: i64,
}

pub(super) struct Grid {
    width: i64,
    zone: Option<Timezone>,
    /// The window last asked for, which most channels are in too.
    latest: Extent,
}

impl Grid {
    pub fn new(width: i64, zone: Option<Timezone>) -> Self {
        Self {
            width,
            zone,
            latest: Extent { start: 0, last: -1 },
        }
    }

    /// The window that holds `time`.
    #[inline]
    pub fn window(&mut self, time: i64) -> Extent {
        if !(self.latest.start..=self.latest.last).contains(&time) {
            self.latest = match &self.zone {
                None => self.at_offset(time, 0),
                Some(zone) => Extent {
                    start: self.start(zone, time),
                    last: self.last(zone, time),
                },
            };
        }
        self.latest
    }

    /// The window of `time` on a clock that is always `offset` ahead of UTC.
    fn at_offset(&self, time: i64, offset: i64) -> Extent {
        let into = time.saturating_add(offset).rem_euclid(self.width);
        Extent {
            start: time.saturating_sub(into),
            last: time.saturating_add(self.width - 1 - into),
        }
    }

    fn start(&self, zone: &Timezone, mut time: i64) -> i64 {
        loop {
            let start = self.at_offset(time, zone.offset(time)).start;
            match zone.last_change(time).filter(|&change| change >= start) {
                None => return start,
                Some(change) if self.begins_at(zone, change) => return change,
                Some(change) => time = change - 1,
            }
        }
    }

    fn last(&self, zone: &Timezone, mut time: i64) -> i64 {
        loop {
            let last = self.at_offset(time, zone.offset(time)).last;
            match zone.next_change(time).filter(|&change| change - 1 <= last) {
                None => return last,
                Some(change) if self.begins_at(zone, change) => return change - 1,
                Some(change) => time = change,
            }
        }
    }

    /// Whether a window begins as the clock is changed.
    fn begins_at(&self, zone: &Timezone, change: i64) -> bool {
        let local = |time: i64| time.saturating_add(zone.offset(time));
        let (before, after) = (local(change - 1), local(change));
        floor(before, self.width) != floor(after, self.width) || before - after >= self.width - 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::{DAY, HOUR, MINUTE};

    /// The minutes in each window of 2024 that is not `width` long. Windows must tile the year.
    fn odd_lengths(zone: &str, width: i64) -> Vec<i64> {
        let mut fresh = Grid::new(width, Some(zone.parse().unwrap()));
        let (mut window, mut odd) = (fresh.window(19_723 * DAY), Vec::new());
        while window.start < 20_089 * DAY {
            for time in [
                window.start,
                window.start.midpoint(window.last),
                window.last,
            ] {
                fresh.latest = Extent { start: 0, last: -1 };
                assert_eq!(fresh.window(time), window);
            }
            let length = window.last + 1 - window.start;
            odd.extend((length != width).then_some(length / MINUTE));
            let next = fresh.window(window.last + 1);
            assert_eq!(next.start, window.last + 1);
            window = next;
        }
        odd
    }

    #[test]
    fn only_the_windows_in_which_clocks_change_have_another_length() {
        for zone in ["Europe/Rome", "America/Havana"] {
            assert_eq!(odd_lengths(zone, DAY), [23 * 60, 25 * 60]);
            assert_eq!(odd_lengths(zone, 2 * HOUR), [60, 180]);
            assert_eq!(odd_lengths(zone, HOUR), [0; 0]);
            assert_eq!(odd_lengths(zone, 30 * MINUTE), [0; 0]);
        }
        assert_eq!(odd_lengths("America/Santiago", DAY), [25 * 60, 23 * 60]);
        assert_eq!(odd_lengths("Australia/Lord_Howe", HOUR), [90, 30]);
        assert_eq!(odd_lengths("+05:45", DAY), [0; 0]);
    }

    #[test]
    fn the_ends_of_time_have_windows() {
        for (width, time) in [(DAY, i64::MIN), (DAY, i64::MAX), (i64::MAX, -1), (1, 0)] {
            let window = Grid::new(width, "Europe/Rome".parse().ok()).window(time);
            assert!((window.start..=window.last).contains(&time));
        }
    }
}

//! The fleet's clock: how far the log, or one partition of it, has come as a whole.
//!
//! No channel waits for this clock, and no prediction depends on it. It decides only when a channel
//! counts as silent or idle, and when a live window closes. Every worker derives it from the same
//! sequence of sample times, in a way that does not depend on where batches were cut.

use crate::dataflow::batch::Stretch;
use crate::stored::{self, stored_as};
use crate::time::ClockReading;

/// A time within this many seconds of the clock, or 32 usual steps, agrees with it.
const NEAR: i64 = 300;
/// A step counts towards elapsed time for at most this many usual steps, so that an outage of the
/// whole fleet makes no channel silent.
const LONGEST_STEP: f64 = 8.0;
/// The most samples in credit that the clock can have against those that disagree with it.
const MOST_SUPPORT: i64 = 4096;
/// The clock also gives way to a rival time that moves on this often with no sample agreeing.
const RIVAL_STEPS: u8 = 2;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Clock {
    now: ClockReading,
    /// The usual step in seconds, or 0 before the first.
    usual_step: f64,
    /// Samples that agreed with the clock, less those that did not.
    support: i64,
    /// The second last observed.
    latest: Option<i64>,
    /// If that disagreed with the clock: how often such times have moved on in a row.
    rival_steps: Option<u8>,
}

stored_as!(Clock => stored::channel::Clock { now, usual_step, support, latest, rival_steps });

impl Clock {
    pub fn now(&self) -> ClockReading {
        self.now
    }

    /// Whether it has seen any time.
    pub fn is_running(&self) -> bool {
        self.latest.is_some()
    }

    /// Whether a time agrees with the clock.
    #[inline]
    pub fn is_near(&self, second: i64) -> bool {
        (second - self.now.second).abs() <= NEAR.max((32.0 * self.usual_step) as i64)
    }

    /// Takes in a stretch, and tells `reading` what the clock shows from a row on.
    #[inline]
    pub fn follow(&mut self, stretch: &Stretch, mut reading: impl FnMut(u32, ClockReading)) {
        let last = stretch.last_second();
        // Times that agree with the clock and do not pass it only add to its support.
        if self.is_running() && last <= self.now.second && self.is_near(stretch.second) {
            self.observe(last, stretch.count.into());
            return reading(stretch.row, self.now);
        }
        for part in stretch.by_second() {
            self.observe(part.second, part.count.into());
            reading(part.row, self.now);
        }
    }

    /// Takes in `count` consecutive samples stamped within one second. The clock moves on the
    /// first of them or not at all, so they may equally come in several calls.
    #[inline]
    pub fn observe(&mut self, second: i64, count: u32) {
        if self.latest != Some(second) {
            self.consider(second);
        }
        let votes = if self.rival_steps.is_none() {
            i64::from(count)
        } else {
            -i64::from(count)
        };
        self.support = (self.support + votes).clamp(-MOST_SUPPORT, MOST_SUPPORT);
    }

    #[inline]
    fn consider(&mut self, second: i64) {
        let Some(previous) = self.latest.replace(second) else {
            self.now.second = second;
            return;
        };
        let step = second - self.now.second;
        if !self.is_near(second) {
            let steps = self
                .rival_steps
                .filter(|_| second > previous)
                .map_or(0, |steps| steps + 1);
            if steps < RIVAL_STEPS && self.support > 0 {
                self.rival_steps = Some(steps);
                return;
            }
            (self.now.second, self.support) = (second, 0);
        }
        if step > 0 {
            self.advance(second, step as f64);
        }
        self.rival_steps = None;
    }

    fn advance(&mut self, second: i64, step: f64) {
        if self.usual_step == 0.0 {
            // One step cannot tell the fleet's usual step from a wrong clock: start low and let it grow.
            self.usual_step = step.min(NEAR as f64);
        }
        self.now.second = second;
        self.now.elapsed += step.min(LONGEST_STEP * self.usual_step) as i64;
        self.usual_step += (step.min(16.0 * self.usual_step) - self.usual_step) / 16.0;
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;
    use crate::time::SECOND;

    fn after(seconds: impl IntoIterator<Item = (i64, u32)>) -> Clock {
        let mut clock = Clock::default();
        seconds
            .into_iter()
            .for_each(|(second, count)| clock.observe(second, count));
        clock
    }

    #[test]
    fn follows_the_majority_even_if_a_wrong_clock_speaks_first() {
        let clock = after((0..100).flat_map(|t| [(t + 86_400, 1), (t, 3)]));
        assert_eq!(
            clock.now(),
            ClockReading {
                second: 99,
                elapsed: 99
            }
        );
    }

    #[test]
    fn an_outage_counts_for_a_few_steps() {
        let clock = after((0..100).chain(90_000..90_010).map(|t| (t, 50)));
        assert_eq!(
            clock.now(),
            ClockReading {
                second: 90_009,
                elapsed: 99 + 8 + 7
            }
        );
    }

    #[test]
    fn learns_a_slow_step() {
        let before = after((0..50).map(|day| (day * 86_400, 2))).now();
        let later = after((0..60).map(|day| (day * 86_400, 2))).now();
        assert_eq!(later.since(before), 10 * 86_400 * SECOND);
    }

    #[test]
    fn stretches_move_it_as_their_rows_would() {
        let mut rng = SmallRng::seed_from_u64(5);
        let mut times = Vec::new();
        for t in 0..3_000 {
            let first = t + [0, -20, -290, -310, 5_000].choose(&mut rng).unwrap();
            let step = rng.random_range(0..3);
            times.extend((0..rng.random_range(1..20)).map(|row| (first + row * step) * SECOND));
        }
        let (mut whole, mut by_row) = (Clock::default(), Clock::default());
        for stretch in Stretch::all(&times) {
            let mut readings = Vec::new();
            whole.follow(&stretch, |row, now| readings.push((row, now)));
            for row in stretch.row..stretch.row + u32::from(stretch.count) {
                by_row.observe(times[row as usize] / SECOND, 1);
                let told = readings.iter().rfind(|(from, _)| *from <= row);
                assert_eq!(told.unwrap().1, by_row.now());
            }
            assert_eq!(whole, by_row);
        }
    }

    #[test]
    fn cutting_a_second_changes_nothing() {
        let mut rng = SmallRng::seed_from_u64(2);
        let (mut whole, mut cut) = (Clock::default(), Clock::default());
        for t in 0..20_000 {
            let second = t + [0, 0, 5_000, -9_000].choose(&mut rng).unwrap();
            let count = rng.random_range(1..9);
            whole.observe(second, count);
            (0..count).for_each(|_| cut.observe(second, 1));
            assert_eq!(whole, cut);
        }
    }
}

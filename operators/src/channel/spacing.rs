//! How often a channel reports.

use crate::stored::{self, stored_as};

/// A step of more than this many mean intervals is a gap. Readings lost at random, even nine in
/// ten, make one in about ten million steps that long.
const GAP: i64 = 16;
/// The steps that it takes to know an interval.
const SETTLED: u8 = 4;
/// The mean interval remembers about this many steps.
const MEMORY: u8 = 32;

/// A running estimate of the time between one channel's samples.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Spacing {
    /// The mean step between distinct times.
    mean: i64,
    /// The step that most recent ones were equal to, if `votes` is high.
    usual: i64,
    /// The mean count of samples that repeat a time, as a fast log stamped in whole seconds has.
    repeats: f32,
    /// That count for the current time.
    tied: u32,
    steps: u8,
    votes: u8,
}

stored_as!(Spacing => stored::channel::Spacing { mean, usual, repeats, tied, steps, votes });

impl Spacing {
    /// The longest step that is not a gap, once that is known.
    #[inline]
    pub fn reach(&self) -> Option<i64> {
        (self.steps >= SETTLED).then(|| self.mean.saturating_mul(GAP))
    }

    /// The step that would leave this estimate exactly as it is, if there is one.
    #[inline]
    pub fn steady(&self) -> Option<i64> {
        let settled = self.steps == MEMORY && self.votes == MEMORY && self.mean == self.usual;
        (settled && self.tied == 0 && self.repeats == 0.0).then_some(self.usual)
    }

    /// Learns from a step, and says whether it was a gap.
    #[inline]
    pub fn observe(&mut self, step: i64) -> bool {
        if step == 0 {
            self.tied = self.tied.saturating_add(1);
            return false;
        }
        // A gap counts as the longest ordinary step, so a channel that slows down is followed.
        let counted = step.min(self.reach().unwrap_or(i64::MAX));
        self.steps = (self.steps + 1).min(MEMORY);
        let change = match self.steps {
            MEMORY => (counted - self.mean) / i64::from(MEMORY),
            steps => (counted - self.mean) / i64::from(steps),
        };
        self.mean = if change == 0 {
            counted
        } else {
            self.mean + change
        };
        if self.tied != 0 || self.repeats != 0.0 {
            self.repeats +=
                (std::mem::take(&mut self.tied) as f32 - self.repeats) / f32::from(self.steps);
            if self.repeats < 0.01 {
                self.repeats = 0.0;
            }
        }
        if step == self.usual {
            self.votes = (self.votes + 1).min(MEMORY);
        } else if self.votes <= 1 {
            (self.usual, self.votes) = (step, 1);
        } else {
            self.votes -= 1;
        }
        counted < step
    }

    /// Whether nearly all recent steps were equal.
    pub fn is_regular(&self) -> bool {
        self.votes > self.steps - self.steps.div_ceil(4)
    }

    /// The time from one sample to the next, for stamping forecasts: the usual step if the channel
    /// has one, which lost readings do not stretch, and otherwise the mean.
    pub fn interval(&self) -> Option<i64> {
        let step = if self.votes > self.steps / 4 {
            self.usual
        } else {
            self.mean
        };
        (self.steps > 0).then(|| (step / (1 + self.repeats.round() as i64)).max(1))
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;
    use crate::time::SECOND;

    fn after(steps: impl IntoIterator<Item = i64>) -> (Spacing, usize) {
        let mut spacing = Spacing::default();
        let gaps = steps
            .into_iter()
            .filter(|&step| spacing.observe(step))
            .count();
        (spacing, gaps)
    }

    #[test]
    fn lost_readings_do_not_stretch_the_interval() {
        let (spacing, gaps) = after((0..500).map(|i| if i % 10 == 9 { 120 } else { 60 } * SECOND));
        assert_eq!((spacing.interval(), gaps), (Some(60 * SECOND), 0));
    }

    #[test]
    fn losing_nine_readings_in_ten_makes_next_to_no_gaps() {
        let mut rng = SmallRng::seed_from_u64(3);
        let steps = (0..20_000).map(|_| (1..).find(|_| rng.random_bool(0.1)).unwrap() * SECOND);
        assert!(after(steps).1 <= 2);
    }

    #[test]
    fn a_channel_that_slows_down_is_followed() {
        let (spacing, gaps) = after([SECOND; 100].into_iter().chain([3600 * SECOND; 100]));
        assert!((1..20).contains(&gaps), "{gaps}");
        assert_eq!(spacing.interval(), Some(3600 * SECOND));
    }

    #[test]
    fn a_fast_log_in_whole_seconds_has_its_true_interval() {
        let (spacing, _) = after((1..1000).map(|i| if i % 100 == 0 { SECOND } else { 0 }));
        assert_eq!(spacing.interval(), Some(SECOND / 100));
    }
}

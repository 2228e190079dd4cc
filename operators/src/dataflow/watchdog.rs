//! Noticing, by the wall clock, that a live input has stopped altogether.
//!
//! The fleet's clock moves only with samples, so it cannot see that there are none. While they stay
//! away, the wall clock's seconds are added to it, and each channel falls silent after its usual
//! wait. That is done only for an input that was up to date, so a replay of an old log raises
//! nothing. And an input that comes in bursts, as from a logger that flushes once a minute, is
//! given its usual pause.
//!
//! Every worker sees the same samples' times and the same ticks, so all agree. Nothing is stored.

use crate::dataflow::clock::Clock;
use crate::time::{ClockReading, SECOND};

/// An input has stopped once it has paused for this many times as long as it usually does.
const PAUSES: i64 = 3;
/// The least that it may pause, in seconds, and the same before anything is known of its habits.
const SHORTEST: i64 = 10;
const UNKNOWN: i64 = 90;
/// A long pause is forgotten over this many times its length.
const MEMORY: i64 = 64;

#[derive(Default)]
pub(crate) struct Watchdog {
    /// Whether samples have come since the last tick.
    fed: bool,
    /// The wall clock at the first tick that followed samples.
    began: Option<i64>,
    /// The wall clock and the fleet's at the last such tick, or else at the first of any.
    last: Option<(i64, ClockReading)>,
    /// The longest recent pause that the samples after it made up for, in nanoseconds.
    usual_pause: i64,
    /// The seconds for which the input has stopped, or 0.
    stopped: i64,
}

impl Watchdog {
    pub fn feed(&mut self) {
        (self.fed, self.stopped) = (true, 0);
    }

    /// Takes in a tick, and says whether [`advance`](Self::advance) now gives a later time.
    pub fn tick(&mut self, wall: i64, clock: &Clock) -> bool {
        let now = clock.now();
        let (last, then) = *self.last.get_or_insert((wall, now));
        let pause = wall.saturating_sub(last).max(0);
        let known = self
            .began
            .is_some_and(|began| last.saturating_sub(began) >= SECOND);
        let least = if known { SHORTEST } else { UNKNOWN };
        let allowed = self.usual_pause.saturating_mul(PAUSES).max(least * SECOND);
        if std::mem::take(&mut self.fed) {
            // An outage leaves a hole in the samples' times, and so is not learnt as a habit.
            let covered = pause.min(now.since(then)).min(allowed.saturating_mul(2));
            self.usual_pause = covered.max(self.usual_pause - pause / MEMORY).max(0);
            self.began.get_or_insert(wall);
            self.last = Some((wall, now));
            return false;
        }
        let stopped = pause > allowed && clock.is_near(last.div_euclid(SECOND));
        let seconds = if stopped { pause / SECOND } else { 0 };
        std::mem::replace(&mut self.stopped, seconds) < seconds
    }

    /// What the fleet's clock, which is at `now`, would read if it had gone on.
    pub fn advance(&self, now: ClockReading) -> ClockReading {
        ClockReading {
            second: now.second + self.stopped,
            elapsed: now.elapsed + self.stopped,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The seconds at which the input counts as stopped. A sample is made in each second for which
    /// `made` holds, `lag` behind the wall clock, and those made so far come each `flush` seconds.
    fn stopped_at(lag: i64, flush: i64, made: impl Fn(i64) -> bool) -> Vec<i64> {
        let (mut watchdog, mut clock) = (Watchdog::default(), Clock::default());
        let mut stopped = |&wall: &i64| {
            let flushed =
                (wall - flush + 1..=wall).filter(|&second| wall % flush == 0 && made(second));
            for second in flushed {
                clock.observe(second - lag, 1);
                watchdog.feed();
            }
            watchdog.tick(wall * SECOND, &clock)
        };
        (0..2_000).filter(&mut stopped).collect()
    }

    #[test]
    fn each_outage_is_noticed_as_soon_as_the_first() {
        let stopped = stopped_at(0, 1, |second| second % 1_000 < 100 || second % 1_000 >= 120);
        assert_eq!(stopped[..10], Vec::from_iter(110..120));
        assert_eq!(stopped[10..], Vec::from_iter(1_110..1_120));
    }

    #[test]
    fn a_logger_that_flushes_once_a_minute_has_stopped_only_after_three() {
        assert_eq!(stopped_at(0, 60, |second| second <= 1_200)[0], 1_381);
    }

    #[test]
    fn an_old_log_never_stops() {
        assert_eq!(stopped_at(3_600, 1, |second| second < 100), []);
    }
}

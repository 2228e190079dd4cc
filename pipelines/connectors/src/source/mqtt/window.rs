//! Noticing that the broker is waiting for acknowledgements.
//!
//! A broker sends only so many unacknowledged messages, and MQTT 3.1.1 does not say how many. Its
//! silence may mean that this window is full, or just that nobody is publishing. Only an
//! acknowledgement tells which, and that costs a checkpoint. So one is tried when the broker falls
//! silent at the highest count that it is known to reach. If messages follow at once, later tries
//! come without a wait; if not, they come later.

use std::time::{Duration, Instant};

/// The silence before the first try. It doubles with each that fails.
const FIRST_WAIT: Duration = Duration::from_millis(250);
const LONGEST_WAIT: Duration = Duration::from_secs(60);
/// A message this soon after an acknowledgement was waiting for it.
const PROMPT: Duration = Duration::from_millis(250);
/// It takes this many tries in a row, or one that brings more messages, to tell the user.
const CERTAIN: usize = 5;

pub(super) struct Window {
    /// What the pipeline says that it is.
    stated: usize,
    /// The most messages that have been unacknowledged at once, outside of a backlog.
    highest: usize,
    last_message: Instant,
    /// When the last acknowledgements went out, and whether they were a try.
    acknowledged: Option<(Instant, bool)>,
    /// How many were pending then, if the broker had fallen silent.
    silent_at: Option<usize>,
    /// The messages since then, and whether the first was prompt. Mosquitto 2.0 overshoots its
    /// window while it works off a backlog, so what it does then proves nothing.
    received: usize,
    backlog: bool,
    /// The tries in a row that have worked.
    successes: usize,
    wait: Duration,
    reported: bool,
}

impl Window {
    pub fn new(stated: usize, now: Instant) -> Self {
        Self {
            stated,
            highest: 0,
            last_message: now,
            acknowledged: None,
            silent_at: None,
            received: 0,
            backlog: false,
            successes: 0,
            wait: FIRST_WAIT,
            reported: false,
        }
    }

    /// Takes note of a message, after which `pending` are unacknowledged. Returns the window's
    /// size, once, when it proves smaller than stated.
    pub fn receive(&mut self, pending: usize, now: Instant) -> Option<usize> {
        let (prompt, tried) =
            (self.acknowledged).map_or((false, false), |(at, tried)| (now - at < PROMPT, tried));
        (self.last_message, self.received) = (now, self.received + 1);
        if self.received == 1 {
            self.backlog = prompt;
            (self.successes, self.wait) = match (tried, prompt) {
                // A longer wait for the second try, so that a steady rate cannot pass both by
                // chance.
                (true, true) => (self.successes + 1, 3 * FIRST_WAIT),
                (true, false) => (0, LONGEST_WAIT.min(2 * self.wait)),
                (false, _) => (self.successes, self.wait),
            };
        }
        if pending > self.highest && !self.backlog {
            (self.highest, self.successes, self.wait) = (pending, 0, FIRST_WAIT);
        }
        let overflowed = |&count: &usize| prompt && self.received > count.max(CERTAIN);
        let limit = self.silent_at.filter(overflowed);
        self.highest = self.highest.min(limit.unwrap_or(usize::MAX));
        let certain = (tried && limit.is_some()) || self.successes >= CERTAIN;
        (certain && !std::mem::replace(&mut self.reported, true)).then_some(self.highest)
    }

    /// Whether `pending` unacknowledged messages may be all that the broker will send.
    pub fn is_full(&self, pending: usize, now: Instant) -> bool {
        pending >= self.stated || self.is_worth_a_try(pending, now)
    }

    fn is_worth_a_try(&self, pending: usize, now: Instant) -> bool {
        // Ever more rarely it waits all the same, which a window that is not there does not
        // survive.
        let trusted = self.successes > 2 && !self.successes.is_power_of_two();
        let waited = trusted || now - self.last_message >= self.wait;
        (1..self.stated).contains(&self.highest) && pending >= self.highest && waited
    }

    /// Takes note that some of `pending` messages are being acknowledged.
    pub fn acknowledge(&mut self, pending: usize, now: Instant) {
        if pending > 0 {
            self.acknowledged = Some((now, self.is_worth_a_try(pending, now)));
            self.silent_at = (now - self.last_message >= FIRST_WAIT).then_some(pending);
            self.received = 0;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Runs for ten minutes against a broker that has a `limit`, and gets a message each `period`
    /// milliseconds. Returns the messages left at the broker, the checkpoints, and what was found.
    fn simulate(limit: usize, period: u64) -> (u64, u64, Option<usize>) {
        let start = Instant::now();
        let mut window = Window::new(20, start);
        let (mut queued, mut pending, mut checkpoints, mut found) = (0, 0, 0, None);
        for millisecond in 0..600_000 {
            let now = start + Duration::from_millis(millisecond);
            queued += u64::from(millisecond % period == 0);
            while queued > 0 && pending < limit {
                (queued, pending) = (queued - 1, pending + 1);
                found = found.or(window.receive(pending, now));
            }
            if window.is_full(pending, now) {
                window.acknowledge(pending, now);
                (pending, checkpoints) = (0, checkpoints + 1);
            }
        }
        (queued, checkpoints, found)
    }

    #[test]
    fn a_small_window_is_found_and_kept_up_with() {
        for limit in [1, 10, 19] {
            let (left, _, found) = simulate(limit, 5);
            assert_eq!((left, found), (0, Some(limit)));
        }
        assert!(simulate(10, 3_000).0 <= 2);
    }

    #[test]
    fn slow_traffic_is_not_taken_for_a_small_window() {
        for period in [5, 100, 300, 450, 900, 3_000] {
            let (_, checkpoints, found) = simulate(20, period);
            assert_eq!(found, None, "{period}");
            assert!(
                checkpoints <= 600_000 / period / 20 + 50,
                "{period}: {checkpoints}"
            );
        }
    }
}

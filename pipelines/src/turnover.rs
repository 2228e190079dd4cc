//! How soon a ttl drops the job's channels.
//!
//! An epoch is sized to give each channel many rows. Keys that pass through after a few rows gain
//! nothing from that, and a large epoch of them would only take memory.

use std::sync::{Mutex, PoisonError};

use timely_ons::Predictions;

/// The rows that an epoch is sized to give a channel.
const ROWS: u64 = 25;
/// The counts are halved at this many samples, so that they follow the input.
const HALVED_AT: u64 = 1 << 22;

/// The recent samples of a process, and the channels that it dropped meanwhile.
#[derive(Default)]
pub struct Turnover(Mutex<(u64, u64)>);

impl Turnover {
    pub fn note<K>(&self, predictions: &Predictions<K>) {
        let (samples, dropped) = predictions.series().fold((0, 0), |sums, series| {
            (
                sums.0 + series.times.len() as u64,
                sums.1 + u64::from(series.ends),
            )
        });
        self.add(samples, dropped);
    }

    fn add(&self, samples: u64, dropped: u64) {
        let mut counts = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let halve = u32::from(counts.0 >= HALVED_AT);
        *counts = ((counts.0 >> halve) + samples, (counts.1 >> halve) + dropped);
    }

    /// How many of `channels` to size an epoch for: all, unless they live for too few rows.
    pub fn lasting(&self, channels: usize) -> usize {
        match *self.0.lock().unwrap_or_else(PoisonError::into_inner) {
            (samples, dropped) if samples < dropped * ROWS => {
                (channels as u64 * samples / (dropped * ROWS)) as usize
            }
            _ => channels,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn channels_count_for_less_only_while_their_lives_are_short() {
        let turnover = Turnover::default();
        assert_eq!(turnover.lasting(6_000), 6_000);
        turnover.add(5_000_000, 1_000_000);
        assert_eq!(turnover.lasting(6_000), 1_200);
        (0..4).for_each(|_| turnover.add(5_000_000, 50_000));
        assert_eq!(turnover.lasting(6_000), 6_000);
    }
}

//! Times that depend on the rows before them, and so are settled by the reader, in order.

use std::collections::BTreeMap;

use jiff::{Timestamp, tz::TimeZone};

use super::{
    count::{DAY, HOUR, SECOND},
    rules::{Sequence, TimeRules},
    zone::Zone,
};
use crate::{Name, Samples, limits};

/// Channels are tracked while they are within about this of the clocks going back.
const NEAR: i64 = 4 * HOUR;
/// A step back counts this many times one forward, which lets rows jitter by up to a minute.
const BACKWARD_COST: i64 = 60;

/// What the rows so far say about the time of the next. It is part of a position.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct TimeTracker {
    pub rows: u64,
    pub last_row: Option<i64>,
    pub tracks: BTreeMap<Name, ChannelTime>,
}

/// A channel's last time, and its last step that was not zero.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ChannelTime {
    pub time: i64,
    pub step: Option<i64>,
}

/// The instant at which the clocks go back, and by how much.
#[derive(Clone, Copy)]
struct Fold {
    at: i64,
    shift: i64,
}

impl TimeTracker {
    /// Turns the times that a parser gave into the final ones. For rows that have no time, the
    /// parser gives the row's index in its chunk.
    pub fn settle(&mut self, rules: &TimeRules, samples: &mut Samples) {
        match rules.sequence {
            None | Some(Sequence::Years) => {}
            Some(Sequence::Rows(rate)) => {
                for time in &mut samples.times {
                    *time = rate.time_of(self.rows + *time as u64);
                }
                self.rows += samples.rows;
            }
            Some(Sequence::Days) => {
                for time in &mut samples.times {
                    let behind = self.last_row.unwrap_or(*time).saturating_sub(*time);
                    *time = time.saturating_add(
                        behind.saturating_add(DAY / 2).div_euclid(DAY).max(0) * DAY,
                    );
                    self.last_row = Some(*time);
                }
            }
            Some(Sequence::Folds { newest_first }) => {
                self.unfold(
                    &rules.zone.rules,
                    if newest_first { -1 } else { 1 },
                    samples,
                );
            }
        }
    }

    /// Gives each row of a repeated hour the instant that keeps its channels in order.
    fn unfold(&mut self, zone: &TimeZone, direction: i64, samples: &mut Samples) {
        let mut tracks: Vec<_> = samples
            .names
            .iter()
            .map(|name| self.tracks.remove(name))
            .collect();
        let (mut start, mut looked_up) = (0, (i64::MIN, None));
        for row in samples.origins.chunk_by(|a, b| a == b) {
            let range = start..start + row.len();
            start = range.end;
            let (channels, times) = (&samples.channels[range.clone()], &mut samples.times[range]);
            let mut time = times[0];
            if time.div_euclid(HOUR) != looked_up.0 {
                looked_up = (
                    time.div_euclid(HOUR),
                    fold_near(zone, time.div_euclid(HOUR)),
                );
            }
            if let Some(Fold { at, shift }) = looked_up.1
                && (at - shift..at).contains(&time)
            {
                let [first, second] = if direction > 0 {
                    [time, time + shift]
                } else {
                    [time + shift, time]
                };
                let ahead_of =
                    |earlier: i64| first.saturating_sub(earlier).saturating_mul(direction);
                let mut own = channels
                    .iter()
                    .filter_map(|&channel| tracks[channel as usize]);
                let is_second = own.any(|track| {
                    // An hourly channel that repeats a time has moved on. A fast one need not have.
                    let is_slow = track.step.is_none_or(|step| step >= shift / 2);
                    let ahead = ahead_of(track.time);
                    (-2 * shift..=0).contains(&ahead)
                        && (is_slow || cost(ahead + shift) < cost(ahead))
                });
                // A channel that missed the first pass learns of the second from its neighbours.
                let follows =
                    |last| (-shift / 2..shift / 2).contains(&ahead_of(last).saturating_add(shift));
                time = if is_second || self.last_row.is_some_and(follows) {
                    second
                } else {
                    first
                };
                times.fill(time);
            }
            self.last_row = Some(time);
            for &channel in channels {
                let track = &mut tracks[channel as usize];
                *track = looked_up.1.map(|_| ChannelTime {
                    time,
                    step: track.and_then(|last| {
                        match last.time.saturating_sub(time).saturating_abs() {
                            0 => last.step,
                            step => Some(step),
                        }
                    }),
                });
            }
        }
        if let (true, Some(now)) = (self.tracks.len() > limits::CACHED_NAMES, self.last_row) {
            self.tracks
                .retain(|_, track| track.time.abs_diff(now) < DAY as u64);
        }
        let kept = samples.names.iter().zip(tracks);
        self.tracks
            .extend(kept.filter_map(|(name, track)| Some((name.clone(), track?))));
    }
}

fn cost(step: i64) -> i64 {
    if step < 0 {
        -step * BACKWARD_COST
    } else {
        step
    }
}

fn fold_near(zone: &TimeZone, hour: i64) -> Option<Fold> {
    let from = Timestamp::from_second(hour * 3600 - NEAR / SECOND).ok()?;
    let change = zone.following(from).next()?;
    let at = change.timestamp().as_second().checked_mul(SECOND)?;
    let shift = i64::from(zone.to_offset(from).seconds() - change.offset().seconds()) * SECOND;
    (shift > 0 && at / HOUR <= hour + NEAR / HOUR).then_some(Fold { at, shift })
}

/// For a live message stamped in a repeated hour, the pass that is nearer to its arrival.
pub(crate) fn nearest_pass(zone: &Zone, time: i64, received: i64) -> i64 {
    match fold_near(&zone.rules, time.div_euclid(HOUR)) {
        Some(Fold { at, shift })
            if (at - shift..at).contains(&time)
                && (time + shift).abs_diff(received) < (shift / 4) as u64 =>
        {
            time + shift
        }
        _ => time,
    }
}

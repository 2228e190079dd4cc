//! One channel's whole history in a bounded number of points.
//!
//! Consecutive samples share a bucket, which keeps their extremes, so no spike is averaged away.
//! When the buckets run out, neighbours merge. Buckets are filled by count and not by time, so they
//! need no knowledge of the sampling rate, and they stop at gaps, so that gaps stay visible.

mod bucket;

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use timely_ons::{Alert, AlertState};

pub(crate) use self::bucket::{Bucket, Columns};

use self::bucket::Sample;
use crate::Name;
use crate::kinds::kind_index;

/// The span of one alert.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Incident {
    /// By [`kind_index`].
    pub kind: usize,
    pub raised: i64,
    pub cleared: Option<i64>,
    pub value: Option<f64>,
    pub prediction: Option<f64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Trace {
    /// The bucket being filled. It is kept inline, since most turns touch nothing else.
    open: Option<Bucket>,
    closed: Vec<Bucket>,
    /// The most buckets, the open one included. The other bounds follow from it.
    limit: usize,
    /// The most samples in a bucket.
    stride: u64,
    /// The most nanoseconds that a bucket spans.
    reach: u64,
    latest: VecDeque<Sample>,
    /// The latest incidents.
    pub incidents: VecDeque<Incident>,
}

impl Trace {
    pub fn new(limit: usize) -> Self {
        Self {
            limit,
            stride: 1,
            ..Self::default()
        }
    }

    pub fn buckets(&self) -> impl DoubleEndedIterator<Item = Bucket> {
        self.closed.iter().chain(&self.open).copied()
    }

    /// The latest samples, each in a bucket of its own.
    pub fn latest(&self) -> impl ExactSizeIterator<Item = Bucket> {
        self.latest.iter().map(|&sample| sample.into())
    }

    /// Its size, in points to draw.
    pub fn points(&self) -> usize {
        self.closed.len() + 1 + self.latest.len() + self.incidents.len()
    }

    fn latest_limit(&self) -> usize {
        if self.limit < 64 {
            0
        } else {
            (self.limit / 2).min(96)
        }
    }

    fn incident_limit(&self) -> usize {
        (self.limit / 4).max(4)
    }

    pub fn set_limit(&mut self, limit: usize) {
        if limit > self.limit {
            // The past stays coarse, but what comes next can be finer.
            self.stride = 1;
        }
        self.limit = limit;
        if self.closed.len() >= limit {
            self.compact();
        }
        self.closed.shrink_to(limit);
        let (latest, incidents) = (self.latest_limit(), self.incident_limit());
        keep_last(&mut self.latest, latest);
        keep_last(&mut self.incidents, incidents);
        self.latest.shrink_to(latest);
        self.incidents.shrink_to(incidents);
    }

    pub fn extend(&mut self, samples: Columns) {
        let length = samples.times.len();
        let mut start = 0;
        while start < length {
            let times = &samples.times[start..];
            let mut taken = self
                .open
                .map_or(0, |open| self.room(open.first, open.count, times));
            if taken == 0 {
                self.close();
                taken = self.room(times[0], 0, times);
            }
            let bucket = Bucket::of(samples.slice(start, start + taken));
            match &mut self.open {
                Some(open) => open.absorb(&bucket),
                None => self.open = Some(bucket),
            }
            start += taken;
        }
        let limit = self.latest_limit();
        let kept = length.min(limit);
        keep_last(&mut self.latest, limit - kept);
        self.latest
            .extend(samples.slice(length - kept, length).iter());
    }

    /// How many of `times` fit a bucket that starts at `first` and holds `count` samples.
    fn room(&self, first: i64, count: u64, times: &[i64]) -> usize {
        let most = self.stride.saturating_sub(count).min(times.len() as u64) as usize;
        let near = |time: &i64| time.abs_diff(first) <= self.reach;
        if times[..most].last().is_none_or(near) {
            most
        } else {
            times[..most].partition_point(near)
        }
    }

    fn close(&mut self) {
        self.closed.extend(self.open.take());
        if self.closed.len() >= self.limit {
            self.compact();
        }
    }

    /// Merges neighbours until a quarter of the buckets are free.
    fn compact(&mut self) {
        while self.closed.len() > (self.limit * 3 / 4).max(1) {
            let pairs = self.closed.windows(2);
            let mut steps: Vec<u64> = pairs
                .map(|pair| pair[1].last.abs_diff(pair[0].first))
                .collect();
            let middle = steps.len() / 2;
            let usual = *steps.select_nth_unstable(middle).1;
            // The stride grows without end, and half of the neighbours are within reach of each
            // other, so the loop ends.
            self.stride = self.stride.saturating_mul(2);
            self.reach = usual.saturating_mul(4);
            self.closed.dedup_by(|next, bucket| {
                let fits = bucket.count + next.count <= self.stride
                    && next.last.abs_diff(bucket.first) <= self.reach;
                if fits {
                    bucket.absorb(next);
                }
                fits
            });
        }
    }

    pub fn note(&mut self, alert: &Alert<Name>) {
        let kind = kind_index(alert.kind);
        if alert.state == AlertState::Raised {
            let room = self.incident_limit() - 1;
            keep_last(&mut self.incidents, room);
            self.incidents.push_back(Incident {
                kind,
                raised: alert.time,
                cleared: None,
                value: alert.value,
                prediction: alert.prediction,
            });
        } else if let Some(incident) = self.incidents.iter_mut().rfind(|it| it.kind == kind) {
            incident.cleared.get_or_insert(alert.time);
        }
    }

    pub fn is_raised(&self) -> bool {
        self.incidents
            .iter()
            .any(|incident| incident.cleared.is_none())
    }
}

fn keep_last<T>(queue: &mut VecDeque<T>, count: usize) {
    if queue.len() > count {
        queue.drain(..queue.len() - count);
    }
}

#[cfg(test)]
mod tests;

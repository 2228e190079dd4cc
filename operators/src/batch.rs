//! Flat, numbered batches of samples: what the operator exchanges.

#[cfg(feature = "abomonation")]
mod abomonated;
mod route;
#[cfg(not(feature = "abomonation"))]
mod serialised;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};
use timely::Accountable;

use crate::channels::Order;
use crate::time::SECOND;

pub(crate) use route::{Parcel, ToOwner};

/// Samples as parallel columns, in the order they were read.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Columns<K> {
    pub keys: Vec<K>,
    pub channels: Vec<u32>,
    pub times: Vec<i64>,
    pub values: Vec<f64>,
    pub tags: Vec<u64>,
}

impl<K> Default for Columns<K> {
    fn default() -> Self {
        Self::with_capacity(0)
    }
}

impl<K> Columns<K> {
    fn with_capacity(samples: usize) -> Self {
        Self {
            keys: Vec::new(),
            channels: Vec::with_capacity(samples),
            times: Vec::with_capacity(samples),
            values: Vec::with_capacity(samples),
            tags: Vec::with_capacity(samples),
        }
    }

    pub fn len(&self) -> usize {
        self.channels.len()
    }

    fn check(&self) -> Result<(), BatchError> {
        if [self.times.len(), self.values.len(), self.tags.len()] != [self.len(); 3] {
            return Err(BatchError::UnevenColumns);
        }
        match self.channels.iter().copied().max() {
            Some(channel) if channel as usize >= self.keys.len() => {
                Err(BatchError::NoSuchKey(channel))
            }
            _ => Ok(()),
        }
    }
}

/// A stretch of the input stamped within one second. Every worker hears all of them, whichever
/// worker the samples go to, and so all keep the same [`Clock`](crate::clock::Clock).
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub(crate) struct Beat {
    pub second: i64,
    /// How many of this batch's samples came before the stretch.
    pub start: u32,
    /// The samples in the stretch, on all workers.
    pub count: u32,
}

/// All of a batch but its samples and beats.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Envelope {
    pub sequence: u64,
    pub order: Order,
    /// The wall-clock time, if the batch says that a live input is caught up.
    pub tick: Option<i64>,
}

/// A numbered piece of the input: the general form of the operator's input.
///
/// Timely keeps no order within a timestamp. The operator reads a timestamp's batches by ascending
/// sequence number, and each batch from first to last, wherever they were made.
#[derive(Clone, Debug, PartialEq)]
pub struct Batch<K> {
    pub(crate) envelope: Envelope,
    pub(crate) columns: Columns<K>,
    pub(crate) beats: Vec<Beat>,
}

/// Why columns do not make a [`Batch`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BatchError {
    /// The columns differ in length.
    #[error("the columns of a batch differ in length")]
    UnevenColumns,
    /// A sample's channel is not an index of `keys`.
    #[error("a sample names key {0}, which its batch does not have")]
    NoSuchKey(u32),
}

impl<K> Batch<K> {
    /// A batch whose sample `i` is `values[i]`, read from `keys[channels[i]]` at `times[i]`
    /// nanoseconds since 1970. Its tag, a line number say, comes back if the sample is rejected.
    ///
    /// # Errors
    ///
    /// If the four columns differ in length, or a channel is not an index of `keys`.
    pub fn new(
        sequence: u64,
        keys: Vec<K>,
        channels: Vec<u32>,
        times: Vec<i64>,
        values: Vec<f64>,
        tags: Vec<u64>,
    ) -> Result<Self, BatchError> {
        let columns = Columns {
            keys,
            channels,
            times,
            values,
            tags,
        };
        columns.check()?;
        Ok(Self::of(
            Envelope {
                sequence,
                ..Envelope::default()
            },
            columns,
        ))
    }

    fn of(envelope: Envelope, columns: Columns<K>) -> Self {
        Self {
            envelope,
            beats: beats(&columns.times),
            columns,
        }
    }

    /// Says that a live input is caught up, `now` nanoseconds after 1970 by the wall clock.
    ///
    /// Send one a few times a second. It raises alerts for silent channels, closes windows, and
    /// releases samples that were held back because their times had leapt ahead, unless they lie in
    /// the future. A finite input needs none: its end does all this.
    pub fn tick(sequence: u64, now: i64) -> Self {
        Self::of(
            Envelope {
                sequence,
                tick: Some(now),
                ..Envelope::default()
            },
            Columns::default(),
        )
    }

    /// Sets how this batch's channels are put in time order.
    #[must_use]
    pub fn with_order(mut self, order: Order) -> Self {
        self.envelope.order = order;
        self
    }

    /// A batch of loose samples, each with a key of its own.
    pub(crate) fn of_samples(sequence: u64, samples: impl Iterator<Item = (K, i64, f64)>) -> Self {
        let mut columns = Columns::default();
        for (channel, (key, time, value)) in (0..).zip(samples) {
            columns.keys.push(key);
            columns.channels.push(channel);
            columns.times.push(time);
            columns.values.push(value);
            columns.tags.push(0);
        }
        Self::of(
            Envelope {
                sequence,
                ..Envelope::default()
            },
            columns,
        )
    }

    /// One batch that holds all of `parts` in time order, ties in the order given.
    pub(crate) fn merge_by_time(parts: Vec<Self>) -> Self {
        let mut merged = Self::default();
        let mut samples = Vec::new();
        for Self {
            columns: part,
            beats,
            ..
        } in parts
        {
            let first = merged.columns.keys.len() as u32;
            samples.extend((0..part.len()).map(|i| {
                (
                    part.times[i],
                    first + part.channels[i],
                    part.values[i],
                    part.tags[i],
                )
            }));
            merged.columns.keys.extend(part.keys);
            merged.beats.extend(beats);
        }
        samples.sort_by_key(|sample| sample.0);
        let Columns {
            times,
            channels,
            values,
            tags,
            ..
        } = &mut merged.columns;
        (*times, *channels, *values, *tags) = samples.into_iter().collect();
        merged.beats.sort_by_key(|beat| beat.second);
        for beat in &mut merged.beats {
            beat.start = times.partition_point(|time| time.div_euclid(SECOND) < beat.second) as u32;
        }
        merged
    }
}

fn beats(times: &[i64]) -> Vec<Beat> {
    let mut beats = Vec::new();
    let mut start = 0;
    while let Some(first) = times.get(start) {
        let second = first.div_euclid(SECOND);
        let from = second.wrapping_mul(SECOND);
        let within = |time: &&i64| (time.wrapping_sub(from) as u64) < SECOND as u64;
        let count = times[start..].iter().take_while(within).count();
        beats.push(Beat {
            second,
            start: start as u32,
            count: count as u32,
        });
        start += count;
    }
    beats
}

impl<K> Default for Batch<K> {
    fn default() -> Self {
        Self::of(Envelope::default(), Columns::default())
    }
}

impl<K> Accountable for Batch<K> {
    fn record_count(&self) -> i64 {
        self.columns.len() as i64 + i64::from(self.envelope.tick.is_some())
    }
}

//! Flat, numbered batches of samples: what the operator takes in.

#[cfg(feature = "abomonation")]
mod abomonated;
#[cfg(feature = "abomonation")]
mod scale;
#[cfg(not(feature = "abomonation"))]
mod serialised;
mod shard;
mod split;
mod stretch;

use serde::{Deserialize, Serialize};
use timely::Accountable;

use crate::channel::order::Order;

pub(crate) use shard::{Shard, ToOwner};
pub(crate) use stretch::Stretch;

/// All of a batch but its samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Header {
    pub sequence: u64,
    pub partition: u64,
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
    header: Header,
    keys: Vec<K>,
    channels: Vec<u32>,
    times: Vec<i64>,
    values: Vec<f64>,
    tags: Vec<u64>,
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
    /// List each key once. The samples of a key that is listed twice are read entry by entry.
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
        if [times.len(), values.len(), tags.len()] != [channels.len(); 3] {
            return Err(BatchError::UnevenColumns);
        }
        let highest = channels.iter().copied().max();
        if let Some(channel) = highest.filter(|&channel| channel as usize >= keys.len()) {
            return Err(BatchError::NoSuchKey(channel));
        }
        Ok(Self {
            header: Header {
                sequence,
                ..Header::default()
            },
            keys,
            channels,
            times,
            values,
            tags,
        })
    }

    /// Says that a live input is caught up, `now` nanoseconds after 1970 by the wall clock.
    ///
    /// Send one a few times a second. It raises alerts for silent channels, closes windows, and
    /// releases samples that were held back because their times had leapt ahead, unless they lie in
    /// the future. A finite input needs none: its end does all this. Ticks that go on while no
    /// samples come make every channel silent, if the last samples were up to date.
    pub fn tick(sequence: u64, now: i64) -> Self {
        Self {
            header: Header {
                sequence,
                tick: Some(now),
                ..Header::default()
            },
            ..Self::default()
        }
    }

    /// Sets how this batch's channels are put in time order.
    #[must_use]
    pub fn with_order(mut self, order: Order) -> Self {
        self.header.order = order;
        self
    }

    /// Says which partition of the input this batch or tick belongs to. Unless set, it is 0.
    ///
    /// Give each part of the input that is read at its own pace an id that lasts across restarts.
    /// Each has its own clock, and a channel is silent or idle only by that of the partition that
    /// its last sample came in. So a partition that is idle or far behind raises nothing. A tick
    /// says only that its own partition is caught up.
    ///
    /// Sequence numbers need only ascend within a partition. While each channel stays in one, no
    /// result of a finite input depends on how partitions interleave.
    #[must_use]
    pub fn with_partition(mut self, partition: u64) -> Self {
        self.header.partition = partition;
        self
    }

    /// A batch of loose samples, each with a key of its own.
    pub(crate) fn of_samples(sequence: u64, samples: impl Iterator<Item = (K, i64, f64)>) -> Self {
        let (keys, times, values): (Vec<_>, _, _) = samples.collect();
        let (channels, tags) = ((0..keys.len() as u32).collect(), vec![0; keys.len()]);
        Self {
            header: Header {
                sequence,
                ..Header::default()
            },
            keys,
            channels,
            times,
            values,
            tags,
        }
    }
}

impl<K> Default for Batch<K> {
    fn default() -> Self {
        let (header, keys, channels, times, values, tags) = Default::default();
        Self {
            header,
            keys,
            channels,
            times,
            values,
            tags,
        }
    }
}

impl<K> Accountable for Batch<K> {
    fn record_count(&self) -> i64 {
        self.channels.len() as i64 + i64::from(self.header.tick.is_some())
    }
}

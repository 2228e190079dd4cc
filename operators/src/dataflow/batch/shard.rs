//! One worker's share of a batch: what the operator exchanges.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use timely::Accountable;
use timely::communication::Push;
use timely::dataflow::channels::pushers::exchange::Distributor;
use timely::dataflow::channels::{Message, Stamp};

use super::Header;
use super::stretch::Stretch;
use crate::channel::order::Order;
use crate::channel::sample::IndexedSample;
use crate::time::SECOND;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Shard<K> {
    #[serde(skip)]
    pub owner: usize,
    pub header: Header,
    /// Each key, and where its records end. It has at least one.
    pub keys: Vec<(K, u32)>,
    /// By key, and within a key by row.
    pub records: Vec<IndexedSample>,
    /// Of the whole batch, by row.
    pub stretches: Vec<Stretch>,
}

impl<K> Shard<K> {
    /// Each key, with the indices of its records.
    pub fn runs(&self) -> impl Iterator<Item = (&K, Range<usize>)> {
        let mut start = 0;
        self.keys.iter().map(move |(key, end)| {
            (
                key,
                std::mem::replace(&mut start, *end as usize)..*end as usize,
            )
        })
    }

    /// One shard that holds all of `shards` in time order, ties in the order given.
    pub fn merge_by_time(shards: &[Self], order: Order) -> Self
    where
        K: Clone,
    {
        let mut samples = Vec::new();
        let mut merged = Self::default();
        merged.header.order = order;
        for shard in shards {
            for (key, run) in shard.runs() {
                samples.extend(shard.records[run].iter().map(|record| (key, *record)));
            }
            let seconds = shard.stretches.iter().flat_map(Stretch::by_second);
            merged.stretches.extend(seconds);
        }
        samples.sort_by_key(|(_, record)| record.time);
        for (row, (key, record)) in (0..).zip(samples) {
            merged.keys.push((key.clone(), row + 1));
            merged.records.push(IndexedSample {
                row: row.into(),
                ..record
            });
        }
        merged.stretches.sort_by_key(|stretch| stretch.second);
        for stretch in &mut merged.stretches {
            stretch.row = merged
                .records
                .partition_point(|record| record.time.div_euclid(SECOND) < stretch.second)
                as u32;
        }
        merged
    }
}

impl<K> Default for Shard<K> {
    fn default() -> Self {
        let (owner, header, keys, records, stretches) = Default::default();
        Self {
            owner,
            header,
            keys,
            records,
            stretches,
        }
    }
}

impl<K> Accountable for Shard<K> {
    /// A shard counts as one record, even if it holds no samples of its own.
    fn record_count(&self) -> i64 {
        i64::from(!self.stretches.is_empty() || self.header.tick.is_some())
    }
}

/// Sends each shard, whole, to the worker that it names.
pub(crate) struct ToOwner;

impl<K> Distributor<Shard<K>> for ToOwner {
    fn partition<T: Clone, P: Push<Message<T, Shard<K>>>>(
        &mut self,
        shard: &mut Shard<K>,
        stamp: &Stamp<T>,
        pushers: &mut [P],
    ) {
        let pusher = &mut pushers[shard.owner];
        Message::push_at(shard, stamp.clone(), pusher);
    }

    fn flush<T: Clone, P: Push<Message<T, Shard<K>>>>(&mut self, _: &Stamp<T>, _: &mut [P]) {}
}

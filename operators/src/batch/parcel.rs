//! One worker's share of a batch: what the operator exchanges.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};
use timely::Accountable;
use timely::communication::Push;
use timely::dataflow::channels::pushers::exchange::Distributor;
use timely::dataflow::channels::{Message, Stamp};

use super::Envelope;
use crate::time::SECOND;

/// One sample on its way to its channel.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub(crate) struct Record {
    pub time: i64,
    pub value: f64,
    pub tag: u64,
    /// Its place in the batch.
    pub row: u64,
}

/// A stretch of a batch stamped within one second. Every worker hears all of them, whichever worker
/// the samples go to, and so all keep the same [`Clock`](crate::clock::Clock).
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub(crate) struct Beat {
    pub second: i64,
    /// The stretch's first row.
    pub row: u32,
    pub count: u32,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Parcel<K> {
    #[serde(skip)]
    pub owner: usize,
    pub envelope: Envelope,
    /// Each key, and where its records end. It has at least one.
    pub keys: Vec<(K, u32)>,
    /// By key, and within a key by row.
    pub records: Vec<Record>,
    pub beats: Vec<Beat>,
}

impl<K> Parcel<K> {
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

    /// One parcel that holds all of `parcels` in time order, ties in the order given.
    pub fn merge_by_time(parcels: &[Self]) -> Self
    where
        K: Clone,
    {
        let mut samples = Vec::new();
        let mut merged = Self::default();
        for parcel in parcels {
            for (key, run) in parcel.runs() {
                samples.extend(parcel.records[run].iter().map(|record| (key, *record)));
            }
            merged.beats.extend(&parcel.beats);
        }
        samples.sort_by_key(|(_, record)| record.time);
        for (row, (key, record)) in (0..).zip(samples) {
            merged.keys.push((key.clone(), row + 1));
            merged.records.push(Record {
                row: row.into(),
                ..record
            });
        }
        merged.beats.sort_by_key(|beat| beat.second);
        for beat in &mut merged.beats {
            beat.row = merged
                .records
                .partition_point(|record| record.time.div_euclid(SECOND) < beat.second)
                as u32;
        }
        merged
    }
}

impl<K> Default for Parcel<K> {
    fn default() -> Self {
        let (owner, envelope, keys, records, beats) = Default::default();
        Self {
            owner,
            envelope,
            keys,
            records,
            beats,
        }
    }
}

impl<K> Accountable for Parcel<K> {
    /// A parcel counts as one record, even if it holds only beats.
    fn record_count(&self) -> i64 {
        i64::from(!self.beats.is_empty() || self.envelope.tick.is_some())
    }
}

/// Sends each parcel, whole, to the worker that it names.
pub(crate) struct ToOwner;

impl<K> Distributor<Parcel<K>> for ToOwner {
    fn partition<T: Clone, P: Push<Message<T, Parcel<K>>>>(
        &mut self,
        parcel: &mut Parcel<K>,
        stamp: &Stamp<T>,
        pushers: &mut [P],
    ) {
        let pusher = &mut pushers[parcel.owner];
        Message::push_at(parcel, stamp.clone(), pusher);
    }

    fn flush<T: Clone, P: Push<Message<T, Parcel<K>>>>(&mut self, _: &Stamp<T>, _: &mut [P]) {}
}

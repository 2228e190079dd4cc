//! Bringing each channel's runs together from an epoch's shards, so that its state is loaded once.

use std::ops::Range;

use crate::channel::sample::IndexedSample;
use crate::dataflow::batch::Shard;
use crate::time::ClockReading;

const NONE: u32 = u32::MAX;

/// Consecutive records of one shard and one channel.
struct Link {
    shard: u32,
    start: u32,
    end: u32,
    next: u32,
}

/// A list of runs for each slot. Its buffers serve epoch after epoch.
#[derive(Default)]
pub(super) struct Gather {
    /// The slots that have work, in the order they were first met, each with its first link.
    touched: Vec<(u32, u32)>,
    /// For each slot, its place in `touched` and its last link.
    places: Vec<(u32, u32)>,
    links: Vec<Link>,
    /// The index of each shard's partition.
    pub partitions: Vec<u32>,
    /// Each reading of a partition's clock, with the shard and row from which it held.
    readings: Vec<((u32, u64), ClockReading)>,
}

impl Gather {
    pub fn reset(&mut self) {
        self.touched
            .drain(..)
            .for_each(|(slot, _)| self.places[slot as usize] = (NONE, NONE));
        self.links.clear();
        self.readings.clear();
        self.readings.push(((0, 0), ClockReading::default()));
        self.partitions.clear();
    }

    /// Gives the slot a turn in this epoch, with or without samples.
    #[inline]
    pub fn touch(&mut self, slot: u32) {
        if self.places.len() <= slot as usize {
            self.places.resize(slot as usize + 1, (NONE, NONE));
        }
        if self.places[slot as usize].0 == NONE {
            self.places[slot as usize].0 = self.touched.len() as u32;
            self.touched.push((slot, NONE));
        }
    }

    /// Adds a run to the slot's turn.
    #[inline]
    pub fn add(&mut self, slot: u32, shard: u32, run: Range<usize>) {
        self.touch(slot);
        let (link, (place, last)) = (self.links.len() as u32, &mut self.places[slot as usize]);
        match std::mem::replace(last, link) {
            NONE => self.touched[*place as usize].1 = link,
            last => self.links[last as usize].next = link,
        }
        self.links.push(Link {
            shard,
            start: run.start as u32,
            end: run.end as u32,
            next: NONE,
        });
    }

    /// Records the clock from a row of a shard on.
    #[inline]
    pub fn set_reading(&mut self, shard: u32, row: u32, now: ClockReading) {
        if self.readings.last().is_none_or(|&(_, last)| last != now) {
            self.readings.push(((shard, row.into()), now));
        }
    }

    /// Its partition's clock when a record of a shard was read.
    pub fn reading(&self, shard: u32, record: &IndexedSample) -> ClockReading {
        self.readings[self
            .readings
            .partition_point(|&(from, _)| from <= (shard, record.row))
            - 1]
        .1
    }

    /// Each touched slot with its runs in input order, and each run with its shard.
    pub fn turns<'a, K>(
        &'a self,
        shards: &'a [Shard<K>],
    ) -> impl Iterator<Item = (u32, impl Iterator<Item = (u32, &'a [IndexedSample])>)> {
        let link = |index: u32| self.links.get(index as usize);
        let run = |link: &Link| {
            (
                link.shard,
                &shards[link.shard as usize].records[link.start as usize..link.end as usize],
            )
        };
        self.touched.iter().map(move |&(slot, first)| {
            (
                slot,
                std::iter::successors(link(first), move |last| link(last.next)).map(run),
            )
        })
    }
}

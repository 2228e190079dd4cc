//! Grouping an epoch's samples by channel, so that each channel's state is loaded once for many.

use std::ops::Range;

use super::order::Sample;
use crate::batch::Batch;
use crate::clock::Moment;

/// The slot of a sample that belongs to no channel.
pub(super) const NOWHERE: u32 = u32::MAX;

/// A stable counting sort of samples by slot. Its buffers serve epoch after epoch.
#[derive(Default)]
pub(super) struct Gather {
    /// The slots that have work, in the order they were first met.
    touched: Vec<u32>,
    /// For each slot, 0 if it is untouched. Otherwise one more than its count of samples, and
    /// after `arrange`, one more than the index at which they end.
    marks: Vec<u32>,
    /// The slot of each sample, in input order.
    slots: Vec<u32>,
    /// The samples by slot. Their tags hold their places in input order.
    samples: Vec<Sample>,
    /// Each reading of the fleet's clock, with the first place at which it held.
    moments: Vec<(u32, Moment)>,
}

impl Gather {
    pub fn reset(&mut self, now: Moment) {
        self.touched
            .drain(..)
            .for_each(|slot| self.marks[slot as usize] = 0);
        self.slots.clear();
        self.moments.clear();
        self.moments.push((0, now));
    }

    /// Gives the slot a turn in this epoch, with or without samples.
    #[inline]
    pub fn touch(&mut self, slot: u32) {
        if self.marks.len() <= slot as usize {
            self.marks.resize(slot as usize + 1, 0);
        }
        if self.marks[slot as usize] == 0 {
            self.marks[slot as usize] = 1;
            self.touched.push(slot);
        }
    }

    /// Counts the next sample, whose slot has been touched or is `NOWHERE`.
    #[inline]
    pub fn count(&mut self, slot: u32) {
        self.slots.push(slot);
        if let Some(mark) = self.marks.get_mut(slot as usize) {
            *mark += 1;
        }
    }

    /// Records the clock for the samples counted from here on.
    pub fn set_moment(&mut self, now: Moment) {
        if self.moments.last().is_none_or(|&(_, last)| last != now) {
            self.moments.push((self.slots.len() as u32, now));
        }
    }

    /// Sorts the samples of `parts`, which are the ones counted.
    pub fn arrange<K>(&mut self, parts: &[Batch<K>]) {
        let mut start = 1;
        for &slot in &self.touched {
            start += std::mem::replace(&mut self.marks[slot as usize], start) - 1;
        }
        if self.samples.len() < self.slots.len() {
            self.samples.resize(self.slots.len(), Sample::default());
        }
        let mut place = 0;
        for Batch { columns, .. } in parts {
            let slots = &self.slots[place..place + columns.len()];
            for ((&slot, &time), &value) in slots.iter().zip(&columns.times).zip(&columns.values) {
                if let Some(mark) = self.marks.get_mut(slot as usize) {
                    self.samples[*mark as usize - 1] = Sample {
                        time,
                        value,
                        tag: place as u64,
                    };
                    *mark += 1;
                }
                place += 1;
            }
        }
    }

    /// Each touched slot with its samples, after `arrange`.
    pub fn groups(&self) -> impl Iterator<Item = (u32, &[Sample])> {
        let mut range: Range<usize> = 0..0;
        self.touched.iter().map(move |&slot| {
            range = range.end..self.marks[slot as usize] as usize - 1;
            (slot, &self.samples[range.clone()])
        })
    }

    /// The fleet's clock when a sample from `groups` was read.
    pub fn moment(&self, sample: &Sample) -> Moment {
        self.moments[self
            .moments
            .partition_point(|&(first, _)| u64::from(first) <= sample.tag)
            - 1]
        .1
    }
}

/// Finds the tags that the samples of [`Gather::groups`] came with.
pub(super) struct Tags<'a>(Vec<(u64, &'a [u64])>);

impl<'a> Tags<'a> {
    pub fn of<K>(parts: &'a [Batch<K>]) -> Self {
        let mut end = 0;
        let spans = parts.iter().map(|part| {
            let start = end;
            end += part.columns.len() as u64;
            (start, part.columns.tags.as_slice())
        });
        Self(spans.collect())
    }

    pub fn restore(&self, sample: Sample) -> Sample {
        let (start, tags) = self.0[self.0.partition_point(|&(start, _)| start <= sample.tag) - 1];
        Sample {
            tag: tags[(sample.tag - start) as usize],
            ..sample
        }
    }
}

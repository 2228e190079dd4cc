//! Splitting a batch among the workers that own its channels.
//!
//! One sort both routes the samples and groups them by channel. So a sample is moved once however
//! many workers there are, and its owner deals in runs and not in single samples.

use std::ops::Range;

use bytemuck::Zeroable;

use super::{Batch, Shard, Stretch};
use crate::channel::sample::IndexedSample;
use crate::dataflow::key::{Key, owner};

/// From this mean length, it is quicker to sort a batch's runs than its samples.
const LONG_RUN: usize = 8;

/// Consecutive rows of one channel.
type Run = (u32, Range<usize>);

impl<K: Key> Batch<K> {
    /// A shard for each of `peers` workers, with its channels' samples and all of the stretches.
    pub(crate) fn split(self, peers: usize) -> Vec<Shard<K>> {
        let stretches = Stretch::all(&self.times);
        let shard = |owner| Shard {
            owner,
            header: self.header,
            keys: Vec::with_capacity(self.keys.len() / peers),
            records: Vec::new(),
            stretches: stretches.clone(),
        };
        let mut shards: Vec<_> = (0..peers).map(shard).collect();
        match self.long_runs() {
            Some(runs) => self.sort_runs(runs, &mut shards),
            None => self.sort_samples(&mut shards),
        }
        shards
    }

    /// The runs of a log that is ordered by channel. Any other is given up on within a few rows.
    fn long_runs(&self) -> Option<Vec<Run>> {
        let (mut runs, mut row) = (Vec::new(), 0);
        for run in self.channels.chunk_by(|a, b| a == b) {
            runs.push((run[0], row..row + run.len()));
            row += run.len();
            if runs.len() > 2 + row / LONG_RUN {
                return None;
            }
        }
        Some(runs)
    }

    fn sort_runs(self, mut runs: Vec<Run>, shards: &mut [Shard<K>]) {
        let (rows, peers) = (self.channels.len(), shards.len());
        for shard in &mut *shards {
            shard.records.reserve(rows.min(rows / peers * 5 / 4));
        }
        runs.sort_by_key(|(channel, _)| *channel);
        let mut by_channel = runs.chunk_by(|a, b| a.0 == b.0).peekable();
        for (channel, key) in (0..).zip(self.keys) {
            let Some(runs) = by_channel.next_if(|runs| runs[0].0 == channel) else {
                continue;
            };
            let Shard { keys, records, .. } = &mut shards[owner_among(&key, peers)];
            for (_, rows) in runs {
                let samples = (self.times[rows.clone()].iter())
                    .zip(&self.values[rows.clone()])
                    .zip(&self.tags[rows.clone()]);
                records.extend(rows.clone().zip(samples).map(record));
            }
            keys.push((key, records.len() as u32));
        }
    }

    /// A counting sort.
    fn sort_samples(self, shards: &mut [Shard<K>]) {
        // For each key, its owner and its count of samples; then the index of its next record.
        let mut cursors = vec![(0_u32, 0_u32); self.keys.len()];
        for &channel in &self.channels {
            cursors[channel as usize].1 += 1;
        }
        let end = |shard: &Shard<K>| shard.keys.last().map_or(0, |(_, end)| *end);
        let keys = self.keys.into_iter().zip(&mut cursors);
        for (key, cursor) in keys.filter(|(_, (_, count))| *count > 0) {
            let owner = owner_among(&key, shards.len());
            let start = end(&shards[owner]);
            shards[owner].keys.push((key, start + cursor.1));
            *cursor = (owner as u32, start);
        }

        let mut shares: Vec<_> = shards
            .iter()
            .map(|shard| vec![IndexedSample::zeroed(); end(shard) as usize])
            .collect();
        let samples = self.times.iter().zip(&self.values).zip(&self.tags);
        for (&channel, sample) in self.channels.iter().zip(samples.enumerate()) {
            let (owner, index) = &mut cursors[channel as usize];
            shares[*owner as usize][*index as usize] = record(sample);
            *index += 1;
        }
        for (shard, share) in shards.iter_mut().zip(shares) {
            shard.records = share;
        }
    }
}

fn owner_among<K: Key>(key: &K, peers: usize) -> usize {
    if peers == 1 { 0 } else { owner(key, peers) }
}

#[inline(always)]
fn record((row, ((&time, &value), &tag)): (usize, ((&i64, &f64), &u64))) -> IndexedSample {
    IndexedSample {
        time,
        value,
        tag,
        row: row as u64,
    }
}

#[cfg(test)]
mod tests {
    use timely::bytes::arc::BytesMut;
    use timely::dataflow::channels::ContainerBytes;

    use super::*;
    use crate::time::SECOND;

    /// Seven channels in turn, ten rows a second, and a key with no samples.
    fn batch() -> Batch<u32> {
        let (channels, times, values, tags) = (0..100)
            .map(|row| {
                (
                    row % 7,
                    i64::from(row) * SECOND / 10,
                    1.5,
                    u64::from(row) + 2,
                )
            })
            .collect();
        Batch::new(5, (0..8).collect(), channels, times, values, tags).unwrap()
    }

    #[test]
    fn shards_share_out_the_channels_and_repeat_the_stretches() {
        let shards = batch().split(3);
        assert_eq!(
            shards.iter().map(|shard| shard.keys.len()).sum::<usize>(),
            7
        );
        for shard in shards {
            for (key, run) in shard.runs() {
                assert_eq!(owner(key, 3), shard.owner);
                let rows = (u64::from(*key)..100).step_by(7).map(|row| (row, row + 2));
                assert!(
                    shard.records[run]
                        .iter()
                        .map(|record| (record.row, record.tag))
                        .eq(rows)
                );
            }
            let seconds = (0..10).map(|second| Stretch {
                second: second.into(),
                row: 10 * second,
                count: 10,
                step: 0,
            });
            assert!(shard.stretches.into_iter().eq(seconds));
        }
    }

    #[test]
    fn both_sorts_give_the_same_shards() {
        // Channels come back out of order, and two keys have no samples.
        let (channels, times, values, tags) = (0..400_u32)
            .map(|row| {
                let channel = [5, 0, 3, 5, 1, 0, 6, 3][row as usize / 50];
                (
                    channel,
                    i64::from(row % 50),
                    f64::from(row),
                    u64::from(!row),
                )
            })
            .collect();
        let batch = Batch::new(0, (10..17_u32).collect(), channels, times, values, tags).unwrap();
        assert!(batch.long_runs().is_some() && self::batch().long_runs().is_none());
        for peers in 1..4 {
            let mut wanted: Vec<_> = (0..peers).map(|_| Shard::default()).collect();
            batch.clone().sort_samples(&mut wanted);
            for (shard, wanted) in batch.clone().split(peers).into_iter().zip(wanted) {
                assert_eq!((shard.keys, shard.records), (wanted.keys, wanted.records));
            }
        }
    }

    #[test]
    fn a_shard_crosses_processes_at_any_alignment() {
        let shard = batch().split(1).remove(0);
        for offset in 0..8 {
            let mut buffer = vec![0; offset];
            shard.into_bytes(&mut buffer);
            assert_eq!(buffer.len() - offset, shard.length_in_bytes());
            assert_eq!(shard.length_in_bytes() % 8, 0);
            let mut bytes = BytesMut::from(buffer).freeze();
            bytes.extract_to(offset);
            assert_eq!(Shard::from_bytes(bytes), shard);
        }
    }
}

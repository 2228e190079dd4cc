//! Splitting a batch among the workers that own its channels.
//!
//! One counting sort both routes the samples and groups them by channel. So a sample is moved once
//! however many workers there are, and its owner deals in runs and not in single samples.

use bytemuck::Zeroable;

use super::Batch;
use super::shard::{SecondCount, Shard};
use crate::channel::sample::IndexedSample;
use crate::dataflow::key::{Key, owner};
use crate::time::SECOND;

impl<K: Key> Batch<K> {
    /// A shard for each of `peers` workers, with its channels' samples and all of the counts by second.
    pub(crate) fn split(self, peers: usize) -> Vec<Shard<K>> {
        let Self {
            header,
            keys,
            channels,
            times,
            values,
            tags,
        } = self;
        let seconds = seconds(&times);
        let shard = |owner| Shard {
            owner,
            header,
            keys: Vec::with_capacity(keys.len() / peers),
            records: Vec::new(),
            seconds: seconds.clone(),
        };
        let mut shards: Vec<_> = (0..peers).map(shard).collect();

        // For each key, its owner and its count of samples; then the index of its next record.
        let mut cursors = vec![(0_u32, 0_u32); keys.len()];
        channels
            .iter()
            .for_each(|&channel| cursors[channel as usize].1 += 1);
        let end = |shard: &Shard<K>| shard.keys.last().map_or(0, |(_, end)| *end);
        for (key, cursor) in keys
            .into_iter()
            .zip(&mut cursors)
            .filter(|(_, (_, count))| *count > 0)
        {
            let owner = if peers == 1 { 0 } else { owner(&key, peers) };
            let start = end(&shards[owner]);
            shards[owner].keys.push((key, start + cursor.1));
            *cursor = (owner as u32, start);
        }

        let mut shares: Vec<_> = shards
            .iter()
            .map(|shard| vec![IndexedSample::zeroed(); end(shard) as usize])
            .collect();
        let samples = channels.iter().zip(&times).zip(&values).zip(&tags);
        for (row, (((&channel, &time), &value), &tag)) in (0..).zip(samples) {
            let (owner, index) = &mut cursors[channel as usize];
            shares[*owner as usize][*index as usize] = IndexedSample {
                time,
                value,
                tag,
                row,
            };
            *index += 1;
        }
        shards
            .iter_mut()
            .zip(shares)
            .for_each(|(shard, share)| shard.records = share);
        shards
    }
}

fn seconds(times: &[i64]) -> Vec<SecondCount> {
    let mut seconds = Vec::new();
    let mut row = 0;
    while let Some(first) = times.get(row) {
        let second = first.div_euclid(SECOND);
        let from = second.wrapping_mul(SECOND);
        let within = |time: &&i64| (time.wrapping_sub(from) as u64) < SECOND as u64;
        let count = times[row..].iter().take_while(within).count();
        seconds.push(SecondCount {
            second,
            row: row as u32,
            count: count as u32,
        });
        row += count;
    }
    seconds
}

#[cfg(test)]
mod tests {
    use timely::bytes::arc::BytesMut;
    use timely::dataflow::channels::ContainerBytes;

    use super::*;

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
    fn shards_share_out_the_channels_and_repeat_the_beats() {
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
            let seconds = (0..10).map(|second| SecondCount {
                second: second.into(),
                row: 10 * second,
                count: 10,
            });
            assert!(shard.seconds.into_iter().eq(seconds));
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

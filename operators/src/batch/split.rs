//! Splitting a batch among the workers that own its channels.
//!
//! One counting sort both routes the samples and groups them by channel. So a sample is moved once
//! however many workers there are, and its owner deals in runs and not in single samples.

use bytemuck::Zeroable;

use super::Batch;
use super::parcel::{Beat, Parcel, Record};
use crate::key::{Key, owner};
use crate::time::SECOND;

impl<K: Key> Batch<K> {
    /// A parcel for each of `peers` workers, with its channels' samples and all of the beats.
    pub(crate) fn split(self, peers: usize) -> Vec<Parcel<K>> {
        let Self {
            envelope,
            keys,
            channels,
            times,
            values,
            tags,
        } = self;
        let beats = beats(&times);
        let parcel = |owner| Parcel {
            owner,
            envelope,
            keys: Vec::with_capacity(keys.len() / peers),
            records: Vec::new(),
            beats: beats.clone(),
        };
        let mut parcels: Vec<_> = (0..peers).map(parcel).collect();

        // For each key, its owner and its count of samples; then the index of its next record.
        let mut cursors = vec![(0_u32, 0_u32); keys.len()];
        channels
            .iter()
            .for_each(|&channel| cursors[channel as usize].1 += 1);
        let end = |parcel: &Parcel<K>| parcel.keys.last().map_or(0, |(_, end)| *end);
        for (key, cursor) in keys
            .into_iter()
            .zip(&mut cursors)
            .filter(|(_, (_, count))| *count > 0)
        {
            let owner = if peers == 1 { 0 } else { owner(&key, peers) };
            let start = end(&parcels[owner]);
            parcels[owner].keys.push((key, start + cursor.1));
            *cursor = (owner as u32, start);
        }

        let mut shares: Vec<_> = parcels
            .iter()
            .map(|parcel| vec![Record::zeroed(); end(parcel) as usize])
            .collect();
        let samples = channels.iter().zip(&times).zip(&values).zip(&tags);
        for (row, (((&channel, &time), &value), &tag)) in (0..).zip(samples) {
            let (owner, index) = &mut cursors[channel as usize];
            shares[*owner as usize][*index as usize] = Record {
                time,
                value,
                tag,
                row,
            };
            *index += 1;
        }
        parcels
            .iter_mut()
            .zip(shares)
            .for_each(|(parcel, share)| parcel.records = share);
        parcels
    }
}

fn beats(times: &[i64]) -> Vec<Beat> {
    let mut beats = Vec::new();
    let mut row = 0;
    while let Some(first) = times.get(row) {
        let second = first.div_euclid(SECOND);
        let from = second.wrapping_mul(SECOND);
        let within = |time: &&i64| (time.wrapping_sub(from) as u64) < SECOND as u64;
        let count = times[row..].iter().take_while(within).count();
        beats.push(Beat {
            second,
            row: row as u32,
            count: count as u32,
        });
        row += count;
    }
    beats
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
    fn parcels_share_out_the_channels_and_repeat_the_beats() {
        let parcels = batch().split(3);
        assert_eq!(
            parcels
                .iter()
                .map(|parcel| parcel.keys.len())
                .sum::<usize>(),
            7
        );
        for parcel in parcels {
            for (key, run) in parcel.runs() {
                assert_eq!(owner(key, 3), parcel.owner);
                let rows = (u64::from(*key)..100).step_by(7).map(|row| (row, row + 2));
                assert!(
                    parcel.records[run]
                        .iter()
                        .map(|record| (record.row, record.tag))
                        .eq(rows)
                );
            }
            let beats = (0..10).map(|second| Beat {
                second: second.into(),
                row: 10 * second,
                count: 10,
            });
            assert!(parcel.beats.into_iter().eq(beats));
        }
    }

    #[test]
    fn a_parcel_crosses_processes_at_any_alignment() {
        let parcel = batch().split(1).remove(0);
        for offset in 0..8 {
            let mut buffer = vec![0; offset];
            parcel.into_bytes(&mut buffer);
            assert_eq!(buffer.len() - offset, parcel.length_in_bytes());
            assert_eq!(parcel.length_in_bytes() % 8, 0);
            let mut bytes = BytesMut::from(buffer).freeze();
            bytes.extract_to(offset);
            assert_eq!(Parcel::from_bytes(bytes), parcel);
        }
    }
}

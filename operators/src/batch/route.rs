//! Splitting a batch among the workers that own its channels.

use timely::Accountable;
use timely::communication::Push;
use timely::dataflow::channels::pushers::exchange::Distributor;
use timely::dataflow::channels::{Message, Stamp};

use super::{Batch, Beat, Columns};
use crate::key::{Key, owner};

/// One worker's share of a batch. It counts as one record even if it holds only beats.
pub(crate) struct Parcel<K> {
    pub owner: usize,
    pub batch: Batch<K>,
}

impl<K> Default for Parcel<K> {
    fn default() -> Self {
        Self {
            owner: 0,
            batch: Batch::default(),
        }
    }
}

impl<K> Accountable for Parcel<K> {
    fn record_count(&self) -> i64 {
        i64::from(!self.batch.beats.is_empty() || self.batch.envelope.tick.is_some())
    }
}

impl<K: Key> Batch<K> {
    /// A parcel for each of `peers` workers, with its channels' samples and all of the beats.
    pub(crate) fn split(self, peers: usize) -> Vec<Parcel<K>> {
        if peers == 1 {
            return vec![Parcel {
                owner: 0,
                batch: self,
            }];
        }
        let Self {
            envelope,
            columns,
            beats,
        } = self;
        let Columns {
            keys,
            channels,
            times,
            values,
            tags,
        } = columns;
        let mut shares: Vec<Share<K>> = (0..peers).map(|_| Share::default()).collect();
        let addresses: Vec<(u32, u32)> = keys
            .into_iter()
            .map(|key| {
                let owner = owner(&key, peers);
                shares[owner].keys.push(key);
                (owner as u32, shares[owner].keys.len() as u32 - 1)
            })
            .collect();

        let expected = channels.len() / peers + channels.len() / 8;
        shares
            .iter_mut()
            .for_each(|share| share.rows.reserve(expected));
        for beat in beats {
            for share in &mut shares {
                share.beats.push(Beat {
                    start: share.rows.len() as u32,
                    ..beat
                });
            }
            for row in beat.start..beat.start + beat.count {
                let (owner, _) = addresses[channels[row as usize] as usize];
                shares[owner as usize].rows.push(row);
            }
        }

        let parcel = |(owner, Share { keys, rows, beats })| {
            let columns = Columns {
                keys,
                channels: pick(&rows, |row| addresses[channels[row] as usize].1),
                times: pick(&rows, |row| times[row]),
                values: pick(&rows, |row| values[row]),
                tags: pick(&rows, |row| tags[row]),
            };
            Parcel {
                owner,
                batch: Self {
                    envelope,
                    columns,
                    beats,
                },
            }
        };
        shares.into_iter().enumerate().map(parcel).collect()
    }
}

struct Share<K> {
    keys: Vec<K>,
    rows: Vec<u32>,
    beats: Vec<Beat>,
}

impl<K> Default for Share<K> {
    fn default() -> Self {
        Self {
            keys: Vec::new(),
            rows: Vec::new(),
            beats: Vec::new(),
        }
    }
}

fn pick<T>(rows: &[u32], cell: impl Fn(usize) -> T) -> Vec<T> {
    rows.iter().map(|&row| cell(row as usize)).collect()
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

#[cfg(test)]
mod tests {
    use timely::bytes::arc::BytesMut;
    use timely::dataflow::channels::ContainerBytes;

    use super::*;
    use crate::time::SECOND;

    fn batch() -> Batch<String> {
        let samples = (0..100).map(|i| (format!("c{}", i % 7), i * SECOND / 10, i as f64));
        Batch::of_samples(5, samples)
    }

    #[test]
    fn parcels_share_out_the_samples_and_repeat_the_beats() {
        let parcels = batch().split(3);
        assert_eq!(
            parcels
                .iter()
                .map(|parcel| parcel.batch.columns.len())
                .sum::<usize>(),
            100
        );
        for Parcel {
            owner: worker,
            batch,
        } in parcels
        {
            assert!(batch.columns.keys.iter().all(|key| owner(key, 3) == worker));
            for (second, beat) in (0..).zip(&batch.beats) {
                let before = batch
                    .columns
                    .times
                    .partition_point(|&time| time < second * SECOND);
                assert_eq!(
                    *beat,
                    Beat {
                        second,
                        start: before as u32,
                        count: 10
                    }
                );
            }
        }
    }

    #[test]
    fn a_parcel_crosses_processes_at_any_alignment() {
        let parcel = Parcel {
            owner: 0,
            batch: batch(),
        };
        for offset in 0..8 {
            let mut buffer = vec![0; offset];
            parcel.into_bytes(&mut buffer);
            assert_eq!(buffer.len() - offset, parcel.length_in_bytes());
            assert_eq!(parcel.length_in_bytes() % 8, 0);
            let mut bytes = BytesMut::from(buffer).freeze();
            bytes.extract_to(offset);
            assert_eq!(Parcel::<String>::from_bytes(bytes).batch, parcel.batch);
        }
    }
}

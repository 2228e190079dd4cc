//! Batches between processes, in abomonation's encoding.
//!
//! RUSTSEC-2021-0120 faults abomonation for unaligned reads, for relying on Rust's layout, and for
//! leaking padding and pointers. This module is its only user, and avoids all four: it encodes
//! only `repr(C)` records that [`Pod`] proves free of padding and pointers, and checks length and
//! alignment before it decodes one. Keys may hold pointers, so they go through serde.
//!
//! A message is a [`Header`], its [`Record`]s, its [`Beat`]s, the serialised envelope and keys, and
//! zeros up to a multiple of eight bytes.

#![allow(unsafe_code)]

use std::io::{self, Write};

use abomonation::Abomonation;
use bytemuck::{Pod, Zeroable};
use timely::bytes::arc::Bytes;
use timely::dataflow::channels::ContainerBytes;

use super::{Batch, Beat, Columns, Parcel};
use crate::key::Key;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Header {
    records: u64,
    beats: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Record {
    time: i64,
    value: f64,
    tag: u64,
    channel: u64,
}

impl Abomonation for Header {}
impl Abomonation for Record {}
impl Abomonation for Beat {}

fn put<T: Abomonation + Pod>(record: &T, writer: &mut impl Write) -> io::Result<()> {
    // SAFETY: `T` is `Pod`, so every byte read is initialised and none is part of a pointer.
    unsafe { abomonation::encode(record, writer) }
}

fn take<T: Abomonation + Pod>(bytes: &mut &mut [u8]) -> Option<T> {
    if bytes.len() < size_of::<T>() || !bytes.as_ptr().cast::<T>().is_aligned() {
        return None;
    }
    // SAFETY: the bytes are long enough and aligned for `T`, and any bytes make a valid `Pod`.
    let (record, rest) = unsafe { abomonation::decode::<T>(std::mem::take(bytes)) }?;
    *bytes = rest;
    Some(*record)
}

fn decode<K: Key>(message: &[u8]) -> Option<Batch<K>> {
    // Timely's buffers are shared and promise no alignment; decoding needs both the opposite.
    let mut aligned: Vec<u64> = bytemuck::pod_collect_to_vec(message);
    let mut bytes = &mut bytemuck::cast_slice_mut(&mut aligned)[..message.len()];
    let header: Header = take(&mut bytes)?;
    let records = usize::try_from(header.records)
        .ok()
        .filter(|&n| n <= bytes.len() / size_of::<Record>())?;
    let mut columns = Columns::with_capacity(records);
    for _ in 0..records {
        let record: Record = take(&mut bytes)?;
        columns.times.push(record.time);
        columns.values.push(record.value);
        columns.tags.push(record.tag);
        columns.channels.push(record.channel.try_into().ok()?);
    }
    let beats = (0..header.beats)
        .map(|_| take(&mut bytes))
        .collect::<Option<_>>()?;
    let envelope;
    (envelope, columns.keys) = bincode::deserialize(bytes).ok()?;
    columns.check().ok()?;
    Some(Batch {
        envelope,
        columns,
        beats,
    })
}

impl<K: Key> Batch<K> {
    fn tail_size(&self) -> usize {
        let tail = (&self.envelope, &self.columns.keys);
        bincode::serialized_size(&tail).expect("keys can be serialised") as usize
    }

    fn encode(&self, writer: &mut impl Write) -> bincode::Result<()> {
        let Columns {
            keys,
            channels,
            times,
            values,
            tags,
        } = &self.columns;
        put(
            &Header {
                records: channels.len() as u64,
                beats: self.beats.len() as u64,
            },
            writer,
        )?;
        for (((&channel, &time), &value), &tag) in channels.iter().zip(times).zip(values).zip(tags)
        {
            put(
                &Record {
                    time,
                    value,
                    tag,
                    channel: channel.into(),
                },
                writer,
            )?;
        }
        self.beats.iter().try_for_each(|beat| put(beat, writer))?;
        bincode::serialize_into(&mut *writer, &(&self.envelope, keys))?;
        let tail = self.tail_size();
        Ok(writer.write_all(&[0; 8][..tail.next_multiple_of(8) - tail])?)
    }
}

impl<K: Key> ContainerBytes for Parcel<K> {
    fn from_bytes(bytes: Bytes) -> Self {
        Self {
            owner: 0,
            batch: decode(&bytes).expect("a peer sends whole batches"),
        }
    }

    fn length_in_bytes(&self) -> usize {
        size_of::<Header>()
            + self.batch.columns.len() * size_of::<Record>()
            + size_of_val(self.batch.beats.as_slice())
            + self.batch.tail_size().next_multiple_of(8)
    }

    fn into_bytes<W: Write>(&self, writer: &mut W) {
        self.batch.encode(writer).expect("timely reserved the room");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_cut_short_or_claiming_too_much_is_refused() {
        let batch = Batch::of_samples(0, (0..5).map(|i| (i, i as i64, 1.0)));
        let mut message = Vec::new();
        batch.encode(&mut message).unwrap();
        assert_eq!(decode::<u64>(&message), Some(batch));
        for length in 0..message.len() - 8 {
            assert_eq!(decode::<u64>(&message[..length]), None);
        }
        message[..8].fill(0xff);
        assert_eq!(decode::<u64>(&message), None);
    }
}

//! Batches between processes, in abomonation's encoding.
//!
//! RUSTSEC-2021-0120 faults abomonation for unaligned reads, for relying on Rust's layout, and for
//! leaking padding and pointers. This module is its only user, and avoids all four: it encodes
//! only `repr(C)` records that [`Pod`] proves free of padding and pointers, and checks length and
//! alignment before it decodes one. Keys may hold pointers, so they go through serde.
//!
//! A message is a [`Lengths`], its [`IndexedSample`]s, its [`SecondCount`]s, the serialised header and keys, and
//! zeros up to a multiple of eight bytes.

#![allow(unsafe_code)]

use std::io::{self, Write};

use abomonation::Abomonation;
use bytemuck::{Pod, Zeroable};
use timely::bytes::arc::Bytes;
use timely::dataflow::channels::ContainerBytes;

use super::shard::{SecondCount, Shard};
use crate::channel::sample::IndexedSample;
use crate::dataflow::key::Key;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Lengths {
    records: u64,
    seconds: u64,
}

impl Abomonation for Lengths {}
impl Abomonation for IndexedSample {}
impl Abomonation for SecondCount {}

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

fn take_many<T: Abomonation + Pod>(bytes: &mut &mut [u8], count: u64) -> Option<Vec<T>> {
    let count = usize::try_from(count)
        .ok()
        .filter(|&count| count <= bytes.len() / size_of::<T>())?;
    let mut records = Vec::with_capacity(count);
    for _ in 0..count {
        records.push(take(bytes)?);
    }
    Some(records)
}

fn decode<K: Key>(message: &[u8]) -> Option<Shard<K>> {
    // Timely's buffers are shared and promise no alignment; decoding needs neither to be so.
    let mut aligned: Vec<u64> = bytemuck::pod_collect_to_vec(message);
    let mut bytes = &mut bytemuck::cast_slice_mut(&mut aligned)[..message.len()];
    let header: Lengths = take(&mut bytes)?;
    let records = take_many(&mut bytes, header.records)?;
    let seconds = take_many(&mut bytes, header.seconds)?;
    let (header, keys): (_, Vec<(K, u32)>) = bincode::deserialize(bytes).ok()?;
    let ends = || keys.iter().map(|(_, end)| *end as usize);
    let whole = [0].into_iter().chain(ends()).is_sorted_by(|a, b| a < b)
        && ends().next_back().unwrap_or(0) == records.len();
    whole.then_some(Shard {
        owner: 0,
        header,
        keys,
        records,
        seconds,
    })
}

impl<K: Key> Shard<K> {
    fn tail_size(&self) -> usize {
        let tail = (&self.header, &self.keys);
        bincode::serialized_size(&tail).expect("keys can be serialised") as usize
    }

    fn encode(&self, writer: &mut impl Write) -> bincode::Result<()> {
        put(
            &Lengths {
                records: self.records.len() as u64,
                seconds: self.seconds.len() as u64,
            },
            writer,
        )?;
        self.records
            .iter()
            .try_for_each(|record| put(record, writer))?;
        self.seconds
            .iter()
            .try_for_each(|stretch| put(stretch, writer))?;
        bincode::serialize_into(&mut *writer, &(&self.header, &self.keys))?;
        let tail = self.tail_size();
        Ok(writer.write_all(&[0; 8][..tail.next_multiple_of(8) - tail])?)
    }
}

impl<K: Key> ContainerBytes for Shard<K> {
    fn from_bytes(bytes: Bytes) -> Self {
        decode(&bytes).expect("a peer sends whole batches")
    }

    fn length_in_bytes(&self) -> usize {
        size_of::<Lengths>()
            + size_of_val(self.records.as_slice())
            + size_of_val(self.seconds.as_slice())
            + self.tail_size().next_multiple_of(8)
    }

    fn into_bytes<W: Write>(&self, writer: &mut W) {
        self.encode(writer).expect("timely reserved the room");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_cut_short_or_claiming_too_much_is_refused() {
        let batch = crate::Batch::of_samples(0, (0..5).map(|i| (i, i as i64, 1.0)));
        let shard = batch.split(1).remove(0);
        let mut message = Vec::new();
        shard.encode(&mut message).unwrap();
        assert_eq!(decode::<u64>(&message), Some(shard));
        for length in 0..message.len() - 8 {
            assert_eq!(decode::<u64>(&message[..length]), None);
        }
        message[..8].fill(0xff);
        assert_eq!(decode::<u64>(&message), None);
    }
}

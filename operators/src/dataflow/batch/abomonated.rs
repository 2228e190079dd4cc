//! Batches between processes, in abomonation's encoding.
//!
//! RUSTSEC-2021-0120 faults abomonation for unaligned reads, for relying on Rust's layout, and for
//! leaking padding and pointers. This module is its only user, and avoids all four: it encodes
//! only `repr(C)` records that [`Pod`] proves free of padding and pointers, and checks length and
//! alignment before it decodes one. Keys may hold pointers, so they go through serde.
//!
//! A message is a [`Preface`]; its samples' values, and then their times, rows and tags, each column
//! as narrow as its [`Scale`] allows; its [`Stretch`]s; and the serialised header and keys. Zeros
//! fill each of these up to a multiple of eight bytes.

#![allow(unsafe_code)]

use std::io::{self, Write};

use abomonation::Abomonation;
use bytemuck::{Pod, Zeroable};
use timely::bytes::arc::Bytes;
use timely::dataflow::channels::ContainerBytes;

use super::scale::Scale;
use super::{Shard, Stretch};
use crate::channel::sample::IndexedSample;
use crate::dataflow::key::Key;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Preface {
    records: u64,
    stretches: u64,
    times: Scale,
    rows: Scale,
    tags: Scale,
}

impl Abomonation for Preface {}
impl Abomonation for Stretch {}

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

/// Takes `count` records and the zeros after them.
fn take_many<'a, T: Abomonation + Pod>(
    bytes: &mut &'a mut [u8],
    count: usize,
) -> Option<impl Iterator<Item = T> + use<'a, T>> {
    let length = count
        .checked_mul(size_of::<T>())?
        .checked_next_multiple_of(8)?;
    let (mut own, rest) = std::mem::take(bytes).split_at_mut_checked(length)?;
    *bytes = rest;
    Some((0..count).map(move |_| take(&mut own).expect("they are there, and aligned")))
}

/// Takes a column of integers, and has `set` put each in its record.
fn take_column(
    bytes: &mut &mut [u8],
    scale: Scale,
    records: &mut [IndexedSample],
    set: impl Fn(&mut IndexedSample, i64),
) -> Option<()> {
    let (count, records) = (records.len(), records.iter_mut());
    let set = |record, code: u64| set(record, scale.number(code));
    match scale.width {
        0 => records.for_each(|record| set(record, 0)),
        2 => (records.zip(take_many::<u16>(bytes, count)?))
            .for_each(|(it, code)| set(it, code.into())),
        4 => (records.zip(take_many::<u32>(bytes, count)?))
            .for_each(|(it, code)| set(it, code.into())),
        8 => (records.zip(take_many::<u64>(bytes, count)?)).for_each(|(it, code)| set(it, code)),
        _ => return None,
    }
    Some(())
}

fn put_column(
    numbers: impl ExactSizeIterator<Item = i64>,
    scale: Scale,
    writer: &mut impl Write,
) -> io::Result<()> {
    let padding = scale.bytes(numbers.len()) - numbers.len() * scale.width as usize;
    let mut codes = numbers.map(|number| scale.code(number));
    match scale.width {
        0 => {}
        2 => codes.try_for_each(|code| put(&(code as u16), writer))?,
        4 => codes.try_for_each(|code| put(&(code as u32), writer))?,
        _ => codes.try_for_each(|code| put(&code, writer))?,
    }
    writer.write_all(&[0; 8][..padding])
}

/// What is sent of a tag, which is the same for all if tags count rows.
fn tag_less_row(record: &IndexedSample) -> i64 {
    record.tag.wrapping_sub(record.row) as i64
}

fn decode<K: Key>(message: &[u8]) -> Option<Shard<K>> {
    // Timely's buffers are shared and promise no alignment; decoding needs neither to be so.
    let mut aligned: Vec<u64> = bytemuck::pod_collect_to_vec(message);
    let mut bytes = &mut bytemuck::cast_slice_mut(&mut aligned)[..message.len()];
    let preface: Preface = take(&mut bytes)?;
    let record = |value| IndexedSample {
        value,
        ..Zeroable::zeroed()
    };
    let values = take_many(&mut bytes, preface.records.try_into().ok()?)?;
    let mut records: Vec<_> = values.map(record).collect();
    take_column(&mut bytes, preface.times, &mut records, |it, time| {
        it.time = time
    })?;
    take_column(&mut bytes, preface.rows, &mut records, |it, row| {
        it.row = row as u64
    })?;
    take_column(&mut bytes, preface.tags, &mut records, |it, tag| {
        it.tag = it.row.wrapping_add_signed(tag)
    })?;
    let stretches = take_many(&mut bytes, preface.stretches.try_into().ok()?)?.collect();
    let (header, keys): (_, Vec<(K, u32)>) = bincode::deserialize(bytes).ok()?;
    let ends = || keys.iter().map(|(_, end)| *end as usize);
    let whole = [0].into_iter().chain(ends()).is_sorted_by(|a, b| a < b)
        && ends().next_back().unwrap_or(0) == records.len();
    whole.then_some(Shard {
        owner: 0,
        header,
        keys,
        records,
        stretches,
    })
}

impl<K: Key> Shard<K> {
    fn tail_size(&self) -> usize {
        let tail = (&self.header, &self.keys);
        bincode::serialized_size(&tail).expect("keys can be serialised") as usize
    }

    fn preface(&self) -> Preface {
        let records = self.records.iter();
        Preface {
            records: records.len() as u64,
            stretches: self.stretches.len() as u64,
            times: Scale::of(records.clone().map(|it| it.time)),
            rows: Scale::of(records.clone().map(|it| it.row as i64)),
            tags: Scale::of(records.map(tag_less_row)),
        }
    }

    fn encode(&self, writer: &mut impl Write) -> bincode::Result<()> {
        let (preface, records) = (self.preface(), || self.records.iter());
        put(&preface, writer)?;
        records().try_for_each(|it| put(&it.value, writer))?;
        put_column(records().map(|it| it.time), preface.times, writer)?;
        put_column(records().map(|it| it.row as i64), preface.rows, writer)?;
        put_column(records().map(tag_less_row), preface.tags, writer)?;
        self.stretches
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
        let (
            Preface {
                times, rows, tags, ..
            },
            count,
        ) = (self.preface(), self.records.len());
        size_of::<Preface>()
            + count * size_of::<f64>()
            + [times, rows, tags]
                .map(|scale| scale.bytes(count))
                .iter()
                .sum::<usize>()
            + size_of_val(self.stretches.as_slice())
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
    fn samples_cross_whole_at_every_width_and_ordinary_ones_in_twelve_bytes() {
        for (step, tag_step, most) in [
            (1_000_000_000, 1, 12),
            (1_001, 99, 18),
            (i64::MAX / 999, u64::MAX / 999, 26),
        ] {
            let (channels, times, values, tags) = (0..999_u32)
                .map(|row| {
                    (
                        row % 3,
                        i64::from(row) * step,
                        f64::from(row),
                        u64::from(row) * tag_step,
                    )
                })
                .collect();
            let batch = crate::Batch::new(0, vec![7, 8, 9], channels, times, values, tags);
            let shard: Shard<u64> = batch.unwrap().split(1).remove(0);
            let mut message = Vec::new();
            shard.encode(&mut message).unwrap();
            assert_eq!(message.len(), shard.length_in_bytes());
            assert!(message.len() - size_of_val(shard.stretches.as_slice()) < 999 * most + 200);
            assert_eq!(decode(&message), Some(shard));
        }
    }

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

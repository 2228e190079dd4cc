//! How a snapshot's bytes are laid out.
//!
//! A snapshot is a series of records, each after its length, so that a worker can pass over those
//! of other workers. The first holds the format's version. A record is a series of *values* (keys
//! and counts) and *parts*, in bincode's fixed-width encoding. From format 2 on, a part follows a
//! byte that holds its version. In format 1 every part has version 1. From format 3 on, a channel's
//! key is followed by the id of its partition.

use std::io::{Read, Write};

use bincode::Options;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::error::{SnapshotError, damaged};
use super::freeze::Freeze;

const FORMAT: u32 = 3;

/// A frozen type that is stored with its own version.
pub(crate) trait Part: Serialize + DeserializeOwned {
    /// The version that this type is.
    const VERSION: u8;

    /// Reads an earlier version.
    fn migrate(version: u8, _: &mut Decoder) -> Result<Self, SnapshotError> {
        Err(damaged(format!("no part has had version {version}")))
    }
}

/// Appends to one record.
pub(crate) struct Encoder<'a>(pub &'a mut Vec<u8>);

impl Encoder<'_> {
    pub fn value(&mut self, value: &impl Serialize) -> Result<(), SnapshotError> {
        bincode::serialize_into(&mut *self.0, value).map_err(damaged)
    }

    pub fn part<P: Part>(&mut self, part: &P) -> Result<(), SnapshotError> {
        self.value(&(P::VERSION, part))
    }
}

/// What is left of one record.
pub(crate) struct Decoder<'a> {
    pub rest: &'a [u8],
    pub(super) format: u32,
}

impl<'a> Decoder<'a> {
    /// Reads what an [`Encoder`] wrote outside any snapshot.
    pub fn new(rest: &'a [u8]) -> Self {
        let format = FORMAT;
        Self { rest, format }
    }

    pub fn value<T: DeserializeOwned>(&mut self) -> Result<T, SnapshotError> {
        // With a limit, a damaged length cannot exhaust memory.
        let encoding = bincode::options().with_fixint_encoding();
        let encoding = encoding.with_limit(self.rest.len() as u64);
        encoding.deserialize_from(&mut self.rest).map_err(damaged)
    }

    /// The next part, brought up to date.
    pub fn part<P: Part>(&mut self) -> Result<P, SnapshotError> {
        let version = if self.format == 1 { 1 } else { self.value()? };
        match version.cmp(&P::VERSION) {
            std::cmp::Ordering::Less => P::migrate(version, self),
            std::cmp::Ordering::Equal => self.value(),
            std::cmp::Ordering::Greater => Err(SnapshotError::Version(version.into())),
        }
    }
}

pub(crate) struct Writer<W> {
    out: W,
    record: Vec<u8>,
}

impl<W: Write> Writer<W> {
    pub fn new(out: W, worker: usize) -> Result<Self, SnapshotError> {
        let mut writer = Self::headless(out);
        writer.record(|record| record.value(&(FORMAT, worker as u32)))?;
        Ok(writer)
    }

    /// Writes records with no version before them, for this very process to read.
    pub fn headless(out: W) -> Self {
        let record = Vec::new();
        Self { out, record }
    }

    /// Appends all that a headless writer wrote.
    pub fn copy(&mut self, mut records: impl Read) -> Result<(), SnapshotError> {
        std::io::copy(&mut records, &mut self.out)?;
        Ok(())
    }

    pub fn record(
        &mut self,
        fill: impl FnOnce(&mut Encoder) -> Result<(), SnapshotError>,
    ) -> Result<(), SnapshotError> {
        self.record.clear();
        fill(&mut Encoder(&mut self.record))?;
        let length = self.record.len() as u64;
        self.out.write_all(&length.to_le_bytes())?;
        Ok(self.out.write_all(&self.record)?)
    }

    /// Writes a record of a key and one part.
    pub fn entry(&mut self, key: &impl Serialize, part: &impl Part) -> Result<(), SnapshotError> {
        self.record(|record| record.value(key).and_then(|()| record.part(part)))
    }
}

pub(crate) struct Reader<R> {
    input: R,
    record: Vec<u8>,
    format: u32,
    /// The worker that wrote the snapshot.
    pub worker: usize,
}

impl<R: Read> Reader<R> {
    /// Reads what [`Writer::headless`] wrote.
    pub fn headless(input: R) -> Self {
        Self {
            input,
            record: Vec::new(),
            format: FORMAT,
            worker: 0,
        }
    }

    pub fn new(input: R) -> Result<Self, SnapshotError> {
        let mut reader = Self::headless(input);
        let (format, worker): (u32, u32) = reader.record()?.value()?;
        (reader.format, reader.worker) = (format, worker as usize);
        match format {
            0 => Err(damaged("it has no version")),
            1..=FORMAT => Ok(reader),
            _ => Err(SnapshotError::Version(format)),
        }
    }

    /// Reads what [`Writer::entry`] wrote.
    pub fn entry<K: DeserializeOwned, P: Part, T: Freeze<P>>(
        &mut self,
    ) -> Result<(K, T), SnapshotError> {
        let mut record = self.record()?;
        Ok((record.value()?, T::thaw(record.part()?)))
    }

    pub fn record(&mut self) -> Result<Decoder<'_>, SnapshotError> {
        let mut length = [0; 8];
        self.input.read_exact(&mut length)?;
        let length = u64::from_le_bytes(length);
        self.record.clear();
        // The buffer grows with what is there, so a damaged length cannot exhaust memory.
        let mut input = (&mut self.input).take(length);
        if input.read_to_end(&mut self.record)? as u64 != length {
            return Err(damaged("it ends early"));
        }
        Ok(Decoder {
            rest: &self.record,
            format: self.format,
        })
    }
}

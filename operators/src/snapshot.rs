//! The framing of snapshots: length-prefixed records, the first of which holds the version.

use std::io::{self, Read, Write};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::predictors::StateError;

const VERSION: u32 = 1;

/// Why a snapshot could not be written or restored.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SnapshotError {
    /// Writing or reading failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The snapshot comes from a later release.
    #[error("the snapshot has format version {0}, and this release reads version {VERSION}")]
    Version(u32),
    /// The bytes are not a whole snapshot of this kind.
    #[error("the snapshot is damaged: {0}")]
    Damaged(String),
    /// A channel's state does not fit its model.
    #[error("a channel's state does not fit its model: {0}")]
    State(#[from] StateError),
    /// The model has no way to save or load its state.
    #[error("the model does not support snapshots")]
    Unsupported,
}

fn damaged(cause: impl ToString) -> SnapshotError {
    SnapshotError::Damaged(cause.to_string())
}

#[derive(Serialize, Deserialize)]
struct Preamble {
    version: u32,
    worker: u32,
}

pub(crate) struct Writer<W> {
    out: W,
    record: Vec<u8>,
}

impl<W: Write> Writer<W> {
    pub fn new(out: W, worker: usize) -> Result<Self, SnapshotError> {
        let mut writer = Self {
            out,
            record: Vec::new(),
        };
        writer.value(&Preamble {
            version: VERSION,
            worker: worker as u32,
        })?;
        Ok(writer)
    }

    /// Writes a record that starts with `head` and goes on with whatever `rest` appends.
    pub fn record(
        &mut self,
        head: &impl Serialize,
        rest: impl FnOnce(&mut Vec<u8>) -> Result<(), SnapshotError>,
    ) -> Result<(), SnapshotError> {
        self.record.clear();
        bincode::serialize_into(&mut self.record, head).map_err(damaged)?;
        rest(&mut self.record)?;
        self.out
            .write_all(&(self.record.len() as u64).to_le_bytes())?;
        Ok(self.out.write_all(&self.record)?)
    }

    pub fn value(&mut self, value: &impl Serialize) -> Result<(), SnapshotError> {
        self.record(value, |_| Ok(()))
    }
}

pub(crate) struct Reader<R> {
    input: R,
    record: Vec<u8>,
    /// The worker that wrote the snapshot.
    pub worker: usize,
}

impl<R: Read> Reader<R> {
    pub fn new(input: R) -> Result<Self, SnapshotError> {
        let mut reader = Self {
            input,
            record: Vec::new(),
            worker: 0,
        };
        let Preamble { version, worker } = reader.value()?;
        reader.worker = worker as usize;
        if version == VERSION {
            Ok(reader)
        } else {
            Err(SnapshotError::Version(version))
        }
    }

    /// The next record's head, and the bytes after it.
    pub fn record<T: DeserializeOwned + Serialize>(&mut self) -> Result<(T, &[u8]), SnapshotError> {
        let mut length = [0; 8];
        self.input.read_exact(&mut length)?;
        let length = u64::from_le_bytes(length);
        self.record.clear();
        // The buffer grows with what is there, so a damaged length cannot exhaust memory.
        if (&mut self.input)
            .take(length)
            .read_to_end(&mut self.record)? as u64
            != length
        {
            return Err(damaged("it ends early"));
        }
        let head = bincode::deserialize(&self.record).map_err(damaged)?;
        let used = bincode::serialized_size(&head).map_err(damaged)? as usize;
        Ok((
            head,
            self.record
                .get(used..)
                .ok_or_else(|| damaged("a record is too short"))?,
        ))
    }

    pub fn value<T: DeserializeOwned + Serialize>(&mut self) -> Result<T, SnapshotError> {
        Ok(self.record()?.0)
    }
}

/// Appends what `fill` writes, after its length.
pub(crate) fn put_section(out: &mut Vec<u8>, fill: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len() + 4;
    out.resize(start, 0);
    fill(out);
    let length = (out.len() - start) as u32;
    out[start - 4..start].copy_from_slice(&length.to_le_bytes());
}

/// Splits off a section that [`put_section`] wrote.
pub(crate) fn take_section(bytes: &[u8]) -> Result<(&[u8], &[u8]), SnapshotError> {
    let split = |(length, rest): (&[u8; 4], _)| {
        <[u8]>::split_at_checked(rest, u32::from_le_bytes(*length) as usize)
    };
    bytes
        .split_first_chunk()
        .and_then(split)
        .ok_or_else(|| damaged("a record is too short"))
}

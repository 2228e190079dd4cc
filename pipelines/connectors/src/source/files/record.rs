//! What is remembered of a file, and telling whether another file is the same one.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read};

use flate2::read::MultiGzDecoder;
use onsflow_formats::Position;
use serde::{Deserialize, Serialize};

use super::found::{Found, Identity};
use super::names::without_compression;
use crate::fingerprint::{Fingerprint, WINDOW};

/// What a checkpoint keeps of a source's files.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::source) struct Catalogue {
    /// In reading order.
    pub(super) present: Vec<Record>,
    /// The latest to vanish, in case they come back.
    pub(super) gone: VecDeque<Record>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Record {
    pub id: u32,
    /// The name it was found under. That gives its label, and any key, for good.
    pub first_name: String,
    pub name: String,
    pub identity: Option<Identity>,
    /// `None` until a chunk is handed out, so a header alone never identifies a file.
    pub position: Option<Position>,
    /// The bytes before `position`.
    pub read: Fingerprint,
    /// The same after the first chunk.
    pub opening: Fingerprint,
    /// Whether `read` was the whole file, to its last record.
    pub complete: bool,
}

impl Record {
    /// Whether nothing is known of the file's content.
    pub fn is_blank(&self) -> bool {
        self.read.length == 0
    }
}

/// How a file carries on from a record.
pub(super) enum Sequel {
    /// It starts with what was read.
    Same,
    /// It is an archive of such a file, unpacked here.
    Packed(File),
}

/// A file that may be one that was read before, ready to be held against many records.
pub(super) struct Suspect<'a> {
    found: &'a Found,
    file: File,
    head: Vec<u8>,
    /// Empty unless it is an archive.
    unpacked_head: Vec<u8>,
}

impl<'a> Suspect<'a> {
    pub fn open(found: &'a Found) -> io::Result<Self> {
        let file = File::open(&found.path)?;
        let unpacked_head = unpack(found).and_then(head_of).unwrap_or_default();
        Ok(Self {
            found,
            head: head_of(&file)?,
            file,
            unpacked_head,
        })
    }

    pub fn starts_with(&self, print: &Fingerprint) -> io::Result<bool> {
        Ok(print.length > 0 && print.may_match(&self.head) && print.matches(&self.file)?)
    }

    pub fn sequel_to(&self, record: &Record) -> io::Result<Option<Sequel>> {
        if self.starts_with(&record.read)? {
            return Ok(Some(Sequel::Same));
        }
        if record.is_blank() || !record.read.may_match(&self.unpacked_head) {
            return Ok(None);
        }
        let mut unpacked = tempfile::tempfile()?;
        io::copy(&mut unpack(self.found)?, &mut unpacked)?;
        Ok(record
            .read
            .matches(&unpacked)?
            .then_some(Sequel::Packed(unpacked)))
    }

    /// All of it.
    pub fn fingerprint(&self) -> io::Result<Fingerprint> {
        Ok(Fingerprint::of(&self.file, self.found.stamp.size)?.unwrap_or_default())
    }
}

fn head_of(reader: impl Read) -> io::Result<Vec<u8>> {
    let mut head = Vec::with_capacity(WINDOW);
    reader.take(WINDOW as u64).read_to_end(&mut head)?;
    Ok(head)
}

fn unpack(found: &Found) -> io::Result<Box<dyn Read>> {
    Ok(
        match &found.name[without_compression(&found.name).len()..] {
            "" => Box::new(io::empty()),
            ".zst" | ".zstd" => Box::new(zstd::Decoder::new(File::open(&found.path)?)?),
            _ => Box::new(MultiGzDecoder::new(File::open(&found.path)?)),
        },
    )
}

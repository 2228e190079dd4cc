//! Telling by its content whether a file carries on from one that was read.

use std::cmp::Reverse;
use std::fs::File;
use std::io::{self, ErrorKind, Read};

use flate2::read::MultiGzDecoder;

use super::found::{Found, Identity};
use super::names::{rotation_shape, without_compression};
use super::record::Record;
use super::tracked::Tracked;
use crate::fingerprint::{Fingerprint, WINDOW};
use crate::source::Error;

/// How a file carries on from a record.
pub(super) enum Sequel {
    /// It starts with what was read.
    Same,
    /// It is an archive of such a file, unpacked here.
    Packed(File),
}

/// A file that may be one that was read before, ready to be held against many records.
struct Suspect<'a> {
    found: &'a Found,
    file: File,
    head: Vec<u8>,
    /// Empty unless it is an archive.
    unpacked_head: Vec<u8>,
}

impl<'a> Suspect<'a> {
    fn open(found: &'a Found) -> io::Result<Self> {
        let file = File::open(&found.path)?;
        if Identity::of(&file.metadata()?) != found.identity {
            return Err(ErrorKind::NotFound.into());
        }
        let unpacked_head = unpack(found).and_then(head_of).unwrap_or_default();
        Ok(Self {
            found,
            head: head_of(&file)?,
            file,
            unpacked_head,
        })
    }

    fn starts_with(&self, print: &Fingerprint) -> io::Result<bool> {
        Ok(print.length > 0 && print.may_match(&self.head) && print.matches(&self.file)?)
    }

    fn sequel_to(&self, record: &Record) -> io::Result<Option<Sequel>> {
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
    fn fingerprint(&self) -> io::Result<Fingerprint> {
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

/// Looks inside a file. One that has vanished since the listing holds nothing.
fn inspect<T: Default>(
    found: &Found,
    look: impl FnOnce(&Suspect) -> io::Result<T>,
) -> Result<T, Error> {
    match Suspect::open(found).and_then(|suspect| look(&suspect)) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(T::default()),
        outcome => outcome.map_err(|error| Error::unreadable(&found.path, error)),
    }
}

pub(super) fn sequel(tracked: &Tracked, found: &Found) -> Result<Option<Sequel>, Error> {
    let same = found.identity == tracked.record.identity && tracked.caught_up == Some(found.stamp);
    if (same && tracked.verified) || tracked.record.is_blank() {
        return Ok(Some(Sequel::Same));
    }
    if found.stamp.size == 0 {
        return Ok(None);
    }
    inspect(found, |suspect| suspect.sequel_to(&tracked.record))
}

/// Of the records that `found` carries on from, the one that was read furthest.
///
/// Where names are keys, two sensors that wrote the same rows are not the same file.
pub(super) fn best_sequel<'a>(
    found: &Found,
    records: impl Iterator<Item = &'a Record>,
    names_are_keys: bool,
) -> Result<Option<(usize, Sequel)>, Error> {
    let related = |name: &str| name == found.name || rotation_shape(name, &found.name).is_some();
    let eligible =
        |record: &Record| !record.is_blank() && (!names_are_keys || related(&record.first_name));
    let mut records: Vec<_> = records
        .enumerate()
        .filter(|(_, record)| eligible(record))
        .collect();
    // A file that cannot be opened is reported when its turn comes.
    if records.is_empty() || found.stamp.size == 0 || File::open(&found.path).is_err() {
        return Ok(None);
    }
    records.sort_by_key(|(_, record)| Reverse(record.read.length));
    inspect(found, |suspect| {
        for (at, record) in records {
            if let Some(sequel) = suspect.sequel_to(record)? {
                return Ok(Some((at, sequel)));
            }
        }
        Ok(None)
    })
}

/// All of `found`, if it was copied from `original` just before the last lines that were read there.
pub(super) fn short_copy(found: &Found, original: &Record) -> Option<Fingerprint> {
    if found.stamp.size >= original.read.length
        || rotation_shape(&original.name, &found.name).is_none()
    {
        return None;
    }
    let suspect = Suspect::open(found).ok()?;
    suspect
        .starts_with(&original.opening)
        .ok()?
        .then(|| suspect.fingerprint().ok())?
}

/// Whether `found` may be a copy of `original`, finished or not.
pub(super) fn is_copy(found: &Found, original: &Tracked) -> bool {
    let compare = || {
        let file = File::open(&original.path)?;
        // If the original was truncated just now, the next scan will tell.
        io::Result::Ok(
            Suspect::open(found)?.fingerprint()?.matches(&file)?
                || !original.record.read.matches(&file)?,
        )
    };
    rotation_shape(&original.record.name, &found.name).is_some() && compare().unwrap_or(false)
}

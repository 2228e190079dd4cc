//! Telling by its content whether a file carries on from one that was read.
//!
//! Rotation may copy or compress a log, which changes both its name and its inode. Only the bytes
//! then show where reading should go on.

use std::cmp::Reverse;
use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use super::found::{Found, Identity};
use super::names::{rotation_shape, without_compression};
use super::state::FileState;
use crate::fingerprint::{Fingerprint, WINDOW};
use crate::source::Error;

/// How a file carries on from one that was read.
pub(super) enum Continuation {
    /// It starts with what was read.
    Same,
    /// It is an archive of such a file, unpacked here.
    Unpacked(File),
}

/// A file that may be one that was read before, ready to be held against many.
struct Candidate<'a> {
    found: &'a Found,
    file: File,
    head: Vec<u8>,
    /// Empty unless it is an archive.
    unpacked_head: Vec<u8>,
}

impl<'a> Candidate<'a> {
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

    fn continuation_of(&self, state: &FileState) -> io::Result<Option<Continuation>> {
        if self.starts_with(&state.read)? {
            return Ok(Some(Continuation::Same));
        }
        if state.is_blank() || !state.read.may_match(&self.unpacked_head) {
            return Ok(None);
        }
        let mut unpacked = tempfile::tempfile()?;
        io::copy(&mut unpack(self.found)?, &mut unpacked)?;
        Ok(state
            .read
            .matches(&unpacked)?
            .then_some(Continuation::Unpacked(unpacked)))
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
    look: impl FnOnce(&Candidate) -> io::Result<T>,
) -> Result<T, Error> {
    match Candidate::open(found).and_then(|candidate| look(&candidate)) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(T::default()),
        outcome => outcome.map_err(|error| Error::unreadable(&found.path, error)),
    }
}

/// How `found` carries on from what was read of a file, if it does.
pub(super) fn continuation(
    state: &FileState,
    found: &Found,
) -> Result<Option<Continuation>, Error> {
    if state.is_blank() {
        return Ok(Some(Continuation::Same));
    }
    if found.stamp.size == 0 {
        return Ok(None);
    }
    inspect(found, |candidate| candidate.continuation_of(state))
}

/// Of the files that `found` carries on from, the one that was read furthest.
///
/// Where names are keys, two sensors that wrote the same rows are not the same file.
pub(super) fn best_continuation<'a>(
    found: &Found,
    states: impl Iterator<Item = &'a FileState>,
    names_are_keys: bool,
) -> Result<Option<(usize, Continuation)>, Error> {
    let related = |name: &str| name == found.name || rotation_shape(name, &found.name).is_some();
    let eligible =
        |state: &FileState| !state.is_blank() && (!names_are_keys || related(&state.first_name));
    let mut states: Vec<_> = states
        .enumerate()
        .filter(|(_, state)| eligible(state))
        .collect();
    // A file that cannot be opened is reported when its turn comes.
    if states.is_empty() || found.stamp.size == 0 || File::open(&found.path).is_err() {
        return Ok(None);
    }
    states.sort_by_key(|(_, state)| Reverse(state.read.length));
    inspect(found, |candidate| {
        for (at, state) in states {
            if let Some(continuation) = candidate.continuation_of(state)? {
                return Ok(Some((at, continuation)));
            }
        }
        Ok(None)
    })
}

/// All of `found`, if it was copied from `original` just before the last lines that were read
/// there.
pub(super) fn short_copy(found: &Found, original: &FileState) -> Option<Fingerprint> {
    if found.stamp.size >= original.read.length
        || rotation_shape(&original.name, &found.name).is_none()
    {
        return None;
    }
    let candidate = Candidate::open(found).ok()?;
    candidate
        .starts_with(&original.opening)
        .ok()?
        .then(|| candidate.fingerprint().ok())?
}

/// Whether `found` may be a copy of `original`, which is at `path`, finished or not.
pub(super) fn is_copy(found: &Found, original: &FileState, path: &Path) -> bool {
    let compare = || {
        let file = File::open(path)?;
        // If the original was truncated just now, the next scan will tell.
        io::Result::Ok(
            Candidate::open(found)?.fingerprint()?.matches(&file)?
                || !original.read.matches(&file)?,
        )
    };
    rotation_shape(&original.name, &found.name).is_some() && compare().unwrap_or(false)
}

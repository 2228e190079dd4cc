//! Recognising a file by what it holds, whatever its name or inode has become.
//!
//! Logs are renamed, copied and truncated in place, and inodes are reused. Checksums at both ends
//! of the part that was read tell those cases apart, at the cost of two small reads.

use std::fs::File;
use std::io::{self, ErrorKind};

use crate::stored;

/// Bytes checked at each end. A header alone would not tell one day's log from the next.
pub(crate) const WINDOW: usize = 4096;

/// The first `length` bytes of a file, known by a checksum of each end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Fingerprint {
    pub length: u64,
    head: u32,
    tail: u32,
}

impl Fingerprint {
    /// `None` if the file is shorter than `length`.
    pub fn of(file: &File, length: u64) -> io::Result<Option<Self>> {
        let mut buffer = [0; WINDOW];
        let window = &mut buffer[..length.min(WINDOW as u64) as usize];
        let last = length - window.len() as u64;
        let mut checksum = |at| read_at(file, window, at).map(|()| crc32fast::hash(window));
        match checksum(0).and_then(|head| Ok((head, checksum(last)?))) {
            Ok((head, tail)) => Ok(Some(Self { length, head, tail })),
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Whether the file starts with the bytes that this was taken from.
    pub fn matches(&self, file: &File) -> io::Result<bool> {
        Ok(Self::of(file, self.length)? == Some(*self))
    }

    /// A cheap first test, given a file's first [`WINDOW`] bytes.
    pub fn may_match(&self, head: &[u8]) -> bool {
        let window = head.get(..self.length.min(WINDOW as u64) as usize);
        window.is_some_and(|window| crc32fast::hash(window) == self.head)
    }
}

impl From<stored::Fingerprint> for Fingerprint {
    fn from(stored::Fingerprint { length, head, tail }: stored::Fingerprint) -> Self {
        Self { length, head, tail }
    }
}

impl From<Fingerprint> for stored::Fingerprint {
    fn from(Fingerprint { length, head, tail }: Fingerprint) -> Self {
        Self { length, head, tail }
    }
}

/// Leaves the cursor alone: a reader may share it.
#[cfg(unix)]
pub(crate) fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, buffer, offset)
}

#[cfg(not(unix))]
pub(crate) fn read_at(mut file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    use std::io::{Read, Seek, SeekFrom};
    let cursor = file.stream_position()?;
    file.seek(SeekFrom::Start(offset))?;
    let outcome = file.read_exact(buffer);
    file.seek(SeekFrom::Start(cursor))?;
    outcome
}

//! Reading one file, which may be renamed, truncated or closed between any two chunks.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::Instant;

use onsflow_formats::{Chunk, Next, Reader};

use super::continuation::{Continuation, continuation};
use super::found::{Found, Identity, Stamp};
use super::names::is_sealed;
use super::reading::{LayoutHint, Reading, Start};
use super::state::FileState;
use crate::fingerprint::{Fingerprint, read_at};
use crate::source::{Context, Error};

pub(super) struct Tracked {
    pub state: FileState,
    pub path: PathBuf,
    pub stamp: Stamp,
    /// The stamp at which it had nothing more to give.
    pub caught_up: Option<Stamp>,
    /// When it last grew or moved.
    pub changed: Instant,
    /// Whether the file with `record.identity` is known to hold what was read.
    pub verified: bool,
    /// The source's pattern no longer matches it: it was rotated away or deleted.
    pub unmatched: bool,
    /// A later file has taken its name.
    pub superseded: bool,
    /// The user has been told that it cannot be read, and it has given nothing since.
    pub unreadable: bool,
    /// No more is expected, so an unterminated last record counts.
    finishing: bool,
    /// Its last bytes were no line end when it was caught up with.
    mid_line: bool,
    /// If it has been compressed, `file` is a temporary copy unpacked from this archive.
    archive: Option<Found>,
    file: Option<File>,
    reader: Option<Reader>,
}

#[allow(
    clippy::large_enum_variant,
    reason = "it is matched at once, and never stored"
)]
pub(super) enum Step {
    Chunk(Chunk),
    CaughtUp,
    /// It no longer holds what was read, or is no longer at its path.
    Stale,
    Unopened(io::Error),
    /// What it holds is not a log that the source's settings can read.
    Unreadable(Error),
}

impl Tracked {
    pub fn new(state: FileState, folder: &Path) -> Self {
        Self {
            path: folder.join(&state.name),
            state,
            stamp: Stamp::default(),
            caught_up: None,
            changed: Instant::now(),
            verified: false,
            unmatched: false,
            superseded: false,
            unreadable: false,
            finishing: false,
            mid_line: false,
            archive: None,
            file: None,
            reader: None,
        }
    }

    /// How `found` carries on from this file, if it does. One that has not changed is not opened.
    pub fn continuation_in(&self, found: &Found) -> Result<Option<Continuation>, Error> {
        let unchanged =
            found.identity == self.state.identity && self.caught_up == Some(found.stamp);
        if unchanged && self.verified {
            return Ok(Some(Continuation::Same));
        }
        continuation(&self.state, found)
    }

    /// Takes `found` to be this file as it is now.
    pub fn relocate(&mut self, found: Found, continuation: Continuation) {
        if found.identity != self.state.identity || !self.verified {
            self.close();
            let unchanged = self.state.complete && found.stamp.size == self.state.read.length;
            self.caught_up = unchanged.then_some(found.stamp);
        }
        if found.path != self.path {
            self.changed = Instant::now();
        }
        if let Continuation::Unpacked(unpacked) = continuation {
            (self.file, self.archive, self.caught_up) = (Some(unpacked), Some(found.clone()), None);
        }
        self.see(found.stamp);
        (self.path, self.state.name, self.state.identity) =
            (found.path, found.name, found.identity);
        self.verified = true;
    }

    fn see(&mut self, stamp: Stamp) {
        if stamp != self.stamp {
            // A reader may hold half a line that is no longer in the file.
            if stamp.size <= self.stamp.size {
                self.reader = None;
            }
            (self.stamp, self.changed) = (stamp, Instant::now());
        }
    }

    /// Looks for a change through the open file, if there is one.
    pub fn refresh(&mut self) {
        if let (Some(Ok(metadata)), None) = (self.file.as_ref().map(File::metadata), &self.archive)
        {
            self.see(Stamp::of(&metadata));
        }
    }

    pub fn has_more(&self) -> bool {
        self.caught_up != Some(self.stamp)
    }

    /// Whether it stops in the middle of a record.
    pub fn ends_mid_record(&self) -> bool {
        let unfinished = !self.state.complete && !self.unreadable;
        unfinished && (self.mid_line || self.state.read.length < self.stamp.size)
    }

    /// Has the next turn read it to the very end.
    pub fn finish(&mut self) {
        (self.finishing, self.caught_up) = (true, None);
    }

    pub fn is_open(&self) -> bool {
        self.file.is_some()
    }

    pub fn close(&mut self) {
        (self.file, self.reader, self.archive) = (None, None, None);
    }

    /// Whether it is read as a file that may be in the middle of a write.
    pub fn grows(&self, follow: bool) -> bool {
        follow && !self.finishing && !is_sealed(&self.state.name)
    }

    pub fn read(
        &mut self,
        reading: &Reading,
        layout_hint: Option<LayoutHint>,
        target_bytes: usize,
        context: &mut Context,
    ) -> Result<Step, Error> {
        if self.stamp.size == 0 && self.state.position.is_none() {
            self.caught_up = Some(self.stamp);
            return Ok(Step::CaughtUp);
        }
        let file = match self
            .file
            .take()
            .map_or_else(|| self.open(), |file| Ok(Some(file)))
        {
            Ok(Some(file)) => file,
            Ok(None) => return Ok(self.stale()),
            Err(error) => return Ok(Step::Unopened(error)),
        };
        let next = self.cut(&file, reading, layout_hint, target_bytes, context);
        let unreadable = |error| Error::unreadable(&self.path, error);
        let size = file.metadata().map_err(unreadable)?.len();
        let position = self.reader.as_ref().map(Reader::position);
        let consumed = position.as_ref().map_or(0, |position| position.bytes());
        let ended = matches!(next, Ok(Next::End));
        let length = if ended && self.archive.is_none() {
            consumed.max(self.stamp.size)
        } else {
            consumed
        };
        // The old part is checked last: if it is still there, the file was not truncated under the
        // reader, or under the new fingerprint.
        let read = Fingerprint::of(&file, length).map_err(unreadable)?;
        let intact = size >= length && self.state.read.matches(&file).map_err(unreadable)?;
        let Some(read) = read.filter(|_| intact) else {
            return Ok(self.stale());
        };
        if matches!(next, Ok(Next::Pending)) {
            self.mid_line = !ends_line(&file, length);
        }
        self.file = Some(file);

        let next = match next {
            Ok(next) => next,
            Err(error) => {
                // It is tried again if it changes.
                self.close();
                (self.caught_up, self.finishing) = (Some(self.stamp), false);
                return Ok(Step::Unreadable(error));
            }
        };
        self.unreadable &= !matches!(next, Next::Chunk(_));
        if let Next::Chunk(chunk) = next {
            if self.state.position.is_none() {
                self.state.opening = read;
                let assumptions = self.reader.as_ref().map(Reader::assumptions);
                context.assume(chunk.label().into(), assumptions.unwrap_or_default());
            }
            (self.state.position, self.state.read, self.state.complete) = (position, read, false);
            return Ok(Step::Chunk(chunk));
        }
        self.caught_up = Some(self.stamp);
        self.state.complete = ended;
        if self.state.position.is_none() {
            // Nothing would show that a header was overwritten, so it is read anew each time.
            self.close();
        } else {
            (self.state.position, self.state.read) = (position, read);
        }
        if ended {
            self.end()
                .map_err(|error| Error::unreadable(&self.path, error))?;
        }
        self.finishing = false;
        Ok(Step::CaughtUp)
    }

    /// `None` if the path has come to mean another file, or none.
    fn open(&self) -> io::Result<Option<File>> {
        match File::open(&self.path) {
            Ok(file) => {
                Ok((Identity::of(&file.metadata()?) == self.state.identity).then_some(file))
            }
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) => Err(error),
        }
    }

    fn cut(
        &mut self,
        file: &File,
        reading: &Reading,
        layout_hint: Option<LayoutHint>,
        target_bytes: usize,
        context: &Context,
    ) -> Result<Next, Error> {
        let growing = self.grows(reading.follow);
        if let Some(reader) = &mut self.reader {
            if !growing {
                reader.stop_growing();
            }
            // An unpacked copy of an archive is not a file that workers could open.
            if let (Some(surveyor), None) = (&reading.surveyor, &self.archive) {
                reader.spread(surveyor, &self.state.name)?;
            }
            return Ok(reader.next(target_bytes)?);
        }
        let start = Start {
            reading,
            state: &self.state,
            file,
            growing,
            context,
        };
        let (reader, next) = start.read(layout_hint, target_bytes)?;
        self.reader = Some(reader);
        Ok(next)
    }

    /// From here on, a file that was compressed is known by its archive.
    fn end(&mut self) -> io::Result<()> {
        if let Some(archive) = &self.archive
            && let Some(file) = self.open()?
        {
            self.state.read =
                Fingerprint::of(&file, archive.stamp.size)?.unwrap_or(self.state.read);
        }
        self.close();
        Ok(())
    }

    /// Leaves it to a scan to find what was read, here or elsewhere.
    pub fn invalidate(&mut self) {
        self.close();
        self.verified = false;
    }

    fn stale(&mut self) -> Step {
        self.invalidate();
        Step::Stale
    }
}

/// A reader that decodes consumes half a line too, so its position cannot tell. In UTF-16 a line
/// end has two bytes.
fn ends_line(file: &File, length: u64) -> bool {
    let mut last = [0; 2];
    let read = length
        .checked_sub(2)
        .is_some_and(|at| read_at(file, &mut last, at).is_ok());
    read && matches!(last, [_, b'\n' | b'\r'] | [b'\n' | b'\r', 0])
}

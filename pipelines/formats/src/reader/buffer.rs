//! Text that has been read but not handed out, and the cutting of it into whole records.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use super::source::{Filled, Progress, TextSource};
use crate::{Delimiter, Error, limits, table::split, text};

pub(super) struct Buffer {
    source: TextSource,
    progress: Arc<Progress>,
    bytes: Vec<u8>,
    /// Bytes at the front that are handed out already.
    spent: usize,
    /// How the last read went.
    pub state: Filled,
    /// A failed read, which waits until the records before it are handed out.
    failure: Option<Error>,
}

impl Buffer {
    pub fn new(source: TextSource, progress: Arc<Progress>) -> Self {
        Self {
            source,
            progress,
            bytes: Vec::new(),
            spent: 0,
            state: Filled::Enough,
            failure: None,
        }
    }

    pub fn text(&self) -> &[u8] {
        &self.bytes[self.spent..]
    }

    /// Reads until there are `size` bytes, or the input has no more just now. A pipe is waited on
    /// once at most.
    pub fn fill(&mut self, size: usize) {
        while self.text().len() < size && self.state != Filled::End && self.failure.is_none() {
            self.bytes.drain(..std::mem::take(&mut self.spent));
            let count = size - self.bytes.len();
            match self.source.fill(&mut self.bytes, count, &self.progress) {
                Ok(state) => self.state = state,
                Err(error) => (self.state, self.failure) = (Filled::Pending, Some(error.into())),
            }
            // A pipe that filled the request may have had exactly that much.
            if self.state != Filled::Enough || self.is_pipe() {
                break;
            }
        }
    }

    pub fn progress(&self) -> Arc<Progress> {
        Arc::clone(&self.progress)
    }

    /// Takes the buffer out, and leaves an empty one.
    pub fn take_out(&mut self) -> Self {
        let nothing = TextSource::Decoded {
            text: Box::new(std::io::empty()),
            is_pipe: false,
        };
        std::mem::replace(self, Self::new(nothing, self.progress()))
    }

    pub fn is_pipe(&self) -> bool {
        matches!(self.source, TextSource::Decoded { is_pipe: true, .. })
    }

    /// Whether the text is the file's own bytes.
    pub fn is_plain(&self) -> bool {
        matches!(self.source, TextSource::Plain(_))
    }

    /// The read that failed, if one has.
    pub fn check(&self) -> Result<(), Error> {
        self.failure.clone().map_or(Ok(()), Err)
    }

    /// The length of some whole records that start `from` bytes in: about `size` bytes of them,
    /// or one if it is longer. It is 0 only at the end of the input, for now or for good.
    pub fn whole_records(
        &mut self,
        from: usize,
        size: usize,
        delimiter: Option<Delimiter>,
    ) -> Result<usize, Error> {
        let mut size = size.clamp(1, limits::LINE_BYTES);
        // A pipe that has given a record is not waited on for more.
        let mut reads = !self.is_pipe();
        loop {
            if reads {
                self.fill(from + size);
            }
            let text = &self.text()[from..];
            if self.state == Filled::End && text.len() <= size.min(limits::LINE_BYTES) {
                return Ok(text.len());
            }
            let window = &text[..text.len().min(size)];
            let length = match delimiter {
                Some(delimiter) => split::whole_records(window, delimiter),
                None => text::line_start(window, window.len()),
            };
            if length > 0 {
                return Ok(length);
            } else if window.len() > limits::LINE_BYTES {
                return Err(Error::line_too_long());
            } else if window.len() == size {
                size = (size * 2).min(limits::LINE_BYTES + 1);
            } else if self.state == Filled::Pending && (reads || self.failure.is_some()) {
                return self.check().map(|()| 0);
            } else {
                reads = true;
            }
        }
    }

    pub fn skip(&mut self, count: usize) {
        self.spent += count;
    }

    /// Passes over text, read or not, that an earlier run has dealt with.
    pub fn pass_over(&mut self, count: u64) -> Result<(), Error> {
        let held = count.min(self.text().len() as u64);
        self.spent += held as usize;
        let is_there = self.source.skip(count - held)? == count - held;
        is_there
            .then_some(())
            .ok_or_else(|| Error::new("the file is shorter than when it was last read"))
    }

    /// How many bytes of the file as it is stored lie before this `offset` in its text.
    pub fn stored_bytes(&self, offset: u64) -> u64 {
        match self.source {
            TextSource::Plain(_) => offset,
            // Decoders read ahead, but the whole file must not count as consumed before it is.
            TextSource::Decoded { .. } => {
                let is_drained =
                    self.text().is_empty() && matches!(self.state, Filled::End | Filled::Pending);
                self.progress
                    .stored
                    .load(Relaxed)
                    .saturating_sub(u64::from(!is_drained))
            }
        }
    }

    /// Hands out the first `count` bytes, copying either them or the rest, whichever is less.
    pub fn take(&mut self, count: usize) -> Vec<u8> {
        if self.spent > 0 || count < self.bytes.len() / 2 {
            self.spent += count;
            return self.bytes[self.spent - count..self.spent].to_vec();
        }
        let rest = self.bytes.split_off(count);
        std::mem::replace(&mut self.bytes, rest)
    }
}

//! The text that a converter makes of a buffer, as one more stream to read.

use std::io::{self, BufRead, Cursor, ErrorKind, Read};

use super::{
    buffer::Buffer,
    source::{Filled, TextSource},
};
use crate::{Error, Format, Options, convert::Converter};

const BLOCK_BYTES: usize = 64 << 10;

struct Converted {
    input: Buffer,
    converter: Converter,
    output: Cursor<Vec<u8>>,
    /// Waits until the output before it is read.
    failure: Option<Error>,
}

/// A buffer of the converted text, or the buffer as it is if its `format` needs no converter.
pub(super) fn buffer(input: Buffer, format: Option<Format>, options: &Options) -> Buffer {
    let Some(converter) = format.and_then(|format| Converter::new(format, options)) else {
        return input;
    };
    let (is_pipe, progress) = (input.is_pipe(), input.progress());
    let text = Box::new(Converted {
        input,
        converter,
        output: Cursor::default(),
        failure: None,
    });
    Buffer::new(TextSource::Decoded { text, is_pipe }, progress)
}

impl Converted {
    /// Converts about a block. The input is waited on only while there is nothing to give.
    fn refill(&mut self) -> io::Result<()> {
        let mut output = std::mem::take(self.output.get_mut());
        output.clear();
        let mut is_waiting = false;
        while output.len() < BLOCK_BYTES && self.failure.is_none() && !is_waiting {
            let (held, before) = (self.input.text().len(), output.len());
            let is_end = self.input.state == Filled::End;
            match self.converter.step(self.input.text(), is_end, &mut output) {
                Err(error) => self.failure = Some(error),
                Ok(0) if output.len() == before => {
                    if is_end || !output.is_empty() {
                        break;
                    }
                    self.input.fill(held + BLOCK_BYTES.max(held / 2));
                    if self.input.text().len() == held && self.input.state == Filled::Pending {
                        (self.failure, is_waiting) = (self.input.check().err(), true);
                    }
                }
                Ok(consumed) => self.input.skip(consumed),
            }
        }
        self.output = Cursor::new(output);
        match &self.failure {
            _ if !self.output.get_ref().is_empty() => Ok(()),
            Some(error) => Err(io::Error::other(error.clone())),
            None if is_waiting => Err(ErrorKind::WouldBlock.into()),
            None => Ok(()),
        }
    }
}

impl Read for Converted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.output.fill_buf()?.is_empty() {
            self.refill()?;
        }
        self.output.read(buffer)
    }
}

//! Settling a text's layout from its head, and from as much more as detection asks for.

use std::sync::Arc;

use super::LineReader;
use crate::{
    Delimiter, Error, Format, Options, convert,
    detect::{self, Detected, Head, findings::Findings},
    limits,
    position::LineState,
    reader::{
        buffer::Buffer,
        converted,
        provenance::Provenance,
        source::{self, Filled},
    },
    text,
};

/// Detection starts from this much text, or from more if that makes too few lines.
const HEAD_BYTES: usize = 64 << 10;
const HEAD_LINES: u64 = 32;
/// The steps in which detection looks further.
const BLOCK_BYTES: usize = 1 << 20;
/// How much of a pipe may be held back while detection looks further.
const PIPE_LOOKAHEAD_BYTES: usize = 32 << 20;
/// A pipe that gives this much in one read is being fed from a file, and will not keep us waiting.
const BULK_READ_BYTES: usize = 4096;

impl LineReader {
    /// Puts a converter before the text if its start shows that it needs one. Says whether there is
    /// enough text to tell.
    fn choose_converter(&mut self) -> Result<bool, Error> {
        let is_unread = self.position.next.offset == 0 && self.resume_at.is_none();
        if !is_unread || self.position.converted_from.is_some() {
            return Ok(true);
        }
        // A document may be one line that is longer than any record.
        let length = match self.buffer.whole_records(0, HEAD_BYTES, None) {
            Ok(0) => return Ok(false),
            Ok(length) => length,
            Err(_) => self.buffer.text().len(),
        };
        let options = &self.position.options;
        if let Some(format) = convert::format_of(&self.buffer.text()[..length], options) {
            self.buffer = converted::buffer(self.buffer.take_out(), Some(format), options);
            (self.position.converted_from, self.empty_head) = (Some(format), None);
        }
        Ok(true)
    }

    /// Detects the layout and moves to the first row of data. Gives nothing if there is none yet.
    pub(super) fn settle_layout(
        &mut self,
        provenance: &Provenance,
    ) -> Result<Option<Findings>, Error> {
        if !self.choose_converter()? {
            return Ok(None);
        }
        let first_line = self.position.next.lines + 1;
        let mut size = HEAD_BYTES;
        let Detected {
            mut layout,
            start,
            mut findings,
        } = loop {
            let length = self
                .buffer
                .whole_records(0, size, None)
                .map_err(|error| error.at_line(first_line))?;
            let head = &self.buffer.text()[..length];
            let has_more = self.buffer.text().len() >= size;
            let can_grow = has_more && size < limits::LINE_BYTES;
            if self.empty_head != Some(length)
                && !(can_grow && text::count_line_ends(head) < HEAD_LINES)
            {
                match self.detect(length, provenance)? {
                    Some(detected) => break detected,
                    None => self.empty_head = Some(length),
                }
            }
            if can_grow {
                size *= 2;
            } else if has_more {
                return Err(Error::new(format!(
                    "found no row of data in the first {} MiB",
                    size >> 20
                )));
            } else if matches!(self.buffer.state, Filled::End | Filled::Pending) {
                return self.buffer.check().map(|()| None);
            } else {
                self.buffer.fill(size);
            }
        };
        let head = &self.buffer.text()[..self.buffer.text().len().min(size)];
        if str::from_utf8(head).is_err_and(|error| error.error_len().is_some()) {
            findings.note("bytes that are not UTF-8 are read as Windows-1252: see `encoding`");
        }
        findings.notes.splice(
            ..0,
            self.position
                .converted_from
                .map(|format| convert::describe(format).to_owned()),
        );
        self.empty_head = None;
        layout.prefix.clone_from(&provenance.prefix);
        self.position.layout = Some(Arc::new(layout));
        self.skip(start);
        // A byte-order mark is no part of a line.
        if self.position.line_state == LineState::MidLine {
            self.position.line_state = LineState::AtStart;
        }
        if let Some((next, line_state)) = self
            .resume_at
            .take()
            .filter(|(next, _)| next.offset > self.position.next.offset)
        {
            self.buffer
                .pass_over(next.offset - self.position.next.offset)?;
            (self.position.next, self.position.line_state) = (next, line_state);
        }
        Ok(Some(findings))
    }

    fn detect(
        &mut self,
        length: usize,
        provenance: &Provenance,
    ) -> Result<Option<Detected>, Error> {
        let whole = self.buffer.text()[..length].to_vec();
        if source::is_binary(&whole) {
            return Err(Error::new(
                "this is not text, nor any other format that can be read",
            ));
        }
        let text = whole.strip_prefix(text::BYTE_ORDER_MARK).unwrap_or(&whole);
        let head = Head {
            text,
            first_line: self.position.next.lines + 1,
            has_prefix: !provenance.prefix.is_empty(),
            is_whole: self.buffer.state == Filled::End && length == self.buffer.text().len(),
            converted_from: self.position.converted_from,
        };
        let mut options = Options::clone(&self.position.options);
        options.format = head.converted_from.or(options.format);
        if head.converted_from == Some(Format::Xlsx) {
            options.delimiter = Some(Delimiter(b'\t'));
        }
        if self.position.next.offset > 0 {
            (options.skip_rows, options.header) = (Some(0), Some(true));
            options.date_order = options.date_order.or(self
                .previous
                .as_ref()
                .and_then(|layout| layout.time.date_order));
        }

        let (mut ahead, mut seen) = (None, length);
        let mut further = |is_urgent: bool| match &self.reopen {
            Some(_) if head.is_whole => None,
            Some(reopen) => {
                if ahead.is_none() {
                    let buffer = Buffer::new(reopen().ok()?, Arc::default());
                    let mut buffer = converted::buffer(buffer, head.converted_from, &options);
                    buffer
                        .pass_over(self.position.next.offset + length as u64)
                        .ok()?;
                    ahead = Some(buffer);
                }
                let buffer = ahead.as_mut()?;
                let length = buffer.whole_records(0, BLOCK_BYTES, None).ok()?;
                let length = text::line_start(buffer.text(), length);
                (length > 0).then(|| buffer.take(length))
            }
            None => {
                let is_flowing = !matches!(self.buffer.state, Filled::Short(..BULK_READ_BYTES));
                let is_held = self.buffer.text()[seen..]
                    .iter()
                    .any(|&byte| text::is_line_end(byte));
                (seen < PIPE_LOOKAHEAD_BYTES && (is_held || (is_flowing && is_urgent)))
                    .then_some(())?;
                let length = self
                    .buffer
                    .whole_records(seen, BLOCK_BYTES, None)
                    .ok()
                    .filter(|&length| length > 0)?;
                seen += length;
                Some(self.buffer.text()[seen - length..seen].to_vec())
            }
        };
        let detected = detect::detect(head, &options, &mut further)?;
        Ok(detected.map(|detected| Detected {
            start: detected.start + length - text.len(),
            ..detected
        }))
    }
}

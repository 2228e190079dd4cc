//! Cuts a stream of JSON into values, and writes the records of each.
//!
//! The elements of an outermost array are values of their own, so an array of any length takes no
//! memory. Any other value is held whole, since what names a series may stand after its points.

use std::collections::VecDeque;

use super::output;
use crate::{
    Error,
    json::{Node, Series, Unnester},
    limits, text,
};

/// An invalid value of up to this size is a row to reject. A larger one is the input itself.
const RECORD_BYTES: usize = 64 << 10;

#[derive(Default)]
pub(crate) struct Document {
    /// How far the value at the start of the text has been scanned, and the state there.
    scanned: usize,
    depth: usize,
    in_string: bool,
    is_escaped: bool,
    /// The last byte that was no whitespace.
    last: u8,
    in_array: bool,
    has_written: bool,
    /// The line ends in the text that is consumed.
    lines: u64,
    unnester: Unnester,
    /// The length of the value at the start of the text, and its series that are yet to be written.
    pending: Option<(usize, VecDeque<Series>)>,
}

impl Document {
    pub fn step(&mut self, text: &[u8], is_end: bool, out: &mut Vec<u8>) -> Result<usize, Error> {
        let consumed = match &mut self.pending {
            Some((length, series)) => {
                let (length, before) = (*length, out.len());
                while out.len() < before + RECORD_BYTES
                    && let Some(first) = series.front_mut()
                {
                    match first.write_next(&text[..length], out) {
                        true => out.push(b'\n'),
                        false => _ = series.pop_front(),
                    }
                }
                self.has_written |= out.len() > before;
                if !series.is_empty() {
                    return Ok(0);
                }
                self.pending = None;
                length
            }
            None => match self.between_values(text, is_end, out) {
                Some(consumed) => consumed,
                None => match self.value(text, is_end, out)? {
                    0 if self.pending.is_some() => return self.step(text, is_end, out),
                    consumed => consumed,
                },
            },
        };
        self.lines += memchr::memchr_iter(b'\n', &text[..consumed]).count() as u64;
        Ok(consumed)
    }

    /// Consumes what stands between values. Gives nothing if a value is next.
    fn between_values(&mut self, text: &[u8], is_end: bool, out: &mut Vec<u8>) -> Option<usize> {
        (self.scanned == 0).then_some(())?;
        Some(match text {
            [] => 0,
            [0..=b' ' | b',', ..] => 1,
            [0xef, 0xbb, 0xbf, ..] => 3,
            [b']', ..] => {
                self.in_array = false;
                1
            }
            [b'[', rest @ ..] if !self.in_array => match rest.trim_ascii_start().first() {
                Some(b'{' | b'[' | b']') => {
                    self.in_array = true;
                    self.unnester.start_array();
                    1
                }
                None if !is_end && rest.len() < RECORD_BYTES => 0,
                _ => return None,
            },
            [b'{' | b'[', ..] => return None,
            [b'n', b'u', b'l', b'l', ..] => 4,
            _ => {
                let end = text::line_end(text, 0);
                if end == text.len() && !is_end && end < limits::LINE_BYTES {
                    return Some(0);
                }
                if !text::is_comment(&text[..end]) {
                    output::unconverted("the text is not a JSON object", &text[..end], out);
                }
                end
            }
        })
    }

    /// Scans on through a value, and takes it up once it has ended.
    fn value(&mut self, text: &[u8], is_end: bool, out: &mut Vec<u8>) -> Result<usize, Error> {
        let Some(length) = self.find_end(text).or(is_end.then_some(text.len())) else {
            return match text.len() > limits::DOCUMENT_BYTES {
                true => Err(Error::new(format!(
                    "the JSON value is longer than the limit of {} MiB: make an array or lines of its records",
                    limits::DOCUMENT_BYTES >> 20
                ))),
                false => Ok(0),
            };
        };
        (self.scanned, self.depth, self.in_string, self.is_escaped) = (0, 0, false, false);
        let is_one_of_many =
            self.in_array || self.has_written || !text::trim(&text[length..]).is_empty();
        match Node::parse(&text[..length]) {
            Ok(node) => {
                let series = self.unnester.series(node, self.in_array, !is_one_of_many);
                self.pending = Some((length, series.into()));
                Ok(0)
            }
            Err(at) => {
                let line = self.lines + text::count_line_ends(&text[..at]) + 1;
                let reason = match at == length {
                    true => format!("the JSON is cut short in line {line}"),
                    false => format!(
                        "the JSON is invalid in line {line}, at {}",
                        text::show(&text[at..length])
                    ),
                };
                if length > RECORD_BYTES || !is_one_of_many {
                    return Err(Error::new(reason));
                }
                output::unconverted(&reason, &text[..length], out);
                Ok(length)
            }
        }
    }

    /// Where the value ends: at its closing bracket, or where it is plainly broken off.
    fn find_end(&mut self, text: &[u8]) -> Option<usize> {
        for (at, &byte) in text.iter().enumerate().skip(self.scanned) {
            match byte {
                b'\n' | b'\r' if self.in_string => return Some(at),
                _ if self.is_escaped => self.is_escaped = false,
                b'\\' if self.in_string => self.is_escaped = true,
                b'"' => self.in_string = !self.in_string,
                _ if self.in_string => {}
                b'{' if at > 0
                    && text::is_line_end(text[at - 1])
                    && !b",[:".contains(&self.last) =>
                {
                    return Some(at);
                }
                b'{' | b'[' => self.depth += 1,
                b'}' | b']' if self.depth == 1 => return Some(at + 1),
                b'}' | b']' => self.depth -= 1,
                _ => {}
            }
            self.last = if byte > b' ' { byte } else { self.last };
        }
        self.scanned = text.len();
        None
    }
}

//! Flattens a JSON object (RFC 8259) into fields named by their path, such as `power.phases.0`.
//!
//! serde_json would refuse the `NaN` and `Infinity` that Python writes, and would round a time in
//! fractional seconds to an `f64`. The tests hold this scanner against it on valid JSON.

use std::io::Write;

use super::flat::{FieldKind, FlatRecord, ScanError, Token, Written};
use crate::{limits, text, words};

/// A value of this length is too long to name an element of an array.
const LABEL_BYTES: usize = 128;

/// Whether a line is blank, a comment, or a bracket around the records.
pub(super) fn is_filler(line: &[u8]) -> bool {
    matches!(text::trim(line), b"" | b"[" | b"]" | b"," | b"[]") || text::is_comment(line)
}

pub(super) fn scan(line: &[u8], record: &mut FlatRecord) -> Result<(), ScanError> {
    // An array that is written one object to a line has commas and brackets around its objects.
    let rest = line
        .strip_prefix(b"[")
        .or(line.strip_prefix(b","))
        .unwrap_or(line);
    let mut scanner = Scanner {
        rest,
        length: line.len(),
        record,
    };
    if scanner.peek() != Some(b'{') {
        return Err("the line is not a JSON object".to_owned().into());
    }
    scanner.value(0)?;
    let _ = scanner.eat(b',') || scanner.eat(b']');
    scanner.peek().map_or(Ok(()), |_| {
        Err(scanner.expected("the end of the line").into())
    })
}

struct Scanner<'a> {
    rest: &'a [u8],
    length: usize,
    record: &'a mut FlatRecord,
}

impl Scanner<'_> {
    fn peek(&mut self) -> Option<u8> {
        self.rest = self.rest.trim_ascii_start();
        self.rest.first().copied()
    }

    fn eat(&mut self, byte: u8) -> bool {
        let comes = self.peek() == Some(byte);
        self.rest = &self.rest[usize::from(comes)..];
        comes
    }

    #[cold]
    fn expected(&self, what: &str) -> String {
        format!(
            "invalid JSON: expected {what} at byte {}",
            self.length - self.rest.len() + 1
        )
    }

    fn value(&mut self, depth: usize) -> Result<(), String> {
        match self.peek() {
            Some(b'{') => self.members(b'}', depth + 1),
            Some(b'[') => self.members(b']', depth + 1),
            Some(b'"') => {
                let (start, from) = (self.record.bytes.len(), self.rest);
                self.rest = string(self.rest, &mut self.record.bytes)
                    .ok_or_else(|| self.expected("a valid string"))?;
                let inner = &from[1..from.len() - self.rest.len() - 1];
                let written = Written::new(Token::Quoted, inner);
                self.record
                    .close_field(start, FieldKind::Text, Some(written))
            }
            _ => {
                let is_part =
                    |byte: &&u8| byte.is_ascii_alphanumeric() || matches!(byte, b'+' | b'-' | b'.');
                let (word, rest) = self
                    .rest
                    .split_at(self.rest.iter().take_while(is_part).count());
                match word {
                    b"null" => self.record.push_field(b"", FieldKind::Null, None)?,
                    b"true" | b"false" => {
                        self.record
                            .push_field(word, FieldKind::Boolean, Some(Token::Boolean))?
                    }
                    _ if fast_float2::parse::<f64, _>(word).is_ok() => {
                        self.record
                            .push_field(word, FieldKind::Number, Some(Token::Float))?
                    }
                    _ => return Err(self.expected("a value")),
                }
                self.rest = rest;
                Ok(())
            }
        }
    }

    /// The members of an object or the elements of an array, from its opening bracket on.
    fn members(&mut self, close: u8, depth: usize) -> Result<(), String> {
        if depth > limits::JSON_DEPTH {
            return Err(format!(
                "the JSON is nested deeper than the limit of {}",
                limits::JSON_DEPTH
            ));
        }
        self.rest = &self.rest[1..];
        let parent = self.record.path.len();
        for index in 0.. {
            if self.eat(close) {
                break;
            }
            if depth > 1 {
                self.record.path.push(b'.');
            }
            if close == b'}' {
                self.rest = string(self.rest, &mut self.record.path)
                    .ok_or_else(|| self.expected("a name in quotes"))?;
                self.eat(b':')
                    .then_some(())
                    .ok_or_else(|| self.expected("`:`"))?;
                self.value(depth)?;
            } else {
                let (first, stem) = (self.record.ranges.len(), self.record.path.len());
                write!(self.record.path, "{index}").map_err(|error| error.to_string())?;
                let is_object = self.peek() == Some(b'{');
                self.value(depth)?;
                if is_object {
                    name_element(self.record, first, stem);
                }
            }
            self.record.path.truncate(parent);
            if !self.eat(b',') && self.peek() != Some(close) {
                return Err(self.expected("`,` or a closing bracket"));
            }
        }
        Ok(())
    }
}

/// An object in an array that says what it is, as `{"sensor": "a", "value": 1}` does, is known by
/// that and not by its place, which may change from line to line.
fn name_element(record: &mut FlatRecord, first: usize, stem: usize) {
    let FlatRecord {
        bytes,
        path,
        ranges,
        ..
    } = record;
    let member = |name: &std::ops::Range<usize>| (name.start + path.len()).min(name.end)..name.end;
    // A shorter value in the place of a long one might be a label.
    for range in &mut ranges[first..] {
        range.written.take_if(|_| range.value.len() >= LABEL_BYTES);
    }
    let identifies = |index: &usize| {
        let range = &ranges[*index];
        let name = &bytes[member(&range.name)];
        let is_word = range.kind == FieldKind::Text
            || (range.kind == FieldKind::Number && name.ends_with(b"id"));
        is_word
            && range.value.len() < LABEL_BYTES
            && name.strip_prefix(b".").is_some_and(words::names_element)
    };
    let mut labels: Vec<usize> = (first..ranges.len()).filter(identifies).take(4).collect();
    if labels.is_empty() {
        return;
    }
    labels.sort_by_key(|&index| &bytes[ranges[index].name.clone()]);
    let label = labels
        .iter()
        .map(|&index| &bytes[ranges[index].value.clone()])
        .collect::<Vec<_>>()
        .join(&b'.');
    for range in &mut ranges[first..] {
        let start = bytes.len();
        // Names that have grown past the limit are left as they are, which bounds the copying.
        if range.name.len() + label.len() <= limits::KEY_BYTES && start < 8 * limits::LINE_BYTES {
            bytes.extend_from_slice(&path[..stem]);
            bytes.extend_from_slice(&label);
            bytes.extend_from_within(member(&range.name));
            range.name = start..bytes.len();
        }
    }
    labels.sort_unstable();
    for &index in labels.iter().rev() {
        ranges.remove(index);
    }
}

/// Appends the content of the string that `text` starts with, and gives what follows it.
#[inline]
pub(crate) fn string<'a>(text: &'a [u8], out: &mut Vec<u8>) -> Option<&'a [u8]> {
    let mut rest = text.strip_prefix(b"\"")?;
    loop {
        let at = rest
            .iter()
            .position(|&byte| byte == b'"' || byte == b'\\')?;
        out.extend_from_slice(&rest[..at]);
        if rest[at] == b'"' {
            return Some(&rest[at + 1..]);
        }
        let escape = *rest.get(at + 1)?;
        rest = &rest[at + 2..];
        let character = match escape {
            b'"' | b'\\' | b'/' => char::from(escape),
            b'b' => '\u{8}',
            b'f' => '\u{c}',
            b'n' => '\n',
            b'r' => '\r',
            b't' => '\t',
            b'u' => {
                let mut units = [code_unit(&mut rest)?, 0];
                if (0xd800..0xdc00).contains(&units[0]) && rest.starts_with(b"\\u") {
                    rest = &rest[2..];
                    units[1] = code_unit(&mut rest)?;
                }
                char::decode_utf16(units)
                    .next()?
                    .unwrap_or(char::REPLACEMENT_CHARACTER)
            }
            _ => return None,
        };
        out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
    }
}

fn code_unit(text: &mut &[u8]) -> Option<u16> {
    let digits = text.split_off(..4)?;
    digits.iter().try_fold(0, |unit, &digit| {
        Some(unit << 4 | char::from(digit).to_digit(16)? as u16)
    })
}

/// The objects of a message, which may be one, an array of them, or one after another. If the
/// brackets do not match, the last takes the rest and fails to scan.
pub(crate) fn objects(text: &[u8]) -> Vec<&[u8]> {
    let (mut objects, mut start, mut depth, mut in_string) = (Vec::new(), 0, 0_usize, false);
    let mut bytes = text.iter().enumerate();
    while let Some((at, byte)) = bytes.next() {
        match (byte, in_string) {
            (b'\\', true) => _ = bytes.next(),
            (b'"', _) => in_string = !in_string,
            (b'{', false) => depth += 1,
            (b'}', false) if depth == 1 => {
                objects.push(&text[start..=at]);
                (start, depth) = (at + 1, 0);
            }
            (b'}', false) => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    let rest = &text[start..];
    objects.extend((!is_filler(rest)).then_some(rest));
    objects
}

//! One record as a flat list of named fields.
//!
//! Each syntax has a scanner that fills this list, so detection and the taking of readings are
//! written once for all of them.

use std::ops::Range;

use crate::{limits, number, text};

/// The field that a line's time goes by, if the line gives it no name. InfluxDB reserves it too.
pub(crate) const TIME: &str = "_time";
/// The field that starts the names of a record's channels, where a syntax has series.
pub(crate) const SERIES: &str = "_series";

/// Why a line is no record.
#[derive(Debug)]
pub(crate) enum ScanError {
    /// A line of a text log that is about something else.
    Unrelated,
    Invalid(String),
}

impl From<String> for ScanError {
    fn from(reason: String) -> Self {
        Self::Invalid(reason)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum FieldKind {
    Number,
    Text,
    Boolean,
    Null,
    /// A measurement or a tag of line protocol, or any field that is known to be no reading.
    Tag,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Field<'a> {
    pub name: &'a [u8],
    /// With its escapes undone. Empty for a null.
    pub value: &'a [u8],
    pub kind: FieldKind,
}

/// What may stand in a value's place without changing how the rest of its line is scanned.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Token {
    /// Any text up to a double quote, with no backslash.
    Quoted,
    /// Any text up to a comma or a space, with no backslash, and not empty.
    Tag,
    /// Any spelling of a float.
    Float,
    /// `true` or `false`.
    Boolean,
    /// A value in a text log, where that depends on the text around it.
    Untyped,
}

/// Where a value is written. It holds addresses, since scanners see only the rest of their line.
#[derive(Clone, Copy)]
pub(super) struct Written {
    pub token: Token,
    start: usize,
    length: usize,
}

impl Written {
    pub fn new(token: Token, text: &[u8]) -> Self {
        Self {
            token,
            start: text.as_ptr().addr(),
            length: text.len(),
        }
    }

    /// Its start and end, if it is a part of `text`.
    pub fn within(self, text: &[u8]) -> Option<(usize, usize)> {
        let start = self.start.checked_sub(text.as_ptr().addr())?;
        (start + self.length <= text.len()).then_some((start, start + self.length))
    }
}

/// Its buffers are reused from one line to the next.
#[derive(Default)]
pub(crate) struct FlatRecord {
    pub(super) bytes: Vec<u8>,
    /// The name of the field that is being scanned.
    pub(super) path: Vec<u8>,
    pub(super) ranges: Vec<FieldRange>,
    /// The words of a text log's line that make its series.
    pub(super) words: Vec<Written>,
}

pub(super) struct FieldRange {
    pub name: Range<usize>,
    pub value: Range<usize>,
    pub kind: FieldKind,
    pub written: Option<Written>,
}

impl FlatRecord {
    pub(super) fn clear(&mut self) {
        self.bytes.clear();
        self.path.clear();
        self.ranges.clear();
        self.words.clear();
    }

    pub fn fields(&self) -> impl Iterator<Item = Field<'_>> {
        self.ranges.iter().map(|range| Field {
            name: &self.bytes[range.name.clone()],
            value: &self.bytes[range.value.clone()],
            kind: range.kind,
        })
    }

    pub fn get(&self, name: &str) -> Option<Field<'_>> {
        self.fields()
            .find(|field| field.name == name.as_bytes() && field.kind != FieldKind::Null)
    }

    /// Says that the field at this place is no reading.
    pub fn set_aside(&mut self, index: usize) {
        self.ranges[index].kind = FieldKind::Tag;
    }

    /// Adds a field of a syntax that has no types.
    pub(super) fn push_untyped(&mut self, name: &[u8], value: &[u8]) -> Result<(), String> {
        let is_number = fast_float2::parse::<f64, _>(value).is_ok() && !number::is_code(value);
        self.path.clear();
        self.path.extend_from_slice(name);
        let kind = if is_number {
            FieldKind::Number
        } else {
            FieldKind::Text
        };
        self.push_field(value, kind, Some(Token::Untyped))
    }

    /// Adds the field named `self.path`, whose value is all of `self.bytes` from `start` on.
    pub(super) fn close_field(
        &mut self,
        start: usize,
        kind: FieldKind,
        written: Option<Written>,
    ) -> Result<(), String> {
        if self.ranges.len() == limits::COLUMNS {
            return Err(format!(
                "the record has more than the limit of {} fields",
                limits::COLUMNS
            ));
        }
        if self.path.len() > limits::KEY_BYTES {
            return Err(format!(
                "a field's name is longer than the limit of {} bytes",
                limits::KEY_BYTES
            ));
        }
        let end = self.bytes.len();
        match self.path.is_ascii() {
            true => self.bytes.extend_from_slice(text::trim(&self.path)),
            false => self
                .bytes
                .extend_from_slice(text::name(&self.path).as_bytes()),
        }
        self.ranges.push(FieldRange {
            name: end..self.bytes.len(),
            value: start..end,
            kind,
            written,
        });
        Ok(())
    }

    /// A value that is a part of the line as it stands has a `token`.
    pub(super) fn push_field(
        &mut self,
        value: &[u8],
        kind: FieldKind,
        token: Option<Token>,
    ) -> Result<(), String> {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(value);
        self.close_field(start, kind, token.map(|token| Written::new(token, value)))
    }
}

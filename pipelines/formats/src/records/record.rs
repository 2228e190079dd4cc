//! One record as a flat list of named fields.

use std::ops::Range;

use super::{json, line_protocol};
use crate::{limits, text};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Syntax {
    Json,
    LineProtocol,
}

impl Syntax {
    /// Whether a line is blank, a comment, or a bracket around the records.
    pub fn is_furniture(self, line: &[u8]) -> bool {
        match (self, text::trim(line)) {
            (_, []) | (Self::Json, b"[" | b"]" | b"," | b"[]") => true,
            (_, line) => text::is_comment(line),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Number,
    Text,
    Switch,
    Null,
    /// A measurement or a tag of line protocol.
    Tag,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Field<'a> {
    pub name: &'a [u8],
    /// With its escapes undone. Empty for a null.
    pub value: &'a [u8],
    pub kind: Kind,
}

/// Its buffers are reused from one line to the next.
#[derive(Default)]
pub(crate) struct Record {
    pub(super) bytes: Vec<u8>,
    /// The name of the field that is being scanned.
    pub(super) path: Vec<u8>,
    pub(super) spans: Vec<Span>,
}

pub(super) struct Span {
    pub name: Range<usize>,
    pub value: Range<usize>,
    pub kind: Kind,
}

impl Record {
    pub fn scan(&mut self, syntax: Syntax, line: &[u8]) -> Result<(), String> {
        self.bytes.clear();
        self.path.clear();
        self.spans.clear();
        match syntax {
            Syntax::Json => json::scan(text::trim(line), self),
            Syntax::LineProtocol => line_protocol::scan(text::trim(line), self),
        }
    }

    pub fn fields(&self) -> impl Iterator<Item = Field<'_>> {
        self.spans.iter().map(|span| Field {
            name: &self.bytes[span.name.clone()],
            value: &self.bytes[span.value.clone()],
            kind: span.kind,
        })
    }

    pub fn get(&self, name: &str) -> Option<Field<'_>> {
        self.fields()
            .find(|field| field.name == name.as_bytes() && field.kind != Kind::Null)
    }

    /// Adds the field named `self.path`, whose value is all of `self.bytes` from `start` on.
    pub(super) fn close_field(&mut self, start: usize, kind: Kind) -> Result<(), String> {
        if self.spans.len() == limits::COLUMNS {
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
        self.spans.push(Span {
            name: end..self.bytes.len(),
            value: start..end,
            kind,
        });
        Ok(())
    }

    pub(super) fn push_field(&mut self, value: &[u8], kind: Kind) -> Result<(), String> {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(value);
        self.close_field(start, kind)
    }
}

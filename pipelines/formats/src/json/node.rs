//! A view of a JSON value that builds no tree, so a document takes no more memory than its text.

use std::io::Write;

use crate::{limits, records::json, text};

/// A valid value within a text.
#[derive(Clone, Copy)]
pub(crate) struct Node<'a> {
    text: &'a [u8],
    start: usize,
    end: usize,
}

/// The members of an object or the elements of an array. An element has no name.
#[derive(Clone)]
pub(crate) struct Children<'a> {
    pub text: &'a [u8],
    pub at: usize,
}

fn after_spaces(text: &[u8], at: usize) -> usize {
    text.len() - text[at..].trim_ascii_start().len()
}

/// Where the value at `at` ends, or else where it is invalid. As in a record, `NaN` and a comma
/// before a closing bracket pass.
fn end_of(text: &[u8], at: usize, depth: usize) -> Result<usize, usize> {
    match *text.get(at).ok_or(at)? {
        b'"' => {
            let mut at = at + 1;
            loop {
                at += memchr::memchr2(b'"', b'\\', text.get(at..).unwrap_or_default())
                    .ok_or(text.len())?;
                if text[at] == b'"' {
                    return Ok(at + 1);
                }
                at += 2;
            }
        }
        open @ (b'{' | b'[') if depth < limits::JSON_DEPTH => {
            let (close, mut at) = (open + 2, after_spaces(text, at + 1));
            while *text.get(at).ok_or(at)? != close {
                if open == b'{' {
                    (text[at] == b'"').then_some(()).ok_or(at)?;
                    at = after_spaces(text, end_of(text, at, depth)?);
                    (text.get(at) == Some(&b':')).then_some(()).ok_or(at)?;
                    at = after_spaces(text, at + 1);
                }
                at = after_spaces(text, end_of(text, at, depth + 1)?);
                match text.get(at) {
                    Some(b',') => at = after_spaces(text, at + 1),
                    Some(&byte) if byte == close => {}
                    _ => return Err(at),
                }
            }
            Ok(at + 1)
        }
        _ => match text[at..]
            .iter()
            .take_while(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte))
            .count()
        {
            0 => Err(at),
            length => Ok(at + length),
        },
    }
}

impl<'a> Node<'a> {
    /// The value that is all of `text`, or else the place where that is invalid.
    pub fn parse(text: &'a [u8]) -> Result<Self, usize> {
        let start = after_spaces(text, 0);
        let end = end_of(text, start, 0)?;
        match after_spaces(text, end) {
            rest if rest < text.len() => Err(rest),
            _ => Ok(Self { text, start, end }),
        }
    }

    /// As it is written.
    pub fn raw(self) -> &'a [u8] {
        &self.text[self.start..self.end]
    }

    pub fn is_object(self) -> bool {
        self.raw()[0] == b'{'
    }

    pub fn is_array(self) -> bool {
        self.raw()[0] == b'['
    }

    pub fn is_string(self) -> bool {
        self.raw()[0] == b'"'
    }

    pub fn is_scalar(self) -> bool {
        !self.is_object() && !self.is_array()
    }

    /// A string's content, or any other value as it is written.
    pub fn content(self) -> String {
        let mut content = Vec::new();
        let is_string = json::string(self.raw(), &mut content).is_some();
        text::name(if is_string { &content } else { self.raw() }).into_owned()
    }

    /// The number that it is, in quotes or not.
    pub fn number(self) -> Option<f64> {
        let raw = self.raw();
        fast_float2::parse(if self.is_string() {
            &raw[1..raw.len() - 1]
        } else {
            raw
        })
        .ok()
    }

    pub fn children(self) -> Children<'a> {
        let at = if self.is_scalar() {
            self.text.len()
        } else {
            self.start + 1
        };
        Children {
            text: self.text,
            at,
        }
    }

    pub fn elements(self) -> impl Iterator<Item = Self> + Clone {
        self.children().map(|(_, element)| element)
    }

    /// The members of an object, and nothing of any other value.
    pub fn members(self) -> impl Iterator<Item = (String, Self)> + Clone {
        let members = self
            .children()
            .take(if self.is_object() { usize::MAX } else { 0 });
        members.filter_map(|(name, value)| Some((name?.content(), value)))
    }

    pub fn get(self, name: &str) -> Option<Self> {
        self.members()
            .find(|(own, _)| own == name)
            .map(|(_, value)| value)
    }

    pub fn start(self) -> usize {
        self.start
    }

    /// Appends it on one line.
    pub fn write(self, out: &mut Vec<u8>) {
        out.extend(
            self.raw()
                .iter()
                .map(|&byte| if text::is_line_end(byte) { b' ' } else { byte }),
        );
    }
}

impl<'a> Iterator for Children<'a> {
    type Item = (Option<Node<'a>>, Node<'a>);

    fn next(&mut self) -> Option<Self::Item> {
        let text = self.text;
        let node = |at: usize| {
            let start = after_spaces(text, at);
            Some(Node {
                text,
                start,
                end: end_of(text, start, 0).ok()?,
            })
        };
        let first = node(self.at)?;
        let after = after_spaces(text, first.end);
        let child = match text.get(after) {
            Some(b':') => (Some(first), node(after + 1)?),
            _ => (None, first),
        };
        let after = after_spaces(text, child.1.end);
        self.at = after + usize::from(text.get(after) == Some(&b','));
        Some(child)
    }
}

pub(crate) fn write_string(content: &str, out: &mut Vec<u8>) {
    out.push(b'"');
    for byte in content.bytes() {
        match byte {
            b'"' | b'\\' => out.extend([b'\\', byte]),
            // Writing to a vector cannot fail.
            ..b' ' => _ = write!(out, "\\u{byte:04x}"),
            _ => out.push(byte),
        }
    }
    out.push(b'"');
}

/// Starts the next member of the object that `out` ends in.
pub(crate) fn write_name(name: &str, out: &mut Vec<u8>) {
    out.extend((out.last() != Some(&b'{')).then_some(b','));
    write_string(name, out);
    out.push(b':');
}

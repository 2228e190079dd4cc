//! Rows as InfluxDB line protocol.
//!
//! InfluxDB knows a point by its measurement, tags and time, and a later one replaces an earlier.
//! It gives all the points of a request that have no time the same one. So such a row needs a tag
//! or a time of its own.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use super::number::{push_float, push_integer};
use crate::sink::{Cell, Kind, Table};

const IN_MEASUREMENT: &[u8] = b", ";
const IN_TAG: &[u8] = b", =";
const IN_STRING: &[u8] = b"\"\\";

/// How rows with no time are kept apart.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::sink) enum Untimed {
    /// By a tag made from their fields, so that every run writes the same file.
    Tagged,
    /// By the time of writing, so that a database does not get a series for each.
    Stamped,
}

pub(in crate::sink) struct LineProtocol {
    measurement: Vec<u8>,
    /// Columns by index, each with its `name=`.
    tags: Vec<(usize, Vec<u8>)>,
    fields: Vec<(usize, Vec<u8>)>,
    timestamp: Option<usize>,
    untimed: Untimed,
}

impl LineProtocol {
    pub fn new(table: &Table, untimed: Untimed) -> Self {
        let columns = &table.columns;
        // InfluxDB reserves the name `time` for the timestamp.
        let timestamp = (columns
            .iter()
            .position(|column| *column == ("time", Kind::Time)))
        .or_else(|| columns.iter().position(|(_, kind)| *kind == Kind::Time));
        let (mut tags, mut fields) = (Vec::new(), Vec::new());
        for (index, (name, kind)) in columns.iter().enumerate() {
            let mut key = Vec::new();
            push_name(&mut key, name, IN_TAG);
            key.push(b'=');
            if *kind == Kind::Tag {
                tags.push((index, key));
            } else if Some(index) != timestamp {
                fields.push((index, key));
            }
        }
        // A line that starts with `#` is a comment.
        let mut measurement = if table.name.starts_with('#') {
            vec![b'\\']
        } else {
            Vec::new()
        };
        push_name(&mut measurement, &table.name, IN_MEASUREMENT);
        Self {
            measurement,
            tags,
            fields,
            timestamp,
            untimed,
        }
    }

    pub fn row(&self, out: &mut Vec<u8>, cells: &[Cell]) {
        out.extend_from_slice(&self.measurement);
        for (index, key) in &self.tags {
            // The protocol has no empty tag.
            if let Cell::Text(text) = cells[*index]
                && !text.is_empty()
            {
                out.push(b',');
                out.extend_from_slice(key);
                push_name(out, text, IN_TAG);
            }
        }
        let (fields_start, mut separator) = (out.len(), b' ');
        for (index, key) in self
            .fields
            .iter()
            .filter(|(index, _)| !cells[*index].is_unknown())
        {
            out.push(separator);
            out.extend_from_slice(key);
            push_field(out, cells[*index]);
            separator = b',';
        }
        if separator == b' ' {
            // Nor has it a point without a field.
            out.extend_from_slice(b" unknown=true");
        }
        let time = match self.timestamp.map(|index| cells[index]) {
            Some(Cell::Time(time)) => Some(time),
            _ => (self.untimed == Untimed::Stamped).then(unique_time),
        };
        if let Some(time) = time {
            out.push(b' ');
            push_integer(out, time);
        } else {
            let tag = row_tag(cells, &out[fields_start..]);
            out.splice(fields_start..fields_start, tag.bytes());
        }
        out.push(b'\n');
    }
}

/// The wall clock, moved on by a nanosecond where it would give the same time twice.
fn unique_time() -> i64 {
    static LAST: AtomicI64 = AtomicI64::new(0);
    LAST.fetch_max(crate::wall_clock(), Relaxed);
    LAST.fetch_add(1, Relaxed)
}

/// The row's line or step, and a checksum of its fields, since one line can be rejected twice.
fn row_tag(cells: &[Cell], fields: &[u8]) -> String {
    let number = cells.iter().find_map(|cell| match cell {
        Cell::Integer(number) => Some(*number),
        _ => None,
    });
    format!(
        ",row={}-{:08x}",
        number.unwrap_or(0),
        crc32fast::hash(fields)
    )
}

fn push_field(out: &mut Vec<u8>, cell: Cell) {
    match cell {
        Cell::Number(number) => push_float(out, number),
        Cell::Text(text) => {
            out.push(b'"');
            push_escaped(out, text, IN_STRING);
            out.push(b'"');
        }
        Cell::Time(time) => {
            push_integer(out, time);
            out.push(b'i');
        }
        Cell::Integer(integer) => {
            push_integer(out, integer);
            out.push(b'i');
        }
    }
}

/// In a name, a backslash stands for itself and cannot be escaped. So a last one would escape the
/// delimiter after it, and gets a space. So does one before last spaces, to keep names different.
fn push_name(out: &mut Vec<u8>, name: &str, special: &[u8]) {
    push_escaped(out, name, special);
    if name.trim_end_matches(' ').ends_with('\\') {
        push_escaped(out, " ", special);
    }
}

fn push_escaped(out: &mut Vec<u8>, text: &str, special: &[u8]) {
    for byte in text.bytes() {
        match byte {
            b'\n' => out.extend_from_slice(b"\\n"),
            b'\r' => out.extend_from_slice(b"\\r"),
            b'\t' => out.extend_from_slice(b"\\t"),
            _ if special.contains(&byte) => out.extend_from_slice(&[b'\\', byte]),
            _ => out.push(byte),
        }
    }
}

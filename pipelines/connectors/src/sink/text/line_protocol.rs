//! Rows as InfluxDB line protocol.

use super::number::{push_float, push_integer};
use crate::sink::{Cell, Kind, Table};

const IN_MEASUREMENT: &[u8] = b", ";
const IN_TAG: &[u8] = b", =";
const IN_STRING: &[u8] = b"\"";

pub(in crate::sink) struct LineProtocol {
    measurement: Vec<u8>,
    /// Columns by index, each with its `name=`.
    tags: Vec<(usize, Vec<u8>)>,
    fields: Vec<(usize, Vec<u8>)>,
    timestamp: Option<usize>,
}

impl LineProtocol {
    pub fn new(table: &Table) -> Self {
        let columns = &table.columns;
        // InfluxDB reserves the name `time` for the timestamp.
        let timestamp = (columns
            .iter()
            .position(|column| *column == ("time", Kind::Time)))
        .or_else(|| columns.iter().position(|(_, kind)| *kind == Kind::Time));
        let (mut tags, mut fields) = (Vec::new(), Vec::new());
        for (index, (name, kind)) in columns.iter().enumerate() {
            let mut key = Vec::new();
            push_escaped(&mut key, name, IN_TAG);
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
        push_escaped(&mut measurement, &table.name, IN_MEASUREMENT);
        Self {
            measurement,
            tags,
            fields,
            timestamp,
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
                push_escaped(out, text, IN_TAG);
            }
        }
        let mut separator = b' ';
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
        if let Some(Cell::Time(time)) = self.timestamp.map(|index| cells[index]) {
            out.push(b' ');
            push_integer(out, time);
        }
        out.push(b'\n');
    }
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

fn push_escaped(out: &mut Vec<u8>, text: &str, special: &[u8]) {
    for byte in text.bytes() {
        match byte {
            b'\n' => out.extend_from_slice(b"\\n"),
            b'\r' => out.extend_from_slice(b"\\r"),
            b'\t' => out.extend_from_slice(b"\\t"),
            _ if byte == b'\\' || special.contains(&byte) => out.extend_from_slice(&[b'\\', byte]),
            _ => out.push(byte),
        }
    }
}

//! Rows as JSON objects, one a line.

use super::number::{push_float, push_integer};
use super::time::TimeWriter;
use crate::sink::{Cell, Table};

pub(in crate::sink) struct Jsonl {
    time: TimeWriter,
    /// What comes before each value: `{"time":`, `,"channel":` and so on.
    keys: Vec<Vec<u8>>,
}

impl Jsonl {
    pub fn new(table: &Table) -> Self {
        let keys = table.columns.iter().enumerate().map(|(index, (name, _))| {
            let mut key = vec![if index == 0 { b'{' } else { b',' }];
            push_string(&mut key, name);
            key.push(b':');
            key
        });
        Self {
            time: TimeWriter::new(),
            keys: keys.collect(),
        }
    }

    pub fn row(&mut self, out: &mut Vec<u8>, cells: &[Cell]) {
        for (key, cell) in self.keys.iter().zip(cells) {
            out.extend_from_slice(key);
            match *cell {
                _ if cell.is_unknown() => out.extend_from_slice(b"null"),
                Cell::Time(time) => {
                    out.push(b'"');
                    self.time.push(out, time);
                    out.push(b'"');
                }
                Cell::Text(text) => push_string(out, text),
                Cell::Number(number) => push_float(out, number),
                Cell::Integer(integer) => push_integer(out, integer),
            }
        }
        out.extend_from_slice(b"}\n");
    }
}

fn push_string(out: &mut Vec<u8>, text: &str) {
    serde_json::to_writer(out, text).expect("a vector accepts any bytes");
}

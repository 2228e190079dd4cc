//! One series of a document, written a record at a time.
//!
//! It holds places in the text and no references to it, so that writing can pause: the records of a
//! document are many times its size, once each has the name of its series.

use super::node::{Children, Node, write_name, write_string};
use crate::{limits, records::SERIES};

pub(crate) struct Series {
    /// The start of its channels' names.
    pub(super) label: String,
    pub(super) rows: Rows,
    /// Its earliest and latest time, as far as its first and last rows tell.
    pub(super) period: Option<(i64, i64)>,
    pub(super) length: usize,
    /// Whether each row has a name of its own.
    pub(super) is_roster: bool,
}

/// Each holds the place of the next row, or of the next cell of each column.
pub(super) enum Rows {
    /// `[{"time": …, "x": …}, …]`
    Objects(usize),
    /// `[[time, x], …]`, with a name for each place.
    Tuples(usize, Vec<String>),
    /// `{"time": […], "x": […]}`. A column of tuples has a name for each place.
    Columns(Vec<(Vec<String>, usize)>),
    /// `{"2026-01-01": {"x": …}, …}`
    ByTime(usize),
    /// One object or tuple, until it is written.
    One(Option<usize>, Vec<String>),
    /// A record that is made already.
    Made(Option<Vec<u8>>),
}

impl Series {
    pub(super) fn new(rows: Rows) -> Self {
        Self {
            label: String::new(),
            rows,
            period: None,
            length: 1,
            is_roster: false,
        }
    }

    pub(super) fn prefix(&mut self, label: &str) {
        if !label.is_empty() && self.label.len() <= limits::KEY_BYTES {
            let joint = if self.label.is_empty() { "" } else { "/" };
            self.label = format!("{label}{joint}{}", self.label);
        }
    }

    /// Appends the next record, if there is one. `text` is what the series was found in.
    pub fn write_next(&mut self, text: &[u8], out: &mut Vec<u8>) -> bool {
        let before = out.len();
        out.push(b'{');
        if !self.label.is_empty() {
            write_name(SERIES, out);
            write_string(&self.label, out);
        }
        let is_written = self.write_members(text, out).is_some();
        out.push(b'}');
        out.truncate(if is_written { out.len() } else { before });
        is_written
    }

    fn write_members(&mut self, text: &[u8], out: &mut Vec<u8>) -> Option<()> {
        let next = |at: &mut usize| {
            let mut children = Children { text, at: *at };
            children.next().inspect(|_| *at = children.at)
        };
        match &mut self.rows {
            Rows::Objects(at) => write_row(next(at)?.1, &[], out),
            Rows::Tuples(at, names) => write_row(next(at)?.1, names, out),
            Rows::One(at, names) => write_row(next(&mut at.take()?)?.1, names, out),
            Rows::Made(members) => {
                out.extend((!self.label.is_empty()).then_some(b','));
                out.extend(members.take()?);
            }
            Rows::Columns(columns) => {
                for (names, at) in columns {
                    write_row(next(at)?.1, names, out);
                }
            }
            Rows::ByTime(at) => {
                let (time, row) = next(at)?;
                write_name("time", out);
                time?.write(out);
                write_row(row, &[], out);
            }
        }
        Some(())
    }
}

fn write_row(row: Node, names: &[String], out: &mut Vec<u8>) {
    if row.is_scalar() {
        write_name(names.first().map_or("value", String::as_str), out);
        return row.write(out);
    }
    for (index, (name, value)) in row.children().enumerate() {
        match (name, names.get(index)) {
            (Some(name), _) => {
                out.extend((out.last() != Some(&b'{')).then_some(b','));
                name.write(out);
                out.push(b':');
            }
            (None, Some(name)) => write_name(name, out),
            (None, None) => write_name(&format!("column{}", index + 1), out),
        }
        value.write(out);
    }
}

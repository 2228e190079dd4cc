//! Delimited text and aligned columns.
//!
//! This file reads any row. [`clean`] reads the usual ones much faster, with the same result, and
//! leaves the rest to it.

mod clean;
mod keys;
pub(crate) mod split;

use crate::{
    Delimiter, SamplesBuilder,
    layout::{Layout, Table},
    naming::{self, FirstPart},
    number::{self, Missing, Reading},
    samples::{BadCells, Place},
    text,
    time::{self, Clock},
};
use keys::Keys;
use split::Cell;

/// Parses the chunks of one layout.
pub(crate) struct TableParser {
    table: Table,
    prefix: String,
    clock: Clock,
    missing: Missing,
    keys: Keys,
    /// The builder's generation that `keys` holds ids of.
    generation: u64,
    plan: Option<clean::Plan>,
    cells: Vec<Cell>,
    joined: Vec<u8>,
    name: String,
}

impl TableParser {
    pub fn new(layout: &Layout, table: &Table) -> Self {
        Self {
            table: table.clone(),
            prefix: layout.prefix.clone(),
            clock: Clock::new(&layout.time),
            missing: Missing::new(&layout.missing),
            keys: Keys::default(),
            generation: 0,
            plan: clean::Plan::of(table),
            cells: Vec::new(),
            joined: Vec::new(),
            name: String::new(),
        }
    }

    /// Parses whole records, of which the first is from `origin`.
    pub fn parse(&mut self, text: &[u8], source: &str, mut origin: u64, out: &mut SamplesBuilder) {
        if self.generation != out.generation {
            self.keys.clear();
            self.generation = out.generation;
        }
        let mut at = 0;
        loop {
            let rows = out.samples.rows;
            at = self.clean_rows(text, at, origin, out);
            origin += out.samples.rows - rows;
            if at == text.len() {
                return;
            }
            let record = split::record(text, at, self.table.delimiter, &mut self.cells);
            let place = Place {
                source,
                origin,
                record: &text[at..record.end],
            };
            match self.row(text, at, place, out) {
                Ok(()) => out.samples.rows += 1,
                Err(_) if self.is_furniture(text, place.record) => {}
                Err(reason) => {
                    out.samples.rows += 1;
                    out.reject(place.rejected(reason, self.table.values.len()));
                }
            }
            (at, origin) = (record.next, origin + record.lines);
        }
    }

    /// Reads the row that is split into `self.cells`, or says why none of it can be read.
    fn row(
        &mut self,
        text: &[u8],
        start: usize,
        place: Place,
        out: &mut SamplesBuilder,
    ) -> Result<(), String> {
        // Without a time to fail on, only the look of a row shows that it is no data.
        if self.table.time.is_empty() && self.is_furniture(text, place.record) {
            return Err(String::new());
        }
        let fits = self.fit_cells(text, start, place.record);
        let time = self.time(text, out.samples.rows)?;
        fits?;
        let key = self.key(text)?;

        let (mut bad, mut present) = (BadCells::default(), 0);
        for index in 0..self.table.values.len() {
            let value = &self.table.values[index];
            let Some(cell) = self.cells.get(value.column).map(|cell| cell.raw(text)) else {
                break;
            };
            present += 1;
            match self.missing.read(cell, &value.style) {
                Reading::Missing => out.samples.missing += 1,
                Reading::Bad(fault) => bad.add(|| number::complaint(cell, &value.name, fault)),
                Reading::Value(reading) => {
                    let slot = key as usize * self.table.values.len() + index;
                    if self.keys.names[slot] == keys::UNKNOWN {
                        self.write_key(text)?;
                        naming::push_suffix(&mut self.name, &self.table.values[index].suffix);
                        self.keys.names[slot] = out.intern(&self.name);
                    }
                    out.push_interned(self.keys.names[slot], time, reading, place.origin);
                }
            }
        }
        out.samples.missing += (self.table.values.len() - present) as u64;
        bad.report(place, out);
        Ok(())
    }

    /// Checks that a row with too few or too many cells has them in the right columns.
    fn fit_cells(&mut self, text: &[u8], start: usize, record: &[u8]) -> Result<(), String> {
        let Table {
            width,
            delimiter,
            extents,
            values,
            ..
        } = &self.table;
        let count = self.cells.len();
        let fits = if count > *width {
            // A number beyond the last column means that a cell before it was split in two.
            let first = self.cells[*width..]
                .iter()
                .map(|cell| cell.raw(text))
                .find(|cell| !cell.is_empty());
            let ends_in_text = values.last().is_some_and(|value| value.column + 1 < *width);
            let is_split = first.is_some_and(|cell| number::any_spelling(cell).is_some());
            !is_split
                && (*delimiter != Delimiter::WHITESPACE
                    || ends_in_text
                    || first.is_some_and(text::is_comment))
        } else if count < *width && *delimiter == Delimiter::WHITESPACE {
            let is_padded = || {
                text::trim(record)
                    .windows(2)
                    .any(|pair| pair == b"  " || pair[0] == b'\t')
            };
            split::align(start, &mut self.cells, extents).is_some() || !is_padded()
        } else {
            true
        };
        if fits {
            Ok(())
        } else {
            Err(format!(
                "the row has {count} cells, and the table {width} columns"
            ))
        }
    }

    fn time(&mut self, text: &[u8], row: u64) -> Result<i64, String> {
        let cell = |&column: &usize| {
            self.cells
                .get(column)
                .map_or(&[][..], |cell| cell.raw(text))
        };
        let written = match self.table.time.as_slice() {
            [] => return Ok(row as i64),
            [column] => cell(column),
            columns => time::join(columns.iter().map(cell), &mut self.joined)?,
        };
        self.clock
            .read(written)
            .map_err(|fault| time::complaint(written, fault))
    }

    fn key(&mut self, text: &[u8]) -> Result<u32, String> {
        let cell = |&column: &usize| self.cells.get(column).copied().unwrap_or_default();
        self.joined.clear();
        if let [column] = self.table.key.as_slice() {
            // `clean` looks a single key up by the same bytes.
            self.joined.extend_from_slice(&cell(column).content(text));
        } else {
            for content in self
                .table
                .key
                .iter()
                .map(|column| cell(column).content(text))
            {
                self.joined
                    .extend_from_slice(&(content.len() as u32).to_le_bytes());
                self.joined.extend_from_slice(&content);
            }
        }
        if let Some(key) = self.keys.find(&self.joined, 0, self.joined.len()) {
            return Ok(key);
        }
        self.write_key(text)?;
        Ok(self.keys.insert(&self.joined, self.table.values.len()))
    }

    fn write_key(&mut self, text: &[u8]) -> Result<(), String> {
        let content = |&column: &usize| {
            self.cells
                .get(column)
                .copied()
                .unwrap_or_default()
                .content(text)
        };
        naming::write_key(
            &mut self.name,
            &self.prefix,
            self.table.key.iter().map(content),
            FirstPart::AsItIs,
        )
    }

    /// Whether a row is blank, a rule, a comment, or the header or a title once more.
    fn is_furniture(&self, text: &[u8], record: &[u8]) -> bool {
        let record = text::trim(record);
        let is_header = || {
            let names = self.cells.iter().map(|cell| cell.content(text));
            !self.table.header.is_empty() && is_same_header(&self.table.header, names)
        };
        is_blank(record, self.table.delimiter)
            || (text::is_comment(record) && !self.missing.has_word(record))
            || is_header()
            || self
                .table
                .preamble
                .iter()
                .any(|line| *line == text::decode(record))
    }
}

/// Whether a record holds nothing but separators, or is a rule such as `----+----`.
pub(crate) fn is_blank(record: &[u8], delimiter: Delimiter) -> bool {
    let only = |marks: &[u8]| {
        record
            .iter()
            .all(|byte| *byte <= b' ' || *byte == delimiter.0 || marks.contains(byte))
    };
    only(b",;\"") || (record.len() > 4 && only(b"-=+|:_"))
}

/// Whether `cells` are the names of `header` in the same order, whatever their letter case.
pub(crate) fn is_same_header(
    header: &[String],
    mut cells: impl Iterator<Item = impl AsRef<[u8]>>,
) -> bool {
    let is = |cell: &[u8], name: &str| {
        text::name(cell)
            .trim_matches('"')
            .eq_ignore_ascii_case(name.trim_matches('"'))
    };
    header
        .iter()
        .all(|name| is(cells.next().as_ref().map_or(&[], AsRef::as_ref), name))
        && cells.all(|cell| cell.as_ref().is_empty())
}

/// Whether `cells` are a header that shares names with this one, but has other columns or another
/// order. Files that were joined end to end have such rows.
pub(crate) fn is_other_header(header: &[String], cells: &[impl AsRef<[u8]>]) -> bool {
    let is_name = |cell: &&[u8]| {
        cell.first()
            .is_some_and(|byte| !byte.is_ascii_digit() && *byte != b'-')
            && header
                .iter()
                .take(64)
                .any(|name| name.as_bytes().eq_ignore_ascii_case(cell))
    };
    let some = || cells.iter().take(64).map(AsRef::as_ref);
    some().filter(is_name).count() >= 2
        && !some().any(|cell| {
            number::any_spelling(cell).is_some()
                && !header.iter().any(|name| name.as_bytes() == cell)
        })
        && !is_same_header(header, cells.iter())
}

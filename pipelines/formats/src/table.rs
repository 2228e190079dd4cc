//! Delimited text and aligned columns.
//!
//! This file reads any row. [`fast`] reads the usual ones much faster, with the same result, and
//! leaves the rest to it.

mod block;
mod fast;
pub(crate) mod header;
mod rules;
pub(crate) mod split;

use crate::{
    Delimiter, SamplesBuilder,
    layout::{Layout, Table},
    naming::{self, FirstPart},
    number::{self, CellValue, Missing},
    samples::{BadCells, SourceRow},
    text,
    time::TimeParser,
};
use fast::FastPath;
use rules::RowRules;
use split::CellRange;

/// The most rows that go by the general path before the fast one is tried again.
const LONGEST_DETOUR: u32 = 64;

/// Parses the chunks of one layout.
pub(crate) struct TableParser {
    rules: RowRules,
    fast: Option<FastPath>,
    cells: Vec<CellRange>,
    /// The indexes of the values, in the order of their times if a row holds a day.
    order: Vec<usize>,
}

impl TableParser {
    pub fn new(layout: &Layout, table: &Table) -> Self {
        let rules = RowRules {
            table: table.clone(),
            prefix: layout.prefix.clone(),
            time_parser: TimeParser::new(&layout.time),
            missing: Missing::new(&layout.missing),
            name: String::new(),
        };
        let mut order: Vec<_> = (0..table.values.len()).collect();
        if let Some(slots) = &table.slots {
            order.sort_by_key(|&index| slots.offsets[index]);
        }
        Self {
            rules,
            order,
            fast: FastPath::of(table),
            cells: Vec::new(),
        }
    }

    /// Parses whole records, of which the first is from `origin`.
    pub fn parse(&mut self, text: &[u8], source: &str, mut origin: u64, out: &mut SamplesBuilder) {
        let (mut at, mut slow_rows) = (0, 0_u32);
        while at < text.len() {
            if let Some(fast) = &mut self.fast
                && (slow_rows < 4 || slow_rows.is_multiple_of(LONGEST_DETOUR))
            {
                let rows = out.samples.rows;
                at = fast.read(&mut self.rules, text, at, origin, out);
                origin += out.samples.rows - rows;
                slow_rows *= u32::from(out.samples.rows == rows);
            }
            let record = split::row(text, at, self.rules.table.delimiter, &mut self.cells);
            let place = SourceRow {
                source,
                origin,
                record: &text[at..record.end],
            };
            match self.row(text, at, place, out) {
                Ok(()) => out.samples.rows += 1,
                Err(_) if self.is_filler(text, place.record) => {}
                Err(reason) => {
                    out.samples.rows += 1;
                    out.reject(place.rejected(reason, self.rules.table.values.len()));
                }
            }
            (at, origin, slow_rows) = (record.next, origin + record.lines, slow_rows + 1);
        }
    }

    /// Reads the row that is split into `self.cells`, or says why none of it can be read.
    fn row(
        &mut self,
        text: &[u8],
        start: usize,
        place: SourceRow,
        out: &mut SamplesBuilder,
    ) -> Result<(), String> {
        // Without a time to fail on, only the look of a row shows that it is no data.
        if self.rules.table.time.is_empty() && self.is_filler(text, place.record) {
            return Err(String::new());
        }
        let fits = self.fit_cells(text, start, place.record);
        let time = self.time(text, out.samples.rows)?;
        fits?;
        let RowRules {
            table,
            prefix,
            missing,
            name,
            time_parser,
        } = &mut self.rules;
        let content = |&column: &usize| {
            self.cells
                .get(column)
                .copied()
                .unwrap_or_default()
                .content(text)
        };
        naming::write_key(
            name,
            prefix,
            table.key.iter().map(content),
            FirstPart::AsItIs,
        )?;

        let (key_length, mut bad, mut absent) =
            (name.len(), BadCells::default(), table.values.len());
        for &index in &self.order {
            let value = &table.values[index];
            let Some(cell) = self.cells.get(value.column).map(|cell| cell.raw(text)) else {
                match table.slots {
                    Some(_) => continue,
                    None => break,
                }
            };
            absent -= 1;
            match missing.read(cell, &value.style) {
                CellValue::Missing => out.samples.missing += 1,
                CellValue::Bad(fault) => {
                    bad.add(|| number::bad_cell_reason(cell, &value.name, fault))
                }
                CellValue::Number(reading) => {
                    name.truncate(key_length);
                    naming::push_suffix(name, &value.suffix);
                    let time = match &table.slots {
                        None => Ok(time),
                        Some(slots) if slots.are_elapsed => {
                            Ok(time.saturating_add(slots.offsets[index]))
                        }
                        Some(slots) => time_parser.by_the_clock(time, slots.offsets[index]),
                    };
                    match time {
                        Ok(time) => out.push(name, time, reading, place.origin),
                        Err(fault) => bad.add(|| fault.reason(value.name.as_bytes())),
                    }
                }
            }
        }
        out.samples.missing += absent as u64;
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
        } = &self.rules.table;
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
        match self.rules.table.time.as_slice() {
            [] => Ok(row as i64),
            columns => self.rules.time_parser.read_cells(columns.iter().map(cell)),
        }
    }

    /// Whether a row is blank, a rule, a comment, or the header or a title once more.
    fn is_filler(&self, text: &[u8], record: &[u8]) -> bool {
        let record = text::trim(record);
        let is_header = || {
            let Table {
                header, delimiter, ..
            } = &self.rules.table;
            // Aligned cells may have been moved apart, into the columns that they stand under.
            let is_written =
                |cell: &&CellRange| *delimiter != Delimiter::WHITESPACE || cell.end > 0;
            let names = self
                .cells
                .iter()
                .filter(is_written)
                .map(|cell| cell.content(text));
            !header.is_empty() && header::is_same(header, names)
        };
        is_blank(record, self.rules.table.delimiter)
            || (text::is_comment(record) && !self.rules.missing.has_word(record))
            || is_header()
            || self
                .rules
                .table
                .preamble
                .contains(&text::decode(record).into_owned())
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

//! The fast path: rows of one line that have every cell, a good time, a key and good readings.
//!
//! A block of rows is read a column at a time, in loops that each do one thing, so the processor
//! overlaps many rows. A pass that meets a surprise ends the block before that row, which is left
//! untouched to the general path.

use wide::u8x16;

use super::{
    block::{Block, equal_bytes},
    rules::RowRules,
    split::{self, CellRange},
};
use crate::{
    Decimal, Delimiter, SamplesBuilder,
    keys::Keys,
    layout::{Table, ValueColumn},
    naming,
    number::{self, CellValue, Missing},
};

/// Few enough that a block and its columns stay in the first-level cache.
const BLOCK_CELLS: usize = 768;

pub(super) struct FastPath {
    /// The columns that have no role.
    skipped: Vec<usize>,
    block: Block,
    /// How many rows the next block may have. It shrinks after a surprise, to waste less.
    reach: usize,
    keys: Keys,
    /// The builder's generation that `keys` holds ids of.
    generation: u64,
    times: Vec<i64>,
    numbers: Vec<u32>,
    /// Row after row, with NaN for a missing one.
    readings: Vec<f64>,
    joined: Vec<u8>,
    spans: Vec<(usize, usize)>,
}

/// The cell that the block has at `span`, if the general path would find the same.
#[inline(always)]
fn checked(text: &[u8], (start, end): (usize, usize), delimiter: Delimiter) -> Option<CellRange> {
    let (cell, found) = split::cell(text, start, delimiter);
    // Whether a quote is a stray one depends on the lines after it, and must not be remembered.
    let is_odd = if cell.quoted {
        text[start..end].contains(&b'\r')
    } else {
        text[cell.start] == b'"'
    };
    (found == end && !is_odd).then_some(cell)
}

impl FastPath {
    /// Without a time to fail on, a header or a comment could pass for a row.
    pub fn of(table: &Table) -> Option<Self> {
        let mut has_role = vec![false; table.width];
        for &column in table
            .time
            .iter()
            .chain(&table.key)
            .chain(table.values.iter().map(|value| &value.column))
        {
            *has_role.get_mut(column)? = true;
        }
        (!table.time.is_empty() && !table.values.is_empty() && table.slots.is_none()).then(|| {
            Self {
                skipped: (0..table.width)
                    .filter(|&column| !has_role[column])
                    .collect(),
                block: Block::default(),
                reach: 1,
                keys: Keys::default(),
                generation: 0,
                times: Vec::new(),
                numbers: Vec::new(),
                readings: Vec::new(),
                joined: Vec::new(),
                spans: Vec::new(),
            }
        })
    }

    /// Reads clean rows from `at` on, and gives the start of the first that is not.
    pub fn read(
        &mut self,
        rules: &mut RowRules,
        text: &[u8],
        mut at: usize,
        mut origin: u64,
        out: &mut SamplesBuilder,
    ) -> usize {
        let (delimiter, width) = (rules.table.delimiter, rules.table.width);
        loop {
            if self.generation != out.generation || self.keys.is_full() {
                (self.keys, self.generation) = (Keys::default(), out.generation);
            }
            self.block.scan(text, at, delimiter, width, self.reach);
            for &column in &self.skipped {
                let odd = self
                    .block
                    .spans(column, column)
                    .position(|span| checked(text, span, delimiter).is_none());
                self.block.rows = odd.unwrap_or(self.block.rows);
            }
            self.block.rows = self.read_times(rules, text);
            self.readings
                .resize(self.block.rows * rules.table.values.len(), 0.0);
            for index in 0..rules.table.values.len() {
                self.block.rows = self.read_values(rules, text, index);
            }
            rules.missing.blank_out(&mut self.readings);
            self.block.rows = self.read_keys(rules, text, out);
            self.emit(rules.table.values.len(), origin, out);

            (at, origin) = (self.block.end(), origin + self.block.rows as u64);
            if self.block.rows < self.reach {
                self.reach = self.reach.div_ceil(2);
                return at;
            }
            self.reach = (self.reach * 2).min(
                (BLOCK_CELLS / width)
                    .max(16.min(self.block.rows * 2))
                    .max(1),
            );
        }
    }

    #[inline(never)]
    fn read_times(&mut self, rules: &mut RowRules, text: &[u8]) -> usize {
        let RowRules {
            table, time_parser, ..
        } = rules;
        let Self { block, times, .. } = self;
        let lone = time_parser
            .reads_cells_as_they_are()
            .then_some(table.time.as_slice());
        let mut read = |row: usize| {
            if let Some(&[column]) = lone {
                let cell = checked(text, block.span(row, column), table.delimiter)?;
                return time_parser.read(cell.raw(text)).ok();
            }
            let mut is_sound = true;
            let cell = |&column: &usize| {
                let cell = checked(text, block.span(row, column), table.delimiter);
                is_sound &= cell.is_some();
                cell.unwrap_or_default().raw(text)
            };
            let time = time_parser.read_cells(table.time.iter().map(cell)).ok();
            time.filter(|_| is_sound)
        };
        let (first, last) = table
            .time
            .iter()
            .fold((usize::MAX, 0), |(first, last), &column| {
                (first.min(column), last.max(column))
            });
        times.resize(block.rows, 0);
        // The last time read, the bytes from its start on, and a bit for each that is a part of it.
        let (mut time, mut bytes, mut wanted) = (0, [u8x16::default(); 2], u64::MAX);
        for (row, ((start, end), slot)) in block.spans(first, last).zip(times).enumerate() {
            let (window, _) = text[start..start + 32].as_chunks();
            if !(equal_bytes(&window[0], bytes[0]) | equal_bytes(&window[1], bytes[1]) << 16)
                & wanted
                != 0
            {
                let Some(next) = read(row) else { return row };
                // The byte after the time counts too, so that a longer one cannot match.
                wanted = u64::MAX >> (63 - (end - start).min(63));
                (time, bytes) = (next, [window[0], window[1]].map(u8x16::from_array));
            }
            *slot = time;
        }
        block.rows
    }

    #[inline(never)]
    fn read_values(&mut self, rules: &RowRules, text: &[u8], index: usize) -> usize {
        let (value, columns) = (&rules.table.values[index], rules.table.values.len());
        let mark = if value.style.decimal == Some(Decimal::Comma) {
            b','
        } else {
            b'.'
        };
        let spans = self.block.spans(value.column, value.column);
        for (row, (span, readings)) in spans
            .zip(self.readings.chunks_exact_mut(columns))
            .enumerate()
        {
            let window = text[span.0..span.0 + 32].first_chunk();
            readings[index] = match window
                .and_then(|window| number::tiny_decimal(window, span.1 - span.0, mark))
            {
                Some(reading) => reading,
                None => match other_reading(
                    text,
                    span,
                    mark,
                    rules.table.delimiter,
                    value,
                    &rules.missing,
                ) {
                    Some(reading) => reading,
                    None => return row,
                },
            };
        }
        self.block.rows
    }

    #[inline(never)]
    fn read_keys(&mut self, rules: &mut RowRules, text: &[u8], out: &mut SamplesBuilder) -> usize {
        let Self {
            block,
            keys,
            numbers,
            joined,
            spans,
            ..
        } = self;
        let RowRules {
            table,
            prefix,
            name,
            ..
        } = rules;
        let add_names = |row: usize, names: &mut Vec<u32>| {
            let cell = |&column: &usize| checked(text, block.span(row, column), table.delimiter);
            table
                .key
                .iter()
                .all(|column| cell(column).is_some())
                .then_some(())?;
            let parts = table
                .key
                .iter()
                .filter_map(cell)
                .map(|cell| cell.content(text));
            naming::write_key(name, prefix, parts, naming::FirstPart::AsItIs).ok()?;
            let key_length = name.len();
            names.extend(table.values.iter().map(|value| {
                name.truncate(key_length);
                naming::push_suffix(name, &value.suffix);
                out.intern(name)
            }));
            Some(())
        };
        numbers.resize(block.rows, 0);
        if let &[column] = table.key.as_slice() {
            return keys.number(text, block.spans(column, column), numbers, add_names);
        }
        joined.clear();
        spans.clear();
        for row in 0..block.rows {
            let first = joined.len();
            for (start, end) in table.key.iter().map(|&column| block.span(row, column)) {
                joined.extend_from_slice(&text[start..=end]);
            }
            spans.push((first, joined.len()));
        }
        joined.extend([0; 16]);
        keys.number(joined, spans.iter().copied(), numbers, add_names)
    }

    #[inline(never)]
    fn emit(&mut self, columns: usize, origin: u64, out: &mut SamplesBuilder) {
        let rows = self.block.rows;
        let (numbers, times, readings) = (
            &mut self.numbers[..rows],
            &self.times[..rows],
            &self.readings[..rows * columns],
        );
        out.samples.rows += rows as u64;
        if columns == 1
            && !readings
                .iter()
                .fold(false, |any, reading| any | reading.is_nan())
        {
            numbers
                .iter_mut()
                .for_each(|number| *number = self.keys.names[*number as usize]);
            out.push_columns(numbers, times, readings, origin);
            return;
        }
        for (((&number, &time), readings), origin) in numbers
            .iter()
            .zip(times)
            .zip(readings.chunks_exact(columns))
            .zip(origin..)
        {
            for (&name, &reading) in self.keys.names[number as usize * columns..]
                .iter()
                .zip(readings)
            {
                if reading.is_nan() {
                    out.samples.missing += 1;
                } else {
                    out.push_interned(name, time, reading, origin);
                }
            }
        }
    }
}

/// Reads a cell that is no tiny decimal. A missing reading is NaN.
#[inline(never)]
fn other_reading(
    text: &[u8],
    span: (usize, usize),
    mark: u8,
    delimiter: Delimiter,
    value: &ValueColumn,
    missing: &Missing,
) -> Option<f64> {
    let short = number::short_decimal(text[span.0..].first_chunk()?, mark);
    if let Some((reading, _)) = short.filter(|&(_, length)| length == span.1 - span.0) {
        return Some(reading);
    }
    match missing.read(checked(text, span, delimiter)?.raw(text), &value.style) {
        CellValue::Number(reading) => Some(reading),
        CellValue::Missing => Some(f64::NAN),
        CellValue::Bad(_) => None,
    }
}

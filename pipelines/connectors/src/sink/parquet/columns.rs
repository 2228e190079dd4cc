//! Rows gathered column by column, on their way into pages.

use std::sync::Arc;

use parquet::basic::{LogicalType, Repetition, TimeUnit as Unit, Type as Physical};
use parquet::errors::Result;
use parquet::schema::types::Type;

use super::page::{Bounds, Packer, Page};
use crate::sink::{Cell, Kind, Table, TimeUnit};

/// Few enough that a page's columns stay in the core's cache until they are compressed.
const PAGE_ROWS: usize = 8192;
const PAGE_TEXT_BYTES: usize = 1 << 20;

/// Parquet's name for the unit, and its length in nanoseconds.
fn describe(unit: TimeUnit) -> (Unit, i64) {
    match unit {
        TimeUnit::Nanoseconds => (Unit::NANOS, 1),
        TimeUnit::Microseconds => (Unit::MICROS, 1_000),
        TimeUnit::Milliseconds => (Unit::MILLIS, 1_000_000),
    }
}

pub(super) fn schema(table: &Table, unit: TimeUnit) -> Result<Type> {
    let fields = table.columns.iter().map(|&(name, kind)| {
        let (physical, logical) = match kind {
            Kind::Time => (
                Physical::INT64,
                Some(LogicalType::timestamp(true, describe(unit).0)),
            ),
            Kind::Tag | Kind::Text => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
            Kind::Number => (Physical::DOUBLE, None),
            Kind::Integer => (Physical::INT64, None),
        };
        let field = Type::primitive_type_builder(name, physical).with_logical_type(logical);
        field
            .with_repetition(Repetition::OPTIONAL)
            .build()
            .map(Arc::new)
    });
    Type::group_type_builder(&table.name)
        .with_fields(fields.collect::<Result<_>>()?)
        .build()
}

/// Up to about a page of rows.
pub(in crate::sink) struct Columns {
    pub(super) columns: Vec<Column>,
    pub(super) packer: Packer,
    rows: usize,
}

/// Only the values of the column's own kind are used.
pub(super) struct Column {
    kind: Kind,
    /// Runs of rows that have a value, and of rows that have a null.
    pub known: Vec<(bool, usize)>,
    integers: Vec<i64>,
    numbers: Vec<f64>,
    pub texts: Texts,
}

/// Runs of one text.
#[derive(Default)]
pub(super) struct Texts {
    bytes: Vec<u8>,
    /// Where each starts, and its count of rows.
    runs: Vec<(usize, usize)>,
}

impl Texts {
    fn push(&mut self, text: &[u8], count: usize) {
        match self.runs.last_mut() {
            Some((start, rows)) if self.bytes[*start..] == *text => *rows += count,
            _ => {
                self.runs.push((self.bytes.len(), count));
                self.bytes.extend_from_slice(text);
            }
        }
    }

    pub fn runs(&self) -> impl Iterator<Item = (&[u8], usize)> {
        let ends = self
            .runs
            .iter()
            .skip(1)
            .map(|&(start, _)| start)
            .chain([self.bytes.len()]);
        (self.runs.iter().zip(ends)).map(|(&(start, count), end)| (&self.bytes[start..end], count))
    }
}

impl Column {
    #[inline]
    fn count(&mut self, is_known: bool, count: usize) {
        match self.known.last_mut() {
            Some((last, rows)) if *last == is_known => *rows += count,
            _ => self.known.push((is_known, count)),
        }
    }

    fn push(&mut self, cell: Cell) {
        self.count(!cell.is_unknown(), 1);
        match (self.kind, cell) {
            _ if cell.is_unknown() => {}
            (Kind::Time, Cell::Time(time)) => self.integers.push(time),
            (Kind::Integer, Cell::Integer(integer)) => self.integers.push(integer as i64),
            (Kind::Number, Cell::Number(number)) => self.numbers.push(number),
            (Kind::Tag | Kind::Text, Cell::Text(text)) => self.texts.push(text.as_bytes(), 1),
            (kind, cell) => panic!("{cell:?} in a column of kind {kind:?}"),
        }
    }

    fn push_numbers(&mut self, numbers: &[f64]) {
        // Only a number that is not finite gives NaN here, and the compiler vectorises that.
        if numbers
            .iter()
            .fold(true, |all, number| all & (number * 0.0 == 0.0))
        {
            self.count(true, numbers.len());
            self.numbers.extend_from_slice(numbers);
        } else {
            numbers
                .iter()
                .for_each(|&number| self.push(Cell::Number(number)));
        }
    }
}

impl Columns {
    pub fn new(table: &Table) -> Self {
        let columns = table.columns.iter().map(|&(_, kind)| Column {
            kind,
            known: Vec::new(),
            integers: Vec::new(),
            numbers: Vec::new(),
            texts: Texts::default(),
        });
        Self {
            columns: columns.collect(),
            packer: Packer::new(),
            rows: 0,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.rows
    }

    pub fn is_full(&self) -> bool {
        let has_much_text = |column: &Column| column.texts.bytes.len() >= PAGE_TEXT_BYTES;
        self.rows >= PAGE_ROWS || self.columns.iter().any(has_much_text)
    }

    /// Whether the rows are worth a page of their own.
    pub(super) fn are_many(&self) -> bool {
        self.rows >= PAGE_ROWS / 4 || self.is_full()
    }

    pub fn push(&mut self, cells: &[Cell]) {
        self.rows += 1;
        for (column, &cell) in self.columns.iter_mut().zip(cells) {
            column.push(cell);
        }
    }

    /// Adds the rows of a series from `first` on, at least one and as many as fill the page. Gives
    /// the row after those.
    pub fn push_series(
        &mut self,
        channel: &str,
        times: &[i64],
        numbers: &[&[f64]],
        first: usize,
    ) -> usize {
        let [time, key, rest @ ..] = self.columns.as_mut_slice() else {
            panic!("a series has a time and a channel");
        };
        assert_eq!(rest.len(), numbers.len(), "numbers for each column");
        let rows = first..times.len().min(first + PAGE_ROWS.saturating_sub(self.rows));
        time.count(true, rows.len());
        time.integers.extend_from_slice(&times[rows.clone()]);
        key.count(true, rows.len());
        key.texts.push(channel.as_bytes(), rows.len());
        for (column, numbers) in rest.iter_mut().zip(numbers) {
            column.push_numbers(&numbers[rows.clone()]);
        }
        self.rows += rows.len();
        rows.end
    }

    /// Moves all of `other`'s rows to the end.
    pub(super) fn append(&mut self, other: &mut Columns) {
        self.rows += other.rows;
        for (column, more) in self.columns.iter_mut().zip(&other.columns) {
            more.known
                .iter()
                .for_each(|&(is_known, count)| column.count(is_known, count));
            column.integers.extend_from_slice(&more.integers);
            column.numbers.extend_from_slice(&more.numbers);
            more.texts
                .runs()
                .for_each(|(text, count)| column.texts.push(text, count));
        }
        other.clear();
    }

    pub(super) fn clear(&mut self) {
        self.rows = 0;
        for column in &mut self.columns {
            column.known.clear();
            column.integers.clear();
            column.numbers.clear();
            column.texts.bytes.clear();
            column.texts.runs.clear();
        }
    }

    /// A page for each column but those of text, which need their row group's dictionary.
    pub(super) fn pack(&mut self, unit: TimeUnit) -> Result<Vec<Option<Page>>> {
        let page = |column: &mut Column| {
            let Column {
                kind,
                known,
                integers,
                numbers,
                ..
            } = column;
            if *kind == Kind::Time && unit != TimeUnit::Nanoseconds {
                let (_, length) = describe(unit);
                integers
                    .iter_mut()
                    .for_each(|time| *time = time.div_euclid(length));
            }
            match kind {
                Kind::Tag | Kind::Text => Ok(None),
                Kind::Number => {
                    let values = numbers.iter().map(|number| number.to_le_bytes());
                    self.packer
                        .plain(known, values, Bounds::of_numbers(numbers))
                        .map(Some)
                }
                Kind::Time | Kind::Integer => {
                    let values = integers.iter().map(|integer| integer.to_le_bytes());
                    self.packer
                        .plain(known, values, Bounds::of_integers(integers))
                        .map(Some)
                }
            }
        };
        self.columns.iter_mut().map(page).collect()
    }
}

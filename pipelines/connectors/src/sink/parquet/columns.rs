//! Rows gathered column by column, on their way into a row group.

use std::io::Write;
use std::sync::Arc;

use parquet::basic::{LogicalType, Repetition, TimeUnit as Unit, Type as Physical};
use parquet::data_type::{ByteArray, ByteArrayType, DoubleType, Int64Type};
use parquet::errors::Result;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

use crate::sink::{Cell, Kind, Table, TimeUnit};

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

pub(in crate::sink) struct Columns {
    columns: Vec<Column>,
    bytes: usize,
}

/// Only the vector of the column's own kind is used.
struct Column {
    kind: Kind,
    /// Parquet's definition levels: 1 for a row with a value, 0 for a null.
    known: Vec<i16>,
    integers: Vec<i64>,
    numbers: Vec<f64>,
    texts: Vec<ByteArray>,
}

impl Columns {
    pub fn new(table: &Table) -> Self {
        let columns = table.columns.iter().map(|&(_, kind)| Column {
            kind,
            known: Vec::new(),
            integers: Vec::new(),
            numbers: Vec::new(),
            texts: Vec::new(),
        });
        Self {
            columns: columns.collect(),
            bytes: 0,
        }
    }

    /// About how much memory the rows take; 0 only when there are none.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn push(&mut self, cells: &[Cell]) {
        for (column, cell) in self.columns.iter_mut().zip(cells) {
            column.known.push(i16::from(!cell.is_unknown()));
            self.bytes += size_of::<i16>() + size_of::<f64>();
            match (column.kind, *cell) {
                _ if cell.is_unknown() => {}
                (Kind::Time, Cell::Time(time)) => column.integers.push(time),
                (Kind::Integer, Cell::Integer(integer)) => column.integers.push(integer as i64),
                (Kind::Number, Cell::Number(number)) => column.numbers.push(number),
                (Kind::Tag | Kind::Text, Cell::Text(text)) => {
                    // The rows of a series share one allocation of its name.
                    let same = column
                        .texts
                        .last()
                        .filter(|last| last.data() == text.as_bytes());
                    column
                        .texts
                        .push(same.cloned().unwrap_or_else(|| text.into()));
                    self.bytes += size_of::<ByteArray>() + text.len();
                }
                (kind, cell) => panic!("{cell:?} in a column of kind {kind:?}"),
            }
        }
    }

    /// Moves all of `other`'s rows to the end.
    pub(super) fn append(&mut self, other: &mut Columns) {
        self.bytes += std::mem::take(&mut other.bytes);
        for (column, more) in self.columns.iter_mut().zip(&mut other.columns) {
            column.known.append(&mut more.known);
            column.integers.append(&mut more.integers);
            column.numbers.append(&mut more.numbers);
            column.texts.append(&mut more.texts);
        }
    }

    /// Moves the rows out as one row group.
    pub(super) fn drain_into(
        &mut self,
        file: &mut SerializedFileWriter<impl Write + Send>,
        unit: TimeUnit,
    ) -> Result<()> {
        let mut group = file.next_row_group()?;
        for Column {
            kind,
            known,
            integers,
            numbers,
            texts,
        } in &mut self.columns
        {
            let mut writer = group
                .next_column()?
                .expect("the schema came from the same table");
            if *kind == Kind::Time && unit != TimeUnit::Nanoseconds {
                let (_, length) = describe(unit);
                integers
                    .iter_mut()
                    .for_each(|time| *time = time.div_euclid(length));
            }
            let levels = Some(known.as_slice());
            match kind {
                Kind::Time | Kind::Integer => writer
                    .typed::<Int64Type>()
                    .write_batch(integers, levels, None),
                Kind::Number => writer
                    .typed::<DoubleType>()
                    .write_batch(numbers, levels, None),
                Kind::Tag | Kind::Text => writer
                    .typed::<ByteArrayType>()
                    .write_batch(texts, levels, None),
            }?;
            writer.close()?;
            known.clear();
            integers.clear();
            numbers.clear();
            texts.clear();
        }
        self.bytes = 0;
        group.close().map(drop)
    }
}

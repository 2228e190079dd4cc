//! The general path, which reads any row of a block from its cells.

use std::sync::Arc;

use super::{Plan, datum::Datum, decoder::Decoder};
use crate::{
    SamplesBuilder,
    naming::{self, FirstPart},
    number::{self, CellValue, Missing},
    samples::{BadCells, SourceRow},
    text,
    time::TimeParser,
};

/// Stand for a time and a reading that are left to [`RowRules::row`].
pub(super) const ODD_TIME: i64 = i64::MIN;
pub(super) const ODD_READING: f64 = f64::INFINITY;

pub(super) struct RowRules {
    pub plan: Arc<Plan>,
    pub missing: Missing,
    time_parser: TimeParser,
    /// Room to write cells and a channel's name in.
    texts: Vec<Vec<u8>>,
    name: String,
}

/// The cells of a row as text, which is kept in `texts`.
fn written<'a>(
    columns: &[Decoder],
    row: usize,
    texts: &'a mut [Vec<u8>],
) -> impl ExactSizeIterator<Item = &'a [u8]> {
    columns.iter().zip(texts).map(move |(column, text)| {
        text.clear();
        column.datum(row).write(text);
        text::trim(text)
    })
}

impl RowRules {
    pub fn new(plan: &Arc<Plan>) -> Self {
        Self {
            plan: Arc::clone(plan),
            missing: Missing::new(&plan.missing),
            time_parser: TimeParser::new(&plan.time),
            texts: vec![Vec::new(); plan.time_columns.max(plan.key_columns).max(1)],
            name: String::new(),
        }
    }

    pub fn time(&mut self, columns: &[Decoder], row: usize) -> Result<i64, String> {
        if let [column] = columns {
            let typed = match *column.datum(row) {
                Datum::Instant {
                    nanoseconds,
                    is_utc: false,
                } => {
                    let shown = i64::try_from(nanoseconds).ok();
                    shown.and_then(|shown| self.time_parser.local(shown).ok())
                }
                Datum::Instant { nanoseconds, .. } | Datum::Duration(nanoseconds) => {
                    i64::try_from(nanoseconds).ok()
                }
                _ => None,
            };
            if let Some(time) = typed {
                return Ok(time);
            }
        }
        self.time_parser
            .read_cells(written(columns, row, &mut self.texts))
    }

    /// What a cell of the values at this index reads as. A bad one is left in `self.texts`.
    #[inline]
    fn reading(&mut self, cell: &Datum, index: usize) -> CellValue {
        match *cell {
            Datum::Null => CellValue::Missing,
            Datum::Single(number) if self.missing.has_single(number) => CellValue::Missing,
            Datum::Single(number) => self.missing.check(number.into()),
            Datum::Double(number) => self.missing.check(number),
            Datum::Duration(nanoseconds) => self.missing.check(nanoseconds as f64 / 1e9),
            Datum::Integer(number) => self.missing.check(number as f64),
            _ => {
                let written = &mut self.texts[0];
                written.clear();
                cell.write(written);
                self.missing
                    .read(text::trim(written), &self.plan.values[index].style)
            }
        }
    }

    /// A reading as a plain number, which is NaN if it is missing.
    #[inline]
    pub fn plain_reading(&mut self, cell: &Datum, index: usize) -> f64 {
        match self.reading(cell, index) {
            CellValue::Number(number) => number,
            CellValue::Missing => f64::NAN,
            CellValue::Bad(_) => ODD_READING,
        }
    }

    /// Takes the readings of a row, and writes the channel of each sample into `names`.
    #[inline(never)]
    pub fn row(
        &mut self,
        columns: &[Decoder],
        row: usize,
        time: i64,
        place: SourceRow,
        names: &mut [u32],
        out: &mut SamplesBuilder,
    ) {
        let [time_columns, key, values] = self.plan.split(columns);
        let time = match time {
            ODD_TIME => self.time(time_columns, row),
            _ => Ok(time),
        };
        let time = time.and_then(|time| {
            let parts = written(key, row, &mut self.texts);
            naming::write_key(&mut self.name, &self.plan.prefix, parts, FirstPart::AsItIs)?;
            Ok(time)
        });
        let time = match time {
            Ok(time) => time,
            Err(reason) => return out.reject(place.rejected(reason, values.len())),
        };
        let (key_length, mut bad) = (self.name.len(), BadCells::default());
        for (index, (column, name)) in values.iter().zip(names).enumerate() {
            let reading = self.reading(&column.datum(row), index);
            let value = &self.plan.values[index];
            match reading {
                CellValue::Missing => out.samples.missing += 1,
                CellValue::Bad(fault) => {
                    bad.add(|| number::bad_cell_reason(&self.texts[0], &value.name, fault));
                }
                CellValue::Number(number) => {
                    self.name.truncate(key_length);
                    naming::push_suffix(&mut self.name, &value.suffix);
                    *name = out.intern(&self.name);
                    out.push_interned(*name, time, number, place.origin);
                }
            }
        }
        bad.report(place, out);
    }
}

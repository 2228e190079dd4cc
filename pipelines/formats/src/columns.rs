//! The parallel half of reading Parquet: from compressed pages to samples.
//!
//! A block of rows is read a column at a time. What an entry of a dictionary stands for is worked
//! out once, so a row's key is never built or hashed. A row with any surprise is left to
//! [`RowRules`], which reads any row, and so is the first sample of each key, to name its channel.

pub(crate) mod datum;
mod decoder;
pub(crate) mod pages;
mod rules;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{
    Error, SamplesBuilder,
    keys::{Keys, UNNAMED},
    layout::ValueColumn,
    samples::SourceRow,
    time::TimeRules,
};
use decoder::{Decoder, Form};
use pages::{ColumnPages, Origin, guarded};
use rules::{ODD_READING, ODD_TIME, RowRules};

/// Few enough that a block's columns stay in the processor's caches.
const BLOCK_ROWS: usize = 1024;

/// What detection settles for a Parquet file, as a layout does for text.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Plan {
    /// Those of the time, of the key and of the values, in that order.
    pub columns: Vec<Origin>,
    pub time_columns: usize,
    pub key_columns: usize,
    pub values: Vec<ValueColumn>,
    pub time: TimeRules,
    /// The user's sentinels.
    pub missing: Vec<String>,
    /// The part of every key that comes from the file's name, or nothing.
    pub prefix: String,
}

impl Plan {
    /// The items of the time, of the key and of the values.
    fn split<'a, T>(&self, items: &'a [T]) -> [&'a [T]; 3] {
        let (time, rest) = items.split_at(self.time_columns);
        let (key, values) = rest.split_at(self.key_columns);
        [time, key, values]
    }
}

/// Some rows of one row group, as the file has them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ChunkPages {
    pub plan: Arc<Plan>,
    /// From 1.
    pub first_row: u64,
    pub rows: usize,
    /// For each column of the plan. A partition has no pages.
    pub columns: Vec<ColumnPages>,
}

/// Parses the chunks of one plan.
pub(crate) struct ColumnParser {
    rules: RowRules,
    decoders: Vec<Decoder>,
    /// The time that each entry of the dictionary stands for, if one column holds the time.
    entry_times: Vec<i64>,
    /// The same for each column of values.
    entry_readings: Vec<Vec<f64>>,
    /// The names of each entry's channels, if one column holds the key.
    entry_names: Vec<u32>,
    /// Any other keys.
    keys: Keys,
    /// The builder's generation that the names are ids of.
    generation: u64,
    times: Vec<i64>,
    /// Column after column, with NaN for a missing one.
    readings: Vec<f64>,
    /// Of each row's key.
    numbers: Vec<u32>,
    /// Of each row's channel, if it has only one.
    ids: Vec<u32>,
    joined: Vec<u8>,
}

impl ColumnParser {
    pub fn new(plan: &Arc<Plan>) -> Self {
        Self {
            rules: RowRules::new(plan),
            decoders: plan.columns.iter().map(Decoder::new).collect(),
            entry_times: Vec::new(),
            entry_readings: vec![Vec::new(); plan.values.len()],
            entry_names: Vec::new(),
            keys: Keys::default(),
            generation: 0,
            times: Vec::new(),
            readings: Vec::new(),
            numbers: Vec::new(),
            ids: Vec::new(),
            joined: Vec::new(),
        }
    }

    pub fn plan(&self) -> &Arc<Plan> {
        &self.rules.plan
    }

    /// Parses rows, of which the first is from `origin`. After an error it is of no further use.
    pub fn parse(
        &mut self,
        chunk: &ChunkPages,
        source: &str,
        origin: u64,
        out: &mut SamplesBuilder,
    ) -> Result<(), Error> {
        self.take_dictionaries(chunk, out.generation)?;
        let mut done = 0;
        while done < chunk.rows {
            let rows = guarded(|| {
                let mut rows = BLOCK_ROWS.min(chunk.rows - done);
                for (decoder, pages) in self.decoders.iter_mut().zip(&chunk.columns) {
                    rows = rows.min(decoder.seek(pages, done)?);
                }
                self.decoders
                    .iter_mut()
                    .try_for_each(|decoder| decoder.read(rows))?;
                Ok(rows)
            })?;
            self.read_times(rows, done);
            self.read_values(rows);
            let is_by_entry = self.read_keys(rows);
            self.emit(is_by_entry, source, origin + done as u64, out);
            done += rows;
        }
        Ok(())
    }

    /// Forgets what was known of the entries of dictionaries that have changed.
    fn take_dictionaries(&mut self, chunk: &ChunkPages, generation: u64) -> Result<(), Error> {
        let pairs = self.decoders.iter_mut().zip(&chunk.columns);
        let changed = pairs.map(|(decoder, pages)| guarded(|| decoder.take_dictionary(pages)));
        let changed = changed.collect::<Result<Vec<_>, _>>()?;
        let [time, key, values] = chunk.plan.split(&changed);
        if time.contains(&true) {
            self.entry_times.clear();
        }
        if key.contains(&true) || self.generation != generation || self.keys.is_full() {
            self.entry_names.clear();
            (self.keys, self.generation) = (Keys::default(), generation);
        }
        for (readings, _) in self
            .entry_readings
            .iter_mut()
            .zip(values)
            .filter(|(_, new)| **new)
        {
            readings.clear();
        }
        Ok(())
    }

    /// `first` is the index of the block's first row in its chunk.
    #[inline(never)]
    fn read_times(&mut self, rows: usize, first: usize) {
        let Self {
            rules,
            times,
            entry_times,
            ..
        } = self;
        let columns = &self.decoders[..rules.plan.time_columns];
        // A date with no year depends on the one before it.
        let is_steady = rules.plan.time.near_day.is_none();
        let mut read = |row: usize| rules.time(columns, row).unwrap_or(ODD_TIME);
        times.clear();
        match columns {
            [] => times.extend((first as i64..).take(rows)),
            [column] if column.form == Form::Entries && is_steady => {
                entry_times.resize(column.entries.len(), ODD_TIME);
                times.extend(column.indices.iter().enumerate().map(|(row, &index)| {
                    let time = &mut entry_times[index as usize];
                    if *time == ODD_TIME {
                        *time = read(row);
                    }
                    *time
                }));
            }
            [column] if let Some(unit) = column.utc_unit() => {
                let instant = |count: &i64| count.checked_mul(unit).unwrap_or(ODD_TIME);
                times.extend(column.integers.iter().map(instant));
            }
            [column] if column.form == Form::Integers && !column.has_nulls => {
                for run in column.integers.chunk_by(|a, b| a == b) {
                    let time = read(times.len());
                    times.resize(times.len() + run.len(), time);
                }
            }
            _ => times.extend((0..rows).map(read)),
        }
    }

    #[inline(never)]
    fn read_values(&mut self, rows: usize) {
        let Self {
            rules, readings, ..
        } = self;
        let [.., columns] = rules.plan.split(&self.decoders);
        readings.clear();
        for (index, (column, known)) in columns.iter().zip(&mut self.entry_readings).enumerate() {
            match column.form {
                Form::Entries => {
                    let unknown = &column.entries[known.len()..];
                    known.extend(
                        unknown
                            .iter()
                            .map(|entry| rules.plain_reading(entry, index)),
                    );
                    readings.extend(column.indices.iter().map(|&entry| known[entry as usize]));
                }
                Form::Doubles => {
                    let start = readings.len();
                    let finite = |&value: &f64| {
                        if value.abs() < f64::INFINITY {
                            value
                        } else {
                            f64::NAN
                        }
                    };
                    readings.extend(column.doubles.iter().map(finite));
                    rules.missing.blank_out(&mut readings[start..]);
                }
                _ => readings
                    .extend((0..rows).map(|row| rules.plain_reading(&column.datum(row), index))),
            }
        }
    }

    /// Numbers the keys, and says whether those are the indices of `entry_names` or of `keys`.
    #[inline(never)]
    fn read_keys(&mut self, rows: usize) -> bool {
        let Self {
            numbers, joined, ..
        } = self;
        let [_, key, values] = self.rules.plan.split(&self.decoders);
        let varying = || key.iter().filter(|column| !column.is_constant());
        numbers.clear();
        match (varying().next(), varying().nth(1)) {
            (None, _) => {
                self.entry_names.resize(values.len(), UNNAMED);
                numbers.resize(rows, 0);
            }
            (Some(column), None) if column.form == Form::Entries => {
                self.entry_names
                    .resize(column.entries.len() * values.len(), UNNAMED);
                numbers.extend(column.indices.iter().map(|&index| index as u32));
            }
            _ => {
                numbers.extend((0..rows).map(|row| {
                    joined.clear();
                    varying().for_each(|column| column.identify(row, joined));
                    let length = joined.len();
                    joined.extend([0; 16]);
                    self.keys.number_one(joined, (0, length), values.len()) as u32
                }));
                return false;
            }
        }
        true
    }

    #[inline(never)]
    fn emit(&mut self, is_by_entry: bool, source: &str, origin: u64, out: &mut SamplesBuilder) {
        let Self {
            numbers,
            ids,
            times,
            readings,
            ..
        } = self;
        let names = if is_by_entry {
            &mut self.entry_names
        } else {
            &mut self.keys.names
        };
        let (rows, columns) = (times.len(), self.entry_readings.len());
        out.samples.rows += rows as u64;
        if columns == 1 {
            ids.clear();
            ids.extend(numbers.iter().map(|&number| names[number as usize]));
            // Only a reading that is not finite gives NaN here, and the compiler vectorises that.
            let are_finite = readings
                .iter()
                .fold(true, |all, reading| all & (reading * 0.0 == 0.0));
            if are_finite && !ids.contains(&UNNAMED) && !times.contains(&ODD_TIME) {
                return out.push_columns(ids, times, readings, origin);
            }
        }
        for (row, (&number, &time)) in numbers.iter().zip(&*times).enumerate() {
            let names = &mut names[number as usize * columns..][..columns];
            let reading = |column: usize| readings[column * rows + row];
            let origin = origin + row as u64;
            let is_ready = |(column, &name): (usize, &u32)| {
                reading(column) != ODD_READING && (name != UNNAMED || reading(column).is_nan())
            };
            // A key that has no name at all may be one to reject.
            if time == ODD_TIME
                || !names.iter().enumerate().all(is_ready)
                || names.iter().all(|&name| name == UNNAMED)
            {
                let place = SourceRow {
                    source,
                    origin,
                    record: b"",
                };
                self.rules.row(&self.decoders, row, time, place, names, out);
                continue;
            }
            for (column, &name) in names.iter().enumerate() {
                match reading(column) {
                    reading if reading.is_nan() => out.samples.missing += 1,
                    reading => out.push_interned(name, time, reading, origin),
                }
            }
        }
    }
}

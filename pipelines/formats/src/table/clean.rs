//! The fast path: rows that have every cell, a good time, a known key and plain numbers.
//!
//! Nothing is split ahead. Each cell is read where it stands, and what follows it shows whether
//! the reading was right. At the first surprise the row is left, untouched, to the general path.

use super::{
    TableParser,
    keys::{Keys, UNKNOWN},
    split,
};
use crate::{
    Decimal, Delimiter, SamplesBuilder,
    layout::{Table, Value},
    number::{self, Missing, Reading},
    text,
    time::Clock,
};

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Time,
    Key,
    /// With its decimal mark.
    Value(u8),
    Skip,
}

/// The role of each column, for a table that the fast path can read.
pub(super) struct Plan {
    roles: Vec<Role>,
    readings: Vec<f64>,
}

impl Plan {
    pub fn of(table: &Table) -> Option<Self> {
        let mut roles = vec![Role::Skip; table.width];
        let mut assign = |column: usize, role| {
            (std::mem::replace(roles.get_mut(column)?, role) == Role::Skip).then_some(())
        };
        let (&[time], ..=1) = (table.time.as_slice(), table.key.len()) else {
            return None;
        };
        assign(time, Role::Time)?;
        table
            .key
            .iter()
            .try_for_each(|&column| assign(column, Role::Key))?;
        for value in &table.values {
            let mark = if value.style.decimal == Some(Decimal::Comma) {
                b','
            } else {
                b'.'
            };
            // A comma that separates cells marks a fraction only inside quotes.
            assign(
                value.column,
                Role::Value(if mark == table.delimiter.0 {
                    return None;
                } else {
                    mark
                }),
            )?;
        }
        let readings = vec![0.0; table.values.len()];
        (table.delimiter != Delimiter::WHITESPACE).then_some(Self { roles, readings })
    }
}

/// The last time read, with its text.
struct LastTime {
    words: [u128; 2],
    masks: [u128; 2],
    length: usize,
    time: i64,
}

impl LastTime {
    const NONE: Self = Self {
        words: [1; 2],
        masks: [0; 2],
        length: 0,
        time: 0,
    };

    #[inline(always)]
    fn words(window: &[u8; 32]) -> [u128; 2] {
        let (halves, _) = window.as_chunks();
        [
            u128::from_le_bytes(halves[0]),
            u128::from_le_bytes(halves[1]),
        ]
    }

    #[inline(always)]
    fn starts(&self, window: &[u8; 32]) -> bool {
        let [low, high] = Self::words(window);
        (low & self.masks[0] ^ self.words[0]) | (high & self.masks[1] ^ self.words[1]) == 0
    }

    /// Reads the time at `at`, and gives the end of its cell.
    #[inline(never)]
    fn read(
        &mut self,
        text: &[u8],
        at: usize,
        delimiter: Delimiter,
        clock: &mut Clock,
    ) -> Option<usize> {
        let (cell, end) = single_line_cell(text, at, delimiter)?;
        self.time = clock.read(cell).ok()?;
        // The byte after the cell is kept too, so that a longer time cannot match.
        let kept = (end - at + 1) as u32;
        if kept > 32 {
            *self = Self {
                time: self.time,
                ..Self::NONE
            };
            return Some(end);
        }
        if end - at != self.length {
            let mask = |bytes: u32| !u128::MAX.unbounded_shl(8 * bytes);
            (self.masks, self.length) = ([mask(kept), mask(kept.saturating_sub(16))], end - at);
        }
        let [low, high] = Self::words(text[at..].first_chunk()?);
        self.words = [low & self.masks[0], high & self.masks[1]];
        Some(end)
    }
}

/// A cell's trimmed content and its end, unless it holds a line break or a doubled quote.
#[inline(always)]
fn single_line_cell(text: &[u8], at: usize, delimiter: Delimiter) -> Option<(&[u8], usize)> {
    let (cell, end) = split::cell(text, at, delimiter);
    let is_odd = |&byte: &u8| byte == b'"' || text::is_line_end(byte);
    (!cell.quoted || !text[cell.start..cell.end].iter().any(is_odd)).then(|| (cell.raw(text), end))
}

/// Finds a key that is quoted or padded.
#[inline(never)]
fn dressed_key(
    text: &[u8],
    at: usize,
    delimiter: Delimiter,
    keys: &mut Keys,
) -> Option<(u32, usize)> {
    let (key, end) = single_line_cell(text, at, delimiter)?;
    Some((keys.find(key, 0, key.len())?, end))
}

/// Reads a cell that is no short decimal. A missing reading is NaN.
#[inline(never)]
fn other_reading(
    text: &[u8],
    at: usize,
    delimiter: Delimiter,
    value: &Value,
    missing: &Missing,
) -> Option<(f64, usize)> {
    let (cell, end) = single_line_cell(text, at, delimiter)?;
    match missing.read(cell, &value.style) {
        Reading::Value(reading) => Some((reading, end)),
        Reading::Missing => Some((f64::NAN, end)),
        Reading::Bad(_) => None,
    }
}

impl TableParser {
    /// Reads clean rows from `start`, each one line, and gives the start of the first that is not.
    pub(super) fn clean_rows(
        &mut self,
        text: &[u8],
        mut start: usize,
        mut origin: u64,
        out: &mut SamplesBuilder,
    ) -> usize {
        let Self {
            table,
            plan: Some(Plan { roles, readings }),
            clock,
            missing,
            keys,
            ..
        } = self
        else {
            return start;
        };
        let (delimiter, mut last) = (table.delimiter, LastTime::NONE);
        let ends_cell = |byte: u8| byte == delimiter.0 || text::is_line_end(byte);
        let mut row = |mut at: usize, origin: u64| -> Option<usize> {
            let (mut key, mut count, mut after) = (0, 0, delimiter.0);
            for &role in roles.iter() {
                (after == delimiter.0).then_some(())?;
                let window = text.get(at..)?.first_chunk::<32>()?;
                let end = match role {
                    Role::Time if last.starts(window) => at + last.length,
                    Role::Time => last.read(text, at, delimiter, clock)?,
                    Role::Key => {
                        let mut end = split::plain_end(text, at, delimiter);
                        match (window[0] != b'"')
                            .then(|| keys.find(text, at, end))
                            .flatten()
                        {
                            Some(found) => key = found,
                            None => (key, end) = dressed_key(text, at, delimiter, keys)?,
                        }
                        end
                    }
                    Role::Value(mark) => {
                        let (reading, end) = match number::short_decimal(window, mark) {
                            Some((reading, length))
                                if ends_cell(window[length]) && !missing.has_number(reading) =>
                            {
                                (reading, at + length)
                            }
                            _ => other_reading(text, at, delimiter, &table.values[count], missing)?,
                        };
                        readings[count] = reading;
                        count += 1;
                        end
                    }
                    Role::Skip => single_line_cell(text, at, delimiter)?.1,
                };
                (after, at) = (*text.get(end)?, end + 1);
            }
            if after != b'\n' {
                (after == b'\r').then_some(())?;
                at = text::next_line(text, at - 1);
            }

            let names = keys.names.get(key as usize * count..)?.get(..count)?;
            let samples = || {
                names
                    .iter()
                    .zip(readings.iter())
                    .filter(|(_, reading)| !reading.is_nan())
            };
            samples().all(|(&name, _)| name != UNKNOWN).then_some(())?;
            let mut absent = count as u64;
            for (&name, &reading) in samples() {
                out.push_interned(name, last.time, reading, origin);
                absent -= 1;
            }
            out.samples.missing += absent;
            out.samples.rows += 1;
            Some(at)
        };
        while let Some(next) = row(start, origin) {
            (start, origin) = (next, origin + 1);
        }
        start
    }
}

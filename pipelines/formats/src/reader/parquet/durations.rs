//! Which columns are durations.
//!
//! Parquet has no such type, so pandas, Polars and pyarrow write plain integers, and say what they
//! are in an Arrow schema among the file's metadata. That is a FlatBuffer, of which only three
//! tables matter here. The Arrow crates would read it too, at the price of half of Arrow.

use base64::Engine;
use parquet::file::metadata::FileMetaData;

use crate::limits;

/// The places of fields within their tables, and a union's tag, from Arrow's `Message.fbs` and
/// `Schema.fbs`.
const MESSAGE_HEADER: usize = 2;
const SCHEMA_FIELDS: usize = 1;
const FIELD_NAME: usize = 0;
const FIELD_TYPE_TAG: usize = 2;
const FIELD_TYPE: usize = 3;
const FIELD_CHILDREN: usize = 5;
const DURATION_UNIT: usize = 0;
const DURATION_TAG: u8 = 18;

/// The path of each duration, and the nanoseconds in its unit.
pub(super) fn of(metadata: &FileMetaData) -> Vec<(String, i64)> {
    let entry = metadata
        .key_value_metadata()
        .into_iter()
        .flatten()
        .find(|entry| entry.key == "ARROW:schema");
    let bytes = entry.and_then(|entry| {
        base64::engine::general_purpose::STANDARD
            .decode(entry.value.as_ref()?)
            .ok()
    });
    in_schema(&bytes.unwrap_or_default()).unwrap_or_default()
}

fn in_schema(bytes: &[u8]) -> Option<Vec<(String, i64)>> {
    // A marker and a length stand before the message.
    let buffer = Buffer(bytes.get(if bytes.starts_with(&[0xff; 4]) { 8 } else { 0 }..)?);
    let schema = buffer.follow(buffer.field(buffer.follow(0)?, MESSAGE_HEADER)?)?;
    let mut open: Vec<_> = buffer
        .tables(schema, SCHEMA_FIELDS)
        .map(|field| (String::new(), field))
        .collect();
    let mut found = Vec::new();
    // Offsets may form a cycle.
    for _ in 0..limits::COLUMNS {
        let Some((parent, field)) = open.pop() else {
            break;
        };
        let path =
            parent + &String::from_utf8_lossy(buffer.string(field, FIELD_NAME).unwrap_or_default());
        if buffer.byte(field, FIELD_TYPE_TAG) == Some(DURATION_TAG) {
            // Seconds, milliseconds, microseconds or nanoseconds; the second unless stated.
            let unit = buffer
                .byte(
                    buffer.follow(buffer.field(field, FIELD_TYPE)?)?,
                    DURATION_UNIT,
                )
                .unwrap_or(1);
            found.push((path, 1000_i64.pow(3_u32.checked_sub(unit.into())?)));
        } else if path.len() < limits::KEY_BYTES && open.len() < limits::COLUMNS {
            open.extend(
                buffer
                    .tables(field, FIELD_CHILDREN)
                    .map(|child| (format!("{path}."), child)),
            );
        }
    }
    Some(found)
}

#[derive(Clone, Copy)]
struct Buffer<'a>(&'a [u8]);

impl<'a> Buffer<'a> {
    fn word(self, at: usize) -> Option<u32> {
        self.0
            .get(at..)?
            .first_chunk()
            .map(|&bytes| u32::from_le_bytes(bytes))
    }

    fn half_word(self, at: usize) -> Option<usize> {
        self.0
            .get(at..)?
            .first_chunk()
            .map(|&bytes| u16::from_le_bytes(bytes).into())
    }

    /// Where the offset at `at` points.
    fn follow(self, at: usize) -> Option<usize> {
        at.checked_add(self.word(at)? as usize)
    }

    /// Where a table has the field at this place, if it has it.
    fn field(self, table: usize, place: usize) -> Option<usize> {
        let directory = table.checked_add_signed(-(self.word(table)? as i32 as isize))?;
        let entry = Some(4 + 2 * place).filter(|&entry| Some(entry) < self.half_word(directory))?;
        self.half_word(directory + entry)
            .filter(|&offset| offset > 0)
            .map(|offset| table + offset)
    }

    fn byte(self, table: usize, place: usize) -> Option<u8> {
        self.0.get(self.field(table, place)?).copied()
    }

    fn string(self, table: usize, place: usize) -> Option<&'a [u8]> {
        let start = self.follow(self.field(table, place)?)?;
        self.0
            .get(start + 4..)?
            .get(..(self.word(start)? as usize).min(limits::KEY_BYTES))
    }

    fn tables(self, table: usize, place: usize) -> impl Iterator<Item = usize> {
        let start = self.field(table, place).and_then(|at| self.follow(at));
        let count = start.and_then(|start| self.word(start)).unwrap_or(0) as usize;
        (1..=count.min(limits::COLUMNS)).map_while(move |index| self.follow(start? + 4 * index))
    }
}

//! The limits that keep memory bounded on broken or hostile input. `docs/inputs.md` lists them.

/// Bytes in one record.
pub(crate) const LINE_BYTES: usize = 16 << 20;
/// Bytes in a JSON value that is held whole.
pub(crate) const DOCUMENT_BYTES: usize = 256 << 20;
/// Columns of a table, or fields of one record.
pub(crate) const COLUMNS: usize = 100_000;
/// Nested JSON objects and arrays.
pub(crate) const JSON_DEPTH: usize = 64;
/// Bytes in a key, and in the name of a column or field.
pub(crate) const KEY_BYTES: usize = 1024;
/// Line breaks in one quoted cell. Past this, its opening quote is taken for a stray one.
pub(crate) const QUOTED_LINES: usize = 100;
/// Bytes of a record that are quoted back with its rejection.
pub(crate) const QUOTED_BACK_BYTES: usize = 2048;
/// Remarks that a chunk, or a parser of messages, gives.
pub(crate) const REMARKS: usize = 32;
/// Channel names that a parser keeps from one chunk to the next.
pub(crate) const CACHED_NAMES: usize = 1 << 17;

//! What a format knows of its columns beyond what the grid shows.

use crate::Delimiter;

#[derive(Default)]
pub(crate) struct FormatHints {
    /// Present for a table.
    pub delimiter: Option<Delimiter>,
    pub preamble: Preamble,
    /// Whether whitespace cuts many lines into another number of cells than the usual one.
    pub is_ragged: bool,
    /// Whether the file's name is a part of the key.
    pub has_prefix: bool,
    /// Whether readings may appear in columns that the grid lacks.
    pub is_open: bool,
    /// Whether a channel is named by its column even if there is only one, because the next table
    /// of the same key may hold another quantity.
    pub names_readings: bool,
    /// Columns that are a part of the key, unless `key` is set.
    pub known_key: Vec<usize>,
    /// Columns that only say which piece of a data set a file is. They may be a part of the time.
    pub pieces: Vec<usize>,
    /// The column that says which series of a document a row is from. It divides the rows as a key
    /// does, whatever the settings.
    pub series: Option<usize>,
    /// Columns that hold lengths of time, in seconds.
    pub durations: Vec<usize>,
}

/// The text above a table's data.
#[derive(Default)]
pub(crate) struct Preamble {
    pub lines: Vec<String>,
    /// The cells of the first row under the header, if it is not data.
    pub units: Vec<String>,
}

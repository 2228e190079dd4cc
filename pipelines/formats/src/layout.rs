//! What detection settles: all that a parser needs to read any chunk of an input.
//!
//! A layout travels with each chunk, so a worker needs no state to parse one. That is in bincode,
//! which allows no skipped or untagged field. Checkpoints hold the frozen types of `stored` instead.

use serde::{Deserialize, Serialize};

use crate::{Delimiter, LinePattern, number::NumberStyle, time::TimeRules};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Layout {
    pub shape: Shape,
    pub time: TimeRules,
    /// The user's sentinels.
    pub missing: Vec<String>,
    /// The part of every key that comes from the file's name, or nothing.
    pub prefix: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Shape {
    Table(Table),
    Records(Syntax, Fields),
}

/// How a line names its fields.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Syntax {
    Json,
    /// JSON as a converter writes it.
    Converted,
    LineProtocol,
    KeyValue,
    Pattern(LinePattern),
}

impl Shape {
    /// The delimiter, if records are such that a quoted cell can hold a line break.
    pub fn delimiter(&self) -> Option<Delimiter> {
        match self {
            Self::Table(table) => Some(table.delimiter),
            Self::Records(..) => None,
        }
    }
}

/// Records whose cells are known by their place. Columns count from 0.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Table {
    pub delimiter: Delimiter,
    pub width: usize,
    pub time: Vec<usize>,
    pub key: Vec<usize>,
    /// In column order.
    pub values: Vec<ValueColumn>,
    /// The header's cells as written, to know it when it comes again.
    pub header: Vec<String>,
    /// The title and unit rows, for the same reason.
    pub preamble: Vec<String>,
    /// Where each aligned column starts and ends, if a blank cell can be told by its place.
    pub extents: Vec<(usize, usize)>,
    /// Present if each row holds a day.
    pub slots: Option<DaySlots>,
}

/// The times of the day that a table's columns of readings stand for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct DaySlots {
    /// Nanoseconds after midnight, for each of the values.
    pub offsets: Vec<i64>,
    /// Whether they are time that has passed, and not what the clock shows. The two differ on the
    /// days when the clocks change.
    pub are_elapsed: bool,
}

/// A column or field of readings.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct ValueColumn {
    pub column: usize,
    pub name: String,
    /// The last part of its channels' names: empty if the key is the whole name.
    pub suffix: String,
    pub style: NumberStyle,
}

/// Records whose fields are known by their name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Fields {
    /// The fields that make the time. Devices differ, so the first set that a record has is used.
    pub time: Vec<Vec<String>>,
    pub key: Vec<String>,
    /// Line protocol: the key is the measurement and all its tags.
    pub whole_series: bool,
    /// Line protocol: the measurement that names need not mention.
    pub measurement: Option<String>,
    pub values: Vec<ValueColumn>,
    /// Whether a number in any other field is a reading too, unless the field is `left_out`.
    pub open: bool,
    pub left_out: Vec<String>,
}

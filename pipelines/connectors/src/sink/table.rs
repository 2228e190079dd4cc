//! The shape of a stream's rows, and the formats they can be written in.

use std::path::Path;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::stored;

/// How rows are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Format {
    /// Comma-separated values under a header.
    Csv,
    /// A JSON object a line.
    Jsonl,
    /// InfluxDB line protocol.
    LineProtocol,
    /// Apache Parquet.
    Parquet,
}

impl Format {
    /// The format that a path's extension stands for.
    pub fn of(path: &Path) -> Option<Format> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "csv" => Some(Format::Csv),
            "jsonl" | "ndjson" | "json" => Some(Format::Jsonl),
            "lp" | "line" | "influx" => Some(Format::LineProtocol),
            "parquet" | "pq" => Some(Format::Parquet),
            _ => None,
        }
    }
}

/// The unit of a Parquet file's timestamps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
pub enum TimeUnit {
    /// Nanoseconds, which lose nothing.
    #[default]
    #[serde(rename = "ns")]
    Nanoseconds,
    /// Microseconds, the finest that Spark reads.
    #[serde(rename = "us")]
    Microseconds,
    /// Milliseconds.
    #[serde(rename = "ms")]
    Milliseconds,
}

/// A format with its options.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding {
    /// How rows are written.
    pub format: Format,
    /// For Parquet. Times are rounded down to it.
    pub time_unit: TimeUnit,
}

impl From<Format> for Encoding {
    fn from(format: Format) -> Self {
        Self {
            format,
            time_unit: TimeUnit::default(),
        }
    }
}

impl From<Format> for stored::Format {
    fn from(format: Format) -> Self {
        match format {
            Format::Csv => Self::Csv,
            Format::Jsonl => Self::Jsonl,
            Format::LineProtocol => Self::LineProtocol,
            Format::Parquet => Self::Parquet,
        }
    }
}

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// An instant.
    Time,
    /// Text that identifies a series: a channel, a group, a kind of alert.
    Tag,
    /// Any other text.
    Text,
    /// A float that may be unknown.
    Number,
    /// A count.
    Integer,
}

/// The shape of a stream.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Table {
    /// The stream's name.
    pub name: String,
    /// In order. A row's time is the one named `time`, or else the first [`Kind::Time`].
    pub columns: Vec<(&'static str, Kind)>,
}

/// One value of a row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell<'a> {
    /// Nanoseconds since 1970 UTC.
    Time(i64),
    /// For a [`Kind::Tag`] or [`Kind::Text`] column.
    Text(&'a str),
    /// Not finite means not known, in a column of any kind.
    Number(f64),
    /// A count.
    Integer(u64),
}

impl Cell<'_> {
    pub(super) fn is_unknown(&self) -> bool {
        matches!(self, Cell::Number(number) if !number.is_finite())
    }
}

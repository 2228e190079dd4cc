//! What is written, and nothing else: these types refer to no live one.
//!
//! No name here is changed or reused. A field may be added if its absence means what was done
//! before, and if it is left out then. What it means is told on the live type of the same name.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub(super) struct Position {
    pub bytes: u64,
    pub next: TextOffset,
    pub section: TextOffset,
    #[serde(rename = "seam")]
    pub line_state: LineState,
    pub options: Options,
    pub layout: Option<Layout>,
    #[serde(rename = "sequencer")]
    pub tracker: TimeTracker,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub converted_from: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_partitions: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct TextOffset {
    pub offset: u64,
    pub lines: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) enum LineState {
    #[serde(rename = "clean")]
    AtStart,
    #[serde(rename = "return")]
    AfterReturn,
    #[serde(rename = "mid-line")]
    MidLine,
}

/// A setting that may be given as text too.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub(super) enum Either<T> {
    Plain(T),
    Text(String),
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Options {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub format: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub compression: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub encoding: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delimiter: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skip_rows: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub header: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit_rows: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<Vec<Either<usize>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub key: Option<Vec<Either<usize>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub key_from_file: Option<Either<bool>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub values: Option<Vec<Either<usize>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub decimal: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub missing: Option<Vec<Either<f64>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_format: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub date_order: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timezone: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub newest_first: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rate: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sheet: Option<Either<usize>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pattern: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub day_per_row: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub year: Option<i16>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Layout {
    pub shape: Shape,
    pub time: TimeRules,
    pub missing: Vec<String>,
    pub prefix: String,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Shape {
    Table(Table),
    Json(Fields),
    LineProtocol(Fields),
    Converted(Fields),
    KeyValue(Fields),
    Pattern(String, Fields),
}

#[derive(Serialize, Deserialize)]
pub(super) struct Table {
    pub delimiter: String,
    pub width: usize,
    pub time: Vec<usize>,
    pub key: Vec<usize>,
    pub values: Vec<ValueColumn>,
    pub header: Vec<String>,
    pub preamble: Vec<String>,
    pub extents: Vec<(usize, usize)>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub slots: Option<DaySlots>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct DaySlots {
    pub offsets: Vec<i64>,
    pub are_elapsed: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Fields {
    pub time: Vec<Vec<String>>,
    pub key: Vec<String>,
    pub whole_series: bool,
    pub measurement: Option<String>,
    pub values: Vec<ValueColumn>,
    pub open: bool,
    pub left_out: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct ValueColumn {
    pub column: usize,
    pub name: String,
    pub suffix: String,
    pub style: NumberStyle,
}

#[derive(Serialize, Deserialize)]
pub(super) struct NumberStyle {
    pub decimal: Option<String>,
    pub unit: String,
}

#[derive(Serialize, Deserialize)]
pub(super) struct TimeRules {
    pub format: String,
    pub date_order: Option<String>,
    pub zone: String,
    pub sequence: Option<Sequence>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub parts: Vec<TimePart>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub near_day: Option<i64>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum TimePart {
    Text,
    OptionalClock,
    RangeStart,
    LoneYear,
    LoneMonth,
    YearMonth,
    ShortDate,
    SerialDate,
    DayOfYear,
    PackedClock(u8),
    SinceMidnight { step: i64, first: u8 },
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Sequence {
    Rows(f64),
    Days,
    Folds { newest_first: bool },
    Years,
}

#[derive(Serialize, Deserialize)]
pub(super) struct TimeTracker {
    pub rows: u64,
    pub last_row: Option<i64>,
    pub tracks: BTreeMap<String, ChannelTime>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct ChannelTime {
    pub time: i64,
    pub step: Option<i64>,
}

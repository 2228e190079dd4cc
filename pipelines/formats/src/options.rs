//! How to read a source: the keys of a `[[source]]`, which are also flags.

mod lists;
mod values;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub(crate) use lists::SwitchOrPattern;
pub use lists::{Column, FileKey, Sentinel};
use lists::{OneOrMany, one_or_many};
pub use values::{Compression, Delimiter, Encoding, Format, LinePattern};

use crate::{
    number::Decimal,
    time::{DateOrder, Rate, TimeFormat, Year, Zone},
};

/// How to read a source. What is left unset is detected.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema, clap::Args)]
#[serde(default, deny_unknown_fields)]
#[command(about = None, long_about = None)]
#[group(id = "reading")]
pub struct Options {
    /// The format: csv (any delimited text), jsonl, json-document, line-protocol, key-value,
    /// xlsx, parquet, wav, labview, sar or nem12
    #[arg(long)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub format: Option<Format>,

    /// The compression: none, gzip or zstd
    #[arg(long)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub compression: Option<Compression>,

    /// The text encoding, such as utf-8, utf-16le, windows-1251 or shift_jis
    #[arg(long)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub encoding: Option<Encoding>,

    /// The sheet of a workbook, by name or by number from 1
    #[arg(long)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sheet: Option<Column>,

    /// A regular expression for the lines of any text log; its named groups are the columns
    #[arg(long, value_name = "REGEX", allow_hyphen_values = true)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pattern: Option<LinePattern>,

    /// What separates cells: one character, "tab", or "whitespace" for aligned columns
    #[arg(long)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delimiter: Option<Delimiter>,

    /// How many lines come before the header, or before the data if there is no header
    #[arg(long, value_name = "N")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skip_rows: Option<usize>,

    /// Whether a row names the columns
    #[arg(long, value_name = "BOOL")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub header: Option<bool>,

    /// How many rows, such as units, lie between the header and the data
    #[arg(long, value_name = "N")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit_rows: Option<usize>,

    /// The column or columns that hold the time, by name or by number from 1; "" for none
    #[arg(long, value_name = "COLUMN")]
    #[serde(
        skip_serializing_if = "Option::is_none",
        deserialize_with = "one_or_many"
    )]
    #[schemars(with = "Option<OneOrMany<Column>>")]
    pub time: Option<Vec<Column>>,

    /// The column or columns that say which sensor a row is from; "" for a wide table
    #[arg(long, value_name = "COLUMN")]
    #[serde(
        skip_serializing_if = "Option::is_none",
        deserialize_with = "one_or_many"
    )]
    #[schemars(with = "Option<OneOrMany<Column>>")]
    pub key: Option<Vec<Column>>,

    /// Start each key with the file's name, or with what a regular expression captures from its path
    #[arg(long, value_name = "REGEX", num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = "true")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub key_from_file: Option<FileKey>,

    /// The column or columns that hold readings
    #[arg(long, value_name = "COLUMN")]
    #[serde(
        skip_serializing_if = "Option::is_none",
        deserialize_with = "one_or_many"
    )]
    #[schemars(with = "Option<OneOrMany<Column>>")]
    pub values: Option<Vec<Column>>,

    /// Whether each row holds one day, with a column for each time of that day
    #[arg(long, value_name = "BOOL")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub day_per_row: Option<bool>,

    /// The decimal mark: "." or ","
    #[arg(long, value_name = "MARK")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub decimal: Option<Decimal>,

    /// Numbers or words that stand for a missing reading, besides the usual ones
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    #[serde(
        skip_serializing_if = "Option::is_none",
        deserialize_with = "one_or_many"
    )]
    #[schemars(with = "Option<OneOrMany<Sentinel>>")]
    pub missing: Option<Vec<Sentinel>>,

    /// How times are written: auto, unix, unix-s, unix-ms, unix-us, unix-ns, minutes, hours, days,
    /// spreadsheet, time-of-day, or a pattern such as "%d.%m.%Y %H:%M"
    #[arg(long, value_name = "FORMAT")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_format: Option<TimeFormat>,

    /// The order of day, month and year in a date such as 03/04/05: dmy, mdy or ymd
    #[arg(long, value_name = "ORDER")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub date_order: Option<DateOrder>,

    /// The year of the first row, where dates have none
    #[arg(long)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub year: Option<Year>,

    /// The zone of times that state none, such as Europe/Berlin or +05:30; UTC unless set
    #[arg(long, value_name = "ZONE", allow_hyphen_values = true)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timezone: Option<Zone>,

    /// Whether rows run from newest to oldest, which tells the repeated autumn hour apart
    #[arg(long, value_name = "BOOL")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub newest_first: Option<bool>,

    /// Rows a second where there is no time column (1 unless set), or in place of a WAV file's rate
    #[arg(long, value_name = "HZ")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rate: Option<Rate>,
}

impl Options {
    pub(crate) fn sentinels(&self) -> Vec<String> {
        self.missing
            .iter()
            .flatten()
            .map(Sentinel::to_string)
            .collect()
    }
}

//! Settings that are one word or number, each a type that cannot hold a wrong value.

use std::{borrow::Cow, fmt, str::FromStr};

use jiff::tz::{Offset, TimeZone};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::time::calendar;

/// Gives a type that has `FromStr` and `Display` the same spelling in serde and in the schema.
macro_rules! spelled_as_text {
    ($name:ident, $schema:tt) => {
        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(&self.to_string())
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer)?
                    .parse()
                    .map_err(de::Error::custom)
            }
        }

        impl JsonSchema for $name {
            fn inline_schema() -> bool {
                true
            }

            fn schema_name() -> Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!($schema)
            }
        }
    };
}

/// An enum whose variants each have a spelling, and maybe aliases.
macro_rules! choice {
    ($(#[$doc:meta])* $name:ident {
        $($(#[$about:meta])* $variant:ident = $word:literal $(| $alias:literal)*,)+
    }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $name {
            $($(#[$about])* $variant,)+
        }

        impl FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                match text.trim().to_ascii_lowercase().as_str() {
                    $($word $(| $alias)* => Ok(Self::$variant),)+
                    _ => Err(format!("`{text}` is not one of `{}`", [$($word),+].join("`, `"))),
                }
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(match self {
                    $(Self::$variant => $word,)+
                })
            }
        }

        spelled_as_text!($name, { "type": "string", "enum": [$($word $(, $alias)*),+] });
    };
}

choice! {
    /// The format of an input.
    Format {
        /// Delimited text or aligned columns.
        Csv = "csv" | "tsv",
        /// One JSON object a line.
        Jsonl = "jsonl" | "ndjson" | "json",
        /// InfluxDB line protocol.
        LineProtocol = "line-protocol" | "influx",
        /// Apache Parquet.
        Parquet = "parquet",
        /// WAV audio.
        Wav = "wav",
    }
}

choice! {
    /// How a text format is compressed.
    Compression {
        /// Not at all.
        None = "none",
        /// gzip, in one member or several.
        Gzip = "gzip" | "gz",
        /// Zstandard, in one frame or several.
        Zstd = "zstd" | "zst",
    }
}

choice! {
    /// The order of a date's numbers. A leading four-digit year needs none.
    DateOrder {
        /// Day, month, year.
        Dmy = "dmy",
        /// Month, day, year.
        Mdy = "mdy",
        /// Year, month, day.
        Ymd = "ymd",
    }
}

choice! {
    /// The decimal mark. The other one may group thousands.
    Decimal {
        /// 1,234.5
        Point = "." | "point",
        /// 1.234,5
        Comma = "," | "comma",
    }
}

choice! {
    /// What a time that is a plain number counts, from 1970.
    TimeUnit {
        /// Seconds.
        Seconds = "unix-s" | "s" | "seconds",
        /// Milliseconds.
        Milliseconds = "unix-ms" | "ms",
        /// Microseconds.
        Microseconds = "unix-us" | "us",
        /// Nanoseconds.
        Nanoseconds = "unix-ns" | "ns",
        /// Minutes.
        Minutes = "minutes",
        /// Hours.
        Hours = "hours",
        /// Days.
        Days = "days",
    }
}

/// How times are written.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum TimeFormat {
    /// A calendar date in any common spelling, or else Unix time.
    #[default]
    Auto,
    /// Unix time, in the unit that its size suggests.
    Unix,
    /// A count of this unit.
    Count(TimeUnit),
    /// Days since 30 December 1899.
    Spreadsheet,
    /// A time of day with no date.
    TimeOfDay,
    /// A `strptime` pattern.
    Pattern(String),
}

impl FromStr for TimeFormat {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.to_ascii_lowercase().as_str() {
            "auto" | "rfc3339" | "iso8601" => Ok(Self::Auto),
            "unix" => Ok(Self::Unix),
            "spreadsheet" | "excel" => Ok(Self::Spreadsheet),
            "time-of-day" => Ok(Self::TimeOfDay),
            _ if text.contains('%') => Ok(Self::Pattern(text.to_owned())),
            other => other.parse().map(Self::Count).map_err(|cause| {
                format!(
                    "{cause}, `unix`, `auto`, `spreadsheet`, `time-of-day`, \
                     or a pattern such as `%d.%m.%Y %H:%M`"
                )
            }),
        }
    }
}

impl fmt::Display for TimeFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Auto => "auto",
            Self::Unix => "unix",
            Self::Count(unit) => return unit.fmt(f),
            Self::Spreadsheet => "spreadsheet",
            Self::TimeOfDay => "time-of-day",
            Self::Pattern(pattern) => pattern,
        })
    }
}

spelled_as_text!(TimeFormat, { "type": "string" });

/// What separates cells: one ASCII character, or any run of spaces and tabs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Delimiter(pub(crate) u8);

impl Delimiter {
    pub(crate) const COMMA: Self = Self(b',');
    pub(crate) const SEMICOLON: Self = Self(b';');
    pub(crate) const WHITESPACE: Self = Self(b' ');
}

impl FromStr for Delimiter {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.as_bytes() {
            b"tab" | b"\\t" => Ok(Self(b'\t')),
            b"whitespace" | b"space" => Ok(Self::WHITESPACE),
            &[byte] if !byte.is_ascii_alphanumeric() && !b"\"\r\n\0.+-".contains(&byte) => {
                Ok(Self(byte))
            }
            _ => Err(format!(
                "`{text}` cannot separate cells: give `tab`, `whitespace`, \
                 or one ASCII character that is no quote and no part of a number"
            )),
        }
    }
}

impl fmt::Display for Delimiter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            b'\t' => f.write_str("tab"),
            b' ' => f.write_str("whitespace"),
            byte => char::from(byte).fmt(f),
        }
    }
}

spelled_as_text!(Delimiter, { "type": "string" });

/// A text encoding, by any of its labels in the WHATWG Encoding Standard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(pub(crate) &'static encoding_rs::Encoding);

impl FromStr for Encoding {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // Python and Windows have names of their own for some.
        let label = match text.to_ascii_lowercase().as_str() {
            "cp932" => "shift_jis",
            "cp936" => "gbk",
            "cp949" => "euc-kr",
            "cp950" => "big5",
            "latin-1" => "latin1",
            "utf16" | "utf-16-le" => "utf-16le",
            "utf-16-be" => "utf-16be",
            "utf-8-sig" => "utf-8",
            _ => text,
        };
        encoding_rs::Encoding::for_label_no_replacement(label.as_bytes())
            .map(Self)
            .ok_or_else(|| {
                format!("`{text}` is not an encoding such as `utf-8`, `utf-16le` or `windows-1252`")
            })
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.name().to_ascii_lowercase())
    }
}

spelled_as_text!(Encoding, { "type": "string" });

/// A time zone: a name from the IANA database, or an offset from UTC.
#[derive(Clone, Debug, PartialEq)]
pub struct Zone {
    name: String,
    pub(crate) rules: TimeZone,
}

impl Default for Zone {
    fn default() -> Self {
        Self {
            name: "UTC".to_owned(),
            rules: TimeZone::UTC,
        }
    }
}

impl FromStr for Zone {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let name = text.trim();
        // Offsets come first, because the database reads `GMT+0` and its kin the POSIX way round.
        let rules = calendar::offset(name.as_bytes())
            .and_then(|seconds| Offset::from_seconds(seconds).ok())
            .map(TimeZone::fixed)
            .or_else(|| TimeZone::get(name).ok().filter(|zone| !zone.is_unknown()))
            .ok_or_else(|| {
                format!("`{text}` is not a time zone such as `UTC`, `Europe/Berlin` or `+05:30`")
            })?;
        Ok(Self {
            name: name.to_owned(),
            rules,
        })
    }
}

impl fmt::Display for Zone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

spelled_as_text!(Zone, { "type": "string" });

/// Rows a second, from one in a million seconds to one a nanosecond.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "f64")]
#[schemars(inline)]
pub struct Rate(f64);

impl Rate {
    /// The time of a row, counted from 0.
    pub(crate) fn time_of(self, row: u64) -> i64 {
        if self.0.fract() == 0.0 {
            let exact = u128::from(row) * 1_000_000_000 / self.0 as u128;
            i64::try_from(exact).unwrap_or(i64::MAX)
        } else {
            (row as f64 * (1e9 / self.0)).round() as i64
        }
    }
}

impl Default for Rate {
    fn default() -> Self {
        Self(1.0)
    }
}

impl TryFrom<f64> for Rate {
    type Error = String;

    fn try_from(hertz: f64) -> Result<Self, String> {
        if (1e-6..=1e9).contains(&hertz) {
            Ok(Self(hertz))
        } else {
            Err(format!(
                "a rate of {hertz} a second is not between 1e-6 and 1e9"
            ))
        }
    }
}

impl FromStr for Rate {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.parse::<f64>()
            .map_err(|_| format!("`{text}` is not a number"))?
            .try_into()
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

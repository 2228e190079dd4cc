//! Settings that are one word or number, each a type that cannot hold a wrong value.

use std::{fmt, str::FromStr};

use regex_lite::Regex;

use crate::spelling::{choice, spelled_as_text};

choice! {
    /// The format of an input.
    Format {
        /// Delimited text or aligned columns.
        Csv = "csv" | "tsv",
        /// One JSON object a line.
        Jsonl = "jsonl" | "ndjson" | "json",
        /// InfluxDB line protocol.
        LineProtocol = "line-protocol" | "influx",
        /// JSON in any layout, with its records at any depth.
        JsonDocument = "json-document",
        /// Lines of text with `name=value` or `name: value` in them.
        KeyValue = "key-value" | "logfmt",
        /// An Excel workbook.
        Xlsx = "xlsx",
        /// A LabVIEW measurement file.
        Labview = "labview" | "lvm",
        /// A report of sysstat's `sar`, `mpstat` or `pidstat`.
        Sar = "sar",
        /// Interval meter data of the Australian energy market.
        Nem12 = "nem12",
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

/// A regular expression that has named groups, which are the fields of the lines that it matches.
#[derive(Clone, Debug)]
pub struct LinePattern(pub(crate) Regex);

impl PartialEq for LinePattern {
    fn eq(&self, other: &Self) -> bool {
        self.0.as_str() == other.0.as_str()
    }
}

impl FromStr for LinePattern {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let regex = Regex::new(text)
            .map_err(|error| format!("`{text}` is no regular expression: {error}"))?;
        if regex.capture_names().flatten().next().is_none() {
            return Err(format!(
                "`{text}` has no named group, such as `(?<value>\\S+)`"
            ));
        }
        Ok(Self(regex))
    }
}

impl fmt::Display for LinePattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

spelled_as_text!(LinePattern, { "type": "string" });

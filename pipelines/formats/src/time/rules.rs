//! How an input's times are written, as its settings say or as detection found.

use std::{fmt, str::FromStr};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{calendar::DateOrder, count::TimeUnit, parts::TimePart, zone::Zone};
use crate::spelling::spelled_as_text;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct TimeRules {
    pub format: TimeFormat,
    pub date_order: Option<DateOrder>,
    pub zone: Zone,
    pub sequence: Option<Sequence>,
    /// What each cell of the time holds. Empty if they are all text, to be joined as they are.
    pub parts: Vec<TimePart>,
    /// Where dates have no year, each takes the one that puts it nearest to the date before. This
    /// is the day, counted from 1970, that stands before the first.
    pub near_day: Option<i64>,
}

/// How a row's time depends on the rows before it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Sequence {
    /// Rows have no time, and are counted.
    Rows(Rate),
    /// Rows have a time of day, and midnights are counted.
    Days,
    /// Rows have a local time, which may fall in an hour that the clocks repeat.
    Folds { newest_first: bool },
    /// Rows have dates with no year.
    Years,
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

/// Rows a second, from one in a million seconds to one a nanosecond.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "f64")]
#[schemars(inline)]
pub struct Rate(pub(crate) f64);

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

/// A year in which times can be kept.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "i16")]
#[schemars(inline)]
pub struct Year(pub(crate) i16);

impl TryFrom<i16> for Year {
    type Error = String;

    fn try_from(year: i16) -> Result<Self, String> {
        let is_kept = (1678..=2261).contains(&year);
        is_kept
            .then_some(Self(year))
            .ok_or_else(|| format!("{year} is not a year from 1678 to 2261"))
    }
}

impl FromStr for Year {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.parse::<i16>()
            .map_err(|_| format!("`{text}` is not a year"))?
            .try_into()
    }
}

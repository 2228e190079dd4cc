//! Lengths of time as people write them.

use std::borrow::Cow;
use std::fmt;
use std::num::NonZeroU64;
use std::str::FromStr;
use std::time::Duration;

use jiff::{SignedDuration, SpanRelativeTo};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{self, Deserialize, Deserializer, Visitor};

const EXAMPLES: &str = "a length of time such as \"250ms\", \"10s\", \"5m\", \"1h 30m\" or \"7d\"";

/// A length of time from nothing to a century. A day is 24 hours.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct HumanDuration(pub Duration);

impl FromStr for HumanDuration {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const CENTURY: Duration = Duration::from_secs(36_525 * 86_400);
        let span = text.trim().parse::<jiff::Span>().ok();
        let signed =
            span.and_then(|span| span.to_duration(SpanRelativeTo::days_are_24_hours()).ok());
        match signed.and_then(|signed| Duration::try_from(signed).ok()) {
            Some(length) if length <= CENTURY => Ok(Self(length)),
            Some(_) => Err(format!("{text:?} is longer than a century")),
            None => Err(format!("{text:?} is not {EXAMPLES}")),
        }
    }
}

impl fmt::Display for HumanDuration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{:#}",
            SignedDuration::try_from(self.0).unwrap_or(SignedDuration::MAX)
        )
    }
}

/// A [`HumanDuration`] of more than nothing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Period(pub Duration);

impl FromStr for Period {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let HumanDuration(length) = text.parse()?;
        if length.is_zero() {
            Err("this length of time must be more than zero".into())
        } else {
            Ok(Self(length))
        }
    }
}

/// A count of samples, or a [`Period`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Extent {
    Samples(NonZeroU64),
    Time(Duration),
}

impl FromStr for Extent {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.parse::<i64>() {
            Ok(count) => u64::try_from(count)
                .ok()
                .and_then(NonZeroU64::new)
                .map(Self::Samples)
                .ok_or_else(|| "a count of samples must be at least 1".into()),
            Err(_) => text.parse().map(|Period(period)| Self::Time(period)),
        }
    }
}

/// Takes text or an integer, so that `window = 60` is told what is missing.
struct Text;

impl Visitor<'_> for Text {
    type Value = String;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(EXAMPLES)
    }

    fn visit_str<E>(self, text: &str) -> Result<String, E> {
        Ok(text.to_owned())
    }

    fn visit_i64<E>(self, number: i64) -> Result<String, E> {
        Ok(number.to_string())
    }
}

macro_rules! parsed_from_text {
    ($($name:ident: $kinds:tt),*) => {$(
        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_any(Text)?.parse().map_err(de::Error::custom)
            }
        }

        impl JsonSchema for $name {
            fn schema_name() -> Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!({ "type": $kinds, "examples": ["10s", "5m", "1h"] })
            }
        }
    )*};
}

parsed_from_text!(HumanDuration: "string", Period: "string", Extent: ["string", "integer"]);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_the_usual_spellings_and_refuses_the_rest() {
        let millis = |text: &str| text.parse().map(|HumanDuration(length)| length.as_millis());
        for (text, expected) in [
            ("0s", 0),
            ("20ms", 20),
            ("1.5s", 1_500),
            ("1m", 60_000),
            ("1h30m", 5_400_000),
            ("1w", 604_800_000),
        ] {
            assert_eq!(millis(text), Ok(expected), "{text}");
        }
        for text in ["", "60", "-5s", "1 month", "soon", "99999d"] {
            assert!(millis(text).is_err(), "{text}");
        }
        assert!("0s".parse::<Period>().is_err() && "0".parse::<Extent>().is_err());
    }
}

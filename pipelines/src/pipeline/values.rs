//! The values of `[model]` that are more than a number, as a file and a flag spell them.

use std::borrow::Cow;
use std::num::NonZeroUsize;
use std::str::FromStr;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{self, Deserialize, Deserializer};
use timely_ons::{Cadence, Horizon, Season};

use crate::duration::{Extent, Period};

/// `"auto"`, `"off"`, or periods: a list in a file, and with commas between in a flag.
#[derive(Clone, Debug)]
pub struct SeasonValue(pub Season);

impl FromStr for SeasonValue {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let period = |text: &str| text.parse().map(|Period(period)| period);
        match text {
            "auto" => Ok(Season::Auto),
            "off" => Ok(Season::Off),
            _ => text
                .split(',')
                .map(period)
                .collect::<Result<_, _>>()
                .map(Season::Periods),
        }
        .map(Self)
        .map_err(|cause| format!("a season is \"auto\", \"off\" or a list of periods, and {cause}"))
    }
}

impl<'de> Deserialize<'de> for SeasonValue {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(serde::Deserialize)]
        #[serde(
            untagged,
            expecting = "a season is \"auto\", \"off\" or a list of periods such as [\"8h\"]"
        )]
        enum Spelling {
            One(String),
            Many(Vec<String>),
        }
        let text = match Spelling::deserialize(deserializer)? {
            Spelling::One(text) => text,
            Spelling::Many(texts) => texts.join(","),
        };
        text.parse().map_err(de::Error::custom)
    }
}

impl JsonSchema for SeasonValue {
    fn schema_name() -> Cow<'static, str> {
        "Season".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "type": ["string", "array"], "items": { "type": "string" }, "examples": ["auto", "off", ["8h"]] })
    }
}

/// The lower and the upper bound. Either may be infinite.
#[derive(Clone, Copy, Debug, serde::Deserialize, JsonSchema)]
#[serde(expecting = "two numbers, such as [0, 100] or [0, inf]")]
pub struct Bounds(pub f64, pub f64);

impl FromStr for Bounds {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let pair = |(low, high): (&str, &str)| {
            Some(Self(low.trim().parse().ok()?, high.trim().parse().ok()?))
        };
        text.split_once(',')
            .and_then(pair)
            .ok_or("give two numbers, such as 0,100 or 0,inf")
    }
}

/// A count of steps or a length of time, within what a forecast may have.
pub fn horizon(extent: Extent) -> Result<Horizon, String> {
    match extent {
        Extent::Time(time) => Ok(Horizon::Time(time)),
        Extent::Samples(steps) => (NonZeroUsize::try_from(steps).ok())
            .filter(|steps| steps.get() <= Horizon::MOST_STEPS)
            .map(Horizon::Steps)
            .ok_or_else(|| format!("`horizon` must be at most {}", Horizon::MOST_STEPS)),
    }
}

pub fn cadence(extent: Extent) -> Cadence {
    match extent {
        Extent::Samples(count) => Cadence::Samples(count),
        Extent::Time(period) => Cadence::Period(period),
    }
}

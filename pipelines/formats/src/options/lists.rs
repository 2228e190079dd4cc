//! Settings that a pipeline file may give in more than one type: text or number, one or a list.

use std::{convert::Infallible, fmt, str::FromStr};

use regex_lite::Regex;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};

/// A column, by name or by number from 1.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum Column {
    /// Its place, from 1.
    Number(usize),
    /// Its name. Digits that name no column are taken for a place.
    Name(String),
}

impl FromStr for Column {
    type Err = Infallible;

    fn from_str(text: &str) -> Result<Self, Infallible> {
        Ok(text.into())
    }
}

impl From<&str> for Column {
    fn from(name: &str) -> Self {
        Self::Name(name.to_owned())
    }
}

impl fmt::Display for Column {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Name(name) => name.fmt(f),
        }
    }
}

/// A number or a word that stands for a missing reading.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum Sentinel {
    /// Matches by value, however the number is spelled.
    Number(f64),
    /// Matches in any letter case, and by value if it is a number.
    Text(String),
}

impl FromStr for Sentinel {
    type Err = Infallible;

    fn from_str(text: &str) -> Result<Self, Infallible> {
        Ok(Self::Text(text.to_owned()))
    }
}

impl fmt::Display for Sentinel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

/// Whether keys start with the file's name, or a regular expression that picks a part of its path.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "SwitchOrPattern")]
pub struct FileKey(pub(crate) SwitchOrPattern);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected true, false or a regular expression")]
#[schemars(inline)]
pub(crate) enum SwitchOrPattern {
    Switch(bool),
    Pattern(String),
}

impl FileKey {
    /// The part of the key that the file at `path` gives, if it is to give one.
    pub(crate) fn of(&self, path: &str) -> Result<Option<String>, String> {
        match &self.0 {
            SwitchOrPattern::Switch(on) => Ok(on.then(|| stem(path).to_owned())),
            SwitchOrPattern::Pattern(pattern) => {
                let regex = Regex::new(pattern).map_err(|error| error.to_string())?;
                let found = (regex
                    .captures(file_name(path))
                    .or_else(|| regex.captures(path)))
                .and_then(|captures| captures.get(1).or(captures.get(0)))
                .filter(|found| !found.is_empty())
                .ok_or_else(|| format!("the pattern `{pattern}` does not match the path"))?;
                Ok(Some(found.as_str().to_owned()))
            }
        }
    }
}

fn file_name(path: &str) -> &str {
    path.rsplit(std::path::is_separator).next().unwrap_or(path)
}

/// The file's name without its extension, or its two extensions if it is compressed.
fn stem(path: &str) -> &str {
    let mut name = file_name(path);
    while let Some((rest, extension)) = name.rsplit_once('.').filter(|(rest, _)| !rest.is_empty()) {
        name = rest;
        if !["gz", "zst", "zstd"]
            .iter()
            .any(|packed| extension.eq_ignore_ascii_case(packed))
        {
            break;
        }
    }
    name
}

impl From<bool> for FileKey {
    fn from(on: bool) -> Self {
        Self(SwitchOrPattern::Switch(on))
    }
}

impl TryFrom<SwitchOrPattern> for FileKey {
    type Error = regex_lite::Error;

    fn try_from(value: SwitchOrPattern) -> Result<Self, Self::Error> {
        if let SwitchOrPattern::Pattern(pattern) = &value {
            Regex::new(pattern)?;
        }
        Ok(Self(value))
    }
}

impl FromStr for FileKey {
    type Err = regex_lite::Error;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.parse::<bool>() {
            Ok(on) => Ok(on.into()),
            Err(_) => SwitchOrPattern::Pattern(text.to_owned()).try_into(),
        }
    }
}

#[derive(Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a name or a number, or a list of them")]
#[schemars(inline)]
pub(super) enum OneOrMany<T> {
    One(T),
    Many(Vec<T>),
}

pub(super) fn one_or_many<'de, D, T>(deserializer: D) -> Result<Option<Vec<T>>, D::Error>
where
    D: Deserializer<'de>,
    T: Deserialize<'de>,
{
    Ok(Option::deserialize(deserializer)?.map(|given| match given {
        OneOrMany::One(one) => vec![one],
        OneOrMany::Many(many) => many,
    }))
}

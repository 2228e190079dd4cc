//! A checked `[[aggregate]]`.

use std::time::Duration;

use onsflow_formats::Name;
use schemars::JsonSchema;
use serde::Deserialize;
use timely_ons::Timezone;

use super::document::Mistake;
use super::file;
use super::model::Pattern;

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Weight {
    /// Every sample counts the same
    #[default]
    Samples,
    /// A value holds until its channel's next
    Time,
}

/// What an aggregate sums. Open windows are only of use under the definition they were made with.
#[derive(Clone, Debug, PartialEq)]
pub struct Definition {
    pub name: String,
    pub window: Duration,
    pub timezone: Option<Timezone>,
    pub weight: Weight,
    pub group: Option<Pattern>,
    pub top: u16,
}

#[derive(Clone, Debug)]
pub struct Aggregate {
    pub definition: Definition,
    pub retain: Option<Duration>,
}

impl Aggregate {
    pub fn check(aggregate: file::Aggregate, table: &str) -> Result<Self, Mistake> {
        let file::Aggregate {
            name,
            window,
            timezone,
            weight,
            group,
            top,
            retain,
        } = aggregate;
        let group = group.map(Pattern::try_from).transpose();
        let group = group.map_err(|cause| Mistake::new(format!("{table}.group"), cause))?;
        let timezone = timezone.map(|zone| zone.standard_name().parse::<Timezone>());
        let timezone = timezone
            .transpose()
            .map_err(|error| Mistake::new(format!("{table}.timezone"), error.to_string()))?;
        Ok(Self {
            definition: Definition {
                name,
                window: window.0,
                timezone,
                weight,
                group,
                top,
            },
            retain: retain.map(|span| span.0),
        })
    }
}

impl Definition {
    /// What the pattern captures from the channel's name, joined by `/`; or else what it matches.
    pub fn group_of(&self, channel: &str) -> Name {
        let Some(Pattern(pattern)) = &self.group else {
            return Name::new_static("all");
        };
        let Some(captures) = pattern.captures(channel) else {
            return Name::new_static("(other)");
        };
        let parts = captures
            .iter()
            .skip(usize::from(captures.len() > 1))
            .flatten();
        parts
            .map(|part| part.as_str())
            .collect::<Vec<_>>()
            .join("/")
            .into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_group_is_what_its_pattern_captures_or_matches() {
        let group = |pattern: Option<&str>| {
            let group = pattern.map(|text| Pattern::try_from(text.to_owned()).unwrap());
            Definition {
                name: String::new(),
                window: Duration::ZERO,
                timezone: None,
                weight: Weight::Samples,
                group,
                top: 0,
            }
            .group_of("north/pump7/flow")
        };
        assert_eq!(group(None), "all");
        assert_eq!(group(Some("^([^/]+)/")), "north");
        assert_eq!(group(Some("^([^/]+)/.*/(.*)")), "north/flow");
        assert_eq!(group(Some(r"pump\d")), "pump7");
        assert_eq!(group(Some("^south")), "(other)");
    }
}

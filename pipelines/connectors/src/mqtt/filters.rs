//! Topic filters to subscribe with.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::LONGEST_TOPIC;

/// One or more topic filters.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "Written", into = "Written")]
pub struct Filters(Vec<String>);

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a topic filter or a list of them")]
enum Written {
    One(String),
    Several(Vec<String>),
}

impl TryFrom<Written> for Filters {
    type Error = String;

    fn try_from(written: Written) -> Result<Self, String> {
        let filters = match written {
            Written::One(filter) => vec![filter],
            Written::Several(filters) if filters.is_empty() => {
                return Err("no topic is given".into());
            }
            Written::Several(filters) => filters,
        };
        match filters.iter().find(|filter| !is_valid(filter)) {
            Some(wrong) => Err(format!(
                "{wrong:?} is no topic filter: `+` must be a whole level, and `#` the whole last one"
            )),
            None => Ok(Self(filters)),
        }
    }
}

fn is_valid(filter: &str) -> bool {
    let mut levels = filter.rsplit('/');
    let is_plain = |level: &str| level == "+" || !level.contains(['+', '#', '\0']);
    (1..=LONGEST_TOPIC).contains(&filter.len())
        && levels
            .next()
            .is_some_and(|last| last == "#" || is_plain(last))
        && levels.all(is_plain)
}

impl Filters {
    /// Those that no other one covers. A broker may send a message once for each that matches.
    pub(crate) fn distinct(&self) -> BTreeSet<String> {
        let redundant = |filter: &String| {
            let covers = |other: &String| other != filter && covers(other, filter);
            self.0.iter().any(covers)
        };
        self.0
            .iter()
            .filter(|filter| !redundant(filter))
            .cloned()
            .collect()
    }
}

/// Whether a subscription to `filter` receives what is published on `topic`.
pub(crate) fn matches(filter: &str, topic: &str) -> bool {
    let shared = filter
        .strip_prefix("$share/")
        .and_then(|rest| rest.split_once('/'));
    covers(shared.map_or(filter, |(_group, filter)| filter), topic)
}

/// Whether `filter` matches every topic that `other`, a topic or a filter, does.
///
/// The client library's matcher panics on a topic that does not start with an ASCII character.
fn covers(filter: &str, other: &str) -> bool {
    // A wildcard does not reach the broker's own topics.
    if other.starts_with('$') && filter.starts_with(['+', '#']) {
        return false;
    }
    let mut levels = other.split('/');
    for wanted in filter.split('/') {
        match (wanted, levels.next()) {
            ("#", _) => return true,
            ("+", Some(level)) if level != "#" => {}
            (_, level) if level == Some(wanted) => {}
            _ => return false,
        }
    }
    levels.next().is_none()
}

impl From<Filters> for Written {
    fn from(filters: Filters) -> Self {
        Written::Several(filters.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn filters_match_as_the_standard_says() {
        for (filter, topic, expected) in [
            ("+/temp", "Überdach/temp", true),
            ("#", "温度", true),
            ("Ü/+", "Ü/", true),
            ("a/#", "a", true),
            ("a/+", "a", false),
            ("a/+", "a/b/c", false),
            ("+/+", "/a", true),
            ("#", "$SYS/load", false),
            ("$SYS/#", "$SYS/load", true),
            ("$share/group/a/+", "a/b", true),
            ("a", "A", false),
        ] {
            assert_eq!(matches(filter, topic), expected, "{filter} {topic}");
        }
    }

    #[test]
    fn wildcards_are_whole_levels_and_the_open_one_is_last() {
        for filter in ["#", "+", "/", "a/+/b/#", "+/+"] {
            assert!(is_valid(filter), "{filter}");
        }
        for filter in ["", "a#", "#/a", "a/+b/c", "a/++", "a\0"] {
            assert!(!is_valid(filter), "{filter}");
        }
    }

    #[test]
    fn a_filter_that_another_covers_is_left_out() {
        let filters = ["a/b", "a/+", "a/#", "a/#", "+/b", "c/+/d", "c/+"];
        let distinct = Filters(filters.map(String::from).into()).distinct();
        assert_eq!(Vec::from_iter(distinct), ["+/b", "a/#", "c/+", "c/+/d"]);
    }
}

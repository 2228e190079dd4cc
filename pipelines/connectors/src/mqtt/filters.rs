//! Topic filters to subscribe with.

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
        let valid =
            |f: &str| rumqttc::valid_filter(f) && !f.contains('\0') && f.len() <= LONGEST_TOPIC;
        match filters.iter().find(|filter| !valid(filter)) {
            Some(wrong) => Err(format!(
                "{wrong:?} is no topic filter: `+` must be a whole level, and `#` the whole last one"
            )),
            None => Ok(Self(filters)),
        }
    }
}

impl Filters {
    pub(crate) fn iter(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }

    pub(crate) fn matches(&self, topic: &str) -> bool {
        self.iter().any(|filter| {
            let shared = filter
                .strip_prefix("$share/")
                .and_then(|rest| rest.split_once('/'));
            let filter = shared.map_or(filter, |(_group, filter)| filter);
            // The library's matcher turns down every `$` topic, even for a filter that names it.
            let (topic, filter) = topic
                .strip_prefix('$')
                .zip(filter.strip_prefix('$'))
                .unwrap_or((topic, filter));
            rumqttc::matches(topic, filter)
        })
    }
}

impl From<Filters> for Written {
    fn from(filters: Filters) -> Self {
        Written::Several(filters.0)
    }
}

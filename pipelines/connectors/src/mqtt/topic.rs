//! Topic filters to subscribe with, and templates to publish by.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::sink::{Cell, Kind, Table};

/// MQTT gives a topic's length in two bytes.
const LONGEST: usize = u16::MAX as usize;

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
        let valid = |f: &str| rumqttc::valid_filter(f) && !f.contains('\0') && f.len() <= LONGEST;
        match filters.iter().find(|filter| !valid(filter)) {
            Some(wrong) => Err(format!(
                "{wrong:?} is no topic filter: `+` must be a whole level, and `#` the whole last one"
            )),
            None => Ok(Self(filters)),
        }
    }
}

impl Filters {
    pub(super) fn iter(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }

    pub(super) fn matches(&self, topic: &str) -> bool {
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

/// A topic with places for a row's text columns.
pub(super) struct Template(Vec<Piece>);

enum Piece {
    Literal(String),
    Column(usize),
}

impl Template {
    pub fn new(topic: &str, table: &Table) -> Result<Self, String> {
        if topic.is_empty() || topic.contains(['+', '#', '\0']) {
            return Err(format!(
                "the topic {topic:?} must not be empty or hold a wildcard"
            ));
        }
        let text_columns = || {
            let columns = table.columns.iter().enumerate();
            columns.filter(|(_, (_, kind))| matches!(kind, Kind::Tag | Kind::Text))
        };
        let (mut pieces, mut rest) = (Vec::new(), topic);
        while let Some((literal, after)) = rest.split_once('{') {
            let (name, after) = after
                .split_once('}')
                .ok_or("a `{` in the topic is never closed")?;
            let mut literal = literal.to_owned();
            if name == "stream" {
                push_levels(&mut literal, &table.name);
                pieces.push(Piece::Literal(literal));
            } else if let Some((index, _)) = text_columns().find(|(_, column)| column.0 == name) {
                pieces.extend([Piece::Literal(literal), Piece::Column(index)]);
            } else {
                let known: String = text_columns()
                    .map(|(_, (name, _))| format!(", {{{name}}}"))
                    .collect();
                return Err(format!(
                    "the topic has {{{name}}}, but may only have {{stream}}{known}"
                ));
            }
            rest = after;
        }
        pieces.push(Piece::Literal(rest.to_owned()));
        Ok(Self(pieces))
    }

    /// Always a topic that a broker accepts, whatever the cells hold.
    pub fn fill(&self, cells: &[Cell]) -> String {
        let mut topic = String::new();
        for piece in &self.0 {
            match piece {
                Piece::Literal(literal) => topic.push_str(literal),
                Piece::Column(index) => match cells[*index] {
                    Cell::Text(text) if !text.is_empty() => push_levels(&mut topic, text),
                    _ => topic.push('%'),
                },
            }
        }
        topic.truncate(topic.floor_char_boundary(LONGEST));
        topic
    }
}

/// Percent-encodes what would be a wildcard, reach the broker's own `$` topics, or make it hang up.
fn push_levels(topic: &mut String, text: &str) {
    for c in text.chars() {
        let noncharacter = matches!(c, '\u{FDD0}'..='\u{FDEF}') || u32::from(c) & 0xFFFE == 0xFFFE;
        let reserved = matches!(c, '+' | '#' | '%') || (c == '$' && topic.is_empty());
        if reserved || noncharacter || c.is_control() {
            topic.extend(
                c.encode_utf8(&mut [0; 4])
                    .bytes()
                    .map(|byte| format!("%{byte:02X}")),
            );
        } else {
            topic.push(c);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table() -> Table {
        Table {
            name: "alerts".into(),
            columns: vec![("time", Kind::Time), ("channel", Kind::Tag)],
        }
    }

    #[test]
    fn a_channel_cannot_break_the_topic() {
        let template = Template::new("{channel}/{stream}", &table()).unwrap();
        let fill = |channel| template.fill(&[Cell::Time(0), Cell::Text(channel)]);
        assert_eq!(fill("hall/°C"), "hall/°C/alerts");
        assert_eq!(fill("$SYS/#+%\n"), "%24SYS/%23%2B%25%0A/alerts");
    }

    #[test]
    fn an_unknown_place_lists_the_known_ones() {
        let error = Template::new("out/{chanel}", &table()).err().unwrap();
        assert!(error.ends_with("{stream}, {channel}"), "{error}");
    }
}

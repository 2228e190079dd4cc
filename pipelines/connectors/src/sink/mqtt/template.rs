//! The topic of each row. A channel's name is the user's text, so it must not be able to make a
//! topic that the broker would refuse.

use crate::mqtt::LONGEST_TOPIC;
use crate::sink::{Cell, Kind, Table};

/// Mosquitto hangs up on a topic with more.
const MOST_SLASHES: usize = 200;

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
        if let Some((excess, _)) = topic.match_indices('/').nth(MOST_SLASHES) {
            let rest = topic.split_off(excess);
            topic.push_str(&rest.replace('/', "%2F"));
        }
        topic.truncate(topic.floor_char_boundary(LONGEST_TOPIC));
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
        let deep = format!("{}%2F%2Fb%2Falerts", "/".repeat(200));
        assert_eq!(
            template.fill(&[Cell::Time(0), Cell::Text(&("/".repeat(202) + "b"))]),
            deep
        );
    }

    #[test]
    fn an_unknown_place_lists_the_known_ones() {
        let error = Template::new("out/{chanel}", &table()).err().unwrap();
        assert!(error.ends_with("{stream}, {channel}"), "{error}");
    }
}

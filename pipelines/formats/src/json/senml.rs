//! Sensor Measurement Lists (RFC 8428).
//!
//! Each record of a pack is one reading, named by `n`. The base name, time, value and sum hold from
//! the record that states them until another does.

use super::node::Node;
use crate::time::SECOND;

const LABELS: [&str; 15] = [
    "bn", "bt", "bu", "bv", "bs", "bver", "n", "u", "v", "vs", "vb", "vd", "s", "t", "ut",
];
/// A smaller time counts from now.
const ABSOLUTE: f64 = (1 << 28) as f64;

/// Whether an array that starts with this element is a pack.
pub(crate) fn is_senml(first: Node) -> bool {
    let is_name = |label| first.get(label).is_some_and(Node::is_string);
    let is_label =
        |(name, _): (String, Node)| LABELS.contains(&name.as_str()) || name.ends_with('_');
    first.members().all(is_label) && (is_name("bn") || is_name("n") || first.get("bt").is_some())
}

#[derive(Default)]
pub(crate) struct Senml {
    name: String,
    time: f64,
    value: f64,
    sum: f64,
}

pub(crate) struct Measurement {
    pub name: String,
    /// Seconds since 1970, or from now.
    seconds: f64,
    /// Nothing if it is not a number.
    pub value: Option<f64>,
}

impl Measurement {
    /// Its time in nanoseconds.
    pub fn time(&self, now: i64) -> i64 {
        // A time in an `f64` is good to a microsecond.
        let time = ((self.seconds * 1e6).round() as i64).saturating_mul(SECOND / 1_000_000);
        time.saturating_add(if self.seconds < ABSOLUTE { now } else { 0 })
    }
}

impl Senml {
    /// The next record of the pack, unless it holds only bases, text or a switch.
    pub fn resolve(&mut self, record: Node) -> Option<Measurement> {
        let number = |label| record.get(label).and_then(Node::number);
        self.name = record
            .get("bn")
            .map_or(std::mem::take(&mut self.name), Node::content);
        self.time = number("bt").unwrap_or(self.time);
        self.value = number("bv").unwrap_or(self.value);
        self.sum = number("bs").unwrap_or(self.sum);
        let (value, base) = record
            .get("v")
            .map(|value| (value, self.value))
            .or(record.get("s").map(|sum| (sum, self.sum)))?;
        Some(Measurement {
            name: self.name.clone() + &record.get("n").map(Node::content).unwrap_or_default(),
            seconds: self.time + number("t").unwrap_or(0.0),
            value: value.number().map(|value| base + value),
        })
    }
}

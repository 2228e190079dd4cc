//! From the outermost values of an input to their series, and whether an input needs that.

use super::{
    contents, labels,
    node::Node,
    search,
    senml::{self, Senml},
    series::{Rows, Series},
    shapes,
};
use crate::{layout::Syntax, records::FlatRecord, text};

/// Takes the values of an input in order. The first element of an array may say how to read the rest.
#[derive(Default)]
pub(crate) struct Unnester {
    is_first: bool,
    senml: Option<Senml>,
    header: Option<Vec<String>>,
}

impl Unnester {
    pub fn start_array(&mut self) {
        *self = Self {
            is_first: true,
            ..Self::default()
        };
    }

    /// A value `is_alone` if the input has no other.
    pub fn series(&mut self, value: Node, in_array: bool, is_alone: bool) -> Vec<Series> {
        let is_first = std::mem::take(&mut self.is_first) && in_array;
        let one = |names| vec![Series::new(Rows::One(Some(value.start()), names))];
        if value.is_array() {
            if !value.elements().next().is_some_and(Node::is_scalar) {
                return search::in_array(value);
            }
            if is_alone && is_list_of_numbers(value.raw()) && !shapes::has_one_time(value) {
                return vec![Series::new(Rows::Tuples(value.start() + 1, Vec::new()))];
            }
            let names = shapes::tuple_names(value);
            if is_first
                && names.is_none()
                && value
                    .elements()
                    .all(|cell| cell.is_string() && cell.number().is_none())
            {
                self.header = Some(value.elements().map(Node::content).collect());
                return Vec::new();
            }
            return one(self.header.clone().or(names).unwrap_or_default());
        }
        if is_first && senml::is_senml(value) {
            self.senml = Some(Senml::default());
        }
        if let Some(pack) = self.senml.as_mut().filter(|_| in_array) {
            return Vec::from_iter(pack.resolve(value).map(|measurement| {
                let reading = measurement
                    .value
                    .map_or("null".to_owned(), |value| format!("{value:?}"));
                let members = format!(r#""time (ns)":{},"value":{reading}"#, measurement.time(0));
                Series {
                    label: measurement.name,
                    ..Series::new(Rows::Made(Some(members.into_bytes())))
                }
            }));
        }
        // Most values are plain records, which are not worth searching.
        let is_nested = value.raw()[1..].iter().any(|byte| b"[{".contains(byte)) || !in_array;
        let found = is_nested.then(|| {
            search::batch(value, in_array).or_else(|| search::untimed(value).filter(|_| !in_array))
        });
        found.flatten().unwrap_or_else(|| one(Vec::new()))
    }
}

/// Whether a text is one array of numbers and nulls, or the start of one.
fn is_list_of_numbers(text: &[u8]) -> bool {
    let Some(inner) = text::trim(text).strip_prefix(b"[") else {
        return false;
    };
    let is_number = |cell: &[u8]| cell == b"null" || fast_float2::parse::<f64, _>(cell).is_ok();
    let whole = inner
        .strip_suffix(b"]")
        .or_else(|| Some(&inner[..memchr::memrchr(b',', inner)?]));
    whole.is_some_and(|cells| {
        cells
            .split(|&byte| byte == b',')
            .map(text::trim)
            .all(is_number)
    })
}

/// Whether a text is JSON that cannot be read as one record to a line. Its last line may be cut.
pub(crate) fn is_document(start: &[u8]) -> bool {
    if is_list_of_numbers(start) {
        return true;
    }
    let mut lines = text::lines(start)
        .map(text::trim)
        .filter(|line| !line.is_empty() && !text::is_comment(line))
        .peekable();
    let opening: Vec<u8> = lines
        .clone()
        .flatten()
        .copied()
        .filter(|&byte| byte > b' ')
        .take(80)
        .collect();
    let is_tuple = |line: &&[u8]| {
        Node::parse(line)
            .is_ok_and(|node| node.children().count() > 1 && shapes::tuple_names(node).is_some())
    };
    let brackets = opening.iter().take_while(|&&byte| byte == b'[').count();
    let is_json = match opening[brackets..] {
        [] | [b'{'] | [b'{', b'"', ..] => !opening.is_empty(),
        [b'"' | b'-' | b'0'..=b'9', ..] if brackets > 1 => {
            !opening.contains(&b':') || opening.contains(&b'"')
        }
        _ => brackets == 1 && lines.peek().is_some_and(is_tuple),
    };
    if !is_json {
        return false;
    }
    let lines: Vec<_> = lines
        .filter(|line| !Syntax::Json.is_filler(line))
        .take(20)
        .collect();
    let mut record = FlatRecord::default();
    let records = lines
        .iter()
        .filter(|line| Syntax::Json.scan(line, &mut record).is_ok())
        .count();
    let is_open = |line: &&[u8]| line.ends_with(b"[") || line.ends_with(b"{");
    let opens_more = lines.first().is_none_or(|first| {
        Syntax::Json.scan(first, &mut record).is_err() && lines.iter().any(is_open)
    });
    opens_more || records * 2 < lines.len() || has_batches(&lines)
}

/// Whether lines that are valid records hold series all the same. Those of a forecast that is logged
/// again and again overlap, and are fields of the line's own time.
fn has_batches(lines: &[&[u8]]) -> bool {
    let object = |line| {
        let line: &[u8] = line;
        let inner = line
            .strip_prefix(b"[")
            .or(line.strip_prefix(b","))
            .unwrap_or(line);
        Node::parse(
            inner
                .strip_suffix(b",")
                .or(inner.strip_suffix(b"]"))
                .unwrap_or(inner),
        )
        .ok()
    };
    let objects: Vec<_> = lines.iter().copied().filter_map(object).collect();
    if objects.first().is_some_and(|&first| {
        senml::is_senml(first) && first.get("bn").or(first.get("bt")).is_some()
    }) {
        return true;
    }
    let batches: Vec<_> = objects
        .iter()
        .filter_map(|&object| search::batch(object, false))
        .collect();
    let is_repeated = |pair: &[Vec<Series>]| {
        let periods = pair[0][0].period.zip(pair[1][0].period);
        pair[0][0].label == pair[1][0].label && periods.is_some_and(|(a, b)| b.0 < a.1 && a.0 < b.1)
    };
    let has_own_time = objects
        .first()
        .is_some_and(|&first| contents::own_time(first).is_some());
    batches.len() * 2 > objects.len() && !(has_own_time && batches.windows(2).any(is_repeated))
}

/// Whether the objects of an array are of one moment and have different names, so that they would
/// run together in one channel.
pub(crate) fn are_named_apart(list: Node) -> bool {
    let mut described = list
        .elements()
        .map(|element| (contents::own_time(element), labels::of_element(element)));
    let Some(first) = described
        .next()
        .filter(|_| list.elements().all(Node::is_object))
    else {
        return false;
    };
    described.any(|other| other.0 == first.0 && other.1 != first.1)
}

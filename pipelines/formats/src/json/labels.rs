//! What an object that holds a series is called.

use super::node::Node;
use crate::{
    naming,
    time::calendar,
    words::{self, KeyName},
};

/// Objects whose every member is a label, as in Prometheus, InfluxDB and CloudWatch.
const TAG_SETS: [&str; 4] = ["metric", "tags", "labels", "dimensions"];

fn is_word(value: Node) -> bool {
    value.is_string()
        && (3..200).contains(&value.raw().len())
        && calendar::parse_in_any_order(value.content().as_bytes()).is_none()
}

/// The members that say what the object is, from the widest to the narrowest. A `request_id` names
/// the document and not what it is about, so such ids count only among `has_siblings`.
fn names(object: Node, has_siblings: bool) -> Vec<String> {
    let mut found: Vec<_> = object
        .members()
        .take(256)
        .filter_map(|(name, value)| {
            let (strength, place) = words::key_name(&name);
            let is_id = matches!(strength, KeyName::Sure | KeyName::Identifier)
                || words::names_device(&name);
            let counts = match strength {
                KeyName::Identifier => has_siblings || name == "id",
                KeyName::No => {
                    ["target", "label"].contains(&name.to_lowercase().as_str())
                        || (has_siblings && words::is_kind(&name))
                }
                _ => true,
            };
            let is_name = is_word(value) || (is_id && value.number().is_some());
            (counts && is_name).then(|| ((place, name), value.content()))
        })
        .collect();
    found.sort();
    found.into_iter().map(|(_, name)| name).collect()
}

/// As line protocol names a series: the metric, then each label in the order of their names.
fn tags(object: Node) -> Vec<String> {
    let sets = object
        .members()
        .take(256)
        .filter(|(name, _)| TAG_SETS.contains(&name.as_str()));
    let mut tags: Vec<_> = sets
        .flat_map(|(_, set)| set.members().take(256))
        .filter(|(_, value)| value.is_scalar())
        .collect();
    tags.sort_by(|a, b| (a.0 != "__name__", &a.0).cmp(&(b.0 != "__name__", &b.0)));
    let spelled = |(name, value): (String, Node)| match name.as_str() {
        "__name__" => value.content(),
        _ => format!("{name}={}", value.content()),
    };
    tags.into_iter().map(spelled).collect()
}

pub(super) fn join(parts: impl IntoIterator<Item = String>) -> String {
    let mut label = String::new();
    for part in parts {
        label.extend((!label.is_empty()).then_some('/'));
        naming::push_escaped(&mut label, &part);
    }
    label
}

/// The label of an element of an array, by its own members alone.
pub(crate) fn of_element(object: Node) -> String {
    join(names(object, true))
}

/// The label of an object that holds series. Failing names of its own, those of a small object in
/// it serve, and among siblings any word does.
pub(super) fn of_holder(object: Node, has_siblings: bool) -> String {
    let mut parts = [names(object, has_siblings), tags(object)].concat();
    let members = || object.members().take(256);
    if parts.is_empty() {
        let small = members().filter(|(_, value)| {
            value.is_object() && value.raw().len() < 4096 && !value.raw().contains(&b'[')
        });
        parts = small.flat_map(|(_, inner)| names(inner, false)).collect();
    }
    if parts.is_empty() && has_siblings {
        let word = members().find(|(name, value)| is_word(*value) && !words::is_remark(name));
        parts.extend(word.map(|(_, value)| value.content()));
    }
    join(parts)
}

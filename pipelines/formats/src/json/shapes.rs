//! The shapes of series other than an array of objects.

use super::{
    contents::{instant, may_name_time},
    node::Node,
    series::{Rows, Series},
};
use crate::limits;

/// The members that name the places of a tuple.
const COLUMN_NAMES: [&str; 6] = [
    "columns",
    "column_names",
    "fields",
    "header",
    "headers",
    "keys",
];

/// A series of these rows, with its length and the period that they cover.
pub(super) fn timed<'a>(
    rows: Rows,
    items: impl Iterator<Item = Node<'a>>,
    time_of: impl Fn(Node) -> Option<i64>,
) -> Series {
    let (mut ends, mut length) = (None, 0);
    for item in items {
        (ends, length) = (
            Some((ends.map_or(item, |(first, _)| first), item)),
            length + 1,
        );
    }
    let times = ends.and_then(|(first, last)| time_of(first).zip(time_of(last)));
    Series {
        period: times.map(|(a, b)| (a.min(b), a.max(b))),
        length,
        ..Series::new(rows)
    }
}

/// A name for each place of a tuple, if one of them holds a time.
pub(super) fn tuple_names(row: Node) -> Option<Vec<String>> {
    let cells: Vec<_> = row.elements().take(1024).collect();
    let time = cells
        .iter()
        .position(|&cell| instant(cell, true).is_some())
        .filter(|_| cells.len() > 1)?;
    let name = |index: usize| match index {
        _ if index == time => "time".to_owned(),
        _ if cells.len() == 2 => "value".to_owned(),
        _ => format!("column{}", index + 1),
    };
    Some((0..cells.len()).map(name).collect())
}

/// Whether an array has one time among its cells, as a tuple does.
pub(super) fn has_one_time(row: Node) -> bool {
    let times = row.elements().filter_map(|cell| instant(cell, true));
    times.take(2).count() == 1
}

/// `"value": [1767225600, "21.5"]`, the one point that Prometheus gives for an instant.
pub(super) fn instant_vector(name: &str, array: Node) -> Option<Series> {
    let mut cells = array.elements().take(if name == "value" { 3 } else { 0 });
    let (time, value) = (instant(cells.next()?, true)?, cells.next()?);
    let rows = Rows::One(
        Some(array.start()),
        vec!["time".to_owned(), "value".to_owned()],
    );
    (value.is_string() && cells.next().is_none()).then(|| Series {
        period: Some((time, time)),
        ..Series::new(rows)
    })
}

/// An object whose members are named by times.
pub(super) fn by_time(object: Node) -> Option<Series> {
    let names = || object.children().filter_map(|(name, _)| name);
    (names().next().is_some() && names().take(3).all(|name| instant(name, true).is_some()))
        .then_some(())?;
    Some(timed(Rows::ByTime(object.start() + 1), names(), |name| {
        instant(name, true)
    }))
}

/// The names that an object gives to the places of its tuples.
pub(super) fn column_names(object: Node) -> Option<Vec<String>> {
    let name = |cell: Node| {
        cell.get("name")
            .or(cell.get("text"))
            .unwrap_or(cell)
            .content()
    };
    let (_, list) = object
        .members()
        .find(|(name, value)| COLUMN_NAMES.contains(&name.as_str()) && value.is_array())?;
    Some(list.elements().map(name).collect())
}

/// An object with an array of times, and other arrays in or below it that are as long.
pub(super) fn columns(object: Node) -> Option<Series> {
    let (_, times) = object.members().find(|(name, list)| {
        let is_named =
            || may_name_time(name) || may_name_time(name.trim_end_matches('s')) || name == "index";
        let is_time = |cell| instant(cell, is_named()).is_some();
        list.is_array() && list.elements().next().is_some() && list.elements().take(2).all(is_time)
    })?;
    let (length, mut lists) = (times.children().count(), Vec::new());
    as_long(object, "", length, &mut lists);
    let column = |(name, list): (String, Node)| {
        let names = match list.elements().next() {
            _ if list.start() == times.start() => vec!["time".to_owned()],
            Some(row) if row.is_array() => column_names(object).unwrap_or_default(),
            _ if name.eq_ignore_ascii_case("values") => vec!["value".to_owned()],
            _ => vec![name],
        };
        (names, list.start() + 1)
    };
    let columns: Vec<_> = lists.into_iter().map(column).collect();
    (columns.len() > 1).then(|| {
        timed(Rows::Columns(columns), times.elements(), |cell| {
            instant(cell, true)
        })
    })
}

/// Collects the arrays of this `length` that hold no objects, with their paths.
fn as_long<'a>(object: Node<'a>, parent: &str, length: usize, lists: &mut Vec<(String, Node<'a>)>) {
    for (name, value) in object
        .members()
        .filter(|(name, _)| !COLUMN_NAMES.contains(&name.as_str()))
    {
        let path = format!("{parent}{name}");
        match value.elements().next() {
            _ if path.len() > limits::KEY_BYTES => {}
            _ if value.is_object() => as_long(value, &(path + "."), length, lists),
            Some(inner) if inner.is_object() && value.children().count() == 1 => {
                as_long(inner, &(path + "."), length, lists)
            }
            Some(first) if !first.is_object() && value.children().count() == length => {
                lists.push((path, value))
            }
            _ => {}
        }
    }
}

//! The search for series within a JSON value.

use hashbrown::HashMap;

use super::{
    contents::{instant, own_numbers, own_time},
    labels,
    node::Node,
    series::{Rows, Series},
    shapes::{by_time, column_names, columns, instant_vector, timed, tuple_names},
};
use crate::time::SECOND;

/// Objects that have no time are taken for rows if an array has this many.
const UNTIMED_ROWS: usize = 8;

/// An array of up to this many objects may be a list of things.
const ROSTER: usize = 64;
/// With this many numbers, an object is a record even if only its lists have a time.
const OWN_READINGS: usize = 3;

/// The series in an object, unless it is a record itself: one with a time and readings of its own,
/// whose lists only tell more about that moment, such as which gateways heard it.
pub(crate) fn batch(object: Node, has_siblings: bool) -> Option<Vec<Series>> {
    holder(object, has_siblings, Search { needs_time: true })
}

/// The long arrays of objects in a value that has no time anywhere.
pub(super) fn untimed(object: Node) -> Option<Vec<Series>> {
    own_time(object)
        .is_none()
        .then(|| holder(object, false, Search { needs_time: false }))?
}

/// Whether a series goes on through time, and is not several things that are said of one moment.
fn lasts(series: &Series) -> bool {
    let least = if series.length >= UNTIMED_ROWS {
        1
    } else {
        SECOND as u64
    };
    !series.is_roster
        && series
            .period
            .is_some_and(|(first, last)| last.abs_diff(first) >= least)
}

/// Whether an array lists things, each with a name of its own, and not numbered rows in their order.
fn is_roster(array: Node) -> bool {
    let some = || array.elements().take(ROSTER + 1);
    let (mut names, times): (Vec<_>, Vec<_>) = some()
        .map(|row| (labels::of_element(row), own_time(row)))
        .unzip();
    let is_in_order =
        times.len() >= 4 && (times.is_sorted_by(|a, b| a < b) || times.is_sorted_by(|a, b| a > b));
    names.sort();
    (2..=ROSTER).contains(&names.len()) && !is_in_order && names.is_sorted_by(|a, b| a < b)
}

fn holder(object: Node, has_siblings: bool, search: Search) -> Option<Vec<Series>> {
    let mut found = Some(search.object(object)).filter(|found| !found.is_empty())?;
    if search.needs_time && !found.iter().any(lasts) {
        let has_objects = found
            .iter()
            .any(|series| matches!(series.rows, Rows::Objects(_)));
        let is_record = match own_time(object) {
            Some(_) => {
                own_numbers(object) > 0
                    || !has_objects
                    || found.iter().any(|series| series.is_roster)
            }
            None => own_numbers(object) >= OWN_READINGS,
        };
        (!is_record).then_some(())?;
    }
    let label = labels::of_holder(object, has_siblings);
    found.iter_mut().for_each(|series| series.prefix(&label));
    Some(found)
}

/// The series in an array that stands alone.
pub(super) fn in_array(array: Node) -> Vec<Series> {
    Search { needs_time: true }.array(array, None)
}

#[derive(Clone, Copy)]
struct Search {
    needs_time: bool,
}

impl Search {
    fn object(self, object: Node) -> Vec<Series> {
        if let Some(series) = by_time(object).or_else(|| columns(object)) {
            return vec![series];
        }
        let names = column_names(object);
        let search = |(name, value): (String, Node)| {
            let found = match value.is_array() {
                true => instant_vector(&name, value).map_or_else(
                    || self.array(value, names.as_deref()),
                    |series| vec![series],
                ),
                false if value.is_object() => self.object(value),
                false => Vec::new(),
            };
            (!found.is_empty()).then_some((name, found))
        };
        let members: Vec<_> = object.members().filter_map(search).collect();
        let is_named = members.len() > 1;
        let named = members.into_iter().flat_map(|(name, mut found)| {
            let label = labels::join(is_named.then_some(name));
            found.iter_mut().for_each(|series| series.prefix(&label));
            found
        });
        named.collect()
    }

    fn array(self, array: Node, names: Option<&[String]>) -> Vec<Series> {
        let (Some(first), at) = (
            array.elements().find(|element| !element.is_scalar()),
            array.start() + 1,
        ) else {
            return Vec::new();
        };
        if first.is_array() && first.elements().next().is_some_and(Node::is_scalar) {
            let width = first.children().count();
            let names = names
                .filter(|names| names.len() == width)
                .map(<[String]>::to_vec)
                .or_else(|| tuple_names(first));
            let time_of = |row: Node| row.elements().find_map(|cell| instant(cell, true));
            return Vec::from_iter(
                names.map(|names| timed(Rows::Tuples(at, names), array.elements(), time_of)),
            );
        }
        let is_row = first.is_object()
            && (own_time(first).is_some()
                || (!self.needs_time && array.children().nth(UNTIMED_ROWS - 1).is_some()));
        let held = (first.is_object())
            .then(|| holder(first, true, self))
            .flatten();
        if is_row && held.is_none() {
            // Rows of words alone, such as notes and warnings, are no series.
            let has_numbers = array.elements().take(64).any(|row| {
                own_numbers(row) > 0
                    || row
                        .members()
                        .any(|(_, value)| value.is_array() || value.raw() == b"null")
            });
            return Vec::from_iter(has_numbers.then(|| Series {
                is_roster: is_roster(array),
                ..timed(Rows::Objects(at), array.elements(), own_time)
            }));
        }
        // Searching the first element again would double the work at each depth.
        let mut held = Some(held).filter(|_| first.is_object());
        let elements = array.elements().filter(|element| !element.is_scalar());
        told_apart(elements.map(|element| match held.take() {
            Some(found) => found.unwrap_or_default(),
            None if element.is_array() => self.array(element, names),
            None => holder(element, true, self).unwrap_or_default(),
        }))
    }
}

/// Series of one name are pages of one series if they follow each other. If they cover the same
/// time, they go by their place in their array.
fn told_apart(elements: impl Iterator<Item = Vec<Series>>) -> Vec<Series> {
    let mut all: Vec<_> = elements
        .enumerate()
        .flat_map(|(index, found)| found.into_iter().map(move |series| (index, series)))
        .collect();
    let (mut last, mut overlaps) = (
        HashMap::<_, _, foldhash::fast::RandomState>::default(),
        false,
    );
    for (_, series) in &all {
        if let Some((before, now)) = last
            .insert(series.label.clone(), series.period)
            .flatten()
            .zip(series.period)
        {
            overlaps |= now == before || (now.0 < before.1 && before.0 < now.1);
        }
    }
    for (index, series) in all.iter_mut().filter(|_| overlaps) {
        series.prefix(&index.to_string());
    }
    all.into_iter().map(|(_, series)| series).collect()
}

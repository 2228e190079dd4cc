//! The times and the numbers that a JSON value has of its own.

use super::node::Node;
use crate::{
    TimeUnit,
    time::{self, DAY, SECOND, calendar},
    words::{self, TimeName},
};

/// The instant that a value states, roughly: it serves to order series, and not to stamp readings.
pub(super) fn instant(value: Node, may_be_number: bool) -> Option<i64> {
    (value.is_scalar() && value.raw().len() < 100).then_some(())?;
    match value.number() {
        Some(count) if may_be_number && time::is_recent_unix(count) => {
            Some((count * TimeUnit::by_size(count as u64).nanoseconds() as f64) as i64)
        }
        Some(_) => None,
        None => {
            let content = value.content();
            let date = calendar::parse_in_any_order(content.as_bytes())?;
            date.day
                .checked_mul(DAY)?
                .checked_add(date.clock.unwrap_or(0))
        }
    }
}

pub(super) fn may_name_time(name: &str) -> bool {
    (words::time_name(name) != TimeName::No && !words::is_other_moment(name))
        || ["dt", "x", "tst"].contains(&name)
}

/// The time that an object has outside its arrays. Elapsed time counts too, under a plain name.
pub(crate) fn own_time(object: Node) -> Option<i64> {
    fn within(object: Node, depth: usize) -> Option<i64> {
        let members = || object.members().take(1024);
        let own = |(name, value): (String, Node)| {
            let is_elapsed = name.len() > 2 && words::time_name(&name) == TimeName::Plain;
            let elapsed = || {
                value
                    .number()
                    .filter(|_| is_elapsed)
                    .map(|seconds| (seconds * SECOND as f64) as i64)
            };
            instant(value, may_name_time(&name)).or_else(elapsed)
        };
        let nested = || {
            members()
                .filter(|(_, value)| value.is_object() && depth < 2)
                .find_map(|(_, value)| within(value, depth + 1))
        };
        members().find_map(own).or_else(nested)
    }
    within(object, 0)
}

/// How many numbers that are no times a value has outside its arrays.
pub(crate) fn own_numbers(value: Node) -> usize {
    let count = |(name, value): (String, Node)| match value.is_scalar() {
        true => usize::from(
            value.number().is_some() && instant(value, true).is_none() && !words::is_address(&name),
        ),
        false => own_numbers(value),
    };
    value.members().map(count).sum()
}

//! An incident's id, and the sentences that tell of it.
//!
//! A summary may be all that someone reads, on a phone at night. So it names channels, gives the
//! worst one's numbers, and rounds them no further than keeps them apart.

use jiff::Timestamp;

use super::changes::Change;
use super::groups::Progress;
use crate::channel::evidence::AlertKind;
use crate::time::{DAY, HOUR, MINUTE, SECOND};

/// A channel's name, and its alert.
type Member = (String, Change);

/// The names that a sentence has room for.
const NAMED: usize = 3;

/// Made from the first alert alone, so that reading the same input again gives the same.
pub(super) fn id(name: &str, first: &Change) -> String {
    // FNV-1a, which no release of a dependency can change.
    let bytes = name.bytes().chain(first.time.to_le_bytes());
    let hash = bytes.fold(0x811c_9dc5_u32, |hash, byte| {
        (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193)
    });
    let time = instant(first.time).strftime("%Y%m%dT%H%M%SZ");
    format!("{}-{time}-{hash:08x}", first.kind.as_str())
}

/// Such as `pump7`, or `40 channels in north/* (north/a, north/b, north/c and 37 more)`.
pub(super) fn subject(members: &[Member]) -> String {
    let names: Vec<_> = members.iter().map(|(name, _)| name.as_str()).collect();
    match names[..] {
        [] => String::new(),
        [name] => name.to_owned(),
        [ref others @ .., last] if names.len() <= NAMED => {
            format!("{} and {last}", others.join(", "))
        }
        _ => {
            let place = prefix(&names).map_or(String::new(), |prefix| format!(" in {prefix}*"));
            let (count, first) = (names.len(), names[..NAMED].join(", "));
            let more = count - NAMED;
            format!("{count} channels{place} ({first} and {more} more)")
        }
    }
}

/// The whole words with which all names begin.
fn prefix<'a>(names: &[&'a str]) -> Option<&'a str> {
    let first = names.first()?;
    let breaks = first.rmatch_indices(|letter: char| !letter.is_alphanumeric());
    let mut prefixes = breaks.map(|(at, mark)| &first[..at + mark.len()]);
    prefixes
        .find(|prefix| names.iter().all(|name| name.starts_with(prefix)))
        .filter(|prefix| prefix.contains(char::is_alphanumeric))
}

pub(super) fn raised(subject: &str, members: &[Member]) -> String {
    let urgency = |(_, change): &Member| match change.due {
        Some(due) => -(due as f64),
        None => change.score.unwrap_or(0.0),
    };
    let worst = (members.iter()).min_by(|a, b| urgency(b).total_cmp(&urgency(a)));
    let Some((name, worst)) = worst else {
        return String::new();
    };
    if members.len() == 1 {
        return format!("{subject} {}.", detail(worst));
    }
    let all = |side: fn(&f64, &f64) -> bool| {
        let mut pairs = members.iter().map(|(_, it)| it.value.zip(it.expected));
        pairs.all(|pair| pair.is_some_and(|(value, expected)| side(&value, &expected)))
    };
    let what = match worst.kind {
        AlertKind::Anomaly if all(f64::gt) => "read higher than expected",
        AlertKind::Anomaly if all(f64::lt) => "read lower than expected",
        AlertKind::Anomaly => "departed from what was expected",
        AlertKind::Stuck => "stopped changing",
        AlertKind::Silent => {
            let habit = habit(&format!("{name} had been"), worst);
            return format!("{subject} stopped reporting together{habit}.");
        }
        AlertKind::Limit => "went outside their limits",
        AlertKind::Approaching => "are heading for their limits",
    };
    format!("{subject} {what}; {name} {}.", detail(worst))
}

/// What one channel did.
fn detail(change: &Change) -> String {
    let numbers = change.value.zip(change.expected);
    let side = match numbers {
        Some((value, limit)) if value < limit => "below",
        _ => "above",
    };
    let value = change.value.map(|value| rounded(value, 6));
    match (change.kind, numbers.map(apart), value) {
        (AlertKind::Silent, ..) => format!("stopped reporting{}", habit("it had been", change)),
        (AlertKind::Stuck, _, Some(value)) => {
            format!("is stuck at {value}, where it usually moves")
        }
        (AlertKind::Anomaly, Some((value, expected)), _) => {
            format!("read {value} where {expected} was expected")
        }
        (AlertKind::Limit, Some((value, limit)), _) => {
            format!("read {value}, {side} its limit of {limit}")
        }
        (AlertKind::Approaching, Some((value, limit)), _) => {
            let when = change.due.map_or(String::new(), |due| {
                let wait = span(due.saturating_sub(change.time));
                let due = instant(due).strftime("%Y-%m-%d %H:%M UTC");
                format!(" in {wait}, at {due}")
            });
            format!("read {value} and is forecast to cross its limit of {limit}{when}")
        }
        (_, _, Some(value)) => format!("read {value}, which is unusual for it"),
        (_, _, None) => "behaved unusually".to_owned(),
    }
}

fn habit(who: &str, change: &Change) -> String {
    match change.step {
        0 => String::new(),
        step => format!("; {who} reporting every {}", span(step)),
    }
}

pub(super) fn cleared(subject: &str, channels: u64, progress: &Progress) -> String {
    let (is, was, its_limits) = match channels {
        1 => ("is", "was", "its limits"),
        _ => ("are", "were", "their limits"),
    };
    let lasted = span(progress.end.saturating_sub(progress.start));
    let state = match progress.kind {
        AlertKind::Anomaly => "as expected again".to_owned(),
        AlertKind::Stuck => "changing again".to_owned(),
        AlertKind::Silent => "reporting again".to_owned(),
        AlertKind::Limit => format!("back within {its_limits}"),
        AlertKind::Approaching => format!("no longer approaching {its_limits}"),
    };
    match progress.dropped {
        0 => format!("{subject} {is} {state} after {lasted}."),
        dropped if dropped >= channels => {
            format!("{subject} did not recover, and {was} dropped as idle after {lasted}.")
        }
        dropped => {
            format!("{subject} {is} {state} after {lasted}, except for {dropped} dropped as idle.")
        }
    }
}

fn instant(time: i64) -> Timestamp {
    Timestamp::from_nanosecond(time.into()).unwrap_or_default()
}

/// Both to four digits, or to as many more as show their difference to a tenth.
fn apart((a, b): (f64, f64)) -> (String, String) {
    let needed = (a.abs().max(b.abs()) / (a - b).abs()).log10() + 2.0;
    let digits = if needed.is_finite() {
        needed as usize
    } else {
        0
    };
    let digits = digits.clamp(4, 17);
    (rounded(a, digits), rounded(b, digits))
}

fn rounded(number: f64, digits: usize) -> String {
    let short = format!("{number:.*e}", digits - 1)
        .parse()
        .unwrap_or(number);
    if short == 0.0 || (1e-4..1e15).contains(&short.abs()) {
        (short + 0.0).to_string()
    } else {
        format!("{short:e}")
    }
}

/// A length of time, in the largest unit of which it has two.
fn span(nanos: i64) -> String {
    let units = [(DAY, "days"), (HOUR, "h"), (MINUTE, "min")];
    let unit = units.into_iter().find(|(unit, _)| nanos >= 2 * unit);
    let (unit, name) = unit.unwrap_or((SECOND, "s"));
    format!("{} {name}", rounded(nanos as f64 / unit as f64, 3))
}

#[cfg(test)]
mod tests {
    use super::super::changes::Effect;
    use super::*;

    fn told(kind: AlertKind, readings: &[(&str, f64, f64)]) -> String {
        let member = |&(name, value, expected): &(&str, f64, f64)| {
            let change = Change {
                time: 0,
                kind,
                effect: Effect::Raised,
                step: 5 * MINUTE,
                value: Some(value),
                expected: Some(expected),
                score: Some((value - expected).abs()),
                due: (kind == AlertKind::Approaching).then_some(3 * HOUR),
            };
            (name.to_owned(), change)
        };
        let members: Vec<_> = readings.iter().map(member).collect();
        raised(&subject(&members), &members)
    }

    #[test]
    fn a_lone_alert_gives_its_numbers() {
        assert_eq!(
            told(AlertKind::Anomaly, &[("p", 101_325.26, 101_321.01)]),
            "p read 101325 where 101321 was expected."
        );
        assert_eq!(
            told(AlertKind::Limit, &[("fridge", 1.23456, 2.0)]),
            "fridge read 1.235, below its limit of 2."
        );
        assert_eq!(
            told(AlertKind::Approaching, &[("disk", 81.0, 90.0)]),
            "disk read 81 and is forecast to cross its limit of 90 in 3 h, at 1970-01-01 03:00 UTC."
        );
    }

    #[test]
    fn many_are_told_by_their_place_and_the_worst() {
        let readings = [("é/p1", 7.0), ("é/p2", 3.0), ("é/p3", 8.0), ("é/p4", 6.0)];
        assert_eq!(
            told(AlertKind::Anomaly, &readings.map(|it| (it.0, it.1, 9.0))),
            "4 channels in é/* (é/p1, é/p2, é/p3 and 1 more) read lower than expected; \
             é/p2 read 3 where 9 was expected."
        );
    }
}

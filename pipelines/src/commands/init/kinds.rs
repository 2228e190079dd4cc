//! Telling counters and angles from the start of a log.
//!
//! A wrong `kind` spoils a channel's predictions, and a few rows cannot prove one. So these are
//! only suggested, in comments.

use std::collections::{BTreeMap, BTreeSet};

use onsflow_formats::Samples;

/// Fewer samples than this show nothing: any slow cycle rises for a while.
const FEWEST: usize = 24;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Counter,
    Angle,
}

/// A commented `[[model.override]]` for each kind that some channel looks like.
pub fn suggestions(samples: &Samples) -> String {
    let mut series = vec![Vec::new(); samples.names.len()];
    let readings = samples.times.iter().zip(&samples.values);
    for (&channel, (&time, &value)) in samples.channels.iter().zip(readings) {
        series[channel as usize].push((time, value));
    }
    let kinds = series.into_iter().map(|mut series| {
        series.sort_by_key(|&(time, _)| time);
        kind_of(&Vec::from_iter(series.into_iter().map(|(_, value)| value)))
    });
    let channels: BTreeMap<_, _> =
        (samples.names.iter().map(|name| name.as_str()).zip(kinds)).collect();
    let mut text = String::new();
    for (kind, name, reason) in [
        (
            Kind::Counter,
            "counter",
            "only grow, or start again, like counters",
        ),
        (
            Kind::Angle,
            "angle",
            "wrap around at 360 degrees, like angles",
        ),
    ] {
        if let Some(pattern) = pattern(&channels, kind) {
            let pattern = toml::Value::from(pattern);
            text += &format!(
                "\n# These channels {reason}. If that is what they are, uncomment this.\n\
                 # [[model.override]]\n# channels = {pattern}\n# kind = \"{name}\"\n"
            );
        }
    }
    text
}

fn kind_of(values: &[f64]) -> Option<Kind> {
    match values.len() {
        ..FEWEST => None,
        _ if is_angle(values) => Some(Kind::Angle),
        _ => is_counter(values).then_some(Kind::Counter),
    }
}

/// The steps from one value to the next that pass `test`.
fn steps(values: &[f64], test: impl Fn(f64, f64) -> bool) -> usize {
    values.windows(2).filter(|at| test(at[0], at[1])).count()
}

/// It rises often, and its rare falls lose most of what it had.
fn is_counter(values: &[f64]) -> bool {
    let (rises, falls) = (steps(values, |a, b| b > a), steps(values, |a, b| b < a));
    values.iter().all(|&value| value >= 0.0)
        && rises >= (FEWEST / 2).max(10 * falls)
        && steps(values, |a, b| b < a / 2.0) == falls
}

/// It fills one turn, and its long steps are short ones the other way round.
fn is_angle(values: &[f64]) -> bool {
    let low = values.iter().copied().fold(f64::INFINITY, f64::min);
    let high = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let one_turn = (low >= 0.0 && high <= 360.0) || (low >= -180.0 && high <= 180.0);
    let longer = |degrees: f64| steps(values, move |a, b| (a - b).abs() > degrees);
    // A load that switches between two levels has long steps too.
    let sectors = BTreeSet::from_iter(values.iter().map(|value| (value / 5.0).floor() as i64));
    one_turn
        && high - low >= 335.0
        && sectors.len() >= 6
        && longer(300.0) >= 2
        && 2 * longer(270.0) > longer(90.0)
}

/// Matches the channels of `kind` and no other. Where a last part of their names tells them apart,
/// it goes by that, and so holds for devices that are yet to come.
fn pattern(channels: &BTreeMap<&str, Option<Kind>>, kind: Kind) -> Option<String> {
    let ending = |name: &str| name.rfind('/').map(|at| literal(&name[at..]));
    let others = channels.iter().filter(|(_, other)| **other != Some(kind));
    let taken: BTreeSet<_> = others.filter_map(|(name, _)| ending(name)).collect();
    let own = channels.iter().filter(|(_, own)| **own == Some(kind));
    let choices = own.map(|(name, _)| match ending(name) {
        Some(ending) if !taken.contains(&ending) => format!("{ending}$"),
        _ => format!("^{}$", literal(name)),
    });
    let choices = Vec::from_iter(BTreeSet::from_iter(choices));
    (!choices.is_empty()).then(|| choices.join("|"))
}

/// A regular expression for `text`, on one line.
fn literal(text: &str) -> String {
    let letter = |letter: char| match letter.is_control() {
        true => format!("\\x{{{:x}}}", u32::from(letter)),
        false => letter.to_string(),
    };
    regex_lite::escape(text).chars().map(letter).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn kind(value: impl Fn(f64) -> f64) -> Option<Kind> {
        kind_of(&Vec::from_iter((0..300).map(|i| value(i.into()))))
    }

    #[test]
    fn counters_and_angles_are_told_from_what_resembles_them() {
        let wind = |i: f64| 40.0 * (i / 7.0).sin();
        assert_eq!(kind(|i| 5e6 + (i / 3.0).floor()), Some(Kind::Counter));
        assert_eq!(kind(|i| i % 96.0 * 1.5), Some(Kind::Counter));
        assert_eq!(kind(|i| wind(i).rem_euclid(360.0)), Some(Kind::Angle));
        assert_eq!(
            kind(|i| wind(i).rem_euclid(360.0) - 180.0),
            Some(Kind::Angle)
        );
        assert_eq!(kind(|_| 7.0), None);
        assert_eq!(kind(|i| i + 3.0 * i.sin()), None);
        assert_eq!(kind(|i| 180.0 + 179.0 * (i / 7.0).sin()), None);
        assert_eq!(
            kind(|i| if i % 20.0 < 9.0 { 350.0 + i.sin() } else { 0.0 }),
            None
        );
        assert_eq!(kind(|i| i * i * 7_919.0 % 359.0), None);
    }

    #[test]
    fn a_suggestion_matches_its_channels_alone_whatever_their_names() {
        let names = ["a/kWh", "b/kWh", "a/x", "it's \"a\"\n(b).*", "b/x", "it's"];
        let mut samples = Samples {
            names: names.map(Into::into).into(),
            ..Samples::default()
        };
        for (time, channel) in (0..50).flat_map(|time| (0..6).map(move |at| (time, at))) {
            samples.channels.push(channel);
            samples.times.push(time);
            samples
                .values
                .push(if channel < 4 { time as f64 } else { 1.0 });
        }
        let text = suggestions(&samples);
        assert!(text.trim().lines().all(|line| line.starts_with("# ")));
        let lines = text.lines().skip(3).map(|line| &line[2..]);
        let block: toml::Table = Vec::from_iter(lines).join("\n").parse().unwrap();
        let pattern = regex_lite::Regex::new(block["channels"].as_str().unwrap()).unwrap();
        assert_eq!(
            names.map(|name| pattern.is_match(name)),
            [true, true, true, true, false, false]
        );
        assert!(pattern.is_match("c/kWh"));
    }
}

//! Positions as release 0.1 stored them.

use onsflow_formats::Position;

use crate::support::{Log, Outcome, options};

/// Pairs of lines: the flags, the text that was read and the text that follows it; then the
/// position that the release wrote. Never make it again: add another file instead.
const RELEASED: &str = include_str!("positions-v1.jsonl");

fn cases() -> impl Iterator<Item = ([String; 3], &'static str)> {
    let inputs = RELEASED.lines().step_by(2);
    let inputs = inputs.map(|line| serde_json::from_str(line).unwrap());
    inputs.zip(RELEASED.lines().skip(1).step_by(2))
}

#[track_caller]
fn assert_written_as_read(stored: &str) {
    let position: Position = serde_json::from_str(stored).unwrap();
    assert_eq!(serde_json::to_string(&position).unwrap(), stored);
}

#[test]
fn the_cases_have_every_variant() {
    let variants = r#""table" "json" "line-protocol" "clean" "return" "mid-line" {"rows":4.0} "days" "folds" "step":1800 "layout":null "whole_series":true"#;
    for variant in variants.split(' ') {
        assert!(RELEASED.contains(variant), "{variant}");
    }
}

#[test]
fn a_released_position_is_written_as_it_was_read() {
    for (_, stored) in cases() {
        assert_written_as_read(stored);
        // A pipeline file can give as numbers what flags give as text.
        let numbers = stored.replace(r#""key":["2"]"#, r#""key":[2]"#);
        assert_written_as_read(
            &numbers.replace(r#"["-1"],"time_format""#, r#"[-1.0],"time_format""#),
        );
    }
}

#[test]
fn reading_goes_on_from_a_released_position() {
    for ([flags, before, after], stored) in cases() {
        let (log, options) = (Log::new(&before), options(&flags));
        let mut outcome: Outcome = log.read(&options, 100).unwrap();
        let count = outcome.samples.len();
        log.append(&after);
        let position = serde_json::from_str(stored).unwrap();
        outcome
            .drain(&mut log.open(&options, false, Some(&position)), 100)
            .unwrap();
        assert!(outcome.samples.len() > count, "{before}");
        assert_eq!(outcome, log.read(&options, 100).unwrap());
    }
}

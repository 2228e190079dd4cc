//! Payloads from a broker.

use onsflow_formats::{Messages, SamplesBuilder};

use crate::support::{Outcome, SECOND, options, time};

const RECEIVED: i64 = 1_800_000_000 * SECOND;
const STATED: i64 = 1_767_225_600 * SECOND;

fn parse(flags: &str, payload: &str, received: i64) -> Outcome {
    let (mut out, mut outcome) = (SamplesBuilder::default(), Outcome::default());
    Messages::new(&options(flags)).unwrap().parse(
        "hall/a",
        payload.as_bytes(),
        received,
        "mqtt",
        9,
        &mut out,
    );
    outcome.add(out.take());
    outcome
}

#[test]
fn payloads() {
    for (flags, payload, readings, at) in [
        ("", " 21.5\n", "hall/a=21.5", RECEIVED),
        ("", "{\n\"value\": 1\n}", "hall/a=1", RECEIVED),
        (
            "",
            r#"{"t":1,"seq":7,"uptime":9}"#,
            "hall/a/t=1 hall/a/uptime=9",
            RECEIVED,
        ),
        (
            "",
            r#"[{"ts":1767225600,"x":1},{"ts":1767225600000,"y":"}"}]"#,
            "hall/a/x=1",
            STATED,
        ),
        (
            "--time at --key id --values x",
            r#"{"at":"2026-01-01","id":7,"x":1,"y":2}"#,
            "hall/a/7=1",
            STATED,
        ),
        (
            "",
            "m,k=v x=1 1767225600\nm y=2 1767225600",
            "hall/a/m/k=v/x=1 hall/a/m/y=2",
            STATED,
        ),
        ("", "m x=1", "hall/a/m/x=1", RECEIVED),
    ] {
        let outcome = parse(flags, payload, RECEIVED);
        assert_eq!(
            (
                outcome.readings().as_str(),
                outcome.times()[0],
                outcome.rejected
            ),
            (readings, at, vec![])
        );
    }
}

#[test]
fn bad_payloads_are_accounted_for() {
    assert_eq!(parse("", "unavailable", RECEIVED).missing, 1);
    for (flags, payload) in [
        ("", "warm"),
        ("", "{\"x\":"),
        ("--time at", "{\"x\":1}"),
        ("", r#"{"time":"03/04/2026","x":1}"#),
    ] {
        let outcome = parse(flags, payload, RECEIVED);
        assert_eq!(
            (
                outcome.rows,
                outcome.samples.len(),
                outcome.rejected_lines()
            ),
            (1, 0, vec![9]),
            "{payload}"
        );
    }
}

#[test]
fn arrival_tells_the_repeated_hour_apart() {
    for instant in [time("2026-10-25T00:30:00Z"), time("2026-10-25T01:30:00Z")] {
        let outcome = parse(
            "--timezone Europe/Berlin",
            r#"{"time":"2026-10-25 02:30","x":1}"#,
            instant + SECOND,
        );
        assert_eq!(outcome.times(), [instant]);
    }
}

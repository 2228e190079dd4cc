//! Payloads from a broker.

use onsflow_formats::{
    Chunk, MessageBatch, MessageOptions, Messages, Parser, Remark, SamplesBuilder, origin,
};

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

/// The samples and the remarks of messages that come one after another.
fn receive(flags: &str, messages: &[(&str, &str)]) -> (String, Vec<String>) {
    let (mut out, mut outcome) = (SamplesBuilder::default(), Outcome::default());
    let mut parser = Messages::new(&options(flags)).unwrap();
    for (topic, payload) in messages {
        parser.parse(
            topic,
            payload.as_bytes(),
            STATED + 60 * SECOND,
            topic,
            1,
            &mut out,
        );
    }
    let samples = out.take();
    let line = |(Remark::Note(line) | Remark::Warning(line))| line;
    let remarks = samples.remarks.iter().cloned().map(line).collect();
    outcome.add(samples);
    assert_eq!(outcome.rejected, []);
    (outcome.timed().replace("@01-01T00:", "@"), remarks)
}

#[test]
fn one_devices_time_may_be_anothers_reading() {
    let (samples, remarks) = receive(
        "",
        &[
            ("b", r#"{"t":1767225600,"v":1}"#),
            ("a", r#"{"t":21.5}"#),
            ("b", r#"{"t":1767225601,"v":2}"#),
        ],
    );
    assert_eq!(samples, "b/v=1@00:00 a/t=21.5@01:00 b/v=2@00:01");
    assert_eq!(remarks, ["`b`: the time is `t`"]);
}

#[test]
fn other_times_are_not_the_readings() {
    for (payload, wanted, named) in [
        (
            r#"{"x":1,"uptime":1700000000}"#,
            "a/x=1@01:00 a/uptime=1700000000@01:00",
            None,
        ),
        (
            r#"{"x":1,"time":200000000}"#,
            "a/x=1@01:00 a/time=200000000@01:00",
            None,
        ),
        (
            r#"{"x":1,"boot_time":"2025-12-01T08:00:00Z"}"#,
            "a/x=1@01:00",
            Some("not by `boot_time`"),
        ),
        (
            r#"{"aenergy":{"total":1,"minute_ts":1767225600}}"#,
            "a/aenergy.total=1@01:00",
            Some("not by `aenergy.minute_ts`"),
        ),
        (
            r#"{"E":{"TotalStartTime":"2025-01-01T00:00:00","P":1},"Time":"2026-01-01T00:00:30"}"#,
            "a/E.P=1@00:30",
            Some("is `Time`"),
        ),
        (
            r#"{"x":1,"last_seen":"2026-01-01T00:00:30Z"}"#,
            "a/x=1@00:30",
            Some("is `last_seen`"),
        ),
        (
            r#"{"x":1,"date":"2026-01-01","time":"00:00:30"}"#,
            "a/x=1@00:30",
            Some("`date` and `time`"),
        ),
    ] {
        let (samples, remarks) = receive("", &[("a", payload)]);
        assert_eq!(samples, wanted);
        assert_eq!(remarks.len(), usize::from(named.is_some()));
        assert!(
            remarks.concat().contains(named.unwrap_or_default()),
            "{remarks:?}"
        );
    }
    let chosen = receive(
        "--time boot_time",
        &[("a", r#"{"x":1,"boot_time":1767225605}"#)],
    );
    assert_eq!(chosen.0, "a/x=1@00:05");
}

#[test]
fn the_quantities_of_one_message_stay_apart() {
    for (payload, wanted) in [
        (
            r#"[{"bn":"m:","n":"volts","u":"V","v":230.5},{"n":"amps","t":-5,"v":1.5},{"n":"door","vb":true}]"#,
            "a/m:volts=230.5@01:00 a/m:amps=1.5@00:55",
        ),
        (
            r#"[{"bn":"m","bt":1.7672256e9,"bv":10},{"v":1},{"t":0.5,"v":2},{"bn":"e","s":7}]"#,
            "a/m=11@00:00 a/m=12@00:00.5 a/e=7@00:00",
        ),
        (
            r#"[{"name":"t","value":1},{"name":"rh","value":2}]"#,
            "a/t=1@01:00 a/rh=2@01:00",
        ),
        (
            r#"{"readings":[{"ts":1767225600,"x":1},{"ts":1767225610,"x":2}]}"#,
            "a/x=1@00:00 a/x=2@00:10",
        ),
        (
            r#"{"devAddr":"26011E23","serial":"26011234","x":"1.5"}"#,
            "a/x=1.5@01:00",
        ),
    ] {
        assert_eq!(receive("", &[("a", payload)]).0, wanted);
    }
}

#[test]
fn text_by_a_setting() {
    assert_eq!(
        receive("--format key-value", &[("a", "t=21.5 rh=40")]).0,
        "a/t=21.5@01:00 a/rh=40@01:00"
    );
    assert_eq!(
        receive(r"--pattern T(?<t>\d+)", &[("a", "T21")]).0,
        "a/t=21@01:00"
    );
}

#[test]
fn small_timestamps_of_line_protocol_are_nanoseconds() {
    for second in [0, 1, 2, 100] {
        let outcome = parse("", &format!("m x=1 {}", second * SECOND), RECEIVED);
        assert_eq!(outcome.times(), [second * SECOND]);
    }
}

#[test]
fn a_chunk_of_messages_keeps_its_settings_on_the_way_to_another_process() {
    let flags = "--time at --key id --values x --timezone Europe/Rome --missing 9";
    let (mut batch, mut more) = (MessageBatch::default(), MessageBatch::default());
    batch.push("a", br#"{"at":"2026-01-01 01:00","id":7,"x":1}"#, 0, 4);
    more.push("", br#"{"at":"2026-01-01 01:00","id":8,"x":9}"#, 0, 5);
    more.push("bé", b"2.5", RECEIVED, 6);
    more.push("a", b"hot", RECEIVED, (1 << 40) + 8);
    batch.append(&more);
    let settings = MessageOptions::new(options(flags)).unwrap();
    let chunk = Chunk::from_messages(3, "topic-0".into(), settings, batch);
    let sent = bincode::deserialize(&bincode::serialize(&chunk).unwrap()).unwrap();

    let mut parser = Parser::default();
    let samples = parser.parse(&sent);
    assert_eq!(samples.names, ["a/7", "bé"]);
    assert_eq!(samples.times, [STATED, RECEIVED]);
    assert_eq!(samples.origins, [origin(3, 4), origin(3, 6)]);
    assert_eq!(samples.missing, 1);
    let rejected = &samples.rejected[0];
    assert_eq!((rejected.source.as_str(), rejected.line), ("topic-0", 8));
    assert_eq!(parser.parse(&chunk), samples);
}

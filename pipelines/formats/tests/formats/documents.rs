//! JSON whose records are not one to a line.

use crate::support::{Log, at, options, read, refusal, table};

/// `T0` and `T1` stand for Unix times a minute apart, and `D0` and `D1` for the same as dates.
#[track_caller]
fn check(json: &str, wanted: &str) {
    let json = json.replace("T0", "1767225600").replace("T1", "1767225660");
    let json = json
        .replace("D0", &format!("\"{}\"", at(0)))
        .replace("D1", &format!("\"{}\"", at(60)));
    for text in [json.clone()].into_iter().chain(pretty(&json)) {
        let outcome = read(&text, "");
        let timed = outcome.timed().replace("01-01T00:0", "").replace(":00", "");
        assert_eq!(
            (timed.as_str(), outcome.rejected),
            (wanted, vec![]),
            "{text}"
        );
    }
}

/// With its members sorted too, so that a name may come after the points that it is for.
fn pretty(json: &str) -> Option<String> {
    serde_json::to_string_pretty(&serde_json::from_str::<serde_json::Value>(json).ok()?).ok()
}

#[test]
fn arrays_of_records() {
    check(r#"[{"time":D0,"x":1},{"time":D1,"x":2}]"#, "x=1@0 x=2@1");
    check(
        r#"{"count":2,"at":D1,"request_id":"r9","data":[{"time":D0,"x":1},{"time":D1,"x":2}]}"#,
        "x=1@0 x=2@1",
    );
    check(
        "{\n \"time\": D0,\n \"x\": 1\n}\n{\n \"time\": D1,\n \"x\": 2\n}\n",
        "x=1@0 x=2@1",
    );
    check(
        r#"[[{"entity_id":"a","state":"1","last_changed":D0}],[{"entity_id":"b","state":"2","last_changed":D0}]]"#,
        "a/state=1@0 b/state=2@0",
    );
    check(
        r#"{"items":[{"timestamp":D0,"readings":[{"station_id":"S1","value":1}]},{"timestamp":D1,"readings":[{"station_id":"S1","value":2}]}]}"#,
        "readings.S1.value=1@0 readings.S1.value=2@1",
    );
}

#[test]
fn records_on_lines_of_their_own_within_a_document() {
    check(
        "{\"name\":\"a\",\n\"data\":[\n{\"time\":D0,\"x\":1},\n{\"time\":D0,\"x\":2},\n{\"time\":D1,\"x\":3}\n]}",
        "a/x=1@0 a/x=2@0 a/x=3@1",
    );
}

#[test]
fn other_shapes_of_points() {
    check("[[T0,1],[T1,2]]", "value=1@0 value=2@1");
    check("[T0,1]\n[T1,2]\n", "value=1@0 value=2@1");
    check(r#"[["at","a"],[D0,1],[D1,2]]"#, "a=1@0 a=2@1");
    check(
        r#"[{"datapoints":[[1,T0],[2,T1]],"target":"a.b"}]"#,
        "a.b=1@0 a.b=2@1",
    );
    check(
        r#"{"latitude":52.5,"hourly":{"time":[D0,D1],"t":[1,2]}}"#,
        "t=1@0 t=2@1",
    );
    check(r#"{"Series":{D0:{"x":"1"},D1:{"x":"2"}}}"#, "x=1@0 x=2@1");
    check(
        r#"{"a":{"T0000":1,"T1000":2},"b":{"T0000":3}}"#,
        "a=1@0 a=2@1 b=3@0",
    );
    check(
        r#"{"results":[{"series":[{"name":"cpu","tags":{"host":"h"},"columns":["time","idle"],"values":[[D0,1],[D1,2]]}]}]}"#,
        "cpu/host=h/idle=1@0 cpu/host=h/idle=2@1",
    );
    check(
        r#"[{"bn":"m:","bt":T0,"n":"volts","v":230},{"n":"amps","t":60,"v":2}]"#,
        "m:volts=230@0 m:amps=2@1",
    );
}

#[test]
fn an_array_of_times_beside_others() {
    check(
        r#"{"columns":["a","b"],"index":[T0,T1],"data":[[1,2],[3,4]]}"#,
        "a=1@0 b=2@0 a=3@1 b=4@1",
    );
    check(
        r#"{"timestamp":[T0,T1],"quote":[{"close":[1,2]}]}"#,
        "quote.close=1@0 quote.close=2@1",
    );
}

#[test]
fn numbered_rows_are_a_series_and_their_qualifiers_no_key() {
    let row = |row| {
        format!(
            r#"{{"created_at":"{}","entry_id":{row},"x":"1.5","qualifiers":["P"]}}"#,
            at(row)
        )
    };
    let rows = (0..9).map(row).collect::<Vec<_>>().join(",");
    let text = format!(
        r#"{{"channel":{{"name":"house","latitude":40.4,"updated_at":"{}"}},"feeds":[{rows}]}}"#,
        at(99)
    );
    assert_eq!(read(text, "").channels(), ["house/x"]);
}

#[test]
fn prometheus_results() {
    let result = |kind: &str, series: &str| {
        format!(r#"{{"status":"success","data":{{"resultType":"{kind}","result":[{series}]}}}}"#)
    };
    let matrix = r#"{"metric":{"__name__":"up","mode":"a/b"},"values":[[T0,"1"],[T1,"NaN"]]},{"metric":{"__name__":"up","mode":"c"},"values":[[T0,"3"]]}"#;
    check(&result("matrix", matrix), "up/mode=a%2Fb=1@0 up/mode=c=3@0");
    check(
        &result("matrix", r#"{"metric":{},"values":[[T0,"1"],[T1,"2"]]}"#),
        "value=1@0 value=2@1",
    );
    check(
        &result("vector", r#"{"metric":{"job":"j"},"value":[T0,"1"]}"#),
        "job=j=1@0",
    );
}

#[test]
fn series_never_run_together() {
    let points = r#"[{"time":D0,"value":1},{"time":D1,"value":2}]"#;
    check(
        &format!(r#"{{"a":{points},"b":{points}}}"#),
        "a=1@0 a=2@1 b=1@0 b=2@1",
    );
    check(
        &format!(r#"{{"s":[{{"p":{points},"what":"a"}},{{"p":{points},"what":"b"}}]}}"#),
        "a=1@0 a=2@1 b=1@0 b=2@1",
    );
    check(
        &format!(r#"{{"s":[{{"p":{points}}},{{"p":{points}}}]}}"#),
        "0=1@0 0=2@1 1=1@0 1=2@1",
    );
    check(
        r#"{"pages":[{"p":[{"time":D0,"x":1}]},{"p":[{"time":D1,"x":2}]}]}"#,
        "x=1@0 x=2@1",
    );
    check(
        "{\"device\":\"a\",\"sent_at\":D1,\"r\":[{\"ts\":T0,\"x\":1},{\"ts\":T1,\"x\":2}]}\n{\"device\":\"b\",\"sent_at\":D1,\"r\":[{\"ts\":T1,\"x\":3}]}\n",
        "a/x=1@0 a/x=2@1 b/x=3@1",
    );
}

#[test]
fn lists_that_describe_one_moment_stay_fields() {
    let gateways = |second| {
        format!(
            r#"{{"time":"{0}","t":1,"rx":[{{"time":"{0}","rssi":-9}}]}}"#,
            at(second)
        )
    };
    assert_eq!(
        read(table("", 3, gateways), "").channels(),
        ["rx.0.rssi", "t"]
    );
    let forecast = |second| {
        format!(
            r#"{{"time":"{}","next":[{{"time":"{}","t":1}},{{"time":"{}","t":2}}]}}"#,
            at(second),
            at(900),
            at(1_800)
        )
    };
    assert_eq!(
        read(table("", 3, forecast), "").channels(),
        ["next.0.t", "next.1.t"]
    );
}

#[test]
fn a_broken_record_is_rejected_and_a_broken_document_refused() {
    let record = |second, x: &str| format!("{{\n\"time\": \"{}\",\n\"x\": {x}\n}}", at(second));
    let outcome = read(
        format!(
            "[\n{},\n{},\n{},\n{{\"time\":",
            record(0, "1"),
            record(1, "2 2"),
            record(2, "3")
        ),
        "",
    );
    assert_eq!(
        (outcome.readings().as_str(), outcome.rejected_lines()),
        ("x=1 x=3", vec![2, 4])
    );
    assert!(outcome.rejected[0].reason.contains("invalid in line 8"));
    let error = refusal(format!("{{\"data\": [\n{},", record(0, "1")), "");
    assert!(error.to_string().contains("cut short in line 5"), "{error}");
}

#[test]
fn an_array_on_one_line_may_be_longer_than_any_line() {
    let note = "n".repeat(4_000);
    let records: Vec<_> = (0..5_000)
        .map(|second| format!(r#"{{"time":"{}","x":1,"note":"{note}"}}"#, at(second)))
        .collect();
    let outcome = Log::new(format!("[{}]", records.join(","))).read(&options(""), 1 << 20);
    assert_eq!(outcome.unwrap().samples.len(), 5_000);
}

#[test]
fn a_bare_array_of_numbers_is_one_series() {
    for text in [
        "[1.5, 2.5, null, -3]",
        "[\n  1.5,\n  2.5,\n  NaN,\n  -3\n]\n",
    ] {
        let outcome = read(text, "--rate 2");
        assert_eq!(outcome.readings(), "value=1.5 value=2.5 value=-3");
        assert_eq!(outcome.times(), [0, 500_000_000, 1_500_000_000]);
        assert_eq!((outcome.missing, outcome.rejected), (1, vec![]));
    }
    let long = format!("[{}1]", "0.25,\n".repeat(30_000));
    assert_eq!(read(long, "").samples.len(), 30_001);
    assert_eq!(
        read("[1767225600, 2.5]", "").timed(),
        "value=2.5@01-01T00:00:00"
    );
}

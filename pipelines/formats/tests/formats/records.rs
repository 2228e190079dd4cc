//! JSON Lines and line protocol.

use crate::support::{SECOND, at, read, refusal, table, time};

#[test]
fn nested_fields_and_mixed_devices() {
    let text = r#"
{"ts": 1767225600, "device": {"id": "a"}, "air": {"t": 21.5, "rh": "40"}, "ok": true, "seq": 1}
{"ts": 1767225601000, "device": {"id": "b"}, "volts": [230, NaN], "note": "x", "seq": 2}
{"time": "2026-01-01T00:00:02Z", "device": {"id": "a"}, "air": {"t": null, "rh": "wet"}, "seq": 3}
{"ts": 1767225603, "device": {"id": "a"}, "air": {"t": 22, "rh": 41}
{"ts": 1767225604, "air": {"t": 23, "rh": 42}, "seq": 5}
"#;
    let outcome = read(text, "");
    assert_eq!(outcome.readings(), "a/air.t=21.5 a/air.rh=40 b/volts.0=230");
    assert_eq!(outcome.samples[2].time, time("2026-01-01T00:00:01Z"));
    assert_eq!(
        (outcome.rows, outcome.missing, outcome.rejected_lines()),
        (5, 2, vec![4, 5, 6])
    );
}

#[test]
fn a_late_field_changes_no_name() {
    let row = |second| {
        format!(
            r#"{{"time":"{}","sensor":"a","value":1{}}}"#,
            at(second),
            if second < 4_000 { "" } else { r#","rssi":2"# }
        )
    };
    let text = table("", 4_001, row);
    assert_eq!(read(&text, "").channels(), ["a", "a/rssi"]);
    assert_eq!(
        read(&text, "--values value --values rssi").channels(),
        ["a/rssi", "a/value"]
    );
    assert_eq!(refusal(&text, "--values valeu").setting(), Some("values"));
}

#[test]
fn objects_in_an_array_go_by_their_own_name() {
    let text = r#"{"time":1767225600,"r":[{"sensor":"a","v":1},{"sensor":"b","v":2}]}
{"time":1767225601,"r":[{"v":3,"sensor":"b"}]}"#;
    assert_eq!(read(text, "").readings(), "r.a.v=1 r.b.v=2 r.b.v=3");
}

#[test]
fn one_devices_time_may_be_anothers_reading() {
    let a = |second: i64| {
        format!(
            r#"{{"device":"a","ts":{},"t":21.5}}"#,
            1_767_225_600 + second
        )
    };
    let b = |second: i64| format!(r#"{{"device":"b","t":{},"v":1}}"#, 1_767_225_600 + second);
    for rows_of_b in [1, 5] {
        let outcome = read(
            table("", 6, |row| if row < rows_of_b { b(row) } else { a(row) }),
            "",
        );
        assert_eq!(
            (outcome.channels(), outcome.samples.len()),
            (vec!["a/t", "b/v"], 6)
        );
        assert_eq!(outcome.samples[5].time, time(&at(5)));
    }
}

#[test]
fn an_address_stays_text() {
    let row = |second| {
        format!(
            r#"{{"time":"{}","node":"a","src":"26011E23","x":"1e3"}}"#,
            at(second)
        )
    };
    assert_eq!(read(table("", 1, row), "").readings(), "a/x=1000");
    assert_eq!(
        read(format!("time,src,x,y\n{},26011E23,1,2\n", at(0)), "").readings(),
        "x=1 y=2"
    );
}

#[test]
fn the_unit_of_timestamps_is_that_of_the_whole_input() {
    for seconds in [&[0, 1, 2, 100][..], &[1, 2, 100], &[1], &[1_001, 1_002]] {
        let text = table("", seconds.len() as i64, |row| {
            format!("m x=1 {}", seconds[row as usize] * SECOND)
        });
        assert_eq!(
            read(text, "").times(),
            seconds
                .iter()
                .map(|second| second * SECOND)
                .collect::<Vec<_>>()
        );
    }
}

#[test]
fn json_keys_never_share_a_name() {
    let text = r#"{"time":1767225600,"topic":"a/b","value":1}
{"time":1767225600,"topic":"a","b":2}"#;
    assert_eq!(read(text, "").readings(), "a%2Fb=1 a/b=2");
    assert_eq!(read(text, "--values value").readings(), "a/b=1");
}

const LINES: &str = r#"# DML
air\ quality,site=a\,b,floor=2 co2=400i,ok=t,note="x \"y\", z=1",t=-1.5e0 1767225600000000000
air\ quality,floor=2,site=a\,b co2=401u 1767225601000000000
power,site=a\,b,floor=2 co2=3 1767225601000000000
power,site=c co2 1767225602000000000
power,site=c co2=4
"#;

#[test]
fn a_series_is_its_measurement_and_tags() {
    let outcome = read(LINES, "");
    let air = "air quality/floor=2/site=a,b";
    assert_eq!(
        outcome.readings(),
        format!("{air}/co2=400 {air}/t=-1.5 {air}/co2=401 power/floor=2/site=a,b/co2=3")
    );
    assert_eq!(outcome.rejected_lines(), [5, 6]);
}

#[test]
fn measurements_stay_apart_under_any_key() {
    assert_eq!(
        read(LINES, "--key floor --values co2").readings(),
        "2/air quality=400 2/air quality=401 2/power=3"
    );
    assert_eq!(
        read(LINES, "--key measurement,floor --values ok").readings(),
        "air quality/2=1"
    );
}

#[test]
fn timestamps_in_any_precision() {
    for stamp in ["1767225600", "1767225600000", "1767225600000000"] {
        assert_eq!(
            read(format!("m x=1 {stamp}\n"), "").times(),
            [1_767_225_600 * SECOND]
        );
    }
    assert_eq!(read("m x=1 5\n", "").times(), [5]);
}

#[test]
fn a_tag_that_describes_the_moment_is_no_key() {
    let row = |step: i64| {
        format!(
            "trip,id=b{},cell=c{} lat=1.5 {}",
            step % 2,
            step * 7919 % 997,
            1_767_225_600 + step
        )
    };
    assert_eq!(
        read(table("", 400, row), "").channels(),
        ["b0/lat", "b1/lat"]
    );
    // At first the tracker stays at home.
    let late = |step: i64| {
        format!(
            "trip,id=b,cell=c{} lat=1.5 {}",
            if step < 3_000 { step % 2 } else { step },
            1_767_225_600 + step
        )
    };
    assert_eq!(read(table("", 4_000, late), "").channels(), ["b/lat"]);
}

#[test]
fn line_protocol_keeps_the_backslashes_of_a_name() {
    let line = r#"a\\b\=c,path=\\host\c\\,d x\\y=1,note="ends in one\\",z=2 1767225600"#;
    assert_eq!(
        read(line, "").readings(),
        r"a\\b\=c/path=\\host\c\,d/x\\y=1 a\\b\=c/path=\\host\c\,d/z=2"
    );
}

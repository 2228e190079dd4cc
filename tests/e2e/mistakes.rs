//! A mistake in a pipeline file is shown with its line, its cause and the nearest valid name.

use crate::harness::{Job, SOURCE, sinks, unruly_rows};

#[test]
fn each_mistake_names_its_line_and_its_cure() {
    let job = Job::with_log("", &unruly_rows(2, 10));
    let cases: [(&str, &[&str]); 16] = [
        ("latenes = '5s'", &["line 6", "did you mean `lateness`"]),
        ("time_zone = 'UTC'", &["line 6", "did you mean `timezone`"]),
        ("kye = 'a'", &["line 6", "did you mean `key`"]),
        ("lateness = 5", &["line 6", "\"10s\""]),
        (
            "follow = true\nsort = true",
            &["line 7", "cannot be sorted"],
        ),
        ("[modle]", &["line 6", "did you mean `model`"]),
        ("[model]\noder = 3", &["line 7", "did you mean `order`"]),
        ("[model]\norder = 0", &["line 7", "`order` must be from 1"]),
        ("[model]\norder = 'many'", &["line 7", "many"]),
        (
            "[model]\nalgorithm = 'fastons'",
            &["line 7", "did you mean `fast-ons`"],
        ),
        (
            "[[model.override]]\nchannels = '('",
            &["line 7", "regular expression"],
        ),
        (
            "[[model.override]]\nchannels = 'a'\nlevel = 95",
            &["line 8", "0.95"],
        ),
        (
            "[[aggregate]]\nname = 'alerts'\nwindow = '1h'",
            &["line 7", "no other stream"],
        ),
        (
            "[[sink]]\nstream = 'prediction'\npath = '-'",
            &["line 7", "did you mean `predictions`"],
        ),
        ("[cluster]\nhosts = ['nowhere']", &["line 7", "host:port"]),
        ("order = = 3", &["line 6"]),
    ];
    for (lines, words) in cases {
        job.write(
            "pipeline.toml",
            format!("{SOURCE}{lines}\n{}", sinks(&["predictions"])),
        );
        job.call("check pipeline.toml").fails(2, words);
    }
    job.write("pipeline.toml", SOURCE);
    job.run("").fails(2, &["at least one [[sink]]"]);
    job.call("run absent.toml").fails(2, &["absent.toml"]);
}

#[test]
fn a_wrong_column_is_found_before_any_output_is_emptied() {
    let pipeline = SOURCE.to_owned() + &sinks(&["predictions"]);
    let job = Job::undisturbed(&pipeline, &unruly_rows(2, 10));
    job.write(
        "pipeline.toml",
        pipeline.replace("key = 'channel'", "key = 'chanel'"),
    );
    for command in ["run pipeline.toml", "check pipeline.toml"] {
        job.call(command).fails(2, &["line 4", "chanel", "channel"]);
    }
    assert_eq!(job.table("predictions").len(), 20);
}

#[test]
fn a_pipeline_file_may_come_from_any_editor() {
    let text = format!("# Température\n{SOURCE}{}", sinks(&["predictions"]));
    let job = Job::with_log("", &unruly_rows(2, 10));
    let utf16 = format!("\u{feff}{text}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let latin1 = text.chars().map(|character| character as u8).collect();
    for bytes in [
        format!("\u{feff}{}", text.replace('\n', "\r\n")).into_bytes(),
        utf16,
        latin1,
    ] {
        job.write("pipeline.toml", bytes);
        job.call("check pipeline.toml").succeeds();
    }
}

#[test]
fn two_clients_of_one_broker_cannot_share_an_id() {
    let pipeline = |port| {
        format!(
            "[[source]]\nmqtt = {{ broker = 'mqtt://127.0.0.1:1', topic = 'in', client_id = 'job' }}\n\
             [[sink]]\nstream = 'alerts'\n\
             mqtt = {{ broker = 'mqtt://localhost:{port}', topic = 'out', client_id = 'job' }}\n"
        )
    };
    let check = |port| Job::new(&pipeline(port)).call("check pipeline.toml");
    check(1).fails(2, &["line 5", "source 1 has this `client_id`"]);
    check(2).succeeds();
}

//! The job's `http` sinks. The tests against real servers run with `--ignored`.

#[allow(dead_code, reason = "the connectors' own tests use the rest")]
#[path = "../../pipelines/connectors/tests/connectors/receiver.rs"]
mod receiver;

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use self::receiver::{OK, Receiver};
use crate::harness::{CHECKPOINT, Job, Running, SOURCE, sinks, stamp, wait_until};
use crate::servers::{Server, free_address};

fn sink(stream: &str, table: &str) -> String {
    format!("[[sink]]\nstream = '{stream}'\nhttp = {{ {table} }}\n")
}

fn rows(channels: &[&str], seconds: Range<i64>) -> String {
    let row = |second, name| format!("{},{name},{}\n", stamp(second), second * 7 % 11);
    let second = |second| channels.iter().map(move |name| row(second, name));
    seconds.flat_map(second).collect()
}

fn stop(process: Running) {
    process.signal("TERM");
    process.finish().succeeds();
}

#[test]
fn mistakes_are_found_without_a_receiver() {
    for (stream, table, words) in [
        ("alerts", "url = 'localhost:1'", "http://host:port"),
        (
            "alerts",
            "url = 'http://127.0.0.1:99999'",
            "http://host:port",
        ),
        (
            "alerts",
            "url = 'http://me:secret@127.0.0.1:1'",
            "environment",
        ),
        (
            "alerts",
            "url = 'http://127.0.0.1:1', api = 'influx'",
            "did you mean `influxdb`",
        ),
        (
            "alerts",
            "url = 'http://127.0.0.1:1', api = 'influxdb'",
            "/write?db=",
        ),
        (
            "alerts",
            "url = 'http://127.0.0.1:1/write?precision=s', api = 'influxdb'",
            "nanoseconds",
        ),
        (
            "alerts",
            "url = 'http://127.0.0.1:1', ca_file = 'ca.pem'",
            "https://",
        ),
        (
            "alerts",
            "url = 'http://127.0.0.1:1', api = 'alertmanager', labels = { a-b = 'c' }",
            "no label name",
        ),
        (
            "predictions",
            "url = 'http://127.0.0.1:1', api = 'alertmanager'",
            "not raised and cleared",
        ),
    ] {
        let job = Job::with_log(&format!("{SOURCE}{}", sink(stream, table)), &[]);
        for command in ["check", "run"] {
            job.call(&format!("{command} pipeline.toml"))
                .fails(2, &["line 8", words]);
        }
    }
}

#[test]
fn what_a_dead_receiver_missed_comes_after_a_crash() {
    static ALIVE: AtomicBool = AtomicBool::new(true);
    let receiver = Receiver::new(|_, _| {
        if ALIVE.load(SeqCst) {
            OK
        } else {
            "503 Unavailable"
        }
    });
    let sink = sink("predictions", &format!("url = '{}'", receiver.url()));
    let job = Job::with_log(
        &format!("{SOURCE}follow = true\n{CHECKPOINT}{sink}"),
        &[rows(&["a"], 0..50)],
    );
    let times = || BTreeSet::from_iter(receiver.items().iter().map(|row| row["time"].to_string()));
    let process = job.start("--listen 0");
    wait_until("the first rows", || times().len() == 50);
    ALIVE.store(false, SeqCst);
    job.append("log.csv", &rows(&["a"], 50..100));
    wait_until("some failures", || {
        process.metric(r#"connection_failures_total{role="sink",number="1"}"#) >= 3.0
    });
    assert_eq!(process.stderr().matches("trying again").count(), 1);
    assert!(process.kill());

    ALIVE.store(true, SeqCst);
    let process = job.start("");
    wait_until("the rest", || times().len() == 100);
    stop(process);
}

#[test]
fn a_live_job_checkpoints_through_an_outage_and_another_receiver_gets_what_waited() {
    let (dead, alive) = (
        Receiver::new(|_, _| "503 Unavailable"),
        Receiver::new(|_, _| OK),
    );
    let pipeline = |receiver: &Receiver, cluster: &str| {
        let sink = sink("predictions", &format!("url = '{}'", receiver.url()));
        format!(
            "{SOURCE}follow = true\n{CHECKPOINT}{sink}{}{cluster}",
            sinks(&["predictions"])
        )
    };
    let hosts = format!(
        "[cluster]\nhosts = ['{}', '{}']\n",
        free_address(),
        free_address()
    );
    let job = Job::with_log(
        &pipeline(&dead, &hosts),
        &[rows(&["a", "b", "c", "d", "e"], 0..20)],
    );
    let processes = [0, 1].map(|process| job.start(&format!("-w 1 --process {process}")));
    wait_until("the rows", || job.table("predictions").len() == 100);
    processes[0].signal("TERM");
    for process in processes {
        assert!(
            process
                .finish()
                .succeeds()
                .stderr
                .contains("are in the checkpoint")
        );
    }

    job.write("pipeline.toml", pipeline(&alive, ""));
    for end in [21, 22] {
        let process = job.start("");
        job.append("log.csv", &rows(&["a"], end - 1..end));
        wait_until("the new row", || {
            alive
                .items()
                .last()
                .is_some_and(|row| row["time"] == stamp(end - 1))
        });
        stop(process);
    }
    assert_eq!(alive.items().len(), 102);
}

/// The channels that Alertmanager has as silent.
fn silent(server: &Server) -> Vec<String> {
    let mut alerts = server.alerts();
    alerts.retain(|alert| alert["labels"]["kind"] == "silent");
    let names = alerts
        .iter()
        .map(|alert| alert["labels"]["channel"].as_str().unwrap().to_owned());
    BTreeSet::from_iter(names).into_iter().collect()
}

fn to_alertmanager(address: &str, rest: &str) -> String {
    let table = format!("url = 'http://{address}', api = 'alertmanager', resend_seconds = 1");
    format!(
        "{SOURCE}follow = true\n{rest}{CHECKPOINT}{}",
        sink("alerts", &table)
    )
}

#[test]
#[ignore = "needs prometheus-alertmanager"]
fn an_alert_fires_in_alertmanager_while_it_is_raised_whatever_restarts() {
    const NAMES: [&str; 5] = ["a", "b", "c", "d {{ .x }} \\ Ü", "e"];
    let address = free_address();
    let server = Server::alertmanager(&address, true);
    let hosts = format!(
        "[cluster]\nhosts = ['{}', '{}']\n",
        free_address(),
        free_address()
    );
    let log = [rows(&NAMES, 0..30), rows(&["a"], 30..70)];
    let job = Job::with_log(&to_alertmanager(&address, &hosts), &log);
    let processes = [0, 1].map(|process| job.start(&format!("-w 1 --process {process}")));
    wait_until("the alerts", || silent(&server) == NAMES[1..]);
    std::thread::sleep(Duration::from_secs(5));
    wait_until("the alerts, past their lapse", || {
        silent(&server) == NAMES[1..]
    });
    processes[1].signal("TERM");
    for process in processes {
        process.finish().succeeds();
    }

    drop(server);
    let server = Server::alertmanager(&address, false);
    job.write(
        "pipeline.toml",
        to_alertmanager(&address, "[model]\nttl = '2m'\n"),
    );
    let process = job.start("-w 3");
    wait_until("the alerts, from the checkpoint", || {
        silent(&server) == NAMES[1..]
    });
    job.append("log.csv", &rows(&NAMES[..4], 70..80));
    wait_until("those that are cleared", || silent(&server) == ["e"]);
    job.append("log.csv", &rows(&NAMES[..4], 80..300));
    wait_until("the one that is dropped", || silent(&server).is_empty());
    stop(process);
}

#[test]
#[ignore = "needs influxdb"]
fn influxdb_keeps_every_row_and_name_whether_posted_or_loaded_from_a_file() {
    const STREAMS: [&str; 3] = ["predictions", "forecasts", "rejected"];
    let names = [
        r"C:\logs\a",
        r"a\",
        r"a\\b",
        r"a\,b",
        r"a\=b c",
        "\"q\"",
        "Ü#",
    ];
    let row = |name: &str| {
        let row = serde_json::json!({"time": stamp(0), "channel": name, "value": 1});
        format!(
            "{row}\n{row}\n{}\n",
            row.to_string().replace(":1", ":\"1..2\\\\\"")
        )
    };
    let source =
        SOURCE.replace("log*.csv", "log.jsonl") + "repeats = 'first'\n[model]\nhorizon = 3\n";
    for posted in [true, false] {
        let server = Server::influxdb();
        let sinks = STREAMS.map(|stream| match posted {
            true => sink(
                stream,
                &format!("url = '{}/write?db=test', api = 'influxdb'", server.url),
            ),
            false => format!("[[sink]]\nstream = '{stream}'\npath = '{stream}.lp'\n"),
        });
        let job = Job::new(&(source.clone() + &sinks.concat()));
        let good = (1..=20).map(|second| {
            format!(
                "{{\"time\":\"{}\",\"channel\":\"z\",\"value\":{second}}}\n",
                stamp(second)
            )
        });
        job.write(
            "log.jsonl",
            good.collect::<String>() + &names.map(row).concat(),
        );
        job.run("").succeeds();
        if !posted {
            server.write(
                &STREAMS
                    .map(|stream| job.read(&format!("{stream}.lp")))
                    .concat(),
            );
        }

        let count = |field, stream| {
            server.query(&format!("SELECT count({field}) FROM {stream}"))[0][1].clone()
        };
        assert_eq!(count("value", "predictions"), 20 + names.len());
        assert_eq!(count("step", "forecasts"), 3 * (1 + names.len()));
        assert_eq!(count("line", "rejected"), 2 * names.len());
        let column = |query| {
            BTreeSet::from_iter(
                server
                    .query(query)
                    .iter()
                    .map(|row| row[1].as_str().unwrap().to_owned()),
            )
        };
        // InfluxDB cannot hold a name that ends in a backslash.
        let padded = |name: &str| name.to_owned() + if name.ends_with('\\') { " " } else { "" };
        let expected = BTreeSet::from_iter(names.into_iter().chain(["z"]).map(padded));
        assert_eq!(
            column("SHOW TAG VALUES FROM predictions WITH KEY = channel"),
            expected
        );
        let log = job.read("log.jsonl");
        assert!(
            column("SELECT text FROM rejected")
                .iter()
                .all(|text| log.contains(text))
        );
    }
}

//! The job against a real broker. Run with `--ignored`.

#[allow(dead_code, reason = "the connectors' own tests use the rest")]
#[path = "../../pipelines/connectors/tests/connectors/broker.rs"]
mod broker;

use std::collections::BTreeSet;
use std::ops::Range;
use std::process::Command;

use self::broker::Broker;
use crate::harness::{BINARY, Job, Running, sinks, stamp, wait_until};

/// Checkpoints come only when the broker's window is full, or at the end.
fn subscriber(broker: &Broker, id: &str, topic: &str, rest: &str) -> Job {
    let port = broker.port;
    Job::new(&format!(
        "[[source]]\nmqtt = {{ broker = 'mqtt://127.0.0.1:{port}', topic = '{topic}', client_id = '{id}' }}\n\
         time = 'time'\nvalues = ['value']\n{rest}[checkpoint]\ndir = 'state'\nevery = '1h'\n{}",
        sinks(&["predictions", "rejected"])
    ))
}

fn publish(broker: &Broker, topic: &str, seconds: Range<i64>) {
    let message = |second| format!("{{\"time\": \"{}\", \"value\": {second}}}\n", stamp(second));
    broker.publish(topic, &seconds.map(message).collect::<String>(), &[]);
}

/// Leaves a session at the broker, so that nothing published from now on is missed.
fn subscribe(job: &Job) {
    let mut command = Command::new("sh");
    command
        .args(["-c", "exec \"$0\" run pipeline.toml --verbose 2>&1", BINARY])
        .current_dir(job.path(""));
    let process = Running::start(&mut command);
    wait_until("the subscription", || {
        process.stdout().contains("subscribed")
    });
    stop(process);
}

fn stop(process: Running) {
    process.signal("TERM");
    process.finish().succeeds();
}

fn values(job: &Job) -> Vec<i64> {
    let column = job.column("predictions", "value");
    column
        .iter()
        .map(|value| value.parse::<f64>().unwrap() as i64)
        .collect()
}

#[test]
#[ignore = "needs mosquitto"]
fn killed_at_random_points_the_job_counts_each_message_once_and_publishes_each_row() {
    const MESSAGES: i64 = 1200;
    let broker = Broker::open();
    let port = broker.port;
    let relay = format!(
        "[[sink]]\nstream = 'predictions'\nmqtt = {{ broker = 'mqtt://127.0.0.1:{port}', topic = 'out/{{channel}}' }}\n"
    );
    let job = subscriber(&broker, "job", "in/#", &relay);
    let downstream = subscriber(&broker, "downstream", "out/#", "");
    subscribe(&job);
    subscribe(&downstream);
    publish(&broker, "in/a", 0..MESSAGES);

    let mut rng = fastrand::Rng::with_seed(11);
    for kill in 1..=8 {
        let process = job.start(&format!("-w {}", rng.usize(1..4)));
        let rows = kill * 100 + rng.usize(..100);
        wait_until("more rows", || values(&job).len() >= rows);
        std::thread::sleep(std::time::Duration::from_micros(rng.u64(..3000)));
        assert!(process.kill());
    }
    let process = job.start("");
    // Rows that a killed run left cannot be mistaken for this one.
    publish(&broker, "in/a", MESSAGES..MESSAGES + 1);
    wait_until("the last row", || values(&job).last() == Some(&MESSAGES));
    stop(process);
    assert_eq!(values(&job), Vec::from_iter(0..=MESSAGES));
    assert_eq!(job.table("rejected"), []);

    // Some rows were published twice.
    let _process = downstream.start("");
    wait_until("every published row", || {
        BTreeSet::from_iter(values(&downstream)).len() > MESSAGES as usize
    });
}

#[test]
#[ignore = "needs mosquitto"]
fn messages_published_while_the_job_is_stopped_are_read_by_its_next_run() {
    let broker = Broker::open();
    let job = subscriber(&broker, "job", "in/#", "");
    subscribe(&job);
    for seconds in [0..7, 7..100] {
        publish(&broker, "in/a", seconds.clone());
        let process = job.start("");
        wait_until("the rows", || values(&job).len() as i64 >= seconds.end);
        stop(process);
    }
    assert_eq!(values(&job), Vec::from_iter(0..100));
}

#[test]
#[ignore = "needs mosquitto"]
fn a_lost_broker_shows_in_the_metrics() {
    let mut broker = Broker::open();
    let job = subscriber(&broker, "job", "in/#", "");
    let process = job.start("--listen 0");
    let metric =
        |name| process.metric(&format!(r#"connection_{name}{{role="source",number="1"}}"#));
    wait_until("the connection", || metric("up") == 1.0);
    assert_eq!(metric("failures_total"), 0.0);
    broker.stop();
    wait_until("its loss", || metric("up") == 0.0);
    broker.start();
    wait_until("its return", || metric("up") == 1.0);
    assert!(metric("failures_total") >= 1.0);
}

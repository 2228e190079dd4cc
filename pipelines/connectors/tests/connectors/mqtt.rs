//! The MQTT source and sink against a real broker. Run with `--ignored`.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use onsflow_connectors::sink::{self, Format, Resume, Sink, Target};
use onsflow_connectors::source::{Location, Notice};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::broker::{Broker, run};
use crate::logs::{Job, PATIENCE, counting, source};
use crate::sinks::{table, write};

/// A table for `broker`, with `more` keys added or replaced.
fn settings<T: DeserializeOwned>(broker: &Broker, mut base: Value, more: Value) -> T {
    base["broker"] = format!("mqtt://127.0.0.1:{}", broker.port).into();
    base.as_object_mut()
        .unwrap()
        .extend(more.as_object().unwrap().clone());
    serde_json::from_value(base).unwrap()
}

fn reader(broker: &Broker, more: Value) -> Job {
    let subscription = settings(broker, json!({"topic": "in/#", "client_id": "job"}), more);
    Job::new(source(Location::Mqtt(subscription)))
}

fn await_subscription(job: &mut Job) {
    let subscribed =
        |notice: &Notice| matches!(notice, Notice::Info(text) if text.starts_with("subscribed"));
    job.step_until(|job| job.start().unwrap().notices().iter().any(subscribed));
}

fn subscribed(broker: &Broker, more: Value) -> Job {
    let mut job = reader(broker, more);
    await_subscription(&mut job);
    job
}

/// A reader of what `writer` publishes.
fn listener(broker: &Broker, more: Value) -> Job {
    let mut job = reader(broker, more);
    job.sources[0].options = serde_json::from_value(json!({"values": ["value"]})).unwrap();
    await_subscription(&mut job);
    job
}

fn writer(broker: &Broker, more: Value) -> Result<Arc<Sink>, sink::Error> {
    let publication = settings(broker, json!({"topic": "in/{channel}"}), more);
    Sink::open(
        Target::Mqtt(publication),
        Format::Jsonl,
        table(),
        Resume::Fresh,
    )
    .map(Arc::new)
}

fn numbers(values: Range<u32>) -> String {
    values.map(|value| format!("{value}\n")).collect()
}

fn acknowledge(job: &mut Job) {
    let feed = job.start().unwrap();
    let offset = feed.offset();
    feed.acknowledge(offset);
}

/// Acknowledges only when the feed asks for a checkpoint.
fn receive(job: &mut Job, count: usize) {
    job.step_until(|job| {
        if job.start().unwrap().wants_checkpoint() {
            acknowledge(job);
        }
        job.values.len() >= count
    });
}

fn failure(mut job: Job) -> String {
    let began = Instant::now();
    while began.elapsed() < PATIENCE {
        if let Err(error) = job
            .start()
            .and_then(|feed| feed.next(512, Duration::from_millis(10)))
        {
            return error.to_string();
        }
    }
    panic!("the feed did not fail");
}

#[test]
#[ignore = "needs mosquitto"]
fn payloads_of_each_kind_are_keyed_by_their_topic() {
    let broker = Broker::open();
    broker.publish("in/old/x", "99\n", &["--retain"]);
    let mut job = subscribed(
        &broker,
        json!({"topic": ["in/+/x", "other"], "key_levels": [2]}),
    );
    broker.publish("in/hall/y", "99\n", &[]);
    broker.publish("in/hall/x", "0\n{\"heat\": 1}\n1..5\nair damp=2\n", &[]);
    receive(&mut job, 3);
    assert_eq!(job.values, counting(0..3));
    assert_eq!(job.channels[..2], ["hall", "hall/heat"]);
    assert_eq!(
        (job.rejected[0].source.as_str(), job.rejected[0].line),
        ("in/hall/x", 3)
    );
}

#[test]
#[ignore = "needs mosquitto"]
fn a_full_window_asks_for_a_checkpoint() {
    let broker = Broker::open();
    let mut job = subscribed(&broker, json!({}));
    broker.publish("in/a", &numbers(0..19), &[]);
    job.expect(19);
    assert!(!job.start().unwrap().wants_checkpoint());
    broker.publish("in/a", &numbers(19..3000), &[]);
    job.expect(20);
    receive(&mut job, 3000);
    job.expect(3000);
}

#[test]
#[ignore = "needs mosquitto"]
fn a_crash_on_either_side_of_the_checkpoint_loses_and_repeats_nothing() {
    let broker = Broker::open();
    let mut job = subscribed(&broker, json!({}));
    broker.publish("in/a", &numbers(0..5), &[]);
    job.expect(5);
    // The checkpoint is written, but its messages are never acknowledged.
    job.stop();
    broker.publish("in/a", &numbers(5..10), &[]);
    job.expect(10);
    // These five reach no checkpoint.
    job.feed = None;
    job.values.truncate(5);
    broker.publish("in/a", &numbers(10..100), &[]);
    receive(&mut job, 100);
    job.expect(100);
}

#[test]
#[ignore = "needs mosquitto"]
fn the_source_outlasts_a_restart_of_the_broker() {
    let mut broker = Broker::open();
    let mut job = subscribed(&broker, json!({}));
    broker.publish("in/a", &numbers(0..10), &[]);
    job.expect(10);
    broker.stop();
    broker.start();
    broker.publish("in/a", &numbers(10..100), &[]);
    receive(&mut job, 100);
    job.expect(100);
}

#[test]
#[ignore = "needs mosquitto"]
fn the_sink_sends_again_what_a_lost_connection_swallowed() {
    let mut broker = Broker::open();
    let mut job = listener(&broker, json!({}));
    let sink = writer(&broker, json!({})).unwrap();
    broker.stop();
    write(&sink, "a#", &counting(0..500)).unwrap();
    broker.start();
    write(&sink, "a#", &counting(500..3000)).unwrap();
    sink.finish().unwrap();
    receive(&mut job, 3000);
    assert_eq!(job.values, counting(0..3000));
    assert!(
        job.channels[0].starts_with("in/a%23"),
        "{}",
        job.channels[0]
    );
}

#[test]
#[ignore = "needs mosquitto"]
fn a_hung_broker_holds_the_sink_up_and_then_fails_it() {
    let broker = Broker::open();
    let [few, many] = [(); 2].map(|()| writer(&broker, json!({"timeout_seconds": 1})).unwrap());
    broker.signal("STOP");
    write(&few, "a", &[1.0]).unwrap();
    few.savepoint().unwrap();
    for error in [
        few.sync().unwrap_err(),
        write(&many, "a", &counting(0..2000)).unwrap_err(),
    ] {
        assert!(
            error.to_string().contains("acknowledged nothing for 1 s"),
            "{error}"
        );
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn tls_certificates_and_passwords_are_all_checked() {
    // Cargo sets these two for a test, which cannot safely set any itself.
    let (username, password) = (env!("CARGO_PKG_NAME"), env!("CARGO_PKG_VERSION"));
    let broker = Broker::with(|folder| {
        let certify = |name: &str, flags: &str| {
            let request = format!(
                "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 \
                 -subj /CN={name} -keyout {name}.key -out {name}.pem {flags}"
            );
            run(
                folder,
                "openssl",
                &request.split_whitespace().collect::<Vec<_>>(),
            );
        };
        certify("ca", "");
        certify("stranger", "");
        for name in ["broker", "client"] {
            certify(
                name,
                "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1",
            );
        }
        run(
            folder,
            "mosquitto_passwd",
            &["-b", "-c", "passwords", username, password],
        );
        "password_file passwords\ncafile ca.pem\ncertfile broker.pem\nkeyfile broker.key\nrequire_certificate true".into()
    });
    let access = |authority: &str, password_env: &str| {
        json!({
            "broker": format!("mqtts://127.0.0.1:{}", broker.port),
            "ca_file": broker.path(authority),
            "cert_file": broker.path("client.pem"),
            "key_file": broker.path("client.key"),
            "username_env": "CARGO_PKG_NAME",
            "password_env": password_env,
        })
    };
    let mut job = listener(&broker, access("ca.pem", "CARGO_PKG_VERSION"));
    let sink = writer(&broker, access("ca.pem", "CARGO_PKG_VERSION")).unwrap();
    write(&sink, "a", &counting(0..5)).unwrap();
    job.expect(5);

    for (wrong, cause) in [
        (
            access("ca.pem", "CARGO_PKG_NAME"),
            "refused the credentials",
        ),
        (access("ca.pem", "ONSFLOW_TEST_UNSET"), "ONSFLOW_TEST_UNSET"),
        (access("stranger.pem", "CARGO_PKG_VERSION"), "certificate"),
        (access("absent.pem", "CARGO_PKG_VERSION"), "absent.pem"),
    ] {
        let of_sink = writer(&broker, wrong.clone()).err().unwrap().to_string();
        for error in [of_sink, failure(reader(&broker, wrong))] {
            assert!(error.contains(cause), "{error}");
        }
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn checkpoints_need_a_client_id() {
    let error = failure(reader(&Broker::open(), json!({"client_id": null})));
    assert!(error.contains("set `client_id`"), "{error}");
}

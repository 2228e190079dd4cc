//! The MQTT source and sink against a real broker. Run with `--ignored`.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use onsflow_connectors::sink::{self, Format, Resume, Sink, Target};
use onsflow_connectors::source::{Location, Notice};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::broker::{Broker, certify, run};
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

/// Waits for a notice that starts so.
fn await_notice(job: &mut Job, start: &str) {
    let awaited = |notice: &Notice| matches!(notice, Notice::Info(text) if text.starts_with(start));
    job.step_until(|job| job.start().unwrap().notices().iter().any(awaited));
}

fn await_subscription(job: &mut Job) {
    await_notice(job, "subscribed");
    acknowledge(job);
}

/// Stops cleanly, and makes the next run one with `more` settings.
fn restart_with(job: &mut Job, broker: &Broker, more: Value) {
    acknowledge(job);
    job.stop();
    job.sources = reader(broker, more).sources;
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
    broker.publish("in/a", &numbers(0..3000), &[]);
    job.expect(20);
    assert!(job.start().unwrap().wants_checkpoint());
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
        certify(folder);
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

#[test]
#[ignore = "needs mosquitto"]
fn a_topic_may_start_with_any_character() {
    let broker = Broker::open();
    let mut job = subscribed(&broker, json!({"topic": "+/temp"}));
    broker.publish("Überdach/temp", &numbers(0..3), &[]);
    job.expect(3);
    assert_eq!(job.channels, ["Überdach/temp"; 3]);
}

#[test]
#[ignore = "needs mosquitto"]
fn neither_a_removed_filter_nor_an_overlapping_one_doubles_samples() {
    let broker = Broker::with(|_| "allow_anonymous true\nallow_duplicate_messages true".into());
    let mut job = subscribed(&broker, json!({"topic": ["in/#", "in/a"]}));
    broker.publish("in/a", &numbers(0..5), &[]);
    job.expect(5);
    restart_with(&mut job, &broker, json!({"topic": "in/a"}));
    await_notice(&mut job, "unsubscribed from in/#");
    broker.publish("in/a", &numbers(5..10), &[]);
    job.expect(10);
}

#[test]
#[ignore = "needs mosquitto"]
fn retained_messages_take_no_room_from_live_ones_after_a_restart() {
    let broker = Broker::with(|_| "allow_anonymous true\nmax_queued_messages 50".into());
    for topic in 0..80 {
        broker.publish(&format!("in/old{topic}"), "99\n", &["--retain"]);
    }
    // The first subscription brings them too, and they are acknowledged with no checkpoint.
    let mut job = subscribed(&broker, json!({}));
    job.step_until(|job| {
        broker.publish("in/a", "99\n", &[]);
        !job.values.is_empty()
    });
    broker.publish("in/a", "100\n", &[]);
    job.step_until(|job| {
        acknowledge(job);
        job.values.last() == Some(&100.0)
    });
    job.values.clear();
    restart_with(&mut job, &broker, json!({}));

    broker.publish("in/a", &numbers(0..30), &[]);
    job.expect(20);
    broker.publish("in/a", &numbers(30..60), &[]);
    receive(&mut job, 60);
    job.expect(60);
}

#[test]
#[ignore = "needs mosquitto"]
fn a_window_smaller_than_stated_is_found_and_reported() {
    let broker = Broker::with(|_| "allow_anonymous true\nmax_inflight_messages 10".into());
    let mut job = subscribed(&broker, json!({}));
    for end in [300, 600, 900] {
        broker.publish("in/a", &numbers(end - 300..end), &[]);
        receive(&mut job, end as usize);
        acknowledge(&mut job);
        job.expect(end);
        std::thread::sleep(Duration::from_millis(300));
    }
    let notices = format!("{:?}", job.start().unwrap().notices());
    assert!(notices.contains("max_inflight = 10"), "{notices}");
}

#[test]
#[ignore = "needs mosquitto"]
fn a_job_that_takes_nothing_keeps_its_connection() {
    let broker = Broker::open();
    let mut job = subscribed(&broker, json!({"keep_alive_seconds": 1}));
    let health = job.start().unwrap().health().remove(0).unwrap();
    let padded = |value| format!("{value}{}\n", " ".repeat(1 << 20));
    broker.publish("in/a", &(0..12).map(padded).collect::<String>(), &[]);
    // Mosquitto looks for silent clients every five seconds.
    std::thread::sleep(Duration::from_secs(8));
    broker.publish("in/a", &numbers(12..15), &["-q", "0"]);
    job.expect(15);
    assert_eq!((health.is_up(), health.failures()), (true, 0));
    drop(broker);
    job.step_until(|_| !health.is_up());
}

#[test]
#[ignore = "needs mosquitto"]
fn a_channel_of_many_levels_is_published() {
    let broker = Broker::open();
    let mut job = listener(&broker, json!({}));
    let sink = writer(&broker, json!({"timeout_seconds": 5})).unwrap();
    write(&sink, &"a/".repeat(210), &counting(0..3)).unwrap();
    sink.finish().unwrap();
    job.expect(3);
}

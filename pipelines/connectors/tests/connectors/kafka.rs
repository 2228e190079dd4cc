//! The Kafka source and sink against the client library's simulated cluster, on loopback.

mod access;
mod cluster;

use std::time::Duration;

use krafka::Record;
use krafka::error::ErrorCode;
use krafka::testing::{ApiKey, Control};
use onsflow_connectors::source::Notice;
use serde_json::json;

use self::cluster::{Cluster, TOPIC, await_notice, failure, sorted};
use crate::logs::{Job, counting};
use crate::sinks::write;

fn await_values(job: &mut Job, count: usize) {
    job.step_until(|job| job.values.len() >= count);
}

#[test]
fn each_message_is_read_once_wherever_the_job_stops() {
    let cluster = Cluster::new(2, 3);
    for partition in 0..3 {
        cluster.send(
            partition,
            4000 * partition as u32..4000 * (partition as u32 + 1),
        );
    }
    let (mut job, mut rng) = (cluster.reader(json!({})), fastrand::Rng::with_seed(5));
    while job.values.len() < 12_000 {
        let count = 12_000.min(job.values.len() + rng.usize(1..3000));
        await_values(&mut job, count);
        job.stop();
    }
    assert_eq!(sorted(&job.values), counting(0..12_000));
    for partition in 0..3 {
        let values = job.values.iter();
        assert!(
            values
                .filter(|&&v| v as u32 / 4000 == partition)
                .is_sorted()
        );
    }
}

#[test]
fn keys_name_channels_and_messages_without_a_time_take_their_timestamp() {
    let cluster = Cluster::new(1, 1);
    let message = |payload: &'static str| Record::new(TOPIC, payload).timestamp(7);
    cluster.send_all([
        message("0").key("site/hall/a"),
        message(r#"{"time": 1767225600, "heat": 1}"#).key("site/hall/b"),
        message("2"),
        message("3").key(&[0u8, 255][..]),
        Record::tombstone(TOPIC, "site/hall/a"),
        message("hot").key("site/hall/a"),
    ]);
    let mut job = cluster.reader(json!({}));
    job.step_until(|job| job.rows == 6);
    let names = ["site/hall/a", "site/hall/b/heat", TOPIC, "00ff"];
    assert_eq!(job.channels, names);
    assert_eq!(job.times[..2], [7_000_000, 1_767_225_600_000_000_000]);
    assert_eq!(job.missing, 1);
    let rejected = &job.rejected[0];
    assert_eq!((rejected.source.as_str(), rejected.line), ("sensors-0", 5));

    let mut job = cluster.reader(json!({"key_levels": [3]}));
    job.step_until(|job| job.rows == 6);
    assert_eq!(job.channels[..2], ["a", "b/heat"]);
}

#[test]
fn only_committed_messages_are_read_and_the_group_gets_past_the_rest() {
    let cluster = Cluster::new(1, 1);
    let producer = cluster.transactional();
    let begin = |values: [u32; 2]| {
        producer.begin().unwrap();
        for value in values {
            let message = Record::new(TOPIC, value.to_string());
            _ = cluster.block_on(producer.send(message)).unwrap();
        }
    };
    begin([0, 1]);
    cluster.block_on(producer.commit()).unwrap();
    begin([98, 99]);
    cluster.block_on(producer.abort()).unwrap();
    begin([2, 3]);
    cluster.send(0, 4..5);
    let mut job = cluster.reader(json!({"group": "lag"}));
    job.expect(2);
    cluster.block_on(producer.commit()).unwrap();
    job.expect(5);
    begin([98, 99]);
    cluster.block_on(producer.abort()).unwrap();

    let committed = || cluster.brokers.committed_offset("lag", TOPIC, 0);
    assert_eq!(committed(), None, "nothing is safe yet");
    let end = cluster.brokers.next_offset(TOPIC, 0);
    job.step_until(|job| {
        let feed = job.start().unwrap();
        feed.acknowledge(feed.offset());
        committed() == end
    });
    job.expect(5);

    cluster.send(0, 5..6);
    await_values(&mut job, 6);
    let feed = job.start().unwrap();
    feed.acknowledge(feed.offset());
    job.stop();
    assert_eq!(committed(), cluster.brokers.next_offset(TOPIC, 0));
}

#[test]
fn gaps_that_compaction_leaves_are_passed() {
    let cluster = Cluster::new(1, 1);
    for values in [0..1, 90..95, 1..2] {
        cluster.send(0, values);
    }
    cluster.edit(0, |partition| {
        partition.log.drain(1..partition.log.len() - 1);
    });
    cluster.reader(json!({})).expect(2);
}

#[test]
fn expired_offsets_are_an_error_unless_they_may_be_skipped() {
    let cluster = Cluster::new(1, 1);
    let mut job = cluster.reader(json!({}));
    cluster.send(0, 0..3);
    job.expect(3);
    job.stop();
    cluster.send(0, 90..94);
    cluster.edit(0, |partition| {
        partition.log.clear();
        partition.log_start_offset = 7;
    });
    cluster.send(0, 3..5);
    let loss = "offsets 3 to 6 of sensors-0 expired before they were read";
    let error = failure(&mut job);
    assert!(
        error.contains(loss) && error.contains("skip_expired"),
        "{error}"
    );

    job.sources = cluster.reader(json!({"skip_expired": true})).sources;
    await_notice(&mut job, Notice::Warning, loss);
    job.expect(5);
    // A job that has no checkpoint has lost nothing.
    let mut fresh = cluster.reader(json!({}));
    await_values(&mut fresh, 2);
    assert_eq!(fresh.values, [3.0, 4.0]);

    fresh.stop();
    cluster.edit(0, |partition| {
        partition.log.clear();
        partition.next_offset = 7;
    });
    let error = failure(&mut fresh);
    assert!(
        error.contains("offset 9, and has since been cut short"),
        "{error}"
    );
}

#[test]
fn a_topic_that_was_made_anew_is_not_read_from_the_old_offset() {
    let cluster = Cluster::new(1, 1);
    let mut job = cluster.reader(json!({}));
    cluster.send(0, 0..3);
    job.expect(3);
    job.stop();
    cluster.brokers.delete_topic(TOPIC);
    cluster.brokers.create_topic(TOPIC, 1);
    cluster.send(0, 3..9);
    let error = failure(&mut job);
    assert!(error.contains("a new one of its name"), "{error}");
    job.sources = cluster.reader(json!({"skip_expired": true})).sources;
    job.expect(9);
}

#[test]
fn a_damaged_batch_is_an_error_that_names_its_place() {
    let cluster = Cluster::new(1, 1);
    cluster.send(0, 0..1);
    cluster.edit(0, |partition| {
        let mut batch = partition.log[0].to_vec();
        *batch.last_mut().unwrap() ^= 1;
        partition.log[0] = batch.into();
    });
    let error = failure(&mut cluster.reader(json!({})));
    assert!(
        error.contains("sensors-0 offset 0") && error.contains("CRC"),
        "{error}"
    );
}

#[test]
fn the_latest_start_is_fixed_once_and_later_partitions_are_read_whole() {
    let cluster = Cluster::new(1, 1);
    cluster.send(0, 90..95);
    let mut job = cluster.reader(json!({"start": "latest"}));
    job.step_until(|job| job.start().unwrap().wants_checkpoint());
    job.stop();
    cluster.send(0, 0..2);
    job.expect(2);
    cluster.brokers.add_partitions(TOPIC, 2);
    cluster.send(1, 2..4);
    job.expect(4);
    job.stop();
    cluster.brokers.add_partitions(TOPIC, 3);
    cluster.send(2, 4..6);
    job.expect(6);
}

#[test]
fn a_missing_topic_is_awaited_while_the_others_are_read() {
    let cluster = Cluster::new(1, 1);
    let mut job = cluster.reader(json!({"topic": [TOPIC, "later"]}));
    await_notice(&mut job, Notice::Warning, "there is no topic later");
    cluster.send(0, 0..1);
    job.expect(1);
    cluster.brokers.create_topic("later", 1);
    cluster.send_all([Record::new("later", "1")]);
    job.expect(2);
}

#[test]
fn a_lost_broker_holds_up_only_its_own_partitions_until_they_move() {
    let cluster = Cluster::new(2, 2);
    let is_up = |job: &mut Job| job.start().unwrap().health()[0].as_ref().unwrap().is_up();
    let mut job = cluster.reader(json!({}));
    cluster.send(1, 0..2);
    job.expect(2);
    assert!(is_up(&mut job));

    cluster.brokers.crash(1);
    await_notice(&mut job, Notice::Warning, "will keep trying");
    assert!(!is_up(&mut job));
    cluster.send(0, 2..4);
    job.expect(4);
    cluster.brokers.set_leader(TOPIC, 1, 0);
    cluster.send(1, 4..6);
    job.expect(6);
    job.step_until(is_up);
}

#[test]
fn a_partition_is_caught_up_only_while_its_broker_says_so() {
    let cluster = Cluster::new(2, 2);
    let caught_up = |job: &mut Job| job.start().unwrap().caught_up();
    let mut job = cluster.reader(json!({}));
    cluster.send(0, 0..3_000);
    job.step_until(|job| caught_up(job).len() == 2);
    assert_eq!(job.values, counting(0..3_000));

    let both = caught_up(&mut job);
    cluster.brokers.crash(1);
    job.step_until(|job| caught_up(job) == both[..1]);
    cluster.brokers.set_leader(TOPIC, 1, 0);
    job.step_until(|job| caught_up(job) == both);
}

#[test]
fn a_refused_fetch_is_told_with_its_cause() {
    let cluster = Cluster::new(1, 1);
    cluster.send(0, 0..2);
    let refusal = |_: &_| Control::Error(ErrorCode::TopicAuthorizationFailed);
    cluster.brokers.on(ApiKey::Fetch, refusal);
    let mut job = cluster.reader(json!({}));
    await_notice(&mut job, Notice::Warning, "TopicAuthorizationFailed");
    cluster.brokers.clear_hooks();
    job.expect(2);
}

#[test]
fn the_sink_keeps_a_channel_in_one_partition_and_in_order_with_each_compression() {
    for compression in ["none", "gzip", "snappy", "lz4", "zstd"] {
        let cluster = Cluster::new(2, 4);
        let refusal = |_: &_| Control::Error(ErrorCode::NotLeaderForPartition);
        cluster.brokers.on_times(ApiKey::Produce, 2, refusal);
        let sink = cluster.writer(json!({"compression": compression})).unwrap();
        for values in [0..3000, 3000..3010] {
            write(&sink, "a", &counting(values)).unwrap();
        }
        sink.finish().unwrap();
        let ends = (0..4).map(|partition| cluster.brokers.next_offset(TOPIC, partition));
        // Where the Java client puts this key.
        assert_eq!(Vec::from_iter(ends.flatten()), [3010, 0, 0, 0]);

        let mut job = cluster.reader(json!({}));
        let options = json!({"time": "time", "values": ["value"]});
        job.sources[0].options = serde_json::from_value(options).unwrap();
        job.expect(3010);
        assert_eq!(job.channels[0], "a");
    }
}

#[test]
fn a_checkpoint_waits_for_the_brokers_and_fails_if_they_never_answer() {
    let cluster = Cluster::new(1, 1);
    let sink = cluster.writer(json!({})).unwrap();
    let delay = |_: &_| Control::Delay(Duration::from_millis(200));
    cluster.brokers.on_once(ApiKey::Produce, delay);
    write(&sink, "a", &[0.0]).unwrap();
    sink.savepoint().unwrap();
    sink.sync().unwrap();
    assert_eq!(cluster.brokers.next_offset(TOPIC, 0), Some(1));

    let sink = cluster.writer(json!({"timeout_seconds": 3})).unwrap();
    cluster.brokers.crash(0);
    write(&sink, "a", &[1.0]).unwrap();
    let error = sink.sync().unwrap_err().to_string();
    assert!(
        error.contains("sensors at 127.0.0.1") && error.contains("in 3 s"),
        "{error}"
    );
    assert!(!sink.health().unwrap().is_up());
    assert!(write(&sink, "a", &[2.0]).is_err());
    assert!(cluster.writer(json!({"timeout_seconds": 1})).is_err());
}

//! A simulated cluster with one topic, and jobs that read and write it.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use krafka::producer::TransactionalProducer;
use krafka::testing::{FakeBroker, PartitionState};
use krafka::{Kafka, Record};
use onsflow_connectors::sink::{self, Format, Resume, Sink, Target};
use onsflow_connectors::source::{Location, Notice};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tokio::runtime::{Builder, Runtime};

use crate::logs::{Job, PATIENCE, source};
use crate::sinks::table;

pub const TOPIC: &str = "sensors";

pub struct Cluster {
    pub brokers: FakeBroker,
    pub runtime: Runtime,
}

impl Cluster {
    /// The brokers lead the partitions in turn.
    pub fn new(count: i32, partitions: i32) -> Self {
        let mut runtime = Builder::new_multi_thread();
        let runtime = runtime.worker_threads(1).enable_all().build().unwrap();
        let brokers = runtime.block_on(FakeBroker::start_cluster(count as usize));
        let brokers = brokers.unwrap();
        brokers.with_state(|state| state.auto_create_topics = false);
        brokers.create_topic(TOPIC, partitions);
        for partition in 0..partitions {
            brokers.set_leader(TOPIC, partition, partition % count);
        }
        Self { brokers, runtime }
    }

    pub fn block_on<T>(&self, task: impl Future<Output = T>) -> T {
        self.runtime.block_on(task)
    }

    fn connect(&self) -> Kafka {
        let builder = Kafka::builder(self.brokers.broker_addr(0).unwrap().to_string());
        self.block_on(builder.connect()).unwrap()
    }

    pub fn transactional(&self) -> TransactionalProducer {
        let producer = self.connect().producer().build_transactional("writer");
        self.block_on(producer).unwrap()
    }

    pub fn send_all(&self, messages: impl IntoIterator<Item = Record>) {
        let builder = self.connect().producer().idempotent(false);
        self.block_on(async {
            let (producer, mut deliveries) = (builder.build().await.unwrap(), Vec::new());
            for message in messages {
                deliveries.push(producer.enqueue(message).await.unwrap());
            }
            for delivery in deliveries {
                _ = delivery.await.unwrap();
            }
        });
    }

    /// Sends each value as a plain number.
    pub fn send(&self, partition: i32, values: Range<u32>) {
        self.send_all(
            values.map(|value| Record::new(TOPIC, value.to_string()).partition(partition)),
        );
    }

    pub fn edit(&self, partition: i32, edit: impl FnOnce(&mut PartitionState)) {
        self.brokers
            .with_state(|state| edit(state.partition_mut(TOPIC, partition).unwrap()));
    }

    /// A table for the topic, with `more` keys added or replaced.
    fn settings<T: DeserializeOwned>(&self, mut more: Value) -> T {
        let mut table = json!({"brokers": self.brokers.bootstrap_servers(), "topic": TOPIC});
        let keys = table.as_object_mut().unwrap();
        keys.append(more.as_object_mut().unwrap());
        serde_json::from_value(table).unwrap()
    }

    pub fn reader(&self, more: Value) -> Job {
        Job::new(source(Location::Kafka(self.settings(more))))
    }

    pub fn writer(&self, more: Value) -> Result<Arc<Sink>, sink::Error> {
        let target = Target::Kafka(self.settings(more));
        Sink::open(target, Format::Jsonl, table(), Resume::Fresh).map(Arc::new)
    }
}

/// Waits for a notice of that kind with these words in it.
pub fn await_notice(job: &mut Job, kind: fn(String) -> Notice, words: &str) {
    let awaited = |notice: &Notice| match notice {
        Notice::Info(text) | Notice::Warning(text) => {
            text.contains(words) && kind(text.clone()) == *notice
        }
        Notice::Assumed { .. } => false,
    };
    job.step_until(|job| job.start().unwrap().notices().iter().any(awaited));
}

/// The error that the job's next run ends with. That run takes no checkpoint.
pub fn failure(job: &mut Job) -> String {
    let (began, mut said) = (Instant::now(), Vec::new());
    loop {
        let wait = Duration::from_millis(10);
        if let Err(error) = job.start().and_then(|feed| feed.next(1 << 20, wait)) {
            job.feed = None;
            return error.to_string();
        }
        said.extend(job.start().unwrap().notices());
        assert!(began.elapsed() < PATIENCE, "it only said {said:?}");
    }
}

pub fn sorted(values: &[f64]) -> Vec<f64> {
    let mut values = values.to_vec();
    values.sort_by(f64::total_cmp);
    values
}

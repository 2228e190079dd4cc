//! Fetching the partitions that one broker leads.
//!
//! A consumer of the library waits for all its brokers in each round. With one for each, a broker
//! that is idle, slow or gone holds up no other.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use krafka::consumer::{AutoOffsetReset, Consumer, IsolationLevel, PartitionLag, TopicPartition};
use krafka::{ConsumerRecord, KrafkaError};
use onsflow_formats::MessageBatch;
use tracing::instrument::WithSubscriber;

use super::Key;
use super::inbox::{Activity, Place, Shared};
use crate::kafka::client;
use crate::kafka::complaints::Complaints;
use crate::wall_clock;

/// How long a broker may hold a fetch while it has nothing.
const WAIT: Duration = Duration::from_millis(250);
/// How long fetches may fail before a new client is tried.
const PATIENCE: Duration = Duration::from_secs(3);
const FETCH_BYTES: i32 = 8 << 20;
/// The most records that are decoded at a time, however well they were compressed.
const RECORDS: i32 = 200_000;
const PIECE_BYTES: usize = 64 << 10;

/// Why a fetcher cannot go on.
pub(super) enum Stop {
    /// The brokers do not have the offsets that these partitions are at.
    OutOfRange(Vec<Key>),
    /// They hold what cannot be read.
    Unreadable(String),
}

impl Stop {
    /// `None` if it is worth connecting again.
    fn of(error: &KrafkaError) -> Option<Self> {
        match error {
            KrafkaError::NoOffset { partitions } => {
                let key = |(topic, number): &(String, i32)| Key {
                    topic: topic.as_str().into(),
                    number: *number,
                };
                Some(Stop::OutOfRange(partitions.iter().map(key).collect()))
            }
            // The library's advice in between is for programmers.
            KrafkaError::Protocol { message, .. } if message.starts_with("undecodable") => {
                let place = message.split(';').next()?;
                let cause = message.rsplit("Underlying error: ").next()?;
                Some(Stop::Unreadable(format!("{place}: {cause}")))
            }
            _ => None,
        }
    }
}

pub(super) struct Fetcher {
    pub shared: Arc<Shared>,
    pub leader: i32,
    /// In order, with the places that the inbox has for them.
    pub partitions: Vec<(Key, Place)>,
}

impl Fetcher {
    /// It may be cancelled at any point: the inbox knows where to go on.
    pub async fn run(mut self) -> Stop {
        let complaints = Complaints::default();
        loop {
            let fetching = self.fetch(&complaints);
            if let Err(error) = fetching.with_subscriber(complaints.clone()).await {
                if let Some(stop) = Stop::of(&error) {
                    return stop;
                }
                let cause = client::explain(&error);
                self.shared.stumble(Activity::Fetching(self.leader), &cause);
                tokio::time::sleep(PATIENCE).await;
            }
        }
    }

    /// Fetches until there has been no answer for a while. The library would go on asking a broker
    /// that is gone, and only a new client finds who leads now.
    async fn fetch(&mut self, complaints: &Complaints) -> Result<(), KrafkaError> {
        let consumer = self.consumer().await?;
        let activity = Activity::Fetching(self.leader);
        let (mut fetches, mut last_answer) = (0, Instant::now());
        while last_answer.elapsed() < PATIENCE {
            let records = consumer.poll(WAIT).await?;
            // It asks for nothing while it backs off from a failure.
            let before = std::mem::replace(&mut fetches, consumer.metrics().consumer.fetches);
            let complaint = complaints.take();
            let answered = complaint.is_none() && (fetches > before || !records.is_empty());
            match complaint {
                Some(complaint) => self.shared.stumble(activity, &complaint),
                None if answered => self.shared.recover(activity),
                None => {}
            }
            let lags = consumer.lag().await;
            self.check_starts(&lags)?;
            for run in records.chunk_by(|a, b| a.partition == b.partition && a.topic == b.topic) {
                self.deliver(run).await;
            }
            for (key, place) in &mut self.partitions {
                let Some(lag) = lags.get(&TopicPartition::from(&*key)) else {
                    continue;
                };
                // Aborted transactions and their markers take up offsets too.
                if let Some(next) = lag.position.filter(|&next| next != place.next) {
                    place.next = next;
                    let none = MessageBatch::default();
                    self.shared.push(key, none, place.clone()).await;
                }
                let at_end = answered && lag.lag == Some(0);
                self.shared.lock().set_at_end(key, at_end);
            }
            if answered || !records.is_empty() {
                last_answer = Instant::now();
            }
        }
        Ok(())
    }

    /// Not every broker refuses an offset that has expired: some just send what they have.
    fn check_starts(
        &self,
        lags: &HashMap<TopicPartition, PartitionLag>,
    ) -> Result<(), KrafkaError> {
        let has_expired = |(key, place): &&(Key, Place)| {
            let lag = lags.get(&key.into());
            lag.is_some_and(|lag| lag.log_start_offset > Some(place.next))
        };
        let expired = self.partitions.iter().filter(has_expired);
        let partitions =
            Vec::from_iter(expired.map(|(key, _)| (key.topic.to_string(), key.number)));
        if partitions.is_empty() {
            Ok(())
        } else {
            Err(KrafkaError::NoOffset { partitions })
        }
    }

    async fn consumer(&self) -> Result<Consumer, KrafkaError> {
        let kafka = self.shared.client.builder().connect().await?;
        let partitions = self.partitions.iter();
        let offsets = partitions.map(|(key, place)| (TopicPartition::from(key), place.next));
        let builder = kafka
            .consumer_without_group()
            .initial_offsets(offsets)
            .auto_offset_reset(AutoOffsetReset::None)
            .enable_auto_commit(false)
            .isolation_level(IsolationLevel::ReadCommitted)
            .fetch_max_wait(WAIT)
            .fetch_max_bytes(FETCH_BYTES)
            .max_poll_records(RECORDS)
            .max_buffered_records(RECORDS)
            .metrics_push(false);
        let consumer = builder.build().await?;
        for topic in self.partitions.chunk_by(|a, b| a.0.topic == b.0.topic) {
            let numbers = topic.iter().map(|(key, _)| key.number).collect();
            consumer.assign(&topic[0].0.topic, numbers).await?;
        }
        Ok(consumer)
    }

    /// Passes on records of one partition.
    async fn deliver(&mut self, records: &[ConsumerRecord]) {
        let key = Key {
            topic: Arc::clone(&records[0].topic),
            number: records[0].partition,
        };
        let Ok(index) = self.partitions.binary_search_by(|own| own.0.cmp(&key)) else {
            return;
        };
        let mut messages = MessageBatch::default();
        for (count, record) in (1..).zip(records) {
            let stamp = Some(record.timestamp).filter(|&stamp| stamp >= 0);
            let time = stamp.map_or_else(wall_clock, |stamp| stamp.saturating_mul(1_000_000));
            let payload = record.value.as_deref().unwrap_or_default();
            messages.push(&self.channel(record), payload, time, record.offset as u64);
            if messages.size() >= PIECE_BYTES || count == records.len() {
                let place = &mut self.partitions[index].1;
                place.next = record.offset + 1;
                let piece = std::mem::take(&mut messages);
                self.shared.push(&key, piece, place.clone()).await;
            }
        }
    }

    /// What the names of a message's channels start with.
    fn channel<'a>(&self, record: &'a ConsumerRecord) -> Cow<'a, str> {
        let key = match record.key.as_deref() {
            None | Some([]) => Cow::Borrowed(&*record.topic),
            // Keys that are not text, such as binary numbers, must stay distinct.
            Some(key) => match str::from_utf8(key) {
                Ok(text) if !text.contains(char::is_control) => Cow::Borrowed(text),
                _ => key.iter().map(|byte| format!("{byte:02x}")).collect(),
            },
        };
        match &self.shared.settings.key_levels {
            Some(levels) => crate::source::choose_levels(&key, levels).into(),
            None => key,
        }
    }
}

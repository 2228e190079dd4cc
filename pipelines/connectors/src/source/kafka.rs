//! The Kafka source. The checkpoint holds each partition's next offset, so a resumed job reads on
//! from exactly there, with any number of processes.
//!
//! One thread runs the [`Supervisor`], which finds the partitions and keeps a [`fetcher`] going for
//! each broker that leads some. Those fill the [`inbox`], which the feed empties.

mod fetcher;
mod inbox;
mod supervisor;

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use krafka::consumer::TopicPartition;
use onsflow_formats::{Chunk, MessageOptions, Name, Options};

use self::inbox::{Place, Shared};
use self::supervisor::Supervisor;
use super::reader::{Poll, SourceReader};
use super::share::partition_id;
use super::{Context, Error, Share};
use crate::kafka::client::{self, Client};
use crate::kafka::{Start, Subscription};
use crate::{Health, stored};

/// How long the last offsets get to reach the group.
const CLOSING_TIMEOUT: Duration = Duration::from_secs(3);

/// A partition of a topic.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    topic: Arc<str>,
    number: i32,
}

impl Key {
    /// As Kafka's own tools write it.
    fn label(&self) -> String {
        format!("{}-{}", self.topic, self.number)
    }

    /// Consecutive for one topic, so that its partitions are dealt out evenly.
    fn owner(&self, share: Share) -> usize {
        share.owner((partition_id(&self.topic) >> 32) + self.number as u64)
    }
}

impl From<&Key> for TopicPartition {
    fn from(key: &Key) -> Self {
        Self::new(&*key.topic, key.number)
    }
}

/// A partition of this process, as of the last chunk.
struct Partition {
    id: u64,
    file_id: u32,
    label: Name,
    place: Place,
}

impl Partition {
    /// `source` is the id of the whole source, which tells it from the same topic elsewhere.
    fn new(
        source: u64,
        key: &Key,
        file_id: Option<u32>,
        place: Place,
        context: &mut Context,
    ) -> Self {
        let label = key.label();
        Self {
            id: partition_id(&format!("{source}/{label}")),
            file_id: context.label(file_id, &label),
            label: label.into(),
            place,
        }
    }
}

pub(super) struct Consumer {
    source: u64,
    options: MessageOptions,
    shared: Arc<Shared>,
    partitions: BTreeMap<Key, Partition>,
    /// The partition of the last chunk.
    last: Option<Key>,
    /// The next offset after each chunk that is not yet acknowledged, by the chunk's number.
    chunks: VecDeque<(u64, Key, i64)>,
    /// The chunk that last fixed where the latest message was, until it is acknowledged.
    start_fixed: Option<u64>,
    /// Hangs up when the supervisor ends.
    ended: mpsc::Receiver<()>,
}

impl Consumer {
    /// Returns at once: the connection is made in the background.
    pub fn open(
        subscription: Subscription,
        options: Options,
        mut saved: Vec<stored::KafkaPartition>,
        context: &mut Context,
    ) -> Result<Self, Error> {
        let brokers = subscription.brokers.to_string();
        let failed = |cause: String| Error::of_setting("kafka", format!("{brokers}: {cause}"));
        if subscription.group.as_deref() == Some("") {
            return Err(failed("`group` is empty".into()));
        }
        let options = MessageOptions::new(options)?;
        let client = Client::new(&subscription.access()).map_err(failed)?;

        saved.retain(|saved| subscription.topic.names().any(|name| name == saved.topic));
        let begun = saved.iter().map(|saved| saved.topic.clone()).collect();
        let mut partitions = BTreeMap::new();
        for saved in saved {
            let key = Key {
                topic: saved.topic.into(),
                number: saved.partition,
            };
            let owner = key.owner(context.share);
            if owner != context.share.index {
                context.delegate(saved.file_id, owner);
                continue;
            }
            let place = Place {
                topic_id: saved.topic_id.map(Into::into),
                next: saved.next_offset,
            };
            let partition =
                Partition::new(context.partition, &key, Some(saved.file_id), place, context);
            partitions.insert(key, partition);
        }

        let shared = Arc::new(Shared::new(subscription, client, context.waker.clone()));
        for (key, partition) in &partitions {
            shared.lock().resume(key, partition.place.clone());
        }
        let supervisor = Supervisor::new(Arc::clone(&shared), context.share, begun);
        let (running, ended) = mpsc::channel();
        client::spawn(async move {
            supervisor.run().await;
            drop(running);
        })
        .map_err(|error| failed(error.to_string()))?;
        Ok(Self {
            source: context.partition,
            options,
            shared,
            partitions,
            last: None,
            chunks: VecDeque::new(),
            start_fixed: None,
            ended,
        })
    }
}

impl SourceReader for Consumer {
    fn is_live(&self) -> bool {
        true
    }

    fn poll(&mut self, target_bytes: usize, context: &mut Context) -> Result<Poll, Error> {
        let settings = &self.shared.settings;
        let mut inbox = self.shared.lock();
        for notice in inbox.notices.drain(..) {
            context.notify(notice);
        }
        if let Some(cause) = &inbox.failure {
            let brokers = &settings.brokers;
            return Err(Error::new(format!("cannot read from {brokers}: {cause}")));
        }
        let Some((key, pieces)) = inbox.take(target_bytes) else {
            return Ok(Poll::Pending);
        };
        drop(inbox);
        // A chunk with no messages still moves the place, and so has it checkpointed.
        let (messages, place) = inbox::join(pieces);
        if settings.group.is_some() {
            self.chunks
                .push_back((context.chunks, key.clone(), place.next));
        }
        let partition = self.partitions.entry(key.clone()).or_insert_with(|| {
            if settings.start == Start::Latest {
                self.start_fixed = Some(context.chunks);
            }
            Partition::new(self.source, &key, None, place.clone(), context)
        });
        partition.place = place;
        self.last = Some(key);
        Ok(Poll::Chunk(Chunk::from_messages(
            partition.file_id,
            partition.label.clone(),
            self.options.clone(),
            messages,
        )))
    }

    fn partition(&self) -> Option<u64> {
        self.last.as_ref().map(|key| self.partitions[key].id)
    }

    fn caught_up(&self) -> Vec<u64> {
        let inbox = self.shared.lock();
        let partitions = inbox.caught_up().filter_map(|key| self.partitions.get(key));
        partitions.map(|partition| partition.id).collect()
    }

    fn save(&self) -> stored::Source {
        let saved = |(key, partition): (&Key, &Partition)| stored::KafkaPartition {
            topic: key.topic.to_string(),
            topic_id: partition.place.topic_id.as_deref().map(Into::into),
            partition: key.number,
            next_offset: partition.place.next,
            file_id: partition.file_id,
        };
        stored::Source {
            kafka: self.partitions.iter().map(saved).collect(),
            ..stored::Source::default()
        }
    }

    fn progress(&self) -> (u64, Option<u64>) {
        (0, None)
    }

    fn acknowledge(&mut self, chunks: u64) {
        self.start_fixed.take_if(|chunk| *chunk < chunks);
        let safe = self.chunks.partition_point(|(chunk, ..)| *chunk < chunks);
        if safe > 0 {
            let offsets = self.chunks.drain(..safe).map(|(_, key, next)| (key, next));
            self.shared.lock().uncommitted.extend(offsets);
        }
    }

    fn health(&self) -> Option<Health> {
        Some(self.shared.health.clone())
    }

    fn wants_checkpoint(&self) -> bool {
        self.start_fixed.is_some()
    }
}

impl Drop for Consumer {
    fn drop(&mut self) {
        self.shared.closed.notify_one();
        if !self.shared.lock().uncommitted.is_empty() {
            let _ = self.ended.recv_timeout(CLOSING_TIMEOUT);
        }
    }
}

//! The MQTT source. A message is acknowledged only when the job says that it is safe, so the broker
//! keeps whatever a crash would lose.

mod acks;
mod inbox;
mod subscriptions;
mod window;

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use onsflow_formats::{Chunk, Messages, Options, SamplesBuilder, origin};

use self::acks::AckTracker;
use self::inbox::{Inbox, Received, Shared};
use self::subscriptions::Subscriptions;
use self::window::Window;
use super::reader::{Poll, SourceReader};
use super::{Context, Error};
use crate::Health;
use crate::mqtt::{Subscription, connection};
use crate::stored::{self, Session};

const DEFAULT_MAX_INFLIGHT: u16 = 20;
/// How long the last acknowledgements get to leave.
const DISCONNECT_TIMEOUT: Duration = Duration::from_secs(1);

pub(super) struct Subscriber {
    subscription: Subscription,
    parser: Messages,
    shared: Arc<Shared>,
    file_id: u32,
    /// Messages read in all runs; a message's number stands in for its line.
    messages: u64,
    /// The tracker's serial number of the last message handed out.
    handed: u64,
    /// The same after each chunk that is not yet acknowledged, by the chunk's number.
    chunks: VecDeque<(u64, u64)>,
    /// The session's filters, as of the last chunk.
    filters: BTreeSet<String>,
    /// The chunk that last changed them, until it is acknowledged.
    filters_changed: Option<u64>,
    health: Health,
}

impl Subscriber {
    /// Returns at once: the connection is made in the background.
    pub fn open(
        subscription: Subscription,
        options: &Options,
        saved: Option<Session>,
        context: &mut Context,
    ) -> Result<Self, Error> {
        let broker = subscription.broker.to_string();
        let failed = |cause: String| Error::of_setting("mqtt", format!("{broker}: {cause}"));
        let persistent = subscription.client_id.is_some();
        if context.durable && !persistent {
            let need = "set `client_id`: the broker keeps messages under it while the job is down";
            return Err(failed(need.into()));
        }
        let parser = Messages::new(options)?;
        let mut client = subscription.access().options().map_err(failed)?;
        client.set_clean_session(!persistent).set_manual_acks(true);

        let file_id = context.label(saved.as_ref().map(|saved| saved.file_id), &broker);
        let Session {
            messages,
            receipts,
            filters,
            ..
        } = saved.unwrap_or_default();
        let acks = AckTracker::new(&receipts);
        let handed = acks.latest();
        let window = subscription
            .max_inflight
            .map_or(DEFAULT_MAX_INFLIGHT, Into::into);
        let inbox = Inbox::new(
            broker.clone(),
            acks,
            Window::new(window.into(), Instant::now()),
            Subscriptions::new(subscription.topic.distinct(), filters.clone()),
            messages > 0,
        );
        let shared = Arc::new(Shared::new(inbox, context.waker.clone()));
        let health = connection::keep_connected(client, Arc::clone(&shared)).map_err(failed)?;
        Ok(Self {
            subscription,
            parser,
            shared,
            file_id,
            messages,
            handed,
            chunks: VecDeque::new(),
            filters,
            filters_changed: None,
            health,
        })
    }

    fn take(&mut self, target_bytes: usize, context: &mut Context) -> Result<Vec<Received>, Error> {
        let mut inbox = self.shared.lock();
        inbox
            .notices
            .drain(..)
            .for_each(|notice| context.notify(notice));
        if let Some(cause) = &inbox.failure {
            return Err(Error::new(format!(
                "cannot read from {}: {cause}",
                inbox.broker
            )));
        }
        if self.filters != *inbox.subscriptions.held() {
            self.filters.clone_from(inbox.subscriptions.held());
            self.filters_changed = Some(context.chunks);
        }
        let (mut queue, mut bytes) = (Vec::new(), 0);
        while let Some(entry) = inbox.queue.pop_front_if(|_| bytes <= target_bytes) {
            bytes += entry.bytes();
            queue.push(entry);
        }
        inbox.bytes -= bytes;
        self.shared.changed.notify_all();
        Ok(queue)
    }

    fn key(&self, topic: &str) -> String {
        match &self.subscription.key_levels {
            Some(levels) => super::choose_levels(topic, levels),
            None => topic.to_owned(),
        }
    }
}

impl SourceReader for Subscriber {
    fn is_live(&self) -> bool {
        true
    }

    fn poll(&mut self, target_bytes: usize, context: &mut Context) -> Result<Poll, Error> {
        let queue = self.take(target_bytes, context)?;
        // A change of filters is handed out as a chunk, if an empty one, to be checkpointed.
        if queue.is_empty() && self.filters_changed != Some(context.chunks) {
            return Ok(Poll::Pending);
        }
        self.handed = queue.last().map_or(self.handed, |last| last.serial);
        self.chunks.push_back((context.chunks, self.handed));
        let mut samples = SamplesBuilder::default();
        for Received {
            message, received, ..
        } in &queue
        {
            self.messages += 1;
            let (key, origin) = (
                self.key(&message.topic),
                origin(self.file_id, self.messages),
            );
            self.parser.parse(
                &key,
                &message.payload,
                *received,
                &message.topic,
                origin,
                &mut samples,
            );
        }
        Ok(Poll::Chunk(Chunk::from_samples(samples.take())))
    }

    fn progress(&self) -> (u64, Option<u64>) {
        (0, None)
    }

    fn acknowledge(&mut self, chunks: u64) {
        self.filters_changed.take_if(|chunk| *chunk < chunks);
        let safe = self.chunks.partition_point(|&(chunk, _)| chunk < chunks);
        if let Some((_, serial)) = self.chunks.drain(..safe).next_back() {
            let mut inbox = self.shared.lock();
            let pending = inbox.acks.pending();
            inbox.window.acknowledge(pending, Instant::now());
            inbox.acks.commit(serial);
            inbox.send_acknowledgements();
        }
    }

    fn wants_checkpoint(&self) -> bool {
        let inbox = self.shared.lock();
        let untaken = (inbox.acks.latest() - self.handed) as usize;
        let taken = inbox.acks.pending().saturating_sub(untaken);
        self.filters_changed.is_some() || inbox.window.is_full(taken, Instant::now())
    }

    fn health(&self) -> Option<Health> {
        Some(self.health.clone())
    }

    fn save(&self) -> stored::Source {
        let session = Session {
            file_id: self.file_id,
            messages: self.messages,
            receipts: self.shared.lock().acks.receipts(self.handed),
            filters: self.filters.clone(),
        };
        stored::Source {
            mqtt: Some(session),
            ..stored::Source::default()
        }
    }
}

impl Drop for Subscriber {
    fn drop(&mut self) {
        let mut inbox = self.shared.lock();
        inbox.closed = true;
        self.shared.changed.notify_all();
        if inbox
            .client
            .as_ref()
            .is_some_and(|client| client.try_disconnect().is_ok())
        {
            drop(
                self.shared
                    .changed
                    .wait_timeout_while(inbox, DISCONNECT_TIMEOUT, |inbox| inbox.client.is_some()),
            );
        }
    }
}

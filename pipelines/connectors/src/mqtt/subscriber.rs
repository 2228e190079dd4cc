//! The source's side: messages become samples, and are acknowledged when the job says so.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use onsflow_formats::{Chunk, Messages, Options, SamplesBuilder, origin};
use serde::{Deserialize, Serialize};

use super::Subscription;
use super::inbox::{Arrival, Shared};
use super::ledger::{Ledger, Receipt};
use super::link;
use crate::source::{Context, Error, Poll};

const DEFAULT_MAX_INFLIGHT: u16 = 20;
/// How long the last acknowledgements get to leave.
const FAREWELL: Duration = Duration::from_secs(1);

/// What a checkpoint keeps of a subscription.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Session {
    file_id: u32,
    messages: u64,
    receipts: Vec<Receipt>,
}

pub(crate) struct Subscriber {
    subscription: Subscription,
    parser: Messages,
    shared: Arc<Shared>,
    file_id: u32,
    /// Messages read in all runs; a message's number stands in for its line.
    messages: u64,
    /// The ledger's serial number of the last message handed out.
    handed: u64,
    /// The same after each chunk that is not yet acknowledged, by the chunk's number.
    chunks: VecDeque<(u64, u64)>,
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
        let mut connection = subscription.access().options().map_err(failed)?;
        connection
            .set_clean_session(!persistent)
            .set_manual_acks(true);

        let file_id = context.label(saved.as_ref().map(|saved| saved.file_id), &broker);
        let (messages, receipts) = saved
            .map(|saved| (saved.messages, saved.receipts))
            .unwrap_or_default();
        let ledger = Ledger::new(&receipts);
        let handed = ledger.latest();
        let shared = Arc::new(Shared::new(
            &subscription,
            ledger,
            messages > 0,
            context.bell.clone(),
        ));
        link::keep_connected(connection, Arc::clone(&shared)).map_err(failed)?;
        Ok(Self {
            subscription,
            parser,
            shared,
            file_id,
            messages,
            handed,
            chunks: VecDeque::new(),
        })
    }

    pub fn poll(&mut self, target_bytes: usize, context: &mut Context) -> Result<Poll, Error> {
        let arrivals = self.take(target_bytes, context)?;
        let Some(last) = arrivals.last() else {
            return Ok(Poll::Pending);
        };
        self.handed = last.serial;
        self.chunks.push_back((context.chunks, self.handed));
        let mut samples = SamplesBuilder::default();
        for Arrival {
            message, received, ..
        } in &arrivals
        {
            // A retained message is an old one, sent again at every subscription. And a session
            // still has the filters of earlier runs.
            if message.retain || !self.subscription.topic.matches(&message.topic) {
                continue;
            }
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

    fn take(&self, target_bytes: usize, context: &mut Context) -> Result<Vec<Arrival>, Error> {
        let mut inbox = self.shared.lock();
        inbox
            .notices
            .drain(..)
            .for_each(|notice| context.notify(notice));
        if let Some(cause) = &inbox.failure {
            return Err(Error::new(format!(
                "cannot read from {}: {cause}",
                self.shared.broker
            )));
        }
        let (mut arrivals, mut bytes) = (Vec::new(), 0);
        while let Some(arrival) = inbox.arrivals.pop_front_if(|_| bytes <= target_bytes) {
            bytes += arrival.bytes();
            arrivals.push(arrival);
        }
        inbox.bytes -= bytes;
        self.shared.changed.notify_all();
        Ok(arrivals)
    }

    fn key(&self, topic: &str) -> String {
        let Some(levels) = &self.subscription.key_levels else {
            return topic.to_owned();
        };
        let chosen = levels
            .iter()
            .filter_map(|level| topic.split('/').nth(level.get() - 1));
        chosen.collect::<Vec<_>>().join("/")
    }

    /// Acknowledges the messages in the feed's first `chunks` chunks.
    pub fn acknowledge(&mut self, chunks: u64) {
        let safe = self.chunks.partition_point(|&(chunk, _)| chunk < chunks);
        if let Some((_, serial)) = self.chunks.drain(..safe).next_back() {
            let mut inbox = self.shared.lock();
            inbox.ledger.settle(serial);
            inbox.send_acknowledgements();
        }
    }

    /// Whether the broker sends no more until something that the job has taken is acknowledged.
    pub fn window_is_full(&self) -> bool {
        let window = self
            .subscription
            .max_inflight
            .map_or(DEFAULT_MAX_INFLIGHT, Into::into);
        let inbox = self.shared.lock();
        let untaken = (inbox.ledger.latest() - self.handed) as usize;
        inbox.ledger.owed().saturating_sub(untaken) >= usize::from(window)
    }

    pub fn save(&self) -> Session {
        let receipts = self.shared.lock().ledger.receipts(self.handed);
        Session {
            file_id: self.file_id,
            messages: self.messages,
            receipts,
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
                    .wait_timeout_while(inbox, FAREWELL, |inbox| inbox.client.is_some()),
            );
        }
    }
}

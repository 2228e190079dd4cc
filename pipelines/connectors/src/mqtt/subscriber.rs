//! The source's side: messages become samples, and are acknowledged when the job says so.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::time::{Duration, SystemTime};

use onsflow_formats::{Chunk, Messages, Options, SamplesBuilder, origin};
use rumqttc::{Client, Event, Packet, Publish, QoS, SubscribeFilter, SubscribeReasonCode};
use serde::{Deserialize, Serialize};

use super::ledger::{Ledger, Receipt};
use super::link::{self, Loss, Peer};
use super::{Filters, Subscription};
use crate::source::{Bell, Context, Error, Notice, Poll};

const DEFAULT_MAX_INFLIGHT: u16 = 20;
/// Past this the connection is not read. The broker's own window does not bound QoS 0 messages.
const INBOX_BYTES: usize = 8 << 20;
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

struct Shared {
    broker: String,
    filters: Filters,
    inbox: Mutex<Inbox>,
    changed: Condvar,
    bell: Bell,
}

#[derive(Default)]
struct Inbox {
    arrivals: VecDeque<Arrival>,
    bytes: usize,
    clock: i64,
    ledger: Ledger,
    client: Option<Client>,
    /// Whether the broker should be holding a session for this client.
    session_expected: bool,
    ever_connected: bool,
    last_loss: Option<String>,
    notices: Vec<Notice>,
    failure: Option<String>,
    closed: bool,
}

struct Arrival {
    message: Publish,
    received: i64,
    /// The ledger's latest serial number once this had come.
    serial: u64,
}

impl Arrival {
    fn bytes(&self) -> usize {
        size_of::<Self>() + self.message.topic.len() + self.message.payload.len()
    }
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
        let shared = Arc::new(Shared {
            broker: broker.clone(),
            filters: subscription.topic.clone(),
            inbox: Mutex::new(Inbox {
                ledger,
                session_expected: messages > 0,
                ..Inbox::default()
            }),
            changed: Condvar::new(),
            bell: context.bell.clone(),
        });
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

impl Inbox {
    fn send_acknowledgements(&mut self) {
        while let Some(pkid) = self.ledger.pop_due() {
            let message = Publish {
                pkid,
                ..Publish::new("", QoS::AtLeastOnce, [])
            };
            // If the connection is gone, the message comes again and is known for a repeat.
            let _ = self.client.as_ref().map(|client| client.try_ack(&message));
        }
    }

    fn receive(&mut self, message: Publish) {
        if message.qos != QoS::AtMostOnce && !self.ledger.enter(&message) {
            return self.send_acknowledgements();
        }
        // Strictly rising even if the clock is set back, so that no reading is late or repeated.
        let now = SystemTime::UNIX_EPOCH
            .elapsed()
            .map_or(0, |since| since.as_nanos() as i64);
        self.clock = now.max(self.clock + 1);
        let arrival = Arrival {
            message,
            received: self.clock,
            serial: self.ledger.latest(),
        };
        self.bytes += arrival.bytes();
        self.arrivals.push_back(arrival);
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, Inbox> {
        self.inbox.lock().expect("no holder panics")
    }

    fn on_connection(&self, inbox: &mut Inbox, client: &Client, session_present: bool) {
        if !session_present {
            inbox.ledger.lose_session();
            if inbox.session_expected {
                let broker = &self.broker;
                let warning =
                    format!("{broker} kept no session: what was published meanwhile is lost");
                inbox.notices.push(Notice::Warning(warning));
            }
        }
        (inbox.session_expected, inbox.ever_connected) = (true, true);
        (inbox.client, inbox.last_loss) = (Some(client.clone()), None);
        let filters = self
            .filters
            .iter()
            .map(|filter| SubscribeFilter::new(filter.into(), QoS::AtLeastOnce));
        let _ = client.try_subscribe_many(filters);
    }

    fn on_subscription(&self, inbox: &mut Inbox, grants: &[SubscribeReasonCode]) {
        for (filter, grant) in self.filters.iter().zip(grants) {
            let subscribed = format!("subscribed to {filter} at {}", self.broker);
            match grant {
                SubscribeReasonCode::Failure => {
                    inbox.failure =
                        Some(format!("the broker refused the subscription to {filter}"));
                }
                SubscribeReasonCode::Success(QoS::AtMostOnce) => {
                    let warning = format!("{subscribed}, but only at QoS 0: messages can be lost");
                    inbox.notices.push(Notice::Warning(warning));
                }
                SubscribeReasonCode::Success(_) => inbox.notices.push(Notice::Info(subscribed)),
            }
        }
    }
}

impl Peer for Shared {
    fn on_event(&self, client: &Client, event: Event) {
        let Event::Incoming(packet) = event else {
            return;
        };
        let full = |inbox: &mut Inbox| inbox.bytes >= INBOX_BYTES && !inbox.closed;
        let mut inbox = self
            .changed
            .wait_while(self.lock(), full)
            .expect("no holder panics");
        match packet {
            Packet::ConnAck(_) if inbox.closed => _ = client.try_disconnect(),
            _ if inbox.closed => {}
            Packet::ConnAck(answer) => {
                self.on_connection(&mut inbox, client, answer.session_present)
            }
            Packet::SubAck(answer) => self.on_subscription(&mut inbox, &answer.return_codes),
            Packet::Publish(message) => inbox.receive(message),
            _ => return,
        }
        drop(inbox);
        self.bell.ring();
    }

    fn on_loss(&self, Loss { cause, refused }: Loss) {
        let mut inbox = self.lock();
        inbox.client = None;
        inbox.ledger.lose_connection();
        if refused && !inbox.ever_connected {
            (inbox.failure, inbox.closed) = (Some(cause), true);
        } else if inbox.last_loss.as_ref() != Some(&cause) {
            let warning = format!("no connection to {} ({cause}); trying again", self.broker);
            inbox.notices.push(Notice::Warning(warning));
            inbox.last_loss = Some(cause);
        }
        self.changed.notify_all();
        self.bell.ring();
    }

    fn is_closed(&self) -> bool {
        self.lock().closed
    }
}

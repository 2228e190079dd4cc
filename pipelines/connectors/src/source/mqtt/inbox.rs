//! What a subscription's connection has received, waiting for the feed to take it.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use rumqttc::{
    AsyncClient as Client, Event, Packet, Publish, QoS, SubscribeFilter, SubscribeReasonCode,
};

use super::acks::AckTracker;
use super::subscriptions::Subscriptions;
use super::window::Window;
use crate::mqtt::connection::{Disconnect, Handler};
use crate::source::{Notice, Waker};

/// Past this the connection is not read. The broker's own window does not bound QoS 0 messages.
const INBOX_BYTES: usize = 8 << 20;

/// What the connection's thread and the feed's have in common.
pub(super) struct Shared {
    inbox: Mutex<Inbox>,
    pub changed: Condvar,
    waker: Waker,
}

pub(super) struct Inbox {
    pub broker: String,
    pub queue: VecDeque<Received>,
    pub bytes: usize,
    clock: i64,
    pub acks: AckTracker,
    pub window: Window,
    pub subscriptions: Subscriptions,
    pub client: Option<Client>,
    /// Whether the broker should be holding a session for this client.
    session_expected: bool,
    ever_connected: bool,
    /// Whether no message has come since the last answer to a ping.
    quiet: bool,
    warned_of_unwanted: bool,
    last_error: Option<String>,
    pub notices: Vec<Notice>,
    pub failure: Option<String>,
    pub closed: bool,
}

pub(super) struct Received {
    pub message: Publish,
    pub received: i64,
    /// The tracker's latest serial number once this had come.
    pub serial: u64,
}

impl Received {
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + self.message.topic.len() + self.message.payload.len()
    }
}

impl Inbox {
    pub fn new(
        broker: String,
        acks: AckTracker,
        window: Window,
        subscriptions: Subscriptions,
        session_expected: bool,
    ) -> Self {
        Self {
            broker,
            queue: VecDeque::new(),
            bytes: 0,
            clock: 0,
            acks,
            window,
            subscriptions,
            client: None,
            session_expected,
            ever_connected: false,
            quiet: true,
            warned_of_unwanted: false,
            last_error: None,
            notices: Vec::new(),
            failure: None,
            closed: false,
        }
    }

    pub fn send_acknowledgements(&mut self) {
        while let Some(pkid) = self.acks.pop_due() {
            let message = Publish {
                pkid,
                ..Publish::new("", QoS::AtLeastOnce, [])
            };
            // If the connection is gone, the message comes again and is known for a repeat.
            let _ = self.client.as_ref().map(|client| client.try_ack(&message));
        }
    }

    fn warn(&mut self, warning: String) {
        self.notices.push(Notice::Warning(warning));
    }

    /// A retained message is an old one, sent again at a subscription.
    fn wants(&mut self, message: &Publish) -> bool {
        let admitted = self.subscriptions.admit(&message.topic);
        if !admitted && !std::mem::replace(&mut self.warned_of_unwanted, true) {
            self.warn(format!(
                "{} sent {}, for a filter of an earlier run; such messages are skipped. If they keep coming, change `client_id`",
                self.broker, message.topic
            ));
        }
        admitted && !message.retain
    }

    fn receive(&mut self, message: Publish) {
        self.quiet = false;
        let mut keep = self.wants(&message);
        if message.qos != QoS::AtMostOnce {
            if keep {
                keep = self.acks.register(&message);
            } else {
                self.acks.skip(&message);
            }
            if let Some(size) = self.window.receive(self.acks.pending(), Instant::now()) {
                self.warn(format!(
                    "{} sends only {size} unacknowledged messages, so the job checkpoints that often; raise the broker's limit, or set `max_inflight = {size}`",
                    self.broker
                ));
            }
            self.send_acknowledgements();
        }
        if !keep {
            return;
        }
        // Strictly rising even if the clock is set back, so that no reading is late or repeated.
        self.clock = crate::wall_clock().max(self.clock + 1);
        let entry = Received {
            message,
            received: self.clock,
            serial: self.acks.latest(),
        };
        self.bytes += entry.bytes();
        self.queue.push_back(entry);
    }

    fn on_connection(&mut self, client: &Client, session_present: bool) {
        if !session_present {
            self.acks.lose_session();
            if self.session_expected {
                let broker = &self.broker;
                self.warn(format!(
                    "{broker} kept no session: what was published meanwhile is lost"
                ));
            }
        }
        (self.session_expected, self.ever_connected) = (true, true);
        (self.client, self.last_error) = (Some(client.clone()), None);
        let changes = self.subscriptions.connect(session_present);
        // In this order, a topic that both an old and a new filter match is never without one.
        subscribe(client, changes.subscribe);
        for filter in changes.unsubscribe {
            let _ = client.try_unsubscribe(filter);
        }
        let kept =
            |filter| Notice::Info(format!("subscribed to {filter} at {} already", self.broker));
        self.notices.extend(self.subscriptions.kept().map(kept));
    }

    fn on_subscription(&mut self, grants: &[SubscribeReasonCode]) {
        let granted = grants
            .iter()
            .map(|grant| *grant != SubscribeReasonCode::Failure);
        for (filter, grant) in self.subscriptions.subscribed(granted).iter().zip(grants) {
            let subscribed = format!("subscribed to {filter} at {}", self.broker);
            match grant {
                SubscribeReasonCode::Failure => {
                    self.failure = Some(format!("the broker refused the subscription to {filter}"));
                }
                SubscribeReasonCode::Success(QoS::AtMostOnce) => {
                    self.warn(format!(
                        "{subscribed}, but only at QoS 0: messages can be lost"
                    ));
                }
                SubscribeReasonCode::Success(_) => self.notices.push(Notice::Info(subscribed)),
            }
        }
    }
}

/// A request fails only once the connection is lost, and the next one makes it again.
fn subscribe(client: &Client, filters: Vec<String>) {
    if !filters.is_empty() {
        let filters = filters
            .into_iter()
            .map(|filter| SubscribeFilter::new(filter, QoS::AtLeastOnce));
        let _ = client.try_subscribe_many(filters);
    }
}

impl Shared {
    pub fn new(inbox: Inbox, waker: Waker) -> Self {
        Self {
            inbox: Mutex::new(inbox),
            changed: Condvar::new(),
            waker,
        }
    }

    pub fn lock(&self) -> MutexGuard<'_, Inbox> {
        self.inbox.lock().expect("no holder panics")
    }
}

impl Handler for Shared {
    fn on_event(&self, client: &Client, event: Event) {
        let Event::Incoming(packet) = event else {
            return;
        };
        let mut inbox = self.lock();
        match packet {
            Packet::ConnAck(_) if inbox.closed => _ = client.try_disconnect(),
            _ if inbox.closed => {}
            Packet::ConnAck(answer) => inbox.on_connection(client, answer.session_present),
            Packet::SubAck(answer) => inbox.on_subscription(&answer.return_codes),
            Packet::UnsubAck(_) => {
                let filter = inbox.subscriptions.unsubscribed().unwrap_or_default();
                let notice = format!("unsubscribed from {filter} at {}", inbox.broker);
                inbox.notices.push(Notice::Info(notice));
            }
            Packet::Publish(message) => inbox.receive(message),
            Packet::PingResp if std::mem::replace(&mut inbox.quiet, true) => {
                subscribe(client, inbox.subscriptions.doubt());
            }
            _ => return,
        }
        drop(inbox);
        self.waker.wake();
    }

    fn wait_for_room(&self, longest: Duration) -> bool {
        let full = |inbox: &mut Inbox| inbox.bytes >= INBOX_BYTES && !inbox.closed;
        let waited = self.changed.wait_timeout_while(self.lock(), longest, full);
        !waited.expect("no holder panics").1.timed_out()
    }

    fn on_disconnect(&self, Disconnect { cause, refused }: Disconnect) {
        let mut inbox = self.lock();
        inbox.client = None;
        inbox.acks.lose_connection();
        if refused && !inbox.ever_connected {
            (inbox.failure, inbox.closed) = (Some(cause), true);
        } else if inbox.last_error.as_ref() != Some(&cause) {
            let warning = format!("no connection to {} ({cause}); trying again", inbox.broker);
            inbox.warn(warning);
            inbox.last_error = Some(cause);
        }
        self.changed.notify_all();
        self.waker.wake();
    }

    fn is_closed(&self) -> bool {
        self.lock().closed
    }
}

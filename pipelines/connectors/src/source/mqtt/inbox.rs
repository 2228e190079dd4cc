//! What a subscription's connection has received, waiting for the feed to take it.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard};
use std::time::SystemTime;

use rumqttc::{Client, Event, Packet, Publish, QoS, SubscribeFilter, SubscribeReasonCode};

use super::acks::AckTracker;
use crate::mqtt::connection::{Disconnect, Handler};
use crate::mqtt::{Filters, Subscription};
use crate::source::{Notice, Waker};

/// Past this the connection is not read. The broker's own window does not bound QoS 0 messages.
const INBOX_BYTES: usize = 8 << 20;

/// What the connection's thread and the feed's have in common.
pub(super) struct Shared {
    pub broker: String,
    filters: Filters,
    inbox: Mutex<Inbox>,
    pub changed: Condvar,
    waker: Waker,
}

#[derive(Default)]
pub(super) struct Inbox {
    pub queue: VecDeque<Received>,
    pub bytes: usize,
    clock: i64,
    pub acks: AckTracker,
    pub client: Option<Client>,
    /// Whether the broker should be holding a session for this client.
    session_expected: bool,
    ever_connected: bool,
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

    fn receive(&mut self, message: Publish) {
        if message.qos != QoS::AtMostOnce && !self.acks.register(&message) {
            return self.send_acknowledgements();
        }
        // Strictly rising even if the clock is set back, so that no reading is late or repeated.
        let now = SystemTime::UNIX_EPOCH
            .elapsed()
            .map_or(0, |since| since.as_nanos() as i64);
        self.clock = now.max(self.clock + 1);
        let entry = Received {
            message,
            received: self.clock,
            serial: self.acks.latest(),
        };
        self.bytes += entry.bytes();
        self.queue.push_back(entry);
    }
}

impl Shared {
    pub fn new(
        subscription: &Subscription,
        acks: AckTracker,
        session_expected: bool,
        waker: Waker,
    ) -> Self {
        Self {
            broker: subscription.broker.to_string(),
            filters: subscription.topic.clone(),
            inbox: Mutex::new(Inbox {
                acks,
                session_expected,
                ..Inbox::default()
            }),
            changed: Condvar::new(),
            waker,
        }
    }

    pub fn lock(&self) -> MutexGuard<'_, Inbox> {
        self.inbox.lock().expect("no holder panics")
    }

    fn on_connection(&self, inbox: &mut Inbox, client: &Client, session_present: bool) {
        if !session_present {
            inbox.acks.lose_session();
            if inbox.session_expected {
                let broker = &self.broker;
                let warning =
                    format!("{broker} kept no session: what was published meanwhile is lost");
                inbox.notices.push(Notice::Warning(warning));
            }
        }
        (inbox.session_expected, inbox.ever_connected) = (true, true);
        (inbox.client, inbox.last_error) = (Some(client.clone()), None);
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

impl Handler for Shared {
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
        self.waker.wake();
    }

    fn on_disconnect(&self, Disconnect { cause, refused }: Disconnect) {
        let mut inbox = self.lock();
        inbox.client = None;
        inbox.acks.lose_connection();
        if refused && !inbox.ever_connected {
            (inbox.failure, inbox.closed) = (Some(cause), true);
        } else if inbox.last_error.as_ref() != Some(&cause) {
            let warning = format!("no connection to {} ({cause}); trying again", self.broker);
            inbox.notices.push(Notice::Warning(warning));
            inbox.last_error = Some(cause);
        }
        self.changed.notify_all();
        self.waker.wake();
    }

    fn is_closed(&self) -> bool {
        self.lock().closed
    }
}

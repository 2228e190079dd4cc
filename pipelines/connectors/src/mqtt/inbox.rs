//! What a subscription's connection has received, waiting for the feed to take it.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard};
use std::time::SystemTime;

use rumqttc::{Client, Event, Packet, Publish, QoS, SubscribeFilter, SubscribeReasonCode};

use super::ledger::Ledger;
use super::link::{Loss, Peer};
use super::{Filters, Subscription};
use crate::source::{Bell, Notice};

/// Past this the connection is not read. The broker's own window does not bound QoS 0 messages.
const INBOX_BYTES: usize = 8 << 20;

/// What the connection's thread and the feed's have in common.
pub(super) struct Shared {
    pub broker: String,
    filters: Filters,
    inbox: Mutex<Inbox>,
    pub changed: Condvar,
    bell: Bell,
}

#[derive(Default)]
pub(super) struct Inbox {
    pub arrivals: VecDeque<Arrival>,
    pub bytes: usize,
    clock: i64,
    pub ledger: Ledger,
    pub client: Option<Client>,
    /// Whether the broker should be holding a session for this client.
    session_expected: bool,
    ever_connected: bool,
    last_loss: Option<String>,
    pub notices: Vec<Notice>,
    pub failure: Option<String>,
    pub closed: bool,
}

pub(super) struct Arrival {
    pub message: Publish,
    pub received: i64,
    /// The ledger's latest serial number once this had come.
    pub serial: u64,
}

impl Arrival {
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + self.message.topic.len() + self.message.payload.len()
    }
}

impl Inbox {
    pub fn send_acknowledgements(&mut self) {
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
    pub fn new(
        subscription: &Subscription,
        ledger: Ledger,
        session_expected: bool,
        bell: Bell,
    ) -> Self {
        Self {
            broker: subscription.broker.to_string(),
            filters: subscription.topic.clone(),
            inbox: Mutex::new(Inbox {
                ledger,
                session_expected,
                ..Inbox::default()
            }),
            changed: Condvar::new(),
            bell,
        }
    }

    pub fn lock(&self) -> MutexGuard<'_, Inbox> {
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

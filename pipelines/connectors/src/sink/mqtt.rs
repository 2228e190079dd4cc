//! The MQTT sink: each row is a message, kept until the broker acknowledges it.

mod template;

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use rumqttc::{AsyncClient as Client, Event, Outgoing, Packet, QoS};

use self::template::Template;
use super::{Cell, Error, Format, Table};
use crate::Health;
use crate::mqtt::Publication;
use crate::mqtt::connection::{self, Disconnect, Handler};

/// Messages that may await acknowledgement before the workers have to wait.
const WINDOW: usize = 1024;
const DEFAULT_TIMEOUT_SECONDS: u16 = 60;

pub(super) struct Publisher {
    place: String,
    template: Template,
    timeout: Duration,
    shared: Arc<Shared>,
    pub health: Health,
}

#[derive(Default)]
struct Shared {
    outbox: Mutex<Outbox>,
    changed: Condvar,
}

#[derive(Default)]
struct Outbox {
    /// From the oldest unacknowledged message on.
    messages: VecDeque<Message>,
    /// How many of those have gone out on this connection.
    sent: usize,
    /// How many messages came before those.
    done: u64,
    /// How many messages came before the latest savepoint.
    saved: u64,
    client: Option<Client>,
    last_error: Option<String>,
    closed: bool,
}

struct Message {
    topic: String,
    payload: Vec<u8>,
    /// The packet id, while its acknowledgement is awaited.
    awaited: Option<u16>,
}

impl Message {
    fn send(&self, client: &Client) {
        // This fails only once the connection is lost, and the next one sends everything again.
        let _ = client.try_publish(&self.topic, QoS::AtLeastOnce, false, self.payload.clone());
    }
}

impl Publisher {
    /// Fails unless the first attempt to connect succeeds.
    pub fn connect(
        publication: &Publication,
        format: Format,
        table: &Table,
    ) -> Result<Self, Error> {
        let place = publication.broker.to_string();
        let failed = |cause: String| Error::new(&place, cause);
        if format == Format::Parquet {
            return Err(failed(
                "a message cannot be Parquet; set `format` to \"jsonl\"".into(),
            ));
        }
        let template = Template::new(&publication.topic, table).map_err(failed)?;
        let mut options = publication.access().options().map_err(failed)?;
        // With more packet ids than messages, an id is never reused while it is still awaited.
        options.set_inflight(2 * WINDOW as u16);
        let shared = Arc::<Shared>::default();
        let health = connection::keep_connected(options, Arc::clone(&shared)).map_err(failed)?;
        let seconds = publication
            .timeout_seconds
            .map_or(DEFAULT_TIMEOUT_SECONDS, Into::into);
        let publisher = Self {
            place,
            template,
            timeout: Duration::from_secs(seconds.into()),
            shared,
            health,
        };
        let outbox =
            publisher.wait(|outbox| outbox.client.is_some() || outbox.last_error.is_some())?;
        if let Some(cause) = &outbox.last_error {
            return Err(Error::new(&publisher.place, cause));
        }
        drop(outbox);
        Ok(publisher)
    }

    /// Waits while the window is full, so that a slow broker slows the job.
    pub fn publish(&self, cells: &[Cell], payload: &[u8]) -> Result<(), Error> {
        let message = Message {
            topic: self.template.fill(cells),
            payload: payload.to_vec(),
            awaited: None,
        };
        let mut outbox = self.wait(|outbox| outbox.messages.len() < WINDOW)?;
        if let Some(client) = &outbox.client {
            message.send(client);
        }
        outbox.messages.push_back(message);
        Ok(())
    }

    pub fn savepoint(&self) {
        let mut outbox = self.shared.lock();
        outbox.saved = outbox.done + outbox.messages.len() as u64;
    }

    /// Waits until the broker has all that came before the latest savepoint.
    pub fn sync(&self) -> Result<(), Error> {
        let saved = self.shared.lock().saved;
        self.wait(|outbox| outbox.done >= saved).map(drop)
    }

    pub fn finish(&self) -> Result<(), Error> {
        self.savepoint();
        self.sync()
    }

    /// Gives up once the broker has acknowledged nothing for the time limit.
    fn wait(&self, ready: impl Fn(&Outbox) -> bool) -> Result<MutexGuard<'_, Outbox>, Error> {
        let mut outbox = self.shared.lock();
        while !ready(&outbox) {
            let (done, began) = (outbox.done, Instant::now());
            while !ready(&outbox) && outbox.done == done {
                let left = self
                    .timeout
                    .checked_sub(began.elapsed())
                    .filter(|_| !outbox.closed);
                let Some(left) = left else {
                    // The other workers need not each sit out the time limit again.
                    outbox.closed = true;
                    let cause = outbox.last_error.as_deref().unwrap_or("it is slow or hung");
                    let seconds = self.timeout.as_secs();
                    let silence =
                        format!("the broker acknowledged nothing for {seconds} s: {cause}");
                    return Err(Error::new(&self.place, silence));
                };
                outbox = self
                    .shared
                    .changed
                    .wait_timeout(outbox, left)
                    .expect("no holder panics")
                    .0;
            }
        }
        Ok(outbox)
    }
}

impl Drop for Publisher {
    fn drop(&mut self) {
        let mut outbox = self.shared.lock();
        outbox.closed = true;
        if let Some(client) = outbox.client.take() {
            let _ = client.try_disconnect();
        }
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, Outbox> {
        self.outbox.lock().expect("no holder panics")
    }
}

impl Handler for Shared {
    fn on_event(&self, client: &Client, event: Event) {
        let outbox = &mut *self.lock();
        match event {
            Event::Incoming(Packet::ConnAck(_)) if outbox.closed => _ = client.try_disconnect(),
            Event::Incoming(Packet::ConnAck(_)) => {
                outbox
                    .messages
                    .iter()
                    .for_each(|message| message.send(client));
                (outbox.client, outbox.last_error, outbox.sent) = (Some(client.clone()), None, 0);
            }
            Event::Outgoing(Outgoing::Publish(id)) => {
                outbox.messages[outbox.sent].awaited = Some(id);
                outbox.sent += 1;
                return;
            }
            Event::Incoming(Packet::PubAck(ack)) => {
                let mut sent = outbox.messages.range_mut(..outbox.sent);
                if let Some(message) = sent.find(|message| message.awaited == Some(ack.pkid)) {
                    message.awaited = None;
                }
                while outbox.sent > 0 && outbox.messages[0].awaited.is_none() {
                    outbox.messages.pop_front();
                    outbox.sent -= 1;
                    outbox.done += 1;
                }
            }
            _ => return,
        }
        self.changed.notify_all();
    }

    fn on_disconnect(&self, disconnect: Disconnect) {
        let mut outbox = self.lock();
        (outbox.client, outbox.last_error) = (None, Some(disconnect.cause));
        self.changed.notify_all();
    }

    fn is_closed(&self) -> bool {
        self.lock().closed
    }
}

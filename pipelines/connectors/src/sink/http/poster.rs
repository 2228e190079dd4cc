//! The thread that posts what the workers put in the outbox.

use std::sync::atomic::Ordering;
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use super::alertmanager::Alerts;
use super::client::{Client, Remedy, Undelivered};
use super::outbox::{Outage, Outbox};
use super::settings::seconds;
use super::{Api, Delivery};
use crate::sink::{Cell, Error, Table};
use crate::{Health, stored};

/// Past this, the workers wait.
const OUTBOX_BYTES: usize = 8 << 20;
/// Under the limits of most proxies. It is halved for a receiver that finds it too large.
const REQUEST_BYTES: usize = 512 << 10;
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(10);
/// How often a waiting thread looks at the time limit.
const POLL: Duration = Duration::from_millis(100);

pub(in crate::sink) struct Poster(Arc<Shared>);

struct Shared {
    delivery: Delivery,
    outbox: Mutex<Outbox>,
    changed: Condvar,
    health: Health,
}

impl Poster {
    /// Does not contact the receiver. `saved` is what an earlier run left to do.
    pub fn open(delivery: Delivery, table: &Table, saved: &stored::Http) -> Result<Self, Error> {
        let endpoint = &delivery.endpoint;
        let failed = |cause| Error::new(&endpoint.url, cause);
        endpoint.check(table).map_err(|(_, cause)| failed(cause))?;
        let client = Client::new(endpoint).map_err(failed)?;
        let alerts = || Alerts::new(table.clone(), endpoint.labels.clone(), &saved.raised);
        let outbox = Outbox::new(
            (endpoint.api == Api::Alertmanager).then(alerts),
            &saved.undelivered,
        );
        let shared = Arc::new(Shared {
            delivery,
            outbox: Mutex::new(outbox),
            changed: Condvar::new(),
            health: Health::default(),
        });
        shared.health.succeed();
        let sender = Arc::clone(&shared);
        let thread = std::thread::Builder::new().name("http-sink".into());
        (thread.spawn(move || sender.send_all(&client))).map_err(|error| shared.error(error))?;
        Ok(Self(shared))
    }

    pub fn health(&self) -> &Health {
        &self.0.health
    }

    /// Whether it takes [`alert`](Self::alert)s, and not lines.
    pub fn takes_alerts(&self) -> bool {
        self.0.delivery.endpoint.api == Api::Alertmanager
    }

    /// Queues whole lines. With none, it only reports a failure.
    pub fn write(&self, lines: &[u8]) -> Result<(), Error> {
        if lines.is_empty() {
            return self.0.wait(|_| true).map(drop);
        }
        self.queue(|outbox| outbox.push(lines))
    }

    pub fn alert(&self, cells: &[Cell]) -> Result<(), Error> {
        self.queue(|outbox| outbox.change_alerts(|alerts, out| alerts.update(cells, out)))
    }

    pub fn drop_channel(&self, channel: &str) -> Result<(), Error> {
        self.queue(|outbox| outbox.change_alerts(|alerts, out| alerts.drop_channel(channel, out)))
    }

    fn queue(&self, push: impl FnOnce(&mut Outbox)) -> Result<(), Error> {
        push(&mut *self.0.wait(|outbox| outbox.bytes() < OUTBOX_BYTES)?);
        self.0.changed.notify_all();
        Ok(())
    }

    pub fn savepoint(&self) {
        let mut outbox = self.0.lock();
        outbox.saved = outbox.written;
        outbox.saved_alerts = outbox.alerts.as_ref().map(Alerts::save).unwrap_or_default();
    }

    /// Waits for the receiver to take all before the latest savepoint, and returns what is left to
    /// do.
    pub fn sync(&self) -> Result<stored::Http, Error> {
        let Delivery {
            endpoint, stopping, ..
        } = &self.0.delivery;
        let live = stopping.is_some();
        let done =
            |outbox: &Outbox| outbox.delivered >= outbox.saved || (live && outbox.outage.is_some());
        let mut outbox = self.0.wait(done)?;
        Ok(stored::Http {
            undelivered: outbox.keep(),
            raised: std::mem::take(&mut outbox.saved_alerts),
            ..endpoint.blank_savepoint()
        })
    }

    pub fn finish(&self) -> Result<(), Error> {
        let Delivery {
            endpoint,
            stopping,
            warn,
        } = &self.0.delivery;
        let delivered = |outbox: &Outbox| outbox.delivered >= outbox.written;
        let postponed = |outbox: &Outbox| {
            stopping.is_some() && outbox.outage.is_some() && outbox.kept >= outbox.written
        };
        let outbox = self
            .0
            .wait(|outbox| delivered(outbox) || postponed(outbox))?;
        if !delivered(&outbox) {
            warn(&format!(
                "the rows that {} has not taken are in the checkpoint, for the next run",
                endpoint.url
            ));
        }
        Ok(())
    }
}

impl Drop for Poster {
    fn drop(&mut self) {
        self.0.fail(&mut self.0.lock(), "the sink is closed");
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, Outbox> {
        self.outbox.lock().expect("no holder panics")
    }

    /// Sleeps for `longest`, or until `done` holds or the sink has failed.
    fn sleep<'a>(
        &self,
        outbox: MutexGuard<'a, Outbox>,
        longest: Duration,
        done: impl Fn(&Outbox) -> bool,
    ) -> MutexGuard<'a, Outbox> {
        let waiting = |outbox: &mut Outbox| outbox.failure.is_none() && !done(outbox);
        let woken = self.changed.wait_timeout_while(outbox, longest, waiting);
        woken.expect("no holder panics").0
    }

    fn error(&self, cause: impl std::fmt::Display) -> Error {
        Error::new(&self.delivery.endpoint.url, cause)
    }

    fn fail(&self, outbox: &mut Outbox, cause: &str) {
        outbox.failure.get_or_insert_with(|| self.error(cause));
        self.changed.notify_all();
    }

    /// How long an outage may last, if there is a limit now.
    fn time_limit(&self) -> Option<Duration> {
        let Delivery {
            endpoint, stopping, ..
        } = &self.delivery;
        let running = stopping
            .as_ref()
            .is_some_and(|it| !it.load(Ordering::Relaxed));
        (!running || endpoint.timeout_seconds.is_some())
            .then(|| seconds(endpoint.timeout_seconds, 60))
    }

    fn wait(&self, ready: impl Fn(&Outbox) -> bool) -> Result<MutexGuard<'_, Outbox>, Error> {
        let mut outbox = self.lock();
        loop {
            if let Some(failure) = &outbox.failure {
                return Err(failure.clone());
            }
            if ready(&outbox) {
                return Ok(outbox);
            }
            if let (Some(outage), Some(limit)) = (&outbox.outage, self.time_limit())
                && outage.since.elapsed() > limit + outage.asked
            {
                let seconds = outage.since.elapsed().as_secs();
                let cause = format!("it has taken nothing for {seconds} s: {}", outage.cause);
                self.fail(&mut outbox, &cause);
            }
            outbox = self.sleep(outbox, POLL, &ready);
        }
    }

    /// The sending thread, which runs until the sink fails or is closed.
    fn send_all(&self, client: &Client) {
        let (mut limit, mut pause) = (REQUEST_BYTES, FIRST_PAUSE);
        let mut repeat_at = Instant::now();
        while let Some(mut body) = self.next_lines(limit, &mut repeat_at) {
            let (bytes, began) = (body.len(), Instant::now());
            let divisible = body[..bytes - 1].contains(&b'\n');
            if self.delivery.endpoint.api != Api::Influxdb {
                make_array(&mut body);
            }
            let outcome = client.post(&body);
            let mut outbox = self.lock();
            let Err(Undelivered { cause, remedy }) = outcome else {
                outbox.pop(bytes);
                (outbox.outage, pause) = (None, FIRST_PAUSE);
                self.health.succeed();
                self.changed.notify_all();
                continue;
            };
            let asked = match remedy {
                Remedy::Split if divisible => {
                    limit = bytes / 2;
                    continue;
                }
                Remedy::Wait(asked) => asked,
                // What worked before is more likely being redeployed than wrong.
                Remedy::Reconfigure if outbox.delivered > 0 => Duration::ZERO,
                Remedy::Reconfigure | Remedy::Split | Remedy::None => {
                    self.health.fail();
                    return self.fail(&mut outbox, &cause);
                }
            };
            self.health.fail();
            let since = outbox.outage.take().map(|outage| outage.since);
            if since.is_none() {
                (self.delivery.warn)(&format!("{}; trying again", self.error(&cause)));
            }
            let since = since.unwrap_or(began);
            outbox.outage = Some(Outage {
                since,
                cause,
                asked,
            });
            drop(self.sleep(outbox, pause.max(asked), |_| false));
            pause = LONGEST_PAUSE.min(2 * pause);
        }
    }

    /// Waits for lines to post, and queues the raised alerts whenever that is due.
    fn next_lines(&self, limit: usize, repeat_at: &mut Instant) -> Option<Vec<u8>> {
        let mut outbox = self.lock();
        while outbox.failure.is_none() {
            let now = Instant::now();
            if now >= *repeat_at {
                outbox.repeat_alerts();
                *repeat_at = now + seconds(self.delivery.endpoint.resend_seconds, 30);
            }
            if outbox.bytes() > 0 {
                return Some(outbox.peek(limit));
            }
            outbox = self.sleep(outbox, *repeat_at - now, |outbox| outbox.bytes() > 0);
        }
        None
    }
}

/// Turns lines of JSON into an array. JSON holds no line end of its own.
fn make_array(lines: &mut Vec<u8>) {
    lines.pop();
    lines
        .iter_mut()
        .filter(|byte| **byte == b'\n')
        .for_each(|end| *end = b',');
    lines.insert(0, b'[');
    lines.push(b']');
}

//! A feeder's epochs: the one being filled, and those in flight.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use onsflow_connectors::source::Offset;
use timely_ons::Order;

use crate::job::control::{Command, Task, Work, WorkerHandle};
use crate::job::pacing::Sizes;
use crate::job::scheduler::Reach;
use crate::job::shared::Shared;

/// A live epoch is sent to idle workers after this long, even if its input still trickles.
const LINGER: Duration = Duration::from_millis(2);

struct Filling {
    work: Vec<(Reach, Work)>,
    bytes: usize,
    order: Option<Order>,
    since: Instant,
}

pub struct Epochs<'a> {
    shared: &'a Shared,
    worker: &'a WorkerHandle,
    sizes: Sizes,
    filling: Option<Filling>,
    /// For each epoch not yet written, where it ends in the feed and when it began.
    in_flight: VecDeque<(Option<Offset>, Instant)>,
    /// The pieces of work so far, and as many as the last pause had seen.
    sequence: u64,
    seen: u64,
}

impl<'a> Epochs<'a> {
    pub fn new(shared: &'a Shared, worker: &'a WorkerHandle) -> Self {
        let mut sources = shared.pipeline.sources.iter();
        let deals = shared.process.index == 0 && sources.any(|it| it.feed.is_dealt_out());
        let parsers = if deals { shared.peers } else { shared.workers };
        Self {
            shared,
            worker,
            sizes: Sizes::new(&shared.pipeline, parsers, shared.readers.len()),
            filling: None,
            in_flight: VecDeque::new(),
            sequence: 0,
            seen: 0,
        }
    }

    pub fn chunk_size(&self) -> usize {
        self.sizes.chunk()
    }

    pub fn add(&mut self, partition: u64, task: Task) {
        let (reach, bytes, order) = match &task {
            Task::Tick(_) => (Reach::Process, 0, None),
            Task::Parse {
                source,
                order,
                chunk,
            } => {
                let dealt = self.shared.pipeline.sources[*source].feed.is_dealt_out();
                let reach = if dealt {
                    Reach::Cluster
                } else {
                    Reach::Process
                };
                (
                    chunk.worker().map_or(reach, Reach::Worker),
                    chunk.size(),
                    Some(*order),
                )
            }
        };
        // A channel has one order in an epoch, even if several sources feed it.
        let before = self.filling.as_ref().and_then(|filling| filling.order);
        if before.zip(order).is_some_and(|(before, now)| before != now) {
            self.send(None);
        }
        let filling = self.filling.get_or_insert_with(|| Filling {
            work: Vec::new(),
            bytes: 0,
            order,
            since: Instant::now(),
        });
        let work = Work {
            reader: self.shared.process.index,
            sequence: self.sequence,
            partition,
            task,
        };
        filling.work.push((reach, work));
        (filling.bytes, filling.order) = (filling.bytes + bytes, order.or(filling.order));
        self.sequence += 1;
    }

    /// Whether the epoch being filled should go now.
    pub fn is_ready(&self, caught_up: bool, live: bool) -> bool {
        self.filling.as_ref().is_some_and(|filling| {
            let full = filling.bytes + self.sizes.chunk() / 2 >= self.sizes.epoch();
            let lingered = live && filling.since.elapsed() >= LINGER;
            full || (self.in_flight.is_empty() && (caught_up || lingered))
        })
    }

    /// Sends the epoch being filled, which ends at `offset` if that is known.
    pub fn send(&mut self, offset: Option<Offset>) {
        let Some(Filling { work, since, .. }) = self.filling.take() else {
            return;
        };
        let shared = self.shared;
        self.worker
            .send(Command::Epoch(shared.scheduler.assign(work)));
        self.in_flight.push_back((offset, since));
        let lasting = shared.turnover.lasting(shared.all_channels());
        self.sizes.observe(lasting / shared.readers.len());
    }

    /// Hears that the oldest `count` are written, and gives the offset up to which all now is.
    pub fn written(&mut self, count: usize) -> Option<Offset> {
        let offsets = self.in_flight.drain(..count).map(|(offset, _)| offset);
        offsets.flatten().next_back()
    }

    /// Whether the workers have enough to do.
    pub fn is_full(&self) -> bool {
        self.in_flight.len() >= self.sizes.in_flight()
    }

    pub fn is_idle(&self) -> bool {
        self.filling.is_none() && self.in_flight.is_empty()
    }

    /// When the oldest epoch in flight began.
    pub fn oldest(&self) -> Option<Instant> {
        self.in_flight.front().map(|(_, since)| *since)
    }

    /// Whether there has been any work since [`take_news`](Self::take_news).
    pub fn has_news(&self) -> bool {
        self.sequence > self.seen
    }

    pub fn take_news(&mut self) -> bool {
        std::mem::replace(&mut self.seen, self.sequence) < self.sequence
    }
}

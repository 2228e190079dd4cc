//! The thread of each process that reads its partitions and cuts them into epochs.
//!
//! It keeps only a few epochs in flight, so a slow sink slows the reading and memory stays flat. It
//! decides nothing else: the leader tells it when to pause and when to close.

mod epochs;
mod input;
mod surveys;

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use onsflow_connectors::source::{Feed, Interrupter, Item, Offset, Positions};
use onsflow_connectors::wall_clock;

pub use self::input::Prefetched;

use self::epochs::Epochs;
use super::control::{
    self, Command, Instruction, Message, News, Paused, Reply, RequestId, Task, WorkerHandle,
};
use super::shared::Shared;
use super::ticker::Ticker;
use crate::console;
use crate::failure::{Failure, Result};

/// How long to wait for a quiet input before looking at signals and ticks.
const QUIET_WAIT: Duration = Duration::from_millis(25);
/// How long to wait for the workers before looking at a quiet input again.
const BUSY_WAIT: Duration = Duration::from_millis(1);

/// What a feeder hears from the first worker of its process.
pub enum Event {
    /// This many more of its epochs are written.
    Written(usize),
    /// The dataflow has ended.
    Drained,
    Instruction(RequestId, Instruction),
}

#[derive(Clone)]
pub struct FeederHandle {
    events: Sender<Event>,
    interrupter: Interrupter,
}

impl FeederHandle {
    pub fn new(feed: &Feed) -> (Self, Receiver<Event>) {
        let ((events, receiver), interrupter) = (mpsc::channel(), feed.interrupter());
        (
            Self {
                events,
                interrupter,
            },
            receiver,
        )
    }

    pub fn send(&self, event: Event) {
        _ = self.events.send(event);
        self.interrupter.interrupt();
    }
}

struct Feeder<'a> {
    shared: &'a Shared,
    worker: &'a WorkerHandle,
    events: Receiver<Event>,
    feed: Feed,
    /// The first item and the positions before it, until it is sent.
    prefetched: Option<(Item, Positions)>,
    epochs: Epochs<'a>,
    ticker: Ticker,
    /// The instruction that waits for the epochs in flight, or for the dataflow's end.
    owed: Option<(RequestId, Instruction)>,
    /// The request to let go of the sources.
    leaving: Option<RequestId>,
    /// The end of a checkpoint that is not yet durable.
    saving: Option<Offset>,
    paused: bool,
    drained: bool,
    exhausted: bool,
    /// Whether the leader has been told that there is something to checkpoint, and that it is urgent.
    fed: bool,
    urged: bool,
}

/// Feeds the dataflow until the leader has ended it.
pub fn run(
    shared: &Arc<Shared>,
    worker: &WorkerHandle,
    Prefetched {
        mut feed,
        start,
        first,
    }: Prefetched,
    events: Receiver<Event>,
) -> Result<()> {
    surveys::offer(&mut feed, shared, worker);
    let mut feeder = Feeder {
        shared,
        worker,
        events,
        feed,
        prefetched: Some((first, start)),
        epochs: Epochs::new(shared, worker),
        ticker: Ticker::new(&shared.pipeline),
        owed: None,
        leaving: None,
        saving: None,
        paused: shared.starts_with_a_checkpoint(),
        drained: false,
        exhausted: false,
        fed: false,
        urged: false,
    };
    let id = loop {
        if let Some(id) = feeder.leaving {
            break id;
        }
        let wait = feeder.step()?;
        feeder.listen(wait)?;
    };
    drop(feeder);
    reply(shared, worker, id, Reply::Done);
    Ok(())
}

fn reply(shared: &Shared, handle: &WorkerHandle, id: RequestId, reply: Reply) {
    let worker = shared.first_worker();
    handle.send(Command::ToLeader(Message::Reply { id, worker, reply }));
}

impl Feeder<'_> {
    /// Reads once if it may, and says how long to wait for events then: `None` is until there is one.
    fn step(&mut self) -> Result<Option<Duration>> {
        let stopping = self.shared.stop.load(Ordering::Relaxed) && self.prefetched.is_none();
        let done = self.exhausted && !(self.ticker.is_live() && self.shared.reads());
        if self.paused || stopping || done || self.epochs.is_full() {
            return Ok(None);
        }
        let caught_up = self.read()?;
        let ticks = self.ticker.due(caught_up, || self.feed.caught_up());
        for &partition in &ticks {
            self.epochs.add(partition, Task::Tick(wall_clock()));
        }
        if !ticks.is_empty()
            || self.exhausted
            || self.epochs.is_ready(caught_up, self.ticker.is_live())
        {
            self.epochs.send(Some(self.feed.offset()));
        }
        self.tell_leader();
        self.show_progress();
        Ok(Some(match caught_up {
            _ if self.exhausted => QUIET_WAIT,
            true if !self.epochs.is_idle() => BUSY_WAIT,
            _ => Duration::ZERO,
        }))
    }

    /// Adds the next chunk to the epoch, and says whether there was none.
    fn read(&mut self) -> Result<bool> {
        let (pipeline, began) = (&self.shared.pipeline, Instant::now());
        let wait = if self.epochs.is_idle() {
            QUIET_WAIT
        } else {
            Duration::ZERO
        };
        let item = match self.prefetched.take() {
            Some((first, _)) => first,
            None => input::next(&mut self.feed, pipeline, self.epochs.chunk_size(), wait)?,
        };
        match item {
            Item::Chunk {
                source,
                partition,
                chunk,
            } => {
                if self.shared.reporting && chunk.size() > 0 {
                    self.shared
                        .gauges()
                        .last_input
                        .insert(source, Instant::now());
                }
                let (order, chunk) = (pipeline.sources[source].order, Arc::new(chunk));
                self.epochs.add(
                    partition,
                    Task::Parse {
                        source,
                        order,
                        chunk,
                    },
                );
                self.ticker.read(partition, began.elapsed());
                return Ok(false);
            }
            Item::Idle => self.ticker.waited(began.elapsed()),
            Item::End if self.exhausted => {}
            Item::End => {
                self.exhausted = true;
                self.tell(News::Exhausted);
            }
        }
        Ok(true)
    }

    fn tell(&self, news: News) {
        self.worker.send(Command::ToLeader(Message::News(news)));
    }

    fn tell_leader(&mut self) {
        if self.shared.store.is_none() || !self.epochs.has_news() {
            return;
        }
        if !std::mem::replace(&mut self.fed, true) {
            self.tell(News::Fed);
        }
        // A broker that sends no more until it is acknowledged is not kept waiting for the period.
        if !self.urged && self.saving.is_none() && self.feed.wants_checkpoint() {
            self.urged = true;
            self.tell(News::WantsCheckpoint);
        }
    }

    fn show_progress(&self) {
        console::progress(|| self.feed.progress());
        if self.shared.reporting {
            let (done, total) = self.feed.progress();
            let mut gauges = self.shared.gauges();
            gauges.oldest_unwritten = self.epochs.oldest();
            gauges.backlog = total.map(|total| total.saturating_sub(done));
        }
    }

    /// Acts on all events, after waiting for the first.
    fn listen(&mut self, wait: Option<Duration>) -> Result<()> {
        let mut next = match wait {
            Some(wait) => self.events.recv_timeout(wait).ok(),
            None => Some(self.events.recv().map_err(|_| control::stopped())?),
        };
        while let Some(event) = next {
            match event {
                Event::Written(count) => {
                    let offset = self.epochs.written(count);
                    if let Some(offset) = offset.filter(|_| self.shared.store.is_none()) {
                        self.feed.acknowledge(offset);
                    }
                    self.show_progress();
                }
                Event::Drained => self.drained = true,
                Event::Instruction(id, instruction) => self.obey(id, instruction)?,
            }
            self.settle()?;
            next = self.events.try_recv().ok();
        }
        Ok(())
    }

    fn obey(&mut self, id: RequestId, instruction: Instruction) -> Result<()> {
        match instruction {
            Instruction::Pause | Instruction::Close => {
                (self.paused, self.owed) = (true, Some((id, instruction)));
                self.epochs.send(Some(self.feed.offset()));
                if matches!(instruction, Instruction::Close) {
                    self.worker.send(Command::Close);
                }
                return Ok(());
            }
            Instruction::Leave => {
                self.leaving = Some(id);
                return Ok(());
            }
            Instruction::Resume => {
                self.paused = false;
                // What a pipe has given must be sent before any further pause.
                if self.prefetched.is_some() {
                    self.step()?;
                }
            }
            Instruction::Acknowledge => {
                (self.saving.take().into_iter()).for_each(|offset| self.feed.acknowledge(offset));
            }
        }
        reply(self.shared, self.worker, id, Reply::Done);
        Ok(())
    }

    /// Gives the reply that is owed, once what it waits for has happened.
    fn settle(&mut self) -> Result<()> {
        let (id, answer) = match self.owed {
            Some((id, Instruction::Pause)) if self.epochs.is_idle() => (id, self.paused()?),
            Some((id, Instruction::Close)) if self.drained => (id, Reply::Done),
            _ => return Ok(()),
        };
        self.owed = None;
        reply(self.shared, self.worker, id, answer);
        Ok(())
    }

    fn paused(&mut self) -> Result<Reply> {
        let positions = match &self.prefetched {
            Some((_, start)) => serde_json::to_string(start),
            None => {
                self.saving = Some(self.feed.offset());
                serde_json::to_string(&self.feed.positions())
            }
        };
        (self.fed, self.urged) = (false, false);
        Ok(Reply::Paused(Paused {
            positions: positions.map_err(Failure::running)?,
            fed: self.epochs.take_news(),
        }))
    }
}

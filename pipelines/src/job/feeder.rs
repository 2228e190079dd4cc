//! The thread on process 0 that reads the sources, cuts them into epochs and decides on
//! checkpoints.
//!
//! It keeps only a few epochs in flight, so a slow sink slows the reading and memory stays flat.
//! And once none is in flight, every worker is at the same place in the input, which is all that a
//! consistent checkpoint needs.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use onsflow_connectors::source::{Feed, Item, Notice, Offset, Positions};
use onsflow_connectors::wall_clock;
use onsflow_formats::Chunk;
use timely_ons::Order;

use super::checkpointer::Checkpointer;
use super::control::{Command, Request, Work, WorkerHandle};
use super::pacing::{Sizes, Ticker};
use super::shared::Shared;
use crate::console;
use crate::failure::{Failure, Result};
use crate::pipeline::Pipeline;

/// How long to wait for a quiet input before looking at signals, ticks and checkpoints.
const QUIET_WAIT: Duration = Duration::from_millis(25);
/// How long to wait for the workers before looking at a quiet input again.
const BUSY_WAIT: Duration = Duration::from_millis(1);
/// A live epoch is sent to idle workers after this long, even if its input still trickles.
const LINGER: Duration = Duration::from_millis(2);

/// A feed whose first chunk has been read, so that a wrong column is found before any sink is
/// opened, and so emptied.
pub struct Prefetched {
    pub feed: Feed,
    start: Positions,
    first: Item,
}

impl Prefetched {
    pub fn new(mut feed: Feed, pipeline: &Pipeline) -> Result<Self> {
        let start = feed.positions();
        let first = next(&mut feed, pipeline, 1 << 16, Duration::ZERO)?;
        Ok(Self { feed, start, first })
    }
}

fn next(feed: &mut Feed, pipeline: &Pipeline, bytes: usize, wait: Duration) -> Result<Item> {
    let item = feed.next(bytes, wait);
    for notice in feed.notices() {
        match notice {
            Notice::Assumed { lines, .. } if lines.is_empty() => {}
            Notice::Assumed { file, lines } => {
                console::note(format_args!("{file}: assuming\n  {}", lines.join("\n  ")))
            }
            Notice::Warning(text) => console::warn(text),
            Notice::Info(text) => console::detail(text),
        }
    }
    item.map_err(|error| pipeline.blame_source(&error))
}

/// The epoch being filled.
struct Filling {
    work: Vec<Work>,
    bytes: usize,
    order: Order,
    since: Instant,
}

struct Feeder<'a> {
    shared: &'a Arc<Shared>,
    leader: &'a WorkerHandle,
    feed: Feed,
    sizes: Sizes,
    ticker: Ticker,
    checkpointer: Option<Checkpointer>,
    filling: Option<Filling>,
    sequence: u64,
    /// The number of epochs sent.
    sent: u64,
    /// For each epoch not yet done, where it ends in the feed and when it began.
    in_flight: VecDeque<(Option<Offset>, Instant)>,
    done: Receiver<u64>,
}

/// Feeds the dataflow until it has ended, and says whether the input did too.
pub fn run(
    shared: &Arc<Shared>,
    leader: &WorkerHandle,
    Prefetched { feed, start, first }: Prefetched,
    done: Receiver<u64>,
) -> Result<bool> {
    let mut feeder = Feeder {
        shared,
        leader,
        feed,
        sizes: Sizes::new(&shared.pipeline, shared.peers),
        ticker: Ticker::new(&shared.pipeline),
        checkpointer: Checkpointer::start(shared, leader, start)?,
        filling: None,
        sequence: 0,
        sent: 0,
        in_flight: VecDeque::new(),
        done,
    };
    let exhausted = feeder.feed_all(first)?;
    feeder.close(exhausted).map(|()| exhausted)
}

impl Feeder<'_> {
    fn feed_all(&mut self, mut item: Item) -> Result<bool> {
        loop {
            let caught_up = match item {
                Item::End => return Ok(true),
                Item::Idle => true,
                Item::Chunk { source, chunk } => {
                    if self.shared.reporting && chunk.size() > 0 {
                        self.shared
                            .gauges()
                            .last_input
                            .insert(source, Instant::now());
                    }
                    self.add(self.shared.pipeline.sources[source].order, chunk);
                    false
                }
            };
            if self.shared.stop.load(Ordering::Relaxed) {
                return Ok(false);
            }
            self.dispatch(caught_up)?;
            self.checkpoint_if_due()?;

            let idle = self.filling.is_none() && self.in_flight.is_empty();
            let wait = match &self.checkpointer {
                _ if !idle => Duration::ZERO,
                Some(checkpointer) if checkpointer.is_busy() => BUSY_WAIT,
                _ => QUIET_WAIT,
            };
            let (began, bytes) = (Instant::now(), self.sizes.chunk());
            item = next(&mut self.feed, &self.shared.pipeline, bytes, wait)?;
            if caught_up {
                self.ticker.waited(began.elapsed());
            }
        }
    }

    fn push(&mut self, work: impl FnOnce(u64) -> Work) -> &mut Filling {
        let new = || Filling {
            work: Vec::new(),
            bytes: 0,
            order: Order::default(),
            since: Instant::now(),
        };
        let filling = self.filling.get_or_insert_with(new);
        filling.work.push(work(self.sequence));
        self.sequence += 1;
        filling
    }

    fn add(&mut self, order: Order, chunk: Chunk) {
        // A channel has one order in an epoch, even if several sources feed it.
        if self
            .filling
            .as_ref()
            .is_some_and(|filling| filling.order != order)
        {
            self.send(None);
        }
        let bytes = chunk.size();
        let filling = self.push(|sequence| Work::Parse {
            sequence,
            order,
            chunk: Arc::new(chunk),
        });
        (filling.bytes, filling.order) = (filling.bytes + bytes, order);
        self.ticker.read();
    }

    /// Sends the epoch if it is ready, and waits if the workers have enough to do.
    fn dispatch(&mut self, caught_up: bool) -> Result<()> {
        self.collect(Some(Duration::ZERO))?;
        let tick = self.ticker.due(caught_up);
        if tick {
            self.push(|sequence| Work::Tick {
                sequence,
                now: wall_clock(),
            });
        }
        let ready = self.filling.as_ref().is_some_and(|filling| {
            let full = filling.bytes + self.sizes.chunk() / 2 >= self.sizes.epoch();
            let lingered = self.ticker.is_live() && filling.since.elapsed() >= LINGER;
            tick || full || (self.in_flight.is_empty() && (caught_up || lingered))
        });
        if ready {
            self.send_all_read();
        }
        while self.in_flight.len() >= self.sizes.in_flight() {
            self.collect(None)?;
        }
        if caught_up && !self.in_flight.is_empty() {
            self.collect(Some(BUSY_WAIT))?;
        }
        self.show_progress();
        Ok(())
    }

    fn send_all_read(&mut self) {
        let offset = self.feed.offset();
        self.send(Some(offset));
    }

    fn send(&mut self, offset: Option<Offset>) {
        if let Some(Filling { work, since, .. }) = self.filling.take() {
            self.leader.send(Command::Epoch(
                self.shared.scheduler.assign(self.sequence, work),
            ));
            self.in_flight.push_back((offset, since));
            self.sent += 1;
            // The other processes have about as many channels as this one.
            let Shared {
                channels,
                peers,
                workers,
                ..
            } = &**self.shared;
            self.sizes
                .observe(channels.load(Ordering::Relaxed) * (peers / workers));
        }
    }

    /// Hears of finished epochs, waiting for news for at most `wait`, and returns the first
    /// epoch that is not finished if there is any news.
    fn collect(&mut self, wait: Option<Duration>) -> Result<Option<u64>> {
        let news = match wait {
            Some(wait) => self.done.recv_timeout(wait).ok(),
            None => Some(
                self.done
                    .recv()
                    .map_err(|_| Failure::running("the workers have stopped"))?,
            ),
        };
        let Some(reached) = self.done.try_iter().last().or(news) else {
            return Ok(None);
        };
        let finished = self.in_flight.len() - self.sent.saturating_sub(reached) as usize;
        let offset = self
            .in_flight
            .drain(..finished)
            .filter_map(|(offset, _)| offset)
            .next_back();
        if let Some(offset) = offset.filter(|_| self.checkpointer.is_none()) {
            self.feed.acknowledge(offset);
        }
        Ok(Some(reached))
    }

    fn show_progress(&self) {
        console::progress(|| self.feed.progress());
        if self.shared.reporting {
            let (done, total) = self.feed.progress();
            let mut gauges = self.shared.gauges();
            gauges.oldest_unwritten = self.in_flight.front().map(|(_, since)| *since);
            gauges.backlog = total.map(|total| total.saturating_sub(done));
        }
    }

    fn checkpoint_if_due(&mut self) -> Result<()> {
        let Some(checkpointer) = &mut self.checkpointer else {
            return Ok(());
        };
        // A broker that sends no more until it is acknowledged is not kept waiting for the period.
        let urgent = self.feed.wants_checkpoint();
        if let Some(offset) = checkpointer.committed(urgent) {
            self.feed.acknowledge(offset);
        } else if (urgent || checkpointer.is_due()) && checkpointer.has_news(self.sequence) {
            self.checkpoint()?;
        }
        Ok(())
    }

    fn checkpoint(&mut self) -> Result<()> {
        self.send_all_read();
        while !self.in_flight.is_empty() {
            self.collect(None)?;
        }
        let (positions, offset) = (self.feed.positions(), self.feed.offset());
        self.checkpointer.as_mut().map_or(Ok(()), |checkpointer| {
            checkpointer.save(self.sequence, positions, Some(offset))
        })
    }

    /// Ends the dataflow. The last checkpoint comes before the rows that only the end of the input
    /// brings out, so a later run with more input takes those back and goes on as if undisturbed.
    fn close(&mut self, exhausted: bool) -> Result<()> {
        if self
            .checkpointer
            .as_ref()
            .is_some_and(|checkpointer| checkpointer.has_news(self.sequence))
        {
            self.checkpoint()?;
        }
        self.send_all_read();
        if self.checkpointer.is_some() && !exhausted {
            self.leader.call(Request::Suspend)?;
        }
        self.leader.send(Command::Close);
        while self.collect(None)? != Some(u64::MAX) {}
        if let Some(offset) = self
            .checkpointer
            .as_mut()
            .and_then(|checkpointer| checkpointer.committed(true))
        {
            self.feed.acknowledge(offset);
        }
        Ok(())
    }
}

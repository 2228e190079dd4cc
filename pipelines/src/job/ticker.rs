//! When each partition of a live input is due a tick. No result of a finite run depends on it.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use crate::pipeline::Pipeline;

/// Ticks come this often while a partition is caught up and has brought something new.
const TICK: Duration = Duration::from_millis(100);
/// They come this often even if it never catches up.
const OVERDUE: Duration = Duration::from_secs(60);
/// While it brings nothing, they come this often, so that its stopping is noticed. As that goes on
/// they thin out, to one in this share of the time, and so do the checkpoints that each one causes.
const IDLE_TICK: Duration = Duration::from_secs(1);
const IDLE_SHARE: u32 = 16;
/// A pipe counts as live once it has kept the job waiting for this long in all.
const LIVE_AFTER: Duration = Duration::from_millis(250);

struct Partition {
    last: Instant,
    news: bool,
    /// When the last tick was sent that followed anything new.
    idle_since: Instant,
}

impl Partition {
    fn new(now: Instant) -> Self {
        Self {
            last: now,
            news: true,
            idle_since: now,
        }
    }

    fn take_tick(&mut self, caught_up: bool, now: Instant) -> bool {
        let pause = match (self.news, caught_up) {
            (true, true) => TICK,
            (true, false) => OVERDUE,
            (false, true) => IDLE_TICK.max((self.last - self.idle_since) / IDLE_SHARE),
            // It has more that cannot be had just now, which is no sign that its sensors have stopped.
            (false, false) => Duration::MAX,
        };
        let due = now - self.last >= pause;
        if due && self.news {
            self.idle_since = now;
        }
        if due {
            (self.last, self.news) = (now, false);
        }
        due
    }
}

pub struct Ticker {
    /// The waiting that it still takes to count the input as live. `None` if it never does.
    until_live: Option<Duration>,
    /// Whether the last read gave nothing.
    waiting: bool,
    partitions: BTreeMap<u64, Partition>,
    began: Instant,
    /// When the partitions were last looked at, and whether the whole feed was caught up then.
    looked: (Instant, bool),
}

impl Ticker {
    pub fn new(pipeline: &Pipeline) -> Self {
        let undecided = pipeline.sources.iter().any(|source| source.live.is_none());
        let until_live = if pipeline.is_live() {
            Some(Duration::ZERO)
        } else {
            undecided.then_some(LIVE_AFTER)
        };
        Self {
            until_live,
            waiting: false,
            partitions: BTreeMap::new(),
            began: Instant::now(),
            looked: (Instant::now(), false),
        }
    }

    /// Hears of a read that took `time` and gave nothing.
    pub fn waited(&mut self, time: Duration) {
        self.count_waiting(time, true);
    }

    /// Hears of one that gave a chunk of `partition`.
    pub fn read(&mut self, partition: u64, time: Duration) {
        self.count_waiting(time, false);
        if self.until_live.is_some() {
            let new = || Partition::new(self.began);
            self.partitions.entry(partition).or_insert_with(new).news = true;
        }
    }

    fn count_waiting(&mut self, time: Duration, goes_on: bool) {
        if std::mem::replace(&mut self.waiting, goes_on) {
            self.until_live = self.until_live.map(|left| left.saturating_sub(time));
        }
    }

    pub fn is_live(&self) -> bool {
        self.until_live == Some(Duration::ZERO)
    }

    /// The partitions to send a tick for now. `idle` says that the feed has just had nothing.
    pub fn due(&mut self, idle: bool, caught_up: impl FnOnce() -> Vec<u64>) -> Vec<u64> {
        let (now, (looked, was_idle)) = (Instant::now(), self.looked);
        // A busy feed may be idle for a moment only, which must not be missed.
        let pause = if idle && !was_idle {
            Duration::ZERO
        } else {
            TICK
        };
        if !self.is_live() || now - looked < pause {
            return Vec::new();
        }
        self.looked = (now, idle);
        let mut caught_up = caught_up();
        caught_up.sort_unstable();
        for &id in &caught_up {
            (self.partitions.entry(id)).or_insert_with(|| Partition::new(self.began));
        }
        let due = |(id, partition): (&u64, &mut Partition)| {
            let caught_up = caught_up.binary_search(id).is_ok();
            partition.take_tick(caught_up, now).then_some(*id)
        };
        self.partitions.iter_mut().filter_map(due).collect()
    }
}

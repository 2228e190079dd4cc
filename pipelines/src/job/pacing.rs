//! How much input makes an epoch, and when a live input is due a tick. No result of a finite run
//! depends on either.

use std::time::{Duration, Instant};

use timely_ons::predictors::Algorithm;

use crate::pipeline::Pipeline;
use crate::pipeline::stream::StreamId;

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

/// The bytes of input for each channel in an epoch: some 25 rows, which repay loading its state.
const PER_CHANNEL: usize = KIB;
/// With less than this, about two rows, nothing is repaid.
const LEAST_PER_CHANNEL: usize = 96;

/// The sizes of epochs and chunks, which follow the number of channels.
pub struct Sizes {
    peers: usize,
    /// The work for a sample, as a multiple of the default model's.
    cost: usize,
    /// The count of channels that the sizes are for. It waits until the count has stopped climbing,
    /// since buffers that grew on the way to a million channels would stay that large.
    channels: usize,
    /// The count when it last climbed, and the epochs since.
    climb: (usize, usize),
}

impl Sizes {
    pub fn new(pipeline: &Pipeline, peers: usize) -> Self {
        let (model, order) = (&pipeline.model, pipeline.model.settings.usual.order());
        let dense = model.settings.usual.algorithm() == Algorithm::Ons;
        let predicting = if dense {
            order * order / 512
        } else {
            order / 128
        };
        let often = model.cadence.is_some() && pipeline.writes(StreamId::Forecasts);
        // A length of time is reckoned at a sample a minute.
        let steps = model.horizon.steps(Some(60_000_000_000));
        let forecasting = if often { steps / 4 } else { 0 };
        Self {
            peers,
            cost: predicting.max(forecasting).max(1),
            channels: 0,
            climb: (0, 0),
        }
    }

    /// Takes in the count of channels, once an epoch.
    pub fn observe(&mut self, channels: usize) {
        let (before, epochs) = self.climb;
        self.climb = if channels > before + before / 64 {
            (channels, 0)
        } else {
            (before.min(channels), epochs + 1)
        };
        // The count trails the input by the epochs in flight.
        if channels > 0 && self.climb.1 >= self.in_flight() {
            self.channels = channels;
        }
    }

    fn largest(&self) -> usize {
        (self.peers * 2 * MIB).max(32 * MIB)
    }

    /// Whether there are so many channels that even the largest epoch would only take memory.
    fn is_vast(&self) -> bool {
        self.climb.0 > self.largest() / LEAST_PER_CHANNEL
    }

    pub fn epoch(&self) -> usize {
        let least = self.peers * 512 * KIB;
        let wanted = if self.is_vast() {
            2 * least
        } else {
            self.channels * PER_CHANNEL
        };
        (wanted.clamp(least, self.largest()) / self.cost).max(16 * KIB)
    }

    pub fn chunk(&self) -> usize {
        (self.epoch() / self.peers).clamp(16 * KIB, 8 * MIB)
    }

    /// How many epochs may be in flight. This is what lets a slow sink slow the source. Several
    /// workers need the slack to even out their paces, unless memory is better spent otherwise.
    pub fn in_flight(&self) -> usize {
        if self.peers == 1 || self.is_vast() || self.epoch() > self.peers * 4 * MIB {
            2
        } else {
            8
        }
    }
}

/// Ticks come this often while a live input is caught up and has brought something new.
const TICK: Duration = Duration::from_millis(100);
/// They come this often even if it never catches up.
const OVERDUE: Duration = Duration::from_secs(60);
/// While it brings nothing, they come this often, so that its stopping is noticed. As that goes on
/// they thin out, to one in this share of the time, and so do the checkpoints that each one causes.
const IDLE_TICK: Duration = Duration::from_secs(1);
const IDLE_SHARE: u32 = 16;
/// A pipe counts as live once it has kept the job waiting for this long in all.
const LIVE_AFTER: Duration = Duration::from_millis(250);

pub struct Ticker {
    /// The waiting that it still takes to count the input as live. `None` if it never does.
    until_live: Option<Duration>,
    last: Instant,
    news: bool,
    /// When the last tick was sent that followed anything new.
    idle_since: Instant,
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
            last: Instant::now(),
            news: true,
            idle_since: Instant::now(),
        }
    }

    pub fn waited(&mut self, time: Duration) {
        self.until_live = self
            .until_live
            .map(|until_live| until_live.saturating_sub(time));
    }

    pub fn read(&mut self) {
        self.news = true;
    }

    pub fn is_live(&self) -> bool {
        self.until_live == Some(Duration::ZERO)
    }

    /// Whether to send a tick now.
    pub fn due(&mut self, caught_up: bool) -> bool {
        let pause = match (self.news, caught_up) {
            (true, true) => TICK,
            (true, false) => OVERDUE,
            (false, _) => IDLE_TICK.max((self.last - self.idle_since) / IDLE_SHARE),
        };
        let due = self.is_live() && self.last.elapsed() >= pause;
        if due && self.news {
            self.idle_since = Instant::now();
        }
        if due {
            (self.last, self.news) = (Instant::now(), false);
        }
        due
    }
}

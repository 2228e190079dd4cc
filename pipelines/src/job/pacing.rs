//! How much input makes an epoch, and when a live input is due a tick. No result of a finite run
//! depends on either.

use std::time::{Duration, Instant};

use timely_ons::predictors::Algorithm;

use crate::pipeline::Pipeline;
use crate::streams::Stream;

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

/// An epoch should bring each channel enough samples to repay loading its state, and yet stay in
/// cache for as long as the channels are few.
pub struct Sizes {
    peers: usize,
    /// The work for a sample, as a multiple of the default model's.
    cost: usize,
}

impl Sizes {
    pub fn new(pipeline: &Pipeline, peers: usize) -> Self {
        let (model, settings) = (&pipeline.model, &pipeline.model.settings.usual);
        let taps = settings.order()
            * if settings.algorithm() == Algorithm::Ons {
                settings.order() / 4
            } else {
                1
            };
        let forecasting = model.cadence.is_some() && pipeline.writes(Stream::Forecasts);
        Self {
            peers,
            cost: (taps / 128)
                .max(if forecasting {
                    model.horizon.get() / 4
                } else {
                    0
                })
                .max(1),
        }
    }

    pub fn epoch(&self, channels: usize) -> usize {
        let wanted = channels
            .saturating_mul(KIB)
            .clamp(self.peers * 512 * KIB, (self.peers * 2 * MIB).max(32 * MIB));
        (wanted / self.cost).max(16 * KIB)
    }

    pub fn chunk(&self, channels: usize) -> usize {
        (self.epoch(channels) / self.peers).clamp(16 * KIB, 2 * MIB)
    }

    /// How many epochs may be in flight. This is what lets a slow sink slow the source.
    pub fn in_flight(&self, channels: usize) -> usize {
        if self.epoch(channels) > self.peers * 4 * MIB {
            2
        } else {
            4
        }
    }
}

/// Ticks come this often while a live input is caught up and has brought something new.
const TICK: Duration = Duration::from_millis(100);
/// They come this often even if it never catches up.
const OVERDUE: Duration = Duration::from_secs(60);
/// A pipe counts as live once it has kept the job waiting for this long in all.
const PATIENCE: Duration = Duration::from_millis(250);

pub struct Ticker {
    /// The waiting that it still takes to count the input as live. `None` if it never does.
    patience: Option<Duration>,
    last: Instant,
    news: bool,
}

impl Ticker {
    pub fn new(pipeline: &Pipeline) -> Self {
        let undecided = pipeline.sources.iter().any(|source| source.live.is_none());
        let patience = if pipeline.is_live() {
            Some(Duration::ZERO)
        } else {
            undecided.then_some(PATIENCE)
        };
        Self {
            patience,
            last: Instant::now(),
            news: true,
        }
    }

    pub fn waited(&mut self, time: Duration) {
        self.patience = self.patience.map(|patience| patience.saturating_sub(time));
    }

    pub fn read(&mut self) {
        self.news = true;
    }

    pub fn is_live(&self) -> bool {
        self.patience == Some(Duration::ZERO)
    }

    /// Whether to send a tick now.
    pub fn due(&mut self, caught_up: bool) -> bool {
        let due = self.is_live()
            && self.news
            && self.last.elapsed() >= if caught_up { TICK } else { OVERDUE };
        if due {
            (self.last, self.news) = (Instant::now(), false);
        }
        due
    }
}

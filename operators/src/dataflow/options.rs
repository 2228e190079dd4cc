//! What the operator does besides predicting.

use std::num::{NonZeroU64, NonZeroUsize};
use std::time::Duration;

use crate::channel::monitor::Sensitivity;
use crate::channel::order::Order;
use crate::channel::predictors::Simd;
use crate::channel::profile::Profile;
use crate::time::{floor, nanos};

/// When a channel makes a forecast. It always makes one when it ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cadence {
    /// Only when it ends.
    AtEnd,
    /// After every so many samples.
    Samples(NonZeroU64),
    /// After its first sample in each period, counting periods from 1970.
    Period(Duration),
}

/// How far ahead a forecast goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Horizon {
    /// So many of the channel's samples.
    Steps(NonZeroUsize),
    /// The steps that cover this long at the channel's interval: at least one, and at most
    /// [`MOST_STEPS`](Self::MOST_STEPS).
    Time(Duration),
}

/// Twelve steps.
impl Default for Horizon {
    fn default() -> Self {
        Self::Steps(const { NonZeroUsize::new(12).unwrap() })
    }
}

impl Cadence {
    /// The most samples that a channel which has had `samples` can take before it must look.
    pub(crate) fn stride(self, samples: u64) -> u64 {
        match self {
            Self::AtEnd => u64::MAX,
            Self::Samples(every) => every.get() - samples % every,
            Self::Period(_) => 1,
        }
    }

    /// Whether it falls on a channel's sample of this count and time.
    pub(crate) fn is_due(self, samples: u64, previous: Option<i64>, time: Option<i64>) -> bool {
        match self {
            Self::AtEnd => false,
            Self::Samples(every) => samples % every == 0,
            Self::Period(period) => {
                let start = |time| floor(time, nanos(period).max(1));
                previous.is_some() && previous.map(start) != time.map(start)
            }
        }
    }
}

impl Horizon {
    /// How often a forecast this long is held against limits: four times in its length, and at
    /// least hourly or every 64 samples.
    pub(crate) fn watch(self) -> Cadence {
        match self {
            Self::Steps(steps) => Cadence::Samples(
                NonZeroU64::MIN.saturating_add((steps.get() as u64 / 4).clamp(1, 64) - 1),
            ),
            Self::Time(time) => Cadence::Period((time / 4).min(Duration::from_hours(1))),
        }
    }

    /// The most steps that a length of time comes to.
    pub const MOST_STEPS: usize = 100_000;

    /// The steps for a channel with this interval in nanoseconds, if it has one yet.
    pub fn steps(self, interval: Option<i64>) -> usize {
        match (self, interval) {
            (Self::Steps(steps), _) => steps.get(),
            (Self::Time(_), None) => 1,
            // A tenth of a step over is the interval's own jitter, or a short month.
            (Self::Time(time), Some(interval)) => ((nanos(time) as f64 / interval as f64 - 0.1)
                .ceil() as usize)
                .clamp(1, Self::MOST_STEPS),
        }
    }
}

/// The settings of [`predict_with`](crate::Predict::predict_with).
pub struct Options<K> {
    pub(crate) sensitivity: Box<dyn Fn(&K) -> Sensitivity>,
    pub(crate) profile: Box<dyn Fn(&K) -> Profile>,
    pub(crate) horizon: Horizon,
    /// `None` if no forecasts are given out.
    pub(crate) cadence: Option<Cadence>,
    pub(crate) ttl: Option<i64>,
    pub(crate) max_channels: usize,
    pub(crate) simd: Simd,
    pub(crate) live: bool,
    pub(crate) order: Order,
}

/// Slots are `u32`s, and a channel that is ending may hold a second.
const MOST_CHANNELS: usize = i32::MAX as usize;

impl<K> Default for Options<K> {
    fn default() -> Self {
        Self {
            sensitivity: Box::new(|_| Sensitivity::default()),
            profile: Box::new(|_| Profile::default()),
            horizon: Horizon::default(),
            cadence: None,
            ttl: None,
            max_channels: MOST_CHANNELS,
            simd: Simd::detect(),
            live: false,
            order: Order::default(),
        }
    }
}

impl<K> Options<K> {
    /// Chooses each channel's interval level and alert threshold.
    #[must_use]
    pub fn sensitivity(self, choose: impl Fn(&K) -> Sensitivity + 'static) -> Self {
        Self {
            sensitivity: Box::new(choose),
            ..self
        }
    }

    /// Chooses each channel's season, kind, limits and the like.
    #[must_use]
    pub fn profile(self, choose: impl Fn(&K) -> Profile + 'static) -> Self {
        Self {
            profile: Box::new(choose),
            ..self
        }
    }

    /// Sets how far ahead channels with [limits](Profile::with_limits) look, without asking for
    /// forecasts. Asking for them sets it too.
    #[must_use]
    pub fn horizon(self, horizon: Horizon) -> Self {
        Self { horizon, ..self }
    }

    /// Makes forecasts of `horizon` steps.
    #[must_use]
    pub fn forecasts(self, horizon: NonZeroUsize, cadence: Cadence) -> Self {
        self.forecasts_to(Horizon::Steps(horizon), cadence)
    }

    /// Makes forecasts of so many steps or of a length of time. Each channel then also makes trial
    /// forecasts, to calibrate its intervals at each lead.
    #[must_use]
    pub fn forecasts_to(self, horizon: Horizon, cadence: Cadence) -> Self {
        Self {
            horizon,
            cadence: Some(cadence),
            ..self
        }
    }

    /// Says that the input has no end to wait for. Windows then close, and silent channels are
    /// raised, as the fleet's event time advances: each timestamp that moves it on by a second or
    /// more acts as a [tick](crate::Batch::tick).
    #[must_use]
    pub fn live(self) -> Self {
        Self { live: true, ..self }
    }

    /// Sets how far out of order tuples may come, and what a repeated time means. A
    /// [`Batch`](crate::Batch) carries its own.
    #[must_use]
    pub fn order(self, order: Order) -> Self {
        Self { order, ..self }
    }

    /// Forgets a channel once the others have gone on for `ttl` of event time without it.
    #[must_use]
    pub fn ttl(self, ttl: Duration) -> Self {
        Self {
            ttl: Some(nanos(ttl)),
            ..self
        }
    }

    /// Rejects the samples of new channels while this worker keeps `most`.
    #[must_use]
    pub fn max_channels(self, most: usize) -> Self {
        Self {
            max_channels: most.min(MOST_CHANNELS),
            ..self
        }
    }

    /// Computes intervals and scores with these instructions in place of the best that the CPU has.
    #[must_use]
    pub fn simd(self, simd: Simd) -> Self {
        Self { simd, ..self }
    }
}

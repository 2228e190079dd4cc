//! How much input a feeder puts in an epoch. No result of a finite run depends on it.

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
    /// The workers that parse what this feeder reads.
    parsers: usize,
    /// The processes that read.
    readers: usize,
    /// Whether keys may pass, so that each row can bring a name of its own.
    has_ttl: bool,
    /// The work for a sample, as a multiple of the default model's.
    cost: usize,
    /// The count of channels that the sizes are for. It waits until the count has stopped climbing,
    /// since buffers that grew on the way to a million channels would stay that large.
    channels: usize,
    /// The count when it last climbed, and the epochs since.
    climb: (usize, usize),
}

impl Sizes {
    pub fn new(pipeline: &Pipeline, parsers: usize, readers: usize) -> Self {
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
            parsers,
            readers,
            has_ttl: model.ttl.is_some(),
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
        (self.parsers * 2 * MIB).max(32 * MIB)
    }

    /// Whether there are so many channels that even the largest epoch would only take memory.
    fn is_vast(&self) -> bool {
        self.climb.0 > self.largest() / LEAST_PER_CHANNEL
    }

    pub fn epoch(&self) -> usize {
        // What an epoch costs besides its samples grows with the processes that share it.
        let least = self.parsers.max(self.readers.min(4)) * 512 * KIB;
        let wanted = if self.is_vast() {
            2 * least
        } else {
            self.channels * PER_CHANNEL
        };
        (wanted.clamp(least, self.largest()) / self.cost).max(16 * KIB)
    }

    pub fn chunk(&self) -> usize {
        (self.epoch() / self.parsers).clamp(16 * KIB, 8 * MIB)
    }

    /// How many epochs may be in flight. This is what lets a slow sink slow the source. Several
    /// workers need the slack to even out their paces, unless memory is better spent otherwise.
    pub fn in_flight(&self) -> usize {
        if self.parsers * self.readers == 1
            || self.is_vast()
            || self.epoch() > self.parsers * 4 * MIB
        {
            2
        } else if self.readers > 1 || self.has_ttl {
            // Such epochs take more memory, and buffers that are used again need no new pages.
            4
        } else {
            8
        }
    }
}

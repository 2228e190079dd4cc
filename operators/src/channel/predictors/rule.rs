//! A mode, as the rule that stands between a channel's values and its filter.

use bytemuck::Pod;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::forecast::{self, Recursion};
use crate::channel::simd::{Block, Isa, Vector};
use crate::stored::Freeze;

pub(super) trait Rule: Copy + Send + Sync + 'static {
    /// The scalars of eight channels: a struct of blocks.
    type Scalars: Pod + Freeze<Self::Stored>;
    /// One channel's scalars in a snapshot.
    type Stored: Serialize + DeserializeOwned;

    /// Sets up a new channel in a lane of zeros, and returns the `alpha` that its gain starts with.
    fn start(self, scalars: &mut Self::Scalars, lane: usize) -> f64;

    /// The lane's next sample follows a long gap.
    fn mark_gap(self, scalars: &mut Self::Scalars, lane: usize);

    /// Makes the prediction from the filter's `output`, then looks at `value`. `idle` has a bit for
    /// each lane whose results do not matter. Must be `#[inline(always)]`.
    fn observe<I: Isa>(
        self,
        isa: I,
        scalars: &mut Self::Scalars,
        output: Vector<I>,
        value: Vector<I>,
        idle: u8,
    ) -> Update<I>;

    /// The lane's gain is about to restart: returns the `alpha` for it.
    fn restart(self, scalars: &mut Self::Scalars, lane: usize) -> f64;

    /// Forecasts the channel in lane 0. Must be `#[inline(always)]`.
    fn forecast<I: Isa>(
        self,
        isa: I,
        scalars: &Self::Scalars,
        filter: Recursion,
        path: &mut [f64],
        spread: &mut [f64],
    );
}

/// What a rule makes of one value in each lane.
pub(super) struct Update<I: Isa> {
    /// Made before the value was looked at.
    pub prediction: Vector<I>,
    /// What enters the taps.
    pub sample: Vector<I>,
    /// How far the weights move along the gain.
    pub step: Vector<I>,
    /// A bit for each lane whose gain should restart after this sample.
    pub restart: u8,
}

/// A plain forecast stays within this many times the largest tap.
const MOST_PEAKS: f64 = 8.0;
/// The most that one error is taken to add to a later value, over its own size.
const MOST_RESPONSE: f64 = 64.0;

/// The published method: raw values in the taps, and a fixed step against the sign of the error.
#[derive(Clone, Copy)]
pub(super) struct Plain {
    pub alpha: f64,
    pub step: f64,
    pub epsilon: f64,
}

impl Rule for Plain {
    type Scalars = [Block; 0];
    type Stored = [f64; 0];

    fn start(self, _: &mut Self::Scalars, _: usize) -> f64 {
        self.alpha
    }

    #[inline(always)]
    fn mark_gap(self, _: &mut Self::Scalars, _: usize) {}

    #[inline(always)]
    fn observe<I: Isa>(
        self,
        _: I,
        _: &mut Self::Scalars,
        output: Vector<I>,
        value: Vector<I>,
        _: u8,
    ) -> Update<I> {
        let error = value - output;
        let step = error.lt(0.0).select(-self.step, self.step);
        Update {
            prediction: output,
            sample: value,
            step: error.abs().gt(self.epsilon).select(step, 0.0),
            restart: 0,
        }
    }

    fn restart(self, _: &mut Self::Scalars, _: usize) -> f64 {
        self.alpha
    }

    #[inline(always)]
    fn forecast<I: Isa>(
        self,
        _: I,
        _: &Self::Scalars,
        mut filter: Recursion,
        path: &mut [f64],
        spread: &mut [f64],
    ) {
        forecast::accumulate(filter.response(MOST_RESPONSE), spread);
        let bound = (filter.peak() * MOST_PEAKS).min(f64::MAX);
        for value in path {
            *value = forecast::clip(filter.output(), bound);
            filter.push(*value);
        }
    }
}

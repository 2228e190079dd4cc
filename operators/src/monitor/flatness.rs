//! Runs of one repeated value: how long they get, and how large a step ends them.

use std::hint::{cold_path, select_unpredictable};

use super::codec::Codec;
use super::{AlertState, HUGE, PERIOD, larger, smaller};

/// A channel is stuck after this many times its longest run of repeats,
const PATIENCE: f64 = 6.0;
/// and after no fewer repeats than this.
const LEAST_REPEATS: f64 = 32.0;
/// Periods with movement that show a channel to be lively.
const LIVELY_PERIODS: u8 = 3;
/// What the longest run keeps of its length in a period with movement.
const FADE: f64 = 0.9995;

#[derive(Clone, Copy)]
pub(super) struct Flatness {
    /// Samples in a row that equalled the one before.
    repeats: f64,
    /// The longest such run that has ended, fading.
    longest: f64,
    /// The smallest step that ended a run, or `HUGE`.
    least_step: f64,
    /// Periods with movement, saturating.
    lively: u8,
    stuck: bool,
}

impl Flatness {
    pub const NEW: Self = Self {
        repeats: 0.0,
        longest: 1.0,
        least_step: HUGE,
        lively: 0,
        stuck: false,
    };

    /// Takes the absolute change of the value, and tells if a stuck spell starts or ends with it.
    #[inline(always)]
    pub fn observe(&mut self, step: f64) -> Option<AlertState> {
        let (before, repeated) = (self.repeats, step == 0.0);
        self.repeats = select_unpredictable(repeated, before + 1.0, 0.0);
        let ending = select_unpredictable(self.repeats < before, step, HUGE);
        self.least_step = smaller(ending, self.least_step);
        if before <= self.longest {
            return None;
        }

        cold_path();
        let limit = larger(PATIENCE * self.longest, LEAST_REPEATS);
        if repeated {
            let sticks = !self.stuck && self.repeats >= limit && self.lively >= LIVELY_PERIODS;
            self.stuck |= sticks;
            sticks.then_some(AlertState::Raised)
        } else if std::mem::take(&mut self.stuck) {
            // Each spell doubles the limit: a second fault is still seen, yet a light sensor
            // learns about nights.
            self.longest = smaller(before, 2.0 * limit / PATIENCE);
            Some(AlertState::Cleared)
        } else {
            self.longest = before;
            None
        }
    }

    #[inline(always)]
    pub fn is_stuck(&self) -> bool {
        self.stuck
    }

    #[inline(always)]
    pub fn repeats(&self) -> f64 {
        self.repeats
    }

    /// The step of a sensor that repeats values, or zero.
    #[inline(always)]
    pub fn resolution(&self) -> f64 {
        select_unpredictable(self.least_step < HUGE, self.least_step, 0.0)
    }

    /// Whether the value moved within a period's length.
    #[inline(always)]
    pub fn has_moved(&self) -> bool {
        self.repeats < f64::from(PERIOD)
    }

    #[inline(always)]
    pub fn review(&mut self) {
        if self.has_moved() {
            self.lively = self.lively.saturating_add(1);
            self.longest = larger(FADE * self.longest, 1.0);
        }
    }

    /// Forgets the resolution, as the channel's range has changed.
    #[inline(always)]
    pub fn forget_resolution(&mut self) {
        self.least_step = HUGE;
    }

    pub fn fields(&mut self, codec: &mut impl Codec) {
        codec.numbers([&mut self.repeats, &mut self.longest, &mut self.least_step]);
        codec.counts([&mut self.lively]);
        codec.flag(&mut self.stuck);
    }
}

//! Runs of one repeated value: how long they get, and the step between them.

use std::hint::cold_path;

use super::group::{Group, below, has};
use super::{HUGE, PERIOD, smaller};
use crate::channel::simd::{Isa, LANES};
use crate::stored::{self, stored_as};

/// A channel is stuck after this many times its longest run of repeats.
const PATIENCE: f32 = 6.0;
/// The longest run is never taken to be shorter than this.
const LEAST_LONGEST: f32 = 6.0;
/// What the longest run keeps of its length in a period with movement.
const FADE: f32 = 0.9995;
/// Periods with movement that show a channel to be lively.
const LIVELY_PERIODS: u8 = 3;

#[derive(Clone, Copy)]
pub(super) struct Flatness {
    /// The smallest step other than zero, or `HUGE`.
    least_step: f64,
    /// Samples in a row that equalled the one before, saturating.
    repeats: u32,
    /// The longest such run that has ended, fading.
    longest: f32,
    /// Periods with movement, saturating.
    lively: u8,
    /// Whether the value has ever repeated.
    coarse: bool,
    stuck: bool,
}

stored_as!(Flatness => stored::monitor::Flatness {
    least_step, repeats, longest, lively, coarse, stuck,
});

impl Flatness {
    pub const NEW: Self = Self {
        least_step: HUGE,
        repeats: 0,
        longest: LEAST_LONGEST,
        lively: 0,
        coarse: false,
        stuck: false,
    };

    /// Gives the samples with which a stuck spell starts or ends. It starts with a repeat.
    #[inline(always)]
    pub fn observe<I: Isa>(&mut self, group: &Group<I>) -> u8 {
        let repeated = group.repeated;
        let finer = group.steps.lt(self.least_step).bits() & !repeated & below(group.len);
        // A channel's first sample counts as a repeat, but has no prediction.
        self.coarse |= repeated & group.predicted != 0;
        let at_most = self.repeats.saturating_add(repeated.count_ones());
        if finer == 0 && at_most <= self.longest as u32 {
            let trailing = (repeated << (LANES - group.len)).leading_ones();
            self.repeats =
                std::hint::select_unpredictable(repeated == below(group.len), at_most, trailing);
            return 0;
        }

        cold_path();
        let (steps, mut changes) = (group.steps.block(), 0);
        for lane in 0..group.len {
            if has(finer, lane) {
                self.least_step = smaller(steps[lane], self.least_step);
            }
            let was_stuck = self.stuck;
            self.take(has(repeated, lane));
            changes |= u8::from(self.stuck != was_stuck) << lane;
        }
        changes
    }

    #[inline(always)]
    fn take(&mut self, repeated: bool) {
        if repeated {
            self.repeats = self.repeats.saturating_add(1);
            self.stuck |=
                self.repeats as f32 >= PATIENCE * self.longest && self.lively >= LIVELY_PERIODS;
        } else {
            // Each spell doubles the patience: a second fault is still seen, yet a light sensor
            // learns about nights.
            let run = match std::mem::take(&mut self.stuck) {
                true => 2.0 * self.longest,
                false => self.repeats as f32,
            };
            (self.longest, self.repeats) = (self.longest.max(run), 0);
        }
    }

    #[inline(always)]
    pub fn is_stuck(&self) -> bool {
        self.stuck
    }

    #[inline(always)]
    pub fn repeats(&self) -> u32 {
        self.repeats
    }

    /// The step of a sensor that repeats values, or zero.
    #[inline(always)]
    pub fn resolution(&self) -> f64 {
        if self.coarse && self.least_step < HUGE {
            self.least_step
        } else {
            0.0
        }
    }

    /// Whether the value moved within a period's length.
    #[inline(always)]
    pub fn has_moved(&self) -> bool {
        self.repeats < u32::from(PERIOD)
    }

    #[inline(always)]
    pub fn review(&mut self) {
        if self.has_moved() {
            self.lively = self.lively.saturating_add(1);
            self.longest = (FADE * self.longest).max(LEAST_LONGEST);
        }
    }

    /// Forgets the resolution, as the channel's range has changed.
    #[inline(always)]
    pub fn forget_resolution(&mut self) {
        (self.least_step, self.coarse) = (HUGE, false);
    }
}

//! The interval around a prediction: a fast scale times a slowly calibrated multiple.
//!
//! The scale is a running mean of the absolute error, and follows bursts. The multiple rises with
//! each miss and falls with each hit, in the ratio that balances when the share of hits is the
//! level. Coverage so comes from counting, whatever the errors' distribution.

use std::hint::{cold_path, select_unpredictable};

use super::codec::Codec;
use super::{HUGE, PERIOD, TINY, larger, smaller};

/// The weight of the newest error in the scale.
const RATE: f64 = 0.08;
/// An error counts as at most this many scales.
const CLIP: f64 = 8.0;
/// An error under this share of the scale suggests that the range has shrunk.
const FAINT: f64 = 0.004;
/// So many errors in a row, all clipped or all faint, are a new range and not outliers.
const STREAK: u8 = 4;
/// The relative step of the multiple for one standard deviation of one sample's hit or miss.
const GAIN: f64 = 0.004;
/// Idle samples are hits at any width. They may not wind the multiple down further than this.
const IDLE_MULTIPLE: f64 = 0.5;
const LEAST_MULTIPLE: f64 = 1e-6;
const MOST_MULTIPLE: f64 = 1e6;
/// Errors seen before the first interval.
const FIRST: u8 = 2;
/// Errors that are averaged evenly, before the scale turns into a running mean.
const SEEDED: u8 = 16;

#[derive(Clone, Copy)]
pub(super) struct Interval {
    scale: f64,
    multiple: f64,
    /// Errors seen, up to `SEEDED`.
    seen: u8,
    /// Reviews done, saturating.
    reviews: u8,
    /// Since the last review: errors outside the interval, idle samples, and samples with no error.
    misses: u8,
    idle: u8,
    skipped: u8,
    /// Clipped and faint errors in a row, idle samples aside.
    clipped: u8,
    faint: u8,
}

impl Interval {
    pub fn new(level: f64) -> Self {
        // A first guess, near the quantiles of an exponential distribution from 0.5 to 0.99.
        let odds = level / (1.0 - level);
        Self {
            scale: TINY,
            multiple: (1.5 * odds.sqrt().sqrt() * level.sqrt())
                .clamp(LEAST_MULTIPLE, MOST_MULTIPLE),
            seen: 0,
            reviews: 0,
            misses: 0,
            idle: 0,
            skipped: 0,
            clipped: 0,
            faint: 0,
        }
    }

    /// Half the width of the next interval, or NaN.
    #[inline(always)]
    pub fn margin(&self) -> f64 {
        if self.seen < FIRST {
            cold_path();
            return f64::NAN;
        }
        self.scale * self.multiple
    }

    /// The usual size of the latest errors.
    #[inline(always)]
    pub fn scale(&self) -> f64 {
        self.scale
    }

    /// Passes over a sample whose error says nothing.
    #[inline(always)]
    pub fn skip(&mut self) {
        self.skipped = self.skipped.wrapping_add(1);
    }

    /// Learns an absolute error. `repeated` says that the value equals the one before.
    #[inline(always)]
    pub fn learn(&mut self, error: f64, repeated: bool) {
        let scale = self.scale;
        self.misses = self.misses.wrapping_add(u8::from(error > self.margin()));
        // A coarse sensor between two steps tells nothing of the size of its next step.
        let idle = error <= select_unpredictable(repeated, scale, 0.0);
        self.idle = self.idle.wrapping_add(u8::from(idle));
        let telling = select_unpredictable(idle, scale, error);

        if self.seen < SEEDED || telling > CLIP * scale || telling < FAINT * scale {
            cold_path();
            self.learn_unusual(telling);
        } else {
            self.scale = scale + RATE * (telling - scale);
            let kept = u8::from(idle).wrapping_neg();
            self.clipped &= kept;
            self.faint &= kept;
        }
    }

    #[inline(always)]
    fn learn_unusual(&mut self, error: f64) {
        let scale = self.scale;
        let streak = |count: u8, goes_on: bool| count.saturating_add(1) * u8::from(goes_on);
        self.clipped = streak(self.clipped, error > CLIP * scale);
        self.faint = streak(self.faint, error < FAINT * scale);

        let next = if self.clipped >= STREAK || self.faint >= STREAK || scale <= TINY {
            (self.clipped, self.faint) = (0, 0);
            error
        } else if self.seen < SEEDED {
            scale + (error - scale) / f64::from(self.seen + 1)
        } else {
            scale + RATE * (smaller(error, CLIP * scale) - scale)
        };
        self.scale = larger(next, TINY);
        self.seen = self.seen.saturating_add(1).min(SEEDED);
    }

    /// Moves the multiple by the misses of the last period.
    #[inline(always)]
    pub fn review(&mut self, level: f64) {
        let counted = PERIOD.saturating_sub(self.skipped);
        if self.idle < counted {
            let excess = f64::from(self.misses) - (1.0 - level) * f64::from(counted);
            let age = f64::from(self.reviews);
            let gain = GAIN * (age + 16.0) / ((age + 3.0) * (level * (1.0 - level)).sqrt());
            // Equal steps up and down must cancel, or the coverage would be biased.
            let step = (gain * excess).clamp(-1.0, 1.0);
            let least = match self.idle > counted / 2 {
                true => smaller(self.multiple, larger(IDLE_MULTIPLE * level * level * level, LEAST_MULTIPLE)),
                false => LEAST_MULTIPLE,
            };
            let moved = self.multiple * (2.0 + step) / (2.0 - step);
            self.multiple = smaller(larger(moved, least), MOST_MULTIPLE);
            self.reviews = self.reviews.saturating_add(1);
        } else if counted > 0 {
            self.scale = larger(0.5 * self.scale, TINY);
        }
        (self.misses, self.idle, self.skipped) = (0, 0, 0);
    }

    pub fn fields(&mut self, codec: &mut impl Codec) {
        codec.numbers([&mut self.scale, &mut self.multiple]);
        codec.counts([&mut self.seen, &mut self.reviews, &mut self.misses]);
        codec.counts([&mut self.idle, &mut self.skipped]);
        codec.counts([&mut self.clipped, &mut self.faint]);
    }

    pub fn is_sound(&self) -> bool {
        (0.0..=2.0 * HUGE).contains(&self.scale)
            && (LEAST_MULTIPLE..=MOST_MULTIPLE).contains(&self.multiple)
    }
}

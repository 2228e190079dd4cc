//! The limit past which one error is a clear anomaly.
//!
//! Each period gives its largest error. The limit lies several standard deviations above the mean
//! of these peaks, so it fits itself to the tail: close for Gaussian noise, far out for a channel
//! that is spiky by nature. A peak over the limit is not learnt, or one spike would hide the next.
//! Only when such peaks keep coming do they become the channel's nature.

use super::codec::Codec;
use super::{HUGE, TINY, larger, smaller};

/// The limit is this many standard deviations of the peaks above their mean,
const DEVIATIONS: f64 = 7.5;
/// and at least this many means, for noise with hard bounds,
const LEAST_MEANS: f64 = 2.0;
/// and at least this many steps of a coarse sensor.
const LEAST_STEPS: f64 = 2.5;
/// Periods that the mean and the variance remember.
const MEMORY: f64 = 128.0;
/// A few peaks may all be small by chance. This relative variance, over their number squared, is
/// added to theirs.
const DOUBT: f64 = 2.0;
/// Peaks over the limit that go unlearnt, if they come close together.
const PARDONS: f64 = 4.0;
/// The share of its pardons that a channel regains in a period.
const FORGIVENESS: f64 = 0.02;
/// Over this relative variance a channel is spiky already, and no peak is pardoned.
const SPIKY: f64 = 0.5;
/// A peak that is learnt counts as at most this many limits.
const CLIP: f64 = 4.0;
/// Peaks under this share of their mean, for `SHRUNK_PERIODS` in a row, are a new range.
const SHRUNK: f64 = 0.002;
const SHRUNK_PERIODS: u8 = 8;
/// After so many periods with no movement at all, any movement is a surprise.
const CONSTANT_PERIODS: u16 = 8;

#[derive(Clone, Copy)]
pub(super) struct Surprise {
    /// One over the limit, or zero while there is none.
    per_limit: f64,
    /// The largest error since the last review.
    peak: f64,
    mean: f64,
    /// Of the peaks, over their squared mean: the square of a peak could overflow.
    variance: f64,
    /// A fading count of the peaks that were over the limit.
    strikes: f64,
    /// Peaks learnt, saturating.
    learnt: u8,
    /// Periods in a row whose peak was tiny.
    shrunk: u8,
}

impl Surprise {
    pub const NEW: Self = Self {
        per_limit: 0.0,
        peak: 0.0,
        mean: 0.0,
        variance: 0.0,
        strikes: 0.0,
        learnt: 0,
        shrunk: 0,
    };

    /// Takes an absolute error, and gives it as a share of the limit. That may be infinite.
    #[inline(always)]
    pub fn observe(&mut self, error: f64) -> f64 {
        self.peak = larger(error, self.peak);
        error * self.per_limit
    }

    /// The mean of the periods' largest errors.
    #[inline(always)]
    pub fn usual_peak(&self) -> f64 {
        self.mean
    }

    /// Whether the errors have become so small that what was learnt no longer applies.
    #[inline(always)]
    pub fn has_shrunk(&self) -> bool {
        self.shrunk >= SHRUNK_PERIODS
    }

    /// Learns the last period's peak, if the value `moved`, and sets the limit.
    ///
    /// `age` counts periods, `step` is the sensor's resolution, and errors up to `rounding` are
    /// the arithmetic's own.
    #[inline(always)]
    pub fn review(&mut self, moved: bool, age: u16, step: f64, rounding: f64) {
        let peak = std::mem::take(&mut self.peak);
        if moved && !self.pardons(peak) {
            self.learn(larger(peak, larger(rounding, TINY)));
        }
        if self.learnt > 0 && age >= 2 {
            self.strikes = larger(self.strikes * (1.0 - FORGIVENESS), TINY);
            let learnt = f64::from(self.learnt);
            let deviation = (self.variance + DOUBT / (learnt * learnt)).sqrt();
            let means = larger(1.0 + DEVIATIONS * deviation, LEAST_MEANS);
            self.per_limit = 1.0 / larger(means * self.mean, LEAST_STEPS * step);
        } else if age >= CONSTANT_PERIODS {
            self.per_limit = 1.0 / larger(rounding, TINY);
        }
    }

    #[inline(always)]
    fn pardons(&mut self, peak: f64) -> bool {
        if peak * self.per_limit < 1.0 {
            return false;
        }
        self.strikes += 1.0;
        self.strikes <= PARDONS && self.variance < SPIKY
    }

    #[inline(always)]
    fn learn(&mut self, peak: f64) {
        self.shrunk = self.shrunk.saturating_add(1) * u8::from(peak < SHRUNK * self.mean);
        self.learnt = self.learnt.saturating_add(1);
        if self.learnt == 1 {
            self.mean = peak;
            return;
        }
        let over = peak * self.per_limit > CLIP;
        let peak = if over { CLIP / self.per_limit } else { peak };
        let rate = 1.0 / smaller(f64::from(self.learnt), MEMORY);
        let mean = self.mean + rate * (peak - self.mean);
        let per_mean = 1.0 / mean;
        let (kept, deviation) = (self.mean * per_mean, (peak - self.mean) * per_mean);
        let variance = (1.0 - rate) * (self.variance * kept * kept + rate * deviation * deviation);
        (self.mean, self.variance) = (mean, larger(variance, 1e-9));
    }

    pub fn fields(&mut self, codec: &mut impl Codec) {
        codec.numbers([&mut self.per_limit, &mut self.peak, &mut self.mean]);
        codec.numbers([&mut self.variance, &mut self.strikes]);
        codec.counts([&mut self.learnt, &mut self.shrunk]);
    }

    pub fn is_sound(&self) -> bool {
        let sizes = [self.per_limit, self.peak, self.mean, self.variance];
        sizes.iter().all(|size| (0.0..=2.0 * HUGE).contains(size))
    }
}

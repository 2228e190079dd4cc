//! The limit past which one error is a clear anomaly.
//!
//! Each period gives its largest error. The limit is a multiple of the mean of these peaks, and
//! the multiple grows with their variance. So it fits itself to the tail: close for Gaussian noise,
//! far out for a channel that is spiky by nature. A peak over the limit is not learnt, or one spike
//! would hide the next. Only when such peaks keep coming do they become the channel's nature.

use super::flatness::Flatness;
use super::group::{Group, largest};
use super::{HUGE, PERIOD, TINY, larger, smaller};
use crate::channel::simd::{Isa, Vector};
use crate::stored::{self, stored_as};

// The next six were fitted together, to catch spikes of 8 standard deviations in Gaussian noise
// while Student's t with 3 or 5 degrees of freedom stays quiet.

/// The limit is this many mean peaks,
const LEAST_MEANS: f64 = 1.48;
/// and this many more over the number of peaks seen,
const EARLY_MEANS: f64 = 2.0;
/// and this many more for each unit of their relative variance.
const TAIL_MEANS: f64 = 14.5;
/// A few peaks may be alike by chance. But a heavy tail also shows in their height over the usual
/// error, which for Gaussian noise is a little over this.
const LIGHT_CREST: f64 = 2.75;
/// The square of a greater height counts as variance, with these weights over the number of peaks
/// and over its square.
const DOUBT: f64 = 0.8;
const EARLY_DOUBT: f64 = 12.0;

/// The tail adds at most this many standard deviations, or the limit would outrun every peak.
const DEVIATIONS: f64 = 10.0;
/// The limit is at least this many steps of a coarse sensor.
const LEAST_STEPS: f64 = 2.5;
/// Periods that the mean and the variance remember.
const MEMORY: f64 = 128.0;
/// Exceedances up to this go unlearnt,
const OUTLIERS: f32 = 4.5;
/// or up to this on a channel that is spiky already, or was constant and may just be coarse.
const FEW_OUTLIERS: f32 = 1.5;
/// There, only a peak of this many limits is left out: a lesser one is likely part of the tail.
const FAR_OVER: f64 = 2.0;
/// The relative variance of a spiky channel.
const SPIKY: f32 = 0.25;
/// The share of its exceedances that a channel loses in a period.
const EXCEEDANCE_FADE: f32 = 0.02;
/// A peak that is learnt counts as at most this many limits.
const CLIP: f64 = 4.0;
/// Peaks under this share of their mean, for `SHRUNK_PERIODS` in a row, are a new range.
const SHRUNK: f64 = 0.001;
const SHRUNK_PERIODS: u8 = 16;
/// If one of the first two peaks is this many times the other, it is a transient: both are dropped.
const TRANSIENT: f64 = 10.0;
/// After so many samples of one value from the start, any movement is a surprise.
const CONSTANT: u32 = 480;

#[derive(Clone, Copy)]
pub(super) struct Surprise {
    /// One over the limit, or zero while there is none.
    per_limit: f64,
    /// The largest error since the last review.
    peak: f64,
    mean: f64,
    /// Of the peaks, over their squared mean: the square of a peak could overflow.
    variance: f32,
    /// The mean of each peak over the usual error of its time.
    crest: f32,
    /// A fading count of the peaks that were over the limit.
    exceedances: f32,
    /// Peaks learnt, saturating.
    learnt: u8,
    /// Periods in a row whose peak was tiny.
    shrunk: u8,
    /// Whether the last period added an exceedance.
    exceeded: bool,
}

stored_as!(Surprise => stored::monitor::Surprise {
    per_limit, peak, mean, variance, crest, exceedances, learnt, shrunk, exceeded,
});

impl Surprise {
    pub const NEW: Self = Self {
        per_limit: 0.0,
        peak: 0.0,
        mean: 0.0,
        variance: 0.0,
        crest: 0.0,
        exceedances: 0.0,
        learnt: 0,
        shrunk: 0,
        exceeded: false,
    };

    /// Gives each error as a share of the limit. That may be infinite.
    #[inline(always)]
    pub fn observe<I: Isa>(&mut self, group: &Group<I>) -> Vector<I> {
        self.peak = larger(largest(group.errors.block()), self.peak);
        group.errors * self.per_limit
    }

    /// The largest error since the last review.
    #[inline(always)]
    pub fn peak(&self) -> f64 {
        self.peak
    }

    /// The mean of the periods' largest errors.
    #[inline(always)]
    pub fn usual_peak(&self) -> f64 {
        self.mean
    }

    /// Whether no peak has been learnt.
    #[inline(always)]
    pub fn is_blank(&self) -> bool {
        self.learnt == 0
    }

    /// Whether the errors have become so small that what was learnt no longer applies.
    #[inline(always)]
    pub fn has_shrunk(&self) -> bool {
        self.shrunk >= SHRUNK_PERIODS
    }

    /// Leaves the last period unlearnt.
    #[inline(always)]
    pub fn skip(&mut self) {
        self.peak = 0.0;
    }

    /// Learns the last period's peak, unless the value stood still, and sets the limit.
    ///
    /// `scale` is the usual error, and errors up to `rounding` are the arithmetic's own.
    #[inline(always)]
    pub fn review(&mut self, flatness: &Flatness, scale: f64, rounding: f64) {
        let (peak, rounding) = (std::mem::take(&mut self.peak), larger(rounding, TINY));
        let was_blank = self.is_blank();
        if !self.is_outlier(peak) && flatness.has_moved() {
            self.learn(larger(peak, rounding), scale);
        }
        if self.is_blank() {
            if flatness.repeats() >= CONSTANT {
                self.per_limit = 1.0 / rounding;
            }
        } else if was_blank {
            self.per_limit = 0.0;
        } else {
            self.exceedances = (self.exceedances * (1.0 - EXCEEDANCE_FADE)).max(1e-3);
            let steps = LEAST_STEPS * flatness.resolution();
            self.per_limit = 1.0 / larger(self.means_in_limit() * self.mean, steps);
        }
    }

    #[inline(always)]
    fn means_in_limit(&self) -> f64 {
        let per_peak = 1.0 / f64::from(self.learnt);
        let excess = larger(f64::from(self.crest) - LIGHT_CREST, 0.0);
        let doubt = (DOUBT + EARLY_DOUBT * per_peak) * per_peak * excess * excess;
        let tail = f64::from(self.variance) + doubt;
        LEAST_MEANS + EARLY_MEANS * per_peak + smaller(TAIL_MEANS * tail, DEVIATIONS * tail.sqrt())
    }

    /// Counts a peak over the limit as an exceedance, and tells whether it goes unlearnt.
    #[inline(always)]
    fn is_outlier(&mut self, peak: f64) -> bool {
        let over = peak * self.per_limit >= 1.0;
        // A spike and the return from it may fall in two periods.
        self.exceeded = over && !self.exceeded;
        self.exceedances += f32::from(u8::from(self.exceeded));
        let few = self.is_blank() || self.variance > SPIKY;
        match few {
            true => peak * self.per_limit >= FAR_OVER && self.exceedances <= FEW_OUTLIERS,
            false => over && self.exceedances <= OUTLIERS,
        }
    }

    #[inline(always)]
    fn learn(&mut self, peak: f64, scale: f64) {
        self.shrunk = self.shrunk.saturating_add(1) * u8::from(peak < SHRUNK * self.mean);
        self.learnt = self.learnt.saturating_add(1);
        let rate = 1.0 / smaller(f64::from(self.learnt), MEMORY);
        let height = smaller(peak / scale, f64::from(PERIOD));
        self.crest += (rate * (height - f64::from(self.crest))) as f32;
        match self.learnt {
            1 => self.mean = peak,
            2 if larger(peak, self.mean) > TRANSIENT * smaller(peak, self.mean) => {
                *self = Self::NEW
            }
            _ => self.average(smaller(peak, CLIP / self.per_limit), rate),
        }
    }

    #[inline(always)]
    fn average(&mut self, peak: f64, rate: f64) {
        let mean = self.mean + rate * (peak - self.mean);
        let per_mean = 1.0 / mean;
        let (kept, deviation) = (self.mean * per_mean, (peak - self.mean) * per_mean);
        let variance = f64::from(self.variance) * kept * kept + rate * deviation * deviation;
        (self.mean, self.variance) = (mean, larger((1.0 - rate) * variance, 1e-9) as f32);
    }

    pub fn is_sound(&self) -> bool {
        let sizes = [self.per_limit, self.peak, self.mean, self.variance.into()];
        sizes.iter().all(|size| (0.0..=2.0 * HUGE).contains(size))
    }
}

//! Notices when a channel's bins stop being what they usually are at their time.
//!
//! Each bin's departure from its usual value is measured in what is usual for that hour of the day.
//! A running mean of those sizes finds what is sustained: a peak that fails to come, a slow leak, a
//! value that stays where it should move. One bin is enough if it is far beyond all others.
//!
//! Nothing is learnt while a departure lasts, until it has lasted long enough to be accepted.

use super::stats::follow;
use crate::channel::evidence::AlertState;
use crate::channel::simd::{larger, smaller};
use crate::stored::{self, stored_as};

/// The bins that must have been compared before any is judged.
const SETTLING: u16 = 72;
/// The bins that the running mean remembers, the most that one counts as, and the mean that raises.
const SPAN: f32 = 12.0;
const CLIP: f32 = 6.0;
const SUSTAINED: f32 = 2.5;
/// One bin raises at this many times the largest ordinary departure, which fades at this rate.
const GROSS: f32 = 6.0;
const PEAK_FADE: f32 = 1.0 - 1.0 / 2_000.0;
/// The most scales that a departure is learnt as, and the bins that the scale and the bias remember.
const LEARNT: f32 = 3.0;
const SCALE_SPAN: f32 = 336.0;
const BIAS_SPAN: f32 = 168.0;
/// A departure under this is none.
const QUIET: f32 = 2.0;
/// The quiet bins that end a departure which was not gross throughout, or came back within them.
const CALM: u8 = 12;

#[derive(Clone, Default)]
pub(super) struct Departure {
    /// The usual size of a departure: at any time, and for each place in a day over that.
    scale: f32,
    by_hour: [u8; 24],
    /// The slow mean of the departures, as a level that creeps leaves the usual values behind.
    bias: f32,
    mean: f32,
    peak: f32,
    seen: u16,
    /// Quiet bins in a row, and those that it takes to end the present departure.
    quiet: u8,
    needed: u8,
    /// Bins since the present departure was raised, or 0. It is accepted once it is no longer raised.
    age: u32,
    raised: bool,
}

stored_as!(Departure => stored::season::Departure {
    scale, by_hour, bias, mean, peak, seen, quiet, needed, age, raised,
});

/// What a bin showed.
pub(crate) struct Finding {
    pub state: AlertState,
    pub departure: f32,
    /// How far over its limit it is, from 1.
    pub excess: f32,
}

/// A bin that has ended.
pub(super) struct Bin {
    /// Its mean less each of the values that are usual for it, which may be NaN.
    pub departures: [f32; 2],
    pub hour: usize,
}

impl Departure {
    /// Limits are `caution` times the usual ones, and a departure is accepted after `patience` bins.
    #[inline]
    pub fn judge(&mut self, bin: Bin, caution: f32, patience: u32) -> Option<Finding> {
        let [first, second] = bin.departures.map(|departure| departure - self.bias);
        let departure = if second.abs() < first.abs() {
            second
        } else {
            first
        };
        if !departure.is_finite() {
            return None;
        }
        let own = share(self.by_hour[bin.hour]);
        let size = departure.abs() / larger(self.scale * (own + 0.5), f32::MIN_POSITIVE);
        let judged = self.seen >= SETTLING && self.scale > 0.0;
        // A young scale may be too small by chance.
        let caution = caution * (1.0 + f32::from(SETTLING) / f32::from(self.seen.max(1)));
        let counted = if judged {
            smaller(size, caution * CLIP)
        } else {
            0.0
        };
        self.mean += (counted + 1e-6 - self.mean) * SPAN.recip();
        self.quiet = if size < caution * QUIET {
            self.quiet.saturating_add(1)
        } else {
            0
        };

        if self.age == 0
            && !self.raised
            && self.mean < 0.99 * SUSTAINED * caution
            && size < GROSS * caution
        {
            // Far from either limit, as nearly every bin is.
            self.learn(bin.hour, departure, size);
            return None;
        }
        let gross = size / (GROSS * self.peak.max(QUIET));
        let excess = gross.max(self.mean / SUSTAINED) / caution;
        let was_raised = self.raised;
        if self.age > 0 {
            self.age = self.age.saturating_add(1);
            self.needed = if self.quiet == 0 && gross < caution / 2.0 {
                CALM
            } else {
                self.needed
            };
            self.raised &= self.age <= patience;
            if self.quiet >= if self.raised { self.needed } else { CALM } {
                (self.age, self.raised, self.mean) = (0, false, 0.0);
            }
        } else if judged && excess >= 1.0 && self.quiet == 0 {
            (self.age, self.raised, self.needed) =
                (1, true, if gross >= caution { 1 } else { CALM });
        }
        if !self.raised {
            self.learn(bin.hour, departure, size);
        }
        let state = match (self.raised, was_raised) {
            (true, _) if self.quiet == 0 => AlertState::Raised,
            (false, true) => AlertState::Cleared,
            _ => return None,
        };
        Some(Finding {
            state,
            departure,
            excess: excess.clamp(1.0, 1e5),
        })
    }

    #[inline(always)]
    fn learn(&mut self, hour: usize, departure: f32, size: f32) {
        if !self.scale.is_finite() {
            return;
        }
        self.seen = self.seen.saturating_add(1);
        let rate = f32::from(self.seen).clamp(10.0, SCALE_SPAN).recip();
        if self.seen > SETTLING / 2 && self.age == 0 {
            self.peak = larger(
                self.peak * PEAK_FADE,
                smaller(size, CLIP * larger(self.peak, QUIET)),
            );
        }
        // An hour's share moves a step towards each departure, and so rests at their median.
        let above = departure.abs() > self.scale * share(self.by_hour[hour]);
        self.by_hour[hour] = self.by_hour[hour]
            .saturating_add_signed(if above { 1 } else { -1 })
            .min(31);
        let most = LEARNT * self.scale;
        let bias_rate = 1.0 / if self.age > 0 { SPAN } else { BIAS_SPAN };
        self.bias += bias_rate * larger(smaller(departure, most), -most);
        let settled = if self.seen > SETTLING / 2 {
            smaller(departure.abs(), most)
        } else {
            departure.abs()
        };
        self.scale = follow(self.scale, settled, rate);
    }
}

/// A share from 1/2 up, in steps of a quarter.
#[inline]
fn share(steps: u8) -> f32 {
    const SHARES: [f32; 32] = {
        let (mut shares, mut at) = ([0.5; 32], 1);
        while at < 32 {
            (shares[at], at) = (shares[at - 1] * 1.25, at + 1);
        }
        shares
    };
    SHARES[usize::from(steps) % 32]
}

//! The score's scale, and the rules that report one event once.

use super::{larger, smaller};
use crate::stored::{self, stored_as};

/// The highest score of a sample that is no news.
pub(super) const ROUTINE: f64 = 1.0;
/// The score of a clear anomaly, and the default threshold.
pub(crate) const CLEAR: f64 = 3.0;
pub(super) const HIGHEST: f64 = 1e6;

/// An error over this share of the limit keeps an anomaly raised.
const LOUD: f64 = 0.6;
/// From this share of the limit to the limit itself, the score climbs from routine to clear.
pub(super) const NOTABLE: f64 = 0.85;
/// The novelty that is a clear anomaly.
const CLEAR_NOVELTY: f64 = 0.45;
/// With an error over this share of the limit, novelty scores at most `NEARLY_CLEAR`.
const LARGE_ERROR: f64 = 0.15;
const NEARLY_CLEAR: f64 = 2.9;
/// Quiet samples that end an anomaly, and one that has come back twice soon after it ended.
const CALM: u8 = 12;
const LONG_CALM: u8 = 200;
/// A spike and the return from it. After no more loud errors than these, what follows is taken for
/// the model ringing, and does not keep the anomaly raised.
const SPIKE: u8 = 2;
/// Samples for which an event silences the like of itself.
const HOLD: u8 = 120;
/// The share of its weight that is left by then.
const FADED: f64 = 0.2;
/// An event is news all the same if it is this many times as far above routine.
const OVERRIDE: f64 = 6.0;
/// So many loud errors with no calm between them are the channel's new nature.
const LASTING: u8 = 24;

#[derive(Clone, Copy)]
pub(super) struct Debouncer {
    /// How far above routine the last reported score was. It counts while `hold` lasts.
    reported: f32,
    hold: u8,
    /// Samples to go until the errors are calm, and until the anomaly is over.
    until_calm: u8,
    until_over: u8,
    /// Loud errors since the errors were calm.
    loud: u8,
    /// Whether an anomaly was raised since `hold` was last zero.
    alerted: bool,
    raised: bool,
}

stored_as!(Debouncer => stored::monitor::Debouncer {
    reported, hold, until_calm, until_over, loud, alerted, raised,
});

impl Debouncer {
    pub const NEW: Self = Self {
        reported: 0.0,
        hold: 0,
        until_calm: 0,
        until_over: 0,
        loud: 0,
        alerted: false,
        raised: false,
    };

    #[inline(always)]
    pub fn is_raised(&self) -> bool {
        self.raised
    }

    /// Whether `judge` must see even a sample that is neither notable nor novel.
    #[inline(always)]
    pub fn is_busy(&self) -> bool {
        self.until_calm | self.until_over != 0
    }

    /// Lets samples go by that are no news.
    #[inline(always)]
    pub fn pass(&mut self, samples: u8) {
        if self.hold > samples {
            self.hold -= samples;
        } else {
            (self.hold, self.reported, self.alerted) = (0, 0.0, false);
        }
    }

    /// Whether there have been more loud errors than a spike makes.
    #[inline(always)]
    pub fn is_lasting(&self) -> bool {
        self.loud > SPIKE
    }

    /// Whether the errors have been loud for too long to be an event. Tells it once.
    #[inline(always)]
    pub fn take_lasting(&mut self) -> bool {
        let lasting = self.loud >= LASTING;
        if lasting {
            self.loud = 0;
        }
        lasting
    }

    /// Ends the anomaly, whatever the samples say.
    pub fn dismiss(&mut self) {
        (self.until_calm, self.until_over, self.raised) = (0, 0, false);
    }

    /// Scores a sample, and tells whether it is news that reaches the threshold. An anomaly lasts
    /// while a mean is `outside` its range, and takes longer to end if it is `flapping`.
    #[inline(always)]
    pub fn judge(
        &mut self,
        surprise: f64,
        novelty: f64,
        outside: bool,
        threshold: f64,
        flapping: bool,
    ) -> (f64, bool) {
        let abrupt = score_of_surprise(surprise);
        // One large error moves every mean at once, but has its own limit to be judged by.
        let most = if surprise > LARGE_ERROR {
            NEARLY_CLEAR
        } else {
            HIGHEST
        };
        let score = larger(abrupt, smaller(score_of_novelty(novelty), most));

        let clear = smaller(threshold, CLEAR);
        let fresh = abrupt >= clear && self.until_calm == 0;
        let weight = FADED + f64::from(self.hold) * ((1.0 - FADED) / f64::from(HOLD));
        let crosses = score >= threshold && !self.alerted;
        let news =
            fresh || crosses || score - ROUTINE > OVERRIDE * weight * f64::from(self.reported);
        if news {
            (self.reported, self.hold) = ((score - ROUTINE) as f32, HOLD);
            self.alerted |= score >= threshold;
        } else {
            self.pass(1);
        }

        if abrupt >= clear || (surprise > LOUD && self.loud > SPIKE) {
            (self.until_calm, self.loud) = (CALM, self.loud.saturating_add(1));
        } else {
            self.until_calm = self.until_calm.saturating_sub(1);
            self.loud *= u8::from(self.until_calm > 0);
        }

        let lasts = score >= threshold || self.until_calm == CALM || outside;
        let alarming = news && score >= threshold;
        self.until_over = match alarming || self.raised && lasts {
            true if flapping => LONG_CALM,
            true => CALM.max(self.until_over.saturating_sub(1)),
            false => self.until_over.saturating_sub(1),
        };
        self.raised = self.until_over > 0;
        (if news { score } else { smaller(score, ROUTINE) }, alarming)
    }
}

#[inline(always)]
fn score_of_surprise(surprise: f64) -> f64 {
    let climbing = ROUTINE + (surprise - NOTABLE) * ((CLEAR - ROUTINE) / (1.0 - NOTABLE));
    match surprise > NOTABLE {
        true => smaller(smaller(climbing, CLEAR * surprise), HIGHEST),
        false => surprise,
    }
}

#[inline(always)]
fn score_of_novelty(novelty: f64) -> f64 {
    match novelty > 0.0 {
        true => ROUTINE + novelty * ((CLEAR - ROUTINE) / CLEAR_NOVELTY),
        false => 0.0,
    }
}

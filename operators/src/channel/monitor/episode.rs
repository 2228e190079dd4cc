//! Keeps a fault from teaching the limits that judge it, and the next one.
//!
//! While an anomaly is raised the limits stand still. So it stays raised for as long as the channel
//! is outside them, and the way back is no second anomaly. Two things end that. A fault that
//! outlasts the channel's patience is accepted as its new nature. And anomalies that keep coming,
//! like showers on a rain gauge, are its nature already.

use crate::stored::{self, stored_as};
use crate::time::SECOND;

/// What an anomaly adds to the count of recent ones, of which a review takes 1 in `FADE`.
const ONE: u16 = 4_096;
const FADE: u16 = 512;
/// Anomalies teach once there have lately been more than so many.
const RECURRING: u16 = 5 * (ONE / 2);
/// An anomaly within this many reviews of the last is a relapse of it.
const RELAPSE_REVIEWS: u8 = 6;

#[derive(Clone, Copy, Default)]
pub(super) struct Episode {
    /// The second, wrapping, at which the present anomaly was raised, or 0 until it is known.
    since: u32,
    recurrences: u16,
    pub relapses: u8,
    /// Reviews to go until an anomaly is no relapse. It is highest while one is raised.
    reviews: u8,
    /// 2 if the value itself has been far out in this period, and 1 if it was in an earlier one.
    excursion: u8,
    /// Whether the present anomaly began with one large error.
    abrupt: bool,
    /// Whether the fault has been accepted, and is to be learnt at the next review.
    pub accepted: bool,
}

stored_as!(Episode => stored::monitor::Episode { since, recurrences, relapses, reviews, excursion, abrupt, accepted });

/// What a review should do.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Learning {
    Usual,
    /// Nothing, as there is a fault.
    Held,
    /// Nothing, as there was one.
    Ended,
    /// Nothing, and the value has come back, so the slow means need not be waited for.
    Returned,
    /// All that happened, at once.
    Whole,
    /// The same, and for a while to come, as the channel has a new nature.
    Accepted,
}

impl Episode {
    pub fn begin(&mut self, abrupt: bool) {
        let relapse = self.reviews > 0;
        self.relapses = self.relapses.saturating_add(1) * u8::from(relapse);
        self.recurrences = self
            .recurrences
            .saturating_add(if relapse { 0 } else { ONE });
        (self.since, self.abrupt) = (0, abrupt);
    }

    /// Whether the value itself has lately jumped far out, so that it alone says if the fault lasts.
    pub fn is_excursion(&self) -> bool {
        self.abrupt && self.excursion > 0
    }

    /// Takes in a sample of a raised anomaly, and says whether that has outlasted `patience` seconds.
    pub fn goes_on(&mut self, time: i64, far_out: bool, patience: u32) -> bool {
        let second = time.div_euclid(SECOND) as u32;
        self.reviews = RELAPSE_REVIEWS + 1;
        self.excursion = if far_out { 2 } else { self.excursion };
        self.since = if self.since == 0 { second } else { self.since };
        self.accepted = second.wrapping_sub(self.since) > patience;
        self.accepted
    }

    #[inline(always)]
    pub fn review(&mut self, raised: bool) -> Learning {
        self.recurrences -= self.recurrences.div_ceil(FADE);
        let (faulty, returned) = (
            self.reviews > RELAPSE_REVIEWS,
            self.excursion == 1 || self.excursion > 0 && !raised,
        );
        (self.reviews, self.excursion) = (
            self.reviews.saturating_sub(1),
            self.excursion.saturating_sub(1),
        );
        match std::mem::take(&mut self.accepted) {
            false if !faulty => Learning::Usual,
            false if self.recurrences <= RECURRING => match (returned, raised) {
                (true, _) => Learning::Returned,
                (false, true) => Learning::Held,
                (false, false) => Learning::Ended,
            },
            false => Learning::Whole,
            true => Learning::Accepted,
        }
    }
}

impl Learning {
    #[inline(always)]
    pub fn is_held(self) -> bool {
        matches!(self, Self::Held | Self::Ended | Self::Returned)
    }
}

//! Noticing that a channel has stopped while the fleet goes on.
//!
//! A silence is stamped with the time at which it became one, whenever it is noticed: on a tick of
//! a live input, when the channel comes back, or at the end. A finite input has no ticks, so its
//! alerts depend on the log alone.
//!
//! A silence that is among the channel's [habits](super::habits) is raised only if it lasts too long.

use super::habits::{Habits, Tolerance};
use super::order::Sequencer;
use super::profile::{Profile, Season};
use crate::channel::evidence::AlertState;
use crate::stored::{self, Freeze, stored_as};
use crate::time::{ClockReading, DAY, MINUTE, SECOND};

/// The fleet's clock counts whole seconds, and cannot vouch for a much shorter silence.
const SHORTEST: i64 = 10 * SECOND;

#[derive(Clone, Debug)]
pub(crate) struct Silence {
    /// The fleet's clock when the channel's last sample was read.
    pub heard: ClockReading,
    outage: Option<Box<Outage>>,
}

stored_as!(Silence => stored::channel::Silence { heard, outage });

#[derive(Clone, Copy, Debug)]
struct Outage {
    onset: i64,
    /// False while it is only known from the sample that ends it.
    raised: bool,
    /// The time of a sample that ends it, if that proves sound.
    end: Option<i64>,
}

stored_as!(Outage => stored::channel::Outage { onset, raised, end });

fn patience(sequencer: &Sequencer) -> Option<i64> {
    Some(sequencer.reach()?.max(SHORTEST))
}

/// How far a routine silence may start and end from its usual times.
const TOLERANCE: Tolerance = Tolerance {
    time: 45 * MINUTE,
    size: 1.5,
};

/// The times at which a channel is usually silent, each with the length of that in seconds.
#[derive(Clone, Debug, Default)]
pub(crate) struct Absences(Option<Box<Habits>>);

impl Freeze<Option<stored::alarm::Habits>> for Absences {
    fn freeze(&self) -> Option<stored::alarm::Habits> {
        self.0.freeze()
    }

    fn thaw(stored: Option<stored::alarm::Habits>) -> Self {
        Self(Freeze::thaw(stored))
    }
}

impl Absences {
    /// How long the channel may be away after its newest sample, once its interval is known.
    pub fn patience(&self, sequencer: &Sequencer, profile: &Profile) -> Option<i64> {
        let usual = self.0.iter().flat_map(|habits| {
            habits.usual(profile.timezone().local(sequencer.newest()), TOLERANCE)
        });
        let allowed = |seconds: f32| {
            let length = (seconds as i64).saturating_mul(SECOND);
            length.saturating_add((length / 2).min(2 * TOLERANCE.time))
        };
        Some(usual.map(allowed).fold(patience(sequencer)?, i64::max))
    }

    /// Learns from a sample that is about to be offered to the sequencer.
    pub fn hear(&mut self, sequencer: &Sequencer, time: i64, profile: &Profile) {
        let away = time.saturating_sub(sequencer.newest());
        let silent =
            patience(sequencer).is_some_and(|patience| (patience..=7 * DAY).contains(&away));
        if silent && *profile.season() != Season::Off {
            let start = profile.timezone().local(sequencer.newest());
            self.0
                .get_or_insert_default()
                .note(start, (away / SECOND) as f32, TOLERANCE);
        }
    }
}

impl Silence {
    pub fn new(heard: ClockReading) -> Self {
        Self {
            heard,
            outage: None,
        }
    }

    pub fn is_raised(&self) -> bool {
        self.outage.as_ref().is_some_and(|outage| outage.raised)
    }

    /// When the channel fell silent, if it has and that is news.
    pub fn onset(
        &self,
        sequencer: &Sequencer,
        patience: Option<i64>,
        now: ClockReading,
    ) -> Option<i64> {
        let patience = patience.filter(|&patience| now.since(self.heard) > patience)?;
        let unnoticed = self.outage.is_none() && sequencer.held().is_none();
        unnoticed.then(|| sequencer.newest().saturating_add(patience))
    }

    pub fn raise(&mut self, onset: i64, alert: impl FnOnce(i64, AlertState)) {
        self.outage = Some(Box::new(Outage {
            onset,
            raised: true,
            end: None,
        }));
        alert(onset, AlertState::Raised);
    }

    /// Notes a sample that is about to be offered to the sequencer.
    pub fn hear(
        &mut self,
        sequencer: &Sequencer,
        patience: Option<i64>,
        time: i64,
        now: ClockReading,
    ) {
        if let Some(onset) = self
            .onset(sequencer, patience, now)
            .filter(|&onset| time > onset)
        {
            self.outage = Some(Box::new(Outage {
                onset,
                raised: false,
                end: None,
            }));
        }
        if let Some(outage) = self.outage.as_mut().filter(|_| time > sequencer.newest()) {
            outage.end.get_or_insert(time);
        }
        self.heard = now;
    }

    /// Reports a silence that has ended, once the sequencer has judged the sample that ended it.
    pub fn settle(&mut self, sequencer: &Sequencer, mut alert: impl FnMut(i64, AlertState)) {
        let Some(outage) = &mut self.outage else {
            return;
        };
        let judged = |end: &mut i64| sequencer.held().is_none_or(|held| held.time != *end);
        let Some(end) = outage.end.take_if(judged) else {
            return;
        };
        let Outage { onset, raised, .. } = **outage;
        let sound = sequencer.newest() >= end;
        if sound && !raised {
            alert(onset, AlertState::Raised);
        }
        if sound {
            alert(end.max(onset), AlertState::Cleared);
        }
        if sound || !raised {
            self.outage = None;
        }
    }
}

//! Noticing that a channel has stopped while the fleet goes on.
//!
//! A silence is stamped with the time at which it became one, whenever it is noticed: on a tick of
//! a live input, when the channel comes back, or at the end. A finite input has no ticks, so its
//! alerts depend on the log alone.

use super::order::Sequencer;
use crate::channel::monitor::AlertState;
use crate::stored::{self, stored_as};
use crate::time::ClockReading;
use crate::time::SECOND;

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
    pub fn onset(&self, sequencer: &Sequencer, now: ClockReading) -> Option<i64> {
        let patience = patience(sequencer).filter(|&patience| now.since(self.heard) > patience)?;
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
    pub fn hear(&mut self, sequencer: &Sequencer, time: i64, now: ClockReading) {
        if let Some(onset) = self.onset(sequencer, now).filter(|&onset| time > onset) {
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

//! Noticing that a channel has stopped while the fleet goes on.
//!
//! A silence is stamped with the time at which it became one, whenever it is noticed: on a tick of
//! a live input, when the channel comes back, or at the end. A finite input has no ticks, so its
//! alerts depend on the log alone.

use serde::{Deserialize, Serialize};

use super::order::Sequencer;
use crate::clock::Moment;
use crate::monitor::AlertState;
use crate::time::SECOND;

/// The fleet's clock counts whole seconds, and cannot vouch for a much shorter silence.
const SHORTEST: i64 = 10 * SECOND;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Silence {
    /// The fleet's clock when the channel's last sample was read.
    pub heard: Moment,
    incident: Option<Box<Incident>>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Incident {
    onset: i64,
    /// False while it is only known from the sample that ends it.
    raised: bool,
    /// The time of a sample that ends it, if that proves sound.
    end: Option<i64>,
}

fn patience(sequencer: &Sequencer) -> Option<i64> {
    Some(sequencer.reach()?.max(SHORTEST))
}

impl Silence {
    pub fn new(heard: Moment) -> Self {
        Self {
            heard,
            incident: None,
        }
    }

    pub fn is_raised(&self) -> bool {
        self.incident
            .as_ref()
            .is_some_and(|incident| incident.raised)
    }

    /// When the channel fell silent, if it has and that is news.
    pub fn onset(&self, sequencer: &Sequencer, now: Moment) -> Option<i64> {
        let patience = patience(sequencer).filter(|&patience| now.since(self.heard) > patience)?;
        let unnoticed = self.incident.is_none() && sequencer.held().is_none();
        unnoticed.then(|| sequencer.newest().saturating_add(patience))
    }

    pub fn raise(&mut self, onset: i64, alert: impl FnOnce(i64, AlertState)) {
        self.incident = Some(Box::new(Incident {
            onset,
            raised: true,
            end: None,
        }));
        alert(onset, AlertState::Raised);
    }

    /// Notes a sample that is about to be offered to the sequencer.
    pub fn hear(&mut self, sequencer: &Sequencer, time: i64, now: Moment) {
        if let Some(onset) = self.onset(sequencer, now).filter(|&onset| time > onset) {
            self.incident = Some(Box::new(Incident {
                onset,
                raised: false,
                end: None,
            }));
        }
        if let Some(incident) = self.incident.as_mut().filter(|_| time > sequencer.newest()) {
            incident.end.get_or_insert(time);
        }
        self.heard = now;
    }

    /// Reports a silence that has ended, once the sequencer has judged the sample that ended it.
    pub fn settle(&mut self, sequencer: &Sequencer, mut alert: impl FnMut(i64, AlertState)) {
        let Some(incident) = &mut self.incident else {
            return;
        };
        let judged = |end: &mut i64| sequencer.held().is_none_or(|held| held.time != *end);
        let Some(end) = incident.end.take_if(judged) else {
            return;
        };
        let Incident { onset, raised, .. } = **incident;
        let sound = sequencer.newest() >= end;
        if sound && !raised {
            alert(onset, AlertState::Raised);
        }
        if sound {
            alert(end.max(onset), AlertState::Cleared);
        }
        if sound || !raised {
            self.incident = None;
        }
    }
}

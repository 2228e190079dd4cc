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

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Silence {
    /// The fleet's clock when the channel's last sample was read.
    pub heard: Moment,
    /// When the open incident began.
    raised: Option<i64>,
    /// The start and end of a silence that is over, if the sample that ended it proves sound.
    ended: Option<(i64, i64)>,
}

fn patience(sequencer: &Sequencer) -> Option<i64> {
    Some(sequencer.reach()?.max(SHORTEST))
}

impl Silence {
    pub fn is_raised(&self) -> bool {
        self.raised.is_some()
    }

    /// When the channel fell silent, if it has.
    pub fn onset(&self, sequencer: &Sequencer, now: Moment) -> Option<i64> {
        let patience = patience(sequencer).filter(|&patience| now.since(self.heard) > patience)?;
        let unnoticed = self.raised.is_none() && sequencer.held().is_none();
        unnoticed.then(|| sequencer.newest().saturating_add(patience))
    }

    pub fn raise(&mut self, onset: i64, alert: impl FnOnce(i64, AlertState)) {
        self.raised = Some(onset);
        alert(onset, AlertState::Raised);
    }

    /// Notes a sample that is about to be offered to the sequencer.
    pub fn hear(&mut self, sequencer: &Sequencer, time: i64, now: Moment) {
        let onset = match self.raised {
            Some(onset) => Some(onset).filter(|_| time > sequencer.newest()),
            None => self.onset(sequencer, now).filter(|&onset| time > onset),
        };
        if let (None, Some(onset)) = (self.ended, onset) {
            self.ended = Some((onset, time));
        }
        self.heard = now;
    }

    /// Reports a silence that has ended, once the sequencer has judged the sample that ended it.
    pub fn settle(&mut self, sequencer: &Sequencer, mut alert: impl FnMut(i64, AlertState)) {
        let judged =
            |&mut (_, end): &mut (i64, i64)| sequencer.held().is_none_or(|held| held.time != end);
        if let Some((onset, end)) = self.ended.take_if(judged)
            && sequencer.newest() >= end
        {
            if self.raised.take().is_none() {
                alert(onset, AlertState::Raised);
            }
            alert(end.max(onset), AlertState::Cleared);
        }
    }
}

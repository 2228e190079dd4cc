//! The fleet's incidents: alerts that started together, which the page leads with.
//!
//! The stream has a record when an incident is raised and one when it clears. The log joins the two,
//! and when it is full forgets the cleared ones first, so that what needs a look stays in view.

use std::cmp::Reverse;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use timely_ons::{AlertState, Incident};

use crate::Name;
use crate::kinds::kind_index;

/// The incidents that are kept, and the members that each names.
const KEPT: usize = 200;
const MEMBERS: usize = 5;

/// One incident from its start to its end.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Entry {
    /// By [`kind_index`].
    pub kind: usize,
    /// Not known of one that an earlier run raised.
    pub raised: Option<i64>,
    pub cleared: Option<i64>,
    pub channels: u64,
    pub members: Vec<Name>,
    pub summary: String,
}

/// The incidents worth showing, out of how many.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Listing {
    /// Those still raised, the widest first, and then the latest to clear.
    pub entries: Vec<Entry>,
    pub total: u64,
}

#[derive(Default)]
pub(crate) struct IncidentLog {
    by_id: IndexMap<String, Entry>,
    raised: u64,
}

fn urgency(entry: &Entry) -> impl Ord + use<> {
    let (time, width) = match entry.cleared {
        None => (i64::MAX, entry.channels),
        Some(time) => (time, 0),
    };
    Reverse((time, width, entry.raised))
}

impl IncidentLog {
    pub fn observe(&mut self, incident: &Incident<Name>) {
        let raised = incident.state == AlertState::Raised;
        self.raised += u64::from(raised);
        let entry = self.by_id.entry(incident.id.clone());
        let entry = entry.or_insert_with(|| Entry {
            kind: kind_index(incident.kind),
            raised: raised.then_some(incident.time),
            cleared: None,
            channels: 0,
            members: incident.keys.iter().take(MEMBERS).cloned().collect(),
            summary: incident.summary.clone(),
        });
        entry.cleared = (!raised).then_some(incident.time);
        entry.channels = entry.channels.max(incident.channels);
        if self.by_id.len() == 2 * KEPT {
            self.by_id.sort_by_cached_key(|_, entry| urgency(entry));
            self.by_id.truncate(KEPT);
        }
    }

    pub fn listed(&self) -> Listing {
        let mut entries: Vec<_> = self.by_id.values().cloned().collect();
        entries.sort_by_key(urgency);
        entries.truncate(KEPT);
        Listing {
            total: self.raised.max(entries.len() as u64),
            entries,
        }
    }
}

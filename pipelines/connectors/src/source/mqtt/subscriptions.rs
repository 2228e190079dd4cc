//! Bringing the filters of the broker's session in line with the pipeline's.
//!
//! A session outlives the job, and MQTT cannot ask which filters it has. Subscribing to all of them
//! each time would not do: a filter that the pipeline has lost would stay, and each subscription
//! makes the broker queue every retained message again, in the room that live ones need. So the
//! checkpoint remembers the session's filters, and only the difference is sent.

use std::collections::{BTreeSet, VecDeque};

use crate::mqtt::matches;

pub(super) struct Subscriptions {
    wanted: BTreeSet<String>,
    /// Those that the session has, as far as is known.
    held: BTreeSet<String>,
    /// Those that are held only by the checkpoint's word, and have brought no message since.
    unproven: BTreeSet<String>,
    /// The filters of each request that awaits its answer, oldest first.
    subscribing: VecDeque<Vec<String>>,
    unsubscribing: VecDeque<String>,
}

/// What to send on a new connection.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Changes {
    pub subscribe: Vec<String>,
    pub unsubscribe: Vec<String>,
}

impl Subscriptions {
    pub fn new(wanted: BTreeSet<String>, held: BTreeSet<String>) -> Self {
        Self {
            unproven: &wanted & &held,
            wanted,
            held,
            subscribing: VecDeque::new(),
            unsubscribing: VecDeque::new(),
        }
    }

    pub fn held(&self) -> &BTreeSet<String> {
        &self.held
    }

    /// The wanted filters that need no request.
    pub fn kept(&self) -> impl Iterator<Item = &String> {
        self.wanted.intersection(&self.held)
    }

    pub fn connect(&mut self, session_present: bool) -> Changes {
        if !session_present {
            self.held.clear();
            self.unproven.clear();
        }
        self.subscribing.clear();
        self.unsubscribing = (&self.held - &self.wanted).into_iter().collect();
        Changes {
            subscribe: self.request(&self.wanted - &self.held),
            unsubscribe: self.unsubscribing.clone().into(),
        }
    }

    /// The filters to subscribe to after all, in case the session is not the one that was
    /// checkpointed. This is for a quiet connection, on which retained messages displace nothing.
    pub fn doubt(&mut self) -> Vec<String> {
        let unproven = std::mem::take(&mut self.unproven);
        self.request(unproven)
    }

    fn request(&mut self, filters: BTreeSet<String>) -> Vec<String> {
        let filters = Vec::from_iter(filters);
        if !filters.is_empty() {
            self.subscribing.push_back(filters.clone());
        }
        filters
    }

    /// Takes in the answer to a subscription, and returns the filters that it is about.
    pub fn subscribed(&mut self, granted: impl Iterator<Item = bool>) -> Vec<String> {
        let filters = self.subscribing.pop_front().unwrap_or_default();
        let granted = filters.iter().zip(granted).filter(|(_, granted)| *granted);
        self.held.extend(granted.map(|(filter, _)| filter.clone()));
        filters
    }

    /// Takes in the answer to an unsubscription, and returns its filter.
    pub fn unsubscribed(&mut self) -> Option<String> {
        self.held.take(&self.unsubscribing.pop_front()?)
    }

    /// Takes note of a message, and says whether the pipeline wants it.
    pub fn admit(&mut self, topic: &str) -> bool {
        self.unproven.retain(|filter| !matches(filter, topic));
        self.wanted.iter().any(|filter| matches(filter, topic))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn session(wanted: &[&str], held: &[&str]) -> Subscriptions {
        let set = |filters: &[&str]| filters.iter().map(|&filter| filter.to_owned()).collect();
        Subscriptions::new(set(wanted), set(held))
    }

    #[test]
    fn a_change_is_sent_again_until_it_is_answered() {
        let mut session = session(&["kept", "new"], &["kept", "old"]);
        for _ in 0..2 {
            let changes = session.connect(true);
            assert_eq!([changes.subscribe, changes.unsubscribe], [["new"], ["old"]]);
        }
        session.subscribed([true].into_iter());
        assert_eq!(session.unsubscribed().unwrap(), "old");
        assert_eq!(session.connect(true), Changes::default());
        assert_eq!(session.connect(false).subscribe, ["kept", "new"]);
    }

    #[test]
    fn a_kept_filter_that_brings_nothing_is_subscribed_to_once_more() {
        let mut session = session(&["a/#", "b/#"], &["a/#", "b/#"]);
        assert_eq!(session.connect(true), Changes::default());
        assert!(session.admit("a/1") && !session.admit("c/1"));
        assert_eq!(session.doubt(), ["b/#"]);
        assert!(session.doubt().is_empty());
    }
}

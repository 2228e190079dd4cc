//! Which QoS 1 messages may be acknowledged, and which are repeats.
//!
//! A broker sends a message again, under the same packet id, until it has the acknowledgement. That
//! can be after the job has counted the message, if the connection or the job died in between.

use std::collections::{HashMap, VecDeque};

use rumqttc::Publish;

/// Enough to know a message again: its packet id and its checksum.
pub(super) type Receipt = (u16, u32);

/// Messages get serial numbers from 1, in order of first arrival.
#[derive(Default)]
pub(super) struct AckTracker {
    /// By packet id: the latest message's checksum and serial number.
    known: HashMap<u16, (u32, u64)>,
    /// The packet ids that this connection waits to have acknowledged, with serial numbers.
    pending: VecDeque<(u16, u64)>,
    latest: u64,
    /// Messages up to this one are safe with the job.
    committed: u64,
    /// The most that the broker has left unacknowledged, and so how far back a repeat can reach.
    reach: u64,
}

impl AckTracker {
    /// `receipts` are of messages that a checkpoint holds.
    pub fn new(receipts: &[Receipt]) -> Self {
        let known = receipts
            .iter()
            .zip(1..)
            .map(|(&(id, sum), serial)| (id, (sum, serial)));
        let count = receipts.len() as u64;
        Self {
            known: known.collect(),
            pending: VecDeque::new(),
            latest: count,
            committed: count,
            reach: count,
        }
    }

    pub fn latest(&self) -> u64 {
        self.latest
    }

    /// Returns whether the message is new.
    pub fn register(&mut self, message: &Publish) -> bool {
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(message.topic.as_bytes());
        hasher.update(&message.payload);
        let sum = hasher.finalize();
        // An id cannot be given to another message before it is acknowledged.
        let repeated = (self.known.get(&message.pkid).copied())
            .filter(|&(known, serial)| known == sum && (message.dup || serial > self.committed));
        if repeated.is_none() {
            self.latest += 1;
            self.known.insert(message.pkid, (sum, self.latest));
        }
        self.pending.push_back((
            message.pkid,
            repeated.map_or(self.latest, |(_, serial)| serial),
        ));
        self.reach = self.reach.max(self.pending.len() as u64);
        repeated.is_none()
    }

    /// Takes in a message that the job has no use for, and so need not wait for a checkpoint.
    pub fn skip(&mut self, message: &Publish) {
        self.known.remove(&message.pkid);
        self.pending.push_back((message.pkid, 0));
    }

    pub fn commit(&mut self, serial: u64) {
        self.committed = self.committed.max(serial);
        let horizon = self.committed.saturating_sub(self.reach);
        self.known.retain(|_, (_, serial)| *serial > horizon);
    }

    /// The next packet id to acknowledge. MQTT wants them in order of arrival.
    pub fn pop_due(&mut self) -> Option<u16> {
        self.pending
            .pop_front_if(|(_, serial)| *serial <= self.committed)
            .map(|(id, _)| id)
    }

    pub fn pending(&self) -> usize {
        self.pending.len()
    }

    /// An acknowledgement is good only on the connection that delivered the message.
    pub fn lose_connection(&mut self) {
        self.pending.clear();
    }

    /// A new session gives out packet ids afresh.
    pub fn lose_session(&mut self) {
        self.known.clear();
    }

    /// Of the messages up to `serial` that the broker may send again.
    pub fn receipts(&self, serial: u64) -> Vec<Receipt> {
        let mut known: Vec<_> = self
            .known
            .iter()
            .filter(|(_, known)| known.1 <= serial)
            .collect();
        known.sort_unstable_by_key(|(_, known)| known.1);
        let recent = &known[known.len().saturating_sub(self.reach as usize)..];
        recent.iter().map(|&(&id, &(sum, _))| (id, sum)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn message(pkid: u16, payload: &str, dup: bool) -> Publish {
        Publish {
            pkid,
            dup,
            ..Publish::new("t", rumqttc::QoS::AtLeastOnce, payload)
        }
    }

    #[test]
    fn a_repeat_is_acknowledged_only_once_its_original_is_safe() {
        let mut acks = AckTracker::new(&[]);
        assert!(acks.register(&message(7, "1", false)));
        acks.lose_connection();
        assert!(!acks.register(&message(7, "1", true)));
        assert_eq!(acks.pop_due(), None);
        acks.commit(1);
        assert_eq!((acks.pop_due(), acks.pop_due()), (Some(7), None));
        assert!(
            acks.register(&message(7, "1", false)),
            "the same reading again, under a reused id"
        );
    }

    #[test]
    fn after_a_crash_only_what_the_checkpoint_holds_is_a_repeat() {
        let mut acks = AckTracker::new(&[]);
        acks.register(&message(1, "a", false));
        acks.register(&message(2, "b", false));
        let mut resumed = AckTracker::new(&acks.receipts(1));
        assert!(!resumed.register(&message(1, "a", true)));
        assert!(resumed.register(&message(2, "b", true)));
        assert_eq!((resumed.pop_due(), resumed.pop_due()), (Some(1), None));
    }
}

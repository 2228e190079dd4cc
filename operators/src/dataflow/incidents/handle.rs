//! Saving and restoring a worker's part in incidents.

use std::cell::RefCell;
use std::io::{Read, Write};
use std::rc::Rc;

use super::changes::{Track, Tracker};
use super::groups::{Gathering, Groups, Raised};
use crate::dataflow::key::{Key, owner};
use crate::dataflow::spill::Spill;
use crate::stored::{Freeze, Reader, SnapshotError, Writer, incidents as stored};

/// What one worker keeps for incidents. Save and restore it together with the
/// [`Channels`](crate::Channels), and in the same way.
pub struct OpenIncidents<K> {
    pub(super) tracker: Rc<RefCell<Tracker<K>>>,
    pub(super) groups: Rc<RefCell<Groups<K>>>,
    pub(super) worker: usize,
    pub(super) peers: usize,
}

impl<K: Key> OpenIncidents<K> {
    /// How many incidents have begun and not cleared. Worker 0 has them all.
    pub fn count(&self) -> usize {
        let groups = self.groups.borrow();
        groups.gathering.len() + groups.raised.len()
    }

    /// Lets a finite input's alerts wait for its end in temporary files. Call it before
    /// [`restore`](Self::restore).
    pub fn spill(&self, spill: Spill) {
        let mut groups = self.groups.borrow_mut();
        groups.pending.set_spill(spill.clone());
        groups.records.set_spill(spill);
    }

    /// Writes this worker's part.
    ///
    /// # Errors
    ///
    /// If writing fails.
    pub fn snapshot(&self, out: impl Write) -> Result<(), SnapshotError> {
        let (tracker, groups) = (self.tracker.borrow(), self.groups.borrow());
        let mut writer = Writer::new(out, self.worker)?;
        let counts = [tracker.channels.len(), groups.pending.len()].map(|count| count as u64);
        writer.record(|record| {
            record.value(&counts)?;
            record.part(&freeze(&groups))
        })?;
        for (_, key, track) in tracker.channels.iter() {
            writer.entry(key, &track.freeze())?;
        }
        groups.pending.snapshot(&mut writer)
    }

    /// Takes this worker's part of one worker's snapshot. It reads to the snapshot's end and no
    /// further.
    ///
    /// # Errors
    ///
    /// If reading fails, or the snapshot is damaged.
    pub fn restore(&self, input: impl Read) -> Result<(), SnapshotError> {
        let (mut tracker, mut groups) = (self.tracker.borrow_mut(), self.groups.borrow_mut());
        let mut reader = Reader::new(input)?;
        let mut head = reader.record()?;
        let (counts, saved): ([u64; 2], _) = (head.value()?, head.part()?);
        let takes_over = reader.worker == 0 && self.worker == 0;
        if takes_over {
            thaw(saved, &mut groups);
        }
        for _ in 0..counts[0] {
            let (key, track): (K, Track) = reader.entry()?;
            if owner(&key, self.peers) == self.worker && tracker.channels.find(&key).is_none() {
                tracker.channels.insert(key, track);
            }
        }
        for _ in 0..counts[1] {
            let change = reader.entry()?;
            if takes_over {
                groups.pending.push(change);
            }
        }
        Ok(())
    }
}

fn freeze<K: Key>(groups: &Groups<K>) -> stored::Groups<K> {
    let gathering = |(&number, group): (_, &Gathering<K>)| stored::Gathering {
        number,
        progress: group.progress.freeze(),
        reach: group.reach,
        latest: group.latest,
        began: group.began,
        grew: group.grew,
        members: (group.members.iter())
            .map(|(key, change)| (key.clone(), change.freeze()))
            .collect(),
    };
    let raised = |(&number, group): (_, &Raised<K>)| stored::Raised {
        number,
        progress: group.progress.freeze(),
        id: group.id.clone(),
        channels: group.channels,
        keys: group.keys.clone(),
        subject: group.subject.clone(),
    };
    stored::Groups {
        next: groups.next,
        gathering: groups.gathering.iter().map(gathering).collect(),
        raised: groups.raised.iter().map(raised).collect(),
        active: (groups.active.iter())
            .map(|((key, kind), &number)| (key.clone(), kind.freeze(), number))
            .collect(),
    }
}

fn thaw<K: Key>(saved: stored::Groups<K>, groups: &mut Groups<K>) {
    groups.next = saved.next;
    for group in saved.gathering {
        let members = group.members.into_iter();
        let thawed = Gathering {
            progress: Freeze::thaw(group.progress),
            reach: group.reach,
            latest: group.latest,
            began: group.began,
            grew: group.grew,
            members: members.map(|(key, it)| (key, Freeze::thaw(it))).collect(),
        };
        groups.gathering.insert(group.number, thawed);
    }
    for group in saved.raised {
        let thawed = Raised {
            progress: Freeze::thaw(group.progress),
            id: group.id,
            channels: group.channels,
            keys: group.keys,
            subject: group.subject,
        };
        groups.raised.insert(group.number, thawed);
    }
    for (key, kind, number) in saved.active {
        groups.active.insert((key, Freeze::thaw(kind)), number);
    }
}

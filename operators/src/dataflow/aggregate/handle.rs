//! Saving and restoring a worker's open windows.

use std::cell::RefCell;
use std::io::{Read, Write};
use std::rc::Rc;

use super::accumulator::{Accumulator, Member, Written};
use super::revisions::Piece;
use super::shares::WindowKey;
use super::summary::Summary;
use crate::dataflow::key::{Key, owner};
use crate::dataflow::spill::Sorter;
use crate::stored::{Freeze, Reader, SnapshotError, Writer};

/// The windows that one worker's aggregation keeps. Save and restore them together with the
/// [`Channels`](crate::Channels), and in the same way.
pub struct OpenWindows<K, G> {
    pub(super) accumulator: Rc<RefCell<Accumulator<K, G>>>,
    pub(super) pieces: Rc<RefCell<Sorter<Piece<K, G>>>>,
    pub(super) worker: usize,
    pub(super) peers: usize,
}

impl<K: Key, G: Key> OpenWindows<K, G> {
    /// How many windows this worker has a share of. One that was spilled may count more than once.
    pub fn count(&self) -> usize {
        self.accumulator.borrow().store.shares.len() + self.pieces.borrow().len()
    }

    /// How many samples came too late for their window, which was no longer retained.
    pub fn expired(&self) -> u64 {
        self.accumulator.borrow().store.expired
    }

    /// Writes this worker's windows.
    ///
    /// # Errors
    ///
    /// If writing fails.
    pub fn snapshot(&self, out: impl Write) -> Result<(), SnapshotError> {
        let Accumulator {
            channels,
            store,
            written,
            ..
        } = &*self.accumulator.borrow();
        let mut writer = Writer::new(out, self.worker)?;
        let counts = [channels.len(), self.count(), written.len()].map(|count| count as u64);
        writer.record(|record| {
            record.part(&store.retention.freeze())?;
            record.value(&(store.expired, counts))
        })?;
        for (_, key, Member { group, current }) in channels.iter() {
            writer.entry(&(key, group), &current.freeze())?;
        }
        for (window_key, share) in store.shares.iter() {
            writer.entry(window_key, &share.freeze())?;
        }
        self.pieces.borrow().snapshot(&mut writer)?;
        for (window_key, row) in written {
            writer.entry(window_key, &row.freeze())?;
        }
        Ok(())
    }

    /// Takes this worker's part of one worker's snapshot. It reads to the snapshot's end and no
    /// further.
    ///
    /// # Errors
    ///
    /// If reading fails, or the snapshot is damaged.
    pub fn restore(&self, input: impl Read) -> Result<(), SnapshotError> {
        let Accumulator {
            channels,
            store,
            written,
            ..
        } = &mut *self.accumulator.borrow_mut();
        let mut reader = Reader::new(input)?;
        let mut head = reader.record()?;
        store.retention = Freeze::thaw(head.part()?);
        let (expired, counts): (u64, [u64; 3]) = head.value()?;
        // Shares merge exactly, so any one worker can take over another's.
        let takes_over = reader.worker % self.peers == self.worker;
        store.expired += if takes_over { expired } else { 0 };
        for _ in 0..counts[0] {
            let ((key, group), current): ((K, G), _) = reader.entry()?;
            if owner(&key, self.peers) == self.worker && channels.find(&key).is_none() {
                channels.insert(key, Member { group, current });
            }
        }
        for _ in 0..counts[1] {
            let (window_key, share): (WindowKey<G>, Summary<K>) = reader.entry()?;
            let mut pieces = self.pieces.borrow_mut();
            if pieces.spill().is_some() {
                if owner(&window_key, self.peers) == self.worker {
                    pieces.push((window_key, share));
                }
            } else if takes_over {
                store.shares.update(window_key).merge(&share, store.top);
            }
        }
        for _ in 0..counts[2] {
            let (window_key, row): (WindowKey<G>, Written) = reader.entry()?;
            if owner(&window_key, self.peers) == self.worker {
                written.insert(window_key, row);
            }
        }
        Ok(())
    }
}

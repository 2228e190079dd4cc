//! Saving and restoring a worker's open windows.

use std::cell::RefCell;
use std::io::{Read, Write};
use std::rc::Rc;

use super::folder::{Current, Folder, Written};
use super::ledger::{Cell, Horizon};
use super::summary::Summary;
use crate::key::{Key, owner};
use crate::snapshot::{Reader, SnapshotError, Writer};

/// The windows that one worker's aggregation keeps. Save and restore them together with the
/// [`Channels`](crate::Channels), and in the same way.
pub struct OpenWindows<K, G> {
    pub(super) folder: Rc<RefCell<Folder<K, G>>>,
    pub(super) worker: usize,
    pub(super) peers: usize,
}

impl<K: Key, G: Key> OpenWindows<K, G> {
    /// How many windows this worker has a share of.
    pub fn count(&self) -> usize {
        self.folder.borrow().books.ledger.len()
    }

    /// How many samples came too late for their window, which was no longer retained.
    pub fn expired(&self) -> u64 {
        self.folder.borrow().books.expired
    }

    /// Writes this worker's windows.
    ///
    /// # Errors
    ///
    /// If writing fails.
    pub fn snapshot(&self, out: impl Write) -> Result<(), SnapshotError> {
        let Folder {
            channels,
            books,
            written,
            ..
        } = &*self.folder.borrow();
        let mut writer = Writer::new(out, self.worker)?;
        let counts = [channels.len(), books.ledger.len(), written.len()].map(|count| count as u64);
        writer.value(&(books.horizon, books.expired, counts))?;
        channels
            .iter()
            .try_for_each(|(_, key, current)| writer.value(&(key, current)))?;
        books
            .ledger
            .iter()
            .try_for_each(|share| writer.value(&share))?;
        written.iter().try_for_each(|row| writer.value(&row))
    }

    /// Takes this worker's part of one worker's snapshot. It reads to the snapshot's end and no
    /// further.
    ///
    /// # Errors
    ///
    /// If reading fails, or the snapshot is damaged.
    pub fn restore(&self, input: impl Read) -> Result<(), SnapshotError> {
        let Folder {
            channels,
            books,
            written,
            ..
        } = &mut *self.folder.borrow_mut();
        let mut reader = Reader::new(input)?;
        let (horizon, expired, counts): (Horizon, u64, [u64; 3]) = reader.value()?;
        // Shares merge exactly, so any one worker can take over another's.
        let heir = reader.worker % self.peers == self.worker;
        books.horizon = horizon;
        books.expired += if heir { expired } else { 0 };
        for _ in 0..counts[0] {
            let (key, current): (K, Current<G>) = reader.value()?;
            if owner(&key, self.peers) == self.worker && channels.find(&key).is_none() {
                channels.insert(key, current);
            }
        }
        for _ in 0..counts[1] {
            let (cell, share): (Cell<G>, Summary<K>) = reader.value()?;
            if heir {
                books.ledger.update(cell).merge(&share, books.top);
            }
        }
        for _ in 0..counts[2] {
            let (cell, row): (Cell<G>, Written) = reader.value()?;
            if owner(&cell, self.peers) == self.worker {
                written.insert(cell, row);
            }
        }
        Ok(())
    }
}

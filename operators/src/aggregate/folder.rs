//! Folding one worker's predictions into its shares of windows.

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use super::Windows;
use super::ledger::{Cell, Horizon, Ledger};
use super::summary::{Fold, Summary};
use crate::clock::Moment;
use crate::directory::Directory;
use crate::key::Key;
use crate::monitor::AlertState;
use crate::output::{Predictions, Series};
use crate::time::floor;

/// The window that a channel is in.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Current<G> {
    group: G,
    start: i64,
    fold: Fold,
    /// Whether an earlier fold of this window has gone to the ledger.
    counted: bool,
}

/// The last row written of a window.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Written {
    revision: u64,
    /// Samples and alerts only ever join a window, so their count tells whether it has changed.
    contents: u64,
}

/// What a channel's fold is handed to.
pub(super) struct Books<K, G> {
    pub ledger: Ledger<K, G>,
    pub horizon: Horizon,
    /// The samples that came for a window already forgotten.
    pub expired: u64,
    pub top: usize,
}

impl<K: Key, G: Key> Books<K, G> {
    fn hand_in(&mut self, key: &K, current: &mut Current<G>) {
        let fold = std::mem::replace(&mut current.fold, Fold::EMPTY);
        if current.start < self.horizon.cut {
            self.expired += fold.count;
        } else if fold.count > 0 {
            let first = !std::mem::replace(&mut current.counted, true);
            self.ledger
                .update((current.group.clone(), current.start))
                .add_fold(key, &fold, first, self.top);
        }
    }
}

pub(super) struct Folder<K, G> {
    windows: Windows<K, G>,
    pub channels: Directory<K, Current<G>>,
    pub books: Books<K, G>,
    pub written: HashMap<Cell<G>, Written>,
    /// No channel holds samples of a window that starts before this.
    oldest: i64,
    /// Whether the horizon has moved past windows that are still in the ledger.
    overdue: bool,
}

impl<K: Key, G: Key> Folder<K, G> {
    pub fn new(windows: Windows<K, G>) -> Self {
        Self {
            books: Books {
                ledger: Ledger::new(),
                horizon: Horizon::START,
                expired: 0,
                top: windows.top,
            },
            windows,
            channels: Directory::default(),
            written: HashMap::new(),
            oldest: i64::MIN,
            overdue: true,
        }
    }

    pub fn fold(
        &mut self,
        predictions: &Predictions<K>,
        mut emit: impl FnMut(Cell<G>, Summary<K>, isize),
    ) {
        predictions.series().for_each(|series| self.add(&series));
        for alert in predictions
            .alerts()
            .iter()
            .filter(|alert| alert.state == AlertState::Raised)
        {
            let start = floor(alert.time, self.windows.width);
            if start >= self.books.horizon.cut {
                self.books
                    .ledger
                    .update(((self.windows.group)(&alert.key), start))
                    .add_alert();
            }
        }
        match &predictions.0 {
            Some(epoch) if epoch.last => {
                self.channels
                    .iter_mut()
                    .for_each(|(key, current)| self.books.hand_in(key, current));
                self.books.ledger.forget(self.books.horizon.cut, &mut emit);
                self.books.ledger.close(emit);
            }
            Some(epoch) if epoch.tick => self.tick(epoch.now, emit),
            _ => {}
        }
    }

    fn add(&mut self, series: &Series<K>) {
        let Series {
            key,
            times,
            values,
            predictions,
            scores,
            ..
        } = *series;
        let slot = self.channels.find_next(key).unwrap_or_else(|| {
            let group = (self.windows.group)(key);
            self.channels.insert(
                key.clone(),
                Current {
                    group,
                    start: i64::MIN,
                    fold: Fold::EMPTY,
                    counted: false,
                },
            )
        });
        let (current, width) = (&mut self.channels[slot], self.windows.width);
        let within = |start: i64, time: i64| time.abs_diff(start) < width.unsigned_abs();
        let mut from = 0;
        while let Some(&time) = times.get(from) {
            if !within(current.start, time) {
                self.books.hand_in(key, current);
                (current.start, current.counted) = (floor(time, width), false);
            }
            let to = from + times[from..].partition_point(|&time| within(current.start, time));
            current.fold.add(&values[from..to], &predictions[from..to]);
            if self.books.top > 0 {
                current.fold.add_scores(&scores[from..to]);
            }
            from = to;
        }
        self.oldest = self.oldest.min(current.start);
        if series.ends {
            self.books.hand_in(key, current);
            self.channels.remove(slot);
        }
    }

    /// Closes the windows that the fleet has left, and forgets those that it left long ago.
    fn tick(&mut self, now: Moment, mut emit: impl FnMut(Cell<G>, Summary<K>, isize)) {
        let limit = floor(
            now.time().saturating_sub(self.windows.grace),
            self.windows.width,
        );
        if std::mem::take(&mut self.overdue) {
            let Horizon { cut, previous, .. } = self.books.horizon;
            self.books.ledger.forget(cut, &mut emit);
            self.written.retain(|(_, start), _| *start >= previous);
        }
        if self.oldest < limit {
            let closed = self
                .channels
                .iter_mut()
                .filter(|(_, current)| current.start < limit);
            closed.for_each(|(key, current)| self.books.hand_in(key, current));
            self.oldest = limit;
        }
        self.books.ledger.publish(limit, emit);
        self.overdue = self.books.horizon.advance(now, limit, self.windows.retain);
    }

    /// The revision under which to write a window, unless it has been written as it is.
    pub fn revision(&mut self, cell: &Cell<G>, summary: &Summary<K>) -> Option<u64> {
        let contents = summary.count() + summary.alerts();
        let revision = match self.written.get(cell) {
            Some(written) if written.contents >= contents => return None,
            Some(written) => written.revision + 1,
            None => 0,
        };
        if !summary.closing {
            self.written
                .insert(cell.clone(), Written { revision, contents });
        }
        Some(revision)
    }
}

//! Folding one worker's predictions into its shares of windows.

use super::Windows;
use super::shares::{Retention, Shares, WindowKey};
use super::summary::{Fold, Summary};
use crate::channel::monitor::AlertState;
use crate::dataflow::directory::Directory;
use crate::dataflow::key::Key;
use crate::dataflow::output::{Predictions, Series};
use crate::stored::{self, stored_as};
use crate::time::ClockReading;
use crate::time::floor;
use hashbrown::HashMap;

/// A channel, as its group sees it.
pub(super) struct Member<G> {
    pub group: G,
    pub current: Current,
}

/// The window that a channel is in.
#[derive(Clone)]
pub(super) struct Current {
    start: i64,
    fold: Fold,
    /// Whether an earlier fold of this window has been flushed.
    counted: bool,
}

stored_as!(Current => stored::windows::Current { start, fold, counted });

/// The last row written of a window.
#[derive(Clone, Copy)]
pub(super) struct Written {
    revision: u64,
    /// Samples and alerts only ever join a window, so their count tells whether it has changed.
    contents: u64,
}

stored_as!(Written => stored::windows::Written { revision, contents });

/// Where channels' folds are flushed to.
pub(super) struct WindowStore<K, G> {
    pub shares: Shares<K, G>,
    pub retention: Retention,
    /// The samples that came for a window already forgotten.
    pub expired: u64,
    pub top: usize,
}

impl<K: Key, G: Key> WindowStore<K, G> {
    fn flush(&mut self, key: &K, Member { group, current }: &mut Member<G>) {
        let fold = std::mem::replace(&mut current.fold, Fold::EMPTY);
        if current.start < self.retention.cut {
            self.expired += fold.count;
        } else if fold.count > 0 {
            let first = !std::mem::replace(&mut current.counted, true);
            self.shares
                .update((group.clone(), current.start))
                .add_fold(key, &fold, first, self.top);
        }
    }
}

pub(super) struct Accumulator<K, G> {
    windows: Windows<K, G>,
    pub channels: Directory<K, Member<G>>,
    pub store: WindowStore<K, G>,
    pub written: HashMap<WindowKey<G>, Written>,
    /// No channel holds samples of a window that starts before this.
    oldest: i64,
    /// Whether there may be shares of windows that are no longer retained.
    overdue: bool,
}

impl<K: Key, G: Key> Accumulator<K, G> {
    pub fn new(windows: Windows<K, G>) -> Self {
        Self {
            store: WindowStore {
                shares: Shares::new(),
                retention: Retention::START,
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
        mut emit: impl FnMut(WindowKey<G>, Summary<K>, isize),
    ) {
        predictions.series().for_each(|series| self.add(&series));
        for alert in predictions
            .alerts()
            .iter()
            .filter(|alert| alert.state == AlertState::Raised)
        {
            let start = floor(alert.time, self.windows.width);
            if start >= self.store.retention.cut {
                self.store
                    .shares
                    .update(((self.windows.group)(&alert.key), start))
                    .add_alert();
            }
        }
        match &predictions.0 {
            Some(epoch) if epoch.last => {
                self.channels
                    .iter_mut()
                    .for_each(|(key, member)| self.store.flush(key, member));
                self.store
                    .shares
                    .forget(self.store.retention.cut, &mut emit);
                self.store.shares.close(emit);
            }
            Some(epoch) if epoch.tick.is_some() => self.tick(epoch.now, emit),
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
                Member {
                    group,
                    current: Current {
                        start: i64::MIN,
                        fold: Fold::EMPTY,
                        counted: false,
                    },
                },
            )
        });
        let (member, width) = (&mut self.channels[slot], self.windows.width);
        let within = |start: i64, time: i64| time.abs_diff(start) < width.unsigned_abs();
        let mut from = 0;
        while let Some(&time) = times.get(from) {
            if !within(member.current.start, time) {
                self.store.flush(key, member);
                (member.current.start, member.current.counted) = (floor(time, width), false);
            }
            let to =
                from + times[from..].partition_point(|&time| within(member.current.start, time));
            member
                .current
                .fold
                .add(&values[from..to], &predictions[from..to]);
            if self.store.top > 0 {
                member.current.fold.add_scores(&scores[from..to]);
            }
            from = to;
        }
        self.oldest = self.oldest.min(member.current.start);
        if series.ends {
            self.store.flush(key, member);
            self.channels.remove(slot);
        }
    }

    /// Closes the windows that the fleet has left, and forgets those that it left long ago.
    fn tick(&mut self, now: ClockReading, mut emit: impl FnMut(WindowKey<G>, Summary<K>, isize)) {
        let limit = floor(
            now.time().saturating_sub(self.windows.grace),
            self.windows.width,
        );
        if std::mem::take(&mut self.overdue) {
            let Retention { cut, previous, .. } = self.store.retention;
            self.store.shares.forget(cut, &mut emit);
            self.written.retain(|(_, start), _| *start >= previous);
        }
        if self.oldest < limit {
            let closed = self
                .channels
                .iter_mut()
                .filter(|(_, member)| member.current.start < limit);
            closed.for_each(|(key, member)| self.store.flush(key, member));
            self.oldest = limit;
        }
        self.store.shares.publish(limit, emit);
        self.overdue = self
            .store
            .retention
            .advance(now, limit, self.windows.retain);
    }

    /// The revision under which to write a window, unless it has been written as it is.
    pub fn revision(&mut self, window_key: &WindowKey<G>, summary: &Summary<K>) -> Option<u64> {
        let contents = summary.count() + summary.alerts();
        let revision = match self.written.get(window_key) {
            Some(written) if written.contents >= contents => return None,
            Some(written) => written.revision + 1,
            None => 0,
        };
        if !summary.closing {
            self.written
                .insert(window_key.clone(), Written { revision, contents });
        }
        Some(revision)
    }
}

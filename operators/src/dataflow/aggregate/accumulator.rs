//! Folding one worker's predictions into its shares of windows.

use super::grid::Grid;
use super::means::Weigher;
use super::shares::{Retention, Shares, WindowKey};
use super::summary::{Fold, Summary};
use super::{Weight, Windows};
use crate::channel::evidence::AlertState;
use crate::dataflow::directory::Directory;
use crate::dataflow::key::Key;
use crate::dataflow::output::{Predictions, Series};
use crate::stored::{self, stored_as};
use crate::time::ClockReading;
use hashbrown::HashMap;

/// The most windows that a value holds through after its own, which bounds the work for one sample.
const LONGEST_HOLD: usize = 1_000;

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
    /// One more than the index of the channel's partition, or 0 until it has had a sample in this
    /// run. In this form it takes no room.
    partition: u32,
    /// Only for angles, and for means over time.
    weigher: Option<Box<Weigher>>,
}

stored_as!(Current => stored::windows::Current { start, fold, counted, weigher } unstored { partition });

impl Current {
    fn is_holding(&self) -> bool {
        self.weigher.as_ref().is_some_and(|it| it.held.is_some())
    }

    /// Lets the channel's latest value hold until `time`, within this window.
    fn hold(&mut self, time: i64) {
        if let Some(value) = self.weigher.as_mut().and_then(|it| it.hold(time)) {
            self.fold.add_held(value);
        }
    }

    /// The same to the window's end, which it gives if there is such a value.
    fn hold_to_end(&mut self, grid: &mut Grid) -> Option<i64> {
        let end = (self.is_holding()).then(|| grid.window(self.start).last.saturating_add(1))?;
        self.hold(end);
        Some(end)
    }
}

/// The last row written of a window.
#[derive(Clone, Copy)]
pub(super) struct Written {
    revision: u64,
    /// Its [`Summary::contents`], which tell whether it has changed.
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
        let weigher = current.weigher.as_deref();
        if current.start < self.retention.cut {
            self.expired += fold.count;
        } else if fold.count > 0 || weigher.is_some_and(Weigher::has_weight) {
            let first = !std::mem::replace(&mut current.counted, true);
            let share = self.shares.update((group.clone(), current.start));
            share.add_fold(key, &fold, first, self.top);
            if let Some(weigher) = weigher {
                share.add_weights(weigher, fold.count);
            }
        }
        if let Some(weigher) = &mut current.weigher {
            weigher.clear();
        }
    }

    /// Flushes a channel's window as if no more samples will come for it.
    fn close(&mut self, key: &K, member: &mut Member<G>, grid: &mut Grid) {
        member.current.hold_to_end(grid);
        self.flush(key, member);
    }

    /// Moves a channel to the window at `start`. A value that it holds fills those between.
    fn enter(&mut self, key: &K, member: &mut Member<G>, start: i64, grid: &mut Grid) {
        for passed in 0.. {
            let end = member.current.hold_to_end(grid);
            self.flush(key, member);
            let holds = |&end: &i64| end == start || (end < start && passed < LONGEST_HOLD);
            let (next, current) = (end.filter(holds), &mut member.current);
            if let (None, Some(weigher)) = (next, &mut current.weigher) {
                weigher.held = None;
            }
            (current.start, current.counted) = (next.unwrap_or(start), false);
            if current.start == start {
                break;
            }
        }
    }
}

pub(super) struct Accumulator<K, G> {
    windows: Windows<K, G>,
    grid: Grid,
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
                shares: Shares::new(windows.spill.as_ref().map(|spill| spill.records)),
                retention: Retention::START,
                expired: 0,
                top: windows.top,
            },
            grid: Grid::new(windows.width, windows.timezone.clone()),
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
            let start = self.grid.window(alert.time).start;
            if start >= self.store.retention.cut {
                self.store
                    .shares
                    .update(((self.windows.group)(&alert.key), start))
                    .add_alert();
            }
        }
        match &predictions.0 {
            Some(epoch) if !epoch.last && self.windows.spill.is_some() => {}
            Some(epoch) if epoch.last => {
                self.channels
                    .iter_mut()
                    .for_each(|(key, member)| self.store.close(key, member, &mut self.grid));
                self.store
                    .shares
                    .forget(self.store.retention.cut, &mut emit);
                self.store.shares.close(emit);
            }
            Some(epoch) if epoch.tick.is_some() => self.tick(epoch.now, &epoch.behind, emit),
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
            circular,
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
                        partition: 0,
                        weigher: None,
                    },
                },
            )
        });
        let (member, by_time) = (
            &mut self.channels[slot],
            self.windows.weight == Weight::Time,
        );
        member.current.partition = series.partition + 1;
        let mut from = 0;
        while let Some(&time) = times.get(from) {
            let window = self.grid.window(time);
            if window.start != member.current.start {
                self.store.enter(key, member, window.start, &mut self.grid);
            }
            let to = match times[times.len() - 1] <= window.last {
                true => times.len(),
                false => from + times[from..].partition_point(|&time| time <= window.last),
            };
            let (current, values) = (&mut member.current, &values[from..to]);
            if circular || by_time {
                current.hold(time);
                let weigher = current.weigher.get_or_insert_default();
                weigher.add(&times[from..to], values, circular, by_time);
            }
            current.fold.add(values, &predictions[from..to], circular);
            if self.store.top > 0 {
                current.fold.add_scores(&scores[from..to]);
            }
            from = to;
        }
        self.oldest = self.oldest.min(member.current.start);
        if series.ends {
            self.store.close(key, member, &mut self.grid);
            self.channels.remove(slot);
        }
    }

    /// Closes the windows that the fleet has left, and forgets those that it left long ago. A
    /// partition that is `behind` closes its own channels' windows, and none is forgotten before it.
    fn tick(
        &mut self,
        now: ClockReading,
        behind: &[(u32, i64)],
        mut emit: impl FnMut(WindowKey<G>, Summary<K>, isize),
    ) {
        let grace = self.windows.grace;
        let mut limit_at = |time: i64| self.grid.window(time.saturating_sub(grace)).start;
        let limit = limit_at(now.time());
        let behind = behind.iter().map(|&(index, time)| (index, limit_at(time)));
        let behind: HashMap<u32, i64> = behind.collect();
        let lowest = behind.values().copied().fold(limit, i64::min);
        if std::mem::take(&mut self.overdue) {
            let Retention { cut, previous, .. } = self.store.retention;
            self.store.shares.forget(cut, &mut emit);
            self.written.retain(|(_, start), _| *start >= previous);
        }
        if self.oldest < limit {
            let closed = self.channels.iter_mut().filter(|(_, member)| {
                let own =
                    (member.current.partition.checked_sub(1)).and_then(|index| behind.get(&index));
                member.current.start < *own.unwrap_or(&limit)
            });
            closed.for_each(|(key, member)| self.store.close(key, member, &mut self.grid));
            self.oldest = lowest;
        }
        self.store.shares.publish(limit, emit);
        self.overdue = self
            .store
            .retention
            .advance(now, lowest, self.windows.retain);
    }

    /// The revision under which to write a window, unless it has been written as it is.
    pub fn revision(&mut self, window_key: &WindowKey<G>, summary: &Summary<K>) -> Option<u64> {
        let contents = summary.contents();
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

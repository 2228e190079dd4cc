//! One worker's share of every open window, and what it has told differential-dataflow of them.

use super::summary::Summary;
use crate::dataflow::key::Key;
use crate::stored::{self, stored_as};
use crate::time::ClockReading;
use hashbrown::HashMap;

/// A group and the start of a window.
pub(super) type WindowKey<G> = (G, i64);

struct Share<K> {
    summary: Summary<K>,
    published: Option<Box<Summary<K>>>,
    changed: bool,
}

/// The time before which windows are forgotten. It depends on ticks and the fleet's clock alone,
/// so every worker forgets a window at the same timestamp.
#[derive(Clone, Copy, Debug)]
pub(super) struct Retention {
    /// Windows that start before this take no more samples.
    pub cut: i64,
    /// The cut before this one. Rows of windows before it have long been written.
    pub previous: i64,
    /// The elapsed time at the last move, and the lowest limit of closed windows since.
    watch: Option<(i64, i64)>,
}

stored_as!(Retention => stored::windows::Retention { cut, previous, watch });

impl Retention {
    pub const START: Self = Self {
        cut: i64::MIN,
        previous: i64::MIN,
        watch: None,
    };

    /// Moves up to the windows that have stayed closed for `retain`, and says whether it moved. A
    /// brief visit of the clock to a wrong time therefore forgets nothing.
    pub fn advance(&mut self, now: ClockReading, closed_before: i64, retain: i64) -> bool {
        let (since, lowest) = self.watch.get_or_insert((now.elapsed, closed_before));
        *lowest = closed_before.min(*lowest);
        let due = (now.elapsed - *since).saturating_mul(crate::time::SECOND) >= retain;
        if due {
            (self.previous, self.cut) = (self.cut, self.cut.max(*lowest));
            self.watch = Some((now.elapsed, closed_before));
        }
        due
    }
}

pub(super) struct Shares<K, G> {
    shares: HashMap<WindowKey<G>, Share<K>>,
    changed: Vec<WindowKey<G>>,
    /// The most shares that are kept. The first stay, rather than the latest, since a log that has
    /// one channel after another passes through the same windows again and again.
    room: usize,
    /// This epoch's additions to the other windows.
    overflow: HashMap<WindowKey<G>, Summary<K>>,
    overflowed: bool,
}

impl<K: Key, G: Key> Shares<K, G> {
    pub fn new(room: Option<usize>) -> Self {
        Self {
            shares: HashMap::new(),
            changed: Vec::new(),
            room: room.unwrap_or(usize::MAX),
            overflow: HashMap::new(),
            overflowed: false,
        }
    }

    pub fn len(&self) -> usize {
        self.shares.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&WindowKey<G>, &Summary<K>)> {
        self.shares
            .iter()
            .map(|(window_key, share)| (window_key, &share.summary))
    }

    pub fn update(&mut self, window_key: WindowKey<G>) -> &mut Summary<K> {
        if self.shares.len() >= self.room && !self.shares.contains_key(&window_key) {
            self.overflowed = true;
            return self
                .overflow
                .entry(window_key)
                .or_insert_with(Summary::empty);
        }
        let new = || Share {
            summary: Summary::empty(),
            published: None,
            changed: false,
        };
        let share = self.shares.entry(window_key.clone()).or_insert_with(new);
        if !std::mem::replace(&mut share.changed, true) {
            self.changed.push(window_key);
        }
        &mut share.summary
    }

    /// Takes out the shares for which there is no room, and in the `last` epoch all that are left.
    pub fn overflow(&mut self, last: bool) -> impl Iterator<Item = (WindowKey<G>, Summary<K>)> {
        let left = last
            .then(|| std::mem::take(&mut self.shares))
            .into_iter()
            .flatten();
        (self.overflow.drain()).chain(left.map(|(window_key, share)| (window_key, share.summary)))
    }

    /// Revises the changed windows that start before `limit`.
    pub fn publish(&mut self, limit: i64, mut emit: impl FnMut(WindowKey<G>, Summary<K>, isize)) {
        for window_key in self.changed.extract_if(.., |(_, start)| *start < limit) {
            let Some(share) = self.shares.get_mut(&window_key) else {
                continue;
            };
            share.changed = false;
            if let Some(old) = share.published.replace(Box::new(share.summary.clone())) {
                emit(window_key.clone(), *old, -1);
            }
            emit(window_key, share.summary.clone(), 1);
        }
    }

    /// Retracts the windows that start before `cut`, so that they leave differential's traces.
    pub fn forget(&mut self, cut: i64, mut emit: impl FnMut(WindowKey<G>, Summary<K>, isize)) {
        for (window_key, share) in self.shares.extract_if(|(_, start), _| *start < cut) {
            if let Some(old) = share.published {
                emit(window_key, *old, -1);
            }
        }
    }

    /// Publishes every changed window for the last time. If any have overflowed, the rest are left
    /// to follow them, which spares the several copies that differential would make.
    pub fn close(&mut self, mut emit: impl FnMut(WindowKey<G>, Summary<K>, isize)) {
        self.changed = Vec::new();
        if self.overflowed {
            return;
        }
        for (window_key, mut share) in std::mem::take(&mut self.shares)
            .into_iter()
            .filter(|(_, share)| share.changed)
        {
            if let Some(old) = share.published {
                emit(window_key.clone(), *old, -1);
            }
            share.summary.closing = true;
            emit(window_key, share.summary, 1);
        }
    }
}

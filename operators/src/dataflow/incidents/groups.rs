//! Deciding which alerts make one incident, and when to tell of it.
//!
//! A group *gathers* alerts of one kind while each starts within its *reach* of the others. Then it
//! is raised, and takes no more: whatever starts later is news of its own. From there on it keeps
//! only what its second record needs, so memory follows the alerts that are raised.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use super::Incident;
use super::changes::{Change, Effect};
use super::wording;
use crate::channel::evidence::{AlertKind, AlertState};
use crate::dataflow::key::Key;
use crate::dataflow::spill::{Record, Sorter};
use crate::stored::{self, Decoder, Encoder, Freeze, SnapshotError, stored_as};
use crate::time::{MINUTE, SECOND};

/// An alert's reach, in its channel's steps: one cause takes a few samples to show on all.
const REACH: i64 = 3;
const LEAST_REACH: i64 = 10 * SECOND;
/// A group spans at most this many reaches, or a large fleet's stray alerts would chain for ever.
const SPAN: i64 = 8;
/// On a live input, how long a group waits for its next member, for each that it has. So a lone
/// alert is told at once, and a spreading one gets time to show its extent.
const WAIT: i64 = 3 * SECOND;
const LONGEST_WAIT: i64 = 2 * MINUTE;
/// The members that an [`Incident`] lists.
const LISTED: usize = 8;

/// The two clocks at a tick of a live input, in nanoseconds since 1970.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Tick {
    pub wall: i64,
    pub fleet: i64,
}

/// How far a group is from clearing.
#[derive(Clone, Copy)]
pub(super) struct Progress {
    pub kind: AlertKind,
    /// The time of its earliest alert.
    pub start: i64,
    /// The time at which a member last left.
    pub end: i64,
    /// The members whose alerts are raised.
    pub active: u64,
    /// The members that left by being dropped.
    pub dropped: u64,
}

stored_as!(Progress => stored::incidents::Progress { kind, start, end, active, dropped });

/// A group that can still grow.
pub(super) struct Gathering<K> {
    pub progress: Progress,
    /// That of its first member.
    pub reach: i64,
    /// The time of its latest alert.
    pub latest: i64,
    /// The wall clock when it began and when it last grew. Both are 0 on a finite input.
    pub began: i64,
    pub grew: i64,
    /// Each with its first alert.
    pub members: BTreeMap<K, Change>,
}

impl<K> Gathering<K> {
    fn takes(&self, kind: AlertKind, time: i64, reach: i64) -> bool {
        let (reach, start) = (reach.min(self.reach), self.progress.start);
        let span = time.max(self.latest).saturating_sub(time.min(start));
        kind == self.progress.kind
            && (start.saturating_sub(reach)..=self.latest.saturating_add(reach)).contains(&time)
            && span <= self.reach.saturating_mul(SPAN)
    }

    fn is_passed(&self, time: i64) -> bool {
        time > self.latest.saturating_add(self.reach)
    }

    fn has_waited(&self, wall: i64) -> bool {
        // A wall clock that is set back must hold nothing up.
        let since = |then: i64| wall.saturating_sub(then).saturating_abs();
        let patience = WAIT.saturating_mul(self.members.len() as i64);
        since(self.grew) >= patience.min(self.reach) || since(self.began) >= LONGEST_WAIT
    }
}

/// A group that has been told of.
pub(super) struct Raised<K> {
    pub progress: Progress,
    pub id: String,
    pub channels: u64,
    pub keys: Vec<K>,
    /// The words for its channels.
    pub subject: String,
}

impl<K: Clone> Raised<K> {
    fn record(&self, time: i64, state: AlertState, summary: String) -> Incident<K> {
        Incident {
            time,
            id: self.id.clone(),
            state,
            kind: self.progress.kind,
            channels: self.channels,
            keys: self.keys.clone(),
            summary,
        }
    }

    fn cleared(&self) -> Incident<K> {
        let summary = wording::cleared(&self.subject, self.channels, &self.progress);
        self.record(self.progress.end, AlertState::Cleared, summary)
    }
}

/// Stored just as it is in a snapshot.
impl<K: Key> Record for (K, Change) {
    fn order(&self, (other_key, other): &Self) -> Ordering {
        let (key, change) = self;
        (change.time, key, change.kind).cmp(&(other.time, other_key, other.kind))
    }

    fn write(&self, out: &mut Encoder) -> Result<(), SnapshotError> {
        out.value(&self.0)?;
        out.part(&self.1.freeze())
    }

    fn read(input: &mut Decoder) -> Result<Self, SnapshotError> {
        Ok((input.value()?, Change::thaw(input.part()?)))
    }
}

impl<K: Key> Record for Incident<K> {
    fn order(&self, other: &Self) -> Ordering {
        self.time.cmp(&other.time)
    }

    fn write(&self, out: &mut Encoder) -> Result<(), SnapshotError> {
        out.value(self)
    }

    fn read(input: &mut Decoder) -> Result<Self, SnapshotError> {
        input.value()
    }
}

/// All open groups, by numbers that rise as they begin.
pub(super) struct Groups<K> {
    name: Box<dyn Fn(&K) -> String>,
    /// The changes that have not been looked at, each channel's in order.
    pub pending: Sorter<(K, Change)>,
    pub gathering: BTreeMap<u64, Gathering<K>>,
    pub raised: BTreeMap<u64, Raised<K>>,
    /// The group of each alert that is raised.
    pub active: HashMap<(K, AlertKind), u64>,
    pub next: u64,
    /// The latest tick. A finite input has none.
    tick: Option<Tick>,
    /// They are made out of time order. No snapshot is taken while there are any.
    pub records: Sorter<Incident<K>>,
}

impl<K: Key> Groups<K> {
    pub fn new(name: Box<dyn Fn(&K) -> String>) -> Self {
        Self {
            name,
            pending: Sorter::new(None),
            gathering: BTreeMap::new(),
            raised: BTreeMap::new(),
            active: HashMap::new(),
            next: 0,
            tick: None,
            records: Sorter::new(None),
        }
    }

    pub fn tick(&mut self, tick: Tick) -> impl Iterator<Item = Incident<K>> + use<K> {
        self.tick = Some(tick);
        self.settle(|group| group.has_waited(tick.wall));
        self.records.drain()
    }

    pub fn finish(&mut self) -> impl Iterator<Item = Incident<K>> + use<K> {
        self.settle(|_| true);
        self.records.drain()
    }

    /// Takes in what is pending, and raises the groups that are `ready`.
    fn settle(&mut self, ready: impl Fn(&Gathering<K>) -> bool) {
        for (key, change) in self.pending.drain() {
            let alert = (key, change.kind);
            match (change.effect, self.tick) {
                (Effect::Raised, _) => self.join(alert, change),
                (Effect::Cleared, _) => self.leave(&alert, change.time, false),
                (Effect::Dropped, Some(tick)) => self.leave(&alert, tick.fleet, true),
                // Whether a channel is dropped just before a finite input ends depends on batches.
                (Effect::Dropped, None) => {}
            }
        }
        self.raise(ready);
    }

    fn join(&mut self, alert: (K, AlertKind), change: Change) {
        let Change { time, kind, .. } = change;
        // An alert that is still raised is from before its channel was dropped.
        self.leave(&alert, time, true);
        // One channel whose clock is ahead must not cut the others' groups short.
        let (now, wall) = (self.tick).map_or((time, 0), |tick| (time.min(tick.fleet), tick.wall));
        self.raise(|group| group.is_passed(now));

        let reach = change.step.saturating_mul(REACH).max(LEAST_REACH);
        let mut open = self.gathering.iter().rev();
        let found = open.find_map(|(&at, group)| group.takes(kind, time, reach).then_some(at));
        let number = found.unwrap_or(self.next);
        self.next += u64::from(found.is_none());
        let group = self.gathering.entry(number).or_insert_with(|| Gathering {
            progress: Progress {
                kind,
                start: time,
                end: time,
                active: 0,
                dropped: 0,
            },
            reach,
            latest: time,
            began: wall,
            grew: wall,
            members: BTreeMap::new(),
        });
        group.progress.start = group.progress.start.min(time);
        group.progress.end = group.progress.end.max(time);
        group.progress.active += 1;
        (group.latest, group.grew) = (group.latest.max(time), wall);
        group.members.entry(alert.0.clone()).or_insert(change);
        self.active.insert(alert, number);
    }

    fn leave(&mut self, alert: &(K, AlertKind), time: i64, dropped: bool) {
        let Some(number) = self.active.remove(alert) else {
            return;
        };
        let leave = |progress: &mut Progress| {
            progress.end = progress.end.max(time);
            progress.active = progress.active.saturating_sub(1);
            progress.dropped += u64::from(dropped);
        };
        if let Some(group) = self.gathering.get_mut(&number) {
            leave(&mut group.progress);
        } else if let Some(mut group) = self.raised.remove(&number) {
            leave(&mut group.progress);
            self.keep_or_clear(number, group);
        }
    }

    fn raise(&mut self, ready: impl Fn(&Gathering<K>) -> bool) {
        let ready = self.gathering.extract_if(.., |_, group| ready(group));
        for (number, group) in ready.collect::<Vec<_>>() {
            let mut members = Vec::from_iter(group.members);
            members.sort_by_key(|(_, change)| change.time);
            let named = members.iter().map(|(key, it)| ((self.name)(key), *it));
            let named: Vec<_> = named.collect();
            let Some((first, change)) = named.first() else {
                continue;
            };
            let group = Raised {
                progress: group.progress,
                id: wording::id(first, change),
                channels: members.len() as u64,
                keys: members.into_iter().take(LISTED).map(|it| it.0).collect(),
                subject: wording::subject(&named),
            };
            let summary = wording::raised(&group.subject, &named);
            let record = group.record(group.progress.start, AlertState::Raised, summary);
            self.records.push(record);
            self.keep_or_clear(number, group);
        }
    }

    fn keep_or_clear(&mut self, number: u64, group: Raised<K>) {
        if group.progress.active > 0 {
            self.raised.insert(number, group);
        } else {
            self.records.push(group.cleared());
        }
    }
}

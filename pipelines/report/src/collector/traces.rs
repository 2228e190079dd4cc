//! Which channels have a trace, and how fine it is.
//!
//! Channels share a budget of buckets evenly, so in a large fleet each keeps only a sketch. That
//! is what shows a channel's past when it turns bad. From then on it is watched: it gets a fine
//! trace, even if the fleet is too large for it to have had a sketch.

use std::collections::VecDeque;

use indexmap::IndexMap;
use timely_ons::{Alert, AlertState, Predictions};

use crate::Name;
use crate::answer::Row;
use crate::trace::{Columns, Trace};

/// The budgets of all workers together.
const BUCKETS: usize = 1 << 20;
const SKETCHES: usize = 1 << 17;
const WATCHED: usize = 1024;
/// The channels that readers of the live page opened last, for each worker.
const VIEWED: usize = 16;

const FEWEST_BUCKETS: usize = 16;
const WATCHED_BUCKETS: usize = 512;
const MOST_BUCKETS: usize = 1024;

struct Entry {
    trace: Trace,
    last_value: f64,
    alerts: u64,
    watched: bool,
    viewed: bool,
    ended: bool,
}

impl Entry {
    fn new(limit: usize) -> Self {
        Self {
            trace: Trace::new(limit),
            last_value: f64::NAN,
            alerts: 0,
            watched: false,
            viewed: false,
            ended: false,
        }
    }

    fn is_held(&self) -> bool {
        self.watched || self.viewed
    }

    fn resize(&mut self, even: usize) {
        let least = if self.is_held() { WATCHED_BUCKETS } else { 0 };
        self.trace.set_limit(even.max(least));
    }

    fn extend(&mut self, samples: Columns, even: usize) {
        let (Some(&first), Some(&value)) = (samples.times.first(), samples.values.last()) else {
            return;
        };
        // A channel that was dropped for the ttl may come back with an earlier time.
        if self
            .trace
            .buckets()
            .next_back()
            .is_some_and(|bucket| first < bucket.last)
        {
            self.trace = Trace::new(even);
            self.resize(even);
        }
        self.trace.extend(samples);
        self.last_value = value;
    }
}

pub(super) struct Traces {
    workers: usize,
    /// Channels mostly report in the same order each time, which is then the order of this map. So
    /// the entry after the last one is tried first, which saves a large fleet its cache misses.
    entries: IndexMap<Name, Entry, foldhash::fast::RandomState>,
    next: usize,
    /// The buckets of a channel that nobody holds.
    even: usize,
    /// Oldest first.
    watched: VecDeque<Name>,
    viewed: VecDeque<Name>,
}

impl Traces {
    pub fn new(workers: usize) -> Self {
        Self {
            workers,
            entries: IndexMap::default(),
            next: 0,
            even: MOST_BUCKETS,
            watched: VecDeque::new(),
            viewed: VecDeque::new(),
        }
    }

    pub fn observe(&mut self, predictions: &Predictions<Name>) {
        // Watching comes first, so that the samples around an alert are kept finely.
        let raised = |alert: &&Alert<Name>| alert.state == AlertState::Raised;
        for alert in predictions.alerts().iter().filter(raised) {
            self.watch(&alert.key);
        }
        let mut ended = Vec::new();
        for series in predictions.series() {
            let even = self.even;
            let entry = match self.find(series.key) {
                Some(place) => &mut self.entries[place],
                None if self.is_full() || series.times.is_empty() => continue,
                None => self.entry(series.key),
            };
            entry.extend(Columns::from(&series), even);
            entry.ended = series.ends;
            if series.ends {
                ended.push(series.key);
            }
        }
        for alert in predictions.alerts() {
            if let Some(entry) = self.entries.get_mut(&alert.key) {
                entry.trace.note(alert);
                entry.alerts += u64::from(raised(&alert));
            }
        }
        // Channels dropped for being idle go last, once their last alerts are noted.
        ended.into_iter().for_each(|name| self.review(name));
    }

    fn find(&mut self, name: &Name) -> Option<usize> {
        let place = match self.entries.get_index(self.next) {
            Some((guess, _)) if guess == name => self.next,
            _ => self.entries.get_index_of(name)?,
        };
        self.next = place + 1;
        Some(place)
    }

    fn is_full(&self) -> bool {
        self.entries.len() * self.workers >= SKETCHES
    }

    fn entry(&mut self, name: &Name) -> &mut Entry {
        if self.even > FEWEST_BUCKETS && self.entries.len() * self.workers * self.even > BUCKETS {
            self.even /= 2;
            self.entries
                .values_mut()
                .for_each(|entry| entry.resize(self.even));
        }
        self.entries
            .entry(name.clone())
            .or_insert_with(|| Entry::new(self.even))
    }

    /// Frees what a channel no longer has a claim to.
    fn review(&mut self, name: &Name) {
        let surplus =
            self.entries.len() > SKETCHES.div_ceil(self.workers) + self.watched.len() + VIEWED;
        let Some(entry) = self.entries.get_mut(name) else {
            return;
        };
        if !entry.is_held() && (entry.ended || surplus) {
            self.entries.swap_remove(name);
        } else {
            entry.resize(self.even);
        }
    }

    fn watch(&mut self, name: &Name) {
        if std::mem::replace(&mut self.entry(name).watched, true) {
            return;
        }
        self.review(name);
        if self.watched.len() * self.workers >= WATCHED {
            // The oldest makes way, but of the oldest few, rather one that has recovered.
            let recovered = |name: &Name| !self.entries[name].trace.is_raised();
            let place = self.watched.iter().take(32).position(recovered);
            self.watched.rotate_left(place.unwrap_or(0));
            if let Some(oldest) = self.watched.pop_front() {
                self.entry(&oldest).watched = false;
                self.review(&oldest);
            }
        }
        self.watched.push_back(name.clone());
    }

    /// Keeps a fine trace of a channel that a reader has open.
    pub fn view(&mut self, name: &Name) {
        if std::mem::replace(&mut self.entry(name).viewed, true) {
            return;
        }
        self.review(name);
        self.viewed.push_back(name.clone());
        if self.viewed.len() > VIEWED
            && let Some(oldest) = self.viewed.pop_front()
        {
            self.entry(&oldest).viewed = false;
            self.review(&oldest);
        }
    }

    pub fn watched(&self) -> impl Iterator<Item = &Name> {
        self.watched.iter()
    }

    /// The row of a channel that the job has dropped, as far as its trace tells.
    pub fn dropped(&self, name: &Name) -> Option<Row> {
        let entry = self.entries.get(name)?;
        let last = entry.trace.buckets().next_back();
        Some(Row {
            name: name.clone(),
            samples: entry.trace.buckets().map(|bucket| bucket.count).sum(),
            last: last.map(|bucket| (bucket.last, entry.last_value)),
            alerts: entry.alerts,
            dropped: true,
            ..Row::default()
        })
    }

    /// Fills in the times that only a trace knows.
    pub fn date(&self, row: &mut Row) {
        if let Some(Entry { trace, .. }) = self.entries.get(&row.name) {
            row.first = trace.buckets().next().map(|it| it.first).or(row.first);
            row.alerted_at = trace.incidents.back().map(|incident| incident.raised);
        }
    }

    /// A channel's trace. If it was silent all the time that it had one, the trace shows the last
    /// sample from before.
    pub fn plot(&self, row: &Row) -> Option<Trace> {
        let mut trace = self.entries.get(&row.name)?.trace.clone();
        if trace.buckets().next().is_none() {
            let (time, value) = row.last?;
            trace.extend(Columns {
                times: &[time],
                values: &[value],
                predictions: &[f64::NAN],
                lower: &[f64::NAN],
                upper: &[f64::NAN],
            });
        }
        Some(trace)
    }
}

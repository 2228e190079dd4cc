//! How one worker's alerts change, each with the step at which its channel was reporting.
//!
//! "Together" means seconds for a vibration sensor and hours for a water meter, so it is measured
//! in steps. The step is taken from the samples just before the alert, and so does not depend on
//! where an epoch ends.

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use crate::channel::evidence::{AlertKind, AlertState};
use crate::dataflow::directory::Directory;
use crate::dataflow::key::Key;
use crate::dataflow::output::{Alert, Predictions, Series};
use crate::stored::{self, stored_as};

/// The times kept: four for three steps, and one that may be the alert's own.
const KEPT: usize = 5;
const NONE: i64 = i64::MIN;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum Effect {
    Raised,
    Cleared,
    /// The channel was dropped for being idle, so nothing will clear its alert.
    Dropped,
}

stored_as!(enum Effect => stored::incidents::Effect { Raised, Cleared, Dropped });
stored_as!(enum AlertKind => stored::incidents::Kind {
    Anomaly, Stuck, Silent, Limit, Approaching
});

/// What became of one alert.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Change {
    pub time: i64,
    pub kind: AlertKind,
    pub effect: Effect,
    /// In nanoseconds, or 0 if it is not known.
    pub step: i64,
    pub value: Option<f64>,
    pub expected: Option<f64>,
    pub score: Option<f64>,
    pub due: Option<i64>,
}

stored_as!(Change => stored::incidents::Change {
    time, kind, effect, step, value, expected, score, due,
});

/// What is kept for each channel.
pub(super) struct Track {
    /// Its latest distinct times, newest first.
    times: [i64; KEPT],
    /// The alerts that it has raised and not cleared.
    raised: Vec<Change>,
}

stored_as!(Track => stored::incidents::Track { times, raised });

impl Track {
    /// The latest distinct times, newest first, with `later` ones added.
    fn latest(&self, later: &[i64]) -> [i64; KEPT] {
        let mut distinct = later.chunk_by(i64::eq).rev().map(|run| run[0]);
        let mut kept = (self.times.into_iter()).filter(|time| Some(time) != later.first());
        std::array::from_fn(|_| distinct.next().or_else(|| kept.next()).unwrap_or(NONE))
    }

    /// The median of the three steps before `time`, so that one gap does not sway it.
    fn step(&self, later: &[i64], time: i64) -> i64 {
        let latest = self.latest(&later[..later.partition_point(|&other| other < time)]);
        let before = latest.into_iter().filter(|&at| at != NONE && at < time);
        let before: Vec<_> = before.take(KEPT - 1).collect();
        let steps = before.windows(2).map(|at| at[0].saturating_sub(at[1]));
        let mut steps: Vec<_> = steps.collect();
        steps.sort_unstable();
        steps.get(steps.len() / 2).copied().unwrap_or(0)
    }

    fn note<K>(&mut self, alert: &Alert<K>, later: &[i64]) -> Change {
        let change = Change {
            time: alert.time,
            kind: alert.kind,
            effect: match alert.state {
                AlertState::Raised => Effect::Raised,
                AlertState::Cleared => Effect::Cleared,
            },
            step: self.step(later, alert.time),
            value: alert.value,
            expected: alert.prediction,
            score: alert.score,
            due: alert.due,
        };
        self.raised.retain(|other| other.kind != alert.kind);
        if change.effect == Effect::Raised {
            self.raised.push(change);
        }
        change
    }
}

pub(super) struct Tracker<K> {
    pub channels: Directory<K, Track>,
}

impl<K: Key> Tracker<K> {
    pub fn new() -> Self {
        let channels = Directory::default();
        Self { channels }
    }

    pub fn follow(&mut self, predictions: &Predictions<K>, mut emit: impl FnMut(&K, Change)) {
        let mut alerted: HashMap<&K, (Vec<_>, Vec<Series<K>>)> = HashMap::new();
        for alert in predictions.alerts() {
            alerted.entry(&alert.key).or_default().0.push(alert);
        }
        for series in predictions.series() {
            match alerted.get_mut(series.key) {
                Some((_, all)) => all.push(series),
                None => self.advance(series.key, Some(&series), &[], &mut emit),
            }
        }
        for (key, (alerts, all)) in alerted {
            // A channel that is dropped and comes back within the epoch has a series for each life.
            let mut rest = &alerts[..];
            for pair in all.windows(2) {
                let next = pair[1].times.first().copied().unwrap_or(i64::MAX);
                let (own, later) = rest.split_at(rest.partition_point(|alert| alert.time < next));
                self.advance(key, Some(&pair[0]), own, &mut emit);
                rest = later;
            }
            self.advance(key, all.last(), rest, &mut emit);
        }
    }

    fn advance(
        &mut self,
        key: &K,
        series: Option<&Series<K>>,
        alerts: &[&Alert<K>],
        emit: &mut impl FnMut(&K, Change),
    ) {
        let slot = self.channels.find_next(key).unwrap_or_else(|| {
            let (times, raised) = ([NONE; KEPT], Vec::new());
            self.channels.insert(key.clone(), Track { times, raised })
        });
        let track = &mut self.channels[slot];
        let times = series.map_or(&[][..], |series| series.times);
        for alert in alerts {
            emit(key, track.note(alert, times));
        }
        track.times = track.latest(times);
        if series.is_some_and(|series| series.ends) {
            for change in std::mem::take(&mut track.raised) {
                let effect = Effect::Dropped;
                emit(key, Change { effect, ..change });
            }
            self.channels.remove(slot);
        }
    }
}

//! What the operator produces.

use std::ops::Range;
use std::rc::Rc;

use serde::{Deserialize, Serialize};
use timely::Accountable;

use crate::channel::evidence::{AlertKind, AlertState};
use crate::channel::order::Reason;
use crate::time::ClockReading;

pub(crate) fn known(number: f64) -> Option<f64> {
    number.is_finite().then_some(number)
}

/// One sample, with what was expected of it before it was seen.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Prediction<K> {
    /// The channel.
    pub key: K,
    /// Nanoseconds since 1970.
    pub time: i64,
    /// The value read.
    pub value: f64,
    /// The value expected.
    pub prediction: Option<f64>,
    /// The bottom of the prediction's interval.
    pub lower: Option<f64>,
    /// The top of the prediction's interval.
    pub upper: Option<f64>,
    /// How anomalous the value is, on one scale for all channels.
    pub score: Option<f64>,
}

/// The start or end of something wrong with one channel.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Alert<K> {
    /// The channel.
    pub key: K,
    /// Nanoseconds since 1970.
    pub time: i64,
    /// What is wrong.
    pub kind: AlertKind,
    /// Whether it starts or ends.
    pub state: AlertState,
    /// The sample that decided it. A silence has none.
    pub value: Option<f64>,
    /// What was expected in its place. For a limit, raised or approaching, it is that limit.
    pub prediction: Option<f64>,
    /// That sample's score.
    pub score: Option<f64>,
    /// When the forecast crosses the limit that is being approached.
    pub due: Option<i64>,
}

/// One channel's next values.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Forecast<K> {
    /// The channel.
    pub key: K,
    /// The time of the last sample that it knows of.
    pub made_at: i64,
    /// Step 1 onwards.
    pub steps: Vec<Step>,
}

/// One step of a [`Forecast`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Step {
    /// When the value is due, going by the channel's sampling interval.
    pub time: Option<i64>,
    /// The value expected.
    pub value: Option<f64>,
    /// The bottom of its interval.
    pub lower: Option<f64>,
    /// The top of its interval.
    pub upper: Option<f64>,
}

/// A sample that reached no model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Rejection<K> {
    /// The channel.
    pub key: K,
    /// Nanoseconds since 1970.
    pub time: i64,
    /// The value read.
    pub value: f64,
    /// The tag that it had in its [`Batch`](crate::Batch).
    pub tag: u64,
    /// Why it was rejected.
    pub reason: Reason,
}

pub(crate) struct SeriesRange<K> {
    pub key: K,
    pub start: u32,
    pub end: u32,
    /// Whether the channel is dropped after these samples, of which there may then be none.
    pub ends: bool,
    pub circular: bool,
    /// The index of its partition.
    pub partition: u32,
}

impl<K> SeriesRange<K> {
    pub fn indices(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

pub(crate) struct Epoch<K> {
    pub ranges: Vec<SeriesRange<K>>,
    pub times: Vec<i64>,
    pub values: Vec<f64>,
    pub predictions: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub scores: Vec<f64>,
    pub alerts: Vec<Alert<K>>,
    pub forecasts: Vec<Forecast<K>>,
    pub rejected: Vec<Rejection<K>>,
    pub now: ClockReading,
    /// On a tick, the partitions that have yet to read that far: by index, the time reached.
    pub behind: Vec<(u32, i64)>,
    /// The wall clock, if a live input was caught up at the epoch's end.
    pub tick: Option<i64>,
    /// Whether the input has ended for good.
    pub last: bool,
}

impl<K> Epoch<K> {
    pub const fn new() -> Self {
        Self {
            ranges: Vec::new(),
            times: Vec::new(),
            values: Vec::new(),
            predictions: Vec::new(),
            lower: Vec::new(),
            upper: Vec::new(),
            scores: Vec::new(),
            alerts: Vec::new(),
            forecasts: Vec::new(),
            rejected: Vec::new(),
            now: ClockReading {
                second: 0,
                elapsed: 0,
            },
            behind: Vec::new(),
            tick: None,
            last: false,
        }
    }

    /// Empties it for reuse. The result columns keep their stale numbers, to be overwritten.
    pub fn clear(&mut self) {
        self.ranges.clear();
        self.times.clear();
        self.values.clear();
        self.alerts.clear();
        self.forecasts.clear();
        self.rejected.clear();
        self.behind.clear();
        (self.tick, self.last) = (None, false);
    }

    pub fn size_results(&mut self) {
        for column in [
            &mut self.predictions,
            &mut self.lower,
            &mut self.upper,
            &mut self.scores,
        ] {
            column.resize(self.times.len(), f64::NAN);
        }
    }
}

/// Consecutive samples of one channel, as parallel columns. What is not known is NaN.
#[derive(Debug)]
#[non_exhaustive]
pub struct Series<'a, K> {
    /// The channel.
    pub key: &'a K,
    /// Ascending nanoseconds since 1970.
    pub times: &'a [i64],
    /// The values read.
    pub values: &'a [f64],
    /// The values expected.
    pub predictions: &'a [f64],
    /// The bottoms of the intervals.
    pub lower: &'a [f64],
    /// The tops of the intervals.
    pub upper: &'a [f64],
    /// The anomaly scores.
    pub scores: &'a [f64],
    /// Whether the channel is dropped here for being idle. There may then be no samples.
    pub ends: bool,
    /// Whether the numbers are angles in degrees, so that 359 is 2 from 1.
    pub circular: bool,
    pub(crate) partition: u32,
}

/// All that one worker made of one timestamp. A clone shares the contents.
///
/// It iterates as [`Prediction`]s, so timely's `inspect` works on a stream of these.
pub struct Predictions<K>(pub(crate) Option<Rc<Epoch<K>>>);

impl<K> Predictions<K> {
    /// The samples by channel: the quickest way to read them.
    pub fn series(&self) -> impl Iterator<Item = Series<'_, K>> {
        self.0.iter().flat_map(|epoch| {
            epoch.ranges.iter().map(|range| Series {
                key: &range.key,
                times: &epoch.times[range.indices()],
                values: &epoch.values[range.indices()],
                predictions: &epoch.predictions[range.indices()],
                lower: &epoch.lower[range.indices()],
                upper: &epoch.upper[range.indices()],
                scores: &epoch.scores[range.indices()],
                ends: range.ends,
                circular: range.circular,
                partition: range.partition,
            })
        })
    }

    /// The samples one by one, each channel's in time order.
    pub fn iter(&self) -> impl Iterator<Item = Prediction<&K>> {
        self.series().flat_map(|series| {
            (0..series.times.len()).map(move |i| Prediction {
                key: series.key,
                time: series.times[i],
                value: series.values[i],
                prediction: known(series.predictions[i]),
                lower: known(series.lower[i]),
                upper: known(series.upper[i]),
                score: known(series.scores[i]),
            })
        })
    }

    /// The alerts that started or ended.
    pub fn alerts(&self) -> &[Alert<K>] {
        self.0.as_ref().map_or(&[], |epoch| &epoch.alerts)
    }

    /// The forecasts that fell due.
    pub fn forecasts(&self) -> &[Forecast<K>] {
        self.0.as_ref().map_or(&[], |epoch| &epoch.forecasts)
    }

    /// The samples that reached no model.
    pub fn rejected(&self) -> &[Rejection<K>] {
        self.0.as_ref().map_or(&[], |epoch| &epoch.rejected)
    }
}

impl<K: Clone> Prediction<&K> {
    /// The same with a key of its own.
    pub fn cloned(&self) -> Prediction<K> {
        let Self {
            key,
            time,
            value,
            prediction,
            lower,
            upper,
            score,
        } = *self;
        Prediction {
            key: key.clone(),
            time,
            value,
            prediction,
            lower,
            upper,
            score,
        }
    }
}

impl<'a, K> IntoIterator for &'a Predictions<K> {
    type Item = Prediction<&'a K>;
    type IntoIter = Box<dyn Iterator<Item = Self::Item> + 'a>;

    fn into_iter(self) -> Self::IntoIter {
        Box::new(self.iter())
    }
}

impl<K> Clone for Predictions<K> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<K> Default for Predictions<K> {
    fn default() -> Self {
        Self(None)
    }
}

impl<K> Accountable for Predictions<K> {
    /// An epoch without samples still carries the clock, so it counts too.
    fn record_count(&self) -> i64 {
        self.0
            .as_ref()
            .map_or(0, |epoch| epoch.times.len() as i64 + 1)
    }
}

//! The figures of a window, in a form that merges exactly.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use super::means::{Means, Weigher};
use crate::dataflow::exact::ExactSum;
use crate::stored::{self, Freeze, stored_as};

/// A float that differential-dataflow can sort and cancel.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Ordered(f64);

impl Ord for Ordered {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.total_cmp(&other.0)
    }
}

impl PartialOrd for Ordered {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Ordered {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Ordered {}

/// One channel's samples in one window, summed in time order.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fold {
    pub count: u64,
    predicted: u64,
    sum: f64,
    error: f64,
    squared_error: f64,
    min: f64,
    max: f64,
    peak_score: f64,
}

stored_as!(Fold => stored::windows::Fold {
    count, predicted, sum, error, squared_error, min, max, peak_score,
});

impl Fold {
    pub const EMPTY: Self = Self {
        count: 0,
        predicted: 0,
        sum: 0.0,
        error: 0.0,
        squared_error: 0.0,
        min: f64::INFINITY,
        max: f64::NEG_INFINITY,
        peak_score: f64::NEG_INFINITY,
    };

    #[inline]
    pub fn add(&mut self, values: &[f64], predictions: &[f64], circular: bool) {
        if circular {
            let shorter_way = |error: f64| error - 360.0 * (error / 360.0).round();
            self.add_with(values, predictions, shorter_way);
        } else {
            self.add_with(values, predictions, |error| error);
        }
    }

    #[inline]
    fn add_with(&mut self, values: &[f64], predictions: &[f64], wrap: impl Fn(f64) -> f64) {
        // A missing prediction is rare, and shows in the sum. Only then is each looked at.
        let whole = self.with(values, predictions, &wrap, |_| true);
        *self = match whole.error.is_nan() {
            true => self.with(values, predictions, &wrap, |known| !known.is_nan()),
            false => whole,
        };
    }

    #[inline(always)]
    fn with(
        mut self,
        values: &[f64],
        predictions: &[f64],
        wrap: impl Fn(f64) -> f64,
        is_known: impl Fn(f64) -> bool,
    ) -> Self {
        self.count += values.len() as u64;
        for (&value, &prediction) in values.iter().zip(predictions) {
            self.sum += value;
            // Values are finite, so these need none of `f64::min`'s care for NaN.
            self.min = if value < self.min { value } else { self.min };
            self.max = if value > self.max { value } else { self.max };
            if is_known(prediction) {
                let error = wrap(value - prediction);
                self.predicted += 1;
                self.error += error.abs();
                self.squared_error += error * error;
            }
        }
        self
    }

    /// Counts a value that holds from an earlier window among the extremes.
    pub fn add_held(&mut self, value: f64) {
        (self.min, self.max) = (self.min.min(value), self.max.max(value));
    }

    pub fn add_scores(&mut self, scores: &[f64]) {
        self.peak_score = scores.iter().copied().fold(self.peak_score, f64::max);
    }
}

/// The figures of one group in one window. They do not depend on the order in which channels or
/// workers were merged.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Summary<K> {
    channels: u64,
    count: u64,
    predicted: u64,
    alerts: u64,
    sum: ExactSum,
    error: ExactSum,
    squared_error: ExactSum,
    min: Ordered,
    max: Ordered,
    /// Worst first.
    top: Vec<(Ordered, K)>,
    /// Set on what the end of the input brought out, which workers do at differing timestamps.
    pub(super) closing: bool,
    means: Option<Box<Means>>,
}

impl<K: Clone> Freeze<stored::windows::Summary<K>> for Summary<K> {
    fn freeze(&self) -> stored::windows::Summary<K> {
        stored::windows::Summary {
            channels: self.channels,
            count: self.count,
            predicted: self.predicted,
            alerts: self.alerts,
            sum: self.sum.freeze(),
            error: self.error.freeze(),
            squared_error: self.squared_error.freeze(),
            min: self.min.0,
            max: self.max.0,
            top: self
                .top()
                .map(|(key, score)| (score, key.clone()))
                .collect(),
            closing: self.closing,
            means: self.means.freeze(),
        }
    }

    fn thaw(stored: stored::windows::Summary<K>) -> Self {
        let top = stored.top.into_iter();
        Self {
            channels: stored.channels,
            count: stored.count,
            predicted: stored.predicted,
            alerts: stored.alerts,
            sum: Freeze::thaw(stored.sum),
            error: Freeze::thaw(stored.error),
            squared_error: Freeze::thaw(stored.squared_error),
            min: Ordered(stored.min),
            max: Ordered(stored.max),
            top: top.map(|(score, key)| (Ordered(score), key)).collect(),
            closing: stored.closing,
            means: Freeze::thaw(stored.means),
        }
    }
}

impl<K: Clone + Ord> Summary<K> {
    pub(super) fn empty() -> Self {
        Self {
            channels: 0,
            count: 0,
            predicted: 0,
            alerts: 0,
            sum: ExactSum::default(),
            error: ExactSum::default(),
            squared_error: ExactSum::default(),
            min: Ordered(f64::INFINITY),
            max: Ordered(f64::NEG_INFINITY),
            top: Vec::new(),
            closing: false,
            means: None,
        }
    }

    /// Adds a fold. `first` says that its channel has added none to this window before.
    pub(super) fn add_fold(&mut self, key: &K, fold: &Fold, first: bool, top: usize) {
        self.channels += u64::from(first);
        self.count += fold.count;
        self.predicted += fold.predicted;
        self.sum.add(fold.sum);
        self.error.add(fold.error);
        self.squared_error.add(fold.squared_error);
        self.min = self.min.min(Ordered(fold.min));
        self.max = self.max.max(Ordered(fold.max));
        if fold.peak_score.is_finite() {
            self.rank(Ordered(fold.peak_score), key, top);
        }
    }

    /// Adds what goes with a fold of so many `samples`.
    pub(super) fn add_weights(&mut self, weigher: &Weigher, samples: u64) {
        self.means.get_or_insert_default().add(weigher, samples);
    }

    /// A count that rises with every change, as nothing ever leaves a window.
    pub(super) fn contents(&self) -> u64 {
        self.count + self.alerts + self.means.as_ref().map_or(0, |means| means.holds)
    }

    pub(super) fn add_alert(&mut self) {
        self.alerts += 1;
    }

    pub(super) fn merge(&mut self, other: &Self, top: usize) {
        self.channels += other.channels;
        self.count += other.count;
        self.predicted += other.predicted;
        self.alerts += other.alerts;
        self.sum.merge(&other.sum);
        self.error.merge(&other.error);
        self.squared_error.merge(&other.squared_error);
        self.min = self.min.min(other.min);
        self.max = self.max.max(other.max);
        self.closing |= other.closing;
        if let Some(means) = &other.means {
            self.means.get_or_insert_default().merge(means);
        }
        other
            .top
            .iter()
            .for_each(|(score, key)| self.rank(*score, key, top));
    }

    fn rank(&mut self, score: Ordered, key: &K, top: usize) {
        let place = self
            .top
            .partition_point(|(other, name)| (*other, key) >= (score, name));
        if place < top && self.top[..place].iter().all(|(_, name)| name != key) {
            self.top.retain(|(_, name)| name != key);
            self.top.insert(place, (score, key.clone()));
            self.top.truncate(top);
        }
    }
}

impl<K> Summary<K> {
    /// The channels that had a sample or, [by time](crate::Weight::Time), held a value.
    pub fn channels(&self) -> u64 {
        self.channels
    }

    /// The samples. It is 0 for a window with only the alert of a silence, or a held value.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// The mean value, by the windows' [`Weight`](crate::Weight). If all values are angles, it is
    /// their mean direction, from 0 up to 360, and there is none if they cancel.
    pub fn mean(&self) -> Option<f64> {
        let plain = self.sum.mean(self.count);
        match &self.means {
            Some(means) => means.mean(self.count, plain, (self.min.0, self.max.0)),
            None => plain,
        }
    }

    /// The least value.
    pub fn min(&self) -> Option<f64> {
        (self.channels > 0).then_some(self.min.0)
    }

    /// The greatest value.
    pub fn max(&self) -> Option<f64> {
        (self.channels > 0).then_some(self.max.0)
    }

    /// The mean absolute error of the samples that had a prediction.
    pub fn mae(&self) -> Option<f64> {
        self.error.mean(self.predicted)
    }

    /// The root mean squared error of the same samples.
    pub fn rmse(&self) -> Option<f64> {
        self.squared_error.mean(self.predicted).map(f64::sqrt)
    }

    /// The alerts raised.
    pub fn alerts(&self) -> u64 {
        self.alerts
    }

    /// The channels with the highest scores, worst first, each with its highest.
    pub fn top(&self) -> impl Iterator<Item = (&K, f64)> {
        self.top.iter().map(|(score, key)| (key, score.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The mean and the error of channels whose values are a second apart and predicted as 359.
    fn of_channels(channels: &[(&[f64], bool)], by_time: bool) -> (Option<f64>, Option<f64>) {
        let mut total = Summary::empty();
        for &(values, circular) in channels {
            let (mut fold, mut weigher) = (Fold::EMPTY, Weigher::default());
            let times = Vec::from_iter((0..values.len() as i64).map(|at| at * crate::time::SECOND));
            fold.add(values, &vec![359.0; values.len()], circular);
            weigher.add(&times, values, circular, by_time);
            let mut share = Summary::empty();
            share.add_fold(&0, &fold, true, 0);
            share.add_weights(&weigher, fold.count);
            total.merge(&Summary::thaw(share.freeze()), 0);
        }
        (total.mean(), total.mae())
    }

    #[test]
    fn angles_average_and_err_around_the_circle() {
        let north = of_channels(&[(&[350.0, 4.0], true), (&[-4.0, 10.0], true)], false);
        assert_eq!(north, (Some(0.0), Some(7.0)));
        assert_eq!(
            of_channels(&[(&[340.0, 0.0, 90.0], true)], true).0,
            Some(350.0)
        );
        assert_eq!(of_channels(&[(&[90.0, 270.0], true)], false).0, None);
        let mixed = of_channels(&[(&[350.0], true), (&[10.0], false)], false);
        assert_eq!(mixed.0, Some(180.0));
    }

    #[test]
    fn the_top_lists_a_channel_once_at_its_peak_and_breaks_ties_by_name() {
        let mut summary = Summary::empty();
        for (key, score) in [
            ("a", 1.0),
            ("d", 2.0),
            ("a", 5.0),
            ("c", 2.0),
            ("a", 3.0),
            ("b", 2.0),
            ("a", 5.0),
        ] {
            summary.rank(Ordered(score), &key, 3);
        }
        assert_eq!(
            summary.top().collect::<Vec<_>>(),
            [(&"a", 5.0), (&"b", 2.0), (&"c", 2.0)]
        );
    }
}

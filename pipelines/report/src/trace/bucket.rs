//! Samples, and what is kept of several.

use serde::{Deserialize, Serialize};
use timely_ons::Series;

use crate::Name;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Sample {
    time: i64,
    value: f64,
    prediction: f64,
    lower: f64,
    upper: f64,
}

/// Consecutive samples. What is not known is not finite.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Bucket {
    pub first: i64,
    pub last: i64,
    pub count: u64,
    pub min: f64,
    pub max: f64,
    /// The mean.
    pub prediction: f64,
    /// The lowest.
    pub lower: f64,
    /// The highest.
    pub upper: f64,
}

impl From<Sample> for Bucket {
    fn from(sample: Sample) -> Self {
        Self {
            first: sample.time,
            last: sample.time,
            count: 1,
            min: sample.value,
            max: sample.value,
            prediction: sample.prediction,
            lower: sample.lower,
            upper: sample.upper,
        }
    }
}

impl Bucket {
    pub(super) fn of(samples: Columns) -> Self {
        let (first, count) = (samples.times[0], samples.times.len());
        let (mut min, mut lower) = (f64::INFINITY, f64::INFINITY);
        let (mut max, mut upper) = (f64::NEG_INFINITY, f64::NEG_INFINITY);
        let mut sum = 0.0;
        // Plain comparisons pass over a NaN too, in one instruction where `f64::min` takes several.
        let least = |so_far: f64, next: f64| if next < so_far { next } else { so_far };
        let greatest = |so_far: f64, next: f64| if next > so_far { next } else { so_far };
        for sample in samples.iter() {
            (min, lower) = (least(min, sample.value), least(lower, sample.lower));
            (max, upper) = (greatest(max, sample.value), greatest(upper, sample.upper));
            sum += sample.prediction;
        }
        Self {
            first,
            last: samples.times[count - 1],
            count: count as u64,
            min,
            max,
            prediction: sum / count as f64,
            lower,
            upper,
        }
    }

    pub(super) fn absorb(&mut self, next: &Self) {
        self.last = next.last;
        self.count += next.count;
        self.min = self.min.min(next.min);
        self.max = self.max.max(next.max);
        self.lower = self.lower.min(next.lower);
        self.upper = self.upper.max(next.upper);
        if !self.prediction.is_finite() {
            self.prediction = next.prediction;
        } else if next.prediction.is_finite() {
            let share = next.count as f64 / self.count as f64;
            self.prediction += (next.prediction - self.prediction) * share;
        }
    }
}

/// Samples of one channel in time order.
#[derive(Clone, Copy)]
pub(crate) struct Columns<'a> {
    pub times: &'a [i64],
    pub values: &'a [f64],
    pub predictions: &'a [f64],
    pub lower: &'a [f64],
    pub upper: &'a [f64],
}

impl<'a> From<&Series<'a, Name>> for Columns<'a> {
    fn from(series: &Series<'a, Name>) -> Self {
        Self {
            times: series.times,
            values: series.values,
            predictions: series.predictions,
            lower: series.lower,
            upper: series.upper,
        }
    }
}

impl Columns<'_> {
    pub(super) fn iter(self) -> impl Iterator<Item = Sample> {
        let readings = self.times.iter().zip(self.values).zip(self.predictions);
        let samples = readings.zip(self.lower).zip(self.upper);
        samples.map(
            |((((&time, &value), &prediction), &lower), &upper)| Sample {
                time,
                value,
                prediction,
                lower,
                upper,
            },
        )
    }

    pub(super) fn slice(self, start: usize, end: usize) -> Self {
        Self {
            times: &self.times[start..end],
            values: &self.values[start..end],
            predictions: &self.predictions[start..end],
            lower: &self.lower[start..end],
            upper: &self.upper[start..end],
        }
    }
}

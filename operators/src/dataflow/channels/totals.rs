//! Counts and errors, for one channel and over many.

use serde::{Deserialize, Serialize};

use crate::channel::transform::turn;
use crate::dataflow::exact::ExactSum;
use crate::stored::{self, stored_as};

/// One channel's sums of errors, and of those of repeating the last value.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Accuracy {
    pub samples: u64,
    pub last: f64,
    /// The samples that had both a prediction and a sample before them.
    compared: u64,
    error: f64,
    repeat_error: f64,
}

stored_as!(Accuracy => stored::channel::Accuracy { samples, last, compared, error, repeat_error });

impl Accuracy {
    #[inline]
    pub fn add(&mut self, values: &[f64], predictions: &[f64], circular: bool) {
        match circular {
            true => self.add_by(values, predictions, turn),
            false => self.add_by(values, predictions, |from, to| to - from),
        }
    }

    #[inline]
    fn add_by(
        &mut self,
        values: &[f64],
        predictions: &[f64],
        difference: impl Fn(f64, f64) -> f64,
    ) {
        // A missing prediction is rare, and shows in the sum. Only then is each looked at.
        let mut sums = *self;
        for (&value, &prediction) in values.iter().zip(predictions) {
            sums.error += difference(prediction, value).abs();
            sums.repeat_error += difference(sums.last, value).abs();
            sums.last = value;
        }
        if sums.samples > 0 && !sums.error.is_nan() {
            sums.samples += values.len() as u64;
            sums.compared += values.len() as u64;
            *self = sums;
            return;
        }
        sums = *self;
        for (&value, &prediction) in values.iter().zip(predictions) {
            if sums.samples > 0 && !prediction.is_nan() {
                sums.compared += 1;
                sums.error += difference(prediction, value).abs();
                sums.repeat_error += difference(sums.last, value).abs();
            }
            sums.samples += 1;
            sums.last = value;
        }
        *self = sums;
    }

    fn mean(&self, sum: f64) -> Option<f64> {
        Some(sum / self.compared as f64).filter(|mean| mean.is_finite())
    }

    pub fn mae(&self) -> Option<f64> {
        self.mean(self.error)
    }

    pub fn repeat_last_mae(&self) -> Option<f64> {
        self.mean(self.repeat_error)
    }
}

/// Figures over the channels of one worker or, merged, of many, since the first snapshot's start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Totals {
    /// The channels being kept.
    pub channels: u64,
    /// The channels dropped for being idle.
    pub dropped_channels: u64,
    /// The samples that reached a model.
    pub predicted: u64,
    /// The samples that were rejected.
    pub rejected: u64,
    /// The samples still waiting to be put in order.
    pub waiting: u64,
    /// The alerts raised.
    pub alerts: u64,
    /// The gain restarts that numerical damage forced.
    pub breakdowns: u64,
    compared: u64,
    error: ExactSum,
    repeat_error: ExactSum,
    rated: u64,
    log_ratio: ExactSum,
}

stored_as!(Totals => stored::channel::Totals {
    channels, dropped_channels, predicted, rejected, waiting, alerts, breakdowns, compared, error,
    repeat_error, rated, log_ratio,
});

impl Totals {
    pub(super) fn add_errors(&mut self, accuracy: &Accuracy) {
        self.compared += accuracy.compared;
        self.error.add(accuracy.error);
        self.repeat_error.add(accuracy.repeat_error);
        let log_ratio = (accuracy.error / accuracy.repeat_error).ln();
        if log_ratio.is_finite() {
            self.rated += 1;
            self.log_ratio.add(log_ratio);
        }
    }

    /// Adds another worker's totals. The order of merging makes no difference.
    pub fn merge(&mut self, other: &Self) {
        self.channels += other.channels;
        self.dropped_channels += other.dropped_channels;
        self.predicted += other.predicted;
        self.rejected += other.rejected;
        self.waiting += other.waiting;
        self.alerts += other.alerts;
        self.breakdowns += other.breakdowns;
        self.compared += other.compared;
        self.error.merge(&other.error);
        self.repeat_error.merge(&other.repeat_error);
        self.rated += other.rated;
        self.log_ratio.merge(&other.log_ratio);
    }

    /// The mean absolute error over all samples.
    pub fn mae(&self) -> Option<f64> {
        self.error.mean(self.compared)
    }

    /// The mean absolute error of repeating the last value, over the same samples.
    pub fn repeat_last_mae(&self) -> Option<f64> {
        self.repeat_error.mean(self.compared)
    }

    /// The geometric mean, over channels, of the error over that of repeating the last value.
    /// Unlike [`mae`](Self::mae) it is free of the channels' units.
    pub fn relative_error(&self) -> Option<f64> {
        self.log_ratio.mean(self.rated).map(f64::exp)
    }
}

//! The interface between the operator and what predicts: the built-in [`Ons`](crate::Ons), or your own.

use super::sample::Run;
use crate::stored::SnapshotError;

/// One channel's predictor: the short way to bring your own model, through [`PerKey`].
///
/// The operator adds ordering, intervals, scores and alerts.
///
/// ```
/// use timely::dataflow::operators::{Inspect, ToStream};
/// use timely_ons::{PerKey, Predict, Predictor};
///
/// struct RepeatLast(Option<f64>);
///
/// impl Predictor for RepeatLast {
///     fn predict(&self) -> Option<f64> {
///         self.0
///     }
///
///     fn update(&mut self, value: f64) {
///         self.0 = Some(value);
///     }
/// }
///
/// timely::example(|scope| {
///     (0..10_i64)
///         .map(|i| (7_u32, i, i as f64))
///         .to_stream(scope)
///         .container::<Vec<_>>()
///         .predict(PerKey::new(|_: &u32| RepeatLast(None)))
///         .inspect(|row| assert_eq!(row.prediction, (row.time > 0).then_some(row.value - 1.0)));
/// });
/// ```
pub trait Predictor {
    /// The next value, if there is anything to go by.
    fn predict(&self) -> Option<f64>;

    /// Learns from the next value, which is finite.
    fn update(&mut self, value: f64);

    /// Says that the next value comes after a gap far longer than the channel's interval.
    fn gap(&mut self) {}

    /// Writes the next values. By default they all equal the first.
    fn forecast(&self, path: &mut [f64]) {
        path.fill(self.predict().unwrap_or(f64::NAN));
    }

    /// What the operator calls in place of [`predict`](Self::predict), with the time of the next
    /// value in nanoseconds since 1970. Override this and the next two to follow a calendar.
    fn predict_at(&self, time: i64) -> Option<f64> {
        let _ = time;
        self.predict()
    }

    /// [`update`](Self::update), with the value's time.
    fn update_at(&mut self, time: i64, value: f64) {
        let _ = time;
        self.update(value);
    }

    /// [`forecast`](Self::forecast), with the time at which each value is due. The operator calls
    /// the plain form while it does not know the channel's interval.
    fn forecast_at(&self, times: &[i64], path: &mut [f64]) {
        let _ = times;
        self.forecast(path);
    }

    /// Appends the state to `out`.
    ///
    /// # Errors
    ///
    /// By default, [`SnapshotError::Unsupported`].
    fn save(&self, out: &mut Vec<u8>) -> Result<(), SnapshotError> {
        let _ = out;
        Err(SnapshotError::Unsupported)
    }

    /// Takes on a state that [`save`](Self::save) wrote.
    ///
    /// # Errors
    ///
    /// If the bytes are no such state. By default, [`SnapshotError::Unsupported`].
    fn load(&mut self, bytes: &[u8]) -> Result<(), SnapshotError> {
        let _ = bytes;
        Err(SnapshotError::Unsupported)
    }
}

/// The predictors of all of one worker's channels: the general form, for a model that gains from
/// working on many channels at once.
///
/// Channels are numbered from 0 without holes, and the number of one that has ended is reused.
pub trait Model<K>: 'static {
    /// Starts `channel` afresh for `key`.
    fn open(&mut self, channel: u32, key: &K);

    /// For each run, writes each value's prediction (NaN for none) and then learns from the value.
    /// No two runs share a channel.
    fn advance(&mut self, runs: &[Run], values: &[f64], predictions: &mut [f64]);

    /// Writes the channel's next values, and how much wider than the first each one's interval is.
    fn forecast(&self, channel: u32, path: &mut [f64], spread: &mut [f64]);

    /// What the operator calls in place of [`advance`](Self::advance), with each value's time in
    /// nanoseconds since 1970. Override this and the next to follow a calendar.
    fn advance_at(&mut self, runs: &[Run], times: &[i64], values: &[f64], predictions: &mut [f64]) {
        let _ = times;
        self.advance(runs, values, predictions);
    }

    /// [`forecast`](Self::forecast), with the time at which each value is due. The operator calls
    /// the plain form while it does not know the channel's interval.
    fn forecast_at(&self, channel: u32, times: &[i64], path: &mut [f64], spread: &mut [f64]) {
        let _ = times;
        self.forecast(channel, path, spread);
    }

    /// Appends the channel's state to `out`.
    ///
    /// # Errors
    ///
    /// If the model cannot be saved.
    fn save(&self, channel: u32, out: &mut Vec<u8>) -> Result<(), SnapshotError>;

    /// Gives a channel that was just opened the state that [`save`](Self::save) wrote.
    ///
    /// # Errors
    ///
    /// If the bytes are no such state.
    fn load(&mut self, channel: u32, bytes: &[u8]) -> Result<(), SnapshotError>;

    /// Whether the operator may improve on the channel's predictions and forecasts, by what its
    /// history shows: its routine, its trend, and that it is never negative. By default it may not.
    fn is_adaptive(&self, channel: u32) -> bool {
        let _ = channel;
        false
    }

    /// The channel's weights, if the model has any.
    fn weights(&self, channel: u32) -> Vec<f64> {
        let _ = channel;
        Vec::new()
    }

    /// How often the model has had to recover from numerical damage.
    fn breakdowns(&self) -> u64 {
        0
    }
}

/// A [`Model`] of one [`Predictor`] for each key. Its forecast intervals widen as a random walk's.
pub struct PerKey<P, F> {
    make: F,
    predictors: Vec<P>,
}

impl<P, F> PerKey<P, F> {
    /// Calls `make` for each new key.
    pub fn new(make: F) -> Self {
        Self {
            make,
            predictors: Vec::new(),
        }
    }
}

impl<P: Predictor, F> PerKey<P, F> {
    /// Writes what `step` predicts for each sample, given its predictor and its place.
    fn each_sample(
        &mut self,
        runs: &[Run],
        predictions: &mut [f64],
        step: impl Fn(&mut P, usize) -> Option<f64>,
    ) {
        for run in runs {
            let predictor = &mut self.predictors[run.channel as usize];
            if run.after_gap {
                predictor.gap();
            }
            for at in run.range() {
                let prediction = step(predictor, at).filter(|x| x.is_finite());
                predictions[at] = prediction.unwrap_or(f64::NAN);
            }
        }
    }
}

fn random_walk(spread: &mut [f64]) {
    for (step, spread) in (1..).zip(spread) {
        *spread = f64::from(step).sqrt();
    }
}

pub(super) fn set_or_push<T>(items: &mut Vec<T>, index: u32, item: T) {
    match items.get_mut(index as usize) {
        Some(old) => *old = item,
        None => items.push(item),
    }
}

impl<K, P: Predictor + 'static, F: FnMut(&K) -> P + 'static> Model<K> for PerKey<P, F> {
    fn open(&mut self, channel: u32, key: &K) {
        set_or_push(&mut self.predictors, channel, (self.make)(key));
    }

    fn advance(&mut self, runs: &[Run], values: &[f64], predictions: &mut [f64]) {
        self.each_sample(runs, predictions, |predictor, at| {
            let prediction = predictor.predict();
            predictor.update(values[at]);
            prediction
        });
    }

    fn advance_at(&mut self, runs: &[Run], times: &[i64], values: &[f64], predictions: &mut [f64]) {
        self.each_sample(runs, predictions, |predictor, at| {
            let prediction = predictor.predict_at(times[at]);
            predictor.update_at(times[at], values[at]);
            prediction
        });
    }

    fn forecast(&self, channel: u32, path: &mut [f64], spread: &mut [f64]) {
        self.predictors[channel as usize].forecast(path);
        random_walk(spread);
    }

    fn forecast_at(&self, channel: u32, times: &[i64], path: &mut [f64], spread: &mut [f64]) {
        self.predictors[channel as usize].forecast_at(times, path);
        random_walk(spread);
    }

    fn save(&self, channel: u32, out: &mut Vec<u8>) -> Result<(), SnapshotError> {
        self.predictors[channel as usize].save(out)
    }

    fn load(&mut self, channel: u32, bytes: &[u8]) -> Result<(), SnapshotError> {
        self.predictors[channel as usize].load(bytes)
    }
}

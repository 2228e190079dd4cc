//! The interface between the operator and what predicts: the built-in [`Ons`], or your own.

use crate::predictors::{Bank, Run, Settings, Simd};
use crate::snapshot::SnapshotError;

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

fn set_or_push<T>(items: &mut Vec<T>, index: u32, item: T) {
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
        for run in runs {
            let predictor = &mut self.predictors[run.channel as usize];
            if run.after_gap {
                predictor.gap();
            }
            for at in run.start as usize..(run.start + run.len) as usize {
                predictions[at] = predictor
                    .predict()
                    .filter(|x| x.is_finite())
                    .unwrap_or(f64::NAN);
                predictor.update(values[at]);
            }
        }
    }

    fn forecast(&self, channel: u32, path: &mut [f64], spread: &mut [f64]) {
        self.predictors[channel as usize].forecast(path);
        (1..)
            .zip(spread)
            .for_each(|(step, spread)| *spread = f64::from(step).sqrt());
    }

    fn save(&self, channel: u32, out: &mut Vec<u8>) -> Result<(), SnapshotError> {
        self.predictors[channel as usize].save(out)
    }

    fn load(&mut self, channel: u32, bytes: &[u8]) -> Result<(), SnapshotError> {
        self.predictors[channel as usize].load(bytes)
    }
}

/// The built-in [`Model`]: the vectorised [`predictors`](crate::predictors). The default is the
/// fast Online Newton Step in adaptive mode, which needs no tuning.
pub struct Ons<K> {
    choose: Box<dyn Fn(&K) -> Settings>,
    simd: Simd,
    /// One for each distinct choice of settings.
    shelves: Vec<Shelf>,
    /// Each channel's shelf, and its number there.
    places: Vec<(u32, u32)>,
}

struct Shelf {
    bank: Bank,
    free: Vec<u32>,
    runs: Vec<Run>,
}

impl<K> Default for Ons<K> {
    fn default() -> Self {
        Self::new(Settings::default())
    }
}

impl<K> Ons<K> {
    /// The same settings for every channel.
    pub fn new(settings: Settings) -> Self {
        Self::by_key(move |_| settings.clone())
    }

    /// Chooses each new channel's settings, from a few. Channels run together if theirs are equal.
    pub fn by_key(choose: impl Fn(&K) -> Settings + 'static) -> Self {
        Self {
            choose: Box::new(choose),
            simd: Simd::detect(),
            shelves: Vec::new(),
            places: Vec::new(),
        }
    }

    /// Uses these instructions, if the CPU has them, in place of the best that it has.
    #[must_use]
    pub fn simd(self, simd: Simd) -> Self {
        Self { simd, ..self }
    }

    fn place(&self, channel: u32) -> (&Bank, u32) {
        let (shelf, number) = self.places[channel as usize];
        (&self.shelves[shelf as usize].bank, number)
    }
}

impl<K: 'static> Model<K> for Ons<K> {
    fn open(&mut self, channel: u32, key: &K) {
        if let Some(&(shelf, number)) = self.places.get(channel as usize) {
            self.shelves[shelf as usize].free.push(number);
        }
        let settings = (self.choose)(key);
        let existing = self
            .shelves
            .iter()
            .position(|shelf| *shelf.bank.settings() == settings);
        let shelf = existing.unwrap_or_else(|| {
            let bank =
                Bank::with_simd(settings.clone(), self.simd).unwrap_or_else(|| Bank::new(settings));
            self.shelves.push(Shelf {
                bank,
                free: Vec::new(),
                runs: Vec::new(),
            });
            self.shelves.len() - 1
        });
        let Shelf { bank, free, .. } = &mut self.shelves[shelf];
        let number = free
            .pop()
            .inspect(|&number| bank.reset(number))
            .unwrap_or_else(|| bank.push());
        set_or_push(&mut self.places, channel, (shelf as u32, number));
    }

    fn advance(&mut self, runs: &[Run], values: &[f64], predictions: &mut [f64]) {
        for run in runs {
            let (shelf, channel) = self.places[run.channel as usize];
            self.shelves[shelf as usize]
                .runs
                .push(Run { channel, ..*run });
        }
        for Shelf { bank, runs, .. } in &mut self.shelves {
            bank.advance(runs, values, predictions);
            runs.clear();
        }
    }

    fn forecast(&self, channel: u32, path: &mut [f64], spread: &mut [f64]) {
        let (bank, number) = self.place(channel);
        bank.forecast(number, path, spread);
    }

    fn save(&self, channel: u32, out: &mut Vec<u8>) -> Result<(), SnapshotError> {
        let (bank, number) = self.place(channel);
        bank.save(number, out);
        Ok(())
    }

    fn load(&mut self, channel: u32, bytes: &[u8]) -> Result<(), SnapshotError> {
        let (shelf, number) = self.places[channel as usize];
        Ok(self.shelves[shelf as usize].bank.load(number, bytes)?)
    }

    fn weights(&self, channel: u32) -> Vec<f64> {
        let (bank, number) = self.place(channel);
        bank.weights(number)
    }

    fn breakdowns(&self) -> u64 {
        self.shelves
            .iter()
            .map(|shelf| shelf.bank.breakdowns())
            .sum()
    }
}

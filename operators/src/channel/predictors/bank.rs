//! The predictors of many channels.

use std::fmt;
use std::sync::Arc;

use super::erased::{self, AnyLearner};
use super::kernel::Workload;
use super::store::Store;
use super::{Run, Settings, Simd, StateError};
use crate::channel::simd::Block;

/// Independent predictors with the same settings, for channels numbered from 0.
///
/// A channel's predictions depend on its own samples alone, bit for bit: not on how they are cut
/// into batches, nor on the other channels. Every method that takes a channel panics if the bank
/// does not have it.
///
/// ```
/// use timely_ons::predictors::{Bank, Run, Settings};
///
/// let mut bank = Bank::new(Settings::default());
/// let (kitchen, cellar) = (bank.push(), bank.push());
///
/// let values = [21.0, 21.1, 21.2, 9.0, 9.0];
/// let runs = [
///     Run { channel: kitchen, start: 0, len: 3, after_gap: false },
///     Run { channel: cellar, start: 3, len: 2, after_gap: false },
/// ];
/// let mut predictions = [0.0; 5];
/// bank.advance(&runs, &values, &mut predictions);
/// assert_eq!(predictions[4], 9.0);
/// ```
#[derive(Clone)]
pub struct Bank {
    settings: Settings,
    simd: Simd,
    learner: Arc<dyn AnyLearner>,
    store: Store,
    breakdowns: u64,
}

impl Bank {
    /// An empty bank that uses the CPU's fastest vector instructions.
    pub fn new(settings: Settings) -> Self {
        let learner = erased::choose(&settings);
        Self {
            settings,
            simd: Simd::detect(),
            store: Store::new(learner.record_blocks()),
            learner,
            breakdowns: 0,
        }
    }

    /// An empty bank that uses `simd`, if the CPU has it.
    pub fn with_simd(settings: Settings, simd: Simd) -> Option<Self> {
        simd.is_available().then(|| Self {
            simd,
            ..Self::new(settings)
        })
    }

    /// The settings of every channel.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The vector instructions in use.
    pub fn simd(&self) -> Simd {
        self.simd
    }

    /// How many channels there are.
    pub fn len(&self) -> usize {
        self.store.len()
    }

    /// Whether there are no channels.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Adds a channel that has seen nothing, and returns its number.
    pub fn push(&mut self) -> u32 {
        let channel = self.store.push();
        self.learner.start(self.store.record_mut(channel));
        channel
    }

    /// Makes a channel forget everything.
    pub fn reset(&mut self, channel: u32) {
        let record = self.store.record_mut(channel);
        record.fill(Block::ZERO);
        self.learner.start(record);
    }

    /// Predicts and then learns each sample of `runs`: `predictions[i]` is made before
    /// `values[i]` is seen.
    ///
    /// The values must be finite, and a channel must be in at most one run. The predictions are
    /// then finite too, but for a NaN at a channel's very first sample in adaptive mode.
    ///
    /// # Panics
    ///
    /// If a run reaches beyond `values` or `predictions`.
    pub fn advance(&mut self, runs: &[Run], values: &[f64], predictions: &mut [f64]) {
        let work = Workload {
            store: &mut self.store,
            runs,
            values,
            predictions,
        };
        self.breakdowns += self.learner.advance(self.simd, work);
    }

    /// Fills `path` with a channel's next values, and `spread` with the width of each step's
    /// interval over that of the first step's.
    ///
    /// Both are finite, but for a path of NaN in adaptive mode before the channel's first sample.
    ///
    /// # Panics
    ///
    /// If the two differ in length.
    pub fn forecast(&self, channel: u32, path: &mut [f64], spread: &mut [f64]) {
        assert_eq!(path.len(), spread.len(), "a spread for each step");
        self.learner
            .forecast(self.simd, self.store.record(channel), path, spread);
    }

    /// A channel's weights, that of the newest sample first, and then the offset if there is one.
    /// In adaptive mode they weigh differences between samples.
    pub fn weights(&self, channel: u32) -> Vec<f64> {
        self.learner.weights(self.store.record(channel))
    }

    /// How often rounding or overflow has forced a gain to restart, since the bank was made.
    pub fn breakdowns(&self) -> u64 {
        self.breakdowns
    }

    /// Appends a channel's state to `out`, in a form that any CPU loads.
    pub fn save(&self, channel: u32, out: &mut Vec<u8>) {
        self.learner.save(self.store.record(channel), out);
    }

    /// Replaces a channel's state with what [`save`](Self::save) wrote under the same settings,
    /// in this release or an earlier one.
    ///
    /// # Errors
    ///
    /// If the length is wrong, or the state could not give a prediction. The channel is then as
    /// new. There is no checksum: other damage shows only as poor predictions.
    pub fn load(&mut self, channel: u32, bytes: &[u8]) -> Result<(), StateError> {
        let loaded = self.learner.load(self.store.record_mut(channel), bytes);
        loaded.inspect_err(|_| self.reset(channel))
    }
}

impl fmt::Debug for Bank {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Bank")
            .field("settings", &self.settings)
            .field("simd", &self.simd)
            .field("channels", &self.len())
            .finish_non_exhaustive()
    }
}

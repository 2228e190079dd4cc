//! Online linear predictors for many channels. Nothing here knows of timely.
//!
//! A predictor weighs a channel's last M samples, its *taps*, and moves the weights after each
//! sample along a *gain*. The Online Newton Step takes that gain from the inverse of the taps'
//! correlation matrix, and so learns far sooner than gradient descent. Because the taps only
//! shift, the gain can be had in O(M) rather than O(M²): see Burak C. Civek and Suleyman S. Kozat,
//! "Efficient Implementation of Newton-Raphson Methods for Sequential Data Prediction".
//!
//! [`Series`] predicts one channel, and [`Bank`] any number of them in batches. [`Settings`]
//! choose the [`Algorithm`] and the [`Mode`]; the defaults need no tuning.

mod adaptive;
mod bank;
mod dense;
mod fast;
mod filter;
mod forecast;
mod gradient;
mod kernel;
mod model;
mod rule;
mod settings;
mod single;
mod store;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub use crate::simd::Simd;
pub use bank::Bank;
pub use settings::{Algorithm, Mode, Settings, SettingsBuilder, SettingsError};
pub use single::Series;

/// Consecutive samples of one channel: `values[start..start + len]` of a batch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Run {
    /// The channel's index.
    pub channel: u32,
    /// Where the first sample is.
    pub start: u32,
    /// How many samples there are.
    pub len: u32,
    /// Whether the first sample follows a gap far longer than the channel's interval.
    pub after_gap: bool,
}

impl Run {
    /// Where the samples are.
    #[inline]
    pub fn range(&self) -> Range<usize> {
        self.start as usize..self.start as usize + self.len as usize
    }
}

/// Saved state that cannot be loaded.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the saved state is damaged, or was made with other settings: {cause}")]
pub struct StateError {
    cause: String,
}

impl StateError {
    /// An error with this cause.
    pub fn new(cause: impl Into<String>) -> Self {
        Self {
            cause: cause.into(),
        }
    }
}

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
mod cohort;
mod dense;
mod erased;
mod fast;
mod filter;
mod forecast;
mod gradient;
mod kernel;
mod learner;
mod rule;
mod settings;
mod single;
mod store;
#[cfg(test)]
mod tests;

pub use super::sample::Run;
pub use crate::channel::simd::Simd;
pub use crate::stored::StateError;
pub use bank::Bank;
pub use settings::{Algorithm, Mode, Settings, SettingsBuilder, SettingsError};
pub use single::Series;

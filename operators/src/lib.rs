//! Per-key online prediction for timely dataflow, with the fast Online Newton Step.
//!
//! [`stream.predict(model)`](Predict) gives every key of a stream its own second-order predictor,
//! at a cost linear in its order, along with calibrated intervals, anomaly scores and alerts.
//! [`.aggregate(windows)`](Aggregate) sums the results by group in differential-dataflow.
//!
//! ```no_run
#![doc = include_str!("../examples/embed.rs")]
//! ```
//!
//! The [`predictors`] work without timely. To bring your own model, implement [`Predictor`].
//!
//! The method is that of Burak C. Civek and Suleyman S. Kozat, "Efficient Implementation of
//! Newton-Raphson Methods for Sequential Data Prediction".
//!
//! # Features
//!
//! `abomonation`, off by default, sends samples between processes in that crate's encoding in place
//! of serde's. All processes of a cluster must agree on it.

mod aggregate;
mod batch;
mod channels;
mod clock;
mod directory;
mod exact;
mod key;
mod model;
mod monitor;
mod options;
mod output;
mod predict;
pub mod predictors;
mod simd;
mod snapshot;
mod stash;
mod time;

pub use aggregate::{Aggregate, Aggregation, OpenWindows, Summary, Window, Windows};
pub use batch::{Batch, BatchError};
pub use channels::{Channels, Order, Repeats, Status, Totals};
pub use key::Key;
pub use model::{Model, Ons, PerKey, Predictor};
pub use monitor::{AlertKind, AlertState, Sensitivity};
pub use options::{Cadence, Options};
pub use output::{Alert, Forecast, Prediction, Predictions, Reason, Rejection, Series, Step};
pub use predict::Predict;
pub use snapshot::SnapshotError;
/// The releases of timely and differential-dataflow that the operators are built on.
pub use {differential_dataflow, timely};

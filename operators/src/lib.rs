//! Per-key online prediction for timely dataflow, with the fast Online Newton Step.
//!
//! [`stream.predict(model)`](Predict) gives every key of a stream its own second-order predictor,
//! at a cost linear in its order, along with calibrated intervals, anomaly scores and alerts.
//! [`.aggregate(windows)`](Aggregate) sums the results by group in differential-dataflow, and
//! [`.rows()` and its kin](Unpack) hand them to timely's own operators.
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

mod channel;
mod dataflow;
mod stored;
mod time;

pub use channel::calendar::Timezone;
pub use channel::evidence::{AlertKind, AlertState};
pub use channel::model::{Model, PerKey, Predictor};
pub use channel::monitor::Sensitivity;
pub use channel::ons::Ons;
pub use channel::order::{Order, Reason, Repeats};
pub use channel::predictors;
pub use channel::profile::{Direction, Kind, Profile, Season};
pub use channel::season::Seasonality;
pub use dataflow::aggregate::{
    Aggregate, Aggregation, OpenWindows, Summary, Weight, Window, Windows,
};
pub use dataflow::batch::{Batch, BatchError};
pub use dataflow::channels::{Channels, Status, Totals};
pub use dataflow::incidents::{Incident, Incidents, OpenIncidents};
pub use dataflow::key::Key;
pub use dataflow::options::{Cadence, Horizon, Options};
pub use dataflow::output::{Alert, Forecast, Prediction, Predictions, Rejection, Series, Step};
pub use dataflow::predict::Predict;
pub use dataflow::spill::{Spill, SpillError};
pub use dataflow::streams::Unpack;
pub use stored::SnapshotError;
/// The releases of timely and differential-dataflow that the operators are built on.
pub use {differential_dataflow, timely};

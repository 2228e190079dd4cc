//! Per-key online prediction with the fast Online Newton Step.

mod monitor;
pub mod predictors;
mod simd;

pub use monitor::{AlertKind, AlertState, Sensitivity};

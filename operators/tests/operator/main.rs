//! The operators, run in real dataflows.

mod aggregation;
mod harness;
mod incidents;
mod invariance;

//! Per-key online prediction with the fast Online Newton Step.

pub mod predictors;
mod simd;

//! Frozen: a worker's open windows.
//!
//! The live types of the same names say what the fields mean.

use serde::{Deserialize, Serialize};

use super::channel::ExactSum;

#[derive(Serialize, Deserialize)]
pub(crate) struct Retention {
    pub cut: i64,
    pub previous: i64,
    pub watch: Option<(i64, i64)>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Current {
    pub start: i64,
    pub fold: Fold,
    pub counted: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Fold {
    pub count: u64,
    pub predicted: u64,
    pub sum: f64,
    pub error: f64,
    pub squared_error: f64,
    pub min: f64,
    pub max: f64,
    pub peak_score: f64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Summary<K> {
    pub channels: u64,
    pub count: u64,
    pub predicted: u64,
    pub alerts: u64,
    pub sum: ExactSum,
    pub error: ExactSum,
    pub squared_error: ExactSum,
    pub min: f64,
    pub max: f64,
    pub top: Vec<(f64, K)>,
    pub closing: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Written {
    pub revision: u64,
    pub contents: u64,
}

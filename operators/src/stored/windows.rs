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
    pub weigher: Option<Weigher>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Weigher {
    pub circular: bool,
    pub held: Option<(i64, f64)>,
    pub by_sample: Terms,
    pub by_time: Terms,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Terms {
    pub weight: i128,
    pub angular: i128,
    pub linear: f64,
    pub east: f64,
    pub north: f64,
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
    pub means: Option<Means>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Means {
    pub by_sample: Sums,
    pub by_time: Sums,
    pub holds: u64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Sums {
    pub weight: i128,
    pub angular: i128,
    pub linear: ExactSum,
    pub east: ExactSum,
    pub north: ExactSum,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Written {
    pub revision: u64,
    pub contents: u64,
}

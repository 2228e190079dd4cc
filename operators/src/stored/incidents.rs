//! Frozen: a worker's part in incidents.
//!
//! The live types of the same names say what the fields mean.

use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub(crate) enum Kind {
    Anomaly,
    Stuck,
    Silent,
    Limit,
    Approaching,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Effect {
    Raised,
    Cleared,
    Dropped,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Change {
    pub time: i64,
    pub kind: Kind,
    pub effect: Effect,
    pub step: i64,
    pub value: Option<f64>,
    pub expected: Option<f64>,
    pub score: Option<f64>,
    pub due: Option<i64>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Track {
    pub times: [i64; 5],
    pub raised: Vec<Change>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Progress {
    pub kind: Kind,
    pub start: i64,
    pub end: i64,
    pub active: u64,
    pub dropped: u64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Gathering<K> {
    pub number: u64,
    pub progress: Progress,
    pub reach: i64,
    pub latest: i64,
    pub began: i64,
    pub grew: i64,
    pub members: Vec<(K, Change)>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Raised<K> {
    pub number: u64,
    pub progress: Progress,
    pub id: String,
    pub channels: u64,
    pub keys: Vec<K>,
    pub subject: String,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Groups<K> {
    pub next: u64,
    pub gathering: Vec<Gathering<K>>,
    pub raised: Vec<Raised<K>>,
    pub active: Vec<(K, Kind, u64)>,
}

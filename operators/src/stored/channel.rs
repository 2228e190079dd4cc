//! Frozen: the clocks and totals of a worker, and the ordering and figures of each channel.
//!
//! The live types of the same names say what the fields mean.

use serde::{Deserialize, Serialize};

use super::alarm::Habits;

#[derive(Serialize, Deserialize)]
pub(crate) struct ClockReading {
    pub second: i64,
    pub elapsed: i64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Clock {
    pub now: ClockReading,
    pub usual_step: f64,
    pub support: i64,
    pub latest: Option<i64>,
    pub rival_steps: Option<u8>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Partitions {
    pub clocks: Vec<(u64, Clock)>,
    pub front: ClockReading,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ExactSum {
    pub top: u8,
    pub lost: bool,
    pub bins: [i128; 3],
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Totals {
    pub channels: u64,
    pub dropped_channels: u64,
    pub predicted: u64,
    pub rejected: u64,
    pub waiting: u64,
    pub alerts: u64,
    pub breakdowns: u64,
    pub compared: u64,
    pub error: ExactSum,
    pub repeat_error: ExactSum,
    pub rated: u64,
    pub log_ratio: ExactSum,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Channel {
    pub sequencer: Sequencer,
    pub silence: Silence,
    pub accuracy: Accuracy,
    pub alerts: u32,
    pub unforecast: bool,
    pub negative: bool,
    pub absences: Option<Habits>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Sequencer {
    pub order: Order,
    pub spacing: Spacing,
    pub newest: i64,
    pub released: i64,
    pub held: Option<(Sample, Contradictions)>,
    pub buffer: Option<Vec<Sample>>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Order {
    pub lateness: i64,
    pub repeats: Repeats,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Repeats {
    Keep,
    First,
    Last,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Spacing {
    pub mean: i64,
    pub usual: i64,
    pub repeats: f32,
    pub tied: u32,
    pub steps: u8,
    pub votes: u8,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Sample {
    pub time: i64,
    pub value: f64,
    pub tag: u64,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Contradictions {
    None,
    One,
    Two,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Silence {
    pub heard: ClockReading,
    pub outage: Option<Outage>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Outage {
    pub onset: i64,
    pub raised: bool,
    pub end: Option<i64>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Accuracy {
    pub samples: u64,
    pub last: f64,
    pub compared: u64,
    pub error: f64,
    pub repeat_error: f64,
}

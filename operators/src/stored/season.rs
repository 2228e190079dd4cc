//! Frozen: one channel's context, with its long memory and scorecard.
//!
//! The live types of the same names say what the fields mean.

use serde::{Deserialize, Serialize};

use super::alarm::{Alarm, Transform};

#[derive(Serialize, Deserialize)]
pub(crate) struct Context {
    pub memory: LongMemory,
    pub scorecard: Option<Scorecard>,
    pub alarm: Option<Alarm>,
    pub transform: Option<Transform>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum LongMemory {
    Young(i64, i64, u32),
    Grown(Box<Memory>),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Memory {
    pub edge: i64,
    pub open: Mean,
    pub last_time: i64,
    pub last: f64,
    pub grid: Grid,
    pub bin: i64,
    pub cell_in_bin: u8,
    pub misfits: i8,
    pub step: i64,
    pub fine: Option<Fine>,
    pub usual: Usual,
    pub correction: Correction,
    pub departure: Departure,
    pub bins: History,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Mean {
    pub sum: f64,
    pub count: u32,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Grid {
    pub cell: i64,
    pub origin: i64,
    pub per_bin: u8,
    pub per_slot: u8,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Fine {
    pub cells: History,
    pub bin: Mean,
    pub detail: Option<Detail>,
    pub sample_noise: f32,
    pub cell_noise: f32,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct History {
    pub full: Vec<Packed>,
    pub open: [f32; 24],
    pub start: i64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Packed {
    pub low: f32,
    pub step: f32,
    pub codes: [u8; 24],
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Detail {
    pub hours: [Hour; 24],
    pub scale: f32,
    pub came_true: f32,
    pub claimed: f32,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Hour {
    pub step: f32,
    pub codes: [i8; 12],
    pub odd_slot: i8,
    pub streak: u8,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Usual {
    pub values: [[f32; 2]; 3],
    pub errors: [f32; 2],
    pub curve: [f32; 3],
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Correction {
    pub scale: f32,
    pub moments: [[f32; 3]; 3],
    pub targets: [f32; 3],
    pub weights: [f32; 3],
    pub credit: f32,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Scorecard {
    pub leads: Vec<Lead>,
    pub scale: f64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Lead {
    pub wait: u32,
    pub said: f64,
    pub burst: f32,
    pub trials: u32,
    pub error: f64,
    pub multiples: [f32; 2],
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Departure {
    pub scale: f32,
    pub by_hour: [u8; 24],
    pub bias: f32,
    pub mean: f32,
    pub peak: f32,
    pub seen: u16,
    pub quiet: u8,
    pub needed: u8,
    pub age: u32,
    pub raised: bool,
}

//! Frozen: one channel's alerts, its habits, and the last reading of a counter or an angle.
//!
//! The live types of the same names say what the fields mean.

use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Alarm {
    pub by_monitor: bool,
    pub by_routine: bool,
    pub ended: Option<i64>,
    pub excused: f32,
    pub anomaly: bool,
    pub stuck: bool,
    pub limit: Latch,
    pub approaching: Latch,
    pub habits: Habits,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Latch {
    pub raised: bool,
    pub calm: u32,
    pub needed: u32,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Habits {
    pub known: Vec<Habit>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Habit {
    pub minute: i32,
    pub days: u32,
    pub size: f32,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Transform {
    pub time: i64,
    pub value: f64,
    pub input: f64,
    pub counter: bool,
    pub signed: bool,
}

//! Frozen: one channel's built-in predictor.
//!
//! The live types of the same names say what the fields mean. A filter's vectors are padded with
//! zeros to whole blocks of eight numbers, and stored a block of each in turn:
//!
//! | Filter | Vectors |
//! |---|---|
//! | [`Fast`] | weights, taps, gain, forward, backward; and level, with an offset |
//! | [`Dense`] | weights, taps, gain, recent, root; then the matrix, in panels eight columns wide |
//! | [`Gradient`] | weights, taps |

use serde::{Deserialize, Serialize};

/// `R` is [`Adaptive`], or nothing in plain mode. The settings say which types these are.
#[derive(Serialize, Deserialize)]
pub(crate) struct Predictor<R, F> {
    pub rule: R,
    pub filter: F,
    pub vectors: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Adaptive {
    pub last: f64,
    pub gap: f64,
    pub countdown: f64,
    pub drift: f64,
    pub reach: f64,
    pub scale: Scale,
    pub blend: Blend,
    pub selector: Selector,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Scale {
    pub size: f64,
    pub count: f64,
    pub streak: f64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Blend {
    pub quick: f64,
    pub slow: f64,
    pub last_change: f64,
    pub weights: [f64; 4],
    pub rebound: f64,
    pub usual_size: f64,
    pub rate: f64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Selector {
    pub resolution: f64,
    pub leads: [f64; 3],
    pub credit: f64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Fast {
    pub output: f64,
    pub forward_dot: f64,
    pub backward_dot: f64,
    pub eta: f64,
    pub forward_weight: f64,
    pub backward_weight: f64,
    pub backward_head: f64,
    pub unfilled: f64,
    pub level_dot: f64,
    pub level_energy: f64,
    pub bias: f64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Dense {
    pub output: f64,
    pub eta: f64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Gradient {
    pub output: f64,
    pub energy: f64,
    pub bias: f64,
}

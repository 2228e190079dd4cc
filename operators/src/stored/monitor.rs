//! Frozen: what one channel's intervals and alerts have learnt.
//!
//! The live types of the same names say what the fields mean.

use serde::{Deserialize, Serialize};

use super::Finite;

#[derive(Serialize, Deserialize)]
pub(crate) struct Detectors {
    pub ranges: Ranges,
    pub baseline: Baseline,
    pub interval: Interval,
    pub surprise: Surprise,
    pub flatness: Flatness,
    pub debouncer: Debouncer,
    pub last: Finite,
    pub phase: u8,
    pub muted: u8,
    pub frozen: bool,
    pub started: bool,
    pub episode: Episode,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Ranges {
    pub means: [Finite; 8],
    pub lows: [Finite; 8],
    pub highs: [Finite; 8],
    pub excess: [Finite; 8],
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Baseline {
    pub anchor: Finite,
    pub trend: Finite,
    pub centre: Finite,
    pub reach: Finite,
    pub resolution: Finite,
    pub age: u32,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Interval {
    pub scale: Finite,
    pub multiple: Finite,
    pub seen: u8,
    pub moves: u8,
    pub counted: u8,
    pub misses: u8,
    pub informative: u8,
    pub clipped: u8,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Surprise {
    pub per_limit: Finite,
    pub peak: Finite,
    pub mean: Finite,
    pub variance: Finite,
    pub crest: Finite,
    pub exceedances: Finite,
    pub learnt: u8,
    pub shrunk: u8,
    pub exceeded: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Flatness {
    pub least_step: Finite,
    pub repeats: u32,
    pub longest: Finite,
    pub lively: u8,
    pub coarse: bool,
    pub stuck: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Debouncer {
    pub reported: Finite,
    pub hold: u8,
    pub until_calm: u8,
    pub until_over: u8,
    pub loud: u8,
    pub alerted: bool,
    pub raised: bool,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Episode {
    pub since: u32,
    pub recurrences: u16,
    pub relapses: u8,
    pub reviews: u8,
    pub excursion: u8,
    pub abrupt: bool,
    pub accepted: bool,
}

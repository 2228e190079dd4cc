//! Samples, alone and in runs.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use crate::stored::{self, stored_as};

/// One reading of a channel.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sample {
    pub time: i64,
    pub value: f64,
    /// Comes back if the sample is rejected.
    pub tag: u64,
}

stored_as!(Sample => stored::channel::Sample { time, value, tag });

/// A sample with its place in its batch.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub(crate) struct IndexedSample {
    pub time: i64,
    pub value: f64,
    pub tag: u64,
    pub row: u64,
}

/// Consecutive samples of one channel: `values[start..start + len]` of a batch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Run {
    /// The channel's index.
    pub channel: u32,
    /// Where the first sample is.
    pub start: u32,
    /// How many samples there are.
    pub len: u32,
    /// Whether the first sample follows a gap far longer than the channel's interval.
    pub after_gap: bool,
}

impl Run {
    /// Where the samples are.
    #[inline]
    pub fn range(&self) -> Range<usize> {
        self.start as usize..self.start as usize + self.len as usize
    }
}

//! Intervals, anomaly scores and evidence of faults, from each channel's values and one-step predictions.
//!
//! A channel has six small parts, and [`detectors`] wires them together:
//!
//! | Part | Question |
//! |---|---|
//! | [`interval`] | How far from the prediction will the next value be? |
//! | [`surprise`] | Is this error far larger than the channel's large errors? |
//! | [`novelty`] | Has some running mean of the channel left the range it has kept to? |
//! | [`flatness`] | Has the value stood still far longer than it does? |
//! | [`episode`] | Is a fault going on, from which nothing should be learnt? |
//! | [`debounce`] | Is that news, or more of what was already reported? |
//!
//! A vector never holds two channels. Its lanes are eight samples in a row (a [`group`]), or the
//! eight running means. So a lone channel costs the same as one of many, and no state is
//! transposed. Whatever can wait is done in a *review*, once in [`PERIOD`] samples, which leaves
//! most of a sample's work independent of the sample before.

mod debounce;
mod detectors;
mod episode;
mod flatness;
mod group;
mod interval;
mod novelty;
mod sensitivity;
mod surprise;
#[cfg(test)]
mod tests;

use std::time::Duration;

use crate::channel::evidence::Evidence;
use crate::channel::predictors::{Run, Simd};
use crate::channel::simd::{Isa, Task, larger, prefetch, smaller};
use crate::stored::{self, Freeze, StateError};
use detectors::Detectors;

pub(crate) use debounce::CLEAR;
pub use sensitivity::Sensitivity;

/// Samples from one review of a channel to the next.
const PERIOD: u8 = 32;
/// Values and errors are limited to this size, so that their sums and multiples stay finite.
const HUGE: f64 = 1e290;
/// The least size told from zero. It keeps decaying numbers clear of the slow subnormals.
const TINY: f64 = 1e-280;

/// Where the results go. The columns are indexed like the values, and events are appended.
pub(crate) struct Assessed<'a> {
    pub lower: &'a mut [f64],
    pub upper: &'a mut [f64],
    pub score: &'a mut [f64],
    pub events: &'a mut Vec<Evidence>,
}

/// Watches many channels, indexed from 0.
pub(crate) struct Monitor {
    simd: Simd,
    channels: Vec<Detectors>,
}

impl Monitor {
    pub fn new(simd: Simd) -> Self {
        let channels = Vec::new();
        Self { simd, channels }
    }

    /// Starts `channel` afresh, growing to hold it.
    pub fn open(&mut self, channel: u32, sensitivity: Sensitivity, accept_after: Duration) {
        let (index, fresh) = (channel as usize, Detectors::new(sensitivity, accept_after));
        match self.channels.get_mut(index) {
            Some(used) => *used = fresh,
            None => self.channels.resize(index + 1, fresh),
        }
    }

    /// Judges the samples of `runs`, and learns from them. Values must be finite.
    ///
    /// A prediction may be anything. One that is not finite gets NaN for bounds, as do a channel's
    /// first few samples. Scores are always finite.
    pub fn assess(
        &mut self,
        runs: &[Run],
        times: &[i64],
        values: &[f64],
        predictions: &[f64],
        out: Assessed,
    ) {
        self.simd.dispatch(Assessment {
            channels: &mut self.channels,
            runs,
            columns: Columns {
                times,
                values,
                predictions,
                out,
            },
        });
    }

    /// How far the next interval reaches on either side of its prediction, or NaN if not yet known.
    pub fn margin(&self, channel: u32) -> f64 {
        self.channels[channel as usize].interval.margin()
    }

    /// The size of the latest errors, or NaN likewise.
    pub fn scale(&self, channel: u32) -> f64 {
        self.channels[channel as usize].interval.known_scale()
    }

    pub fn sensitivity(&self, channel: u32) -> Sensitivity {
        self.channels[channel as usize].sensitivity
    }

    /// All that `channel` has learnt.
    pub fn save(&self, channel: u32) -> stored::monitor::Detectors {
        self.channels[channel as usize].freeze()
    }

    /// Restores an open channel, which keeps its sensitivity. An error leaves it as it was.
    pub fn load(
        &mut self,
        channel: u32,
        stored: stored::monitor::Detectors,
    ) -> Result<(), StateError> {
        self.channels[channel as usize].load(stored)
    }
}

struct Assessment<'a, 'b> {
    channels: &'a mut [Detectors],
    runs: &'a [Run],
    columns: Columns<'a, 'b>,
}

struct Columns<'a, 'b> {
    times: &'a [i64],
    values: &'a [f64],
    predictions: &'a [f64],
    out: Assessed<'b>,
}

impl Task for Assessment<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<I: Isa>(mut self, isa: I) {
        /// Enough runs of one sample to cover a fetch from memory.
        const AHEAD: usize = 4;

        for (position, run) in self.runs.iter().enumerate() {
            if let Some(coming) = self.runs.get(position + AHEAD) {
                prefetch(std::slice::from_ref(
                    &self.channels[coming.channel as usize],
                ));
            }
            let channel = &mut self.channels[run.channel as usize];
            channel.assess(isa, run, &mut self.columns);
        }
    }
}

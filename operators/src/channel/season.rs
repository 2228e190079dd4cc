//! A channel's long memory: weeks of history by event time, and what follows from it.
//!
//! The model sees a few dozen samples, and fleets run on days and weeks. So each channel also keeps
//! the means of its hours for eight weeks, and of its minutes for some hours.
//!
//! | When | What | Where |
//! |---|---|---|
//! | Each sample | Add it to the open cell | [`memory`] |
//! | Each slot | Correct the one-step prediction by the usual change | [`correction`] |
//! | Each bin | Store its mean, and find the next one's usual value | [`history`], [`usual`], [`detail`] |
//! | Each bin | Hold it against its usual value | [`departure`] |
//! | Each forecast | Find trend and cycles, and fit a regression in hindsight | [`outlook`] |
//!
//! All of it depends on the channel's own samples and times alone.

mod components;
mod correction;
mod decomposition;
mod departure;
mod detail;
mod features;
mod grid;
mod history;
mod memory;
mod outlook;
mod regression;
mod stats;
mod usual;

pub(crate) use memory::{Columns, Memory};
pub use outlook::Seasonality;

use super::profile::{Profile, Setup};
use super::sample::Run;
use crate::stored::{self, Freeze};
use crate::time::HOUR;

/// A history starts once a channel is an hour old and has had this many samples, or is twelve hours
/// old and has had three. Passing keys and short recordings so never pay for one.
const LEAST_SAMPLES: u32 = 32;

/// A channel's memory, or the little that it keeps until it has one.
pub(crate) enum LongMemory {
    Young { first: i64, last: i64, samples: u32 },
    Grown(Box<Memory>),
}

impl LongMemory {
    pub const NEW: Self = Self::Young {
        first: 0,
        last: 0,
        samples: 0,
    };

    pub fn grown(&self) -> Option<&Memory> {
        match self {
            Self::Grown(memory) => Some(memory),
            Self::Young { .. } => None,
        }
    }

    /// Takes in a run of at least one sample.
    #[inline]
    pub fn observe(&mut self, setup: &Setup, run: Run, columns: &mut Columns) {
        let young = self.grow(&setup.profile, &columns.times[run.range()]) as u32;
        if let Self::Grown(memory) = self {
            memory.observe(
                setup,
                Run {
                    start: run.start + young,
                    len: run.len - young,
                    ..run
                },
                columns,
            );
        }
    }

    /// Gives the first of `times` that a history has.
    #[inline]
    fn grow(&mut self, profile: &Profile, times: &[i64]) -> usize {
        let Self::Young {
            first,
            last,
            samples,
        } = self
        else {
            return 0;
        };
        if *samples == 0 {
            *first = times[0];
        }
        if times[times.len() - 1].saturating_sub(*first) < HOUR {
            (*last, *samples) = (
                times[times.len() - 1],
                samples.saturating_add(times.len() as u32),
            );
            return times.len();
        }
        for (at, &time) in times.iter().enumerate() {
            let (age, step) = (time.saturating_sub(*first), time.saturating_sub(*last));
            if age >= HOUR && *samples >= LEAST_SAMPLES || age >= 12 * HOUR && *samples >= 2 {
                // A gap stretches the mean step, and a lost reading the last.
                let mean = age / i64::from(*samples);
                let interval = if step > 0 { step.min(mean) } else { mean };
                *self = Self::Grown(Box::new(Memory::new(profile, time, interval)));
                return at;
            }
            (*last, *samples) = (time, samples.saturating_add(1));
        }
        times.len()
    }
}

impl Freeze<stored::season::LongMemory> for LongMemory {
    fn freeze(&self) -> stored::season::LongMemory {
        match *self {
            Self::Young {
                first,
                last,
                samples,
            } => stored::season::LongMemory::Young(first, last, samples),
            Self::Grown(ref memory) => stored::season::LongMemory::Grown(Box::new(memory.freeze())),
        }
    }

    fn thaw(stored: stored::season::LongMemory) -> Self {
        match stored {
            stored::season::LongMemory::Young(first, last, samples) => Self::Young {
                first,
                last,
                samples,
            },
            stored::season::LongMemory::Grown(memory) => Self::Grown(Freeze::thaw(*memory)),
        }
    }
}

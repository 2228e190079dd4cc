//! The first pass: how long each channel is, and how often it reports.

use std::collections::BTreeMap;

use onsflow_connectors::source::Notice;
use onsflow_formats::Name;

use super::log::Log;
use crate::console::{self, counted};
use crate::failure::Result;
use crate::job::Limit;
use crate::pipeline::Pipeline;

/// The steps whose median is taken for a channel's interval.
const STEPS: usize = 63;

/// One channel's stretch of the log. Times are in nanoseconds.
#[derive(Clone, Copy)]
pub struct Stretch {
    pub samples: u64,
    pub first: i64,
    pub span: i64,
    /// At least 1.
    pub interval: i64,
}

#[derive(Default)]
struct Seen {
    samples: u64,
    range: Option<(i64, i64)>,
    steps: Vec<i64>,
}

impl Seen {
    fn add(&mut self, time: i64) {
        let (first, last) = self.range.unwrap_or((time, time));
        if time > last && self.steps.len() < STEPS {
            self.steps.push(time.saturating_sub(last));
        }
        self.range = Some((first.min(time), last.max(time)));
        self.samples += 1;
    }

    fn stretch(mut self) -> Option<Stretch> {
        let (first, last) = self.range?;
        self.steps.sort_unstable();
        Some(Stretch {
            samples: self.samples,
            first,
            span: last.saturating_sub(first),
            interval: *self.steps.get(self.steps.len() / 2)?,
        })
    }
}

pub struct Survey {
    /// Those with samples at two times or more.
    pub channels: BTreeMap<Name, Stretch>,
}

impl Survey {
    /// Reads the whole log, and tells the user how.
    pub fn of(pipeline: &Pipeline) -> Result<Self> {
        let (mut log, limit) = (Log::open(pipeline)?, Limit::of(pipeline));
        let (mut places, mut seen) = (BTreeMap::new(), Vec::new());
        let mut unreadable = 0;
        loop {
            let samples = log.next();
            log.notices.iter().for_each(tell);
            let Some(samples) = samples? else { break };
            samples.remarks.iter().for_each(console::remark);
            unreadable += samples.rejected.len() as u64;
            let place = |name| {
                let next = places.len();
                *places.entry(name).or_insert(next)
            };
            let own: Vec<usize> = samples.names.into_iter().map(place).collect();
            limit.check(places.len())?;
            seen.resize_with(places.len(), Seen::default);
            for (channel, time) in samples.channels.into_iter().zip(samples.times) {
                seen[own[channel as usize]].add(time);
            }
        }
        if unreadable > 0 {
            console::warn(format_args!(
                "{} could not be read in full; `onsflow predict --rejected FILE` says why",
                counted(unreadable, "row")
            ));
        }
        let stretch = |(name, place): (Name, usize)| {
            Some((name, std::mem::take(&mut seen[place]).stretch()?))
        };
        Ok(Self {
            channels: places.into_iter().filter_map(stretch).collect(),
        })
    }

    /// The channel of the median sample by interval, so that stray channels count for little.
    pub fn typical(&self) -> Option<Stretch> {
        let mut all: Vec<_> = self.channels.values().copied().collect();
        all.sort_by_key(|it| (it.interval, it.span));
        let mut left = all.iter().map(|it| it.samples).sum::<u64>().div_ceil(2);
        all.into_iter().find(|it| {
            left = left.saturating_sub(it.samples);
            left == 0
        })
    }
}

fn tell(notice: &Notice) {
    match notice {
        Notice::Assumed { lines, .. } if lines.is_empty() => {}
        Notice::Assumed { file, lines } => {
            console::note(format_args!("{file}: assuming\n  {}", lines.join("\n  ")));
        }
        Notice::Warning(text) => console::warn(text),
        Notice::Info(text) => console::detail(text),
    }
}

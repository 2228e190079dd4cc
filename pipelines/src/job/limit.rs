//! The most channels that a process keeps, so that a runaway key fails clearly and not by
//! exhausting memory.

use std::fs::read_to_string;

use timely_ons::Season;
use timely_ons::predictors::Bank;

use crate::console;
use crate::failure::{Failure, Result};
use crate::pipeline::Pipeline;
use crate::pipeline::stream::StreamId;

/// What a channel takes besides its predictor, and besides each aggregate, with room to spare.
const CHANNEL_BYTES: u64 = 1_200;
/// A full history, and the record of forecasts by lead.
const HISTORY_BYTES: u64 = 3_600;
const SCORECARD_BYTES: u64 = 500;
const AGGREGATE_BYTES: u64 = 200;

pub struct Limit {
    channels: usize,
    set_by_hand: bool,
}

impl Limit {
    pub fn of(pipeline: &Pipeline) -> Self {
        let by_memory = || {
            let mut bank = Bank::new(pipeline.model.settings.usual.clone());
            let (channel, mut state) = (bank.push(), Vec::new());
            bank.save(channel, &mut state);
            let profile = &pipeline.model.profile;
            let mut profiles = profile
                .overrides
                .iter()
                .map(|(_, own)| own)
                .chain([&profile.usual]);
            let seasonal = profiles.any(|profile| *profile.season() != Season::Off);
            let each = state.len() as u64
                + HISTORY_BYTES * u64::from(seasonal)
                + SCORECARD_BYTES * u64::from(pipeline.writes(StreamId::Forecasts))
                + CHANNEL_BYTES
                + AGGREGATE_BYTES * pipeline.aggregates.len() as u64;
            usize::try_from(memory() / each)
                .unwrap_or(usize::MAX)
                .max(1)
        };
        let set = pipeline.model.max_channels;
        Self {
            channels: set.map_or_else(by_memory, Into::into),
            set_by_hand: set.is_some(),
        }
    }

    /// Where one of `workers` stops opening channels within an epoch: well above its fair share.
    pub fn for_a_worker(&self, workers: usize) -> usize {
        let share = self.channels / workers;
        share.saturating_add(share / 16 + 8 * share.isqrt() + 16)
    }

    pub fn check(&self, channels: usize) -> Result<()> {
        if channels > self.channels {
            Err(self.exceeded())
        } else {
            Ok(())
        }
    }

    pub fn exceeded(&self) -> Failure {
        let why = if self.set_by_hand {
            "the limit set by `max_channels`"
        } else {
            "as many as fit in memory"
        };
        Failure::Running(format!(
            "the input has more than {}, {why}; check that `key` names the sensor and not the row, \
             set `ttl` to drop idle channels, or raise `max_channels`",
            console::counted(self.channels as u64, "channel")
        ))
    }
}

/// The bytes that channels may fill: most of the machine's or container's memory, or of the address
/// space that is left once threads and buffers have theirs.
fn memory() -> u64 {
    let number = |text: &str| text.split_whitespace().next()?.parse::<u64>().ok();
    let machine = read_to_string("/proc/meminfo")
        .ok()
        .and_then(|info| Some(number(info.strip_prefix("MemTotal:")?)? * 1024));
    let groups = [
        "/sys/fs/cgroup/memory.max",
        "/sys/fs/cgroup/memory/memory.limit_in_bytes",
    ];
    let container = groups
        .into_iter()
        .filter_map(|path| number(&read_to_string(path).ok()?));
    let physical = container.chain(machine).map(|bytes| bytes / 4 * 3);
    let caps = [rlimit::Resource::AS, rlimit::Resource::DATA]
        .into_iter()
        .filter_map(|resource| resource.get_soft().ok());
    physical
        .chain(caps.map(|bytes| bytes / 4))
        .min()
        .unwrap_or(u64::MAX)
}

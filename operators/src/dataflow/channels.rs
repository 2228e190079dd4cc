//! One worker's channels, and the way of an epoch through them.
//!
//! An epoch's samples are gathered by channel (`intake`, `gather`), put in time order (`channel`),
//! laid out as runs (`plan`), and then predicted and assessed, many channels at a time (`round`).

mod channel;
mod forecast;
mod gather;
mod handle;
mod intake;
mod plan;
mod round;
mod slices;
mod totals;

pub use handle::{Channels, Status};
pub use totals::Totals;

use self::channel::Channel;
use self::gather::Gather;
use self::plan::{Planner, Round};
use crate::channel::context::{Contexts, Inputs};
use crate::channel::evidence::AlertState;
use crate::channel::model::Model;
use crate::channel::monitor::Monitor;
use crate::channel::predictors::Run;
use crate::dataflow::batch::Shard;
use crate::dataflow::directory::Directory;
use crate::dataflow::key::Key;
use crate::dataflow::options::Options;
use crate::dataflow::output::{Epoch, SeriesRange};
use crate::dataflow::partitions::Partitions;
use crate::time::ClockReading;

pub(crate) struct ChannelSet<K> {
    options: Options<K>,
    directory: Directory<K, Channel>,
    model: Box<dyn Model<K>>,
    contexts: Contexts,
    monitor: Monitor,
    partitions: Partitions,
    /// For each slot, the index of the partition that its last sample came in.
    partition_of: Vec<u32>,
    /// All the running counts, and the errors of the channels that are gone.
    totals: Totals,
    gather: Gather,
    /// The slot of each of the epoch's series.
    slots: Vec<u32>,
    rounds: Vec<Round>,
    inputs: Inputs,
    /// In which partition each slot last had a sample counted, and when. Kept only under a ttl.
    counted: Vec<(u32, ClockReading)>,
    suspended: bool,
}

impl<K: Key> ChannelSet<K> {
    pub fn new(model: Box<dyn Model<K>>, options: Options<K>) -> Self {
        Self {
            monitor: Monitor::new(options.simd),
            options,
            directory: Directory::default(),
            model,
            contexts: Contexts::default(),
            partitions: Partitions::default(),
            partition_of: Vec::new(),
            totals: Totals::default(),
            gather: Gather::default(),
            slots: Vec::new(),
            rounds: Vec::new(),
            inputs: Inputs::default(),
            counted: Vec::new(),
            suspended: false,
        }
    }

    /// Runs `shards`, which are in input order, into an empty `epoch`.
    pub fn process(&mut self, shards: &[Shard<K>], epoch: &mut Epoch<K>) {
        self.partitions.begin_epoch();
        self.gather.reset();
        (0..)
            .zip(shards)
            .for_each(|(index, shard)| self.take_in(index, shard, epoch));
        self.end_idle_channels();
        epoch.tick = self.partitions.end_epoch(self.options.live);
        self.wake_channels();
        self.run(shards, epoch);
        for (range, &slot) in epoch
            .ranges
            .iter()
            .zip(&self.slots)
            .filter(|(range, _)| range.ends)
        {
            debug_assert_eq!(&range.key, self.directory.key(slot));
            self.totals.add_errors(&self.directory[slot].accuracy);
            self.totals.dropped_channels += 1;
            self.directory.remove(slot);
        }
    }

    /// Ends every channel, unless the input was only suspended. They stay open to inspection.
    pub fn finish(&mut self, epoch: &mut Epoch<K>) {
        if self.suspended {
            return;
        }
        self.partitions.begin_epoch();
        self.gather.reset();
        self.directory
            .iter()
            .for_each(|(slot, _, _)| self.gather.touch(slot));
        self.directory
            .iter_mut()
            .for_each(|(_, channel)| channel.ending = true);
        epoch.last = true;
        self.run(&[], epoch);
    }

    fn run(&mut self, shards: &[Shard<K>], epoch: &mut Epoch<K>) {
        epoch.now = self.partitions.now(epoch.tick);
        if let Some(wall) = epoch.tick {
            epoch.behind.extend(self.partitions.behind(wall, epoch.now));
        }
        self.order(shards, epoch);
        epoch.size_results();
        let mut rounds = std::mem::take(&mut self.rounds);
        let idle = |round: &&mut Round| round.runs.is_empty() && round.forecasts.is_empty();
        for round in rounds.iter_mut().take_while(|round| !idle(round)) {
            self.predict(&round.runs, epoch);
            round
                .trials
                .drain(..)
                .for_each(|request| self.start_trial(&request));
            for (request, value) in round.watches.drain(..) {
                epoch.alerts.extend(self.watch_limits(&request, value));
            }
            let forecast = |request| self.forecast(&request, self.options.horizon, true);
            epoch
                .forecasts
                .extend(round.forecasts.drain(..).map(forecast));
            round.runs.clear();
        }
        self.rounds = rounds;
        epoch.alerts.sort_by_key(|alert| alert.time);
        epoch.forecasts.sort_by_key(|forecast| forecast.made_at);
        self.count(epoch);
    }

    fn order(&mut self, shards: &[Shard<K>], epoch: &mut Epoch<K>) {
        self.slots.clear();
        for (slot, runs) in self.gather.turns(shards) {
            let (key, channel) = self.directory.pair_mut(slot);
            let start = epoch.times.len() as u32;
            let waited = channel.sequencer.waiting();
            let mut planner = Planner {
                key,
                epoch,
                rounds: &mut self.rounds,
                contexts: &self.contexts,
                cadence: self.options.cadence,
                watch: self
                    .contexts
                    .has_limits(slot)
                    .then(|| self.options.horizon.watch()),
                run: Run {
                    channel: slot,
                    start,
                    len: 0,
                    after_gap: false,
                },
                round: 0,
                samples: channel.accuracy.samples,
                unforecast: channel.unforecast,
                negative: channel.negative,
                previous: channel.sequencer.released(),
            };
            let index = &mut self.partition_of[slot as usize];
            channel.read(runs, &self.gather, index, &mut planner);
            let partition = &self.partitions[*index];
            if channel.ending {
                channel.end(partition.clock.now(), &mut planner);
                if self.options.cadence.is_some() {
                    planner.forecast(channel.sequencer.spacing());
                }
            } else if let Some(wall) = partition.tick {
                channel.tick(wall, partition.now_or_stopped(), &mut planner);
            }
            planner.cut();
            (channel.unforecast, channel.negative) = (planner.unforecast, planner.negative);
            self.totals.waiting =
                self.totals.waiting + channel.sequencer.waiting() as u64 - waited as u64;
            let end = epoch.times.len() as u32;
            let ends = channel.ending && !epoch.last;
            if end > start || ends {
                epoch.ranges.push(SeriesRange {
                    key: key.clone(),
                    start,
                    end,
                    ends,
                    circular: self.contexts.is_circular(slot),
                    partition: *index,
                });
                self.slots.push(slot);
            }
        }
    }

    fn count(&mut self, epoch: &mut Epoch<K>) {
        for (range, &slot) in epoch.ranges.iter().zip(&self.slots) {
            self.directory[slot].accuracy.add(
                &epoch.values[range.indices()],
                &epoch.predictions[range.indices()],
                range.circular,
            );
        }
        for alert in epoch
            .alerts
            .iter()
            .filter(|alert| alert.state == AlertState::Raised)
        {
            self.totals.alerts += 1;
            if let Some(slot) = self.directory.find(&alert.key) {
                let count = &mut self.directory[slot].alerts;
                *count = count.saturating_add(1);
            }
        }
        self.totals.predicted += epoch.times.len() as u64;
        self.totals.rejected += epoch.rejected.len() as u64;
    }
}

//! What is kept for one channel besides its model, and its turn in an epoch.

use super::gather::Gather;
use super::plan::Planner;
use super::totals::Accuracy;
use crate::channel::order::{Order, Sequencer};
use crate::channel::profile::Profile;
use crate::channel::sample::IndexedSample;
use crate::channel::sample::Sample;
use crate::channel::silence::{Absences, Silence};
use crate::dataflow::key::Key;
use crate::stored::{self, stored_as};
use crate::time::{ClockReading, MINUTE};

#[derive(Clone, Debug)]
pub(super) struct Channel {
    pub sequencer: Sequencer,
    pub silence: Silence,
    pub accuracy: Accuracy,
    /// The alerts that it has raised.
    pub alerts: u32,
    /// Whether it has had a sample since its last forecast.
    pub unforecast: bool,
    /// Whether it has ever had a negative value.
    pub negative: bool,
    absences: Absences,
    /// Set when the current epoch is the channel's last.
    pub ending: bool,
}

stored_as!(Channel => stored::channel::Channel {
    sequencer, silence, accuracy, alerts, unforecast, negative, absences,
} unstored { ending });

impl Channel {
    pub fn new(order: Order, now: ClockReading) -> Self {
        Self {
            sequencer: Sequencer::new(order),
            silence: Silence::new(now),
            accuracy: Accuracy::default(),
            alerts: 0,
            unforecast: false,
            negative: false,
            absences: Absences::default(),
            ending: false,
        }
    }

    /// Orders the samples that this epoch brought, and keeps `partition` at that of the last.
    pub fn read<'a, K: Key>(
        &mut self,
        runs: impl Iterator<Item = (u32, &'a [IndexedSample])>,
        gather: &Gather,
        partition: &mut u32,
        planner: &mut Planner<K>,
    ) {
        // The last ordinary sample, whose reading is looked up only once it is needed.
        let mut heard = None;
        for (shard, mut run) in runs {
            let from = gather.partitions[shard as usize];
            if std::mem::replace(partition, from) != from {
                // The two clocks cannot be compared, so no silence is counted across a move.
                heard = run.first().map(|first| (shard, first));
            }
            while let Some(first) = run.first() {
                let most = if self.silence.is_raised() {
                    0
                } else {
                    planner.stride().min(run.len())
                };
                let ordinary = &run[..self.sequencer.pass_ordinary(&run[..most])];
                run = &run[ordinary.len().max(1)..];
                if let Some(last) = ordinary.last() {
                    planner.accept_ordinary(ordinary, self.sequencer.spacing());
                    heard = Some((shard, last));
                } else {
                    let IndexedSample {
                        time, value, tag, ..
                    } = *first;
                    self.hear(heard.take(), gather);
                    let patience = self.absences.patience(&self.sequencer, planner.profile());
                    self.silence.hear(
                        &self.sequencer,
                        patience,
                        time,
                        gather.reading(shard, first),
                    );
                    self.absences.hear(&self.sequencer, time, planner.profile());
                    self.sequencer.offer(Sample { time, value, tag }, planner);
                    self.settle(planner);
                }
            }
        }
        self.hear(heard, gather);
    }

    fn hear(&mut self, sample: Option<(u32, &IndexedSample)>, gather: &Gather) {
        if let Some((shard, record)) = sample {
            self.silence.heard = gather.reading(shard, record);
        }
    }

    fn settle<K: Key>(&mut self, planner: &mut Planner<K>) {
        self.silence
            .settle(&self.sequencer, |time, state| planner.silence(time, state));
    }

    /// Whether a sample is held that the wall clock shows not to be from the future.
    fn holds_plausible(&self, wall: i64) -> bool {
        // A time further ahead than an ordinary step would make the samples after it late.
        let skew = self
            .sequencer
            .reach()
            .map_or(MINUTE, |reach| reach.min(MINUTE));
        self.sequencer
            .held()
            .is_some_and(|held| held.time <= wall.saturating_add(skew))
    }

    /// Whether [`tick`](Self::tick) might do anything.
    pub fn awaits_tick(&self, wall: i64, now: ClockReading, profile: &Profile) -> bool {
        self.holds_plausible(wall) || self.onset(now, profile).is_some()
    }

    /// Does what a live input cannot leave until the channel's next sample.
    pub fn tick<K: Key>(&mut self, wall: i64, now: ClockReading, planner: &mut Planner<K>) {
        if self.holds_plausible(wall) {
            self.sequencer.trust_held(planner);
            self.settle(planner);
        }
        self.notice_silence(now, planner);
    }

    /// Lets go of every waiting sample, as no more will come.
    pub fn end<K: Key>(&mut self, now: ClockReading, planner: &mut Planner<K>) {
        self.sequencer.flush(planner);
        self.settle(planner);
        self.notice_silence(now, planner);
    }

    fn onset(&self, now: ClockReading, profile: &Profile) -> Option<i64> {
        let patience = self.absences.patience(&self.sequencer, profile);
        self.silence.onset(&self.sequencer, patience, now)
    }

    fn notice_silence<K: Key>(&mut self, now: ClockReading, planner: &mut Planner<K>) {
        if let Some(onset) = self.onset(now, planner.profile()) {
            self.silence
                .raise(onset, |time, state| planner.silence(time, state));
        }
    }
}

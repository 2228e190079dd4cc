//! Deciding which channels have work in an epoch: opening new ones, and ending idle ones.

use super::ChannelSet;
use super::channel::Channel;
use crate::channel::order::{Order, Reason};
use crate::channel::sample::IndexedSample;
use crate::dataflow::batch::Shard;
use crate::dataflow::key::Key;
use crate::dataflow::output::{Epoch, Rejection};
use crate::time::{ClockReading, MINUTE};

impl<K: Key> ChannelSet<K> {
    /// Lets its partition's clock follow a shard's times, and gives each of its runs to a channel.
    pub(super) fn take_in(&mut self, index: u32, shard: &Shard<K>, epoch: &mut Epoch<K>) {
        let from = self.partitions.index_of(shard.header.partition);
        self.gather.partitions.push(from);
        let partition = &mut self.partitions[from];
        partition.tick = partition.tick.max(shard.header.tick);
        if !shard.stretches.is_empty() {
            partition.feed();
        }
        for stretch in &shard.stretches {
            let reading = |row, now| self.gather.set_reading(index, row, now);
            partition.clock.follow(stretch, reading);
        }
        // Under a ttl a channel may end at any sample, so each is admitted by itself.
        let stride = if self.options.ttl.is_some() {
            1
        } else {
            usize::MAX
        };
        for (key, run) in shard.runs() {
            for start in run.clone().step_by(stride) {
                let piece = start..start.saturating_add(stride).min(run.end);
                match self.admit(key, shard.header.order, index, &shard.records[start]) {
                    Some(slot) => self.gather.add(slot, index, piece),
                    None => epoch.rejected.extend(shard.records[piece].iter().map(
                        |&IndexedSample {
                             time, value, tag, ..
                         }| {
                            Rejection {
                                key: key.clone(),
                                time,
                                value,
                                tag,
                                reason: Reason::TooManyChannels,
                            }
                        },
                    )),
                }
            }
        }
    }

    /// The slot for a run of `key` that starts with `first`, unless there is no room for it.
    #[inline]
    fn admit(&mut self, key: &K, order: Order, shard: u32, first: &IndexedSample) -> Option<u32> {
        let slot = match self.directory.find_next(key) {
            Some(slot) if self.options.ttl.is_none() => slot,
            found => {
                let partition = self.gather.partitions[shard as usize];
                let now = self.gather.reading(shard, first);
                self.renew(found, key, order, partition, now)?
            }
        };
        self.directory[slot].sequencer.order = order;
        Some(slot)
    }

    /// The slot for a key that is new, or may have been idle until `now`.
    fn renew(
        &mut self,
        found: Option<u32>,
        key: &K,
        order: Order,
        partition: u32,
        now: ClockReading,
    ) -> Option<u32> {
        match found {
            Some(slot) if !self.is_idle(slot, partition, now) => {
                self.counted[slot as usize] = (partition, now);
                return Some(slot);
            }
            // Ending it here gives what a sweep would have given, had an epoch ended just before.
            Some(idle) => self.end(idle),
            None if self.directory.len() >= self.options.max_channels => return None,
            None => {}
        }
        Some(self.open(key.clone(), Channel::new(order, now), partition))
    }

    pub(super) fn open(&mut self, key: K, channel: Channel, partition: u32) -> u32 {
        let heard = channel.silence.heard;
        let slot = self.directory.insert(key, channel);
        let key = self.directory.key(slot);
        self.model.open(slot, key);
        let (profile, sensitivity) = ((self.options.profile)(key), (self.options.sensitivity)(key));
        self.monitor.open(slot, sensitivity, profile.accept_after());
        self.contexts.open(
            slot,
            profile,
            self.model.is_adaptive(slot),
            sensitivity.threshold(),
        );

        set(&mut self.partition_of, slot, partition);
        if self.options.ttl.is_some() {
            set(&mut self.counted, slot, (partition, heard));
        }
        slot
    }

    /// Whether a channel has outstayed the ttl in `partition`, whose clock is at `now`.
    fn is_idle(&self, slot: u32, partition: u32, now: ClockReading) -> bool {
        self.options.ttl.is_some_and(|ttl| {
            let (own, counted) = self.counted[slot as usize];
            own == partition && now.since(counted) > ttl
        })
    }

    fn end(&mut self, slot: u32) {
        self.directory[slot].ending = true;
        self.directory.unlist(slot);
        self.gather.touch(slot);
    }

    /// Ends the channels that have outstayed the ttl. It looks eight times in each.
    pub(super) fn end_idle_channels(&mut self) {
        if (self.options.ttl).is_some_and(|ttl| self.partitions.is_due_a_sweep(ttl / 8)) {
            let is_idle = |&slot: &u32| {
                let (partition, _) = self.counted[slot as usize];
                self.is_idle(slot, partition, self.partitions[partition].clock.now())
            };
            let slots = self.directory.iter().map(|(slot, _, _)| slot);
            let idle: Vec<u32> = slots.filter(is_idle).collect();
            idle.into_iter().for_each(|slot| self.end(slot));
        }
    }

    /// Gives a turn to the channels that this epoch's ticks concern.
    pub(super) fn wake_channels(&mut self) {
        let ticked = self.partitions.take_ticked();
        if !ticked.contains(&true) {
            return;
        }
        for (slot, _, channel) in self.directory.iter() {
            let index = self.partition_of[slot as usize];
            let partition = &mut self.partitions[index];
            let Some(wall) = partition.tick.filter(|_| ticked[index as usize]) else {
                continue;
            };
            if channel.awaits_tick(
                wall,
                partition.now_or_stopped(),
                self.contexts.profile(slot),
            ) {
                self.gather.touch(slot);
            }
            // The wall clock may soon catch up with a sample that is held.
            partition.changed |= channel
                .sequencer
                .held()
                .is_some_and(|held| (wall..wall.saturating_add(MINUTE)).contains(&held.time));
        }
    }
}

fn set<T: Clone + Default>(by_slot: &mut Vec<T>, slot: u32, value: T) {
    by_slot.resize(by_slot.len().max(slot as usize + 1), T::default());
    by_slot[slot as usize] = value;
}

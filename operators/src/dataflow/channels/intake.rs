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
    /// Lets the clock follow a shard's times, and gives each of its runs to a channel.
    pub(super) fn take_in(&mut self, index: u32, shard: &Shard<K>, epoch: &mut Epoch<K>) {
        for stretch in &shard.seconds {
            self.clock.observe(stretch.second, stretch.count);
            self.gather
                .set_reading(index, stretch.row, self.clock.now());
            self.changed = true;
            self.watchdog.feed();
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
            found => self.renew(found, key, order, self.gather.reading(shard, first))?,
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
        now: ClockReading,
    ) -> Option<u32> {
        match found {
            Some(slot) if !self.is_idle(slot, now) => {
                self.counted[slot as usize] = now;
                return Some(slot);
            }
            // Ending it here gives what a sweep would have given, had an epoch ended just before.
            Some(idle) => self.end(idle),
            None if self.directory.len() >= self.options.max_channels => return None,
            None => {}
        }
        Some(self.open(key.clone(), Channel::new(order, now)))
    }

    pub(super) fn open(&mut self, key: K, channel: Channel) -> u32 {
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

        if self.options.ttl.is_some() {
            self.counted.resize(
                self.counted.len().max(slot as usize + 1),
                ClockReading::default(),
            );
            self.counted[slot as usize] = heard;
        }
        slot
    }

    fn is_idle(&self, slot: u32, now: ClockReading) -> bool {
        self.options
            .ttl
            .is_some_and(|ttl| now.since(self.counted[slot as usize]) > ttl)
    }

    fn end(&mut self, slot: u32) {
        self.directory[slot].ending = true;
        self.directory.unlist(slot);
        self.gather.touch(slot);
    }

    /// Ends the channels that have outstayed the ttl. It looks eight times in each.
    pub(super) fn end_idle_channels(&mut self) {
        let now = self.clock.now();
        let waited = (now.elapsed - self.swept.elapsed).saturating_mul(crate::time::SECOND);
        if self.options.ttl.is_some_and(|ttl| waited > ttl / 8) {
            self.swept = now;
            let slots = self.directory.iter().map(|(slot, _, _)| slot);
            let idle: Vec<u32> = slots.filter(|&slot| self.is_idle(slot, now)).collect();
            idle.into_iter().for_each(|slot| self.end(slot));
        }
    }

    /// Gives a turn to the channels that a tick concerns.
    pub(super) fn wake_channels(&mut self, wall: i64) {
        if std::mem::take(&mut self.changed) {
            let now = self.watchdog.advance(self.clock.now());
            for (slot, _, channel) in self.directory.iter() {
                if channel.awaits_tick(wall, now, self.contexts.profile(slot)) {
                    self.gather.touch(slot);
                }
                // The wall clock may soon catch up with a sample that is held.
                self.changed |= channel
                    .sequencer
                    .held()
                    .is_some_and(|held| (wall..wall.saturating_add(MINUTE)).contains(&held.time));
            }
        }
    }
}

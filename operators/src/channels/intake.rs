//! Deciding which channels have work in an epoch: opening new ones, and ending idle ones.

use super::Fleet;
use super::channel::Channel;
use super::gather::NOWHERE;
use super::order::Order;
use crate::batch::{Batch, Columns};
use crate::clock::Moment;
use crate::key::Key;
use crate::output::{Epoch, Reason, Rejection};

impl<K: Key> Fleet<K> {
    /// Finds the slot of each of a part's samples, while the clock follows its beats.
    pub(super) fn count(&mut self, part: &Batch<K>, epoch: &mut Epoch<K>) {
        let Columns {
            keys,
            channels,
            times,
            values,
            tags,
        } = &part.columns;
        let mut slots = vec![NOWHERE; keys.len()];
        let ends = part
            .beats
            .iter()
            .skip(1)
            .map(|beat| beat.start as usize)
            .chain([channels.len()]);
        for (beat, end) in part.beats.iter().zip(ends) {
            self.clock.observe(beat.second, beat.count);
            self.gather.set_moment(self.clock.now());
            self.stirred = true;
            for (row, &channel) in (beat.start as usize..).zip(&channels[beat.start as usize..end])
            {
                let slot = &mut slots[channel as usize];
                if *slot == NOWHERE || self.options.ttl.is_some() {
                    let key = &keys[channel as usize];
                    *slot = self.admit(key, part.envelope.order);
                    if *slot == NOWHERE {
                        let (time, value, tag) = (times[row], values[row], tags[row]);
                        epoch.rejected.push(Rejection {
                            key: key.clone(),
                            time,
                            value,
                            tag,
                            reason: Reason::TooManyChannels,
                        });
                    }
                }
                self.gather.count(*slot);
            }
        }
    }

    /// The slot for a sample of `key` that is read now.
    #[inline]
    fn admit(&mut self, key: &K, order: Order) -> u32 {
        let now = self.clock.now();
        let slot = match self.directory.find_next(key) {
            Some(slot) if !self.is_idle(slot) => slot,
            // Ending it here gives what a sweep would have given, had an epoch ended just before.
            Some(idle) => {
                self.end(idle);
                self.open(key.clone(), Channel::new(order, now))
            }
            None if self.directory.len() >= self.options.max_channels => return NOWHERE,
            None => self.open(key.clone(), Channel::new(order, now)),
        };
        if self.options.ttl.is_some() {
            self.counted[slot as usize] = now;
        }
        self.directory[slot].sequencer.order = order;
        self.gather.touch(slot);
        slot
    }

    pub(super) fn open(&mut self, key: K, channel: Channel) -> u32 {
        let heard = channel.silence.heard;
        let slot = self.directory.insert(key, channel);
        let key = self.directory.key(slot);
        self.model.open(slot, key);
        self.monitor.open(slot, (self.options.sensitivity)(key));
        if self.options.ttl.is_some() {
            self.counted
                .resize(self.counted.len().max(slot as usize + 1), Moment::default());
            self.counted[slot as usize] = heard;
        }
        slot
    }

    fn is_idle(&self, slot: u32) -> bool {
        self.options
            .ttl
            .is_some_and(|ttl| self.clock.now().since(self.counted[slot as usize]) > ttl)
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
            let idle: Vec<u32> = slots.filter(|&slot| self.is_idle(slot)).collect();
            idle.into_iter().for_each(|slot| self.end(slot));
        }
    }

    /// Gives a turn to the channels that a tick concerns.
    pub(super) fn wake_channels(&mut self, wall: i64) {
        if std::mem::take(&mut self.stirred) {
            let now = self.clock.now();
            let awaiting = self
                .directory
                .iter()
                .filter(|(_, _, channel)| channel.awaits_tick(wall, now));
            awaiting.for_each(|(slot, _, _)| self.gather.touch(slot));
        }
    }
}

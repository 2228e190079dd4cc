//! What is kept for one channel besides its model, and its turn in an epoch.

use serde::{Deserialize, Serialize};

use super::gather::{Gather, Tags};
use super::order::{Order, Sample, Sequencer};
use super::plan::Turn;
use super::silence::Silence;
use super::totals::Record;
use crate::clock::Moment;
use crate::key::Key;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Channel {
    pub sequencer: Sequencer,
    pub silence: Silence,
    pub record: Record,
    /// The alerts that it has raised.
    pub alerts: u32,
    /// Whether it has had a sample since its last forecast.
    pub unforecast: bool,
    /// Set when the current epoch is the channel's last.
    #[serde(skip)]
    pub ending: bool,
}

impl Channel {
    pub fn new(order: Order, now: Moment) -> Self {
        Self {
            sequencer: Sequencer::new(order),
            silence: Silence::new(now),
            record: Record::default(),
            alerts: 0,
unforecast: false,
            ending: false,
        }
    }

    /// Orders the samples that this epoch brought.
    pub fn read<K: Key>(
        &mut self,
        mut samples: &[Sample],
        gather: &Gather,
        tags: &Tags,
        turn: &mut Turn<K>,
    ) {
        while !samples.is_empty() {
            let most = if self.silence.is_raised() {
                0
            } else {
                turn.stride().min(samples.len())
            };
            let (ordinary, rest) = samples.split_at(self.sequencer.pass_ordinary(&samples[..most]));
            samples = rest;
            if let Some(last) = ordinary.last() {
                turn.accept_ordinary(ordinary, self.sequencer.pace());
                self.silence.heard = gather.moment(last);
            } else if let Some((sample, rest)) = samples.split_first() {
                samples = rest;
                self.silence
                    .hear(&self.sequencer, sample.time, gather.moment(sample));
                self.sequencer.offer(tags.restore(*sample), turn);
                self.settle(turn);
            }
        }
    }

    fn settle<K: Key>(&mut self, turn: &mut Turn<K>) {
        self.silence
            .settle(&self.sequencer, |time, state| turn.silence(time, state));
    }

    /// Whether a sample is held that the wall clock shows not to be from the future.
    fn holds_plausible(&self, wall: i64) -> bool {
        const SKEW: i64 = 60 * crate::time::SECOND;
        self.sequencer
            .held()
            .is_some_and(|held| held.time <= wall.saturating_add(SKEW))
    }

    /// Whether [`tick`](Self::tick) might do anything.
    pub fn awaits_tick(&self, wall: i64, now: Moment) -> bool {
        self.holds_plausible(wall) || self.silence.onset(&self.sequencer, now).is_some()
    }

    /// Does what a live input cannot leave until the channel's next sample.
    pub fn tick<K: Key>(&mut self, wall: i64, now: Moment, turn: &mut Turn<K>) {
        if self.holds_plausible(wall) {
            self.sequencer.trust_held(turn);
            self.settle(turn);
        }
        self.notice_silence(now, turn);
    }

    /// Lets go of every waiting sample, as no more will come.
    pub fn end<K: Key>(&mut self, now: Moment, turn: &mut Turn<K>) {
        self.sequencer.flush(turn);
        self.settle(turn);
        self.notice_silence(now, turn);
    }

    fn notice_silence<K: Key>(&mut self, now: Moment, turn: &mut Turn<K>) {
        if let Some(onset) = self.silence.onset(&self.sequencer, now) {
            self.silence
                .raise(onset, |time, state| turn.silence(time, state));
        }
    }
}

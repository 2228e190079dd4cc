//! What is kept for one channel besides its model, and its turn in an epoch.

use serde::{Deserialize, Serialize};

use super::gather::Gather;
use super::order::{Order, Sample, Sequencer};
use super::plan::Turn;
use super::silence::Silence;
use super::totals::History;
use crate::batch::Record;
use crate::clock::Moment;
use crate::key::Key;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Channel {
    pub sequencer: Sequencer,
    pub silence: Silence,
    pub history: History,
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
            history: History::default(),
            alerts: 0,
            unforecast: false,
            ending: false,
        }
    }

    /// Orders the samples that this epoch brought.
    pub fn read<'a, K: Key>(
        &mut self,
        runs: impl Iterator<Item = (u32, &'a [Record])>,
        gather: &Gather,
        turn: &mut Turn<K>,
    ) {
        // The last ordinary sample, whose moment is looked up only once it is needed.
        let mut heard = None;
        for (parcel, mut run) in runs {
            while let Some(first) = run.first() {
                let most = if self.silence.is_raised() {
                    0
                } else {
                    turn.stride().min(run.len())
                };
                let ordinary = &run[..self.sequencer.pass_ordinary(&run[..most])];
                run = &run[ordinary.len().max(1)..];
                if let Some(last) = ordinary.last() {
                    turn.accept_ordinary(ordinary, self.sequencer.pace());
                    heard = Some((parcel, last));
                } else {
                    let Record {
                        time, value, tag, ..
                    } = *first;
                    self.hear(heard.take(), gather);
                    self.silence
                        .hear(&self.sequencer, time, gather.moment(parcel, first));
                    self.sequencer.offer(Sample { time, value, tag }, turn);
                    self.settle(turn);
                }
            }
        }
        self.hear(heard, gather);
    }

    fn hear(&mut self, sample: Option<(u32, &Record)>, gather: &Gather) {
        if let Some((parcel, record)) = sample {
            self.silence.heard = gather.moment(parcel, record);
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

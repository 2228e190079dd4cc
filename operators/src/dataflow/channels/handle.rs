//! Looking at, saving and restoring a worker's channels from outside the dataflow.

use std::cell::RefCell;
use std::io::{Read, Write};
use std::num::NonZeroUsize;
use std::rc::Rc;

use super::channel::Channel;
use super::plan::ForecastRequest;
use super::{ChannelSet, Totals};
use crate::channel::evidence::AlertKind;
use crate::channel::season::Seasonality;
use crate::dataflow::key::{Key, owner};
use crate::dataflow::options::Horizon;
use crate::dataflow::output::Forecast;
use crate::stored::{Freeze, Reader, SnapshotError, Writer, decode_channel, decode_partition};

/// The channels that one worker's operator keeps.
///
/// Use it between the worker's steps. To take a snapshot, let the input rest at a timestamp, step
/// until a probe shows that all before it are done, and call [`snapshot`](Self::snapshot) on every
/// worker. To go on from it, with any number of workers, give every worker every snapshot through
/// [`restore`](Self::restore) before the first sample.
pub struct Channels<K> {
    pub(crate) set: Rc<RefCell<ChannelSet<K>>>,
    pub(crate) worker: usize,
    pub(crate) peers: usize,
}

/// One channel in figures.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Status<K> {
    /// The channel.
    pub key: K,
    /// The samples that reached its model.
    pub samples: u64,
    /// The time and value of the last of them.
    pub last: Option<(i64, f64)>,
    /// Its sampling interval in nanoseconds.
    pub interval: Option<i64>,
    /// The mean absolute error of its predictions.
    pub mae: Option<f64>,
    /// The same for repeating the last value.
    pub repeat_last_mae: Option<f64>,
    /// The alerts that it has raised.
    pub alerts: u64,
    /// The kinds of alert that are raised now.
    pub raised: Vec<AlertKind>,
}

impl<K: Key> ChannelSet<K> {
    fn status(&self, slot: u32) -> Status<K> {
        let Channel {
            sequencer,
            silence,
            accuracy,
            ..
        } = &self.directory[slot];
        let raised = self.contexts.raised(slot);
        Status {
            key: self.directory.key(slot).clone(),
            samples: accuracy.samples,
            last: sequencer.released().map(|time| (time, accuracy.last)),
            interval: sequencer.spacing().interval(),
            mae: accuracy.mae(),
            repeat_last_mae: accuracy.repeat_last_mae(),
            alerts: self.directory[slot].alerts.into(),
            raised: raised
                .chain(silence.is_raised().then_some(AlertKind::Silent))
                .collect(),
        }
    }

    fn running_totals(&self) -> Totals {
        let mut totals = self.totals;
        totals.breakdowns += self.model.breakdowns();
        totals
    }
}

impl<K: Key> Channels<K> {
    /// How many channels this worker keeps.
    pub fn count(&self) -> usize {
        self.set.borrow().directory.len()
    }

    /// This worker's figures. It takes a pass over its channels.
    pub fn totals(&self) -> Totals {
        let set = self.set.borrow();
        let mut totals = set.running_totals();
        totals.channels = set.directory.len() as u64;
        set.directory
            .iter()
            .for_each(|(_, _, channel)| totals.add_errors(&channel.accuracy));
        totals
    }

    /// Calls `visit` for each of this worker's channels, in no set order.
    pub fn for_each(&self, mut visit: impl FnMut(Status<K>)) {
        let set = self.set.borrow();
        set.directory
            .iter()
            .for_each(|(slot, _, _)| visit(set.status(slot)));
    }

    /// One channel's figures, if this worker keeps it.
    pub fn status(&self, key: &K) -> Option<Status<K>> {
        let set = self.set.borrow();
        Some(set.status(set.directory.find(key)?))
    }

    /// One channel's weights, newest tap first, if this worker keeps it.
    pub fn weights(&self, key: &K) -> Option<Vec<f64>> {
        let set = self.set.borrow();
        Some(set.model.weights(set.directory.find(key)?))
    }

    /// A forecast from one channel's latest sample, if this worker keeps it and it has had one.
    pub fn forecast(&self, key: &K, horizon: NonZeroUsize) -> Option<Forecast<K>> {
        self.forecast_to(key, Horizon::Steps(horizon))
    }

    /// The same for any [`Horizon`]. Its intervals are best if the operator makes forecasts too, as
    /// only then does it keep a record of its model at each lead.
    pub fn forecast_to(&self, key: &K, horizon: Horizon) -> Option<Forecast<K>> {
        let set = self.set.borrow();
        let slot = set.directory.find(key)?;
        let Channel {
            sequencer,
            negative,
            ..
        } = &set.directory[slot];
        let request = ForecastRequest {
            slot,
            made_at: sequencer.released()?,
            spacing: *sequencer.spacing(),
            negative: *negative,
        };
        Some(set.forecast(&request, horizon, true))
    }

    /// The cycles, trend and routine in one channel's history, if this worker keeps it. They are
    /// worked out on each call, at about the cost of a forecast.
    pub fn seasonality(&self, key: &K) -> Option<Seasonality> {
        let set = self.set.borrow();
        Some(set.contexts.seasonality(set.directory.find(key)?))
    }

    /// Says that the input, when it closes, has only paused and will go on from a snapshot. Waiting
    /// samples and open windows then stay as they are, and no closing forecasts are made.
    pub fn suspend(&self) {
        self.set.borrow_mut().suspended = true;
    }

    /// Writes this worker's channels. The bytes are the same on every kind of CPU, and carry no
    /// checksum. Give it a buffered writer.
    ///
    /// # Errors
    ///
    /// If writing fails, or the model cannot be saved.
    pub fn snapshot(&self, out: impl Write) -> Result<(), SnapshotError> {
        let set = self.set.borrow();
        let mut writer = Writer::new(out, self.worker)?;
        writer.record(|record| {
            record.part(&set.partitions.save())?;
            record.part(&set.running_totals().freeze())?;
            record.value(&(set.directory.len() as u64))
        })?;
        set.directory.iter().try_for_each(|(slot, key, channel)| {
            writer.record(|record| {
                record.value(key)?;
                record.value(&set.partitions.id(set.partition_of[slot as usize]))?;
                record.part(&channel.freeze())?;
                record.part(&set.monitor.save(slot))?;
                record.part(&set.contexts.save(slot))?;
                set.model.save(slot, record.0)
            })
        })
    }

    /// Takes, from one worker's snapshot, the channels that are now this worker's. It reads to the
    /// snapshot's end and no further. The snapshot may come from any earlier release.
    ///
    /// # Errors
    ///
    /// If reading fails, or the snapshot is damaged or does not fit the model.
    pub fn restore(&self, input: impl Read) -> Result<(), SnapshotError> {
        let set = &mut *self.set.borrow_mut();
        let mut reader = Reader::new(input)?;
        let mut head = reader.record()?;
        set.partitions.load(head.part()?);
        let mut totals = Totals::thaw(head.part()?);
        let count: u64 = head.value()?;
        if reader.worker % self.peers == self.worker {
            totals.waiting = 0;
            set.totals.merge(&totals);
        }
        for _ in 0..count {
            let mut record = reader.record()?;
            let key: K = record.value()?;
            if owner(&key, self.peers) != self.worker {
                continue;
            }
            if set.directory.find(&key).is_some() {
                return Err(SnapshotError::Damaged(format!(
                    "channel {key:?} is restored twice"
                )));
            }
            let partition = set.partitions.index_of(decode_partition(&mut record)?);
            let (channel, detectors, context) = decode_channel(&mut record)?;
            let channel = Channel::thaw(channel);
            set.totals.waiting += channel.sequencer.waiting() as u64;
            let slot = set.open(key, channel, partition);
            set.monitor.load(slot, detectors)?;
            set.contexts.load(slot, context)?;
            set.model.load(slot, record.rest)?;
        }
        Ok(())
    }
}

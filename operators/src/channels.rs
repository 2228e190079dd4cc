//! One worker's channels, and the way of an epoch through them.
//!
//! An epoch's samples are gathered by channel (`intake`, `gather`), put in time order (`order`), laid out as
//! runs (`plan`), and then predicted and assessed, many channels at a time.

mod channel;
mod gather;
mod handle;
mod intake;
mod order;
mod pace;
mod plan;
mod silence;
mod totals;

pub use handle::{Channels, Status};
pub use order::{Order, Repeats};
pub use totals::Totals;

use self::channel::Channel;
use self::gather::Gather;
use self::plan::{Due, Round, Turn};
use crate::batch::Parcel;
use crate::clock::{Clock, Moment};
use crate::directory::Directory;
use crate::key::Key;
use crate::model::Model;
use crate::monitor::{AlertState, Assessed, Event, Monitor};
use crate::options::Options;
use crate::output::{Alert, Epoch, Forecast, Span, Step, known};
use crate::predictors::Run;

pub(crate) struct Fleet<K> {
    options: Options<K>,
    directory: Directory<K, Channel>,
    model: Box<dyn Model<K>>,
    monitor: Monitor,
    clock: Clock,
    /// All the running counts, and the errors of the channels that are gone.
    totals: Totals,
    gather: Gather,
    /// The slot of each of the epoch's series.
    slots: Vec<u32>,
    rounds: Vec<Round>,
    /// When each slot last had a sample counted. Kept only under a ttl.
    counted: Vec<Moment>,
    /// The clock at the last search for idle channels.
    swept: Moment,
    /// Whether a tick could find anything that the one before did not.
    stirred: bool,
    suspended: bool,
}

impl<K: Key> Fleet<K> {
    pub fn new(model: Box<dyn Model<K>>, options: Options<K>) -> Self {
        Self {
            monitor: Monitor::new(options.simd),
            options,
            directory: Directory::default(),
            model,
            clock: Clock::default(),
            totals: Totals::default(),
            gather: Gather::default(),
            slots: Vec::new(),
            rounds: Vec::new(),
            counted: Vec::new(),
            swept: Moment::default(),
            stirred: true,
            suspended: false,
        }
    }

    /// Runs `parcels`, which are in input order, into an empty `epoch`.
    pub fn process(&mut self, parcels: &[Parcel<K>], epoch: &mut Epoch<K>) {
        let tick = parcels
            .iter()
            .filter_map(|parcel| parcel.envelope.tick)
            .max();
        self.gather.reset(self.clock.now());
        (0..)
            .zip(parcels)
            .for_each(|(index, parcel)| self.take_in(index, parcel, epoch));
        self.end_idle_channels();
        if let Some(wall) = tick {
            self.wake_channels(wall);
        }
        epoch.tick = tick.is_some();
        self.run(parcels, tick, epoch);
        for (span, &slot) in epoch
            .spans
            .iter()
            .zip(&self.slots)
            .filter(|(span, _)| span.ends)
        {
            debug_assert_eq!(&span.key, self.directory.key(slot));
            self.totals.add_errors(&self.directory[slot].history);
            self.totals.dropped_channels += 1;
            self.directory.remove(slot);
        }
    }

    /// Ends every channel, unless the input was only suspended. They stay open to inspection.
    pub fn finish(&mut self, epoch: &mut Epoch<K>) {
        if self.suspended {
            return;
        }
        self.gather.reset(self.clock.now());
        self.directory
            .iter()
            .for_each(|(slot, _, _)| self.gather.touch(slot));
        self.directory
            .iter_mut()
            .for_each(|(_, channel)| channel.ending = true);
        epoch.last = true;
        self.run(&[], None, epoch);
    }

    fn run(&mut self, parcels: &[Parcel<K>], tick: Option<i64>, epoch: &mut Epoch<K>) {
        epoch.now = self.clock.now();
        self.order(parcels, tick, epoch);
        epoch.size_results();
        let mut rounds = std::mem::take(&mut self.rounds);
        let idle = |round: &&mut Round| round.runs.is_empty() && round.forecasts.is_empty();
        for round in rounds.iter_mut().take_while(|round| !idle(round)) {
            self.predict(&round.runs, epoch);
            round.runs.clear();
            if let Some(horizon) = self.options.horizon {
                epoch.forecasts.extend(
                    round
                        .forecasts
                        .drain(..)
                        .map(|due| self.forecast(&due, horizon.get())),
                );
            }
        }
        self.rounds = rounds;
        epoch.alerts.sort_by_key(|alert| alert.time);
        epoch.forecasts.sort_by_key(|forecast| forecast.made_at);
        self.keep_histories(epoch);
    }

    fn order(&mut self, parcels: &[Parcel<K>], tick: Option<i64>, epoch: &mut Epoch<K>) {
        let now = self.clock.now();
        self.slots.clear();
        for (slot, runs) in self.gather.turns(parcels) {
            let (key, channel) = self.directory.pair_mut(slot);
            let start = epoch.times.len() as u32;
            let waited = channel.sequencer.waiting();
            let mut turn = Turn {
                key,
                epoch,
                rounds: &mut self.rounds,
                cadence: self.options.cadence,
                run: Run {
                    channel: slot,
                    start,
                    len: 0,
                    after_gap: false,
                },
                round: 0,
                samples: channel.history.samples,
                unforecast: channel.unforecast,
                previous: channel.sequencer.released(),
            };
            channel.read(runs, &self.gather, &mut turn);
            if channel.ending {
                channel.end(now, &mut turn);
                if self.options.horizon.is_some() {
                    turn.forecast(channel.sequencer.pace());
                }
            } else if let Some(wall) = tick {
                channel.tick(wall, now, &mut turn);
            }
            turn.cut();
            channel.unforecast = turn.unforecast;
            self.totals.waiting =
                self.totals.waiting + channel.sequencer.waiting() as u64 - waited as u64;
            let end = epoch.times.len() as u32;
            let ends = channel.ending && !epoch.last;
            if end > start || ends {
                epoch.spans.push(Span {
                    key: key.clone(),
                    start,
                    end,
                    ends,
                });
                self.slots.push(slot);
            }
        }
    }

    fn predict(&mut self, runs: &[Run], epoch: &mut Epoch<K>) {
        let Epoch {
            times,
            values,
            predictions,
            lower,
            upper,
            scores,
            alerts,
            ..
        } = epoch;
        let mut events = Vec::new();
        self.model.advance(runs, values, predictions);
        self.monitor.assess(
            runs,
            values,
            predictions,
            Assessed {
                lower,
                upper,
                score: scores,
                events: &mut events,
            },
        );
        alerts.extend(events.into_iter().map(
            |Event {
                 channel,
                 index,
                 kind,
                 state,
             }| {
                let at = index as usize;
                Alert {
                    key: self.directory.key(channel).clone(),
                    time: times[at],
                    kind,
                    state,
                    value: Some(values[at]),
                    prediction: known(predictions[at]),
                    score: known(scores[at]),
                }
            },
        ));
    }

    fn forecast(
        &self,
        &Due {
            slot,
            made_at,
            interval,
        }: &Due,
        horizon: usize,
    ) -> Forecast<K> {
        let (mut path, mut spread) = (vec![f64::NAN; horizon], vec![f64::NAN; horizon]);
        self.model.forecast(slot, &mut path, &mut spread);
        let (below, above) = self.monitor.margins(slot);
        let steps = (1..)
            .zip(path)
            .zip(spread)
            .map(|((step, value), spread)| Step {
                time: interval
                    .and_then(|interval| made_at.checked_add(interval.checked_mul(step)?)),
                value: known(value),
                lower: known(value - below * spread),
                upper: known(value + above * spread),
            });
        Forecast {
            key: self.directory.key(slot).clone(),
            made_at,
            steps: steps.collect(),
        }
    }

    fn keep_histories(&mut self, epoch: &mut Epoch<K>) {
        for (span, &slot) in epoch.spans.iter().zip(&self.slots) {
            self.directory[slot].history.add(
                &epoch.values[span.range()],
                &epoch.predictions[span.range()],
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

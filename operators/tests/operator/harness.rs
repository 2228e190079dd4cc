//! Runs a log through the operators, divided among workers, batches and restarts as asked.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use timely::container::CapacityContainerBuilder;
use timely::dataflow::operators::{Inspect, Probe};
use timely::dataflow::{InputHandle, ProbeHandle};
use timely_ons::{
    Aggregate, Alert, Batch, Cadence, Forecast, Ons, Options, Order, Predict, Prediction,
    Rejection, Totals, Window, Windows,
};

pub const SECOND: i64 = 1_000_000_000;

/// A key, a time in seconds and a value.
pub type Row = (u32, i64, f64);

pub fn wave(key: u32, second: i64) -> Row {
    let noise = (second as f64 * 12.9898 + f64::from(key) * 78.233).sin() * 43_758.5;
    (
        key,
        second,
        (second as f64 / 7.0 + f64::from(key)).sin() + noise.fract() / 10.0,
    )
}

/// Each of `keys` at each of `seconds`, unless `absent` says otherwise.
pub fn fleet(
    keys: u32,
    seconds: std::ops::Range<i64>,
    absent: impl Fn(u32, i64) -> bool,
) -> Vec<Row> {
    let all = seconds.flat_map(|second| (0..keys).map(move |key| wave(key, second)));
    all.filter(|&(key, second, _)| !absent(key, second))
        .collect()
}

#[derive(Clone, Debug)]
pub struct Setup {
    /// The workers of each stage. Stages share the log evenly, with a snapshot between them.
    pub workers: Vec<usize>,
    pub batch: usize,
    pub batches_in_epoch: usize,
    /// Whether workers exchange bytes, as processes do.
    pub serialise: bool,
    /// Whether each epoch ends with a tick, and the input is never declared over.
    pub live: bool,
    pub order: Order,
    pub ttl: Option<Duration>,
    pub cadence: Option<Cadence>,
}

impl Default for Setup {
    fn default() -> Self {
        Self {
            workers: vec![1],
            batch: usize::MAX,
            batches_in_epoch: 1,
            serialise: false,
            live: false,
            order: Order::default(),
            ttl: None,
            cadence: None,
        }
    }
}

#[derive(Debug, Default, PartialEq)]
pub struct Outcome {
    pub predictions: BTreeMap<u32, Vec<Prediction<u32>>>,
    pub alerts: Vec<Alert<u32>>,
    pub forecasts: Vec<Forecast<u32>>,
    pub rejected: Vec<Rejection<u32>>,
    /// Minutes, grouped by the key's parity.
    pub windows: Vec<Window<u32, u32>>,
    pub totals: Totals,
    pub open_windows: usize,
    pub expired: u64,
}

impl Setup {
    pub fn run(&self, log: &[Row]) -> Outcome {
        let outcome = Arc::new(Mutex::new(Outcome::default()));
        let mut snapshots = Vec::new();
        for stage in 0..self.workers.len() {
            let edge = |stage| log.len() * stage / self.workers.len();
            let rows = log
                .iter()
                .copied()
                .zip(0..)
                .take(edge(stage + 1))
                .skip(edge(stage))
                .collect();
            snapshots = self
                .clone()
                .stage(stage, rows, snapshots, Arc::clone(&outcome));
        }
        let mut outcome = std::mem::take(&mut *outcome.lock().unwrap());
        outcome
            .alerts
            .sort_by_key(|alert| (alert.time, alert.key, alert.kind, alert.state));
        outcome.forecasts.sort_by_key(|forecast| forecast.key);
        outcome.rejected.sort_by_key(|rejection| rejection.tag);
        outcome
            .windows
            .sort_by_key(|window| (window.start, window.group, window.revision));
        outcome
    }

    fn options(&self) -> Options<u32> {
        let options = self
            .ttl
            .map_or_else(Options::default, |ttl| Options::default().ttl(ttl));
        match self.cadence {
            Some(cadence) => options.forecasts(3.try_into().unwrap(), cadence),
            None => options,
        }
    }

    fn stage(
        self,
        stage: usize,
        rows: Vec<(Row, u64)>,
        snapshots: Vec<Vec<u8>>,
        outcome: Arc<Mutex<Outcome>>,
    ) -> Vec<Vec<u8>> {
        let mut config = timely::Config::process(self.workers[stage]);
        if self.serialise {
            config.communication = timely::CommunicationConfig::ProcessBinary(self.workers[stage]);
        }
        let last = stage + 1 == self.workers.len();
        let workers = timely::execute(config, move |worker| {
            let mut input =
                InputHandle::<u64, CapacityContainerBuilder<Batch<u32>>>::new_with_builder();
            let probe = ProbeHandle::new();
            let (channels, windows) = worker.dataflow(|scope| {
                let (predictions, channels) = input
                    .to_stream(scope)
                    .predict_with(Ons::default(), self.options());
                let (seen, seen_too) = (Arc::clone(&outcome), Arc::clone(&outcome));
                let predictions = predictions.inspect_core(move |event| {
                    let (Ok((_, epoch)), mut seen) = (event, seen.lock().unwrap()) else {
                        return;
                    };
                    epoch.iter().for_each(|row| {
                        seen.predictions
                            .entry(*row.key)
                            .or_default()
                            .push(row.cloned())
                    });
                    seen.alerts.extend_from_slice(epoch.alerts());
                    seen.forecasts.extend_from_slice(epoch.forecasts());
                    seen.rejected.extend_from_slice(epoch.rejected());
                });
                let minutes = Windows::new(Duration::from_secs(60), |key: &u32| key % 2);
                let minutes =
                    predictions.aggregate_with(minutes.top(2).retain(Duration::from_secs(300)));
                minutes
                    .windows
                    .inspect(move |window| seen_too.lock().unwrap().windows.push(window.clone()))
                    .probe_with(&probe);
                (channels, minutes.open)
            });
            for mut snapshot in snapshots.iter().map(Vec::as_slice) {
                channels.restore(&mut snapshot).unwrap();
                windows.restore(&mut snapshot).unwrap();
            }

            let batches: Vec<_> = rows.chunks(self.batch).enumerate().collect();
            for epoch in batches.chunks(self.batches_in_epoch) {
                // Backwards, so that only their numbers can restore the order.
                for (number, rows) in epoch
                    .iter()
                    .rev()
                    .filter(|(number, _)| number % worker.peers() == worker.index())
                {
                    input.send_batch(&mut batch(*number as u64, rows).with_order(self.order));
                }
                if self.live && worker.index() == 0 {
                    input.send_batch(&mut Batch::tick(u64::MAX, 1_000_000 * SECOND));
                }
                input.advance_to(input.time() + 1);
                worker.step_or_park_while(None, || probe.less_than(input.time()));
            }

            let mut snapshot = Vec::new();
            channels.snapshot(&mut snapshot).unwrap();
            windows.snapshot(&mut snapshot).unwrap();
            if self.live || !last {
                channels.suspend();
            }
            drop(input);
            worker.step_or_park_while(None, || !probe.done());
            if last {
                let mut outcome = outcome.lock().unwrap();
                outcome.totals.merge(&channels.totals());
                outcome.open_windows += windows.count();
                outcome.expired += windows.expired();
            }
            snapshot
        });
        workers
            .unwrap()
            .join()
            .into_iter()
            .map(Result::unwrap)
            .collect()
    }
}

fn batch(number: u64, rows: &[(Row, u64)]) -> Batch<u32> {
    let mut keys: Vec<u32> = rows.iter().map(|((key, ..), _)| *key).collect();
    keys.sort_unstable();
    keys.dedup();
    let channel = |key| keys.binary_search(&key).unwrap() as u32;
    let (channels, times, values, tags) = rows
        .iter()
        .map(|&((key, second, value), tag)| (channel(key), second * SECOND, value, tag))
        .collect();
    Batch::new(number, keys, channels, times, values, tags).unwrap()
}

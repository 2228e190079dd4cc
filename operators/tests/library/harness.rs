//! Runs tuples through the operators on several workers, from snapshots and to snapshots.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use timely::dataflow::operators::{Inspect, Probe};
use timely::dataflow::{InputHandleVec, ProbeHandle, Stream};
use timely_ons::{
    Aggregate, Alert, Forecast, Model, Options, Predict, Prediction, Rejection, Unpack, Window,
    Windows,
};

pub const SECOND: i64 = 1_000_000_000;
pub const MINUTE: i64 = 60 * SECOND;
pub const HOUR: i64 = 60 * MINUTE;
pub const DAY: i64 = 24 * HOUR;

pub type Sample = (u32, i64, f64);

/// Each list is sorted by key and time, so that it does not depend on the workers.
#[derive(Debug, Default, PartialEq)]
pub struct Outcome {
    pub rows: Vec<Prediction<u32>>,
    pub alerts: Vec<Alert<u32>>,
    pub forecasts: Vec<Forecast<u32>>,
    pub rejected: Vec<Rejection<u32>>,
    /// Hours, grouped by the key's parity.
    pub windows: Vec<Window<u32, u32>>,
    pub open_windows: usize,
    pub snapshots: Vec<Vec<u8>>,
}

pub struct Run<M> {
    pub model: fn() -> M,
    pub options: fn() -> Options<u32>,
    pub workers: usize,
    /// Samples in each timestamp.
    pub epoch: usize,
    pub from: Vec<Vec<u8>>,
    /// Whether the input only pauses, so that nothing comes of its end.
    pub suspend: bool,
}

impl<M: Model<u32>> Run<M> {
    pub fn new(model: fn() -> M) -> Self {
        Self {
            model,
            options: Options::default,
            workers: 1,
            epoch: 1_000,
            from: Vec::new(),
            suspend: false,
        }
    }

    pub fn over(self, log: &[Sample]) -> Outcome {
        let (log, outcome) = (log.to_vec(), Arc::new(Mutex::new(Outcome::default())));
        let seen = Arc::clone(&outcome);
        let config = timely::Config::process(self.workers);
        let workers = timely::execute(config, move |worker| {
            let (mut input, probe) = (InputHandleVec::new(), ProbeHandle::new());
            let (channels, windows) = worker.dataflow(|scope| {
                let samples = input.to_stream(scope);
                let (all, channels) = samples.predict_with((self.model)(), (self.options)());
                let hours = Windows::new(Duration::from_secs(3_600), |key: &u32| key % 2);
                let hours = all.clone().aggregate_with(hours.top(2));
                keep(all.clone().rows(), &seen, &probe, |o| &mut o.rows);
                keep(all.clone().alerts(), &seen, &probe, |o| &mut o.alerts);
                keep(all.clone().forecasts(), &seen, &probe, |o| &mut o.forecasts);
                keep(all.rejected(), &seen, &probe, |o| &mut o.rejected);
                keep(hours.windows, &seen, &probe, |o| &mut o.windows);
                (channels, hours.open)
            });
            for mut snapshot in self.from.iter().map(Vec::as_slice) {
                channels.restore(&mut snapshot).unwrap();
                windows.restore(&mut snapshot).unwrap();
            }
            let (index, peers) = (worker.index(), worker.peers());
            for epoch in log.chunks(self.epoch) {
                let share = epoch
                    .iter()
                    .filter(|(key, ..)| *key as usize % peers == index);
                share.for_each(|&sample| input.send(sample));
                input.advance_to(input.time() + 1);
                worker.step_or_park_while(None, || probe.less_than(input.time()));
            }
            let mut snapshot = Vec::new();
            if self.suspend {
                channels.snapshot(&mut snapshot).unwrap();
                windows.snapshot(&mut snapshot).unwrap();
                channels.suspend();
            }
            seen.lock().unwrap().open_windows += windows.count();
            snapshot
        });
        let snapshots = workers.unwrap().join().into_iter().map(Result::unwrap);
        let mut outcome = std::mem::take(&mut *outcome.lock().unwrap());
        outcome.snapshots = snapshots.filter(|bytes| !bytes.is_empty()).collect();
        outcome.rows.sort_by_key(|row| (row.key, row.time));
        outcome.alerts.sort_by_key(|alert| (alert.key, alert.time));
        outcome
            .forecasts
            .sort_by_key(|made| (made.key, made.made_at));
        outcome.rejected.sort_by_key(|row| (row.key, row.time));
        outcome
            .windows
            .sort_by_key(|row| (row.group, row.start, row.revision));
        outcome
    }
}

fn keep<R: Clone + 'static>(
    stream: Stream<'_, u64, Vec<R>>,
    outcome: &Arc<Mutex<Outcome>>,
    probe: &ProbeHandle<u64>,
    list: fn(&mut Outcome) -> &mut Vec<R>,
) {
    let outcome = Arc::clone(outcome);
    let keep = move |record: &R| list(&mut outcome.lock().unwrap()).push(record.clone());
    stream.inspect(keep).probe_with(probe);
}

/// Even noise from -1 to 1, the same on every machine.
pub fn noise(key: u32, index: i64) -> f64 {
    let mut bits = (index as u64) << 16 | u64::from(key);
    for _ in 0..3 {
        bits = (bits ^ bits >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }
    (bits >> 11) as f64 / (1u64 << 52) as f64 - 1.0
}

/// `keys` channels of a noisy sawtooth, with a sample every `step` nanoseconds.
pub fn fleet(keys: u32, samples: i64, step: i64) -> Vec<Sample> {
    let sample = |key, i: i64| (key, i * step, (i % 20) as f64 / 20.0 + noise(key, i) / 50.0);
    (0..samples)
        .flat_map(|i| (0..keys).map(move |key| sample(key, i)))
        .collect()
}

/// Channel 0 for `length` nanoseconds from 1970, with a sample every `step`.
pub fn series(length: i64, step: i64, mut value: impl FnMut(i64) -> f64) -> Vec<Sample> {
    (0..length / step)
        .map(|i| (0, i * step, value(i * step)))
        .collect()
}

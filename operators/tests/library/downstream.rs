//! Runs a log through the operators that follow prediction, with a restart wherever it is cut.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use timely::dataflow::operators::{Inspect, Probe};
use timely::dataflow::{InputHandleVec, ProbeHandle};
use timely_ons::{Aggregate, Incident, Incidents, Ons, Options, Predict, Spill, Window, Windows};

use crate::harness::Sample;

#[derive(Debug, Default, PartialEq)]
pub struct Rows {
    pub incidents: Vec<Incident<u32>>,
    /// Sorted, so that they do not depend on the workers.
    pub windows: Vec<Window<u32, u32>>,
    /// The incidents left open when the last input stopped.
    pub open: usize,
}

#[derive(Clone, Copy)]
pub struct Job {
    pub options: fn() -> Options<u32>,
    pub windows: fn() -> Windows<u32, u32>,
    pub spill: Option<fn() -> Spill>,
    pub workers: usize,
    /// Samples in each timestamp.
    pub epoch: usize,
    /// Whether the input ends, and does not merely pause.
    pub ends: bool,
}

pub const JOB: Job = Job {
    options: Options::default,
    windows: || Windows::new(Duration::from_secs(3_600), |_| 0),
    spill: None,
    workers: 1,
    epoch: 1_000,
    ends: true,
};

impl Job {
    pub fn over(self, log: &[Sample]) -> Rows {
        self.over_pieces(&[log])
    }

    /// Each piece is run from the snapshots of the one before, on another number of workers.
    pub fn over_pieces(self, pieces: &[&[Sample]]) -> Rows {
        let (rows, mut snapshots) = (Arc::<Mutex<Rows>>::default(), Vec::new());
        for (index, piece) in pieces.iter().enumerate() {
            let job = Self {
                workers: 1 + (self.workers - 1 + index) % 3,
                ends: self.ends && index + 1 == pieces.len(),
                ..self
            };
            snapshots = job.run(piece.to_vec(), snapshots, Arc::clone(&rows));
        }
        let mut rows = std::mem::take(&mut *rows.lock().unwrap());
        (rows.windows).sort_by_key(|row| (row.group, row.start, row.revision));
        rows
    }

    fn run(self, log: Vec<Sample>, from: Vec<Vec<u8>>, rows: Arc<Mutex<Rows>>) -> Vec<Vec<u8>> {
        let workers = timely::execute(timely::Config::process(self.workers), move |worker| {
            let (mut input, probe) = (InputHandleVec::<u64, _>::new(), ProbeHandle::new());
            let (channels, windows, incidents) = worker.dataflow(|scope| {
                let samples = input.to_stream(scope);
                let (all, channels) = samples.predict_with(Ons::default(), (self.options)());
                let windows = match self.spill {
                    Some(spill) => (self.windows)().spill(spill()),
                    None => (self.windows)(),
                };
                let (sums, seen) = (all.clone().aggregate_with(windows), rows.clone());
                (sums.windows)
                    .inspect(move |row| seen.lock().unwrap().windows.push(row.clone()))
                    .probe_with(&probe);
                let (incidents, open) = all.incidents_with(|key| format!("site/{key}"));
                if let Some(spill) = self.spill {
                    open.spill(spill());
                }
                let seen = rows.clone();
                incidents
                    .inspect(move |row| seen.lock().unwrap().incidents.push(row.clone()))
                    .probe_with(&probe);
                (channels, sums.open, open)
            });
            for mut snapshot in from.iter().map(Vec::as_slice) {
                channels.restore(&mut snapshot).unwrap();
                windows.restore(&mut snapshot).unwrap();
                incidents.restore(&mut snapshot).unwrap();
            }
            for epoch in log.chunks(self.epoch) {
                if worker.index() == 0 {
                    epoch.iter().for_each(|&sample| input.send(sample));
                }
                input.advance_to(input.time() + 1);
                worker.step_or_park_while(None, || probe.less_than(input.time()));
            }
            if worker.index() == 0 {
                rows.lock().unwrap().open = incidents.count();
            }
            let mut snapshot = Vec::new();
            if !self.ends {
                channels.snapshot(&mut snapshot).unwrap();
                windows.snapshot(&mut snapshot).unwrap();
                incidents.snapshot(&mut snapshot).unwrap();
                channels.suspend();
            }
            snapshot
        });
        let snapshots = workers.unwrap().join().into_iter();
        snapshots.map(Result::unwrap).collect()
    }
}

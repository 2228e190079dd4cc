//! What the tests of the monitor share.

mod alerts;
mod intervals;
mod state;

use std::time::Duration;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rand_distr::{Exp1, StandardNormal, StudentT};

use super::{Assessed, Monitor, Sensitivity};
use crate::channel::evidence::{AlertKind, AlertState, Evidence, Source};
use crate::channel::predictors::{Bank, Run, Settings, Simd};
use crate::time::MINUTE;

/// Stationary noise. Its standard deviation is 1 before any rounding.
#[derive(Clone, Copy, Debug)]
enum Noise {
    Gaussian,
    Uniform,
    Laplace,
    Student(f64),
    /// Gaussian, and this much of the sample before.
    Autoregressive(f64),
    /// Gaussian, rounded to steps of this size.
    Rounded(f64),
}

impl Noise {
    fn series(self, len: usize, seed: u64) -> Vec<f64> {
        let mut rng = SmallRng::seed_from_u64(seed);
        let mut last: f64 = rng.sample(StandardNormal);
        let next = |_| {
            let normal: f64 = rng.sample(StandardNormal);
            last = match self {
                Self::Gaussian => normal,
                Self::Uniform => rng.random_range(-1.0..1.0) * 3f64.sqrt(),
                Self::Laplace => rng.sample::<f64, _>(Exp1).copysign(normal) / 2f64.sqrt(),
                Self::Student(n) => rng.sample(StudentT::new(n).unwrap()) * (1.0 - 2.0 / n).sqrt(),
                Self::Autoregressive(pole) => pole * last + (1.0 - pole * pole).sqrt() * normal,
                Self::Rounded(step) => (normal / step).round() * step,
            };
            last
        };
        (0..len).map(next).collect()
    }
}

/// A sample a minute, and an anomaly is accepted after `PATIENCE` of them.
const PATIENCE: usize = 100;
const ACCEPT_AFTER: Duration = Duration::from_mins(PATIENCE as u64);

fn minutes(count: usize) -> Vec<i64> {
    (0..count as i64).map(|minute| minute * MINUTE).collect()
}

#[derive(Debug, PartialEq)]
struct Event {
    channel: u32,
    index: u32,
    kind: AlertKind,
    state: AlertState,
}

/// The evidence that starts or ends something.
fn changes(evidence: &[Evidence]) -> Vec<Event> {
    let mut raised = std::collections::BTreeSet::new();
    let events = evidence.iter().map(
        |&Evidence {
             channel,
             index,
             source,
             state,
             ..
         }| {
            let kind = if source == Source::Flatness {
                AlertKind::Stuck
            } else {
                AlertKind::Anomaly
            };
            Event {
                channel,
                index,
                kind,
                state,
            }
        },
    );
    let is_change = |event: &Event| match event.state {
        AlertState::Raised => raised.insert((event.channel, event.kind)),
        AlertState::Cleared => {
            raised.remove(&(event.channel, event.kind));
            true
        }
    };
    events.filter(is_change).collect()
}

/// What a monitor made of a batch.
#[derive(Debug, Default)]
struct Outcome {
    lower: Vec<f64>,
    upper: Vec<f64>,
    score: Vec<f64>,
    events: Vec<Event>,
}

impl Outcome {
    fn of(monitor: &mut Monitor, runs: &[Run], values: &[f64], predictions: &[f64]) -> Self {
        let [mut lower, mut upper, mut score] = [(); 3].map(|()| vec![0.0; values.len()]);
        let mut events = Vec::new();
        let out = Assessed {
            lower: &mut lower,
            upper: &mut upper,
            score: &mut score,
            events: &mut events,
        };
        monitor.assess(runs, &minutes(values.len()), values, predictions, out);
        Self {
            lower,
            upper,
            score,
            events: changes(&events),
        }
    }

    fn indices(&self, kind: AlertKind, state: AlertState) -> Vec<usize> {
        let events = self.events.iter();
        let events = events.filter(|event| (event.kind, event.state) == (kind, state));
        events.map(|event| event.index as usize).collect()
    }

    fn anomalies(&self) -> Vec<usize> {
        self.indices(AlertKind::Anomaly, AlertState::Raised)
    }
}

fn run(channel: usize, range: std::ops::Range<usize>, after_gap: bool) -> Run {
    Run {
        channel: channel as u32,
        start: range.start as u32,
        len: range.len() as u32,
        after_gap,
    }
}

fn monitor(sensitivity: Sensitivity) -> Monitor {
    let mut monitor = Monitor::new(Simd::detect());
    monitor.open(0, sensitivity, ACCEPT_AFTER);
    monitor
}

fn bank() -> Bank {
    let mut bank = Bank::new(Settings::default());
    bank.push();
    bank
}

/// The default model's predictions.
fn predict(values: &[f64]) -> Vec<f64> {
    let mut predictions = vec![0.0; values.len()];
    bank().advance(&[run(0, 0..values.len(), false)], values, &mut predictions);
    predictions
}

fn repeat_last(values: &[f64]) -> Vec<f64> {
    [&[f64::NAN], &values[..values.len() - 1]].concat()
}

fn watch_with(sensitivity: Sensitivity, values: &[f64], predictions: &[f64]) -> Outcome {
    let runs = [run(0, 0..values.len(), false)];
    Outcome::of(&mut monitor(sensitivity), &runs, values, predictions)
}

/// One channel with the default model and sensitivity.
fn watch(values: &[f64]) -> Outcome {
    watch_with(Sensitivity::default(), values, &predict(values))
}

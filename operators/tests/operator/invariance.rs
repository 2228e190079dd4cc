//! Workers, batches and restarts change no result.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rand::prelude::*;
use timely::dataflow::operators::{Inspect, ToStream};
use timely_ons::predictors::{Bank, Run, Settings};
use timely_ons::{Cadence, Ons, Order, Predict, Repeats};

use crate::harness::{Row, SECOND, Setup, fleet, wave};

fn any_division(rng: &mut SmallRng) -> Setup {
    Setup {
        workers: (0..rng.random_range(1..4))
            .map(|_| rng.random_range(1..5))
            .collect(),
        batch: *[7, 64, 1000].choose(rng).unwrap(),
        batches_in_epoch: rng.random_range(1..9),
        serialise: rng.random(),
        ..Setup::default()
    }
}

/// Channels that pause, stray out of order, repeat times, spike, and have wrong clocks.
fn unruly_log(rng: &mut SmallRng) -> Vec<Row> {
    let mut asleep_until = [0; 9];
    let mut log = Vec::new();
    for second in (0..400).chain(5_000..5_200) {
        for (key, until) in (0..)
            .zip(&mut asleep_until)
            .filter(|(_, until)| second >= **until)
        {
            let (_, mut time, mut value) = wave(key, second);
            match rng.random_range(0..400) {
                0 => *until = second + rng.random_range(10..200),
                1 => time += 1_000_000,
                2 => value += 50.0,
                3..20 => time -= rng.random_range(1..6),
                _ => {}
            }
            log.push((key, time + if key == 8 { 86_400 } else { 0 }, value));
        }
    }
    log
}

/// Each channel's predictions, one sample at a time and without timely.
fn sequential(log: &[Row]) -> BTreeMap<u32, Vec<Option<f64>>> {
    let mut channels = BTreeMap::new();
    for &(key, _, value) in log {
        let (bank, predictions) = channels.entry(key).or_insert_with(|| {
            let mut bank = Bank::new(Settings::default());
            bank.push();
            (bank, Vec::new())
        });
        let mut prediction = [0.0];
        bank.advance(
            &[Run {
                channel: 0,
                start: 0,
                len: 1,
                after_gap: false,
            }],
            &[value],
            &mut prediction,
        );
        predictions.push(Some(prediction[0]).filter(|x| !x.is_nan()));
    }
    channels
        .into_iter()
        .map(|(key, (_, predictions))| (key, predictions))
        .collect()
}

#[test]
fn any_division_matches_a_sequential_reference() {
    let mut rng = SmallRng::seed_from_u64(1);
    let log = fleet(13, 0..300, |key, second| {
        second % i64::from(key % 4 + 1) != 0
    });
    let reference = sequential(&log);
    for _ in 0..12 {
        let setup = any_division(&mut rng);
        let channels = setup.run(&log).predictions.into_iter();
        let got: BTreeMap<_, Vec<_>> = channels
            .map(|(key, rows)| (key, rows.iter().map(|row| row.prediction).collect()))
            .collect();
        assert!(got == reference, "{setup:?}");
    }
}

#[test]
fn every_stream_of_an_unruly_log_is_the_same_however_divided() {
    for seed in 0..24 {
        let rng = &mut SmallRng::seed_from_u64(seed);
        let log = unruly_log(rng);
        let repeats = *[Repeats::Keep, Repeats::First, Repeats::Last]
            .choose(rng)
            .unwrap();
        let cadences = [
            Cadence::AtEnd,
            Cadence::Samples(7.try_into().unwrap()),
            Cadence::Period(Duration::from_secs(60)),
        ];
        let whole = Setup {
            order: Order::default()
                .with_lateness(Duration::from_secs(seed % 2 * 3))
                .with_repeats(repeats),
            ttl: (seed % 3 == 0).then_some(Duration::from_secs(50)),
            cadence: cadences.choose(rng).copied(),
            ..Setup::default()
        };
        let Setup {
            order,
            ttl,
            cadence,
            ..
        } = whole;
        let divided = Setup {
            order,
            ttl,
            cadence,
            ..any_division(rng)
        };
        let (mut expected, mut got) = (whole.run(&log), divided.run(&log));

        assert_eq!(
            expected.totals.predicted + expected.totals.rejected,
            log.len() as u64
        );
        assert!(
            expected
                .predictions
                .values()
                .all(|rows| ttl.is_some() || rows.is_sorted_by_key(|row| row.time))
        );
        assert!(!expected.alerts.is_empty() && !expected.rejected.is_empty());
        // An idle channel is dropped at the next sweep, which may or may not come before the end.
        for totals in [&mut expected.totals, &mut got.totals] {
            totals.channels += std::mem::take(&mut totals.dropped_channels);
        }
        assert_eq!(got.alerts, expected.alerts, "seed {seed}");
        assert_eq!(got.totals, expected.totals, "seed {seed}");
        assert_eq!(got.rejected, expected.rejected, "seed {seed}");
        for (got, expected) in got.windows.iter().zip(&expected.windows) {
            assert_eq!(got, expected, "seed {seed}");
        }
        for (got, expected) in got.forecasts.iter().zip(&expected.forecasts) {
            assert_eq!(got, expected, "seed {seed}");
        }
        assert!(got == expected, "seed {seed}: {divided:?}");
    }
}

#[test]
fn loose_samples_are_sorted_whichever_worker_brings_them() {
    let log = fleet(5, 0..200, |_, _| false);
    let mut shuffled = log.clone();
    shuffled.shuffle(&mut SmallRng::seed_from_u64(2));
    let got = Arc::new(Mutex::new(BTreeMap::<u32, Vec<_>>::new()));
    let seen = Arc::clone(&got);
    timely::execute(timely::Config::process(3), move |worker| {
        let seen = Arc::clone(&seen);
        let share = shuffled.clone().into_iter().skip(worker.index()).step_by(3);
        worker.dataflow::<u32, _, _>(|scope| {
            let samples = share
                .map(|(key, second, value)| (key, second * SECOND, value))
                .to_stream(scope);
            let predictions = samples.container::<Vec<_>>().predict(Ons::default());
            predictions.inspect(move |row| {
                seen.lock()
                    .unwrap()
                    .entry(*row.key)
                    .or_default()
                    .push(row.prediction)
            });
        });
    })
    .unwrap();
    assert!(*got.lock().unwrap() == sequential(&log));
}

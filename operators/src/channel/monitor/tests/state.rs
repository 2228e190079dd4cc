//! Results follow from a channel's samples alone, and stay finite whatever those are.

use super::*;
use crate::stored::{Decoder, Encoder, SnapshotError};

const CHANNELS: usize = 12;
const LEN: usize = 4_000;

/// Channels end to end, each a patchwork of every kind of trouble.
struct Log {
    values: Vec<f64>,
    predictions: Vec<f64>,
    gaps: Vec<bool>,
}

impl Log {
    fn new(seed: u64) -> Self {
        let mut rng = SmallRng::seed_from_u64(seed);
        let mut values = Noise::Student(4.0).series(CHANNELS * LEN, seed);
        let extremes = [0.0, 5e-324, 1e-200, 1e-4, 30.0, 1e30, f64::MAX, f64::MIN];
        for patch in values.chunks_mut(333) {
            let extreme = extremes[rng.random_range(0..extremes.len())];
            let scaled = |x: &mut f64| *x = (*x * extreme).clamp(f64::MIN, f64::MAX);
            match rng.random_range(0..8) {
                0 => patch.iter_mut().for_each(scaled),
                1 => patch.iter_mut().for_each(|x| *x = (*x / 3.0).round()),
                2 => patch.iter_mut().for_each(|x| *x += extreme),
                3 => patch.fill(extreme),
                4 => patch[0] = extreme,
                _ => {}
            }
        }
        let mut predictions = repeat_last(&values);
        let wild = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, f64::MAX, -1e300];
        for _ in 0..200 {
            predictions[rng.random_range(0..values.len())] = wild[rng.random_range(0..wild.len())];
        }
        let gaps = values.iter().map(|_| rng.random_bool(0.002)).collect();
        Self {
            values,
            predictions,
            gaps,
        }
    }

    /// Each channel's results and last state, from runs of up to `longest` samples. With `reload`,
    /// every batch goes to a new monitor, by way of saved state.
    fn replay(&self, simd: Simd, longest: usize, reload: bool) -> (Outcome, Vec<Vec<u8>>) {
        let mut rng = SmallRng::seed_from_u64(longest as u64);
        let opened = || {
            let mut monitor = Monitor::new(simd);
            (0..CHANNELS as u32)
                .for_each(|c| monitor.open(c, Sensitivity::default(), ACCEPT_AFTER));
            monitor
        };
        let (mut monitor, mut done) = (opened(), [0; CHANNELS]);
        let mut all = Outcome::of(&mut monitor, &[], &self.values, &self.predictions);
        let (times, mut evidence) = (minutes(self.values.len()), Vec::new());
        while done != [LEN; CHANNELS] {
            let mut runs = Vec::new();
            for (channel, done) in done.iter_mut().enumerate() {
                let start = channel * LEN + *done;
                let most = start + rng.random_range(0..=longest).min(LEN - *done);
                let end = (start + 1..most).find(|&i| self.gaps[i]).unwrap_or(most);
                if end > start {
                    runs.push(run(channel, start..end, self.gaps[start]));
                }
                *done += end - start;
            }
            let out = Assessed {
                lower: &mut all.lower,
                upper: &mut all.upper,
                score: &mut all.score,
                events: &mut evidence,
            };
            monitor.assess(&runs, &times, &self.values, &self.predictions, out);
            if reload {
                let old = std::mem::replace(&mut monitor, opened());
                (0..CHANNELS as u32).for_each(|c| load(&mut monitor, c, &saved(&old, c)).unwrap());
            }
        }
        all.events = changes(&evidence);
        all.events.sort_by_key(|event| event.channel);
        (
            all,
            (0..CHANNELS as u32).map(|c| saved(&monitor, c)).collect(),
        )
    }
}

fn saved(monitor: &Monitor, channel: u32) -> Vec<u8> {
    let mut bytes = Vec::new();
    Encoder(&mut bytes).part(&monitor.save(channel)).unwrap();
    bytes
}

fn load(monitor: &mut Monitor, channel: u32, bytes: &[u8]) -> Result<(), SnapshotError> {
    Ok(monitor.load(channel, Decoder::new(bytes).part()?)?)
}

fn assert_same(a: &(Outcome, Vec<Vec<u8>>), b: &(Outcome, Vec<Vec<u8>>)) {
    let columns = |o: &Outcome| [&o.lower[..], &o.upper, &o.score].concat();
    for (i, (x, y)) in columns(&a.0).into_iter().zip(columns(&b.0)).enumerate() {
        assert!(
            x.to_bits() == y.to_bits() || (x.is_nan() && y.is_nan()),
            "{i}: {x}, {y}"
        );
    }
    assert_eq!(a.0.events, b.0.events);
    assert_eq!(a.1, b.1);
}

#[test]
fn batching_neighbours_and_reloading_change_no_bit() {
    for (seed, simd) in (0..).zip(Simd::available()) {
        let log = Log::new(seed);
        let whole = log.replay(simd, LEN, false);
        for (longest, reload) in [(1, false), (11, false), (70, true)] {
            assert_same(&whole, &log.replay(simd, longest, reload));
        }
    }
}

#[test]
fn all_vector_instructions_give_the_same_bits() {
    let log = Log::new(7);
    let fastest = log.replay(Simd::detect(), 20, false);
    for simd in Simd::available() {
        if simd != Simd::Portable {
            assert_same(&fastest, &log.replay(simd, 20, false));
        }
    }
}

#[test]
fn wild_input_gives_finite_results_and_alternating_events() {
    for seed in 10..16 {
        let log = Log::new(seed);
        let (outcome, _) = log.replay(Simd::detect(), 100, true);
        for (i, prediction) in log.predictions.iter().enumerate() {
            assert!((0.0..=1e6).contains(&outcome.score[i]), "{seed} at {i}");
            let bounds = [outcome.lower[i], outcome.upper[i]];
            if !prediction.is_finite() {
                assert!(bounds.iter().all(|bound| bound.is_nan()));
            } else if i % LEN > 5 {
                assert!(
                    bounds.iter().all(|bound| bound.is_finite()),
                    "{seed} at {i}"
                );
                assert!((bounds[0]..=bounds[1]).contains(prediction));
            }
        }
        let mut open = std::collections::BTreeSet::new();
        assert!(outcome.events.len() > 50);
        for event in outcome.events {
            assert!(match event.state {
                AlertState::Raised => open.insert((event.channel, event.kind)),
                AlertState::Cleared => open.remove(&(event.channel, event.kind)),
            });
        }
    }
}

#[test]
fn damaged_state_is_refused_or_harmless() {
    let values = Noise::Gaussian.series(300, 8);
    let (runs, predictions) = ([run(0, 0..300, false)], repeat_last(&values));
    let mut monitor = monitor(Sensitivity::default());
    Outcome::of(&mut monitor, &runs, &values, &predictions);
    let good = saved(&monitor, 0);

    for bytes in [&[][..], &good[..good.len() - 1]] {
        assert!(load(&mut monitor, 0, bytes).is_err());
        assert_eq!(saved(&monitor, 0), good);
    }
    for (place, byte) in (0..good.len()).flat_map(|i| [(i, 0), (i, 0x7f), (i, 0xff)]) {
        let mut bytes = good.clone();
        bytes[place] = byte;
        if load(&mut monitor, 0, &bytes).is_ok() {
            let outcome = Outcome::of(&mut monitor, &runs, &values, &predictions);
            assert!(
                outcome.score.iter().all(|score| score.is_finite()),
                "{place}"
            );
        }
    }
}

#[test]
fn a_loaded_channel_keeps_its_sensitivity_and_a_reopened_one_forgets() {
    let values = Noise::Gaussian.series(6_000, 9);
    let predictions = vec![0.0; values.len()];
    let mut old = monitor(Sensitivity::default());
    let fresh = saved(&old, 0);
    Outcome::of(&mut old, &[run(0, 0..1_000, false)], &values, &predictions);

    let mut new = monitor(Sensitivity::default().with_level(0.5).unwrap());
    load(&mut new, 0, &saved(&old, 0)).unwrap();
    Outcome::of(
        &mut new,
        &[run(0, 1_000..6_000, false)],
        &values,
        &predictions,
    );
    assert!(new.margin(0) < 0.5 * old.margin(0));

    old.open(0, Sensitivity::default(), ACCEPT_AFTER);
    assert_eq!(saved(&old, 0), fresh);
}

#[test]
fn a_channel_fits_seven_cache_lines() {
    assert_eq!(size_of::<crate::channel::monitor::Detectors>(), 448);
}

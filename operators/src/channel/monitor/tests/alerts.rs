//! Faults are raised once and cleared once, and noise is left alone.

use super::*;
use AlertKind::{Anomaly, Stuck};
use AlertState::{Cleared, Raised};

/// Gaussian noise that `change` alters from `at` on. The seed also shifts `at` against the reviews.
fn altered(seed: u64, change: impl Fn(&mut [f64])) -> (Outcome, usize) {
    altered_for(1_500, seed, change)
}

fn altered_for(len: usize, seed: u64, change: impl Fn(&mut [f64])) -> (Outcome, usize) {
    let at = 1_500 + 5 * seed as usize;
    let mut values = Noise::Gaussian.series(at + len, seed);
    change(&mut values[at..]);
    (watch(&values), at)
}

fn assert_one_incident(outcome: &Outcome, raised: std::ops::Range<usize>, name: &str) {
    let events: Vec<_> = outcome.events.iter().map(|e| (e.kind, e.state)).collect();
    let all = &outcome.events;
    assert_eq!(
        events,
        [(Anomaly, Raised), (Anomaly, Cleared)],
        "{name}: {all:?}"
    );
    assert!(raised.contains(&(all[0].index as usize)), "{name}: {all:?}");
    assert!(all[1].index - all[0].index < 200, "{name}: {all:?}");
}

#[test]
fn stationary_noise_raises_under_one_alert_in_ten_thousand() {
    use Noise::*;
    let smooth = [
        Gaussian,
        Uniform,
        Laplace,
        Student(5.0),
        Autoregressive(0.95),
    ];
    for noise in smooth.into_iter().chain([Rounded(1.0), Rounded(3.5)]) {
        for len in [300, 10_000] {
            let alerts = (0..120_000 / len).map(|seed| {
                let outcome = watch(&noise.series(len, seed as u64));
                outcome.anomalies().len() + outcome.indices(Stuck, Raised).len()
            });
            let alerts: usize = alerts.sum();
            assert!(alerts < 12, "{noise:?} in series of {len}: {alerts}");
        }
    }
}

#[test]
fn exact_patterns_raise_nothing() {
    let patterns: [fn(f64) -> f64; 4] = [
        |_| 20.5,
        |i| (0.05 * i).sin(),
        |i| 1e9 + 100.0 * i,
        |i| (i / 50.0).floor() % 2.0,
    ];
    for (number, pattern) in patterns.into_iter().enumerate() {
        let values: Vec<f64> = (0..20_000).map(|i| pattern(f64::from(i))).collect();
        assert_eq!(watch(&values).events, [], "pattern {number}");
    }
}

#[test]
fn a_spike_is_one_incident() {
    for seed in 0..8 {
        for size in [9.0, -10.0, 1e30, f64::MAX] {
            let (outcome, at) = altered_for(400, seed, |after| after[0] = size);
            assert_one_incident(&outcome, at..at + 1, &format!("{size} {seed}"));
            assert!(outcome.score[at] >= Sensitivity::default().threshold());
        }
    }
}

#[test]
fn a_new_level_is_one_incident() {
    for seed in 0..8 {
        for shift in [8.0, -10.0, 100.0, 1e6] {
            let (outcome, at) = altered(seed, |after| after.iter_mut().for_each(|x| *x += shift));
            assert_one_incident(&outcome, at..at + 16, &format!("{shift} {seed}"));
        }
    }
}

#[test]
fn a_wider_range_is_one_incident() {
    for seed in 0..8 {
        for factor in [10.0, 1e4] {
            let (outcome, at) = altered(seed, |after| after.iter_mut().for_each(|x| *x *= factor));
            assert_one_incident(&outcome, at..at + 16, &format!("{factor} {seed}"));
        }
    }
}

#[test]
fn a_drift_that_the_model_follows_is_raised() {
    for seed in 0..8 {
        let (outcome, at) = altered(seed, |after| {
            for (i, value) in after.iter_mut().enumerate() {
                *value += 0.3 * i.min(100) as f64;
            }
        });
        assert_one_incident(&outcome, at..at + 60, &format!("{seed}"));
    }
}

#[test]
fn a_spike_does_not_hide_the_next() {
    for seed in 0..8 {
        for (first, delay) in [(10.0, 20), (50.0, 35), (1e30, 20), (1e30, 200)] {
            let (outcome, at) =
                altered_for(400, seed, |after| (after[0], after[delay]) = (first, 10.0));
            assert_eq!(outcome.anomalies(), [at, at + delay], "{first} {seed}");
            assert!(outcome.score[at + delay] >= Sensitivity::default().threshold());
        }
    }
}

#[test]
fn occasional_spikes_stay_anomalies_and_constant_ones_do_not() {
    let spikes_every = |spacing: usize| {
        let mut values = Noise::Gaussian.series(11_000, 1);
        values[1_000..]
            .iter_mut()
            .step_by(spacing)
            .for_each(|x| *x = 12.0);
        watch(&values).anomalies().len()
    };
    assert_eq!(spikes_every(500), 20);
    assert!(spikes_every(50) < 15);
}

#[test]
fn a_spike_is_seen_whatever_came_long_before() {
    type Past = fn(&mut [f64]);
    let pasts: [(&str, Past); 8] = [
        ("huge first", |past| past[0] = 1e20),
        ("large in the first period", |past| past[10] = 100.0),
        ("large in the second period", |past| past[40] = 1e30),
        ("idle", |past| past.fill(0.0)),
        ("wide", |past| past.iter_mut().for_each(|x| *x *= 1e4)),
        ("narrow", |past| past.iter_mut().for_each(|x| *x *= 1e-4)),
        ("sentinel", |past| past[800..].fill(f64::MAX)),
        // The jump that ends the spell is no measure of the sensor's resolution.
        ("stuck far off", |past| past[800..].fill(122.153)),
    ];
    for (name, past) in pasts {
        let mut values = Noise::Gaussian.series(3_001, 2);
        past(&mut values[..1_000]);
        values[3_000] = 10.0;
        assert_eq!(watch(&values).anomalies().last(), Some(&3_000), "{name}");
    }
}

#[test]
fn a_constant_that_moves_is_raised_but_not_for_ever() {
    let mut values = vec![5.0; 10_000];
    values[1_000] = 1e30;
    values[1_100..]
        .iter_mut()
        .step_by(700)
        .for_each(|x| *x = 6.0);
    let outcome = watch_with(Sensitivity::default(), &values, &repeat_last(&values));
    assert_eq!(outcome.anomalies(), [1_000, 1_100]);
}

#[test]
fn the_threshold_decides_what_is_raised() {
    let mut values = Noise::Gaussian.series(3_000, 3);
    (values[1_000], values[2_000]) = (10.0, 100.0);
    let cautious = Sensitivity::default().with_threshold(20.0).unwrap();
    assert_eq!(
        watch_with(cautious, &values, &predict(&values)).anomalies(),
        [2_000]
    );
    let eager = Sensitivity::default().with_threshold(1.1).unwrap();
    assert!(
        watch_with(eager, &values, &predict(&values))
            .anomalies()
            .len()
            > 2
    );
}

#[test]
fn each_flat_spell_of_a_lively_channel_is_one_stuck_incident() {
    for seed in 0..8 {
        let (outcome, at) = altered(seed, |after| {
            after[..600].fill(1.5);
            after[900..1_200].fill(-0.5);
        });
        assert_eq!(outcome.indices(Stuck, Raised), [at + 36, at + 972]);
        assert_eq!(outcome.indices(Stuck, Cleared), [at + 600, at + 1_200]);
        assert_eq!(outcome.events.len(), 4, "{seed}: {:?}", outcome.events);
    }
}

#[test]
fn a_coarse_sensor_is_stuck_only_far_past_its_habit() {
    let mut values = Noise::Autoregressive(0.995).series(30_000, 4);
    values.iter_mut().for_each(|x| *x = x.round());
    values[25_000..].fill(0.0);
    let raised = watch(&values).indices(Stuck, Raised);
    assert!(matches!(raised[..], [at] if at > 25_000), "{raised:?}");
}

#[test]
fn a_fault_is_raised_while_it_lasts_and_its_end_is_no_second_one() {
    for seed in 0..8 {
        let (outcome, at) = altered(seed, |after| {
            after[..90].iter_mut().for_each(|x| *x += 100.0)
        });
        assert_one_incident(&outcome, at..at + 1, &format!("{seed}"));
        assert!(outcome.events[1].index as usize > at + 90, "{seed}");
    }
}

#[test]
fn a_jump_across_a_gap_is_neither_raised_nor_learnt() {
    for seed in 0..8 {
        for jump in [2.0, 5.0, -30.0, 1e3, 1e9] {
            let at = 1_500 + 5 * seed as usize;
            let mut values = Noise::Gaussian.series(at + 1_000, seed);
            values[at + 300] = 10.0;
            values[at..].iter_mut().for_each(|x| *x += jump);
            let (mut bank, mut monitor) = (bank(), monitor(Sensitivity::default()));
            let mut predictions = vec![0.0; values.len()];
            let mut go = |run: Run| {
                bank.advance(&[run], &values, &mut predictions);
                let outcome = Outcome::of(&mut monitor, &[run], &values, &predictions);
                (outcome.anomalies(), monitor.margin(0))
            };
            let (_, margins) = go(run(0, 0..at, false));
            let (raised, kept) = go(run(0, at..at + 1, true));
            assert_eq!(raised, []);
            assert!((kept / margins - 1.0).abs() < 0.1);
            let (raised, _) = go(run(0, at + 1..at + 1_000, false));
            assert_eq!(raised, [at + 300], "{jump} {seed}");
        }
    }
}

#[test]
fn a_model_that_starts_late_raises_nothing() {
    let values = Noise::Gaussian.series(2_000, 6);
    let mut predictions = predict(&values);
    predictions[..700].fill(f64::NAN);
    assert_eq!(
        watch_with(Sensitivity::default(), &values, &predictions).events,
        []
    );
}

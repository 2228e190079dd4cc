//! Signals that break adaptive filters, with the default settings.

use super::*;

#[track_caller]
fn assert_error(name: &str, values: &[f64], start: usize, ceiling: f64) {
    for simd in Simd::available() {
        let (bank, predictions) = trained(&Settings::default(), simd, values);
        assert!(predictions[0].is_nan());
        assert!(
            predictions[1..]
                .iter()
                .all(|prediction| prediction.is_finite())
        );
        let error = relative_error(values, &predictions, start);
        assert!(error <= ceiling, "{name} on {simd}: {error}");
        assert_eq!(bank.breakdowns(), 0, "{name} on {simd}");
    }
}

#[test]
fn level_unit_and_outliers_do_not_matter() {
    type Distortion = fn(usize, f64) -> f64;
    let distortions: [(&str, Distortion); 13] = [
        ("clean", |_, x| x),
        ("air pressure", |_, x| x + 101_325.0),
        ("tiny unit", |_, x| x * 1e-200),
        ("huge unit", |_, x| x * 1e200),
        ("huge first", |i, x| if i == 0 { 1e20 } else { x }),
        (
            "tiny first",
            |i, x| if i < 2 { i as f64 * 1e-200 } else { x },
        ),
        ("sentinel", |i, x| if i == 6_000 { 3.4e38 } else { x }),
        ("largest floats", |i, x| match i {
            6_000 => f64::MAX,
            6_001 => f64::MIN,
            _ => x,
        }),
        ("range up", |i, x| if i < 6_000 { x } else { x * 1e4 }),
        ("range down", |i, x| if i < 6_000 { x } else { x * 1e-4 }),
        ("new level", |i, x| if i < 6_000 { x } else { x + 1e6 }),
        ("idle first", |i, x| if i < 6_000 { 0.0 } else { x }),
        ("stuck", |i, x| {
            if (2_000..6_000).contains(&i) {
                122.153
            } else {
                x
            }
        }),
    ];
    let base = resonance(12_000, 1);
    for (name, distort) in distortions {
        assert_error(
            name,
            &tabulate(base.len(), |i| distort(i, base[i])),
            8_000,
            0.61,
        );
    }
}

#[test]
fn exact_patterns_are_learnt_exactly() {
    assert_error(
        "sine",
        &tabulate(12_000, |i| (i as f64 * 0.05).sin()),
        9_000,
        0.005,
    );
    assert_error(
        "counter",
        &tabulate(12_000, |i| 1e9 + 100.0 * i as f64),
        9_000,
        1e-6,
    );
}

#[test]
fn the_error_nears_the_best_possible_before_and_after_a_change() {
    let shocks = noise(110_000, 2);
    let mut values = autoregression(&shocks[..100_000], 1.6, -0.8);
    values.extend(autoregression(&shocks[100_000..], -0.9, -0.5));
    let (_, predictions) = by_default(&values);
    for (span, ceiling) in [(50_000..100_000, 1.025), (105_000..110_000, 1.1)] {
        let error: f64 = span
            .clone()
            .map(|i| (values[i] - predictions[i]).abs())
            .sum();
        let best: f64 = shocks[span].iter().map(|shock| shock.abs()).sum();
        assert!(error / best <= ceiling, "{}", error / best);
    }
}

#[test]
fn the_unpredictable_is_no_worse_than_repeating_the_last_value() {
    let (a, b) = (noise(8_000, 3), noise(8_000, 4));
    let walk = running_sum(a.clone());
    let switches = running_sum(a.iter().map(|&x| f64::from(x > 2.0)));
    let signals = [
        (
            "heavy tails",
            running_sum(tabulate(a.len(), |i| a[i] / b[i])),
        ),
        (
            "rounded walk",
            walk.iter().map(|x| (x * 0.3).round()).collect(),
        ),
        ("switch", switches.iter().map(|count| count % 2.0).collect()),
        ("meter", switches),
        ("walk", walk),
    ];
    for (name, values) in signals {
        assert_error(name, &values, 1, 1.005);
    }
}

#[test]
fn spikes_are_expected_to_fall_back_and_steps_to_stay() {
    let (a, b) = (noise(8_000, 5), noise(8_000, 6));
    let jumps = tabulate(a.len(), |i| if b[i] > 2.5 { 300.0 } else { 0.0 });
    assert_error("spikes", &tabulate(a.len(), |i| a[i] + jumps[i]), 1, 0.65);
    let levels = running_sum(jumps);
    assert_error("steps", &tabulate(a.len(), |i| a[i] + levels[i]), 1, 0.95);
}

#[test]
fn a_dying_sensor_is_not_predicted_in_the_scale_of_its_last_jump() {
    let mut values = resonance(3_000, 10);
    values.extend(tabulate(8, |i| 1e3 * (i + 1) as f64));
    values.extend([1e9; 100]);
    assert_error("dying", &values, 1, 1.001);
}

#[test]
fn every_algorithm_and_order_learns() {
    let values = resonance(12_000, 7);
    for algorithm in ALGORITHMS {
        for order in [1, 8, 100] {
            let settings = Settings::builder().algorithm(algorithm).order(order);
            let (_, predictions) = trained(&settings.build().unwrap(), Simd::detect(), &values);
            let error = relative_error(&values, &predictions, 8_000);
            assert!(error < 0.7, "{algorithm} of order {order}: {error}");
        }
    }
}

#[test]
fn the_jump_across_a_gap_is_neither_predicted_nor_learnt() {
    let values = resonance(6_000, 8);
    let (before, after) = values.split_at(5_000);
    let (mut bank, _) = by_default(before);
    let weights = bank.weights(0);
    let after: Vec<f64> = after.iter().map(|value| value + 1e4).collect();
    assert_eq!(feed(&mut bank, &after[..1], true), [before[4_999]]);
    assert_eq!(bank.weights(0), weights);
    let predictions = feed(&mut bank, &after[1..], false);
    let error = relative_error(&after[1..], &predictions, 1);
    assert!(error < 0.66, "{error}");
}

#[test]
fn nothing_decays_towards_subnormal_numbers_on_idle_or_repeating_channels() {
    let square = tabulate(400_000, |i| (i / 5 % 2) as f64);
    for later in [vec![0.0; 400_000], square] {
        let settings = Settings::builder().order(8).build().unwrap();
        let (mut bank, _) = trained(&settings, Simd::detect(), &resonance(1_000, 9));
        for values in later.chunks(10_000) {
            feed(&mut bank, values, false);
            let bytes = saved(&bank, 0);
            // All but the version and the count of the vectors' entries.
            let numbers = bytes.as_rchunks().1[1..]
                .iter()
                .map(|&b| f64::from_le_bytes(b));
            let mut numbers = numbers.filter(|number| number.to_bits() != 40);
            assert!(!numbers.any(|number| number != 0.0 && number.abs() < 1e-70));
        }
    }
}

#[test]
fn a_channel_takes_a_kibibyte_and_a_half() {
    let learner = crate::channel::predictors::erased::choose(&Settings::default());
    assert_eq!(learner.record_blocks() * 64, 1536);
}

//! Intervals hold what they say, and are no wider than that takes.

use std::ops::Range;

use super::*;

fn coverage(outcome: &Outcome, values: &[f64], span: Range<usize>) -> f64 {
    let inside = |&i: &usize| (outcome.lower[i]..=outcome.upper[i]).contains(&values[i]);
    span.clone().filter(inside).count() as f64 / span.len() as f64
}

fn mean_margin(outcome: &Outcome, span: Range<usize>) -> f64 {
    let margins = span.clone().map(|i| outcome.upper[i] - outcome.lower[i]);
    margins.sum::<f64>() / (2 * span.len()) as f64
}

fn around_zero(level: f64, values: &[f64]) -> Outcome {
    let sensitivity = Sensitivity::default().with_level(level).unwrap();
    watch_with(sensitivity, values, &vec![0.0; values.len()])
}

#[test]
fn every_level_is_met_whatever_the_distribution() {
    use Noise::*;
    for noise in [Gaussian, Uniform, Laplace, Student(3.0)] {
        let values = noise.series(20_000, 1);
        let mut sizes: Vec<f64> = values.iter().map(|value| value.abs()).collect();
        sizes.sort_by(f64::total_cmp);
        for level in [0.5, 0.8, 0.95, 0.99] {
            let outcome = around_zero(level, &values);
            let held = coverage(&outcome, &values, 500..20_000);
            assert!((held - level).abs() < 0.003, "{noise:?} {level}: {held}");
            let width = mean_margin(&outcome, 500..20_000) / sizes[(level * 20_000.0) as usize];
            assert!(width < 1.3, "{noise:?} {level}: {width} of the quantile");
        }
    }
}

#[test]
fn intervals_start_with_the_fourth_sample_and_are_honest_early() {
    let mut held = 0.0;
    for seed in 0..50 {
        let values = Noise::Gaussian.series(100, seed);
        let outcome = watch(&values);
        assert!(outcome.lower[..3].iter().all(|bound| bound.is_nan()));
        assert!(outcome.lower[3..].iter().all(|bound| bound.is_finite()));
        held += coverage(&outcome, &values, 3..100) / 50.0;
    }
    assert!((0.92..0.98).contains(&held), "{held}");
}

#[test]
fn the_interval_is_made_before_the_value_is_seen() {
    let values = Noise::Laplace.series(200, 2);
    let mut monitor = monitor(Sensitivity::default());
    for value in values {
        let [below, above] = [monitor.margin(0); 2];
        let outcome = Outcome::of(&mut monitor, &[run(0, 0..1, false)], &[value], &[0.25]);
        let (bounds, foretold) = (
            [outcome.lower[0], outcome.upper[0]],
            [0.25 - below, 0.25 + above],
        );
        assert_eq!(format!("{bounds:?}"), format!("{foretold:?}"));
    }
}

#[test]
fn unit_and_offset_change_nothing() {
    let mut values = Noise::Autoregressive(0.9).series(3_000, 3);
    values[2_000] += 10.0;
    let base = watch_with(Sensitivity::default(), &values, &repeat_last(&values));
    for (unit, offset) in [(1e-150, 0.0), (1e150, 0.0), (-1.0, 101_325.0)] {
        let moved: Vec<f64> = values.iter().map(|value| value * unit + offset).collect();
        let outcome = watch_with(Sensitivity::default(), &moved, &repeat_last(&moved));
        assert_eq!(outcome.events, base.events);
        for i in 3..values.len() {
            let ratio = mean_margin(&outcome, i..i + 1) / mean_margin(&base, i..i + 1);
            assert!((ratio / unit.abs() - 1.0).abs() < 1e-6, "{unit} at {i}");
            assert!(
                (outcome.score[i] - base.score[i]).abs() < 1e-6,
                "{unit} at {i}"
            );
        }
    }
}

#[test]
fn intervals_recover_within_a_hundred_samples() {
    type Change = fn(&mut [f64], &mut [f64]);
    let changes: [(&str, f64, Change); 7] = [
        ("range up", 1e4, |_, after| {
            after.iter_mut().for_each(|x| *x *= 1e4)
        }),
        ("range down", 1e-4, |_, after| {
            after.iter_mut().for_each(|x| *x *= 1e-4)
        }),
        ("far down", 1.0, |before, _| {
            before.iter_mut().for_each(|x| *x *= 1e200)
        }),
        ("sentinels", 1.0, |_, after| {
            after[..2].copy_from_slice(&[1.7e308, -1.7e308])
        }),
        ("long sentinel", 1.0, |before, _| {
            before[1_500..].fill(1e308)
        }),
        ("idle", 1.0, |before, _| before.fill(0.0)),
        ("stuck", 1.0, |before, _| before[500..].fill(122.153)),
    ];
    for (name, unit, change) in changes {
        let mut values = Noise::Gaussian.series(2_600, 4);
        let (before, after) = values.split_at_mut(2_000);
        change(before, after);
        let outcome = watch_with(Sensitivity::default(), &values, &repeat_last(&values));
        let mut bounds = outcome.lower[3..].iter().chain(&outcome.upper[3..]);
        assert!(bounds.all(|bound| bound.is_finite()), "{name}");
        let held = coverage(&outcome, &values, 2_100..2_600);
        assert!(held > 0.92, "{name}: {held}");
        let width = mean_margin(&outcome, 2_100..2_200) / (unit * 1.96 * 2f64.sqrt());
        assert!(width < 1.75, "{name}: {width} of the quantile");
    }
}

#[test]
fn intervals_follow_bursts() {
    let mut values = Noise::Gaussian.series(20_000, 5);
    for burst in values.chunks_mut(500).step_by(2) {
        burst.iter_mut().for_each(|value| *value *= 20.0);
    }
    let outcome = around_zero(0.95, &values);
    assert!(coverage(&outcome, &values, 19_000..19_500) > 0.9);
    assert!(mean_margin(&outcome, 19_600..20_000) < 3.0);
}

#[test]
fn a_coarse_sensor_is_covered_within_a_step_or_two() {
    // From a third of the errors not zero, down to one in a hundred.
    for step in [2.5, 3.5, 4.5, 5.5] {
        let values = Noise::Rounded(step).series(20_000, 6);
        for level in [0.8, 0.95, 0.99] {
            let sensitivity = Sensitivity::default().with_level(level).unwrap();
            let outcome = watch_with(sensitivity, &values, &repeat_last(&values));
            let held = coverage(&outcome, &values, 500..20_000);
            assert!(held > level - 0.004, "{step} {level}: {held}");
            let steps = mean_margin(&outcome, 500..20_000) / step;
            assert!(steps < 2.2, "{step} {level}: {steps} steps");
        }
    }
}

#[test]
fn settings_refuse_what_has_no_meaning() {
    let default = Sensitivity::default();
    for level in [0.0, 1.0, 95.0, f64::NAN] {
        assert_eq!(default.with_level(level).unwrap_err().setting(), "level");
    }
    for threshold in [1.0, -3.0, 2e6, f64::NAN] {
        let error = default.with_threshold(threshold).unwrap_err();
        assert_eq!(error.setting(), "threshold");
    }
}

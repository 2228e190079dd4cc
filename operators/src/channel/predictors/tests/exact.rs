//! Plain mode against the textbook recursion, and the fast form against the dense one.

use proptest::prelude::*;

use super::*;
use crate::channel::predictors::Mode;

/// The predictions and the last weights, straight from the definition.
fn textbook(settings: &Settings, values: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let order = settings.order();
    let mut taps = vec![0.0; order];
    taps.extend(settings.offset().then_some(1.0));
    let mut weights = vec![0.0; taps.len()];
    let mut inverse = vec![weights.clone(); taps.len()];
    for (i, row) in inverse.iter_mut().enumerate() {
        row[i] = 1.0 / settings.alpha().unwrap();
    }
    let mut predictions = Vec::new();
    for &value in values {
        let prediction = dot(&weights, &taps);
        predictions.push(prediction);
        let (mut gain, mut eta) = (taps.clone(), 1.0);
        if settings.algorithm() != Algorithm::Ogd {
            gain = inverse.iter().map(|row| dot(row, &taps)).collect();
            eta += dot(&gain, &taps);
            for (row, left) in inverse.iter_mut().zip(&gain) {
                for (entry, right) in row.iter_mut().zip(&gain) {
                    *entry -= left * right / eta;
                }
            }
        }
        if (value - prediction).abs() > settings.epsilon().unwrap() {
            let step = settings.step().unwrap().copysign(value - prediction);
            for (weight, gain) in weights.iter_mut().zip(&gain) {
                *weight += step * gain / eta;
            }
        }
        taps[..order].rotate_right(1);
        taps[0] = value;
    }
    (predictions, weights)
}

proptest! {
    #![proptest_config(cases(48))]

    #[test]
    fn plain_mode_is_the_textbook_recursion(
        order in prop_oneof![1 => Just(32), 4 => 1usize..42],
        alpha in 0.05..8.0,
        step in 0.01..0.5,
        epsilon in prop_oneof![Just(0.0), 0.0..0.1],
        offset: bool,
        seed: u64,
    ) {
        let values: Vec<f64> = resonance(300, seed).iter().map(|x| x / 20.0 + 0.1).collect();
        for algorithm in ALGORITHMS {
            let model = Settings::builder().algorithm(algorithm).mode(Mode::Plain).order(order);
            let settings = model.alpha(alpha).step(step).epsilon(epsilon).offset(offset).build()?;
            let (predictions, weights) = textbook(&settings, &values);
            for simd in Simd::available() {
                let (bank, got) = trained(&settings, simd, &values);
                prop_assert!(largest_gap(&got, &predictions) < 1e-10, "{algorithm} on {simd}");
                prop_assert!(largest_gap(&bank.weights(0), &weights) < 1e-10);
                prop_assert_eq!(bank.breakdowns(), 0);
            }
        }
    }
}

#[test]
fn fast_follows_dense_through_adaptive_restarts() {
    let values = resonance(10_000, 1);
    for order in [1, 5, 32] {
        let predictions = |algorithm, simd| {
            let settings = Settings::builder().algorithm(algorithm).order(order);
            trained(&settings.build().unwrap(), simd, &values).1
        };
        let dense = predictions(Algorithm::Ons, Simd::detect());
        for simd in Simd::available() {
            let gap = largest_gap(&predictions(Algorithm::FastOns, simd)[1..], &dense[1..]);
            assert!(gap < 1e-8, "order {order} on {simd}: off by {gap:e}");
        }
    }
}

#[test]
fn a_breakdown_is_counted_and_the_gain_recovers() {
    let settings = Settings::builder().mode(Mode::Plain).build().unwrap();
    let clean: Vec<f64> = resonance(12_000, 1).iter().map(|x| x / 20.0).collect();
    for outlier in [1e12, 1e200, f64::MAX] {
        let mut values = clean.clone();
        values[100] = outlier;
        for simd in Simd::available() {
            let (bank, predictions) = trained(&settings, simd, &values);
            assert!(predictions.iter().all(|prediction| prediction.is_finite()));
            assert!((1..100).contains(&bank.breakdowns()), "{outlier:e}");
            let error = relative_error(&values, &predictions, 10_000);
            assert!(error < 0.65, "{outlier:e} on {simd}: {error}");
        }
    }
}

#[test]
fn plain_mode_takes_no_notice_of_gaps() {
    let settings = Settings::builder().mode(Mode::Plain).build().unwrap();
    let values = resonance(200, 1);
    let (_, whole) = trained(&settings, Simd::detect(), &values);
    let (mut bank, _) = trained(&settings, Simd::detect(), &values[..100]);
    assert_eq!(feed(&mut bank, &values[100..], true), whole[100..]);
}

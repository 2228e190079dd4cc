//! Forecasts follow what can be foreseen, and stay bounded where nothing can.

use super::*;
use crate::channel::predictors::Mode;

fn outlook(bank: &Bank, steps: usize) -> (Vec<f64>, Vec<f64>) {
    let (mut path, mut spread) = (vec![0.0; steps], vec![0.0; steps]);
    bank.forecast(0, &mut path, &mut spread);
    (path, spread)
}

#[test]
fn the_first_step_is_the_next_prediction() {
    for mode in [Mode::Adaptive, Mode::Plain] {
        let settings = Settings::builder().mode(mode).build().unwrap();
        for simd in Simd::available() {
            let (mut bank, _) = trained(&settings, simd, &[0.5]);
            for value in resonance(500, 1) {
                let (path, spread) = outlook(&bank, 1);
                assert_eq!(path, feed(&mut bank, &[value], false));
                assert_eq!(spread, [1.0]);
            }
        }
    }
}

#[test]
fn exact_patterns_go_on() {
    let sine = tabulate(10_100, |i| (i as f64 * 0.2).sin());
    let counter = tabulate(10_100, |i| 1e9 + 3.0 * i as f64);
    for values in [sine, counter] {
        let (path, _) = outlook(&by_default(&values[..10_000]).0, 100);
        let gap = largest_gap(&path, &values[10_000..]);
        assert!(gap < 0.02, "{gap}");
    }
}

#[test]
fn brief_and_nearly_flat_channels_stay_near_their_range() {
    for seed in 0..100 {
        let shocks = noise(3_000, seed);
        let brief = running_sum(shocks[..2 + seed as usize].iter().map(|x| x + 0.5));
        let flicker = shocks.iter().map(|x| 20.0 + (x / 5.0).round() / 10.0);
        let growth = tabulate(2 + seed as usize, |i| 1.1f64.powi(i as i32));
        for values in [brief, flicker.collect(), growth] {
            let low = values.iter().copied().fold(f64::MAX, f64::min);
            let high = values.iter().copied().fold(f64::MIN, f64::max);
            let near = low - 4.0 * (high - low)..=high + 4.0 * (high - low);
            let (path, spread) = outlook(&by_default(&values).0, 2_000);
            assert!(path.iter().all(|value| near.contains(value)), "seed {seed}");
            assert!(spread.is_sorted() && spread[1_999].is_finite());
        }
    }
}

#[test]
fn unstable_plain_weights_give_finite_forecasts() {
    let settings = Settings::builder().mode(Mode::Plain).step(50.0).build();
    let (bank, _) = trained(&settings.unwrap(), Simd::detect(), &resonance(50, 2));
    let (path, spread) = outlook(&bank, 5_000);
    assert!(path.iter().chain(&spread).all(|value| value.is_finite()));
}

#[test]
fn the_spread_carries_an_interval_to_later_steps() {
    let shocks = noise(30_000, 3);
    let signals = [
        ("resonance", autoregression(&shocks, 1.6, -0.8)),
        ("walk", running_sum(shocks.clone())),
        ("noise", shocks),
    ];
    for (name, values) in signals {
        let (mut bank, _) = by_default(&values[..4_000]);
        let (mut inside, mut count) = ([0.0; 24], 0.0);
        for next in values[4_000..].chunks_exact(24) {
            let (path, spread) = outlook(&bank, 24);
            for step in 0..24 {
                inside[step] += f64::from((next[step] - path[step]).abs() < 1.96 * spread[step]);
            }
            count += 1.0;
            feed(&mut bank, next, false);
        }
        for cover in inside.map(|inside| inside / count) {
            assert!((0.9..0.995).contains(&cover), "{name}: {cover}");
        }
    }
}

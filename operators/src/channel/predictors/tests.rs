//! Seeded tests of every algorithm on every instruction set that the CPU has.

mod adaptive;
mod exact;
mod forecasts;
mod invariance;
mod settings;

use proptest::test_runner::{Config, RngSeed};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;

use super::{Algorithm, Bank, Run, Settings, Simd};

const ALGORITHMS: [Algorithm; 3] = [Algorithm::FastOns, Algorithm::Ons, Algorithm::Ogd];

fn cases(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

fn noise(len: usize, seed: u64) -> Vec<f64> {
    let samples = SmallRng::seed_from_u64(seed).sample_iter(StandardNormal);
    samples.take(len).collect()
}

/// `x[t] = a x[t-1] + b x[t-2] + noise[t]`.
fn autoregression(noise: &[f64], a: f64, b: f64) -> Vec<f64> {
    let mut past = (0.0, 0.0);
    let next = |shock| {
        past = (a * past.0 + b * past.1 + shock, past.0);
        past.0
    };
    noise.iter().map(next).collect()
}

fn resonance(len: usize, seed: u64) -> Vec<f64> {
    autoregression(&noise(len, seed), 1.6, -0.8)
}

/// A bank of one channel that has seen `values`, and its predictions of them.
fn trained(settings: &Settings, simd: Simd, values: &[f64]) -> (Bank, Vec<f64>) {
    let mut bank = Bank::with_simd(settings.clone(), simd).unwrap();
    bank.push();
    let predictions = feed(&mut bank, values, false);
    (bank, predictions)
}

fn feed(bank: &mut Bank, values: &[f64], after_gap: bool) -> Vec<f64> {
    let run = Run {
        len: values.len() as u32,
        after_gap,
        ..Run::default()
    };
    let mut predictions = vec![0.0; values.len()];
    bank.advance(&[run], values, &mut predictions);
    predictions
}

fn largest_gap(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    let gaps = a.iter().zip(b).map(|(a, b)| (a - b).abs());
    gaps.max_by(f64::total_cmp).unwrap()
}

fn bits(values: &[f64]) -> Vec<u64> {
    values.iter().map(|value| value.to_bits()).collect()
}

/// The absolute error from sample `start` on, over that of repeating the last value.
fn relative_error(values: &[f64], predictions: &[f64], start: usize) -> f64 {
    let error = |guesses: &[f64]| -> f64 {
        let pairs = values[start..].iter().zip(guesses);
        pairs.map(|(value, guess)| (value - guess).abs()).sum()
    };
    error(&predictions[start..]) / error(&values[start - 1..])
}

fn by_default(values: &[f64]) -> (Bank, Vec<f64>) {
    trained(&Settings::default(), Simd::detect(), values)
}

fn tabulate(len: usize, value: impl FnMut(usize) -> f64) -> Vec<f64> {
    (0..len).map(value).collect()
}

fn running_sum(changes: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let sums = changes.into_iter().scan(0.0, |sum, change| {
        *sum += change;
        Some(*sum)
    });
    sums.collect()
}

fn saved(bank: &Bank, channel: u32) -> Vec<u8> {
    let mut bytes = Vec::new();
    bank.save(channel, &mut bytes);
    bytes
}

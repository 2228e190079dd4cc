//! Nanoseconds a sample for each algorithm, order and kind of load.
//!
//! `cargo bench -p timely-ons --bench kernel`
//!
//! A machine's other tenants only ever add time, and come and go. So the cases take turns for
//! several seconds, and each figure is its case's fastest call.

mod peak;
mod scalar;

use std::hint::black_box;
use std::time::{Duration, Instant};

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use timely_ons::predictors::{Algorithm, Bank, Mode, Run, Series, Settings, Simd};

const ORDERS: [usize; 6] = [16, 32, 64, 128, 400, 1000];
/// How long each table is measured for, and each case at a turn.
const SPAN: Duration = Duration::from_secs(7);
const TURN: Duration = Duration::from_millis(2);

/// Makes one call, and returns the nanoseconds that it took for each sample or operation.
type Case = Box<dyn FnMut() -> f64>;

fn main() {
    orders(Simd::detect());
    loads(Simd::detect());
}

fn orders(simd: Simd) {
    let mut cases: Vec<Case> = vec![Box::new(peak::nanoseconds_an_operation)];
    for order in ORDERS {
        let plain = |algorithm| {
            let settings = Settings::builder().algorithm(algorithm).order(order);
            settings.mode(Mode::Plain).build().unwrap()
        };
        let (many, few) = ([128; 16], [(8_000 / order) as u32; 8]);
        cases.extend([
            bank(plain(Algorithm::FastOns), simd, &many),
            bank(plain(Algorithm::FastOns), Simd::Portable, &many),
            scalar_loop(plain(Algorithm::FastOns)),
            bank(plain(Algorithm::Ons), simd, &few[..(1_000 / order).min(8)]),
            bank(plain(Algorithm::Ogd), simd, &many),
        ]);
    }
    let times = race(cases);
    println!(
        "{simd}: {:.1} multiply-adds a nanosecond at peak",
        times[0].recip()
    );
    println!("\nPlain mode, state in cache, nanoseconds a sample\n");
    print!("| M | Fast ONS | Portable | Scalar loop | Dense ONS | OGD | 12 (M+1) at peak ");
    println!(
        "| Fast / peak | Scalar / fast | Dense / fast |\n|{}",
        "--:|".repeat(10)
    );
    for (order, &[fast, portable, scalar, dense, ogd]) in
        ORDERS.iter().zip(times[1..].as_chunks().0)
    {
        let peak = times[0] * (12 * (order + 1)) as f64;
        print!("| {order} | {fast:.1} | {portable:.0} | {scalar:.0} | {dense:.0} | {ogd:.1} ");
        let ratios = (fast / peak, scalar / fast, dense / fast);
        println!(
            "| {peak:.1} | {:.2} | {:.1} | {:.0} |",
            ratios.0, ratios.1, ratios.2
        );
    }
}

fn loads(simd: Simd) {
    let zipf = (1..=1_000).map(|rank| 4_000 / rank).collect();
    let mut loads = vec![
        ("16 channels, 128 samples each", simd, vec![128; 16]),
        ("1,000 channels, 16 samples each", simd, vec![16; 1_000]),
        ("1,000 channels, 1 sample each", simd, vec![1; 1_000]),
        ("1,000 channels at Zipf rates", simd, zipf),
        ("100,000 channels, 8 samples each", simd, vec![8; 100_000]),
        ("100,000 channels, 1 sample each", simd, vec![1; 100_000]),
        ("One channel alone", simd, vec![2_048]),
    ];
    for other in Simd::available().into_iter().skip(1) {
        loads.push((loads[0].0, other, loads[0].2.clone()));
    }
    let cases = loads.iter().flat_map(|(_, simd, lens)| {
        let settings = |mode| Settings::builder().mode(mode).build().unwrap();
        [Mode::Plain, Mode::Adaptive].map(|mode| bank(settings(mode), *simd, lens))
    });
    let times = race(cases.collect());
    println!("\nFast ONS at M = 32, nanoseconds a sample\n");
    println!("| One call | Path | Plain | Adaptive |\n|---|---|--:|--:|");
    for ((name, simd, _), [plain, adaptive]) in loads.iter().zip(times.as_chunks().0) {
        println!("| {name} | {simd} | {plain:.1} | {adaptive:.1} |");
    }
}

fn race(mut cases: Vec<Case>) -> Vec<f64> {
    let (began, mut best) = (Instant::now(), vec![f64::MAX; cases.len()]);
    while began.elapsed() < SPAN {
        for (case, best) in cases.iter_mut().zip(&mut best) {
            let turn = Instant::now();
            *best = best.min(case());
            while turn.elapsed() < TURN {
                *best = best.min(case());
            }
        }
    }
    best
}

/// Each call gives channel `i` a run of `lens[i]` samples.
fn bank(settings: Settings, simd: Simd, lens: &[u32]) -> Case {
    let mut bank = Bank::with_simd(settings, simd).unwrap();
    let (mut runs, mut start) = (Vec::new(), 0);
    for &len in lens {
        let channel = bank.push();
        runs.push(Run {
            channel,
            start,
            len,
            after_gap: false,
        });
        start += len;
    }
    let mut predictions = vec![0.0; start as usize];
    timed(predictions.len(), move |values| {
        bank.advance(&runs, values, &mut predictions);
        assert_eq!(bank.breakdowns(), 0);
    })
}

fn scalar_loop(settings: Settings) -> Case {
    let (mut scalar, mut series) = (scalar::FastOns::new(&settings), Series::new(settings));
    for value in signal(2_000) {
        let gap = scalar.observe(value) - series.observe(value);
        assert!(gap.abs() < 1e-9, "the scalar loop does the same work");
    }
    timed(512, move |values| {
        for &value in values {
            black_box(scalar.observe(value));
        }
    })
}

/// Each call gives `work` another stretch of a signal.
fn timed(samples: usize, mut work: impl FnMut(&[f64]) + 'static) -> Case {
    const STARTS: usize = 4_096;
    let (values, mut start) = (signal(samples + STARTS), 0);
    Box::new(move || {
        start = (start + 67) % STARTS;
        let began = Instant::now();
        work(&values[start..][..samples]);
        began.elapsed().as_secs_f64() * 1e9 / samples as f64
    })
}

/// A noisy resonance within about ±1.
fn signal(len: usize) -> Vec<f64> {
    let mut rng = SmallRng::seed_from_u64(1);
    let mut past = (0.0, 0.0);
    let next = |_| {
        past = (
            1.6 * past.0 - 0.8 * past.1 + rng.random_range(-0.1..0.1),
            past.0,
        );
        past.0
    };
    (0..len).map(next).collect()
}

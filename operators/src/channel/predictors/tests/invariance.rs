//! A channel's numbers depend on its own samples and nothing else.

use proptest::prelude::*;
use rand::Rng;
use rand::seq::SliceRandom;

use super::*;
use crate::channel::predictors::Mode;

fn any_settings() -> impl Strategy<Value = Settings> {
    let choices = (0..3usize, 1..36usize, any::<bool>(), any::<bool>());
    choices.prop_map(|(algorithm, order, plain, offset)| {
        let mode = if plain { Mode::Plain } else { Mode::Adaptive };
        let model = Settings::builder().algorithm(ALGORITHMS[algorithm]);
        let model = model.mode(mode).order(order).offset(plain && offset);
        model.build().unwrap()
    })
}

/// A signal with outliers of every size, in stretches that each follow a gap.
fn rough_stretches(rng: &mut SmallRng) -> Vec<Vec<f64>> {
    let longest = rng.random_range(2..150);
    let stretch = |_| {
        let mut values = resonance(rng.random_range(1..longest), rng.random());
        for value in &mut values {
            if rng.random_ratio(1, 60) {
                let size = 10f64.powi(rng.random_range(-320..320));
                *value = (*value * size).clamp(f64::MIN, f64::MAX);
            }
        }
        values
    };
    (0..3).map(stretch).collect()
}

proptest! {
    #![proptest_config(cases(96))]

    #[test]
    fn batches_neighbours_saving_and_the_cpu_change_nothing(
        settings in any_settings(),
        channels in 1..24u32,
        portable: bool,
        seed: u64,
    ) {
        let mut rng = SmallRng::seed_from_u64(seed);
        let mut paths = Simd::available();
        if portable || paths.len() == 1 {
            paths = vec![Simd::Portable];
        } else {
            paths.pop();
        }
        let mut waiting: Vec<_> = (0..channels).map(|_| rough_stretches(&mut rng)).collect();

        let (mut wanted, mut breakdowns) = (Vec::new(), 0);
        for stretches in &waiting {
            let (mut alone, _) = trained(&settings, paths[0], &[]);
            let each = stretches.iter().flat_map(|values| feed(&mut alone, values, true));
            let predictions: Vec<f64> = each.collect();
            prop_assert!(predictions[1..].iter().all(|prediction| prediction.is_finite()));
            wanted.push(bits(&predictions));
            breakdowns += alone.breakdowns();
        }

        let mut got = vec![Vec::new(); channels as usize];
        let mut after_gap = vec![true; channels as usize];
        let mut previous: Option<Bank> = None;
        while waiting.iter().any(|stretches| !stretches.is_empty()) {
            let simd = paths[rng.random_range(0..paths.len())];
            let mut bank = Bank::with_simd(settings.clone(), simd).unwrap();
            let (mut runs, mut values) = (Vec::new(), Vec::new());
            for (stretches, after_gap) in waiting.iter_mut().zip(&mut after_gap) {
                let channel = bank.push();
                if let Some(previous) = &previous {
                    bank.load(channel, &saved(previous, channel))?;
                }
                let Some(stretch) = stretches.first_mut() else { continue };
                let len = rng.random_range(1..=stretch.len());
                let start = values.len() as u32;
                runs.push(Run { channel, start, len: len as u32, after_gap: *after_gap });
                values.extend(stretch.drain(..len));
                *after_gap = stretch.is_empty();
                stretches.retain(|stretch| !stretch.is_empty());
            }
            runs.shuffle(&mut rng);
            let mut predictions = vec![0.0; values.len()];
            bank.advance(&runs, &values, &mut predictions);
            for run in runs {
                got[run.channel as usize].extend(bits(&predictions[run.range()]));
            }
            breakdowns -= bank.breakdowns();
            previous = Some(bank);
        }
        prop_assert_eq!(got, wanted);
        prop_assert_eq!(breakdowns, 0);
    }

    #[test]
    fn a_reset_channel_is_a_new_one(settings in any_settings(), seed: u64) {
        let (mut bank, _) = trained(&settings, Simd::detect(), &resonance(100, seed));
        let new = bank.push();
        bank.reset(0);
        prop_assert_eq!(saved(&bank, 0), saved(&bank, new));
    }

    #[test]
    fn damaged_state_is_refused_or_still_predicts(settings in any_settings(), seed: u64) {
        let mut rng = SmallRng::seed_from_u64(seed);
        let values = resonance(100, seed);
        let (mut bank, _) = trained(&settings, Simd::detect(), &values);
        let mut bytes = saved(&bank, 0);
        prop_assert!(bank.load(0, &bytes[1..]).is_err());
        prop_assert!(bank.load(0, &vec![0xff; bytes.len()]).is_err());

        for _ in 0..20 {
            let at = rng.random_range(0..bytes.len().min(512));
            bytes[at] = rng.random();
        }
        let _ = bank.load(0, &bytes);
        bank.forecast(0, &mut [0.0; 50], &mut [0.0; 50]);
        let predictions = feed(&mut bank, &values, false);
        prop_assert!(predictions[1..].iter().all(|prediction| prediction.is_finite()));
    }
}

#[test]
fn cohorts_give_the_bits_of_lone_channels_through_restarts_and_across_slabs() {
    for (order, simd) in [32, 33, 64]
        .into_iter()
        .flat_map(|order| Simd::available().into_iter().map(move |simd| (order, simd)))
    {
        let settings = Settings::builder().order(order).build().unwrap();
        let mut bank = Bank::with_simd(settings.clone(), simd).unwrap();
        while bank.push() < 1_500 {}
        let values = resonance(5_000, 1);
        // Each has had a different number of samples before, so that they restart apart.
        let runs = (0..9).map(|i| Run {
            channel: i * 977 % 1_500,
            start: 0,
            len: 4_200 + i % 3,
            after_gap: false,
        });
        let (mut runs, mut column): (Vec<_>, Vec<f64>) = (runs.collect(), Vec::new());
        for (i, run) in runs.iter_mut().enumerate() {
            let head = Run {
                len: 37 * i as u32,
                ..*run
            };
            bank.advance(&[head], &values, &mut vec![0.0; values.len()]);
            run.start = column.len() as u32;
            column.extend(&values[37 * i..][..run.len as usize]);
        }
        let mut predictions = vec![0.0; column.len()];
        bank.advance(&runs, &column, &mut predictions);
        for (i, run) in runs.iter().enumerate() {
            let (alone, wanted) = trained(&settings, simd, &values[..37 * i + run.len as usize]);
            assert!(bits(&predictions[run.range()]) == bits(&wanted[37 * i..]));
            assert!(
                saved(&bank, run.channel) == saved(&alone, 0),
                "order {order} on {simd}"
            );
        }
    }
}

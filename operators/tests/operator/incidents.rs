//! Gaps, silences, idle channels and forecasts.

use std::time::Duration;

use timely_ons::{AlertKind, AlertState, Cadence, Reason};

use crate::harness::{Outcome, SECOND, Setup, fleet};

fn silences(outcome: &Outcome) -> Vec<(u32, i64, AlertState)> {
    let silent = outcome
        .alerts
        .iter()
        .filter(|alert| alert.kind == AlertKind::Silent);
    silent
        .map(|alert| (alert.key, alert.time / SECOND, alert.state))
        .collect()
}

#[test]
fn a_silence_is_raised_once_within_it_and_cleared_once() {
    let log = fleet(3, 0..600, |key, second| {
        (key == 1 && (100..300).contains(&second)) || (key == 2 && second >= 500)
    });
    let expected = [
        (1, 115, AlertState::Raised),
        (1, 300, AlertState::Cleared),
        (2, 515, AlertState::Raised),
    ];
    assert_eq!(silences(&Setup::default().run(&log)), expected);
    let live = Setup {
        live: true,
        batch: 10,
        workers: vec![2, 3],
        ..Setup::default()
    };
    assert_eq!(silences(&live.run(&log)), expected);
}

#[test]
fn nobody_is_silent_for_an_outage_a_wrong_clock_or_the_order_of_the_log() {
    let outage = fleet(3, 0..5_000, |_, second| (200..4_800).contains(&second));
    let mut by_channel = fleet(3, 0..900, |_, _| false);
    let mut wrong_clock = by_channel.clone();
    by_channel.sort_by_key(|row| row.0);
    wrong_clock
        .iter_mut()
        .filter(|row| row.0 == 0)
        .for_each(|row| row.1 += 86_400);
    for log in [outage, by_channel, wrong_clock] {
        for live in [false, true] {
            let outcome = Setup {
                live,
                batch: if live { 3_000 } else { 50 },
                ..Setup::default()
            }
            .run(&log);
            assert_eq!(silences(&outcome), []);
            assert_eq!(outcome.totals.predicted, log.len() as u64);
        }
    }
}

#[test]
fn the_jump_across_a_gap_is_neither_alerted_nor_learnt() {
    let mut log = fleet(1, 0..9_000, |_, second| (2_000..8_000).contains(&second));
    log.iter_mut()
        .filter(|row| row.1 >= 8_000)
        .for_each(|row| row.2 += 500.0);
    let outcome = Setup::default().run(&log);
    assert_eq!(outcome.alerts, []);
    let after = &outcome.predictions[&0][2_001..];
    assert!(
        after
            .iter()
            .all(|row| (row.value - row.prediction.unwrap()).abs() < 1.0)
    );
}

#[test]
fn a_precisely_predicted_channel_raises_nothing_while_it_finds_its_phase_after_a_gap() {
    let mut log = fleet(20, 0..13_400, |_, second| (3_000..13_000).contains(&second));
    for (key, second, value) in &mut log {
        let clean = (*second as f64 * (0.05 + 0.02 * f64::from(*key))).sin();
        *value = clean
            + if *second > 5_000 {
                50.0 * f64::from(*key % 2)
            } else {
                0.0
            };
    }
    assert_eq!(Setup::default().run(&log).alerts, []);

    let spike = log.iter_mut().find(|row| (row.0, row.1) == (4, 13_020));
    spike.unwrap().2 += 20.0;
    let first = &Setup::default().run(&log).alerts[0];
    assert_eq!((first.key, first.time), (4, 13_020 * SECOND));
}

#[test]
fn a_value_that_is_no_number_is_rejected() {
    let mut log = fleet(1, 0..100, |_, _| false);
    log[70].2 = f64::INFINITY;
    let rejected = Setup::default().run(&log).rejected;
    assert_eq!(
        rejected
            .iter()
            .map(|r| (r.tag, r.reason))
            .collect::<Vec<_>>(),
        [(70, Reason::NotFinite)]
    );
}

#[test]
fn passing_keys_are_predicted_and_then_forgotten() {
    let log: Vec<_> = (0..20_000)
        .map(|key| (key, i64::from(key / 10), 1.0))
        .collect();
    let totals = Setup {
        batch: 100,
        ttl: Some(Duration::from_secs(20)),
        ..Setup::default()
    }
    .run(&log)
    .totals;
    assert_eq!(
        (totals.predicted, totals.channels + totals.dropped_channels),
        (20_000, 20_000)
    );
    assert!((200..400).contains(&totals.channels), "{totals:?}");
}

#[test]
fn forecasts_come_at_their_cadence_and_at_the_end_stamped_by_the_interval() {
    let log = fleet(1, 0..1_250, |_, second| second % 5 != 0);
    let outcome = Setup {
        cadence: Some(Cadence::Samples(100.try_into().unwrap())),
        ..Setup::default()
    }
    .run(&log);
    let made: Vec<_> = outcome
        .forecasts
        .iter()
        .map(|forecast| forecast.made_at / SECOND)
        .collect();
    assert_eq!(made, [495, 995, 1_245]);
    let steps = &outcome.forecasts[1].steps;
    assert_eq!(
        steps
            .iter()
            .map(|step| step.time.unwrap() / SECOND)
            .collect::<Vec<_>>(),
        [1_000, 1_005, 1_010]
    );
    let next = outcome.predictions[&0][200].prediction.unwrap();
    assert!((steps[0].value.unwrap() - next).abs() < 1e-9);
    assert!(
        steps
            .iter()
            .all(|step| step.lower < step.value && step.value < step.upper)
    );
}

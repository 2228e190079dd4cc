//! Windows that weigh values by time, and that follow a local clock.

use std::time::Duration;

use timely_ons::{Options, Weight, Windows};

use crate::downstream::{JOB, Job};
use crate::harness::{HOUR, SECOND, Sample, noise};

const BY_TIME: Job = Job {
    windows: || Windows::new(Duration::from_secs(3_600), |key| key / 8).weight(Weight::Time),
    ..JOB
};

/// Three channels that report at odd moments, some of them hours apart.
fn sporadic() -> Vec<Sample> {
    let samples = (0..1_500).flat_map(|minute| (0..3).map(move |key| (key, minute)));
    let sent = |&(key, minute): &(u32, i64)| {
        noise(key + 9, minute) > 0.3 && !(key == 1 && (400..700).contains(&minute))
    };
    let sample = |(key, minute)| (key, minute * 60 * SECOND, 50.0 * noise(key, minute));
    samples.filter(sent).map(sample).collect()
}

#[test]
fn a_value_weighs_as_long_as_it_holds_whatever_the_workers_and_restarts() {
    let log = sporadic();
    let rows = BY_TIME.over(&log).windows;
    assert_eq!(rows.len(), 25);
    for row in &rows {
        let (mut sum, mut weight) = (0.0, 0.0);
        for (at, &(key, from, value)) in log.iter().enumerate() {
            let next = log[at + 1..].iter().find(|next| next.0 == key);
            let to = next
                .map_or((from / HOUR + 1) * HOUR, |next| next.1)
                .min(row.start + HOUR);
            let held = (to - from.max(row.start)).max(0) as f64;
            (sum, weight) = (sum + value * held, weight + held);
        }
        assert!((row.summary.mean().unwrap() - sum / weight).abs() < 1e-9);
        assert_eq!(row.summary.channels(), 3);
    }
    let job = Job {
        workers: 2,
        epoch: 37,
        ..BY_TIME
    };
    let pieces = [&log[..500], &log[500..901], &log[901..]];
    assert_eq!(job.over_pieces(&pieces).windows, rows);
}

#[test]
fn a_live_window_is_revised_to_the_same_mean_by_a_late_channel() {
    // Channel 8 keeps the fleet's clock going, and channel 0 arrives 90 minutes behind it.
    let mut log: Vec<_> = (0..1_700).map(|at| (8, at * 60 * SECOND, 1.0)).collect();
    log.extend(sporadic().into_iter().filter(|sample| sample.0 < 2));
    log.sort_by_key(|&(key, time, _)| time + i64::from(key == 0) * 3 * HOUR / 2);
    let live = Job {
        options: || Options::default().live(),
        epoch: 5,
        ..BY_TIME
    };
    let revised = live.over(&log).windows;
    assert!(revised.iter().any(|row| row.revision > 1));
    for row in &BY_TIME.over(&log).windows[..24] {
        let mut all = revised.iter();
        let last = all.rfind(|it| (it.group, it.start) == (0, row.start));
        let (last, finite) = (&last.unwrap().summary, &row.summary);
        assert!((last.mean().unwrap() - finite.mean().unwrap()).abs() < 1e-9);
        assert_eq!(
            (last.channels(), last.count()),
            (finite.channels(), finite.count())
        );
    }
}

#[test]
fn a_value_holds_through_empty_windows_but_not_for_ever() {
    let rows = BY_TIME.over(&[(0, 0, 4.0), (0, 5_000 * HOUR, 6.0)]).windows;
    let brief = |at: usize| {
        let summary = &rows[at].summary;
        (summary.count(), summary.mean(), summary.max())
    };
    assert_eq!(rows.len(), 1_002);
    assert_eq!(brief(1_000), (0, Some(4.0), Some(4.0)));
    assert_eq!(brief(1_001), (1, Some(6.0), Some(6.0)));
}

#[test]
fn the_day_on_which_clocks_go_forward_is_one_window() {
    let job = Job {
        windows: || {
            let rome = "Europe/Rome".parse().unwrap();
            Windows::new(Duration::from_secs(86_400), |_| 0).timezone(rome)
        },
        ..JOB
    };
    // From 2026-03-28 at midnight in Rome.
    let first = (20_540 * 24 - 1) * HOUR;
    let log: Vec<_> = (0..71).map(|hour| (0, first + hour * HOUR, 1.0)).collect();
    let rows = job.over_pieces(&[&log[..30], &log[30..]]).windows;
    let days = rows
        .iter()
        .map(|row| ((row.start - first) / HOUR, row.summary.count()));
    assert_eq!(Vec::from_iter(days), [(0, 24), (24, 23), (47, 24)]);
}
